"""Everything that `weakiv infer` reports."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from weakiv_cli import options, progress
from weakiv_cli.critical.central import f_critical, f_tail
from weakiv_cli.errors import DataError, Reasons, Unavailable, UsageError
from weakiv_cli.inference import estimators, profiles, tf
from weakiv_cli.inference.bootstrap import Bootstrap
from weakiv_cli.inference.estimators import Estimate
from weakiv_cli.inference.profiles import Profile, Region
from weakiv_cli.inference.robust import RobustSets, RobustTests, TestResult
from weakiv_cli.inference.sets import ConfidenceSet
from weakiv_cli.inference.subvector import Subvector
from weakiv_cli.model.description import Model
from weakiv_cli.model.sample import Sample
from weakiv_cli.model.summary import contrast
from weakiv_cli.numerics import Array
from weakiv_cli.records import INTERNAL, Result
from weakiv_cli.strength.assessment import Battery, Request
from weakiv_cli.strength.first_stage import ChiSquareTest
from weakiv_cli.strength.verdict import Verdict, decide

_ROBUST = ("ar", "k", "clr")


@dataclass(frozen=True)
class Question:
    """The options of `weakiv infer`."""

    beta0: tuple[float, ...] = (0.0,)
    level: float = 0.95
    fuller: float = 1.0
    bootstrap: int | None = None
    seed: int = options.DEFAULT_SEED
    small: bool = True
    plot: bool = False

    def __post_init__(self) -> None:
        for value in self.beta0:
            options.check_finite("--beta0", value)
        options.check_probability("--level", self.level)
        options.check_finite("--fuller", self.fuller, 0)
        options.check_count("--seed", self.seed, 0, 2**63 - 1)
        if self.bootstrap is not None:
            options.check_count("--bootstrap", self.bootstrap, 19, options.MAX_BOOTSTRAP)


@dataclass(frozen=True)
class Inference(Result):
    """The result of `infer`. `recommended` is the key of the set to report. None has its reason in `unavailable`."""

    model: Model
    level: float
    beta0: dict[str, float]
    fuller: float
    small: bool
    estimates: dict[str, dict[str, Estimate] | None]
    overid: ChiSquareTest | None
    tests: dict[str, TestResult | None]
    sets: dict[str, dict[str, ConfidenceSet | None]]
    recommended: str | None
    verdict: Verdict | None
    bootstrap_reps: int | None
    unavailable: dict[str, str]
    warnings: tuple[str, ...]
    _profiles: dict[str, Profile] = field(default_factory=dict, metadata=INTERNAL, repr=False, compare=False)
    _region: Region | None = field(default=None, metadata=INTERNAL, repr=False, compare=False)


class _Work:
    """The pieces that the tests and sets share. Each raises Unavailable if it cannot be had."""

    def __init__(self, sample: Sample, question: Question) -> None:
        self.sample, self.question, self.reasons = sample, question, Reasons()
        self.summary, self.alpha = replace(sample.summary, small=question.small), 1 - question.level
        self.estimates = estimators.estimates(
            self.summary, sample.rows, sample.model.endog, question.fuller, self.reasons
        )
        self.battery = Battery(sample.summary, Request())
        self.verdict = self.reasons.attempt("verdict", lambda: decide(self.battery))

    @cached_property
    def tests(self) -> RobustTests:
        return RobustTests(self.summary)

    @cached_property
    def sets(self) -> RobustSets:
        if self.summary.n > 1:
            raise Unavailable("With several endogenous regressors, only AR gives a set for each coefficient.")
        return RobustSets(self.tests)

    @cached_property
    def subvector(self) -> Subvector:
        return Subvector(self.summary)

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return Bootstrap(self.summary, self.sample.rows, self.question.bootstrap or 0, self.question.seed)

    def test(self, name: str, a: Array) -> TestResult:
        return self.bootstrap.result(a) if name == "ar_bootstrap" else self.tests.result(name, a)

    def tsls(self, j: int) -> tuple[float, float]:
        fit = self.estimates["tsls"]
        if fit is None or (estimate := fit[self.sample.model.endog[j]]).se is None:
            raise Unavailable(self.reasons["estimates.tsls.se" if fit else "estimates.tsls"])
        return estimate.coef, estimate.se

    def confidence_set(self, kind: str, j: int, found: dict[str, ConfidenceSet | None]) -> ConfidenceSet:
        summary = self.summary
        if kind == "ar" and summary.n > 1:
            return self.subvector.confidence_set(j, self.alpha)
        if kind in _ROBUST:
            return self.sets.confidence_set(kind, self.alpha)
        if kind == "ar_bootstrap":
            line, bootstrap = self.sets.line, self.bootstrap
            return line.invert(lambda t: self.alpha + 1e-9 - bootstrap.p_values(line.contrast(t)), self.sets.nodes)
        if kind == "two_step":
            if self.verdict is None:
                raise Unavailable(self.reasons["verdict"])
            chosen = "ar" if self.verdict.weak else "wald"
            if (same := found[chosen]) is None:
                raise Unavailable(self.reasons[f"sets.{chosen}"])
            return same
        if kind == "tf" and summary.K2 > 1:
            raise Unavailable("tF is for one instrument and one endogenous regressor.")
        coef, se = self.tsls(j)
        if kind == "tf":
            F = summary.P[0, 0] ** 2 / summary.invertible(summary.W.blocks[1, 1])[0, 0]
            critical = tf.critical_value(float(F), self.question.level)
        else:
            critical = math.sqrt(f_critical(self.alpha, 1, summary.df(summary.n)))
        return ConfidenceSet([(coef - critical * se, coef + critical * se)])

    def p_values(self, kind: str, j: int, beta: Array) -> Array:
        summary = self.summary
        if kind == "wald":
            coef, se = self.tsls(j)
            return f_tail(((beta - coef) / se) ** 2, 1, summary.df(summary.n))
        if summary.n > 1:
            return self.subvector.p_value(j, self.subvector.line(j).angle(beta))
        a = contrast(summary.standard(beta[:, None]))
        return self.bootstrap.p_values(a) if kind == "ar_bootstrap" else self.tests.evaluate(kind, a)[1]

    def profile(self, j: int, sets: dict[str, ConfidenceSet | None]) -> Profile:
        drawn = [kind for kind in ("wald", *_ROBUST, "ar_bootstrap") if sets.get(kind) is not None]
        tests: dict[str, Callable[[Array], Array]] = {kind: partial(self.p_values, kind, j) for kind in drawn}
        fit = self.estimates["tsls"]
        centre = fit[self.sample.model.endog[j]].coef if fit else float(self.summary.origin[j])
        return profiles.profile({kind: sets[kind] for kind in drawn}, centre, float(self.summary.unit[j]), tests)


def infer(sample: Sample, question: Question) -> Inference:
    """Estimate, test and invert. A part that fails leaves its reason, and the rest is still reported."""
    names, n = sample.model.endog, sample.summary.n
    if sample.summary.no_outcome:
        raise DataError(sample.summary.no_outcome)
    if len(question.beta0) not in (1, n):
        raise UsageError(f"--beta0 has {len(question.beta0)} values. Give one, or one for each of: {', '.join(names)}.")
    work, beta0 = _Work(sample, question), np.broadcast_to(question.beta0, n).astype(float)
    reasons, extra = work.reasons, ["ar_bootstrap"] * bool(question.bootstrap)
    null = contrast(work.summary.standard(beta0))
    tests = {name: reasons.attempt(f"tests.{name}", partial(work.test, name, null)) for name in (*_ROBUST, *extra)}
    sets: dict[str, dict[str, ConfidenceSet | None]] = {name: {} for name in names}
    wanted = [(j, kind) for j in range(n) for kind in ("wald", *_ROBUST, "tf", "two_step", *extra)]
    for j, kind in progress.track(wanted, "Confidence sets"):
        found = sets[names[j]]
        found[kind] = reasons.attempt(f"sets.{kind}", partial(work.confidence_set, kind, j, found))
    preferred = ("clr", "ar") if n == 1 < work.summary.K2 else ("ar",)
    drawn = {name: work.profile(j, sets[name]) for j, name in enumerate(names)} if question.plot else {}
    joint = len(drawn) == 2 and sets[names[0]]["ar"] is not None
    return Inference(
        model=sample.model,
        level=question.level,
        beta0=dict(zip(names, beta0.tolist())),
        fuller=question.fuller,
        small=question.small,
        estimates=work.estimates,
        overid=reasons.attempt("overid", lambda: estimators.over_identification(work.summary)),
        tests=tests,
        sets=sets,
        recommended=next((kind for kind in preferred if all(each[kind] is not None for each in sets.values())), None),
        verdict=work.verdict,
        bootstrap_reps=work.bootstrap.reps if tests.get("ar_bootstrap") else None,
        unavailable=dict(reasons),
        warnings=tuple(dict.fromkeys([*sample.warnings, *work.summary.troubles(reasons.values())])),
        _profiles=drawn,
        _region=profiles.region(work.tests, *drawn.values()) if joint else None,
    )
