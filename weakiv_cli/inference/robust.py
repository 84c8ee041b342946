"""The Anderson-Rubin (1949), Kleibergen (2002, 2005) K and conditional likelihood ratio (Moreira 2003) tests.

In minimum-distance form, with r = p - P b, Psi its covariance and d the part of P that is uncorrelated with r:

    AR = r' Psi^-1 r / K2, with an F reference      K = r' Psi^-1 d (d' Psi^-1 d)^-1 d' Psi^-1 r, chi2(n)

CLR combines them with rk, the Wald statistic of d. Since r and d are independent and together equivalent to
[p, P], rk is the Wald statistic of [p, P] less K2 AR.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from weakiv_cli.critical.central import f_critical, f_tail
from weakiv_cli.critical.conditional import clr_statistic, clr_tail
from weakiv_cli.errors import Unavailable
from weakiv_cli.inference.sets import HALF_TURN, ConfidenceSet, Line, crossings, ladders, wrap
from weakiv_cli.model.summary import Summary, solve, times
from weakiv_cli.numerics import Array
from weakiv_cli.records import Record

_GRID = 128


@dataclass(frozen=True)
class TestResult(Record):
    """A test of the hypothesis `beta0`."""

    __test__ = False
    statistic: float
    p_value: float


class Statistics(NamedTuple):
    """K2 AR, K, and for n = 1 a multiple of AR's derivative around the circle."""

    ar: Array
    k: Array
    score: Array


class RobustTests:
    """The tests at any contrasts a, each proportional to [1, -b]."""

    def __init__(self, summary: Summary) -> None:
        self.summary, self._W = summary, summary.W

    def statistics(self, a: Array) -> Statistics:
        batches = (self._statistics(a[start : start + self._W.batch]) for start in range(0, len(a), self._W.batch))
        return Statistics(*map(np.concatenate, zip(*batches)))

    def _statistics(self, a: Array) -> Statistics:
        summary, W = self.summary, self._W
        psi, r = W.of(a), a @ summary.coef.T
        summary.invertible(psi[0])
        try:
            np.linalg.cholesky(psi)
        except np.linalg.LinAlgError:
            raise Unavailable(summary.trouble()) from None
        x = solve(psi, r[..., None])
        if summary.n == 1:  # any columns that complete a to a basis give the same K; these also serve at infinity
            others = (a[:, ::-1] * [-1, 1])[:, None]
        else:
            others = np.linalg.qr(a[..., None], mode="complete")[0][..., 1:].swapaxes(1, 2)
        d = others @ summary.coef.T - times(W.of(others, a[:, None]), x[:, None])[..., 0]
        ar, score = (r[:, None] @ x)[:, 0, 0], d @ x
        if summary.n == summary.K2:
            return Statistics(ar, ar, score[:, 0, 0])
        k = score.swapaxes(1, 2) @ np.linalg.pinv(d @ solve(psi, d.swapaxes(1, 2)), hermitian=True) @ score
        return Statistics(ar, np.minimum(k[:, 0, 0], ar), score[:, 0, 0])

    @cached_property
    def _total(self) -> float:
        """The Wald statistic of [p, P]."""
        summary = self.summary
        covariance = summary.invertible(self._W.matrix, 2 * summary.K2)
        stacked = summary.coef.T.reshape(len(covariance), -1)
        return float(np.sum(stacked * np.linalg.solve(covariance, stacked)))

    def evaluate(self, test: str, a: Array) -> tuple[Array, Array]:
        """The statistics and p-values of "ar", "k" or "clr"."""
        summary, K2 = self.summary, self.summary.K2
        if test == "clr" and summary.n > 1:
            raise Unavailable("CLR is for one endogenous regressor. Use AR or K.")
        ar, k, _ = self.statistics(a)
        if test == "ar":
            return ar / K2, f_tail(ar / K2, K2, summary.df(K2))
        if test == "k" or K2 == 1:
            return k, chdtrc(summary.n, k)
        rk = np.maximum(self._total - ar, 0)
        clr = clr_statistic(ar, k, rk)
        return clr, clr_tail(clr, rk, K2)

    def result(self, test: str, a: Array) -> TestResult:
        return TestResult(*(float(values[0]) for values in self.evaluate(test, a[None] / np.abs(a).max())))


class RobustSets:
    """The tests' confidence sets for one endogenous regressor.

    The nodes leave nothing narrow between them. They hold an even grid; ladders around each near-real pole of
    Psi^-1, where the statistics change fast; and ladders around each stationary point of AR, where K is zero.
    """

    def __init__(self, tests: RobustTests) -> None:
        self._tests, self._summary = tests, tests.summary
        summary = tests.summary
        summary.invertible(summary.W.blocks[1, 1])
        if not summary.W.traces[0, 0] > 0:
            raise Unavailable(summary.trouble())
        self.line = Line.whitening(summary.W.traces, float(summary.origin[0]), float(summary.unit[0]))
        poles = self._roots(0)
        poles = poles[(poles.imag >= 0) & (poles.imag < 0.3)]
        near = ladders(poles.real, poles.imag[:, None] * np.array([0.3, 0.6, 1, 1.5, 2.5, 4, 8, 16, 64]))
        grid = np.r_[np.linspace(-HALF_TURN, HALF_TURN, _GRID + 1), wrap(_thinned(near, poles.imag))]
        stationary = crossings(lambda t: self._statistics(t).score, grid)[0]
        self.nodes = np.r_[grid, ladders(np.array(stationary), 0.05 * 3.0 ** -np.arange(16))]

    def _statistics(self, t: Array) -> Statistics:
        return self._tests.statistics(self.line.contrast(t))

    def _roots(self, inverse_critical: float) -> Array:
        """The complex angles at which Psi - r r' / critical is singular: a quadratic eigenvalue problem."""
        W, coef = self._summary.W, self._summary.coef
        if W.multiplicity == W.K2:  # AR is a sinusoid on the circle, with no poles and two stationary points
            return np.empty(0)
        ends = self.line.contrast(np.array([0, HALF_TURN]))
        r = ends @ coef.T
        (constant, mixed), (_, square) = (
            W.transformed(ends).blocks - inverse_critical * r[:, None, :, None] * r[:, None]
        )
        try:
            lower = -np.linalg.solve(square, np.c_[constant, mixed + mixed.T])
        except np.linalg.LinAlgError:
            return np.empty(0)
        with np.errstate(all="ignore"):
            angles = np.arctan(np.linalg.eigvals(np.r_[np.eye(W.K2, 2 * W.K2, W.K2), lower]).astype(complex))
        return angles[np.isfinite(angles)]

    def confidence_set(self, test: str, alpha: float) -> ConfidenceSet:
        """The set of "ar", "k" or "clr"."""
        K2, line = self._summary.K2, self.line
        if test == "ar":
            critical = K2 * f_critical(alpha, K2, self._summary.df(K2))
            roots = self._roots(1 / critical)
            ends = np.sort(roots.real[np.abs(roots.imag) < 1e-4])
            return line.invert(
                lambda t: self._statistics(t).ar - critical, np.r_[self.nodes, (ends[1:] + ends[:-1]) / 2]
            )
        if test == "k":
            return line.invert(lambda t: self._statistics(t).k - chdtri(1, alpha), self.nodes)
        return line.invert(lambda t: alpha - self._tests.evaluate(test, line.contrast(t))[1], self.nodes)


def _thinned(nodes: Array, widths: Array) -> Array:
    """Each pole's ladder, rounded to a binary grid as fine as that pole needs, so that crowded ladders merge."""
    spacing = np.repeat(2.0 ** np.floor(np.log2(np.maximum(widths, 1e-14) / 4)), len(nodes) // max(len(widths), 1))
    return np.unique(np.round(nodes / spacing) * spacing)
