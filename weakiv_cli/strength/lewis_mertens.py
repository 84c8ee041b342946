"""The test of Lewis and Mertens (2025), which extends the effective F to any number of endogenous regressors.

The statistic is the smallest eigenvalue of Phi^-1/2 P'P Phi^-1/2, where Phi holds the block traces of the first
stage's covariance. A bound B on the Nagar bias sets the null, and three cumulants bound the statistic's quantile.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from weakiv_cli.errors import Reasons
from weakiv_cli.model.summary import Blocks, Summary
from weakiv_cli.numerics import Array, eigen, matrix_power, peak
from weakiv_cli.records import Record
from weakiv_cli.strength.sharp_bound import sharp_bound

_MEDIAN_OF_CHI2 = 0.455  # with K2 = n = 1 there is no mean, and the median bias is this share of the bound


@dataclass(frozen=True)
class LewisMertensTest(Record):
    """One tolerance, for bias "relative" to its worst case or "absolute" in units of the errors."""

    criterion: str
    tolerance: float
    critical_value: float
    simplified_critical_value: float
    weak: bool


@dataclass(frozen=True)
class LewisMertens(Record):
    """The statistic and its tests."""

    statistic: float
    tests: tuple[LewisMertensTest, ...]


def lewis_mertens(summary: Summary, tolerances: Sequence[float], alpha: float, reasons: Reasons) -> LewisMertens:
    """The statistic, with its tests if they can be computed."""
    phi = summary.semidefinite(summary.W.transformed(np.eye(summary.n + 1)[1:])).traces
    statistic = max(float(eigen(summary.explained[1:, 1:], phi)[0][0]), 0.0)
    tests = reasons.attempt("lewis_mertens.tests", lambda: _tests(summary, statistic, tolerances, alpha))
    return LewisMertens(statistic, tests or ())


def _tests(
    summary: Summary, statistic: float, tolerances: Sequence[float], alpha: float
) -> tuple[LewisMertensTest, ...]:
    summary.need_outcome()
    W, omega, K2, n = summary.semidefinite(summary.W), summary.omega, summary.K2, summary.n
    A = np.c_[np.zeros(n), _whitener(W.traces[1:, 1:] / K2)]
    cumulants = _Cumulants(W.transformed(A))
    spread = math.sqrt(eigen(omega[1:, 1:], W.traces[1:, 1:])[0][-1])
    tests = []
    for criterion, C in (("relative", _whitener(W.traces)), ("absolute", _whitener(omega) * spread)):
        bounds = _bias_bounds(W.transformed(A, C), capped=n == 1 and criterion == "relative")
        for tolerance in tolerances:
            allowed = tolerance / _MEDIAN_OF_CHI2 if K2 == n == 1 else tolerance
            sharp, simplified = (cumulants.critical_value(bound / allowed, alpha) for bound in bounds)
            tests.append(LewisMertensTest(criterion, tolerance, sharp, simplified, statistic <= sharp))
    return tuple(tests)


def _whitener(matrix: Array) -> Array:
    """An inverse root. Any differs from the symmetric one by a rotation, on which no result here depends."""
    scale = 1 / np.sqrt(np.diag(matrix))
    return matrix_power(matrix * np.outer(scale, scale), -0.5) * scale


def _bias_bounds(M: Blocks, capped: bool) -> tuple[float, float]:
    """The sharp and the simplified B."""
    n, K2 = len(M.blocks), M.K2
    Q = M.traces[:, :, None, None] / (n + 1) * np.eye(M.blocks.shape[-1]) - M.blocks

    def size(blocks: Array) -> float:
        return math.sqrt(M.multiplicity * max(np.linalg.eigvalsh(np.einsum("acij,adij->cd", blocks, blocks))[-1], 0))

    both = math.sqrt(2 * (n + 1) / K2) * size(Q), size(M.blocks)
    simplified = min(min(both) if n + 1 < K2 else max(both), 1.0 if capped else math.inf)
    return (sharp_bound(Q) / math.sqrt(K2) if n + 1 < K2 else simplified), simplified


class _Cumulants:
    """Bounds on the first three cumulants of K2 times the statistic."""

    def __init__(self, sigma: Blocks) -> None:
        self._K2, size = sigma.K2, sigma.blocks.shape[-1]
        powers = (Blocks.from_matrix(np.linalg.matrix_power(sigma.matrix, r), size) for r in (1, 2, 3))
        self._traces = [sigma.multiplicity * np.linalg.eigvalsh(power.traces)[-1] for power in powers]
        self._norm = np.linalg.eigvalsh(sigma.matrix)[-1]

    def critical_value(self, threshold: float, alpha: float) -> float:
        """Imhof's approximation, at the third cumulant within its bound that makes the quantile largest."""
        first, second, third = (
            2 ** (r - 1) * math.factorial(r - 1) * (trace + r * self._K2 * threshold * self._norm ** (r - 1))
            for r, trace in enumerate(self._traces, 1)
        )

        def standard_quantile(skew: Array) -> Array:
            nu = 1 / np.maximum(skew, 1e-4) ** 2
            return np.where(skew > 0, (chdtri(nu, alpha) - nu) / np.sqrt(2 * nu), -ndtri(alpha))

        highest = peak(standard_quantile, 0, third / math.sqrt(8 * second**3), 6)[1]
        return float(first + math.sqrt(second) * highest) / self._K2
