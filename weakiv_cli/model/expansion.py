"""The model's columns by role, as blocks of float64: text becomes dummies, and a formula its terms."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from weakiv_cli.errors import DataError, count
from weakiv_cli.formats.columns import Column
from weakiv_cli.model.reader import Block, Reader
from weakiv_cli.notation import formula as notation
from weakiv_cli.notation import roles
from weakiv_cli.notation.roles import Roles
from weakiv_cli.numerics import Codes
from weakiv_cli.options import MAX_MODEL_COLUMNS
from weakiv_cli.spool import Spool

BLOCK_CELLS = 2**20


class Design(NamedTuple):
    """The names of the rows of each block's `values`, by role and in the order of `Roles`.

    `effects` gives each absorbed effect as positions in `Reader.effects`: several if it is an interaction.
    """

    names: dict[str, list[str]]
    constant: bool
    effects: dict[str, list[int]]
    blocks: Iterable[Block]


def design(reader: Reader, resources: ExitStack) -> Design:
    """The design that the reader's options describe."""
    spec = reader.spec
    parts = notation.split(spec.formula) if spec.formula is not None else None
    effects = _effects(reader, [*spec.absorb, *(parts.effects if parts else [])])
    if parts and (plain := _plain(parts)):
        spec, parts = replace(spec, formula=None, **plain), None
    if parts:
        return _from_formula(reader, parts, effects, resources)
    if spec.has_roles:
        chosen = roles.from_flags(spec, reader.header)
    else:
        chosen, note = roles.from_header(reader.header, [column.name for column in reader.auxiliary])
        reader.notes.append(note)
    _check_width(sum(map(len, chosen)))
    by_role = {
        role: [reader.column(name, "number" if role == "y" else "auto") for name in names]
        for role, names in chosen._asdict().items()
    }
    columns = list(chain(*by_role.values()))
    blocks = reader.blocks(columns)
    blocks = chain([next(blocks)], blocks)  # a complete row shows what every column holds
    if any(column.text for column in columns):
        return _with_dummies(reader, by_role, blocks, effects, resources)
    return Design({role: [c.name.text for c in each] for role, each in by_role.items()}, spec.constant, effects, blocks)


def _effects(reader: Reader, texts: list[str]) -> dict[str, list[int]]:
    """Resolve --absorb, in which a^b or a#b is one effect for each pair of values."""
    header, effects = reader.header, {}
    for item in (item for text in texts for item in ([text] if header.has(text) else text.split(","))):
        item = item if header.has(item) else re.sub(r"^\s*C\((.*)\)\s*$", r"\1", item)
        if header.has(item) or not re.search("[#^]", item):
            groups = [[name] for name in header.many((item,), "--absorb")]
        else:
            groups = [[header.one(part.strip(), "--absorb") for part in re.split("[#^]", item)]]
        for group in groups:
            known = [column.name for column in reader.effects]
            reader.effects += [reader.column(name, "key") for name in dict.fromkeys(group) if name not in known]
            known = [column.name for column in reader.effects]
            effects["^".join(name.text for name in group)] = [known.index(name) for name in group]
    return effects


def _plain(parts: notation.Parts) -> dict[str, Any] | None:
    """The roles of a formula that only adds up columns. It needs no formulaic, and its rows are streamed."""
    terms = {role: [term.strip() for term in getattr(parts, role).split("+")] for role in Roles._fields}
    terms["exog"] = [term for term in terms["exog"] if term not in ("", "1")]
    terms["y"] = [term for term in terms["y"] if term]
    if len(terms["y"]) > 1 or not all(re.fullmatch(r"[^\W\d][\w.]*", term) for term in chain(*terms.values())):
        return None
    return {**{role: tuple(names) for role, names in terms.items()}, "y": "".join(terms["y"]) or None}


def _check_width(width: int) -> None:
    if width > MAX_MODEL_COLUMNS:
        raise DataError(
            f"The model has {width:,} columns, and the limit is {MAX_MODEL_COLUMNS:,}. Use --absorb for sets of "
            "dummies."
        )


def pieces(rows: int, width: int) -> Iterator[slice]:
    """Ranges of rows that make blocks of a convenient size."""
    step = max(BLOCK_CELLS // width, 4 * width)
    return (slice(start, start + step) for start in range(0, rows, step))


def _categories(reader: Reader, column: Column, seen: Codes) -> tuple[list[str], Codes]:
    """The labels that the used rows hold, and each raw code's place among them."""
    labels, recode = column.levels()
    present = np.unique(recode[seen])
    if column.kind == "auto":
        reader.notes.append(
            f"{column.name.text} holds text and was treated as categories ({count(len(present), 'level')})."
        )
    return labels.gather(present).to_list(), np.searchsorted(present, recode)


def _read_through(
    reader: Reader, columns: list[Column], blocks: Iterable[Block], resources: ExitStack
) -> tuple[Iterator[Block], dict[int, tuple[list[str], Codes]]]:
    """Keep the raw rows until every level is known. Returns them, and the categories of each text column."""
    spool, seen = Spool(resources), dict[int, Codes]()
    for block in blocks:
        spool.append(block)
        for i in (i for i, column in enumerate(columns) if column.text):
            codes = np.flatnonzero(np.bincount(block.values[i].astype(int)))
            seen[i] = np.union1d(seen.get(i, codes), codes)
    categories = {i: _categories(reader, columns[i], codes) for i, codes in seen.items()}
    return (Block(*arrays) for arrays in spool), categories


def _with_dummies(
    reader: Reader,
    by_role: dict[str, list[Column]],
    blocks: Iterable[Block],
    effects: dict[str, list[int]],
    resources: ExitStack,
) -> Design:
    """Expand each text column to dummies, block by block."""
    columns = [(role, column) for role, each in by_role.items() for column in each]
    stored, categories = _read_through(reader, [column for _, column in columns], blocks, resources)
    names: dict[str, list[str]] = {role: [] for role in by_role}
    dummies: dict[int, tuple[Codes, Codes]] = {}
    spanned = reader.spec.constant or bool(effects)  # whether a first level would repeat the constant
    for i, (role, column) in enumerate(columns):
        if i not in categories:
            names[role].append(column.name.text)
            continue
        labels, recode = categories[i]
        first = int((spanned or role == "endog") and len(labels) > 1)
        spanned = spanned or role != "endog"
        names[role] += [f"{column.name.text}[{label}]" for label in labels[first:]]
        dummies[i] = recode, np.arange(first, len(labels))[:, None]
    _check_width(width := sum(map(len, names.values())))

    def expanded() -> Iterator[Block]:
        for raw in stored:
            for block in map(raw.part, pieces(len(raw.lines), width)):
                rows = [
                    dummies[i][0][row.astype(int)] == dummies[i][1] if i in dummies else row
                    for i, row in enumerate(block.values)
                ]
                yield block._replace(values=np.vstack(rows, dtype=float))

    return Design(names, reader.spec.constant, effects, expanded())


def _from_formula(reader: Reader, parts: notation.Parts, effects: dict[str, list[int]], resources: ExitStack) -> Design:
    from weakiv_cli.model.transforms import Terms, categorical

    terms = Terms(parts, reader.spec.constant, bool(effects))
    columns = [
        reader.column(reader.header.one(name, "--formula"), "category" if only_category else "auto")
        for name, only_category in terms.variables.items()
    ]
    stored, categories = _read_through(reader, columns, reader.blocks(columns), resources)

    def evaluate(raw: Block) -> tuple[dict[str, list[str]], Iterator[Block]]:
        data = dict(zip(terms.variables, raw.values))
        for i, (labels, recode) in categories.items():
            data[list(data)[i]] = categorical(recode[raw.values[i].astype(int)], labels)
        names, matrix = terms.expand(data)
        flat = list(chain(*names.values()))
        _check_width(len(flat))
        if len(bad := np.flatnonzero(~np.isfinite(matrix.data))):
            line = raw.lines[np.searchsorted(matrix.indptr, bad[0], side="right") - 1]
            raise DataError(
                f"{reader.table.unit.capitalize()} {line}: {flat[matrix.indices[bad[0]]]} is undefined or infinite. "
                "Change the term, or leave such rows out with --where."
            )
        return names, (
            raw.part(piece)._replace(values=matrix[piece].toarray(order="F").T)
            for piece in pieces(len(raw.lines), len(flat))
        )

    names, first = evaluate(next(stored) if terms.row_wise else Block.joined(stored))
    return Design(names, terms.constant, effects, chain(first, (b for raw in stored for b in evaluate(raw)[1])))
