"""Rows of a Stock-Yogo table, with or without a statistic to judge."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal

from weakiv_cli import options, progress
from weakiv_cli.critical.curve import Family
from weakiv_cli.errors import Unavailable, UsageError
from weakiv_cli.options import Criterion, Estimator
from weakiv_cli.records import INTERNAL, Drawable, Record
from weakiv_cli.stockyogo import lookup

_HEURISTIC = "Heuristic of Skeels and Windmeijer (2016, appendix E): with K2 = n = 1 the bias itself does not exist."
_MEDIAN = "Median bias, because this estimator has no mean."


@dataclass(frozen=True)
class Row(Record):
    """One critical value of gmin. `boundary` is the concentration per instrument at which the tolerance is met.

    An undefined cell has `critical_value` None and a `reason`. `weak` means that weakness cannot be rejected.
    """

    estimator: Estimator
    criterion: Criterion
    n: int
    K2: int
    tolerance: float
    alpha: float
    wald_level: float | None
    boundary: float | None = None
    critical_value: float | None = None
    method: Literal["exact", "monte-carlo"] | None = None
    std_error: float | None = None
    note: str | None = None
    reason: str | None = None
    statistic: float | None = None
    p_value: float | None = None
    weak: bool | None = None
    _worst_case: bool = field(default=False, metadata=INTERNAL, repr=False)

    @property
    def _df(self) -> int:
        """Of the noncentral chi-square that bounds K2 gmin."""
        return self.K2 - self.n + 1 if self._worst_case else self.K2

    def to_dict(self) -> dict[str, Any]:
        unused = ("statistic", "p_value", "weak") if self.statistic is None else ()
        return {key: value for key, value in super().to_dict().items() if key not in unused}


@dataclass(frozen=True)
class CriticalValues(Drawable):
    """The result of `critval` and `pvalue`."""

    rows: tuple[Row, ...]


def row(
    family: Family, K2: int, tolerance: float, alpha: float, heuristic: bool = False, worst_case: bool = False
) -> Row:
    """The row for one case, defined or not."""
    level = family.wald_level if family.criterion == "size" else None
    blank = Row(
        estimator=family.estimator,
        criterion=family.criterion,
        n=family.n,
        K2=K2,
        tolerance=tolerance,
        alpha=alpha,
        wald_level=level,
    )
    heuristic = heuristic and family[:3] == ("tsls", "bias", 1) and K2 == 1
    if not heuristic and (reason := family.undefined(K2)):
        return replace(blank, reason=reason)
    if tolerance <= family.floor:
        reason = (
            f"A size of {tolerance:g} is not above the Wald test's nominal level of {family.floor:g}, which is its "
            "size with the strongest instruments. Raise --size, or lower --wald-level."
        )
        return replace(blank, reason=reason)
    family = family.canonical(K2)
    if worst_case and family[:2] == ("tsls", "size") and family.n > 1:
        from weakiv_cli.critical.worst_case import cell as worst_cell

        found = worst_cell(K2, family.n, tolerance, alpha, family.wald_level)
        return replace(blank, **found._asdict(), method="exact", _worst_case=True)
    try:
        cell = lookup.cell(family, K2, tolerance, alpha)
    except Unavailable as error:
        return replace(blank, reason=str(error))
    note = _MEDIAN if family.median else None
    if heuristic:
        note = _HEURISTIC
    return replace(blank, **cell._asdict(), method="exact" if family.exact else "monte-carlo", note=note)


def judge(row: Row, statistic: float) -> Row:
    """The row with a statistic, its p-value for "the instruments are weak", and the decision."""
    from weakiv_cli.critical.chisquare import tail

    if row.boundary is None or row.critical_value is None:
        return replace(row, statistic=statistic)
    p_value = tail(row.K2 * statistic, row._df, row.K2 * row.boundary)
    return replace(row, statistic=statistic, p_value=p_value, weak=statistic <= row.critical_value)


def choose_criterion(
    bias: Sequence[float] | None, size: Sequence[float] | None, max_bias: Sequence[float] | None
) -> tuple[Criterion, Sequence[float]]:
    """The one criterion that has tolerances."""
    offered: dict[Criterion, Sequence[float] | None] = {"bias": bias, "size": size, "max-bias": max_bias}
    given = [(criterion, tolerances) for criterion, tolerances in offered.items() if tolerances]
    if len(given) != 1:
        raise UsageError("Give exactly one of --bias, --size and --max-bias, such as --bias 0.1.")
    return given[0]


def table(
    estimators: Sequence[Estimator],
    criterion: Criterion,
    ns: Sequence[int],
    K2s: Sequence[int],
    tolerances: Sequence[float],
    alpha: float,
    wald_level: float,
    heuristic: bool,
    worst_case: bool,
) -> CriticalValues:
    """Every combination of the lists. A table with no defined cell is an error that gives the reason."""
    if not 0 < (cells := len(estimators) * len(ns) * len(K2s) * len(tolerances)) <= options.MAX_CELLS:
        raise UsageError(f"That is {cells:,} cells, and a table holds 1 to {options.MAX_CELLS:,}. Change the lists.")
    if worst_case and (criterion != "size" or set(estimators) != {"tsls"}):
        raise UsageError("--worst-case is for the size of the TSLS Wald test. Give --size, with --estimator tsls.")
    for estimator in estimators:
        options.check_choice("--estimator", estimator, options.ESTIMATORS)
    ns = [options.check_count("--n", n, 1, options.MAX_N) for n in ns]
    K2s = [options.check_count("--K2", K2, 1, options.MAX_K2) for K2 in K2s]
    tolerances = [options.check_probability(f"--{criterion}", tolerance) for tolerance in dict.fromkeys(tolerances)]
    options.check_probability("--alpha", alpha)
    options.check_probability("--wald-level", wald_level)
    cases = [(Family(name, criterion, n, wald_level), K2) for name, n, K2 in product(estimators, ns, K2s)]
    if len(cases) > options.MAX_SIMULATED_CURVES and not worst_case:
        _check_simulations(cases)
    wanted = [(family, K2, tolerance) for family, K2 in cases for tolerance in tolerances]
    rows = tuple(row(*case, alpha, heuristic, worst_case) for case in progress.track(wanted, "Critical values"))
    if all(row.reason for row in rows):
        raise UsageError(rows[0].reason)
    return CriticalValues(rows)


def _check_simulations(cases: Sequence[tuple[Family, int]]) -> None:
    needed = 0
    for family, K2 in cases:
        needed += not family.undefined(K2) and not lookup.tabulated(family.canonical(K2), K2)
        if needed > options.MAX_SIMULATED_CURVES:
            raise UsageError(
                f"That needs more than {options.MAX_SIMULATED_CURVES} new simulations, the limit for one command. "
                "Shorten the lists, or build a table with scripts/build_tables.py."
            )
