"""fixest's notation: y ~ w | x ~ z, and y ~ w | effects | x ~ z."""

from weakiv_cli.notation import groups, outline
from weakiv_cli.notation.equation import Equation
from weakiv_cli.notation.header import Header
from weakiv_cli.notation.terms import Parser

EXAMPLE = "y ~ w | effects | x ~ z"


def _first_stage(part: str) -> list[str]:
    return outline.pieces(outline.inside(part) or part, "~")


def recognises(parts: list[str]) -> bool:
    return len(parts) in (2, 3) and len(outline.pieces(parts[0], "~")) == len(_first_stage(parts[-1])) == 2


def parse(parts: list[str], header: Header) -> Equation:
    (y, exog), (endog, instruments) = outline.pieces(parts[0], "~"), _first_stage(parts[-1])
    equation = Parser(header).fill(y=y, exog=exog, endog=endog, instruments=instruments)
    for item in groups.in_formula("".join(parts[1:-1])):
        equation.effects += groups.effects(item, header, "--formula")
    return equation
