"""Passes over the rows, for the statistics that the summary does not hold. Each engine supplies the pieces."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from weakiv_cli.model.blocks import Block
from weakiv_cli.model.dependence import Dependence, Keys
from weakiv_cli.model.expansion import Design
from weakiv_cli.model.partial import Partialled
from weakiv_cli.model.scores import ScoreCovariance
from weakiv_cli.numerics import Array, Codes
from weakiv_cli.parallel import overlapped

if TYPE_CHECKING:
    from weakiv_cli.model.effects import Effects
    from weakiv_cli.model.held import Held

T = TypeVar("T")
CELLS = 2**18


class Piece:
    """Some weighted rows in the summary's units, from row `start` on. Each array has one column a row.

    `combine` gives the combinations of the engine's columns that the rows of a matrix describe.
    """

    def __init__(self, rows: "Rows", block: Block, start: int, combine: Callable[[Array], Array]) -> None:
        self._rows, self.block, self.start, self.combine = rows, block, start, combine
        self.frequency = block.weights[0] if rows.design.reader.spec.fweights else None
        self._found: dict[str, Any] = {}

    def _once(self, name: str, compute: Callable[[], T]) -> T:
        """cached_property would take a lock that all the threads share."""
        if name not in self._found:
            self._found[name] = compute()
        return self._found[name]

    @property
    def Z(self) -> Array:
        """The partialled instruments, with Z'Z = I."""
        return self._once("Z", lambda: self.combine(self._rows.fit.instruments))

    @property
    def ZX(self) -> Array:
        """Z, and then the controls, free of absorbed effects, with X'X = I."""
        both = self._once("ZX", lambda: self.combine(self._rows.both))
        self._found.setdefault("Z", both[: self._rows.K2])
        return both

    @property
    def outcomes(self) -> Array:
        """The partialled [y, Y]."""
        return self._once("outcomes", lambda: self.combine(self._rows.fit.outcomes))

    @property
    def fitted(self) -> Array:
        """Z [p, P]."""
        return self._once("fitted", lambda: self.combine(self._rows.fitted))

    @property
    def residuals(self) -> Array:
        return self.outcomes - self.fitted

    @property
    def keys(self) -> Codes:
        return self._once("keys", lambda: self._rows.keys(self.block))

    @property
    def leverage(self) -> Array:
        """Each row's squared length in Z. With frequency weights, that of all its copies together."""
        return self._once("leverage", lambda: self._rows.leverage(self))

    @property
    def copies(self) -> Array | float:
        return 1.0 if self.frequency is None else self.frequency


Scores = Callable[[Piece], Array]
Watch = Callable[[Piece], Callable[[], None]]  # does its work on any thread, and returns the step that must be in order


class Rows:
    """`has_basis` is false if the instruments are too many for Z itself to be formed."""

    has_basis = True
    is_sparse = False

    def __init__(self, design: Design, effects: "Effects | None", fit: Partialled, keys: Keys) -> None:
        self.design, self.effects, self.fit, self.keys, self.K2 = design, effects, fit, keys, len(fit.coef)
        self.both = np.vstack([fit.instruments, fit.controls])
        self.fitted = fit.coef[: len(fit.instruments)].T @ fit.instruments

    def parts(self, step: int, label: str) -> Iterator[Callable[[], Piece]]:
        """For each range of rows, a function that makes its piece."""
        raise NotImplementedError

    def leverage(self, piece: Piece) -> Array:
        return np.einsum("kt,kt->t", piece.Z, piece.Z)

    @cached_property
    def held(self) -> "Held":
        """Every row, in memory."""
        from weakiv_cli.model.held import Held

        return Held(self.design, self.effects)

    def release(self) -> None:
        """Let go of the rows, so that a result that outlives them is small."""
        for name in set(vars(self)) - {"fit", "keys", "K2", "both", "has_basis"}:
            delattr(self, name)

    def map(self, function: Callable[[Piece], T], label: str) -> Iterator[T]:
        """`function` of every row in order, in pieces small enough that their scores fit in memory."""
        step = max(CELLS // (len(self.fit.instruments) * len(self.fit.outcomes) + 2), 1000)
        return overlapped(lambda make: function(make()), self.parts(step, label))

    def covariances(
        self, scores: Sequence[Scores], watches: Sequence[Watch] = (), dependence: Dependence | None = None
    ) -> list[Array]:
        """The covariance of each set of scores, in one pass, which the watches share."""
        sums = [ScoreCovariance(dependence or self.keys.dependence) for _ in scores]

        def prepare(piece: Piece) -> tuple[list[Any], list[Callable[[], None]]]:
            prepared = [total.prepare(score(piece), piece.keys, piece.frequency) for total, score in zip(sums, scores)]
            return prepared, [watch(piece) for watch in watches]

        for prepared, steps in self.map(prepare, "Covariance"):
            for total, each in zip(sums, prepared):
                total.add(each)
            for step in steps:
                step()
        return [total.total() for total in sums]

    def instrument_covariances(
        self, errors: Sequence[tuple[Scores, bool]], watches: Sequence[Watch] = (), others: Sequence[Scores] = ()
    ) -> list[Array]:
        """For each set of errors, the covariance of their products with Z, or if its flag is set with [Z X].

        Those of any other scores follow.
        """

        def scores(of: Scores, with_controls: bool) -> Scores:
            return lambda piece: products(of(piece), piece.ZX if with_controls else piece.Z)

        return self.covariances([*(scores(*each) for each in errors), *others], watches)


def products(errors: Array, columns: Array) -> Array:
    """The scores of each error with each column."""
    return (errors[:, None] * columns).reshape(-1, columns.shape[-1])
