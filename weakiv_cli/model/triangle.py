"""The triangular QR factor of a stream of rows, and the ranks that it reveals."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from weakiv_cli.numerics import Array

COLLINEAR = 1e-7  # a column is dropped when this share of its length is all that the earlier ones leave
_CACHE_CELLS = 2**14
_CONDITION = 200


def triangular(matrix: Array) -> Array:
    """The R of a QR decomposition."""
    return cast(Array, np.linalg.qr(matrix, mode="r"))


def reduced(block: Array) -> Array:
    """R, with R'R = X'X for a block that has one column a row. X'X itself would square the condition number.

    A narrow block is reduced in pieces that fit the processor's cache, and then those pieces' factors are.
    """
    width, rows = block.shape
    step = _CACHE_CELLS // width
    if step < 4 * width or rows < 2 * step:
        return triangular(block.T)
    if (factor := _preconditioned(block, triangular(block[:, :: rows // step].T))) is not None:
        return factor
    whole = rows - rows % step
    factors = triangular(block[:, :whole].reshape(width, -1, step).transpose(1, 2, 0))
    return reduced(np.hstack([factors.reshape(-1, width).T, block[:, whole:]]))


def _preconditioned(block: Array, guess: Array) -> Array | None:
    """R, from the cross products of columns that a sample's R has made nearly orthogonal.

    Matrix products are several times as fast as Householder's method, and as accurate if both steps are well
    conditioned. None if either is not, as with collinear columns, rare dummies or outliers.
    """
    with np.errstate(all="ignore"):
        scale = lengths(guess)
        if not _well_conditioned(guess / scale):
            return None
        whitened = (np.linalg.inv(guess / scale).T / scale) @ block
        products = whitened @ whitened.T
        return np.linalg.cholesky(products).T @ guess if _well_conditioned(products) else None


def _well_conditioned(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix) < _CONDITION)


def lengths(columns: Array, axis: int = 0) -> Array:
    """Euclidean lengths that neither overflow nor underflow."""
    size = np.maximum(np.abs(columns).max(axis=axis, keepdims=True, initial=0), 1e-300)
    return np.linalg.norm(columns / size, axis=axis) * size.squeeze(axis)


class Span:
    """A growing set of independent columns of a matrix, whose columns are scaled by their own yardsticks."""

    def __init__(self, matrix: Array) -> None:
        self._matrix, self._basis = matrix, np.empty((matrix.shape[1], len(matrix)))
        self.kept: list[int] = []
        self.remainders: dict[int, float] = {}

    def extend(self, candidates: Iterable[int]) -> list[int]:
        """Keep each candidate that is not collinear with those before it, and return the ones kept."""
        start = len(self.kept)
        for index in candidates:
            rest, basis = self._matrix[:, index], self._basis[: len(self.kept)]
            for _ in range(2):  # Gram-Schmidt keeps its orthogonality when it is done twice
                rest = rest - (basis @ rest) @ basis
            self.remainders[index] = length = float(np.linalg.norm(rest))
            if length > COLLINEAR:
                self._basis[len(self.kept)] = rest / length
                self.kept.append(index)
        return self.kept[start:]

    def rewind(self, size: int) -> None:
        """Forget all but the first `size` kept columns."""
        del self.kept[size:]
