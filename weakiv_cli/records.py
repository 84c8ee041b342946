"""The base of every result object: attributes that mirror the JSON keys."""

import math
from dataclasses import fields
from importlib import import_module
from typing import Any

SCHEMA = 1
INTERNAL = {"json": False}  # field metadata: for renderers, and no part of the JSON


class Record:
    """A frozen dataclass that converts itself to plain data."""

    def to_dict(self) -> dict[str, Any]:
        """The record as `--format json` prints it. Infinite numbers become None."""
        shown = (field.name for field in fields(self) if field.metadata.get("json", True))  # type: ignore[arg-type]
        return {name: plain(getattr(self, name)) for name in shown}


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON."""
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Result(Record):
    """The whole answer of a command."""

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **super().to_dict()}

    def __str__(self) -> str:
        """The text report."""
        return _display().text(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return _display().html(self)

    def to_frame(self) -> Any:
        """The main numbers, as a pandas data frame."""
        return _display().frame(self)


class Drawable(Result):
    """A result that has a figure."""

    def plot(self) -> Any:
        """The figure that --plot draws, as a matplotlib Figure."""
        return _display().figure(self)


def _display() -> Any:
    """Rendering is a higher layer, and slow to import."""
    return import_module("weakiv_cli.render.display")
