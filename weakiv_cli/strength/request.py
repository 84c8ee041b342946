"""The options of `weakiv test`."""

from dataclasses import dataclass

from weakiv_cli import options
from weakiv_cli.errors import UsageError
from weakiv_cli.options import Criterion, Estimator

_MAX_TOLERANCES = 100


@dataclass(frozen=True)
class Request:
    """The first tolerance of a list is the one that the verdict uses. With `brief`, only what a short text report
    shows is computed."""

    estimator: Estimator | None = None
    alpha: float = options.USUAL_LEVEL
    bias: tuple[float, ...] = ()
    size: tuple[float, ...] = ()
    max_bias: tuple[float, ...] = ()
    wald_level: float = options.USUAL_LEVEL
    method: tuple[str, ...] = ()
    redundant: tuple[str, ...] = ()
    brief: bool = False

    def __post_init__(self) -> None:
        options.check_choice("--estimator", self.judged, options.ESTIMATORS)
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

    @property
    def judged(self) -> Estimator:
        return self.estimator or "tsls"

    @property
    def names_a_criterion(self) -> bool:
        return bool(self.estimator or self.bias or self.size)

    @property
    def wants_jackknife(self) -> bool:
        return bool({"ujive", "jackknife", "jackknife_ar", "many_instruments"} & set(self.method))

    def asked(self, criterion: Criterion) -> tuple[float, ...]:
        return {"bias": self.bias, "size": self.size, "max-bias": self.max_bias}[criterion]

    def deciding(self, criterion: Criterion) -> float:
        return (*self.asked(criterion), options.DEFAULT_TOLERANCE)[0]

    def tolerances(self, criterion: Criterion) -> list[float]:
        """The usual four, and any asked for."""
        return sorted({*options.USUAL_TOLERANCES[criterion], *self.asked(criterion)})
