"""The independent pieces of the data (rows, clusters or blocks of time), and how many there are in effect.

With Z'Z = I, X'X = I for the controls, Frobenius norms, and a subscript g for a unit's rows:

    G_eff = K2^2 / sum ||Z_g||^4      lambda = sum ||X_g'Z_g||^2 / K2      kept = 1 - lambda - sum ||Z_g'Z_g||^2 / K2

lambda also has a term for each absorbed effect. `kept` is the share of the variance that residual scores keep.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from weakiv_cli.model.dependence import Dependence
from weakiv_cli.model.group_sums import GroupSums, sum_by
from weakiv_cli.model.passes import Piece, Rows, products
from weakiv_cli.model.scores import ScoreCovariance
from weakiv_cli.numerics import Array, Codes
from weakiv_cli.options import MAX_SEARCHED_K2

FEW = 100  # effective units for each instrument
DEGENERATE_BELOW = 0.1


class Leak(NamedTuple):
    """lambda and kept."""

    to_controls: float
    kept: float


@dataclass
class Way:
    """One way of cutting the rows into units. `codes` is None if each row is one."""

    noun: str
    count: int
    codes: Callable[[Piece], Codes] | None = None
    cluster: int | None = None  # its place among the ways of --cluster
    fourth_powers: Any = 0.0  # their sum over rows, or else each unit's sum of leverages
    products: GroupSums | None = None  # each unit's [Z X]'Z, if the first pass gathered them


class Units:
    """Let `watch` see every piece once, then call `choose`. `way` is then the one that the sign-flip test uses."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._K2, self._dependence = rows, rows.K2, rows.keys.dependence
        dependence, self.persistence = self._dependence, math.inf
        self.ways = [Way("clusters", count, _key(i), i) for i, count in enumerate(dependence.ways)]
        if dependence.has_kernel:
            self.ways.append(self._blocks_of_time())
            if dependence.kind == "hac" and dependence.units > 1:
                self.ways.append(Way("units", dependence.units, _key(-2)))
        self.ways = self.ways or [Way("rows", dependence.rows)]
        self.way, self._leaks = self.ways[0], dict[int, Leak]()
        for way in self.ways:
            way.fourth_powers = np.zeros(way.count) if way.codes else 0.0
            if way.cluster is not None and way.count <= 2 * FEW * self._K2 and self._sums_fit(way, 2**20):
                way.products = GroupSums(way.count, dependence.rows)

    def _blocks_of_time(self) -> Way:
        """G = min(N, max(7, floor(min(G*, N / bandwidth)))) for N periods, with G* = sqrt(N (1 - phi^2) / (3 phi)).

        phi is the largest first autocorrelation of any combination of the periods' scores.
        """
        periods, dependence = self._dependence.periods, self._dependence

        def rank(piece: Piece) -> Codes:
            if periods is None:
                return piece.start + np.arange(len(piece.block.lines))
            return dependence.rank(piece.keys[-1])

        count = dependence.rows if periods is None else len(periods)
        phi = min(self._autocorrelation(rank, count), 1.0) if self._rows.has_basis else 0.0
        self.persistence = math.sqrt(count * (1 - phi**2) / (3 * phi)) if phi > 0 else math.inf
        blocks = min(count, max(7, math.floor(min(self.persistence, count / dependence.bandwidth))))
        return Way("blocks of time", blocks, lambda piece: rank(piece) * blocks // count)

    def _autocorrelation(self, rank: Callable[[Piece], Codes], count: int) -> float:
        first = 1 if self._rows.fit.no_outcome else 0
        by_period = GroupSums(count, self._dependence.rows, ordered=True)
        reduce = sum_by if self._dependence.periods is None else by_period.reduce
        sums: Any = self._rows.map(
            lambda piece: reduce(piece.residuals[first:, None] * piece.Z, rank(piece)), "Periods"
        )
        if self._dependence.periods is not None:
            sums = _gathered(sums, by_period)
        same, next_, last = 0.0, 0.0, None
        for scores, _ in sums:
            same = same + np.tensordot(scores, scores, ([1, 2], [1, 2]))
            next_ = next_ + np.tensordot(scores[..., 1:], scores[..., :-1], ([1, 2], [1, 2]))
            next_, last = next_ if last is None else next_ + scores[..., 0] @ last.T, scores[..., -1]
        values, vectors = np.linalg.eigh(np.atleast_2d(same))
        whiten = vectors[:, values > 1e-12 * values[-1]] / np.sqrt(values[values > 1e-12 * values[-1]])
        return float(np.linalg.eigvalsh(whiten.T @ (next_ + np.transpose(next_)) @ whiten / 2).max(initial=0))

    def watch(self, piece: Piece) -> Callable[[], None]:
        leverage = piece.leverage
        codes = [way.codes(piece) if way.codes else None for way in self.ways]
        sums = [_products_by(piece, each) if way.products else None for way, each in zip(self.ways, codes)]

        def add() -> None:
            for way, groups, found in zip(self.ways, codes, sums):
                if groups is None:
                    way.fourth_powers += float(leverage @ (leverage / piece.copies))
                else:
                    np.add.at(way.fourth_powers, groups, leverage)
                if way.products and found:
                    way.products.add(*found)

        return add

    def _effective(self, way: Way) -> float:
        return self._K2**2 / float(way.fourth_powers @ way.fourth_powers if way.codes else way.fourth_powers)

    def choose(self) -> None:
        """Of several ways, the one with the fewest effective units. Under panel HAC either would do, so the most."""
        if self._dependence.kind == "hac":
            self.ways = [max(self.ways, key=self._effective)]
        self.way = min(self.ways, key=self._effective)
        self.effective = self._effective(self.way)
        self.few = self.effective < FEW * self._K2
        if self.ways[0].noun == "units":
            self.persistence = math.inf

    @property
    def unreliable(self) -> str | None:
        """A warning if no method can be trusted."""
        ending = "so every confidence set and verdict is unreliable here."
        if self.few and self.effective < 4:
            return f"The instruments vary in only about {self.effective:.1f} effective {self.way.noun}, {ending}"
        if self.few and self.persistence < 5:
            return f"The series are so persistent that they hold under 5 independent stretches of time, {ending}"
        return None

    @property
    def degenerate(self) -> bool:
        """Whether the instruments pick out single clusters, so that their residual scores vanish."""
        clustered = [way for way in self.ways if way.cluster is not None and self._effective(way) < FEW * self._K2]
        return any(self._leak(way).kept < DEGENERATE_BELOW for way in clustered)

    @cached_property
    def leak(self) -> Leak:
        return self._leak(self.way)

    def _sums_fit(self, way: Way, cells: int) -> bool:
        rows = self._rows
        plain = rows.fit.basis is not None and not (rows.is_sparse and self._K2 > MAX_SEARCHED_K2)
        return plain and way.count * self._K2 * len(rows.both) <= cells

    def _leak(self, way: Way) -> Leak:
        if id(way) not in self._leaks:
            cells = max(2**24, 4 * self._dependence.rows * len(self._rows.both)) if way.codes else 2**62
            to_controls, own = self._streamed(way) if self._sums_fit(way, cells) else self._held(way)
            self._leaks[id(way)] = Leak(to_controls / self._K2, 1 - (to_controls + own) / self._K2)
        return self._leaks[id(way)]

    def _streamed(self, way: Way) -> tuple[float, float]:
        """K2 lambda, and the sum of ||Z_g'Z_g||^2."""
        K2, codes = self._K2, way.codes
        if codes is None:
            return sum(self._rows.map(self._to_controls_by_row, "Leverage")), way.fourth_powers
        sums = way.products or _gathered(
            self._rows.map(lambda piece: _products_by(piece, codes(piece)), "Clusters"),
            GroupSums(way.count, max(way.count, self._dependence.rows // 8)),
        )
        squares = sum(np.einsum("ijg,ijg->i", part, part) for part, _ in sums)
        return float(np.sum(squares[K2:])) + self._to_effects(way, codes), float(np.sum(squares[:K2]))  # type: ignore[index]

    def _to_controls_by_row(self, piece: Piece) -> float:
        X, effects = piece.ZX[self._K2 :], self._rows.effects
        leverage = np.einsum("kt,kt->t", X, X)
        for i, groups in effects.groups(piece.block).items() if effects else ():
            leverage += (piece.block.weights[0] if len(piece.block.weights) else 1) / effects.totals[i][groups]  # type: ignore[union-attr]
        return float(leverage @ (piece.leverage / piece.copies))

    def _to_effects(self, way: Way, codes: Callable[[Piece], Codes]) -> float:
        """The sum over units g and groups k of ||sum in both of sqrt(w) Z||^2 / k's weight. Nested effects add 0."""
        effects, total = self._rows.effects, 0.0
        for i, nested in effects.nested_in.items() if effects else ():
            if self._dependence.kind == "cluster" and nested[way.cluster or 0]:
                continue
            assert effects is not None
            weights = effects.totals[i]

            def sums(piece: Piece, i: int = i, levels: int = len(weights)) -> tuple[Array, Codes]:
                scores = piece.Z * np.sqrt(piece.block.weights) if len(piece.block.weights) else piece.Z
                return sum_by(scores, codes(piece) * levels + effects.groups(piece.block)[i])

            cells = GroupSums(way.count * len(weights), self._dependence.rows)
            for part, pairs in _gathered(self._rows.map(sums, "Effects"), cells):
                total += float(np.sum(part**2 / np.maximum(weights[pairs % len(weights)], 1e-300)))
        return total

    def _held(self, way: Way) -> tuple[float, float]:
        """The same two sums from the projections' diagonal blocks, which is quicker with many instruments."""
        from weakiv_cli.model.group_blocks import group_blocks

        held = self._rows.held
        if way.codes is None:
            controls = held.on_controls.leverages / (1 if held.frequency is None else held.frequency)
            return float(controls @ (held.on_exogenous.leverages - held.on_controls.leverages)), way.fourth_powers
        groups, to_controls, own = np.concatenate(list(self._rows.map(way.codes, "Clusters"))), 0.0, 0.0
        if held.instruments_within(groups):
            return 0.0, float(self._K2)
        for blocks in group_blocks(held.on_exogenous, held.on_controls, groups):
            P = blocks.larger - blocks.smaller
            to_controls, own = to_controls + float(np.sum(P * blocks.smaller)), own + float(np.sum(P * P))
        return to_controls, own

    def sums(self) -> Iterator[tuple[Array, Array | None]]:
        """Z_g'[y, Y]_g for the units, some at a time, and how many equal units each stands for if not one."""
        codes, shape = self.way.codes, (len(self._rows.fit.outcomes), self._K2, -1)
        if codes is None:
            return self._rows.map(lambda p: (products(p.outcomes / p.copies, p.Z).reshape(shape), p.frequency), "Units")
        pieces = self._rows.map(lambda piece: sum_by(products(piece.outcomes, piece.Z), codes(piece)), "Units")
        gathered = _gathered(pieces, GroupSums(self.way.count, self._dependence.rows))
        return ((part.reshape(shape), None) for part, _ in gathered)

    def traces(self, errors: Callable[[Piece], Array]) -> Array:
        """The block traces of the errors' score covariance, clustered on every way."""
        total = ScoreCovariance(Dependence("cluster", self._dependence.rows, tuple(way.count for way in self.ways)))

        def prepare(piece: Piece) -> Any:
            keys = np.array([way.codes(piece) for way in self.ways if way.codes])
            return total.prepare(piece.Z[:, None] * errors(piece), keys)

        for prepared in self._rows.map(prepare, "Units"):
            total.add(prepared)
        return total.total().sum(axis=0)


def _key(row: int) -> Callable[[Piece], Codes]:
    return lambda piece: piece.keys[row]


def _gathered(parts: Iterator[tuple[Array, Codes]], sums: GroupSums) -> GroupSums:
    for part in parts:
        sums.add(*part)
    return sums


def _products_by(piece: Piece, groups: Any) -> tuple[Array, Codes]:
    """[Z X]'Z for each group. Unless they are few and in order, groups of one size make a stack of products."""
    both, K2, order = piece.ZX.T, len(piece.Z), np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    if len(starts) <= 32 and (groups[1:] >= groups[:-1]).all():
        return np.stack([part.T @ part[:, :K2] for part in np.split(both, starts[1:])], axis=-1), groups[starts]
    sizes, found = np.diff(starts, append=len(groups)), np.empty((len(starts), both.shape[1], K2))
    for size in np.unique(sizes):
        rows = both[order[starts[sizes == size, None] + np.arange(size)]]
        found[sizes == size] = rows.swapaxes(1, 2) @ rows[..., :K2]
    return found.transpose(1, 2, 0), groups[order[starts]]
