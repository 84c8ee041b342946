"""The triangular QR factor of a stream of rows, and the ranks that it reveals."""

from collections.abc import Iterable

import numpy as np

from weakiv_cli.numerics import Array

COLLINEAR = 1e-7  # a column is dropped when this share of its length is all that the earlier ones leave
_CACHE_CELLS = 2**14


class Triangle:
    """R, with R'R = X'X for the rows so far. X'X itself would square the condition number."""

    def __init__(self, width: int) -> None:
        self.factor: Array = np.zeros((width, width))

    def add(self, block: Array) -> None:
        """Take in a block with one column a row. A narrow one is reduced in pieces that fit the processor's cache."""
        width, rows = block.shape
        step = _CACHE_CELLS // width
        whole = rows - rows % step if step > 4 * width else 0
        parts = [self.factor.T, block[:, whole:]]
        if whole:
            stacked = block[:, :whole].reshape(width, -1, step).transpose(1, 2, 0)
            parts.append(np.linalg.qr(stacked, mode="r").reshape(-1, width).T)
        self.factor = np.linalg.qr(np.hstack(parts).T, mode="r")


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
