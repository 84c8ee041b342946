"""The public functions. Each takes the options of the command of the same name, and returns a frozen result.

A result's attributes are the keys of the command's JSON, and `to_dict()` gives that JSON. Bad options or data raise
`WeakIVError`.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from weakiv_cli.options import DEFAULT_SEED, USUAL_LEVEL, Estimator, Kernel, check_finite
from weakiv_cli.stockyogo import critical_values
from weakiv_cli.stockyogo.critical_values import CriticalValues

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

    from weakiv_cli.inference.result import Inference
    from weakiv_cli.inference.tf import TF
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.strength.result import Strength

    Data: TypeAlias = str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame

Numbers = float | Iterable[float]
Names = str | Iterable[str]


class ModelOptions(TypedDict, total=False):
    """The keyword arguments that `test` and `infer` share. Names may be lists, comma lists or globs."""

    y: str | None
    endog: Names | None
    instruments: Names | None
    exog: Names | None
    formula: str | None
    constant: bool
    absorb: Names | None
    weights: str | None
    where: str | None
    robust: bool
    cluster: Names | None
    hac: float | None
    kernel: Kernel | None
    time: str | None
    small: bool
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    na: Names | None
    sheet: str | None


def _tuple(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _spec(model: ModelOptions) -> Spec:
    from weakiv_cli.notation.spec import Spec

    lists = "endog", "instruments", "exog", "absorb", "cluster", "na"
    given: dict[str, Any] = {
        key: tuple(map(str, _tuple(item))) if key in lists else item for key, item in model.items()
    }
    return Spec(**given)


def critval(
    K2: int | Iterable[int],
    n: int | Iterable[int] = 1,
    *,
    bias: Numbers | None = None,
    size: Numbers | None = None,
    max_bias: Numbers | None = None,
    estimator: Estimator | Iterable[Estimator] = "tsls",
    alpha: float = USUAL_LEVEL,
    wald_level: float = USUAL_LEVEL,
    heuristic: bool = False,
) -> CriticalValues:
    """Stock-Yogo critical values of gmin, one row for each combination. Give one of bias, size and max_bias."""
    criterion, tolerances = critical_values.choose_criterion(_tuple(bias), _tuple(size), _tuple(max_bias))
    return critical_values.table(
        _tuple(estimator), criterion, _tuple(n), _tuple(K2), tolerances, alpha, wald_level, heuristic
    )


def pvalue(
    statistic: float,
    K2: int | Iterable[int],
    n: int | Iterable[int] = 1,
    *,
    bias: Numbers | None = None,
    size: Numbers | None = None,
    max_bias: Numbers | None = None,
    estimator: Estimator | Iterable[Estimator] = "tsls",
    alpha: float = USUAL_LEVEL,
    wald_level: float = USUAL_LEVEL,
    heuristic: bool = False,
) -> CriticalValues:
    """The rows of `critval`, each with the p-value of "the instruments are weak" for this gmin."""
    statistic = float(check_finite("--stat", statistic, 0))
    table = critval(
        K2, n, bias=bias, size=size, max_bias=max_bias, estimator=estimator, alpha=alpha, wald_level=wald_level,
        heuristic=heuristic,
    )  # fmt: skip
    return CriticalValues(tuple(critical_values.judge(row, statistic) for row in table.rows))


def test(
    data: Data,
    *,
    bias: Numbers | None = None,
    size: Numbers | None = None,
    max_bias: Numbers | None = None,
    estimator: Estimator = "tsls",
    alpha: float = USUAL_LEVEL,
    wald_level: float = USUAL_LEVEL,
    **model: Unpack[ModelOptions],
) -> Strength:
    """Instrument strength, with a verdict. `data` is a path, or a pandas or polars data frame."""
    from weakiv_cli.model.sample import load
    from weakiv_cli.strength.assessment import Request
    from weakiv_cli.strength.result import assess

    request = Request(estimator, alpha, _tuple(bias), _tuple(size), _tuple(max_bias), wald_level)
    with load(data, _spec(model), keep_rows=False) as sample:
        return assess(sample, request)


test.__test__ = False  # type: ignore[attr-defined]  # so that pytest does not collect it from users' modules


def infer(
    data: Data,
    *,
    beta0: Numbers = 0.0,
    level: float = 0.95,
    fuller: float = 1.0,
    bootstrap: int | None = None,
    seed: int = DEFAULT_SEED,
    **model: Unpack[ModelOptions],
) -> Inference:
    """Estimates, and tests and confidence sets that are valid however weak the instruments are."""
    from weakiv_cli.inference import result
    from weakiv_cli.model.sample import load

    spec = _spec(model)
    question = result.Question(_tuple(beta0), level, fuller, bootstrap, seed, spec.small)
    with load(data, spec, keep_rows=True) as sample:
        return result.infer(sample, question)


def tf(statistic: float, *, coef: float | None = None, se: float | None = None, level: float = 0.95) -> TF:
    """The tF critical value for a first-stage F and, given an estimate and its standard error, the interval."""
    from weakiv_cli.inference import tf

    return tf.tf(statistic, coef, se, level)
