"""How the rows' errors may be related, from the cluster, panel and time columns once every row has been seen."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from weakiv_cli.errors import DataError, UsageError, count
from weakiv_cli.model.blocks import Block, Store
from weakiv_cli.model.grouping import Grouping
from weakiv_cli.model.reader import Reader
from weakiv_cli.numerics import Codes
from weakiv_cli.options import Kernel

if TYPE_CHECKING:
    from weakiv_cli.model.timeline import Timeline

Kind = Literal["homoskedastic", "robust", "cluster", "hac", "dkraay", "cluster-hac"]
MAX_WAYS = 6
DEGENERATE = (
    "The clustered covariance is degenerate: the instruments pick out single clusters. Cluster at the level at which "
    "the instrument is assigned, or use --robust."
)


@dataclass(frozen=True)
class Dependence:
    """`ways` counts the clusters of each way. `problem` says why no covariance can be computed, if none can.

    With a kernel, times run from 0 to `span`, and rows that it pairs come in order of unit and then time.
    """

    kind: Kind
    rows: int
    ways: tuple[int, ...] = ()
    bandwidth: float = 0.0
    kernel: Kernel = "bartlett"
    span: int = 0
    units: int = 1  # of a panel
    periods: Codes | None = field(default=None, compare=False)  # those present, unless each row is one
    problem: str | None = None

    @property
    def has_kernel(self) -> bool:
        return self.kind in ("hac", "dkraay", "cluster-hac")

    @property
    def clusters(self) -> tuple[int, ...]:
        """The counts that set the small-sample factor: under Driscoll-Kraay, periods count as clusters."""
        by_period = self.kind in ("dkraay", "cluster-hac") and self.periods is not None
        return (*self.ways, len(self.periods)) if by_period else self.ways  # type: ignore[arg-type]

    def rank(self, times: Codes) -> Codes:
        """Each time's place among the periods present."""
        if self.periods is None or len(self.periods) > self.span:
            return times
        return np.searchsorted(self.periods, times)

    def small_sample(self, parameters: int) -> float:
        """The factor s(k)."""
        if not self.clusters or self.problem:
            return self.rows / (self.rows - parameters)
        return (self.rows - 1) / (self.rows - parameters) * min(self.clusters) / (min(self.clusters) - 1)

    def degrees_of_freedom(self, parameters: int) -> int:
        """Of a t test, or the denominator of an F test."""
        return min(self.clusters) - 1 if self.clusters else self.rows - parameters


@dataclass
class Keys:
    """Gives a block's keys: a row for each way of clustering and then, with a kernel, the unit and the time."""

    dependence: Dependence
    clusters: list[Grouping] = field(default_factory=list)
    panel: Grouping | None = None
    timeline: "Timeline | None" = None
    origin: int = 0

    def __call__(self, block: Block) -> Codes:
        rows = [grouping(block) for grouping in self.clusters]
        if self.timeline:
            times = self.timeline(block.times[0]) - self.origin
            rows += [self.panel(block) if self.panel else np.zeros_like(times), times]
        return np.array(rows, dtype=np.int64).reshape(len(rows), len(block.lines))

    def order(self, block: Block) -> Codes:
        """A number that rises with the unit and then the time."""
        unit, time = self(block)[-2:]
        return unit * (self.dependence.span + 1) + time


def kind_of(reader: Reader) -> Kind:
    """The covariance that the options ask for. A combination that makes no sense is refused."""
    spec, ways = reader.spec, reader.equation.clusters
    if len(ways) > MAX_WAYS:
        raise UsageError(f"--cluster takes up to {MAX_WAYS} ways, not {len(ways)}. For their interaction, write a^b.")
    if not spec.has_kernel:
        if ways:
            return "cluster"
        return "robust" if reader.robust else "homoskedastic"
    if not ways:
        return "hac" if spec.dkraay is None else "dkraay"
    if (reader.time,) not in ways or len(ways) > 2 or spec.hac in (None, "auto"):
        raise UsageError(
            "A kernel with clusters needs the --time column as one of two ways: --cluster UNIT,TIME --hac 3 --time "
            "TIME. Clusters alone already allow any autocorrelation within them."
        )
    return "cluster-hac" if len(ways) == 2 else "dkraay"


def resolve(reader: Reader, store: Store, rows: int) -> tuple[Keys, Store]:
    """The keys, and the rows in the order that they need. An automatic bandwidth is left at 1."""
    kind, spec = kind_of(reader), reader.spec
    ways = [way for way in reader.equation.clusters if kind == "cluster" or way != (reader.time,)]
    clusters = [reader.grouping(way, store.labels()) for way in ways]
    keys = Keys(Dependence(kind, rows, tuple(each.count for each in clusters)), clusters)
    if spec.has_kernel:
        store = _add_time(keys, reader, store)
    counts = dict(zip([*(each.name for each in clusters), reader.time and reader.time.text], keys.dependence.clusters))
    if alone := [name for name, groups in counts.items() if groups == 1]:
        problem = f"There is only one cluster in {alone[0]!r}, so no clustered covariance exists. Use another column."
        keys.dependence = replace(keys.dependence, problem=problem)
    return keys, store


def _add_time(keys: Keys, reader: Reader, store: Store) -> Store:
    spec, kind = reader.spec, keys.dependence.kind
    keys.timeline = timeline = reader.timeline(store.labels())
    if kind == "cluster-hac":
        keys.panel = keys.clusters[0]
    elif kind == "hac" and reader.panel:
        keys.panel = reader.grouping((reader.panel,), store.labels())
    each_row_is_a_period = kind == "hac" and not keys.panel
    found = [_present(timeline(block.times[0]), each_row_is_a_period) for block in store.labels()]
    present = np.unique(np.concatenate(found))
    keys.origin, bandwidth = int(present[0]), spec.hac or spec.dkraay
    keys.dependence = replace(
        keys.dependence,
        bandwidth=float(bandwidth) if isinstance(bandwidth, int | float) else 1.0,
        kernel=spec.kernel or "bartlett",
        span=int(present[-1] - present[0]),
        units=keys.panel.count if keys.panel else 1,
        periods=None if each_row_is_a_period else present - present[0],
    )
    if keys.dependence.units * (keys.dependence.span + keys.dependence.bandwidth + 2) > 2**62:
        raise DataError("--time and the bandwidth span too many periods. Number the periods 1, 2, 3...")
    if kind == "dkraay":
        _describe(keys, reader, _Steps([present - present[0]], keys.dependence.span + 1))
        return store
    steps = _Steps(map(keys.order, store.labels()), keys.dependence.span + 1)
    if not steps.in_order:
        store = store.sorted(keys.order)
        steps = _Steps(map(keys.order, store.labels()), keys.dependence.span + 1)
    _describe(keys, reader, steps)
    return store


def _present(times: Codes, only_ends: bool) -> Codes:
    return np.array([times.min(), times.max()]) if only_ends else np.unique(times)


class _Steps:
    """A summary of the differences between neighbouring times within a unit, whose keys are `stride` apart."""

    def __init__(self, blocks: Iterable[Codes], stride: int) -> None:
        self.in_order, self.smallest, self.repeats, self.gaps = True, np.inf, 0, 0
        last: Codes = np.empty(0, dtype=np.int64)
        for block in blocks:
            keys, last = np.concatenate([last, block]), block[-1:]
            steps = np.diff(keys)
            self.in_order &= bool((steps >= 0).all())
            steps = steps[np.diff(keys // stride) == 0]
            self.smallest = min(self.smallest, float(steps[steps > 0].min(initial=2**62)))
            self.repeats, self.gaps = self.repeats + int((steps == 0).sum()), self.gaps + int((steps > 1).sum())


def _describe(keys: Keys, reader: Reader, steps: _Steps) -> None:
    dependence, name = keys.dependence, reader.time.text if reader.time else "the data"
    assert keys.timeline is not None
    if steps.repeats and dependence.kind == "hac":
        within = f" within a unit of {keys.panel.name}" if keys.panel else ""
        fix = (
            "Use --cluster on the unit."
            if keys.panel
            else "For a panel, add --panel UNIT, or use --cluster or --dkraay."
        )
        problem = (
            f"{name} has {count(steps.repeats, 'duplicate time')}{within}, and --hac needs one row a period. {fix}"
        )
        keys.dependence = replace(dependence, problem=problem)
    elif 2**62 > steps.smallest >= dependence.bandwidth > 1:
        reader.warnings.append(
            f"No two times in {name} are closer than {steps.smallest:g}, so a bandwidth of {dependence.bandwidth:g} "
            "reaches no lag. Number the periods 1, 2, 3..., give dates, or add --time-format rank."
        )
    counted = f"Time is {name}, counted in {keys.timeline.unit}" if reader.time else "Time is the order of the rows"
    reader.notes.append(f"{counted}, with {count(steps.gaps, 'gap')}.")
