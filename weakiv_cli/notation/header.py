"""Match the names that a user types to a table's columns."""

import re
import unicodedata
from fnmatch import fnmatchcase
from typing import NamedTuple

from weakiv_cli.errors import DataError, listing, suggestion
from weakiv_cli.formats.source import Table


class Name(NamedTuple):
    """A column: its position in the table, and its name for reports."""

    position: int
    text: str


def _fold(name: str) -> str:
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name).replace("\u200b", "").replace("\ufeff", "")
    return "_".join(name.casefold().split())


class Header:
    """An exact match wins. Otherwise letter case and spaces do not matter, and a space matches an underscore."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.columns = [Name(i, name.strip()) for i, name in enumerate(table.names) if name.strip()]
        self._folded: dict[str, list[Name]] = {}
        for column in self.columns:
            self._folded.setdefault(_fold(column.text), []).append(column)

    def has(self, name: str) -> bool:
        return _fold(name) in self._folded

    def one(self, name: str, flag: str) -> Name:
        """The column that `name` means."""
        alike = self._folded.get(_fold(name), [])
        exact = [column for column in alike if self._table.names[column.position] == name]
        found = exact or [column for column in alike if column.text == name.strip()] or alike
        if len(found) == 1:
            return found[0]
        texts = [column.text for column in self.columns]
        if not found:
            hint = "".join(f" {note}" for note in [*self._table.notes, *self._table.warnings])
            raise DataError(
                f"{flag}: there is no column {name!r}.{suggestion(name, texts)} The columns are: "
                f"{listing(texts, 40)}.{hint}"
            )
        if len({column.text for column in found}) > 1:
            raise DataError(f"{flag}: {name!r} could be {listing(column.text for column in found)}. Type it exactly.")
        place = f"The header on line {self._table.header_line}" if self._table.header_line else "The header"
        positions = listing(column.position + 1 for column in found)
        raise DataError(f"{place} has the duplicate name {found[0].text!r}, in columns {positions}. Rename one.")

    def many(self, texts: tuple[str, ...], flag: str) -> list[Name]:
        """The columns of comma lists that may hold globs, in order and each once."""
        found: list[Name] = []
        for text in texts:
            for name in [text] if self.has(text) else filter(None, map(str.strip, text.split(","))):
                found += [self.one(match, flag) for match in self._expand(name)]
        return list(dict.fromkeys(found))

    def _expand(self, name: str) -> list[str]:
        if self.has(name) or not re.search(r"[*?\[]", name):
            return [name]
        texts = [column.text for column in self.columns]
        exact = [text for text in texts if fnmatchcase(text, name)]
        return exact or [text for text in texts if fnmatchcase(_fold(text), _fold(name))] or [name]
