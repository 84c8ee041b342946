"""Split a formula in linearmodels' or fixest's notation into its parts. formulaic reads each part."""

import re
from typing import NamedTuple

from weakiv_cli.errors import UsageError

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_FORMS = "Write y ~ w + [x ~ z], or y ~ w | x ~ z, or y ~ w | effects | x ~ z."


class Parts(NamedTuple):
    """The text of each part of a formula."""

    exog: str
    instruments: str
    endog: str
    y: str
    effects: list[str]


def _outline(text: str) -> str:
    """The text with whatever is quoted or inside brackets blanked, the outermost brackets apart."""
    depth, outline = 0, []
    for character in re.sub(_QUOTED, lambda quoted: "_" * len(quoted[0]), text):
        depth -= character in ")]}"
        outline.append("_" if depth else character)
        depth += character in "([{"
        if depth < 0:
            break
    if depth:
        raise UsageError(f"--formula has unbalanced brackets. {_FORMS}")
    return "".join(outline)


def _split(text: str, mark: str) -> list[str]:
    cuts = [-1, *(i for i, character in enumerate(_outline(text)) if character == mark), len(text)]
    return [text[start + 1 : end].strip() for start, end in zip(cuts, cuts[1:])]  # noqa: RUF007


def split(formula: str) -> Parts:
    """The parts of a formula."""
    main, *others = _split(formula, "|")
    if bracket := re.search(r"\[_*\]", _outline(main)):
        first_stage = main[bracket.start() + 1 : bracket.end() - 1]
        before, after = main[: bracket.start()].rstrip(), main[bracket.end() :].lstrip()
        if not before.endswith(("~", "+")) or after[:1] not in ("", "+", "-"):
            raise UsageError(f"In --formula, [x ~ z] must be a term of its own. {_FORMS}")
        main = f"{before.removesuffix('+')} {after}"
    else:
        first_stage = others.pop() if others else ""
        first_stage = first_stage[1:-1] if re.fullmatch(r"\(_*\)", _outline(first_stage)) else first_stage
    outer, inner = _split(main, "~"), _split(first_stage, "~")
    if len(outer) != 2 or len(inner) != 2 or not all(inner) or len(others) > 1:
        raise UsageError(f"--formula needs one outcome equation and one first stage. {_FORMS}")
    effects = [effect for part in others for effect in _split(part, "+") if effect not in ("", "0", "1")]
    exog, instruments, endog, y = (_translate(part) for part in (outer[1], inner[1], inner[0], outer[0]))
    return Parts(exog.removeprefix("+").strip(), instruments, endog, y, [effect.replace("`", "") for effect in effects])


def _translate(part: str) -> str:
    """fixest's and R's spellings, in formulaic's. There x^2 would be read as x without a word."""
    name = r"(?:`[^`]+`|[^\W\d][\w.]*)"

    def respell(match: re.Match[str]) -> str:
        if match["factor"]:
            return f"C({match['factor']})" + (f":{match['by']}" if match["by"] else "")
        return {"^": "**", "factor(": "C(", "as.factor(": "C("}.get(match[0], match[0])

    part = re.sub(
        rf"{_QUOTED}|(?<![\w.])(?:i\(\s*(?P<factor>{name})\s*(?:,\s*(?P<by>{name})\s*)?\)|(?:as\.)?factor\()|\^",
        respell,
        part,
    )
    part = re.sub(r":i\.([^\W\d]\w*)", r":C(\1)", part)
    for power in reversed(list(re.finditer(r"[\w.]+(?:\(_*\))?\s*\*\*\s*[\d.]+", _outline(part)))):
        part = f"{part[: power.start()]}I({part[power.start() : power.end()]}){part[power.end() :]}"
    return part
