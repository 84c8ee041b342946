"""The rows that a command uses: selected, decoded, and complete."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

import numpy as np

from weakiv_cli import progress
from weakiv_cli.errors import DataError, UsageError, count, listing
from weakiv_cli.formats.columns import Column, Kind
from weakiv_cli.formats.opening import open_table
from weakiv_cli.formats.source import Frame
from weakiv_cli.notation.header import Header, Name
from weakiv_cli.notation.spec import Spec
from weakiv_cli.numerics import Array, Codes


class Block(NamedTuple):
    """Some rows. Every array has one column a row. `keys` holds the clusters or the time, then the effects."""

    values: Array
    keys: Array
    weights: Array  # no rows when the data are unweighted
    lines: Codes

    @classmethod
    def joined(cls, blocks: Iterable["Block"]) -> "Block":
        return cls._make(np.concatenate(arrays, axis=-1) for arrays in zip(*blocks))

    def part(self, rows: slice | Codes) -> "Block":
        return Block(self.values[:, rows], self.keys[:, rows], self.weights[:, rows], self.lines[rows])


class Reader:
    """Open the data, resolve the options that name columns, then read `blocks` once."""

    def __init__(self, data: Any, spec: Spec, resources: ExitStack, names: Sequence[str] = ()) -> None:
        typed = [spec.y or "", *spec.endog, *spec.instruments, *spec.exog, *spec.cluster, *names]
        wanted = {name.strip() for text in typed for name in text.split(",")} | set(
            re.findall(r"\w+", spec.formula or "")
        )
        self.spec, self.table = spec, open_table(data, spec, {n for n in wanted if n and not n.isdigit()}, resources)
        self.header = Header(self.table)
        self.notes, self.warnings = self.table.notes, self.table.warnings
        self.clusters = [self.column(name, "key") for name in self.header.many(spec.cluster, "--cluster")]
        if len(self.clusters) > 2 or (spec.cluster and not self.clusters):
            raise UsageError(f"--cluster takes one or two columns, not {len(self.clusters)}.")
        self.time = self.column(self.header.one(spec.time, "--time"), "time") if spec.time else None
        self.table.time_column = self.time.name.position if self.time else None
        self.weights = self.column(self.header.one(spec.weights, "--weights"), "number") if spec.weights else None
        self.effects: list[Column] = []
        self._selection = None
        if spec.where is not None:
            from weakiv_cli.notation.where import Selection

            self._selection = Selection(spec.where, self.header, self.table)
        self.rows_read = self.rows_missing = self.rows_unweighted = 0
        self._negative: list[int] = []  # how many weights are, and the line of the first
        self._gaps: dict[str, int] = {}

    def column(self, name: Name, kind: Kind) -> Column:
        return Column(name, kind, self.table)

    @property
    def rows_excluded(self) -> int:
        return self._selection.excluded if self._selection else 0

    @property
    def auxiliary(self) -> list[Column]:
        """The columns that are read besides the model's own."""
        return [*self.clusters, *filter(None, [self.time]), *self.effects, *filter(None, [self.weights])]

    def blocks(self, columns: Sequence[Column]) -> Iterator[Block]:
        """Rows with nothing missing and a positive weight. A text column's values are its raw codes."""
        everything = [*columns, *self.auxiliary]
        labels: dict[int, bool] = dict(self._selection.labels) if self._selection else {}
        self._update(labels, everything)
        np.empty(30 * 2**20, np.uint8)  # once it has freed a block this large, glibc reuses smaller ones' pages
        with closing(self.table.frames(labels)) as frames, progress.bar("Reading", self.table.length) as report:
            for frame in frames:
                block = self._complete(self._selected(frame), everything, len(columns))
                self._update(labels, everything)
                report(self.table.done)
                if len(block.lines):
                    yield block
        self._finish()

    @staticmethod
    def _update(labels: dict[int, bool], columns: Sequence[Column]) -> None:
        for column in columns:
            labels[column.name.position] = labels.get(column.name.position, False) or bool(column.text)

    def _selected(self, frame: Frame) -> Frame:
        if self._selection is None:
            return frame
        keep = self._selection.keep(frame)
        return Frame({i: raw.filter(keep) for i, raw in frame.columns.items()}, frame.lines[keep])

    def _complete(self, frame: Frame, columns: Sequence[Column], width: int) -> Block:
        lines, by_order = frame.lines, self.spec.hac is not None and self.time is None
        values = np.empty((len(columns), len(lines)))
        for row, column in zip(values, columns):
            row[:] = column.decode(frame.columns[column.name.position], lines)
        if by_order:  # a row that is dropped below leaves a gap in time
            values = np.insert(values, width, self.rows_read + np.arange(len(lines)), axis=0)
            columns = [*columns[:width], columns[0], *columns[width:]]
        self.rows_read += len(lines)
        if not np.isfinite(values).all():
            if np.isinf(values).any():
                row, index = np.argwhere(np.isinf(values).T)[0]
                raise DataError(
                    f"{columns[index].place(lines[row])}: column {columns[index].name.text!r} has an infinite value. "
                    "Correct it, or make it missing."
                )
            missing = np.isnan(values)
            for name, gaps in {c.name.text: int(g) for c, g in zip(columns, missing.sum(axis=1)) if g}.items():
                self._gaps[name] = self._gaps.get(name, 0) + gaps
            keep = ~missing.any(axis=0)
            self.rows_missing += int((~keep).sum())
            values, lines = values.compress(keep, axis=1), lines[keep]
        if self.weights and not (keep := values[-1] > 0).all():
            if (negative := values[-1] < 0).any():
                self._negative = self._negative or [0, int(lines[negative][0])]
                self._negative[0] += int(negative.sum())
            self.rows_unweighted += int((~keep).sum())
            values, lines = values.compress(keep, axis=1), lines[keep]
        end = len(values) - bool(self.weights)
        return Block(values[:width], values[width:end], values[end:], lines)

    def _finish(self) -> None:
        if self._selection and (warning := self._selection.warning()):
            self.warnings.append(warning)
        gaps = listing((f"{name} ({gaps:,})" for name, gaps in sorted(self._gaps.items(), key=lambda g: -g[1])), 5)
        if self.rows_read == self.rows_missing + self.rows_unweighted:
            if self.rows_unweighted:
                raise DataError("No complete row has a positive weight: all are zero or negative. Check --weights.")
            if self.rows_missing:
                raise DataError(f"Every row has a missing value: {gaps}. Leave those columns out, or check --na.")
            raise DataError(
                "--where selects no rows. Check the condition."
                if self.rows_excluded
                else "The data have a header but no rows. Add one row an observation."
            )
        if self.rows_missing:
            self.notes.append(f"Dropped {count(self.rows_missing, 'row')} with missing values: {gaps}.")
        zero = self.rows_unweighted - sum(self._negative[:1])
        if zero:
            self.notes.append(f"Dropped {count(zero, 'row')} with zero weight.")
        if self._negative:
            self.warnings.append(
                f"Dropped {count(self._negative[0], 'row')} with a negative weight, the first on {self.table.unit} "
                f"{self._negative[1]}. Weights must be positive: correct them, or select rows with --where."
            )
