"""What a report says about the model and the sample."""

from dataclasses import dataclass, field

from weakiv_cli.model.reader import Reader
from weakiv_cli.model.scores import Dependence
from weakiv_cli.records import Record

_KERNEL_NAMES = {"bartlett": "Bartlett", "parzen": "Parzen", "qs": "quadratic spectral"}


@dataclass(frozen=True, kw_only=True)
class Data(Record):
    """The rows and their covariance. `clusters` is the smaller count when there are two ways."""

    nobs: int
    rows_dropped: int
    rows_excluded: int
    columns_dropped: tuple[str, ...]
    instruments: tuple[str, ...]
    constant: bool
    weights: str | None
    vcov: str
    vcov_label: str
    clusters: int | None
    cluster_counts: dict[str, int]
    bandwidth: float | None
    kernel: str | None
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Model(Data):
    """A linear model. K1 counts the constant and absorbed effects; `df` is that of the F tests' denominator."""

    y: str | None
    endog: tuple[str, ...]
    exog: tuple[str, ...]
    n: int
    K1: int
    K2: int
    df: int
    absorbed: dict[str, int] = field(default_factory=dict)
    absorbed_df: int = 0
    absorbed_df_nested: int = 0
    singletons: int = 0


def describe(
    reader: Reader, dependence: Dependence, instruments: list[str], dropped: list[str], constant: bool
) -> Data:
    """The part of a description that linear and nonlinear models share."""
    counts = {column.name.text: groups for column, groups in zip(reader.clusters, dependence.clusters)}
    hac = dependence.kind == "hac"
    label = {
        "homoskedastic": "homoskedastic",
        "robust": "robust to heteroskedasticity",
        "cluster": "clustered by " + " and ".join(f"{name} ({groups:,})" for name, groups in counts.items()),
        "hac": f"HAC, {_KERNEL_NAMES[dependence.kernel]} kernel, bandwidth {dependence.bandwidth:g}",
    }[dependence.kind]
    return Data(
        nobs=dependence.rows,
        rows_dropped=reader.rows_read - dependence.rows,
        rows_excluded=reader.rows_excluded,
        columns_dropped=tuple(dropped),
        instruments=tuple(instruments),
        constant=constant,
        weights=reader.weights.name.text if reader.weights else None,
        vcov=dependence.kind,
        vcov_label=label,
        clusters=min(dependence.clusters, default=None),
        cluster_counts=counts,
        bandwidth=dependence.bandwidth if hac else None,
        kernel=dependence.kernel if hac else None,
        notes=tuple(reader.notes),
    )
