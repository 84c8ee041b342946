"""The public functions. Each takes the options of the command of the same name, and returns a frozen result.

A result's attributes are the keys of the command's JSON, and `to_dict()` gives that JSON. Printing one gives its
report. Bad options or data raise `WeakIVError`.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Unpack

from weakiv_cli import arguments
from weakiv_cli.arguments import AllOptions, ModelOptions, Names, Numbers, SampleOptions, as_tuple
from weakiv_cli.options import (
    CALIBRATION_DRAWS,
    DEFAULT_SEED,
    DEFAULT_TOLERANCE,
    POSTERIOR_DRAWS,
    USUAL_LEVEL,
    Estimator,
    check_finite,
)
from weakiv_cli.stockyogo import critical_values
from weakiv_cli.stockyogo.critical_values import CriticalValues

if TYPE_CHECKING:
    from weakiv_cli.comparison.columns import Comparison
    from weakiv_cli.comparison.report import Report
    from weakiv_cli.inference.calibrate import Calibration
    from weakiv_cli.inference.result import Inference
    from weakiv_cli.inference.tf import TF
    from weakiv_cli.nonlinear.result import Nonlinear
    from weakiv_cli.strength.result import Strength

Data = Any  # a path, a pandas or polars data frame, or a fitted IV model of linearmodels' or pyfixest's


def critval(
    K2: int | Iterable[int],
    n: int | Iterable[int] = 1,
    *,
    bias: Numbers | None = None,
    size: Numbers | None = None,
    max_bias: Numbers | None = None,
    estimator: Estimator | Iterable[Estimator] = "tsls",
    alpha: float = USUAL_LEVEL,
    wald_level: float = USUAL_LEVEL,
    heuristic: bool = False,
    worst_case: bool = False,
) -> CriticalValues:
    """Stock-Yogo critical values of gmin, one row for each combination. Give one of bias, size and max_bias."""
    criterion, tolerances = critical_values.choose_criterion(as_tuple(bias), as_tuple(size), as_tuple(max_bias))
    return critical_values.table(
        estimators=as_tuple(estimator),
        criterion=criterion,
        ns=as_tuple(n),
        K2s=as_tuple(K2),
        tolerances=tolerances,
        alpha=alpha,
        wald_level=wald_level,
        heuristic=heuristic,
        worst_case=worst_case,
    )


def pvalue(
    statistic: float,
    K2: int | Iterable[int],
    n: int | Iterable[int] = 1,
    *,
    bias: Numbers | None = None,
    size: Numbers | None = None,
    max_bias: Numbers | None = None,
    estimator: Estimator | Iterable[Estimator] = "tsls",
    alpha: float = USUAL_LEVEL,
    wald_level: float = USUAL_LEVEL,
    heuristic: bool = False,
    worst_case: bool = False,
) -> CriticalValues:
    """The rows of `critval`, each with the p-value of "the instruments are weak" for this gmin."""
    statistic = float(check_finite("--stat", statistic, 0))
    found = critval(
        K2,
        n,
        bias=bias,
        size=size,
        max_bias=max_bias,
        estimator=estimator,
        alpha=alpha,
        wald_level=wald_level,
        heuristic=heuristic,
        worst_case=worst_case,
    )
    return CriticalValues(tuple(critical_values.judge(row, statistic) for row in found.rows))


def _given(data: Data, options: Mapping[str, Any], known: Any) -> tuple[Any, dict[str, Any]]:
    """The data and options. Those of a fitted model come first, and any that are given replace them."""
    from weakiv_cli.fitted import unpacked

    arguments.check_names(options, known)
    if (found := unpacked(data)) is None:
        return data, dict(options)
    return found[0], arguments.merged(found[1], options)


def test(
    data: Data,
    *,
    bias: Numbers | None = None,
    size: Numbers | None = None,
    max_bias: Numbers | None = None,
    estimator: Estimator | None = None,
    alpha: float = USUAL_LEVEL,
    wald_level: float = USUAL_LEVEL,
    method: Names | None = None,
    redundant: Names | None = None,
    **model: Unpack[ModelOptions],
) -> Strength:
    """Instrument strength, with a verdict. `data` is a path, a data frame, or a fitted IV model."""
    from weakiv_cli.strength.result import strength_of

    data, options = _given(data, model, ModelOptions)
    options |= {"bias": bias, "size": size, "max_bias": max_bias, "estimator": estimator, "alpha": alpha}
    options |= {"wald_level": wald_level, "method": method, "redundant": redundant}
    return strength_of(data, arguments.spec(options), arguments.request(options))


test.__test__ = False  # type: ignore[attr-defined]  # so that pytest does not collect it from users' modules


def infer(
    data: Data,
    *,
    beta0: Numbers | Names | Mapping[str, float] = 0.0,
    level: float = 0.95,
    fuller: float = 1.0,
    bootstrap: int | None = None,
    seed: int = DEFAULT_SEED,
    method: Names | None = None,
    distortion: float = DEFAULT_TOLERANCE,
    strong: Names | None = None,
    signs: Names | Iterable[int] | None = None,
    orthog: Names | None = None,
    **model: Unpack[ModelOptions],
) -> Inference:
    """Estimates, and tests and confidence sets that allow weak instruments. `data` is as for `test`."""
    from weakiv_cli.inference.result import inference_of

    data, options = _given(data, model, ModelOptions)
    options |= {"beta0": beta0, "level": level, "fuller": fuller, "bootstrap": bootstrap, "seed": seed}
    options |= {"method": method, "distortion": distortion, "strong": strong, "signs": signs, "orthog": orthog}
    return inference_of(data, arguments.spec(options), arguments.question(options))


def table(
    data: Data,
    spec: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] = (),
    *,
    by: str | None = None,
    rows: Names | None = None,
    digits: int | None = None,
    stars: bool = False,
    output: str | os.PathLike[str] | None = None,
    **shared: Unpack[AllOptions],
) -> Comparison:
    """The table for a paper. Each `spec` is a column: a dict of options and a "label", or flags as in a shell.

    `output` writes the table to a file, in the format of its suffix.
    """
    from weakiv_cli.comparison.columns import compare
    from weakiv_cli.comparison.layout import Layout
    from weakiv_cli.render import paper_formats

    data, options = _given(data, shared, AllOptions)
    specs = [spec] if isinstance(spec, str | Mapping) else list(spec)
    specs = [import_module("weakiv_cli.cli.table").parse(each) if isinstance(each, str) else each for each in specs]
    format = paper_formats.checked_destination(output, None, data) if output else "text"
    result = compare(data, options, specs, by, Layout.of(as_tuple(rows), digits, stars), brief=False)
    if output:
        paper_formats.write(result, format, output)
    return result


def calibrate(
    data: Data,
    *,
    draws: int = CALIBRATION_DRAWS,
    posterior_draws: int = POSTERIOR_DRAWS,
    seed: int = DEFAULT_SEED,
    **model: Unpack[ModelOptions],
) -> Calibration:
    """How the usual t-test would behave in data like these."""
    from weakiv_cli.inference.calibrate import calibration_of

    data, options = _given(data, model, ModelOptions)
    return calibration_of(data, arguments.spec(options), draws, posterior_draws, seed)


def report(data: Data, output: str | os.PathLike[str] | None = None, **options: Unpack[AllOptions]) -> Report:
    """`test`, `infer` and `calibrate` together. `output` writes them as one HTML page."""
    from weakiv_cli.comparison.report import report_of
    from weakiv_cli.files import check_destination
    from weakiv_cli.render import html

    shown = os.fspath(data) if isinstance(data, str | os.PathLike) else ...
    call = ", ".join(
        ["data" if shown is ... else repr(shown), *(f"{name}={value!r}" for name, value in options.items())]
    )
    data, given = _given(data, options, AllOptions)
    if output:
        check_destination(output, "html", data)
    result = replace(report_of(data, given), _command=f"weakiv_cli.report({call})")
    if output:
        html.write(result, output)
    return result


def gmm(
    data: Data,
    *,
    moment: Names,
    param: Names | Mapping[str, tuple[float, float]],
    theta0: Names | Numbers | Mapping[str, float] | None = None,
    level: float = 0.95,
    center: bool = False,
    sets: bool = True,
    **sample: Unpack[SampleOptions],
) -> Nonlinear:
    """A nonlinear moment model, with S and K sets. `param` gives each parameter's range, as {"gamma": (0, 60)}."""
    from weakiv_cli.nonlinear.problem import Problem
    from weakiv_cli.nonlinear.result import analyse

    arguments.check_names(sample, SampleOptions)
    box = [f"{name}={ends[0]}:{ends[1]}" for name, ends in param.items()] if isinstance(param, Mapping) else param
    null = [f"{name}={value}" for name, value in theta0.items()] if isinstance(theta0, Mapping) else theta0
    problem = Problem(data, arguments.spec(sample, robust=True), as_tuple(moment), as_tuple(box), center)
    return analyse(problem, [str(each) for each in as_tuple(null)], level, sets, plot=False)


def tf(statistic: float, *, coef: float | None = None, se: float | None = None, level: float = 0.95) -> TF:
    """The tF critical value for a first-stage F and, given an estimate and its standard error, the interval."""
    from weakiv_cli.inference import tf

    return tf.tf(statistic, coef, se, level)
