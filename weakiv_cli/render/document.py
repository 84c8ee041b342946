"""A report as paragraphs and tables of plain text. Each writer escapes it for its own format."""

import math
import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

NOTHING = "n/a"
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


class Text(NamedTuple):
    """A paragraph. A "command" is a shell command, and a "detail" is set in smaller or dimmer type."""

    text: str
    style: Literal["plain", "good", "bad", "strong", "detail", "command"] = "plain"


class Table(NamedTuple):
    """The first `labels` columns name the row. They and the `words` columns align left, and the rest right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    words: Sequence[int] = ()

    def left(self, column: int) -> bool:
        return column < self.labels or column in self.words


Document = list[Text | Table]


def printable(text: str) -> str:
    """Text without control characters, which a column name could use to drive the terminal."""
    return _CONTROL.sub(" ", text)


def fixed(value: float | None, decimals: int = 2) -> str:
    """A statistic or a critical value."""
    if value is None:
        return NOTHING
    return f"{value:.{decimals}f}" if abs(value) < 1e9 else f"{value:.3g}"


def significant(value: float | None, digits: int = 4) -> str:
    """A number in the user's units, of any size."""
    if value is None:
        return NOTHING
    if math.isfinite(value) and 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".") if value else "0"


def p_value(value: float | None) -> str:
    if value is None:
        return NOTHING
    return "<0.0001" if value < 0.0001 else f"{value:.4f}"


def chi_square(name: str, test: Any) -> str:
    return f"{name}: chi2({test.df}) = {fixed(test.statistic)}, p-value {p_value(test.p_value)}."


def percent(value: float | None, decimals: int | None = None) -> str:
    """A tolerance or level as it was typed, or a rate with a set number of decimals."""
    if value is None:
        return NOTHING
    return f"{100 * value:.6g}%" if decimals is None else f"{value:.{decimals}%}"


def intervals(pieces: Sequence[tuple[float, float]] | None) -> str:
    """A confidence set, with enough digits to tell its ends apart."""
    if not pieces:
        return NOTHING if pieces is None else "empty"
    ends = [end for piece in pieces for end in piece if math.isfinite(end)]
    digits = next((d for d in range(4, 15) if len({significant(end, d - 1) for end in ends}) == len(set(ends))), 15)
    text = " U ".join(f"[{significant(low, digits)}, {significant(high, digits)}]" for low, high in pieces)
    return text.replace("[-inf", "(-inf").replace("inf]", "inf)")
