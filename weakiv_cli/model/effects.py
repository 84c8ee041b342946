"""Apply --absorb to a design: the one step that holds every row in memory."""

from typing import NamedTuple

import numpy as np

from weakiv_cli.errors import DataError, count
from weakiv_cli.model import absorb, partial
from weakiv_cli.model.expansion import Design, pieces
from weakiv_cli.model.reader import Block, Reader
from weakiv_cli.model.triangle import lengths
from weakiv_cli.numerics import Array, Codes


class Absorbed(NamedTuple):
    """The demeaned blocks, the columns' yardsticks from before, and the counts that a report gives."""

    blocks: list[Block]
    yardsticks: Array
    levels: dict[str, int]
    singletons: int
    df: int
    df_charged: int


def apply(design: Design, reader: Reader) -> Absorbed:
    """Drop singletons, project the effects out, and count their degrees of freedom."""
    whole = Block.joined(design.blocks)
    split = len(whole.keys) - len(reader.effects)
    columns = [column.levels().recode[raw.astype(int)] for column, raw in zip(reader.effects, whole.keys[split:])]
    effects = [_interaction([columns[i] for i in positions]) for positions in design.effects.values()]
    keep = absorb.without_singletons(effects)
    if not keep.any():
        raise DataError("Every row is a singleton, alone in its group of an absorbed effect. Absorb coarser effects.")
    if singletons := int((~keep).sum()):
        reader.notes.append(f"Dropped {count(singletons, 'singleton row')}, alone in a group of an absorbed effect.")
        whole = Block(*(array.compress(keep, axis=-1) for array in whole))
        effects = [absorb.compact(codes[keep]) for codes in effects]
    values, weights = whole.values, whole.weights[0] if len(whole.weights) else np.ones(len(whole.lines))
    shift = values @ (weights / weights.sum())
    values -= shift[:, None]
    centred = np.array([lengths(column * np.sqrt(weights)) for column in values])
    yardsticks = partial.yardsticks(centred, shift, np.sqrt(weights.sum()))
    values /= yardsticks[:, None]
    absorb.demean(values, effects, weights)
    values *= yardsticks[:, None]
    clusters = [column.levels().recode[raw.astype(int)] for column, raw in zip(reader.clusters, whole.keys)]
    charged = [codes for codes in effects if not any(absorb.nested(codes, cluster) for cluster in clusters)]
    df = absorb.degrees_of_freedom(effects)
    whole = whole._replace(keys=whole.keys[:split])
    return Absorbed(
        [whole.part(piece) for piece in pieces(len(weights), len(values))],
        yardsticks,
        {name: int(codes.max()) + 1 for name, codes in zip(design.effects, effects)},
        singletons,
        df,
        df if len(charged) == len(effects) else absorb.degrees_of_freedom(charged),
    )


def _interaction(columns: list[Codes]) -> Codes:
    codes = absorb.compact(columns[0])
    for other in columns[1:]:
        codes = absorb.compact(codes * (other.max() + 1) + other)
    return codes
