"""Forward differentiation of the operations that a moment may use. Derivatives are exact to rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np

# For each operation, its derivative in each operand, given the result r and the operands.
_RULES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    np.subtract: (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    np.multiply: (lambda r, a, b: b, lambda r, a, b: a),
    np.true_divide: (lambda r, a, b: np.true_divide(1, b), lambda r, a, b: -r / b),
    np.power: (lambda r, a, b: b * np.power(a, b - 1), lambda r, a, b: r * np.log(np.where(a == 0, 1, a))),
    np.negative: (lambda r, a: -1.0,),
    np.positive: (lambda r, a: 1.0,),
    np.exp: (lambda r, a: r,),
    np.log: (lambda r, a: 1 / a,),
    np.sqrt: (lambda r, a: 0.5 / r,),
}


class Dual:
    """A value, and its derivative in each parameter that it depends on. numpy's functions carry both along."""

    def __init__(self, value: Any, slopes: dict[int, Any]) -> None:
        self.value, self.slopes = value, slopes

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> "Dual":
        values = [operand.value if isinstance(operand, Dual) else operand for operand in operands]
        result, slopes = ufunc(*values), dict[int, Any]()
        for operand, rule in zip(operands, _RULES[ufunc]):
            if isinstance(operand, Dual):
                outer = rule(result, *values)
                for index, inner in operand.slopes.items():
                    slope = inner if isinstance(outer, float) and outer == 1 else outer * inner
                    slopes[index] = slopes[index] + slope if index in slopes else slope
        return Dual(result, slopes)
