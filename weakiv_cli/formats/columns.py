"""Decode one column, frame by frame, to float64: numbers as they are, labels as codes, and missing values as NaN."""

from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from weakiv_cli.errors import DataError, shorten
from weakiv_cli.formats.numbers import TRUTH, TRUTH_WORDS, resembles_number, trim
from weakiv_cli.formats.source import Table
from weakiv_cli.notation.header import Name
from weakiv_cli.numerics import Array, Codes, Mask
from weakiv_cli.options import MAX_LEVELS

# "auto" is numbers or categories, whichever the column holds. "category" and "key" are labels even if they are
# numbers, and "time" is numbers or dates. Keys and times become no dummies, so they may have any number of levels.
Kind = Literal["number", "auto", "category", "key", "time"]


class Levels(NamedTuple):
    """A text column's distinct labels in sorted order, and for each raw code its place among them."""

    labels: pl.Series
    recode: Codes


class Column:
    """`text` says whether the values are labels. It is None until a value has been seen."""

    def __init__(self, name: Name, kind: Kind, table: Table) -> None:
        self.name, self.kind, self._table = name, kind, table
        self.text: bool | None = True if kind in ("category", "key") else None
        self._truth = False
        self._categories = pl.Categories.random()
        self._codebook = pl.Series([], dtype=pl.Categorical(self._categories))  # keeps the codes alive
        self._counts = np.zeros(0, dtype=int)
        self._first_text: tuple[int, str] | None = None
        if not self.text:
            table.numeric.add(name.position)

    def decode(self, raw: pl.Series, lines: Codes) -> Array:
        if not self.text and (raw.dtype.is_numeric() or raw.dtype in (pl.Boolean, pl.Null)):
            values = raw.cast(pl.Float64).to_numpy()
        else:
            text = as_text(raw, self.name)
            if self.text:
                return self._codes(text)
            values, stray = self._table.numbers.parse(text)
            if stray.any():
                if self.text is None and self._decide(trim(text), values, stray, lines):
                    return self._codes(text)
                self._read_truth(trim(text), values, stray, lines)
        values = self._table.numbers.without_codes(values)
        if self.text is None and not np.isnan(values).all():
            self.text = False
        return values

    def _decide(self, text: pl.Series, values: Array, stray: Mask, lines: Codes) -> bool:
        """At the first values, some of them text: is this a column of labels, of truth values, or of numbers?"""
        odd, numbers = text.filter(stray), values[~np.isnan(values)]
        words = set(odd.str.to_lowercase().unique())
        if words <= TRUTH_WORDS.keys():
            self._truth = bool(np.isin(numbers, (0, 1)).all())
        elif words <= TRUTH.keys() and not len(numbers):  # a lone F or N could be the first of many labels
            self._truth = self.kind == "number" or len({TRUTH[word] for word in words}) == 2
        labels = ~resembles_number(odd) | (self.kind == "time")  # 31.01.2001 is a date
        self.text = self.kind != "number" and not self._truth and 2 * labels.sum() > len(odd) + len(numbers)
        if self.text:
            self._first_text = int(lines[stray][labels][0]), odd.filter(labels)[0]
        elif not self._truth and not len(numbers) and words & TRUTH_WORDS.keys():
            self._truth = True  # so that the error names the stray value, and not the first TRUE
        return self.text

    def _read_truth(self, text: pl.Series, values: Array, stray: Mask, lines: Codes) -> None:
        if self._truth:
            truth = text.str.to_lowercase().replace_strict(TRUTH, default=None, return_dtype=pl.Float64).to_numpy()
            values[stray] = truth[stray]
            stray = stray & np.isnan(truth)
        if stray.any():
            row = int(stray.argmax())
            raise self._stray(int(lines[row]), text[row])

    def _stray(self, line: int, value: str) -> DataError:
        fix = f"Correct it, or give --na {shorten(value)!r} if it means missing."
        if resembles_number(pl.Series([value]))[0] and value.lower() not in TRUTH_WORDS:
            mark = self._table.numbers.decimal or "."
            fix = f"The decimal mark was taken to be {mark!r}: correct the value, or give --decimal."
        elif self.kind == "auto":
            fix += f" For categories, write C({self.name.text}) in --formula."
        return DataError(f"{self.place(line)}: {shorten(value)!r} in column {self.name.text!r} is not a number. {fix}")

    def place(self, line: int) -> str:
        return f"{self._table.unit.capitalize()} {line}"

    def _codes(self, text: pl.Series) -> Array:
        text = trim(text)
        missing = self._table.numbers.missing(text)
        codes = text.set(pl.Series(missing), None).cast(self._codebook.dtype).to_physical().cast(pl.Float64).to_numpy()
        if self.kind in ("auto", "category"):
            counts = np.bincount(codes[~missing].astype(int), minlength=len(self._counts))
            counts[: len(self._counts)] += self._counts
            self._counts = counts
            if np.count_nonzero(counts) > MAX_LEVELS:
                self.levels()  # numbers with stray text get their own message
                raise too_many_levels(self.name.text)
        return codes

    def levels(self) -> Levels:
        """Call after the last frame. Labels that are all numbers are compared as numbers, so 1.0 is 1."""
        raw = self._categories.to_series()
        if self.kind == "auto" and self._first_text:
            numeric = resembles_number(raw)[: len(self._counts)]
            if 2 * self._counts[numeric].sum() >= self._counts.sum() or 2 * numeric.sum() > len(numeric):
                raise self._stray(*self._first_text)
        keys = raw.cast(pl.Int64, strict=False)
        if keys.null_count():
            floats = raw.cast(pl.Float64, strict=False)
            exact = not floats.null_count() and bool((floats.abs() < 2**53).all())
            keys = raw if not exact else floats.cast(pl.Int64) if (floats == floats.round()).all() else floats
        if keys.dtype == pl.String:
            keys = keys.str.normalize("NFKC").str.replace_all(r"[\s\x00]+", " ").str.strip_chars()
            self._warn_of_near_twins(keys.unique())
        return Levels(keys.unique().sort().cast(pl.String), keys.rank("dense").to_numpy().astype(int) - 1)

    def _warn_of_near_twins(self, labels: pl.Series) -> None:
        """They may be one label typed two ways, or two labels, as IDs often are. They are kept apart."""
        folded = labels.str.to_lowercase().str.strip_chars_end(".")
        if len(repeated := folded.filter(folded.is_duplicated())):
            twins = sorted(labels.filter(folded == repeated.min()))
            warning = f"In {self.name.text!r}, {twins[0]!r} and {twins[1]!r} count as two labels. Check the spelling."
            self._table.warnings += [warning] * (warning not in self._table.warnings)


def as_text(raw: pl.Series, name: Name) -> pl.Series:
    """A column of any plain type, as text."""
    try:
        return raw.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise DataError(f"Column {name.text!r} holds {raw.dtype} values. Convert it to numbers or text.") from None


def too_many_levels(name: str) -> DataError:
    """The error for categories that would make too many dummies."""
    return DataError(
        f"{name!r} has more than {MAX_LEVELS:,} categories, the limit for dummies. If it is an ID, leave it out, "
        "or use it in --absorb or --cluster."
    )
