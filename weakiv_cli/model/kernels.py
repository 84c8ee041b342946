"""Kernel-weighted sums of the products of scores at different times, as the scores stream by in order of time."""

import math
from typing import Any

import numpy as np

from weakiv_cli.model.dependence import Dependence
from weakiv_cli.model.group_sums import sum_by
from weakiv_cli.numerics import Array, Codes
from weakiv_cli.options import Kernel

_DIRECT_LAGS = 32  # beyond this many, lags are summed by FFT
_FFT_CELLS = 2**20
_STRETCH = 8192  # the fewest periods in one stretch of a long series
_STRETCHES = 128
_NODES = 16  # interpolate the far part of the quadratic spectral kernel to about 12 digits


def kernel_weight(kernel: Kernel, x: Array) -> Array:
    """The weight at a positive lag x, in units of the bandwidth."""
    if kernel == "bartlett":
        return np.maximum(1 - x, 0)
    if kernel == "parzen":
        return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * np.maximum(1 - x, 0) ** 3)
    z = 6 * np.pi * x / 5
    return np.where(z < 1e-3, 1 - z * z / 10, 3 * (np.sin(z) / z - np.cos(z)) / z**2)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


class KernelSum:
    """The sum over pairs of rows in the same unit of w(|lag| / bandwidth) s s', the pairs of a row with itself too.

    The quadratic spectral kernel never ends. A panel's units are then held one at a time. One series is cut into
    stretches: neighbouring ones are paired exactly, and the rest through `_FarPairs`.
    """

    def __init__(self, dependence: Dependence, in_units: bool) -> None:
        self._kernel, self._bandwidth = dependence.kernel, dependence.bandwidth
        self._reach = math.ceil(dependence.bandwidth)
        self._stride = dependence.span + self._reach + 1
        self._is_panel = in_units and dependence.units > 1
        self._stretch = max(_STRETCH, self._reach, math.ceil((dependence.span + 1) / _STRETCHES))
        self._far = _FarPairs(self._stretch, self._bandwidth)
        self._sum: Any = 0.0
        self._open: list[tuple[Array, Codes]] = []  # rows that later ones may still join
        self._earlier: tuple[Array, Codes] | None = None  # rows that later ones may be paired with

    def add(self, scores: Array, units: Codes | int, times: Codes) -> None:
        keys = units * self._stride + times
        size = 1
        if self._kernel == "qs":
            size = self._stride if self._is_panel else self._stretch
        complete = int(np.searchsorted(keys, keys[-1] // size * size))
        if complete or (self._open and self._open[-1][1][-1] // size < keys[-1] // size):
            self._open.append((scores[..., :complete], keys[:complete]))
            self._close()
        self._open.append((scores[..., complete:], keys[complete:]))

    def _close(self) -> None:
        scores, keys = sum_by(*(np.concatenate(arrays, axis=-1) for arrays in zip(*self._open)))
        self._open.clear()
        self._sum = self._sum + scores @ _transposed(scores)
        if self._kernel != "qs":
            self._pair(scores, keys, int(keys[-1]) - self._reach)
        elif self._is_panel:
            self._add_pairs(scores, self._past_in_units(scores, keys))
        else:
            stretches = keys // self._stretch
            for rows in np.split(np.arange(len(keys)), np.flatnonzero(np.diff(stretches)) + 1):
                part, start = slice(rows[0], rows[-1] + 1), int(stretches[rows[0]]) * self._stretch
                if self._earlier and self._earlier[1][0] < start - self._stretch:
                    self._earlier = None
                self._pair(scores[..., part], keys[part], start)
                self._far.add(scores[..., part], keys[part], start)

    def _add_pairs(self, scores: Array, past: Array) -> None:
        cross = scores @ _transposed(past)
        self._sum = self._sum + cross + _transposed(cross)

    def _pair(self, scores: Array, keys: Codes, keep_from: int) -> None:
        """Pair the rows with each other and with the earlier ones, and keep those from a time on."""
        rows = len(keys)
        if self._earlier:
            scores, keys = np.concatenate([self._earlier[0], scores], axis=-1), np.r_[self._earlier[1], keys]
        self._add_pairs(scores[..., -rows:], self._past(scores, keys)[..., -rows:])
        first = np.searchsorted(keys, keep_from)
        self._earlier = scores[..., first:], keys[first:]

    def _past_in_units(self, scores: Array, keys: Codes) -> Array:
        units, past = keys // self._stride, np.zeros_like(scores)
        edges = np.r_[0, np.flatnonzero(np.diff(units)) + 1, len(keys)]
        longest = int(np.diff(edges).max())
        if longest > _DIRECT_LAGS:
            for rows in map(slice, edges[:-1], edges[1:]):
                past[..., rows] = self._past(scores[..., rows], keys[rows])
            return past
        for lag in range(1, longest):
            weights = kernel_weight("qs", (keys[lag:] - keys[:-lag]) / self._bandwidth) * (units[lag:] == units[:-lag])
            past[..., lag:] += weights * scores[..., :-lag]
        return past

    def _past(self, scores: Array, times: Codes) -> Array:
        """For each row, the weighted sum of the scores before it."""
        kernel, bandwidth, rows = self._kernel, self._bandwidth, len(times)
        reach = math.inf if kernel == "qs" else self._reach
        if reach > _DIRECT_LAGS and rows <= 300:
            lags = np.maximum(times - times[:, None], 1e-9)
            return scores @ np.triu(kernel_weight(kernel, lags / bandwidth), 1)
        grid = np.cumsum(np.minimum(np.diff(times, prepend=times[0]), reach)).astype(int)  # long gaps closed up
        past = np.zeros(scores.shape)
        if reach <= _DIRECT_LAGS or grid[-1] > min(2**25, rows**2 / 50):
            for lag in range(1, int(min(reach, rows))):
                past[..., lag:] += kernel_weight(kernel, (times[lag:] - times[:-lag]) / bandwidth) * scores[..., :-lag]
            return past
        size = 1 << int(2 * grid[-1]).bit_length()
        weights = np.fft.rfft(np.r_[0, kernel_weight(kernel, np.arange(1, grid[-1] + 1) / bandwidth)], size)
        series, sums, step = scores.reshape(-1, rows), past.reshape(-1, rows), max(_FFT_CELLS // size, 1)
        for batch in (slice(start, start + step) for start in range(0, len(series), step)):
            filled = np.zeros((len(series[batch]), size))
            filled[:, grid] = series[batch]
            sums[batch] = np.fft.irfft(np.fft.rfft(filled) * weights, size)[:, grid]
        return past

    def total(self) -> Array:
        self._close()
        return self._sum + self._far.total()


class _FarPairs:
    """The quadratic spectral weight is the real part of exp(i z) g(z), with g = -3 (1 / z^2 + i / z^3).

    Between stretches that do not touch, g is smooth, so each stretch's scores times exp(i z) can be moved to a few
    Chebyshev nodes, and only the nodes paired.
    """

    def __init__(self, stretch: int, bandwidth: float) -> None:
        self._stretch, self._speed = stretch, 6 * np.pi / (5 * bandwidth)
        self._starts: list[int] = []
        self._moved: list[Any] = []

    def add(self, scores: Array, times: Codes, start: int) -> None:
        from numpy.polynomial.chebyshev import chebpts1, chebvander

        shares = chebvander(2 * (times - start) / self._stretch - 1, _NODES - 1)
        shares = shares @ np.linalg.inv(chebvander(chebpts1(_NODES), _NODES - 1))
        phases = self._speed * times[:, None]
        self._starts.append(start)
        self._moved.append(scores @ (shares * np.cos(phases)) + 1j * (scores @ (shares * np.sin(phases))))

    def total(self) -> Any:
        from numpy.polynomial.chebyshev import chebpts1

        offsets, cross = self._stretch * (chebpts1(_NODES) + 1) / 2, 0.0
        for start, moved in zip(self._starts, self._moved):
            if far := sum(other < start - self._stretch for other in self._starts):
                nodes = np.add.outer(self._starts[:far], offsets).ravel()
                z = self._speed * (start + offsets[:, None] - nodes)
                past = np.concatenate(self._moved[:far], axis=-1).conj() @ (-3 * (1 / z**2 + 1j / z**3)).T
                cross = cross + (moved @ _transposed(past)).real
        return cross + _transposed(cross) if isinstance(cross, np.ndarray) else 0.0
