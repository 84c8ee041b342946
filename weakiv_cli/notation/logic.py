"""Expressions with comparisons, & | ! and text in quotes. True is 1 and false 0, so that they can be added up."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from weakiv_cli.formats import dates
from weakiv_cli.notation.expression import Expression

Comparison = Callable[[Any, Any], Any]
_COMPARISONS: dict[type, Comparison] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_REMAINDERS: dict[type, Comparison] = {ast.Mod: np.mod, ast.FloorDiv: np.floor_divide}
SYMBOLS = {
    **{"^": "**", "~=": "!=", "!": "~", "%%": "%", "%/%": "//", "%in%": "in"},
    **dict.fromkeys(("&", "&&", "and"), "and"),
    **dict.fromkeys(("|", "||", "or"), "or"),
    **dict.fromkeys(("true", "True", "TRUE"), "1.0"),
    **dict.fromkeys(("false", "False", "FALSE"), "0.0"),
    "not": "not",
}


def is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "UO"


class Logic(Expression):
    """A subclass says, in `numbers`, how a missing number compares."""

    symbols: Mapping[str, str] = SYMBOLS

    def operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Constant(value=str()):
                return []
            case ast.BoolOp(_, values):
                return values
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return [operand]
            case ast.BinOp(left, op, right) if type(op) in _REMAINDERS:
                return [left, right]
            case ast.Compare(left, [ast.In()], [ast.List(items) | ast.Call(ast.Name("c"), items, [])]):
                return [left, *items]
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                return [left, right]
            case ast.Compare():
                raise self.error("compare two things at a time, as in 1 < x & x < 5.")
        return super().operands(node)

    def apply(self, node: ast.expr, operands: list[Any]) -> Any:
        match node:
            case ast.BoolOp(op):
                truths = (self.compare(operator.ne, operand, 0.0) for operand in operands)
                return reduce(np.minimum if isinstance(op, ast.And) else np.maximum, truths)
            case ast.UnaryOp(ast.Not() | ast.Invert()):
                return self.compare(operator.eq, operands[0], 0.0)
            case ast.BinOp(_, op) if type(op) in _REMAINDERS:
                return _REMAINDERS[type(op)](*operands)
            case ast.Compare(_, [ast.In()]):
                return self.among(*operands)
            case ast.Compare(_, [op]):
                return self.compare(_COMPARISONS[type(op)], *operands)
        return super().apply(node, operands)

    def among(self, value: Any, *choices: Any) -> Any:
        return reduce(np.maximum, (self.compare(operator.eq, value, choice) for choice in choices))

    def compare(self, comparison: Comparison, left: Any, right: Any) -> Any:
        if is_text(left) != is_text(right):
            raise TypeError
        if not is_text(left):
            return self.numbers(comparison, left, right)
        if isinstance(left, str) != isinstance(right, str):
            if isinstance(left, str):
                return self._with_literal(lambda a, b: comparison(b, a), right, left)
            return self._with_literal(comparison, left, right)
        return np.asarray(comparison(left, right), dtype=float)

    def numbers(self, comparison: Comparison, left: Any, right: Any) -> Any:
        raise NotImplementedError

    def _with_literal(self, comparison: Comparison, column: Any, literal: str) -> Any:
        """Dates are compared as dates, since as text 2001m10 comes before 2001m2."""
        as_text = np.asarray(comparison(column, literal), dtype=float)
        ordered = comparison(0, 1) != comparison(1, 0)
        bounds = dates.from_text([literal]) if ordered or "-" in literal else []
        if not bounds or not (column != "").any():
            return as_text
        labels, places = np.unique(column.astype(str), return_inverse=True)
        known = labels != ""
        answers = []
        for reading in dates.from_text(labels[known].tolist()):
            seconds = np.full(len(labels), -np.inf)  # missing text is smallest
            seconds[known] = reading.seconds if reading.local is None else reading.local
            alike = [bound for bound in bounds if bound.format == reading.format] or bounds
            answers += [comparison(seconds, bound.seconds[0])[places] for bound in alike]
        if any((answer != answers[0]).any() for answer in answers):
            raise self.error("the dates could have the day or the month first. Save them as 2001-03-31.")
        return answers[0].astype(float) if answers else as_text

    def text_names(self) -> set[str]:
        """The names that are compared with text in quotes."""
        found: set[str] = set()
        for node, _ in self.steps:
            operands = self.operands(node)
            compares = isinstance(node, ast.Compare) or (isinstance(node, ast.Call) and self._compares(node))
            if compares and any(isinstance(each, ast.Constant) and isinstance(each.value, str) for each in operands):
                found |= {name for each in operands if (name := self.name(each)) is not None}
        return found

    @staticmethod
    def _compares(call: ast.Call) -> bool:
        return ast.unparse(call.func) in ("inlist", "inrange")
