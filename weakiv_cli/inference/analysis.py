"""What the methods of one `infer` share. Each piece is computed when first needed, or raises Unavailable."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from weakiv_cli.errors import DataError, Unavailable, UsageError, count, listing
from weakiv_cli.inference import methods
from weakiv_cli.inference.method import Estimator, Fit, Method, Test
from weakiv_cli.inference.question import Question, hypothesis
from weakiv_cli.inference.robust import Moments
from weakiv_cli.inference.sets import ConfidenceSet
from weakiv_cli.inference.subvector import Coefficient, Null
from weakiv_cli.model.sample import Sample
from weakiv_cli.strength.assessment import Assessment, on_request
from weakiv_cli.strength.coefficients import Estimate
from weakiv_cli.strength.request import Request

T = TypeVar("T")


class Analysis:
    def __init__(self, sample: Sample, question: Question) -> None:
        if sample.summary.no_outcome:
            raise DataError(sample.summary.no_outcome)
        self.sample, self.question, self.names = sample, question, sample.model.endog
        self.summary = replace(sample.summary, small=question.small and sample.summary.small)
        self.alpha, self.hypothesis = 1 - question.level, hypothesis(question, self.names)
        if question.signs and len(question.signs) != self.summary.K2:
            raise UsageError(
                f"--signs has {count(len(question.signs), 'sign')} for {count(self.summary.K2, 'instrument')}. Give "
                f"one for each, in this order: {listing(sample.model.instruments) or 'that of the rows'}."
            )
        self.assessment = Assessment(sample, Request(method=question.method, brief=question.brief))
        self.warnings: list[str] = []
        self._found: dict[Any, Any] = {}

    def _once(self, key: Any, compute: Callable[[], T]) -> T:
        """A failure is remembered as well as a result."""
        if key not in self._found:
            try:
                self._found[key] = compute()
            except Unavailable as error:
                self._found[key] = error
        if isinstance(self._found[key], Unavailable):
            raise self._found[key]
        return self._found[key]

    def method(self, key: str) -> Any:
        return self._once(key, lambda: methods.load(key)(self))

    def allowed(self, method: Method) -> None:
        if method.searches and self.summary.is_large and method.key not in self.question.method:
            raise on_request(method.key)

    @property
    def leans_on_jackknife(self) -> bool:
        return self.assessment.is_many and self.assessment.many_instruments is not None

    @property
    def moments(self) -> Moments:
        return self._once("moments", lambda: Moments(self.summary))

    @cached_property
    def null(self) -> Null:
        return Null.stated(self.moments, self.hypothesis)

    def coefficient(self, j: int) -> Coefficient:
        return self._once(("coefficient", j), lambda: Coefficient(self.moments, j, self.hypothesis.strong))

    def fit(self, key: str) -> Fit:
        method: Estimator = self.method(key)
        return self._once(("fit", key), method.fit)

    def estimates(self, key: str) -> dict[str, Estimate]:
        """In the user's units."""
        b, variance = self.fit(key)
        variances = np.zeros(len(b)) if variance is None else np.diag(variance)
        errors = [float(np.sqrt(each) * unit) if each > 0 else None for each, unit in zip(variances, self.summary.unit)]
        return {
            name: Estimate(coef, se) for name, coef, se in zip(self.names, self.summary.natural(b).tolist(), errors)
        }

    def no_variance(self, key: str) -> str:
        """Why an estimator lacks a standard error."""
        method: Estimator = self.method(key)
        negative = f"{method.label}'s estimated variance is not positive, so it has no standard error."
        return method.no_variance or self.summary.dependence.problem or negative

    def tsls(self, j: int) -> tuple[float, float]:
        estimate = self.estimates("tsls")[self.names[j]]
        if estimate.se is None:
            raise Unavailable(self.no_variance("tsls"))
        return estimate.coef, estimate.se

    def confidence_set(self, key: str, j: int) -> ConfidenceSet:
        method: Test = self.method(key)
        return self._once(("set", key, j), lambda: method.confidence_set(j))
