"""Which rows a table has, and how its numbers are rounded."""

from collections.abc import Iterable
from typing import NamedTuple

from weakiv_cli.errors import UsageError, suggestion
from weakiv_cli.inference import methods
from weakiv_cli.options import check_count

DEFAULT_ROWS = (
    *("tsls", "ujive", "ols", "set", "first_stage", "reduced_form", "strength", "overid"),
    *("instruments", "controls", "effects", "covariance", "clusters", "nobs"),
)
OTHER_ROWS = ("F", "kp_F", "gmin", "partial_r2", "verdict", "endogeneity", "weights")


class Layout(NamedTuple):
    """A row is one of those above, or the key of an estimator or a set. With no `digits`, each number gets enough."""

    rows: tuple[str, ...] = DEFAULT_ROWS
    digits: int | None = None
    stars: bool = False
    asked: tuple[str, ...] = ()  # the methods that --rows names

    @classmethod
    def of(cls, texts: Iterable[str], digits: int | None, stars: bool) -> "Layout":
        keys = (*methods.USUAL, *methods.ON_REQUEST)
        known = {name.lower(): name for name in ("default", *DEFAULT_ROWS, *OTHER_ROWS, *keys)}
        names = [name.strip().lower() for text in texts for name in text.split(",")] or ["default"]
        for name in names:
            if name not in known:
                raise UsageError(
                    f"--rows: there is no {name!r}.{suggestion(name, known)} There are: {', '.join(known.values())}."
                )
        rows = dict.fromkeys(row for name in names for row in (DEFAULT_ROWS if name == "default" else [known[name]]))
        checked = None if digits is None else check_count("--digits", digits, 0, 15)
        return cls(rows=tuple(rows), digits=checked, stars=stars, asked=tuple(name for name in names if name in keys))
