"""The options of `weakiv infer`, and the hypothesis that they state."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import filter as matching
from typing import Any, NamedTuple

import numpy as np

from weakiv_cli import options
from weakiv_cli.errors import UsageError, listing, shorten, suggestion
from weakiv_cli.model.sample import Needs
from weakiv_cli.model.summary import Summary, contrast
from weakiv_cli.numerics import Array

LEAST_DISTORTION = 0.05
Values = tuple[tuple[str | None, float], ...]  # each value, with its regressor's name if one was given


@dataclass(frozen=True)
class Question:
    """With `brief`, only what a short text report shows is computed; `only` narrows that to some methods' keys."""

    beta0: Values = ()
    level: float = 0.95
    fuller: float = 1.0
    bootstrap: int | None = None
    seed: int = options.DEFAULT_SEED
    small: bool = True
    method: tuple[str, ...] = ()
    distortion: float = options.DEFAULT_TOLERANCE
    strong: tuple[str, ...] = ()
    signs: tuple[int, ...] = ()
    orthog: tuple[str, ...] = ()
    plot: bool = False
    brief: bool = False
    only: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for _, value in self.beta0:
            options.check_finite("--beta0", value)
        if len({name is None for name, _ in self.beta0}) > 1:
            raise UsageError("--beta0 mixes NAME=VALUE with bare values. Use one form.")
        options.check_probability("--level", self.level)
        options.check_finite("--fuller", self.fuller, 0)
        options.check_count("--seed", self.seed, 0, 2**63 - 1)
        if self.bootstrap is not None:
            options.check_count("--bootstrap", self.bootstrap, 19, options.MAX_BOOTSTRAP)
        if options.check_probability("--distortion", self.distortion) < LEAST_DISTORTION:
            raise UsageError(f"--distortion must be at least {LEAST_DISTORTION}, the least that the cut-off can be.")
        if ("unbiased" in self.method) != bool(self.signs):
            raise UsageError(
                "--method unbiased and --signs go together. Give each instrument's first-stage sign, known in "
                "advance, as in --method unbiased --signs +,-"
            )

    @property
    def needs(self) -> Needs:
        return Needs(
            rows=not self.brief or bool(self.method or self.bootstrap), controls=not self.brief, estimates=True
        )


def null_values(given: Any) -> Values:
    """--beta0 from numbers, from text such as 0,1 or educ=0, or from a mapping of names to numbers."""
    if isinstance(given, Mapping):
        return tuple((str(name), _number(value)) for name, value in given.items())
    found: list[tuple[str | None, float]] = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not isinstance(item, str):
            found += [] if item is None else [(None, _number(item))]
        elif "=" not in item:
            found += [(None, value) for value in map(_number, item.split(","))]
        else:
            name = ""
            for piece in item.split(","):  # a name may itself hold commas and equals signs
                before, mark, after = piece.rpartition("=")
                if mark and not before.endswith(("=", "<", ">", "!")) and after.count(")") == 0:
                    found.append(((name + before).strip(), _number(after)))
                    name = ""
                else:
                    name += piece + ","
            if name:
                raise UsageError("--beta0 mixes NAME=VALUE with bare values. Use one form.")
    return tuple(found)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise UsageError(f"--beta0: {shorten(str(value))!r} is not a number. Write 0.5, 1,2 or educ=0.") from None


def sign_values(given: Any) -> tuple[int, ...]:
    """--signs from text such as +,- or from numbers."""
    items = [given] if isinstance(given, str | int) else list(given or ())
    words = [word.strip() for item in items for word in str(item).split(",")]
    known = {"+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1}
    if not set(words) <= known.keys():
        raise UsageError("--signs takes + or - for each instrument, in order, as in --signs +,-")
    return tuple(known[word] for word in words)


class Hypothesis(NamedTuple):
    """The positions of the tested regressors with their values, and of those taken to be strongly identified."""

    tested: list[int]
    values: Array
    strong: list[int]

    def subspace(self, summary: Summary) -> Array:
        """The tested values' contrast, and a direction for each free coefficient."""
        beta = summary.origin.copy()
        beta[self.tested] = self.values
        bases = np.delete(np.eye(summary.n + 1), np.add(self.tested, 1), axis=0)
        bases[0] = contrast(summary.standard(beta))
        bases[0] /= np.abs(bases[0]).max()
        return bases


def hypothesis(question: Question, names: Sequence[str]) -> Hypothesis:
    strong = sorted({_position(item, names, "--strong") for text in question.strong for item in _items(text, names)})
    if len(strong) == len(names):
        raise UsageError(
            f"--strong cannot name every regressor, or nothing is left to test. Leave out one of: {listing(names)}."
        )
    values = [value for _, value in question.beta0] or [0.0]
    if question.beta0 and question.beta0[0][0] is not None:
        named = {_position(name or "", names, "--beta0"): value for name, value in question.beta0}
        if len(named) < len(values):
            raise UsageError("--beta0 names a regressor twice. Give each one value.")
        return Hypothesis(sorted(named), np.array([named[j] for j in sorted(named)]), strong)
    tested = [j for j in range(len(names)) if j not in strong]
    if len(values) not in (1, len(tested)):
        choices = listing(names[j] for j in tested)
        raise UsageError(f"--beta0 has {len(values)} values. Give one, NAME=VALUE, or one for each of: {choices}.")
    return Hypothesis(tested, np.broadcast_to(values, len(tested)).astype(float), strong)


def _items(text: str, names: Sequence[str]) -> list[str]:
    items = [text] if text in names else [item.strip() for item in text.split(",")]
    return [match for item in items for match in ([item] if item in names else matching(names, item) or [item])]


def _position(name: str, names: Sequence[str], flag: str) -> int:
    def folded(text: str) -> str:
        return text.casefold().replace(" ", "").replace("^", "**")

    found = [j for j, each in enumerate(names) if each == name] or [
        j for j, each in enumerate(names) if folded(each) == folded(name)
    ]
    if len(found) != 1:
        raise UsageError(
            f"{flag}: {name!r} is not an endogenous regressor.{suggestion(name, names)} They are: {listing(names, 20)}."
        )
    return found[0]
