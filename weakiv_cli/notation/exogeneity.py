"""Warn when a control or an instrument is built from an endogenous regressor, and so is endogenous too."""

import re
from dataclasses import replace

from weakiv_cli.formats.source import Name
from weakiv_cli.notation.equation import Equation, Factor, Term, typed
from weakiv_cli.notation.header import Header


def warnings(equation: Equation, header: Header) -> list[str]:
    """A lag or lead of a regressor is another column, and raises no warning. Its difference does."""
    cores = [core for term in equation.endog if (core := _endogenous_columns(term, equation))]

    def culprits(terms: list[Term]) -> dict[Term, set[Name]]:
        return {term: core for term in terms for core in cores if core <= _columns(term, header)}

    controls, instruments = culprits(equation.exog), culprits(equation.instruments)
    if not controls and not instruments:
        return []
    kept = [term for term in equation.instruments if term not in instruments]
    added = [_instrumented(term, core, instrument) for term, core in controls.items() for instrument in kept]
    mended = replace(
        equation,
        exog=[term for term in equation.exog if term not in controls],
        endog=[*equation.endog, *controls],
        instruments=list(dict.fromkeys(kept + added)),
    )
    if not kept:
        advice = "Use an instrument that is not built from it."
    else:
        advice = f"To {'instrument it' if controls else 'leave it out'}: --formula '{mended.formula}'"
    found = []
    for role, terms in (("a control", controls), ("an instrument", instruments)):
        for term, core in terms.items():
            found.append(
                f"{term.name} is built from the endogenous {' and '.join(sorted(column.text for column in core))} but "
                f"was given as {role}, so it counts as exogenous and no confidence set here is valid. {advice}"
            )
    return found


def _columns(term: Term, header: Header) -> set[Name]:
    shifted = [header.shifted[column] for column in term.columns if column in header.shifted]
    return term.columns | {base for base, shift in shifted if not shift.lag}


def _endogenous_columns(term: Term, equation: Equation) -> set[Name]:
    """Of a term such as x:w, the columns that are not shown elsewhere to be exogenous."""
    if len(term.columns) == 1:
        return term.columns
    exogenous = {column for each in equation.instruments for column in each.columns}
    exogenous |= {column for each in equation.exog if len(each.columns) == 1 for column in each.columns}
    return term.columns - exogenous - {column for effect in equation.effects for column in effect.columns}


def _instrumented(term: Term, core: set[Name], instrument: Term) -> Term:
    """The term with an instrument in place of the regressor."""
    factors: list[Factor] = []
    is_column = (
        all(factor.column and not factor.coding for factor in instrument.factors) and len(instrument.factors) == 1
    )
    for factor in term.factors:
        names = [name for name, column in factor.columns.items() if column in core]
        if not names:
            factors.append(factor)
        elif factor.transform and is_column:
            pattern = "|".join(rf"(?<![\w.]){re.escape(typed(name))}(?![\w.(])" for name in names)
            source = re.sub(pattern, lambda _: instrument.source, factor.source)
            factors.append(replace(factor, name=source, source=source))
        else:
            factors += instrument.factors
    return Term(tuple(dict.fromkeys(factors)))
