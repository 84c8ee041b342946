"""`weakiv table`: several specifications, or one for each group, from one parse of the data."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from weakiv_cli import arguments, progress
from weakiv_cli.comparison.layout import Layout
from weakiv_cli.errors import DataError, UsageError, WeakIVError
from weakiv_cli.formats.opening import open_source
from weakiv_cli.formats.replay import Recording, Replay
from weakiv_cli.formats.source import FileOptions, Name
from weakiv_cli.inference.result import Inference, infer
from weakiv_cli.model import dependence, sample, summary_statistics
from weakiv_cli.model.evaluation import Evaluation
from weakiv_cli.model.reader import Reader
from weakiv_cli.notation.spec import Spec
from weakiv_cli.options import MAX_TABLE_COLUMNS
from weakiv_cli.records import INTERNAL, Drawable, Record
from weakiv_cli.strength.result import Strength, assess

Only = tuple[Name, Callable[[Any], Any]]  # a column, and a function from its raw values to the rows of one group


@dataclass(frozen=True, kw_only=True)
class Column(Record):
    """One specification. If it cannot be estimated, `test` and `infer` are None and `reason` says why."""

    label: str
    test: Strength | None = None
    infer: Inference | None = None
    reason: str | None = None
    _title: str = field(default="", metadata=INTERNAL, repr=False)  # the label, unless that is only its number


@dataclass(frozen=True)
class Comparison(Drawable):
    """The result of `table`."""

    columns: tuple[Column, ...]
    _layout: Layout = field(metadata=INTERNAL, repr=False, compare=False)

    @property
    def warnings(self) -> list[str]:
        found: dict[str, list[str]] = {}
        for number, column in enumerate(self.columns, 1):
            for warning in (
                dict.fromkeys(column.infer.warnings + column.test.warnings) if column.infer and column.test else ()
            ):
                found.setdefault(warning, []).append(f"({number})")
        return [f"{', '.join(numbers)} {warning}" for warning, numbers in found.items()]


class _Specification:
    """One --spec. Making it checks every option and name, and reads no row."""

    def __init__(self, options: Mapping[str, Any], layout: Layout, brief: bool) -> None:
        self.label = str(options.get("label") or "")
        options = {**options, "method": [*arguments.as_tuple(options.get("method")), *layout.asked]}
        self.spec = arguments.spec(options)
        self._request = arguments.request(options, brief)
        self._question = arguments.question(options, brief=brief, only=(*layout.rows, "wald") if brief else None)
        if "endogeneity" in layout.rows:
            self._question = replace(self._question, method=(*self._question.method, "endogeneity"))

    def attach(self, recording: Recording, by: str | None, resources: ExitStack) -> None:
        self._recording = recording
        reader = self._reader(resources)
        dependence.kind_of(reader)
        columns = reader.columns if isinstance(reader, summary_statistics.SummaryReader) else Evaluation(reader).columns
        if by:
            recording.want({reader.header.one(by, "--by").position: True})
        recording.want(reader.labels(columns))

    def _reader(self, resources: ExitStack) -> Reader:
        make = summary_statistics.reader if self.spec.is_summary else Reader
        return make(Replay(self._recording), self.spec, resources)

    def groups(self, by: str, resources: ExitStack) -> dict[str, Only]:
        """Each value of the column among the rows that --where keeps, in sorted order."""
        spec = Spec(
            where=self.spec.where, time=self.spec.time, panel=self.spec.panel, time_format=self.spec.time_format
        )
        reader = Reader(Replay(self._recording), spec, resources, with_roles=False)
        column, seen = reader.column(reader.header.one(by, "--by"), "key"), np.empty(0)
        for block in reader.blocks([column]):
            seen = np.union1d(seen, block.values[0])
            _check_count(len(seen) // 2)  # a value may have been written in two ways
        levels = column.levels.recode[seen.astype(int)]

        def only(codes: Any) -> Only:
            return column.name, lambda raw: np.isin(column.decode(raw, np.empty(0, dtype=int)), codes)

        labels = column.levels.labels
        return {
            f"{column.name.text} = {labels[level]}": only(seen[levels == level]) for level in np.unique(levels).tolist()
        }

    def run(self, only: Only | None) -> tuple[Strength, Inference]:
        with ExitStack() as resources:
            reader = self._reader(resources)
            reader.only = only
            if isinstance(reader, summary_statistics.SummaryReader):
                found = summary_statistics.read(reader)
            else:
                found = sample.read(reader, resources, self._question.needs)
            inferred = infer(found, self._question)
            return assess(found, self._request), inferred


def compare(
    data: Any, shared: Mapping[str, Any], specs: Sequence[Any], by: str | None, layout: Layout, brief: bool
) -> Comparison:
    """With `brief`, only what the table's rows show is computed."""
    _check_count(len(specs))
    for own in specs:
        arguments.check_names(own.keys() - {"label"}, arguments.AllOptions)
    specifications = [_Specification(arguments.merged(shared, own), layout, brief) for own in specs or [{}]]
    with ExitStack() as resources:
        _attach(data, specifications, by, resources)
        planned: list[tuple[_Specification, str, Only | None]] = []
        for each in specifications:
            groups: Mapping[str, Only | None] = each.groups(by, resources) if by else {"": None}
            planned += [(each, ", ".join(filter(None, [each.label, name])), only) for name, only in groups.items()]
            _check_count(len(planned))
        columns = [_column(number, *plan) for number, plan in enumerate(progress.track(planned, "Columns"), 1)]
    if all(column.reason for column in columns):
        raise DataError(f"No column can be estimated. {columns[0].reason}")
    return Comparison(tuple(columns), layout)


def _attach(data: Any, specifications: list[_Specification], by: str | None, resources: ExitStack) -> None:
    """Specifications that read the file in the same way share one recording of it."""
    options = [each.spec.file_options(*filter(None, [by])) for each in specifications]
    wanted, recordings = frozenset().union(*(each.wanted for each in options)), dict[FileOptions, Recording]()
    for specification, reading in zip(specifications, (replace(each, wanted=wanted) for each in options)):
        if reading not in recordings:
            if recordings and isinstance(data, str) and data == "-":
                raise UsageError("Standard input can be read in one way only. Give --na, --decimal and the like once.")
            recordings[reading] = Recording(open_source(data, reading, resources))
        specification.attach(recordings[reading], by, resources)
    for recording in recordings.values():
        recording.frames()


def _column(number: int, specification: _Specification, title: str, only: Only | None) -> Column:
    label = title or f"({number})"
    try:
        tested, inferred = specification.run(only)
    except WeakIVError as error:
        return Column(label=label, reason=str(error), _title=title)
    return Column(label=label, test=tested, infer=inferred, _title=title)


def _check_count(columns: int) -> None:
    if columns > MAX_TABLE_COLUMNS:
        raise UsageError(
            f"That is more than {MAX_TABLE_COLUMNS} columns, the limit. Use fewer --spec, or a coarser --by."
        )
