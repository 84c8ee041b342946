"""Figures of results on data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from weakiv_cli.inference.calibrate import Calibration
from weakiv_cli.inference.profiles import Profile, Region
from weakiv_cli.inference.result import Inference
from weakiv_cli.inference.sets import ConfidenceSet
from weakiv_cli.nonlinear.result import Nonlinear
from weakiv_cli.render.document import percent, printable
from weakiv_cli.render.figures import canvas
from weakiv_cli.render.inference import METHODS
from weakiv_cli.render.strength import STATISTICS
from weakiv_cli.strength.result import Strength

_ORDER = {"ar": 0, "s": 0, "k": 1, "clr": 2, "wald": 3, "ar_bootstrap": 4}


def _profile(axes: Any, name: str, profile: Profile, sets: Mapping[str, ConfidenceSet | None], level: float) -> None:
    """p-value curves, with each set as a bar below them. An arrow means that a set goes on."""
    low, high = profile.values[0], profile.values[-1]
    heights = [-0.07 * (row + 1) for row in range(len(profile.p_values))]
    for height, (kind, p_values) in zip(heights, profile.p_values.items()):
        look = canvas.line(_ORDER[kind])
        axes.plot(profile.values, p_values, label=METHODS[kind], **look)
        for start, end in sets[kind] or ():
            axes.plot(
                np.clip([start, end], low, high), [height] * 2, color=look["color"], linewidth=4, solid_capstyle="butt"
            )
            for edge, marker, beyond in ((low, "<", start < low), (high, ">", end > high)):
                if beyond:
                    axes.plot(edge, height, marker, color=look["color"], markersize=6, clip_on=False)
    axes.axhline(1 - level, **canvas.GUIDE)
    ticks = [0, 0.25, 0.5, 0.75, 1]
    axes.set_yticks(
        ticks + heights, [*(f"{tick:g}" for tick in ticks), *(f"{METHODS[kind]} set" for kind in profile.p_values)]
    )
    for label in axes.get_yticklabels()[len(ticks) :]:
        label.set_fontsize(8)
    axes.set(xlim=(low, high), ylim=(min(heights, default=0) - 0.06, 1.03), xlabel=printable(name), ylabel="p-value")


def _region(axes: Any, names: list[str], region: Region, level: float, title: str, colour: str) -> None:
    alpha = 1 - level
    if region.p_values.max() > alpha:
        axes.contourf(*region, levels=[alpha, 2], colors=[colour], alpha=0.3)
        if region.p_values.min() < alpha:
            axes.contour(*region, levels=[alpha], colors=[colour], linewidths=1.1)
    else:
        axes.text(0.5, 0.9, "No value here is accepted", transform=axes.transAxes, ha="center")
    axes.set(xlabel=printable(names[0]), ylabel=printable(names[1]), title=f"{percent(level)} {title}")
    axes.set(xlim=region.first[[0, -1]], ylim=region.second[[0, -1]])


def inference(result: Inference, stacked: bool = False) -> Figure:
    """Each coefficient's p-value curves, and for two coefficients their joint AR region."""
    names, region = list(result._profiles), result._region
    figure, panels = canvas.panels(len(names) + (region is not None), 1 if stacked else 3, 3.4)
    for axes, name in zip(panels, names):
        _profile(axes, f"Coefficient on {name}", result._profiles[name], result.sets[name], result.level)
        axes.set_title(f"p-values and {percent(result.level)} confidence sets")
    if region:
        _region(panels[-1], names, region, result.level, "joint AR region", canvas.COLOURS[0])
        if fit := result.estimates["tsls"]:
            panels[-1].plot(*(fit[name].coef for name in names), "k+", markersize=8, label="TSLS estimate")
    canvas.legend(figure)
    return figure


def nonlinear(result: Nonlinear) -> Figure:
    """The joint S and K sets of two parameters; otherwise each parameter's p-value curves."""
    names = list(result.model.parameters)
    figure, panels = canvas.panels(len(result._regions or names), height=3.4)
    for axes, (name, profile) in zip(panels, result._profiles.items()):
        _profile(axes, name, profile, result.sets[name], result.level)
    for axes, colour, (test, region) in zip(panels, canvas.COLOURS, result._regions.items()):
        _region(axes, names, region, result.level, f"{METHODS[test]} set", colour)
        for key, label, marker in (("two_step", "Two-step estimate", "kx"), ("cue", "CUE", "k+")):
            if fit := result.estimates[key]:
                axes.plot(*(fit[name].coef for name in names), marker, markersize=7, label=label)
    canvas.legend(figure)
    return figure


def calibration(result: Calibration) -> Figure:
    """The simulated t-statistic beside the normal density that the usual test assumes."""
    figure, (axes,) = canvas.panels(1, height=2.6)
    t = result._t_statistics
    low, high = np.quantile(t, [0.005, 0.995])
    edges = np.linspace(min(low, -4), max(high, 4), 81)
    heights = np.histogram(t, edges)[0] / len(t) / np.diff(edges)
    axes.stairs(heights, edges, fill=True, color=canvas.COLOURS[0], alpha=0.45, label="In data like these")
    x = np.linspace(-4, 4, 200)
    axes.plot(x, np.exp(-x * x / 2) / np.sqrt(2 * np.pi), "k", label="Standard normal")
    for side in (-1.96, 1.96):
        axes.axvline(side, linestyle="--", label="5% critical values", **canvas.GUIDE)
    axes.set(xlabel="t-statistic at the true coefficient", ylabel="Density")
    canvas.legend(figure)
    return figure


def strength(result: Strength) -> Figure | None:
    """The deciding statistic against the critical value at each tolerance."""
    verdict = result.verdict
    if verdict is None:
        return None
    tests: list[Any]
    if verdict.source == "Stock-Yogo":
        rows = (
            result.effective_F.stock_yogo if verdict.statistic != "gmin" and result.effective_F else result.stock_yogo
        )
        tests = [row for row in rows if row.criterion == verdict.criterion and not row.reason]
    elif result.effective_F:
        tests = [test for test in result.effective_F.tests if test.estimator == verdict.estimator] or list(
            result.effective_F.tests
        )
    else:
        tests = [
            test
            for test in (result.lewis_mertens.tests if result.lewis_mertens else ())
            if test.criterion == "relative"
        ]
    figure, (axes,) = canvas.panels(1, height=0.9 + 0.25 * len(tests))
    kind = "size" if verdict.criterion == "size" else "bias"
    values = [test.critical_value for test in tests]
    bars = axes.barh(
        [f"{percent(test.tolerance)} {kind}" for test in tests], values, 0.6, color="0.78", label="Weak up to here"
    )
    axes.bar_label(bars, fmt="%.2f", label_type="center", fontsize=9)
    name, colour = f"{STATISTICS[verdict.statistic]} = {verdict.value:.2f}", canvas.COLOURS[verdict.weak]
    if verdict.value < 8 * max(values):
        axes.axvline(verdict.value, color=colour, linewidth=2.2, label=name)
    else:
        axes.plot(1, 0.5, ">", color=colour, transform=axes.transAxes, clip_on=False, label=f"{name}, off the scale")
    axes.invert_yaxis()
    canvas.legend(figure)
    return figure
