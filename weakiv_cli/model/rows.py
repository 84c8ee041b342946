"""The rows, kept from the first pass for the statistics that need another."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from weakiv_cli import progress
from weakiv_cli.data.spool import Spool
from weakiv_cli.model.keys import Keys
from weakiv_cli.model.scores import ScoreCovariance
from weakiv_cli.numerics import Array, Codes

_CELLS = 2**19


class Piece(NamedTuple):
    """Some weighted, partialled rows in the summary's units. Each array has one column a row."""

    Z: Array
    outcomes: Array  # [y, Y]
    keys: Codes
    lines: Codes


class Rows:
    """Passes over the stored rows."""

    def __init__(self, values: Spool, labels: Spool, transform: Array, K2: int, keys: Keys) -> None:
        self._values, self._labels, self._transform, self._K2, self.keys = values, labels, transform, K2, keys

    def pieces(self, label: str) -> Iterator[Piece]:
        """Every row, in pieces small enough that their scores fit in memory."""
        K2 = self._K2
        step = max(_CELLS // (K2 * (len(self._transform) - K2)), 1000)
        for index in progress.track(range(len(self._values)), label):
            (raw,), (keys, lines) = self._values[index], self._labels[index]
            keys = self.keys.convert(keys)
            for piece in (slice(start, start + step) for start in range(0, len(lines), step)):
                columns = self._transform @ raw[:, piece]
                yield Piece(columns[:K2], columns[K2:], keys[:, piece], lines[piece])

    def covariances(
        self, scores: Sequence[Callable[[Piece], Array]], watch: Callable[[Piece], None] = lambda _: None
    ) -> list[Array]:
        """The covariance of each set of scores, in one pass, which `watch` may share."""
        sums = [ScoreCovariance(self.keys.dependence) for _ in scores]
        for piece in self.pieces("Covariance"):
            watch(piece)
            for total, score in zip(sums, scores):
                total.add(score(piece), piece.keys)
        return [total.total() for total in sums]


def products(errors: Array, columns: Array) -> Array:
    """The scores of each error with each column."""
    return (errors[:, None] * columns).reshape(-1, columns.shape[-1])


def extremes(block: Array) -> Codes:
    """The rows at which some column is largest or smallest."""
    return np.unique(np.r_[block.argmax(axis=1), block.argmin(axis=1)])
