"""Confidence sets over the parameter box: a value of one parameter is in if some value of the others is accepted."""

from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from weakiv_cli.gmm import objectives
from weakiv_cli.gmm.problem import Problem
from weakiv_cli.gmm.search import descend, distinct, spread
from weakiv_cli.inference.sets import ConfidenceSet, accepted
from weakiv_cli.numerics import Array


class Projections:
    """The searches are numerical: a piece that holds no stationary point of S, and no node, can be missed."""

    def __init__(self, problem: Problem, estimate: Array) -> None:
        self._problem, self._estimate = problem, estimate
        self._nodes, self._screen, self._starts = {1: (401, 0, 0), 2: (41, 33, 3)}.get(problem.p, (11, 16, 1))

    def df(self, test: str) -> int:
        return self._problem.k if test == "s" else self._problem.p

    @cached_property
    def _landmarks(self) -> dict[str, Array]:
        """Local minima of S, and of K, which is 0 at every stationary point of S."""
        problem = self._problem
        starts = np.vstack([self._estimate, spread(48 if problem.p < 3 else 8, problem.p)])
        s = descend(objectives.s_statistic(problem), starts, tolerance=1e-10)
        k = descend(objectives.k_statistic(problem), starts, tolerance=1e-7, floor=1e-3)
        minima = distinct(s.points[np.argsort(s.values)], 1e-3)[:8]
        zeros = k.points[np.argsort(k.values)][: int(np.sum(k.values < chdtri(problem.p, 0.001)))]
        return {"s": minima, "k": distinct(np.vstack([minima, zeros]), 1e-3)[:24]}

    def _values(self, test: str, points: Array) -> Array:
        found = objectives.s_and_k(self._problem, points.reshape(-1, self._problem.p))[test == "k"]
        return found.reshape(points.shape[:-1])

    def statistic(self, test: str, j: int, values: Array, floor: float = -np.inf) -> Array:
        """The least statistic with parameter j at each value, or anything below `floor` once that is reached."""
        problem, p = self._problem, self._problem.p
        if p == 1:
            return self._values(test, values[:, None])

        def placed(points: Array) -> Array:
            return np.where(np.arange(p) == j, values[:, None, None], points)

        def lowest(kind: str, starts: Array) -> tuple[Array, Array]:
            objective = objectives.s_statistic(problem) if kind == "s" else objectives.k_statistic(problem, j)
            minima = descend(objective, starts.reshape(-1, p), j, 1e-9, floor)
            reached = minima.values.reshape(len(values), -1)
            return reached.min(axis=1), minima.points.reshape(starts.shape)[range(len(values)), reached.argmin(axis=1)]

        others = np.linspace(0, 1, self._screen)[:, None] if p == 2 else spread(self._screen, p - 1)
        screen = placed(np.insert(others, j, 0, axis=1))
        screened = objectives.s_and_k(problem, screen.reshape(-1, p))
        best: list[Array] = []
        for kind, found in zip(("s", "k")[: 1 + (test == "k")], screened):
            found = found.reshape(len(values), -1)
            if p == 2:  # along a line, prefer one start in each valley
                padded = np.pad(found, ((0, 0), (1, 1)), constant_values=np.inf)
                found = np.where((found <= padded[:, :-2]) & (found <= padded[:, 2:]), found, found + 1e9)
            chosen = np.take_along_axis(screen, np.argsort(found, axis=1)[:, : self._starts, None], axis=1)
            marks = self._landmarks[kind]
            nearest = marks[np.argsort(np.abs(marks[:, j] - values[:, None]), axis=1)[:, :2]]
            least, point = lowest(kind, np.concatenate([chosen, placed(nearest), *best], axis=1))
            best = [point[:, None]]
        return least

    def p_values(self, test: str, j: int, values: Array) -> Array:
        return chdtrc(self.df(test), self.statistic(test, j, values))

    def joint_p_values(self, test: str, points: Array) -> Array:
        return chdtrc(self.df(test), self._values(test, points))

    def confidence_set(self, test: str, j: int, alpha: float) -> ConfidenceSet:
        critical, low, high = chdtri(self.df(test), alpha), self._problem.low[j], self._problem.high[j]
        test = "s" if self._problem.k == self._problem.p else test  # the two are then the same

        def excess(values: Array) -> Array:
            """Cut off well inside the set, where the search stops early, and where the moments are undefined."""
            return np.sqrt(np.clip(self.statistic(test, j, values, critical / 2), critical / 2, 1e12)) - np.sqrt(
                critical
            )

        pieces = accepted(excess, np.r_[np.linspace(0, 1, self._nodes), self._landmarks[test][:, j]], 1e-8, 3)
        ends = np.interp(np.reshape(pieces, (-1, 2)), [0, 1], [low, high])
        return ConfidenceSet((start, end) for start, end in ends.tolist())
