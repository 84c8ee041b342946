"""Sources whose columns have types: Parquet, Feather, Stata and data frames. And Excel, whose cells do not."""

import csv
import datetime
import io
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import polars as pl

from weakiv_cli.errors import DataError, WeakIVError, listing, shorten, suggestion
from weakiv_cli.formats.numbers import Numbers
from weakiv_cli.formats.source import Frame, Table
from weakiv_cli.notation.spec import Spec

_CELLS = 2**19  # in one frame
_FRAME_ROWS = 2**17
Slicer = Callable[[Sequence[int], int, int], list[pl.Series]]


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """A reader may raise anything at a damaged file, and a panic in Rust is not even an Exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (WeakIVError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:
        cause = shorten(str(error).partition("\n")[0], 100)
        raise DataError(f"The data cannot be read as {kind} ({cause}). Save them again, or as CSV.") from None


class TypedTable(Table):
    """A source that gives any range of rows of any columns."""

    def __init__(self, kind: str, names: list[str], rows: int | None, take: Slicer, spec: Spec) -> None:
        super().__init__(names, Numbers(spec.decimal, spec.na))
        self._kind, self.length, self._take = kind, rows, take
        self.step: int | None = None

    def frames(self, labels: Mapping[int, bool]) -> Generator[Frame]:
        start, step = 0, min(self.step or max(_CELLS // len(labels), 1000), _FRAME_ROWS)
        while True:
            with _reading(self._kind):
                columns = dict(zip(labels, self._take(list(labels), start, step)))
            rows = len(next(iter(columns.values()), []))
            if not rows:
                return
            lines = np.arange(start + 1, start + rows + 1)
            if self.numbers.decimal is None:
                text = (
                    c.alias(self.names[i]) for i, c in columns.items() if c.dtype == pl.String and i in self.numeric
                )
                self.numbers.settle(text, list, ",", lines.tolist())
            self.done = start = start + rows
            yield Frame(columns, lines)


def arrow_table(kind: str, source: IO[bytes], spec: Spec) -> Table:
    """A Parquet or Feather file."""
    with _reading(kind):
        return lazy_table(kind, pl.scan_parquet(source) if kind == "Parquet" else pl.scan_ipc(source), spec)


def lazy_table(kind: str, frame: pl.LazyFrame, spec: Spec) -> Table:
    """Anything that polars can scan."""
    with _reading(kind):
        names, rows = frame.collect_schema().names(), frame.select(pl.len()).collect().item()

    def take(wanted: Sequence[int], start: int, length: int) -> list[pl.Series]:
        return frame.select(pl.nth(wanted)).slice(start, length).collect().get_columns()

    return TypedTable(kind, names, rows, take, spec)


def pandas_table(frame: Any, spec: Spec) -> Table:
    """A pandas data frame. Named levels of its index count as columns, as a panel's often are."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame

    def take(wanted: Sequence[int], start: int, length: int) -> list[pl.Series]:
        return [_from_pandas(frame.iloc[start : start + length, i]) for i in wanted]

    return TypedTable("a data frame", [str(name) for name in frame.columns], len(frame), take, spec)


def _from_pandas(column: Any) -> pl.Series:
    """Without pyarrow, which polars needs for anything but plain numpy columns."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(column.to_numpy())
    missing = column.isna().to_numpy()
    text = pl.Series([None if gone else str(value) for value, gone in zip(column.tolist(), missing)], dtype=pl.String)
    return text.cast(pl.Float64) if column.dtype.kind == "f" else text


def stata_table(source: IO[bytes], spec: Spec) -> Table:
    """A .dta file. Labelled values are their numbers, and only the --time column is read as dates."""
    from pandas.io.stata import StataReader

    kind = "a Stata file"
    with _reading(kind):
        reader = StataReader(source, convert_categoricals=False, convert_dates=False)
        names = list(reader.variable_labels())
    dates = StataReader(source, convert_categoricals=False)

    def take(wanted: Sequence[int], start: int, length: int) -> list[pl.Series]:
        try:
            rows = reader.read(length)
        except StopIteration:
            return []
        columns = {i: rows.iloc[:, i] for i in wanted}
        if table.time_column is not None:
            if not start:
                source.seek(0)
            columns[table.time_column] = dates.read(length).iloc[:, table.time_column]
        return [_from_pandas(column) for column in columns.values()]

    table = TypedTable(kind, names, None, take, spec)
    table.step = max(2 * _CELLS // max(len(names), 1), 100)  # every column is read, wanted or not
    return table


def excel_as_csv(source: IO[bytes], sheet: str | None) -> tuple[bytes, str | None]:
    """One sheet as CSV, row for line, so that titles, codes and text numbers are read as in a text file.

    Also returns a warning if the workbook has other sheets and none was chosen.
    """
    from python_calamine import CalamineWorkbook

    with _reading("an Excel workbook"):
        book = CalamineWorkbook.from_filelike(source)
        names = book.sheet_names
        name = (
            _choose_sheet(sheet, names)
            if sheet
            else next((n for n in names if book.get_sheet_by_name(n).end), names[0])
        )
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    others = listing(other for other in names if other != name)
    return (
        text.getvalue().encode(),
        f"Read sheet {name!r}. --sheet chooses another: {others}." if others and not sheet else None,
    )


def _choose_sheet(sheet: str, names: list[str]) -> str:
    alike = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
    if sheet in names or alike:
        return sheet if sheet in names else alike[0]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(f"There is no sheet {sheet!r}.{suggestion(sheet, names)} The sheets are: {listing(names)}.")


def _cell(value: object) -> str:
    if isinstance(value, float):  # the exponent shows that the point is a decimal mark
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else f"{value:.17e}"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return " ".join(str(value).splitlines())
