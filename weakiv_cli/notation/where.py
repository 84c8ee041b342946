"""--where: select rows as Stata's `if` does. As there, a missing number is larger than every other."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from weakiv_cli.errors import count, listing
from weakiv_cli.formats.columns import Column, as_text
from weakiv_cli.formats.numbers import trim
from weakiv_cli.formats.source import Frame, Table
from weakiv_cli.notation.expression import FUNCTIONS, Expression
from weakiv_cli.notation.header import Header
from weakiv_cli.numerics import Mask

_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge,
}  # fmt: skip
_MISSING = 1.7e308  # what a lone "." stands for; numbers in an expression stop at 1e308


def _is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "UO"


def _missing(*values: Any) -> Any:
    return reduce(np.logical_or, (value == "" if _is_text(value) else np.isnan(value) for value in values))


def _compare(compare: Callable[[Any, Any], Any], *sides: Any) -> Any:
    if _is_text(sides[0]) != _is_text(sides[1]):
        raise TypeError
    return compare(*(side if _is_text(side) else np.where(np.isnan(side), np.inf, side) for side in sides))


def _inlist(value: Any, *choices: Any) -> Any:
    return reduce(np.logical_or, (_compare(operator.eq, value, choice) for choice in choices))


def _inrange(value: Any, low: Any, high: Any) -> Any:
    return (
        ~np.asarray(_missing(value))
        & (_missing(low) | _compare(operator.ge, value, low))
        & _compare(operator.le, value, high)
    )


_PREDICATES: dict[str, Callable[..., Any]] = {
    "missing": _missing,
    "mi": _missing,
    "inlist": _inlist,
    "inrange": _inrange,
}


class Condition(Expression):
    """An expression with comparisons, & | !, text in quotes, and Stata's commonest functions."""

    functions: Mapping[str, Callable[..., Any]] = {
        **FUNCTIONS, "abs": np.abs, "floor": np.floor, "ceil": np.ceil, "mod": np.mod, **_PREDICATES,
    }  # fmt: skip
    symbols: Mapping[str, str] = {
        "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "~", "~=": "!=", ".": repr(_MISSING),
        **{word: word for word in ("and", "or", "not")},
        **dict.fromkeys(("true", "True", "TRUE"), "1.0"), **dict.fromkeys(("false", "False", "FALSE"), "0.0"),
    }  # fmt: skip

    def operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Constant(value=str()):
                return []
            case ast.BoolOp(_, values):
                return values
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return [operand]
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                return [left, right]
            case ast.Compare():
                raise self.error("compare two things at a time, as in 1 < x & x < 5, or use inrange(x, 1, 5).")
            case ast.Call(ast.Name(function), [_, *_] as arguments, []) if function in (*_PREDICATES, "mod"):
                return arguments
        return super().operands(node)

    def value(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value) if value == _MISSING:
                return np.nan
            case ast.BoolOp(op, parts):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                result = reduce(join, (self.truth(part, values) for part in parts))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                result = np.logical_not(self.truth(operand, values))
            case ast.Compare(left, [op], [right]):
                result = _compare(_COMPARISONS[type(op)], self.value(left, values), self.value(right, values))
            case ast.Constant() | ast.Name():
                return super().value(node, values)
            case _:
                result = super().value(node, values)
        result = np.asarray(result, dtype=float)
        return np.where(np.isinf(result), np.nan, result)

    def truth(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        return _compare(operator.ne, self.value(node, values), 0.0)

    def holds(self, values: Mapping[str, Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.truth(self.tree, values))
        except (TypeError, ValueError):
            raise self.error("it mixes text with numbers, or gives a function the wrong arguments.") from None

    def uses(self) -> tuple[set[str], set[str]]:
        """The names that are read as text, and those that are tested for being missing."""
        text, tested, numeric = set(), set(), set()
        for node in ast.walk(ast.UnaryOp(ast.UAdd(), self.tree)):
            children = list(ast.iter_child_nodes(node))
            names = {name for child in children if (name := self.name(child)) is not None}
            constants = [child.value for child in children if isinstance(child, ast.Constant)]
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("missing", "mi"):
                tested |= names
            elif any(isinstance(constant, str) for constant in constants):
                text |= names
            else:
                numeric |= names
                tested |= names if _MISSING in constants else set()
        return text | (tested - numeric), tested


class Selection:
    """A condition, applied to a table's frames."""

    def __init__(self, source: str, header: Header, table: Table) -> None:
        self._condition, self._table = Condition(source, "--where"), table
        self._names = {name: header.one(name, "--where") for name in self._condition.names}
        text, self._tested = self._condition.uses()
        self._columns = {
            name: Column(column, "number", table) for name, column in self._names.items() if name not in text
        }
        self.labels = {column.position: name in text for name, column in self._names.items()}
        self.excluded = self._kept_missing = 0
        self._culprits: set[str] = set()

    def keep(self, frame: Frame) -> Mask:
        """Which of the frame's rows meet the condition."""
        values: dict[str, Any] = {}
        for name, column in self._names.items():
            raw = frame.columns[column.position]
            if name in self._columns:
                values[name] = self._columns[name].decode(raw, frame.lines)
            else:
                text = trim(as_text(raw, column))
                values[name] = np.where(self._table.numbers.missing(text), "", text.to_numpy())
        keep = np.broadcast_to(self._condition.holds(values), len(frame.lines))
        self.excluded += int((~keep).sum())
        gaps = {name: np.isnan(values[name]) for name in self._columns if name not in self._tested}
        if any(rows.any() for rows in gaps.values()):  # which rows would go if missing were smallest instead?
            lowered = {name: np.where(rows, -1e300, values[name]) for name, rows in gaps.items()}
            doubtful = keep & ~self._condition.holds(values | lowered)
            self._kept_missing += int(doubtful.sum())
            self._culprits |= {name for name, rows in gaps.items() if (rows & doubtful).any()}
        return keep

    def warning(self) -> str | None:
        """Stata's rule surprises people, so its effect is reported."""
        if not self._kept_missing:
            return None
        names = listing(sorted(self._culprits))
        return (
            f"--where kept {count(self._kept_missing, 'row')} with {names} missing: as in Stata, missing counts as "
            f"larger than any number. Add '& !missing({names})' to leave them out."
        )
