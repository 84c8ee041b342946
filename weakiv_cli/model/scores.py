"""The one score covariance: robust, clustered one or two ways, or HAC. Scores are not centred.

Scores arrive in blocks of shape (..., k, rows). Leading axes are separate problems that share the rows.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Literal, NamedTuple

import numpy as np

from weakiv_cli.errors import Unavailable
from weakiv_cli.numerics import Array, Codes
from weakiv_cli.options import Kernel
from weakiv_cli.spool import Spool

GROUP_CELLS = 2**22  # group sums held in memory at once
_DIRECT_LAGS = 32  # beyond this many, lags are summed by FFT
_MAX_GRID = 2**25


class Dependence(NamedTuple):
    """How the rows' errors may be related. `problem` says why no covariance can be computed, if none can."""

    kind: Literal["homoskedastic", "robust", "cluster", "hac"]
    rows: int
    clusters: tuple[int, ...] = ()
    bandwidth: float = 0.0
    kernel: Kernel = "bartlett"
    in_order: bool = True  # whether the rows come in order of time
    problem: str | None = None

    def small_sample(self, parameters: int) -> float:
        """The factor s(k)."""
        if not self.clusters or self.problem:
            return self.rows / (self.rows - parameters)
        return (self.rows - 1) / (self.rows - parameters) * min(self.clusters) / (min(self.clusters) - 1)

    def degrees_of_freedom(self, parameters: int) -> int:
        """Of a t test, or the denominator of an F test."""
        return min(self.clusters) - 1 if self.clusters else self.rows - parameters


def _square(scores: Array) -> Array:
    return scores @ scores.swapaxes(-1, -2)


def sum_by(scores: Array, groups: Codes) -> tuple[Array, Codes]:
    """The sums over each group that occurs, and those groups."""
    if (groups[1:] < groups[:-1]).any():
        order = np.argsort(groups)
        scores, groups = scores.take(order, axis=-1), groups[order]
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    return scores if len(starts) == len(groups) else np.add.reduceat(scores, starts, axis=-1), groups[starts]


class GroupSums:
    """Sums of scores by group. If they are too many to hold, they are dealt into buckets on disk."""

    def __init__(self, groups: int, rows: int) -> None:
        self._groups, self._rows = groups, rows
        self._dense: Array | None = None
        self._resources = ExitStack()
        self._spool = Spool(self._resources, 4 * GROUP_CELLS)
        self._buckets: dict[int, list[int]] = {}

    def add(self, sums: Array, present: Codes) -> None:
        """Take in what `sum_by` gives for a block."""
        width = math.prod(sums.shape[:-1])
        if self._groups * width <= GROUP_CELLS and self._groups <= self._rows:
            if self._dense is None:
                self._dense = np.zeros((self._groups, *sums.shape[:-1]))
            self._dense[present] += np.moveaxis(sums, -1, 0)
            return
        buckets = _scatter(present) % math.ceil(4 * self._rows * width / GROUP_CELLS)
        order = np.argsort(buckets, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(buckets[order])) + 1):
            self._buckets.setdefault(int(buckets[rows[0]]), []).append(len(self._spool))
            self._spool.append([sums.take(rows, axis=-1), present[rows]])

    def __iter__(self) -> Iterator[tuple[Array, Codes]]:
        """Complete sums and their groups, each group once. This can be done once."""
        if self._dense is not None:
            yield np.moveaxis(self._dense, 0, -1), np.arange(self._groups)
        with self._resources:
            for _, parts in sorted(self._buckets.items()):
                yield sum_by(*(np.concatenate(arrays, axis=-1) for arrays in zip(*(self._spool[i] for i in parts))))


def _scatter(groups: Codes) -> Codes:
    """A hash, so that regular patterns of groups still fill the buckets evenly."""
    return ((groups.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)).astype(int)


class Prepared(NamedTuple):
    """A block's own cross products, and its scores with their times, or their sums with their groups."""

    square: Array | float
    parts: list[tuple[Array, Codes]]


class ScoreCovariance:
    """`prepare` and `add` each block of scores with its keys (cluster codes, or times), then call `total`."""

    def __init__(self, dependence: Dependence) -> None:
        if dependence.problem:
            raise Unavailable(dependence.problem)
        self._dependence = dependence
        self._sum: Any = 0.0
        counts = dependence.clusters
        counts += (math.prod(counts),) if len(counts) == 2 else ()
        self._groups = [GroupSums(groups, dependence.rows) for groups in counts]
        self._waiting: list[tuple[Array, Codes]] = []  # scores and times that later rows may be paired with

    def prepare(self, scores: Array, keys: Codes) -> Prepared:
        """The work on a block that needs no other block, and so may run on any thread."""
        clusters = self._dependence.clusters
        if not clusters:
            return Prepared(_square(scores), [(scores, keys[0])] if self._dependence.kind == "hac" else [])
        both = [keys[0] * clusters[1] + keys[1]] if len(clusters) == 2 else []
        return Prepared(0.0, [sum_by(scores, groups) for groups in [*keys, *both]])

    def add(self, block: Prepared) -> None:
        """Take in the next block."""
        dependence, self._sum = self._dependence, self._sum + block.square
        for sums, part in zip(self._groups, block.parts):
            sums.add(*part)
        if dependence.kind == "hac":
            earlier = sum(len(times) for _, times in self._waiting)
            self._waiting += block.parts
            if dependence.in_order and dependence.kernel != "qs":
                self._pair(earlier)

    def _pair(self, earlier: int) -> None:
        """Add the products of each waiting row, after the first `earlier`, with the rows before it."""
        scores, times = (np.concatenate(arrays, axis=-1) for arrays in zip(*self._waiting))
        self._waiting.clear()
        if not self._dependence.in_order:
            order = np.argsort(times)
            scores, times = scores.take(order, axis=-1), times[order]
        cross = scores[..., earlier:] @ _past(scores, times, self._dependence)[..., earlier:].swapaxes(-1, -2)
        self._sum = self._sum + cross + cross.swapaxes(-1, -2)
        recent = times > times[-1] - self._dependence.bandwidth
        self._waiting.append((scores[..., recent], times[recent]))

    def total(self) -> Array:
        dependence = self._dependence
        if dependence.kind == "hac" and (not dependence.in_order or dependence.kernel == "qs"):
            self._pair(0)
        for sums, sign in zip(self._groups, (1, 1, -1)):
            self._sum = self._sum + sign * sum(_square(part) for part, _ in sums)
        return self._sum


def kernel_weight(kernel: Kernel, x: Array) -> Array:
    """The weight at a positive lag x, in units of the bandwidth."""
    if kernel == "bartlett":
        return np.maximum(1 - x, 0)
    if kernel == "parzen":
        return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)
    z = 6 * np.pi * x / 5
    return np.where(z < 1e-3, 1 - z * z / 10, 3 * (np.sin(z) / z - np.cos(z)) / z**2)


def _past(scores: Array, times: Codes, dependence: Dependence) -> Array:
    """For each row, the weighted sum of the scores before it. Times rise."""
    kernel, bandwidth = dependence.kernel, dependence.bandwidth
    reach = math.inf if kernel == "qs" else math.ceil(bandwidth)
    grid = np.cumsum(np.minimum(np.diff(times, prepend=times[0]), reach)).astype(int)  # long gaps closed up
    past = np.zeros_like(scores)
    if reach <= _DIRECT_LAGS or grid[-1] > min(_MAX_GRID, len(times) ** 2 / 50):
        for lag in range(1, int(min(reach, len(times)))):
            past[..., lag:] += kernel_weight(kernel, (times[lag:] - times[:-lag]) / bandwidth) * scores[..., :-lag]
        return past
    size = 1 << int(2 * grid[-1]).bit_length()
    weights = np.fft.rfft(np.r_[0, kernel_weight(kernel, np.arange(1, grid[-1] + 1) / bandwidth)], size)
    rows, sums = scores.reshape(-1, len(times)), past.reshape(-1, len(times))
    step = max(GROUP_CELLS // 4 // size, 1)
    for batch in (slice(start, start + step) for start in range(0, len(rows), step)):
        filled = np.zeros((len(rows[batch]), size))
        filled[:, grid] = rows[batch]
        sums[batch] = np.fft.irfft(np.fft.rfft(filled) * weights, size)[:, grid]
    return sums.reshape(scores.shape)
