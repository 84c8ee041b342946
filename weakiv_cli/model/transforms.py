"""Categories, interactions and transforms, through formulaic.

formulaic evaluates a factor as Python, so each is first checked against an allowed list. Most formulas can be
evaluated block by block. Transforms such as poly depend on every row, and need them all at once.
"""

import ast
import gc
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, model_matrix
from formulaic.transforms import C
from scipy import sparse

from weakiv_cli.errors import DataError, UsageError, WeakIVError, shorten, suggestion
from weakiv_cli.formats.columns import too_many_levels
from weakiv_cli.notation.formula import Parts
from weakiv_cli.notation.roles import Roles, check_distinct
from weakiv_cli.options import MAX_LEVELS, MAX_MODEL_COLUMNS

_NUMPY = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "floor", "ceil", "sign", "arcsinh", "power",
          "square", "minimum", "maximum", "where", "sin", "cos")  # fmt: skip
_OURS = {name: getattr(np, name) for name in _NUMPY} | {"ln": np.log, "asinh": np.arcsinh}
_CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly")
_POOLING = ("center", "scale", "poly", "bs", "cr")
_FUNCTIONS = (*_OURS, "C", "I", *_POOLING)
_ALLOWED = {*_FUNCTIONS, *(f"np.{name}" for name in _NUMPY), *(f"contr.{name}" for name in _CONTRASTS), "Treatment"}
_NODES = ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.keyword, ast.operator, ast.unaryop, ast.cmpop


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        if isinstance(cause := error.__cause__ or error, WeakIVError):
            raise cause from None
        reason = shorten(re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0], 200)
        raise UsageError(f"--formula cannot be evaluated: {reason} Check its terms, and that text is in C().") from None


class Terms:
    """A formula's terms by role. `variables` maps each column that they use to whether it is only ever C(column)."""

    def __init__(self, parts: Parts, constant: bool, absorbed: bool) -> None:
        with _explained():
            self._terms: dict[str, list[Any]] = {
                role: list(Formula(_quote_dotted(getattr(parts, role)) or "1", _ordering="none"))
                for role in Roles._fields
            }
        self.constant = constant and any(term.degree == 0 for term in self._terms["exog"])
        self._terms = {role: [term for term in terms if term.degree] for role, terms in self._terms.items()}
        if len(self._terms["y"]) > 1 or not self._terms["endog"] or not self._terms["instruments"]:
            raise UsageError("--formula needs one outcome, and at least one regressor and instrument in x ~ z.")
        check_distinct({role: [str(term) for term in terms] for role, terms in self._terms.items()})
        self._intercept, self._checked = self.constant or absorbed, False
        self.variables: dict[str, bool] = {}
        self._pooling, self._categorical = False, set[str]()
        for factor in (factor for terms in self._terms.values() for term in terms for factor in term.factors):
            if factor.eval_method.value == "lookup":
                self.variables[factor.expr] = False
            elif factor.eval_method.value == "python":
                self._inspect(factor.expr)

    @property
    def row_wise(self) -> bool:
        """Whether a row's values depend on that row alone, once the levels of the category columns are known."""
        return not self._pooling and all(self.variables[name] for name in self._categorical)

    def _inspect(self, code: str) -> None:
        quoted = re.findall(r"`([^`]*)`", code)
        with _explained():
            tree = ast.parse(re.sub(r"`([^`]*)`", lambda m: f"_q{quoted.index(m[1])}", code).strip(), mode="eval").body
        category = bool(re.fullmatch(r"C\(\s*(`[^`]*`|\w+)\s*\)", code))
        pending: list[ast.AST] = [tree]
        while pending:
            node = pending.pop()
            if isinstance(node, ast.Call):
                if (function := ast.unparse(node.func)) not in _ALLOWED:
                    raise UsageError(
                        f"--formula: there is no function {shorten(function)!r}.{suggestion(function, _FUNCTIONS)} "
                        f"There are: {', '.join(_FUNCTIONS)}."
                    )
                self._pooling |= function in _POOLING or (function == "C" and not category)
                pending += [*node.args, *node.keywords]
            elif isinstance(node, ast.Name):
                name = quoted[int(node.id[2:])] if quoted and re.fullmatch(r"_q\d+", node.id) else node.id
                self.variables[name] = self.variables.get(name, True) and category
                self._categorical |= {name} if category else set()
            elif isinstance(node, _NODES):
                pending += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.Load)]
            elif ast.unparse(node) not in _ALLOWED:
                raise UsageError(f"--formula: {shorten(code)!r} is not arithmetic on columns. Simplify that term.")

    def expand(self, columns: Mapping[str, Any]) -> tuple[dict[str, list[str]], Any]:
        """The names by role, and the sparse matrix of their values, one row an observation.

        Instruments are coded together with the controls, so that dummies which those already span are left out.
        """
        data, terms = pd.DataFrame(columns, copy=False), self._terms
        if not self._checked:
            self._check_width(data)
            self._checked = True
        one = list(Formula("1")) if self._intercept else []
        names, matrices = {}, []
        for roles in (("exog", "instruments"), ("endog",), ("y",)):
            matrix = _matrix([*one, *(term for role in roles for term in terms[role])] or list(Formula("1")), data)
            spec = matrix.model_spec
            for role in roles:
                indices = [i for term in terms[role] for i in spec.term_indices[term]]
                names[role] = [spec.column_names[i].replace("`", "") for i in indices]
                matrices.append(matrix.__wrapped__[:, indices])
        if len(names["y"]) > 1 or (terms["y"] and any("[" in name for name in names["y"] if name not in data)):
            raise DataError(f"The outcome {terms['y'][0]} must be one column of numbers, not categories.")
        gc.collect(1)  # formulaic leaves its arrays in cycles, which would pile up block after block
        return names, sparse.hstack(matrices, format="csr", dtype=float)

    def _check_width(self, data: Any) -> None:
        """Refuse an interaction that is too wide before it is built."""
        sample: dict[str, int] = {}
        for term in (term for terms in self._terms.values() for term in terms if term.degree > 1):
            for factor in (factor for factor in term.factors if factor.expr not in sample):
                sample[factor.expr] = _matrix([type(term)([factor])], data).shape[1]
            if (width := math.prod(sample[factor.expr] for factor in term.factors)) > 2 * MAX_MODEL_COLUMNS:
                raise DataError(
                    f"{term} makes {width:,} columns, and the limit is {MAX_MODEL_COLUMNS:,}. Absorb it, as in "
                    "y ~ w | a^b | x ~ z, or use coarser categories."
                )


def _quote_dotted(part: str) -> str:
    """R's names, such as log.wage, in backticks, so that Python does not read an attribute."""
    pattern = r"""`[^`]*`|"[^"]*"|'[^']*'|(?<![\w.])((?!contr\.)[^\W\d]\w*(?:\.\w+)+)(?![\w.]*\s*\()"""
    return re.sub(pattern, lambda match: f"`{match[1]}`" if match[1] else match[0], part)


def _categories(values: Any, *args: Any, **kwargs: Any) -> Any:
    if pd.Series(values).nunique() > MAX_LEVELS:
        raise too_many_levels(str(getattr(values, "name", None) or "A term of --formula"))
    return C(values, *args, **kwargs)


def _matrix(terms: list[Any], data: Any) -> Any:
    with _explained():
        context = _OURS | {"C": _categories}
        return model_matrix(
            Formula(terms, _ordering="none"), data, context=context, output="sparse", na_action="ignore"
        )


def categorical(codes: Any, labels: list[str]) -> Any:
    """A column of categories, as formulaic takes it."""
    return pd.Categorical.from_codes(codes, labels)
