"""What a report says about the model and the sample."""

from dataclasses import dataclass, field

from weakiv_cli.model.dependence import Keys
from weakiv_cli.model.reader import Reader
from weakiv_cli.records import INTERNAL, Record

_KERNEL_NAMES = {"bartlett": "Bartlett", "parzen": "Parzen", "qs": "quadratic spectral"}


@dataclass(frozen=True, kw_only=True)
class Data(Record):
    """The rows and their covariance. `clusters` is the smallest count when there are several ways."""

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
    weight_kind: str | None = None
    panel: str | None = None


@dataclass(frozen=True, kw_only=True)
class Model(Data):
    """A linear model. K1 counts the constant and absorbed effects; `df` is that of the F tests' denominator."""

    y: str | None
    endog: tuple[str, ...]
    exog: tuple[str, ...]
    n: int
    K1: int
    K2: int
    df: int | None
    absorbed: dict[str, int] = field(default_factory=dict)
    absorbed_df: int = 0
    absorbed_df_nested: int = 0
    singletons: int = 0
    formula: str | None = None
    exact: tuple[str, ...] = ()
    effective_clusters: float | None = None
    leverage_one: int | None = None
    _terms: dict[str, list[str]] = field(default_factory=dict, metadata=INTERNAL, repr=False, compare=False)
    _units: str = field(default="", metadata=INTERNAL, repr=False, compare=False)  # what effective_clusters counts
    _few_units: bool = field(default=False, metadata=INTERNAL, repr=False, compare=False)

    @property
    def _about_units(self) -> str:
        effective = self.effective_clusters or 0
        return f"about {effective:,.0f} effective {self._units}"


def describe(
    reader: Reader, keys: Keys, rows_used: int, instruments: list[str], dropped: list[str], constant: bool
) -> Data:
    """The part of a description that linear and nonlinear models share."""
    dependence, spec = keys.dependence, reader.spec
    names = [*(grouping.name for grouping in keys.clusters), reader.time.text if reader.time else ""]
    counts = dict(zip(names, dependence.clusters))
    ways = " and ".join(f"{name} ({groups:,})" for name, groups in counts.items())
    automatic = " (automatic)" if spec.hac == "auto" else ""
    kernel = f"{_KERNEL_NAMES[dependence.kernel]} kernel, bandwidth {dependence.bandwidth:g}{automatic}"
    labels = {
        "homoskedastic": "homoskedastic",
        "robust": "robust to heteroskedasticity",
        "cluster": f"clustered by {ways}",
        "hac": f"HAC within {keys.panel.name}, {kernel}" if keys.panel else f"HAC, {kernel}",
        "dkraay": f"Driscoll-Kraay by {ways}, {kernel}",
        "cluster-hac": f"clustered by {ways}, {kernel}",
    }
    kinds = {"analytic": spec.weights, "frequency": spec.fweights, "probability": spec.pweights}
    return Data(
        nobs=dependence.rows,
        rows_dropped=reader.rows_read - rows_used,
        rows_excluded=reader.rows_excluded,
        columns_dropped=tuple(dropped),
        instruments=tuple(instruments),
        constant=constant,
        weights=reader.weights.text if reader.weights else None,
        weight_kind=next((kind for kind, given in kinds.items() if given), None),
        vcov=dependence.kind,
        vcov_label=labels[dependence.kind],
        clusters=min(dependence.clusters, default=None),
        cluster_counts=counts,
        bandwidth=dependence.bandwidth if dependence.has_kernel else None,
        kernel=dependence.kernel if dependence.has_kernel else None,
        panel=reader.panel.text if reader.panel else None,
        notes=tuple(reader.notes),
    )
