"""Read the data once, and reduce them to a summary."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from weakiv_cli.errors import Unavailable, listing
from weakiv_cli.model import dense, dependence
from weakiv_cli.model.covariances import Covariances
from weakiv_cli.model.description import Model, describe
from weakiv_cli.model.expansion import Design
from weakiv_cli.model.influence import Influence
from weakiv_cli.model.passes import Rows
from weakiv_cli.model.reader import Reader
from weakiv_cli.model.summary import NO_ROWS, Summary
from weakiv_cli.notation.spec import Spec
from weakiv_cli.options import MANY_INSTRUMENTS, MAX_DENSE_COLUMNS, MAX_SEARCHED_K2

if TYPE_CHECKING:
    from weakiv_cli.model.effects import Effects
    from weakiv_cli.model.leave_out import LeaveOut
    from weakiv_cli.model.units import Units

SPARSE_FROM = 50  # dummies, in a model with many instruments; six times as many in any other


class Needs(NamedTuple):
    """What will be asked of a sample, so that the first passes over its rows can serve that too."""

    rows: bool = False  # without this, a homoskedastic sample keeps only its summary
    controls: bool = False  # the standard errors of the controls' coefficients
    estimates: bool = False  # those of the estimators


@dataclass
class Sample:
    """A model on its data. `invalid` are the warnings that speak against every confidence set.

    If some regressors have an exact first stage, `reduced` is the model without them, whose strength is judged.
    """

    model: Model
    summary: Summary
    warnings: list[str]
    invalid: list[str] = field(default_factory=list)
    units: "Units | None" = None
    reduced: "Sample | None" = None
    _rows: Rows | None = None
    _covariances: Covariances | None = None

    @property
    def rows(self) -> Rows:
        if self._rows is None:
            raise Unavailable(NO_ROWS)
        return self._rows

    @property
    def covariances(self) -> Covariances:
        if self._covariances is None:
            raise Unavailable(NO_ROWS)
        return self._covariances

    @property
    def has_rows(self) -> bool:
        return self._rows is not None

    @property
    def has_few_units(self) -> bool:
        return self.units is not None and self.units.few

    @property
    def has_many_instruments(self) -> bool:
        """One regressor, and 20 instruments, or 10 with under 50 rows or clusters for each."""
        model = self.model
        crowded = 2 * model.K2 >= MANY_INSTRUMENTS and (model.clusters or model.nobs) < 50 * model.K2
        return self.has_rows and model.n == 1 and (model.K2 >= MANY_INSTRUMENTS or crowded)

    @cached_property
    def _leave_out(self) -> "LeaveOut | str":
        from weakiv_cli.model.leave_out import LeaveOut

        try:
            return LeaveOut(self.rows.held, self.rows.keys)
        except Unavailable as error:
            return str(error)

    @property
    def leave_out(self) -> "LeaveOut":
        """The sums behind the jackknife methods."""
        dependence = self.summary.dependence
        if self.rows.design.widths["endog"] > 1:  # as typed: the held rows know no reduced model
            raise Unavailable("The jackknife methods are for one endogenous regressor.")
        if dependence.has_kernel or len(dependence.ways) > 1:
            raise Unavailable(
                "The jackknife leaves out independent rows or clusters. Use --robust or one-way --cluster."
            )
        if dependence.problem:
            raise Unavailable(dependence.problem)
        if isinstance(self._leave_out, str):
            raise Unavailable(self._leave_out)
        return self._leave_out

    def release(self) -> None:
        for part in (self._rows, self.reduced, self.__dict__.get("_leave_out")):
            if part is not None and not isinstance(part, str):
                part.release()

    @property
    def described(self) -> Model:
        """The model, with the count of rows that the jackknife has dropped, if it has run."""
        found = self.__dict__.get("_leave_out")
        return (
            self.model
            if found is None or isinstance(found, str)
            else replace(self.model, leverage_one=found.leverage_one)
        )


@contextmanager
def load(data: Any, spec: Spec, needs: Needs) -> Iterator[Sample]:
    """The sample, whose rows stay available within the block."""
    with ExitStack() as resources:
        if spec.is_summary:
            from weakiv_cli.model import summary_statistics

            yield summary_statistics.read(summary_statistics.reader(data, spec, resources))
        else:
            yield read(Reader(data, spec, resources), resources, needs)


def read(reader: Reader, resources: ExitStack, needs: Needs) -> Sample:
    kind = dependence.kind_of(reader)
    design, effects = Design(reader, resources), None
    if design.equation.effects:
        from weakiv_cli.model.effects import Effects

        effects = Effects(design)
    engine: Any
    if _wants_sparse(design, effects):
        from weakiv_cli.model import sparse

        engine = sparse.Engine(design, effects)
    else:
        keep_rows = needs.rows or kind != "homoskedastic" or design.widths["instruments"] >= MANY_INSTRUMENTS
        engine = dense.Engine(design, effects, keep_rows)
    rows = engine.rows(engine.fit)
    if reader.spec.hac == "auto" and not rows.keys.dependence.problem:
        from weakiv_cli.model.bandwidth import automatic

        rows.keys.dependence = replace(rows.keys.dependence, bandwidth=automatic(rows))
    if exact := rows.fit.exact:
        reader.notes.append(
            f"The first stage of {listing(exact)} is exact, given the other regressors, so strength is judged "
            "without it and with one instrument fewer for each."
        )
    reduced = _sample(engine.rows(rows.fit.reduced), engine.rows_used, needs) if exact else None
    sample = replace(_sample(rows, engine.rows_used, needs), reduced=reduced)
    resources.callback(sample.release)
    return sample


def _wants_sparse(design: Design, effects: "Effects | None") -> bool:
    """The sparse engine holds the rows, so it is used only where dense dummies would cost more."""
    if design.width > MAX_DENSE_COLUMNS:
        return True
    dummies = sum(each.width for each in design.sets if each.grouping and each.role in ("exog", "instruments"))
    crossed = sum(sorted(effects.levels.values())[:-1]) if effects else 0
    enough = SPARSE_FROM if design.widths["instruments"] >= MANY_INSTRUMENTS else 6 * SPARSE_FROM
    return dummies >= max(enough, design.width / 2) and crossed <= MAX_DENSE_COLUMNS


def _sample(rows: Rows, rows_used: int, needs: Needs) -> Sample:
    fit, keys, reader, effects = rows.fit, rows.keys, rows.design.reader, rows.effects
    covariances, influence = Covariances(rows), Influence(rows)
    units = _watch(rows, covariances, influence, needs)
    nested = effects.df - effects.df_charged if effects else 0
    summary = Summary(
        coef=fit.coef,
        residual_products=fit.residual,
        origin=fit.origin,
        unit=fit.unit,
        dependence=keys.dependence,
        K1=fit.K1,
        K1_charged=fit.K1 - nested,
        scores=covariances,
        no_outcome=fit.no_outcome,
    )
    model = Model(
        **vars(describe(reader, keys, rows_used, fit.names["instruments"], fit.dropped, rows.design.constant)),
        y=next(iter(fit.names["y"]), None),
        endog=tuple(fit.names["endog"]),
        exog=tuple(fit.names["exog"]),
        n=summary.n,
        K1=fit.K1,
        K2=summary.K2,
        df=int(summary.df(summary.K2)),
        absorbed=effects.levels if effects else {},
        absorbed_df=effects.df if effects else 0,
        absorbed_df_nested=nested,
        singletons=effects.singletons if effects else 0,
        formula=reader.equation.formula,
        exact=tuple(fit.exact),
        effective_clusters=units.effective if units else None,
        _terms={role: rows.design.terms(role) for role in ("instruments", "exog")},
        _units=units.way.noun if units else "",
        _few_units=bool(units and units.few),
    )
    sample = Sample(model, summary, [], units=units, _rows=rows, _covariances=covariances)
    unreliable = units.unreliable if units and not keys.dependence.problem else None
    sample.invalid = [*reader.equation.invalid, *filter(None, [unreliable])]
    sample.warnings = [*sample.invalid, *filter(None, [keys.dependence.problem]), *reader.warnings, *_hints(rows)]
    if not sample.has_many_instruments:
        sample.warnings += influence.lone_row(reader.source.unit)
    sample.warnings += influence.warnings(reader.source.unit)
    return sample


def _watch(rows: Rows, covariances: Covariances, influence: Influence, needs: Needs) -> "Units | None":
    """One pass sees each row's influence, counts the effective units and, unless they can wait, sums the scores."""
    keys = rows.keys
    if keys.dependence.kind == "homoskedastic" or keys.dependence.problem:
        rows.covariances([], [influence.watch])
        return None
    from weakiv_cli.model.units import Units

    units = Units(rows)
    if rows.is_sparse or rows.K2 > MAX_SEARCHED_K2 or not covariances.fits(with_controls=False):
        rows.covariances([], [influence.watch, units.watch])
    else:
        with_controls = needs.controls and covariances.fits(with_controls=True)
        covariances.compute(with_controls, needs.estimates, [influence.watch, units.watch])
    units.choose()
    if units.degenerate:
        keys.dependence = replace(keys.dependence, problem=dependence.DEGENERATE)
    return units


def _hints(rows: Rows) -> list[str]:
    found = []
    if close := rows.fit.nearly_dropped:
        found.append(
            f"Kept, but almost collinear with the other columns: {listing(close)}. If only rounding separates them, "
            "leave them out."
        )
    first = next(iter(rows.design.store))
    for each in rows.design.sets:
        if each.role == "instruments" and not each.grouping and _looks_like_ids(each.term, each.numbers(first)):
            found.append(f"{each.term} looks like IDs, but was used as one number. For dummies, write C({each.term}).")
    return found


def _looks_like_ids(name: str, values: Any) -> bool:
    """Whole numbers, under a name such as judge or examiner_id."""
    kinds = "judge|examiner|officer|doctor|physician|caseworker|reviewer|inspector|investigator|prosecutor|magistrate"
    named = re.fullmatch(rf"(?:{kinds})s?_?(?:no|num|number|code)?|(?:\w+[_.]|{kinds})?id", name, re.IGNORECASE)
    return bool(named) and not (values % 1).any() and len(np.unique(values)) > 2
