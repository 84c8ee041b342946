"""lfe's notation: y ~ w | effects | (x1 | x2 ~ z) | clusters, with 0 for a part that is empty."""

from weakiv_cli.notation import fixest, groups, outline
from weakiv_cli.notation.equation import Equation
from weakiv_cli.notation.header import Header

EXAMPLE = "y ~ w | effects | (x ~ z) | clusters"


def recognises(parts: list[str]) -> bool:
    return len(parts) in (3, 4) and outline.inside(parts[2]) is not None and fixest.recognises(parts[:3])


def parse(parts: list[str], header: Header) -> Equation:
    endog, instruments = outline.pieces(outline.inside(parts[2]) or "", "~")
    equation = fixest.parse([*parts[:2], f"{' + '.join(outline.pieces(endog, '|'))} ~ {instruments}"], header)
    for item in groups.in_formula("".join(parts[3:])):
        equation.clusters += groups.groupings(item, header, "--formula")
    return equation
