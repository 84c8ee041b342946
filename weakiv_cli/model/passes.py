"""The rows, kept from the first pass for the statistics that need another."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from weakiv_cli import progress
from weakiv_cli.model.dependence import Keys
from weakiv_cli.model.scores import ScoreCovariance
from weakiv_cli.numerics import Array, Codes
from weakiv_cli.parallel import overlapped
from weakiv_cli.spool import Spool

T = TypeVar("T")
_CELLS = 2**18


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

    def map(self, function: Callable[[Piece], T], label: str) -> Iterator[T]:
        """`function` of every row in order, in pieces small enough that their scores fit in memory."""
        K2 = self._K2
        step = max(_CELLS // (K2 * (len(self._transform) - K2)), 1000)

        def stored() -> Iterator[tuple[Array, Codes, Codes]]:
            for index in progress.track(range(len(self._values)), label):
                (raw,), (keys, lines) = self._values[index], self._labels[index]
                keys = self.keys.convert(keys)
                for rows in (slice(start, start + step) for start in range(0, len(lines), step)):
                    yield raw[:, rows], keys[:, rows], lines[rows]

        def work(part: tuple[Array, Codes, Codes]) -> T:
            columns = self._transform @ part[0]
            return function(Piece(columns[:K2], columns[K2:], *part[1:]))

        return overlapped(work, stored())

    def covariances(
        self, scores: Sequence[Callable[[Piece], Array]], watch: Callable[[Piece], None] = lambda _: None
    ) -> list[Array]:
        """The covariance of each set of scores, in one pass, which `watch` may share."""
        sums = [ScoreCovariance(self.keys.dependence) for _ in scores]

        def prepare(piece: Piece) -> tuple[Piece, list[Any]]:
            return piece, [total.prepare(score(piece), piece.keys) for total, score in zip(sums, scores)]

        for piece, prepared in self.map(prepare, "Covariance"):
            watch(piece)
            for total, each in zip(sums, prepared):
                total.add(each)
        return [total.total() for total in sums]


def products(errors: Array, columns: Array) -> Array:
    """The scores of each error with each column."""
    return (errors[:, None] * columns).reshape(-1, columns.shape[-1])
