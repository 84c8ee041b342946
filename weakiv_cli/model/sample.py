"""Read the data once, and reduce them to a summary."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from weakiv_cli.errors import DataError, listing
from weakiv_cli.model import dependence as keys
from weakiv_cli.model import partial
from weakiv_cli.model.description import Model, describe
from weakiv_cli.model.expansion import design
from weakiv_cli.model.influence import Influence
from weakiv_cli.model.passes import Piece, Rows, products
from weakiv_cli.model.reader import Block, Reader
from weakiv_cli.model.summary import Blocks, Summary
from weakiv_cli.model.triangle import lengths, reduced, triangular
from weakiv_cli.notation.spec import Spec
from weakiv_cli.numerics import Array
from weakiv_cli.options import MAX_SCORES
from weakiv_cli.parallel import overlapped
from weakiv_cli.spool import Spool


class Sample(NamedTuple):
    """A model on its data."""

    model: Model
    summary: Summary
    rows: Rows
    warnings: tuple[str, ...]


class _Pass(NamedTuple):
    factor: Array
    yardsticks: Array
    rows: int
    values: Spool
    labels: Spool


@contextmanager
def load(data: Any, spec: Spec, keep_rows: bool) -> Iterator[Sample]:
    """The sample, whose rows stay available within the block. Without `keep_rows`, only the summary may be used."""
    with ExitStack() as resources:
        reader = Reader(data, spec, resources)
        plan = design(reader, resources)
        keep_rows = keep_rows or spec.robust or bool(spec.cluster) or spec.hac is not None
        width, constant, absorbed = sum(map(len, plan.names.values())), plan.constant, None
        if plan.effects:
            from weakiv_cli.model import effects

            absorbed, constant = effects.apply(plan, reader), False
        memory = math.inf if absorbed else None
        spools = Spool(resources, memory), Spool(resources, memory or 2**23)
        first = _first_pass(absorbed.blocks if absorbed else plan.blocks, width, constant, keep_rows, *spools)
        df, charged = (absorbed.df, absorbed.df_charged) if absorbed else (0, 0)
        yardsticks = absorbed.yardsticks if absorbed else first.yardsticks
        fit = partial.partial_out(first.factor, yardsticks, plan.names, constant, first.rows, df)
        resolved = keys.resolve(reader, lambda: (raw for raw, _ in first.labels), first.rows)
        K2, dependence = len(fit.coef), resolved.dependence
        rows = Rows(first.values, first.labels, fit.transform, K2, resolved)
        influence = Influence(fit.coef[:, 1:], fit.residual[1:, 1:] / (first.rows - fit.K1 - K2), resolved)
        summary = Summary(
            fit.coef, fit.residual, fit.origin, fit.unit, dependence, fit.K1, fit.K1 - df + charged,
            _scores(rows, fit, influence), fit.no_outcome,
        )  # fmt: skip
        warnings = [*reader.warnings, *filter(None, [dependence.problem]), *influence.warnings(reader.table.unit)]
        if fit.nearly_dropped:
            warnings.append(
                f"Kept, but almost collinear with the other columns: {listing(fit.nearly_dropped)}. If only rounding "
                "separates them, leave them out."
            )
        model = Model(
            **vars(
                describe(reader, dependence, fit.names["instruments"], fit.dropped, plan.constant or bool(absorbed))
            ),
            y=next(iter(fit.names["y"]), None),
            endog=tuple(fit.names["endog"]),
            exog=tuple(fit.names["exog"]),
            n=summary.n,
            K1=fit.K1,
            K2=K2,
            df=int(summary.df(K2)),
            absorbed=absorbed.levels if absorbed else {},
            absorbed_df=df,
            absorbed_df_nested=df - charged,
            singletons=absorbed.singletons if absorbed else 0,
        )
        yield Sample(model, summary, rows, tuple(warnings))


def _first_pass(
    blocks: Iterable[Block], width: int, constant: bool, keep_rows: bool, values: Spool, labels: Spool
) -> _Pass:
    """Weight the rows and update the triangle. With a constant, columns are first moved close to zero.

    If the rows need not be kept, only the first block and the later extremes are, for the warning about influence.
    """
    blocks = iter(blocks)
    block = next(blocks)
    shift = np.median(block.values[:, :1001], axis=1) if constant else np.zeros(width)
    blocks = chain(iter([block]), blocks)

    def prepare(block: Block) -> tuple[Array, Block, Block | None]:
        columns = np.empty((width + constant, len(block.lines)))
        columns[:constant] = 1
        with np.errstate(over="ignore"):
            np.subtract(block.values, shift[:, None], out=columns[constant:])
            if len(block.weights):
                columns *= np.sqrt(block.weights)
        block = block._replace(values=columns)
        return reduced(columns), block, None if keep_rows else _extremes(block)

    def keep(block: Block) -> None:
        values.append([block.values])
        labels.append([block.keys, block.lines])

    factor: Array = np.zeros((width + constant, width + constant))
    rows, outliers = 0, list[Block]()
    for triangle, block, extreme in overlapped(prepare, blocks):
        if extreme and rows:
            outliers = [_extremes(Block.joined([*outliers, extreme]))]
        else:
            keep(block)
        factor, rows = triangular(np.vstack([factor, triangle])), rows + len(block.lines)
    for block in outliers:
        keep(block)
    if not np.isfinite(factor).all():
        raise DataError("Some values are too large to compute with. Rescale the largest columns.")
    yardsticks = partial.yardsticks(lengths(factor[constant:, constant:]), shift, abs(factor[0, 0]))
    return _Pass(factor, np.r_[np.abs(factor[0, :constant]), yardsticks], rows, values, labels)


def _extremes(block: Block) -> Block:
    """The rows at which some column is largest or smallest."""
    return block.part(np.unique(np.r_[block.values.argmax(axis=1), block.values.argmin(axis=1)]))


def _scores(rows: Rows, fit: partial.Partialled, influence: Influence) -> tuple[Blocks, Blocks] | None:
    """The summary's two score covariances. `influence` sees the rows on the way."""
    dependence, (K2, columns) = rows.keys.dependence, fit.coef.shape
    if dependence.kind == "homoskedastic" or dependence.problem:
        for piece in rows.map(lambda piece: piece, "Influence"):
            influence.add(piece)
        moments = (fit.residual, fit.residual + fit.coef.T @ fit.coef)
        fitted, raw = (Blocks(each[:, :, None, None] / dependence.rows, K2) for each in moments)
        return None if dependence.problem else (fitted, raw)
    if K2 * columns > MAX_SCORES:
        raise DataError(
            f"(n + 1) K2 is {K2 * columns:,}, and this covariance allows {MAX_SCORES:,}. Use fewer instruments."
        )

    def residual_scores(piece: Piece) -> Array:
        return products(piece.outcomes - fit.coef.T @ piece.Z, piece.Z)

    matrices = rows.covariances([residual_scores, lambda piece: products(piece.outcomes, piece.Z)], influence.add)
    fitted, raw = (Blocks.from_matrix(matrix, K2) for matrix in matrices)
    return fitted, raw
