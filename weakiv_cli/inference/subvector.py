"""An Anderson-Rubin set for one of several coefficients: AR is minimised over the others.

Under homoskedasticity the minimum has K2 - n + 1 degrees of freedom (Guggenberger, Kleibergen, Mavroeidis and Chen
2012). That fails otherwise, so K2 is kept, and the set is the projection of the joint one.
"""

from functools import cached_property

import numpy as np

from weakiv_cli.critical.central import f_critical, f_tail
from weakiv_cli.inference.minimise import local_minima
from weakiv_cli.inference.sets import HALF_TURN, ConfidenceSet, Line, ladders
from weakiv_cli.model.summary import Summary
from weakiv_cli.numerics import Array, definite

_GRID = 48


class Subvector:
    """The minimised AR test of each coefficient."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        for j in range(summary.n + 1):
            summary.invertible(summary.W.blocks[j, j])
        definite(summary.W.traces, summary.trouble())
        self._df = summary.K2 - (summary.n - 1) * summary.homoskedastic
        self._starts = 4 if summary.K2 > 30 else 6 * summary.n

    def line(self, j: int) -> Line:
        """Coefficient j's circle, from the second moments of [y, Y_j] given the other regressors."""
        pair = np.ix_([0, j + 1], [0, j + 1])
        moments = np.linalg.inv(np.linalg.inv(self._summary.W.traces)[pair])
        return Line.whitening(moments, float(self._summary.origin[j]), float(self._summary.unit[j]))

    def _minima(self, bases: Array, starts: int) -> tuple[Array, Array]:
        return local_minima(self._summary.coef, self._summary.W, bases, starts, self._summary.trouble())

    @cached_property
    def _landmarks(self) -> Array:
        """The directions of AR's local minima over all coefficients. Every piece of a set holds one of them."""
        directions = self._minima(np.eye(self._summary.n + 1)[None], 10 * self._starts)[1][0]
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def statistic(self, j: int, t: Array) -> Array:
        """AR in F form, with coefficient j at each angle."""
        n = self._summary.n
        bases = np.tile(np.delete(np.eye(n + 1), j + 1, axis=0), (len(t), 1, 1))
        bases[:, 0, [0, j + 1]] = self.line(j).contrast(t)
        return self._minima(bases, self._starts)[0].min(axis=1) / self._df

    def p_value(self, j: int, t: Array) -> Array:
        return f_tail(self.statistic(j, t), self._df, self._summary.df(self._summary.K2))

    def confidence_set(self, j: int, alpha: float) -> ConfidenceSet:
        line, critical = self.line(j), f_critical(alpha, self._df, self._summary.df(self._summary.K2))
        outcome, regressor = self._landmarks[:, 0], self._landmarks[:, j + 1]
        angles = np.arctan2(
            -(regressor + line.centre * outcome) / line.scale * np.where(outcome < 0, -1, 1), np.abs(outcome)
        )
        centres = angles[np.unique(angles.round(7), return_index=True)[1]]
        nodes = np.r_[np.linspace(-HALF_TURN, HALF_TURN, _GRID + 1), ladders(centres, np.array([0.01]))]
        return line.invert(lambda t: self.statistic(j, t) - critical, nodes)
