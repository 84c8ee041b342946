"""The wild (cluster) bootstrap of the Anderson-Rubin test, with the null imposed.

Under the null the residuals are u = y - Y b, with the controls partialled out. A draw flips the sign of u in each
cluster at random, and recomputes u'Z S(u, Z)^-1 Z'u. S is also taken under the null, so flips leave it unchanged,
and a draw is just a signed sum of the clusters' Z'[y, Y]. One set of draws therefore serves every b.
"""

from collections.abc import Iterator

import numpy as np

from weakiv_cli.errors import Unavailable
from weakiv_cli.inference.robust import TestResult
from weakiv_cli.model.passes import Rows, products
from weakiv_cli.model.scores import GroupSums, sum_by
from weakiv_cli.model.summary import Summary, solve
from weakiv_cli.numerics import Array

_CELLS = 2**20


class Bootstrap:
    """If there are no more patterns of signs than draws asked for, each is used once and nothing is random."""

    def __init__(self, summary: Summary, rows: Rows, reps: int, seed: int) -> None:
        dependence = summary.dependence
        if dependence.kind == "hac" or len(dependence.clusters) == 2:
            raise Unavailable(
                "The wild bootstrap flips independent rows or clusters. Use --robust or one-way --cluster."
            )
        self._summary = summary
        summary.invertible(summary.S.blocks[0, 0])
        units = min(dependence.clusters, default=summary.nobs)
        self.enumerated = units < 30 and 2**units <= reps
        self.reps = 2**units if self.enumerated else reps
        sums, rng, done = np.zeros((summary.coef.size, self.reps)), np.random.default_rng(seed), 0
        step = max(_CELLS // self.reps, 1)
        for block in _unit_scores(summary, rows):
            for scores in (block[:, start : start + step] for start in range(0, block.shape[1], step)):
                if self.enumerated:
                    flips = np.arange(self.reps) >> (done + np.arange(scores.shape[1]))[:, None] & 1
                else:
                    flips = (rng.random((scores.shape[1], self.reps)) < 0.5).astype(int)
                sums += scores @ (1.0 - 2 * flips)
                done += scores.shape[1]
        self._draws = np.c_[summary.coef.T.ravel(), sums].reshape(summary.n + 1, summary.K2, -1)  # the data come first

    def _statistics(self, a: Array) -> Array:
        moments = np.tensordot(a, self._draws, 1)
        return np.einsum("kb,kb->b", moments, solve(self._summary.S.of(a), moments))

    def p_values(self, contrasts: Array) -> Array:
        """The share of draws at least as large as the data's statistic. Random draws count the data as one more."""
        values = (self._statistics(a) for a in contrasts)
        return np.array([np.mean(each[self.enumerated :] >= each[0] * (1 - 1e-9)) for each in values])

    def result(self, a: Array) -> TestResult:
        """The statistic is in F form."""
        a = a / np.abs(a).max()
        return TestResult(float(self._statistics(a)[0]) / self._summary.K2, float(self.p_values(a[None])[0]))


def _unit_scores(summary: Summary, rows: Rows) -> Iterator[Array]:
    """Z'[y, Y] for each cluster, or for each row."""
    pieces = rows.map(lambda piece: (products(piece.outcomes, piece.Z), piece.keys), "Bootstrap")
    if not summary.dependence.clusters:
        return (scores for scores, _ in pieces)
    groups = GroupSums(summary.dependence.clusters[0], summary.nobs)
    for scores, keys in pieces:
        groups.add(*sum_by(scores, keys[0]))
    return (sums for sums, _ in groups)
