"""The tests of strength that were asked for, each computed once and only when it is wanted."""

from dataclasses import dataclass, replace
from functools import cached_property

from weakiv_cli import options
from weakiv_cli.critical.chisquare import lower_noncentrality
from weakiv_cli.critical.curve import Family
from weakiv_cli.errors import Reasons, UsageError
from weakiv_cli.model.summary import Summary
from weakiv_cli.options import Criterion, Estimator
from weakiv_cli.records import Record
from weakiv_cli.stockyogo import critical_values, lookup
from weakiv_cli.stockyogo.critical_values import Row
from weakiv_cli.strength.effective_f import EffectiveF, effective_F
from weakiv_cli.strength.first_stage import gmin
from weakiv_cli.strength.lewis_mertens import LewisMertens, lewis_mertens

_MAX_TOLERANCES = 100


@dataclass(frozen=True)
class Request:
    """The options of `weakiv test`. The first tolerance of a list is the one that the verdict uses."""

    estimator: Estimator = "tsls"
    alpha: float = options.USUAL_LEVEL
    bias: tuple[float, ...] = ()
    size: tuple[float, ...] = ()
    max_bias: tuple[float, ...] = ()
    wald_level: float = options.USUAL_LEVEL

    def __post_init__(self) -> None:
        options.check_choice("--estimator", self.estimator, options.ESTIMATORS)
        options.check_probability("--alpha", self.alpha)
        options.check_probability("--wald-level", self.wald_level)
        for criterion in options.USUAL_TOLERANCES:
            if len(self.asked(criterion)) > _MAX_TOLERANCES:
                raise UsageError(f"--{criterion} takes at most {_MAX_TOLERANCES} tolerances here. Shorten the list.")
            for tolerance in self.asked(criterion):
                options.check_probability(f"--{criterion}", tolerance)
        if min(self.size or [options.DEFAULT_TOLERANCE]) <= self.wald_level:
            raise UsageError(f"The size tolerance must be above the nominal level, {self.wald_level:g}. Raise --size.")
        if self.max_bias and self.estimator != "fuller":
            raise UsageError("--max-bias is a criterion for Fuller only. Add --estimator fuller.")

    def asked(self, criterion: Criterion) -> tuple[float, ...]:
        return {"bias": self.bias, "size": self.size, "max-bias": self.max_bias}[criterion]

    def deciding(self, criterion: Criterion) -> float:
        return (*self.asked(criterion), options.DEFAULT_TOLERANCE)[0]

    def tolerances(self, criterion: Criterion) -> list[float]:
        """The usual four, and any asked for."""
        return sorted({*options.USUAL_TOLERANCES[criterion], *self.asked(criterion)})


@dataclass(frozen=True)
class Bounds(Record):
    """With confidence 1 - alpha: the least concentration per instrument, and the most bias and size."""

    concentration: float
    bias: float | None
    size: float | None


class Battery:
    """`reasons` collects why any statistic is unavailable."""

    def __init__(self, summary: Summary, request: Request) -> None:
        self.summary, self.request, self.reasons = summary, request, Reasons()
        self.gmin = gmin(summary)

    def family(self, criterion: Criterion) -> Family:
        return Family(self.request.estimator, criterion, self.summary.n, self.request.wald_level)

    def row(self, family: Family, K2: int, tolerance: float, statistic: float) -> Row:
        return critical_values.judge(critical_values.row(family, K2, tolerance, self.request.alpha), statistic)

    def table(self, estimator: Estimator, n: int, K2: int, statistic: float) -> tuple[Row, ...]:
        """A statistic against each of the estimator's criteria."""
        criteria = [each for each in options.USUAL_TOLERANCES if each != "max-bias" or estimator == "fuller"]
        return tuple(
            self.row(Family(estimator, criterion, n, self.request.wald_level), K2, tolerance, statistic)
            for criterion in criteria
            for tolerance in self.request.tolerances(criterion)
        )

    def bounds(self) -> Bounds:
        """Invert the gmin test."""
        K2 = self.summary.K2
        l = lower_noncentrality(K2 * self.gmin, K2, self.request.alpha) / K2

        def worst(criterion: Criterion) -> float | None:
            family = self.family(criterion)
            if reason := family.undefined(K2):
                self.reasons[f"bounds.{criterion}"] = reason
                return None
            return lookup.worst(family.canonical(K2), K2, l)

        return Bounds(l, worst("bias"), worst("size"))

    @cached_property
    def effective_F(self) -> EffectiveF | None:
        settings = self.summary, self.request.tolerances("bias"), self.request.alpha, self.reasons
        block = self.reasons.attempt("effective_F", lambda: effective_F(*settings))
        if block and self.summary.K2 == 1:
            return replace(block, stock_yogo=self.table(self.request.estimator, 1, 1, block.statistic))
        return block

    @cached_property
    def lewis_mertens(self) -> LewisMertens | None:
        settings = self.summary, self.request.tolerances("bias"), self.request.alpha, self.reasons
        return self.reasons.attempt("lewis_mertens", lambda: lewis_mertens(*settings))
