"""Open a path, standard input or a data frame. The format is known by the content, never by the name."""

import io
import os
import sys
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import polars as pl

from weakiv_cli.errors import DataError, UsageError, suggestion
from weakiv_cli.formats.delimited import TextTable
from weakiv_cli.formats.lines import Peeked
from weakiv_cli.formats.source import Table
from weakiv_cli.notation.spec import Spec

_SIGNATURES = {
    b"PAR1": "Parquet", b"ARROW1": "Feather", b"FEA1": "Feather", b"<stata_dta>": "Stata",
    b"PK\x03\x04": "Excel", b"\xd0\xcf\x11\xe0": "Excel",
}  # fmt: skip


def open_table(data: Any, spec: Spec, wanted: Collection[str], resources: ExitStack) -> Table:
    """The table in `data`, whose files `resources` will close. `wanted` holds the names that the user typed."""
    if not isinstance(data, str | os.PathLike):
        return _frame_table(data, spec)
    file = _open(os.fspath(data), resources)
    size = os.fstat(file.fileno()).st_size if isinstance(file, io.BufferedReader) and file.seekable() else None
    stream = Peeked(file)
    if stream.head.startswith(b"\x1f\x8b"):
        import gzip

        stream, size = Peeked(gzip.GzipFile(fileobj=stream)), None
    kind = _kind(stream.head)
    if spec.sheet and kind != "Excel":
        raise UsageError("--sheet is for Excel workbooks, and this is not one. Leave it out.")
    if kind is None:
        return TextTable(stream, spec, wanted, size)
    from weakiv_cli.formats import typed as binary
    from weakiv_cli.spool import copy_to_disk

    file = file if size else copy_to_disk(stream, resources)  # these readers need to seek
    file.seek(0)
    if kind != "Excel":
        return binary.stata_table(file, spec) if kind == "Stata" else binary.arrow_table(kind, file, spec)
    text, warning = binary.excel_as_csv(file, spec.sheet)
    try:
        table = TextTable(Peeked(io.BytesIO(text)), replace(spec, delimiter=",", encoding="utf-8", decimal="."), wanted)
    except DataError:
        raise DataError(
            f"The sheet has no header row of column names above its numbers. {warning or 'Add one.'}"
        ) from None
    table.unit = "row"
    table.warnings += [warning] if warning else []
    return table


def _kind(head: bytes) -> str | None:
    if len(head) > 3 and 102 <= head[0] <= 115 and head[1] in (1, 2) and head[2] == 1:  # before Stata 13
        return "Stata"
    return next((kind for signature, kind in _SIGNATURES.items() if head.startswith(signature)), None)


def _open(path: str, resources: ExitStack) -> IO[bytes]:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("'-' reads standard input, but nothing is piped in. Pipe the data, or give a path.")
        return sys.stdin.buffer
    try:
        return resources.enter_context(open(path, "rb"))
    except FileNotFoundError:
        folder, name = os.path.split(path)
        near = os.listdir(folder or ".") if os.path.isdir(folder or ".") and os.access(folder or ".", os.R_OK) else []
        raise DataError(f"There is no file {path}.{suggestion(name, near) or ' Check the path.'}") from None
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Give the path of a readable file.") from None


def _frame_table(data: Any, spec: Spec) -> Table:
    from weakiv_cli.formats import typed as binary

    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return binary.lazy_table("a data frame", data.lazy(), spec)
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        return binary.pandas_table(data, spec)
    raise UsageError(f"The data must be a path or a pandas or polars data frame, not {type(data).__name__}.")
