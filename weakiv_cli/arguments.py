"""From the keyword arguments of the public functions, which are also the commands' flags, to checked options."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from weakiv_cli.errors import suggestion
from weakiv_cli.options import Estimator, Kernel

if TYPE_CHECKING:
    from weakiv_cli.inference.question import Question
    from weakiv_cli.notation.spec import Spec
    from weakiv_cli.strength.request import Request

T = TypeVar("T")
Numbers = float | Iterable[float]
Names = str | Iterable[str]
_LISTS = ("endog", "instruments", "exog", "absorb", "cluster", "na", "summary_columns", "strong", "orthog", "redundant")


class SampleOptions(TypedDict, total=False):
    """The keyword arguments of every function that reads data. Names may be lists, comma lists, globs or ranges."""

    instruments: Names | None
    constant: bool
    weights: str | None
    fweights: str | None
    pweights: str | None
    where: str | None
    robust: bool
    cluster: Names | None
    hac: float | str | None
    dkraay: float | None
    kernel: Kernel | None
    time: str | None
    time_format: str | None
    panel: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    na: Names | None
    sheet: str | None


class ModelOptions(SampleOptions, total=False):
    """Those of a linear model."""

    y: str | None
    endog: Names | None
    exog: Names | None
    formula: str | None
    absorb: Names | None
    small: bool
    summary: bool
    summary_columns: Names | None


class AllOptions(ModelOptions, total=False):
    """Those of `test` and `infer` together."""

    bias: Numbers | None
    size: Numbers | None
    max_bias: Numbers | None
    estimator: Estimator | None
    alpha: float
    wald_level: float
    redundant: Names | None
    beta0: Numbers | Names | Mapping[str, float]
    level: float
    fuller: float
    bootstrap: int | None
    seed: int
    method: Names | None
    distortion: float
    strong: Names | None
    signs: Names | Iterable[int] | None
    orthog: Names | None


def as_tuple(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def check_names(given: Iterable[str], known: Any) -> None:
    """Refuse a keyword that the TypedDict `known` lacks, as Python would."""
    for name in given:
        if name not in known.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}.{suggestion(name, known.__annotations__)}")


def _build(kind: type[T], arguments: Mapping[str, Any], **others: Any) -> T:
    """A dataclass, from the arguments that are named after its fields."""
    names = {field.name for field in fields(kind)} - {"plot"}  # type: ignore[arg-type]
    given = {name: value for name, value in arguments.items() if name in names and value is not None}
    lists = {name: tuple(map(str, as_tuple(given[name]))) for name in _LISTS if name in given}
    return kind(**{**given, **lists, **others})


def _methods(arguments: Mapping[str, Any]) -> tuple[str, ...]:
    from weakiv_cli.inference.methods import keys

    return keys(as_tuple(arguments.get("method")))


def spec(arguments: Mapping[str, Any], **others: Any) -> "Spec":
    from weakiv_cli.notation.spec import Spec

    return _build(Spec, arguments, **others)


def request(arguments: Mapping[str, Any], brief: bool = False) -> "Request":
    from weakiv_cli.strength.request import Request

    tolerances = {name: as_tuple(arguments.get(name)) for name in ("bias", "size", "max_bias")}
    return _build(Request, arguments, **tolerances, method=_methods(arguments), brief=brief)


def question(arguments: Mapping[str, Any], **others: Any) -> "Question":
    from weakiv_cli.inference.question import Question, null_values, sign_values

    beta0, signs = null_values(arguments.get("beta0")), sign_values(arguments.get("signs"))
    return _build(Question, arguments, beta0=beta0, signs=signs, method=_methods(arguments), **others)


def merged(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """An option of `own` replaces the shared one. So do a covariance, weights, and a formula for the roles."""
    from weakiv_cli.notation.spec import COVARIANCE, ROLES, WEIGHTS

    replaced: set[str] = set()
    if own.keys() & {"robust", "cluster", "hac", "dkraay"}:
        replaced |= set(COVARIANCE) - ({"kernel"} if own.keys() & {"hac", "dkraay"} else set())
    if own.keys() & set(WEIGHTS):
        replaced |= set(WEIGHTS)
    if "formula" in own:
        replaced |= set(ROLES)
    if {"endog", "instruments"} <= own.keys():
        replaced.add("formula")
    return {**{name: value for name, value in shared.items() if name not in replaced}, **own}
