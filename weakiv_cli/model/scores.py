"""The one score covariance: robust, clustered any number of ways, or with a kernel. Scores are not centred.

Scores arrive in blocks of shape (..., k, rows). Leading axes are separate problems that share the rows.
"""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from weakiv_cli.errors import DataError, Unavailable
from weakiv_cli.model.dependence import Dependence
from weakiv_cli.model.group_sums import GroupSums
from weakiv_cli.numerics import Array, Codes


def square(scores: Array) -> Array:
    return scores @ scores.swapaxes(-1, -2)


def intersections(ways: tuple[int, ...]) -> list[tuple[int, tuple[int, ...]]]:
    """Each subset of the ways, with its sign: single ways are added, pairs taken away, and so on."""
    if math.prod(ways) >= 2**63:
        raise DataError("The ways of --cluster have too many combinations of clusters. Use fewer ways.")
    subsets = (subset for size in range(1, len(ways) + 1) for subset in combinations(range(len(ways)), size))
    return [(1 if len(subset) % 2 else -1, subset) for subset in subsets]


def intersected(keys: Codes, ways: tuple[int, ...], subset: tuple[int, ...]) -> Codes:
    """A code for each combination of clusters in some of the ways."""
    codes = keys[subset[0]]
    for way in subset[1:]:
        codes = codes * ways[way] + keys[way]
    return codes


class Prepared(NamedTuple):
    """A block's own cross products, its sums by cluster and by period, and its part of a kernel sum."""

    square: Array | float
    sums: list[tuple[Array, Codes]]
    stretch: Any = None


class ScoreCovariance:
    """`prepare` and `add` each block of scores with its keys, then call `total`.

    Driscoll and Kraay's (1998) covariance is HAC on each period's sum of scores. Thompson's (2011) is that, plus
    the one clustered by unit, less panel HAC.
    """

    def __init__(self, dependence: Dependence) -> None:
        if dependence.problem:
            raise Unavailable(dependence.problem)
        self._dependence, ways = dependence, dependence.ways
        self._sum: Any = 0.0
        self._stride = dependence.span + math.ceil(dependence.bandwidth) + 1
        self._subsets = intersections(ways)
        self._groups = [GroupSums(math.prod(ways[i] for i in subset), dependence.rows) for _, subset in self._subsets]
        self._periods = dependence.periods if dependence.kind != "hac" else None
        if self._periods is not None:
            self._groups.append(GroupSums(len(self._periods), dependence.rows, ordered=True))
        self._within = self._kernel_sum(in_units=True) if dependence.kind in ("hac", "cluster-hac") else None

    def _kernel_sum(self, in_units: bool) -> Any:
        from weakiv_cli.model.kernels import KernelSum
        from weakiv_cli.model.quadratic_spectral import QuadraticSpectralSum

        dependence = self._dependence
        if dependence.kernel != "qs":
            return KernelSum(dependence.kernel, dependence.bandwidth)
        stride = self._stride if in_units and dependence.units > 1 else None
        return QuadraticSpectralSum(dependence.bandwidth, dependence.span, stride)

    def prepare(self, scores: Array, keys: Codes, frequency: Array | None = None) -> Prepared:
        """The work on a block that needs no other block, and so may run on any thread."""
        if self._dependence.kind == "robust":
            return Prepared(square(scores if frequency is None else scores / np.sqrt(frequency)), [])
        groups = [intersected(keys, self._dependence.ways, subset) for _, subset in self._subsets]
        if self._periods is not None:
            groups.append(self._dependence.rank(keys[-1]))
        stretch = self._within.prepare(scores, keys[-2] * self._stride + keys[-1]) if self._within else None
        return Prepared(0.0, [sums.reduce(scores, each) for sums, each in zip(self._groups, groups)], stretch)

    def add(self, block: Prepared) -> None:
        """Take in the next block."""
        self._sum = self._sum + block.square
        for sums, part in zip(self._groups, block.sums):
            sums.add(*part)
        if self._within:
            self._within.add(block.stretch)

    def total(self) -> Array:
        total = self._sum
        for sums, (sign, _) in zip(self._groups, self._subsets):
            total = total + sign * sum(square(part) for part, _ in sums)
        if self._periods is not None:
            across = self._kernel_sum(in_units=False)
            for part, present in self._groups[-1]:
                across.add(across.prepare(part, self._periods[present]))
            total = total + across.total()
        if self._within:
            total = total + (1 if self._dependence.kind == "hac" else -1) * self._within.total()
        return total
