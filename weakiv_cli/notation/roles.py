"""Which columns are the outcome, the endogenous regressors, the instruments and the controls."""

import re
from collections.abc import Collection
from typing import NamedTuple

from weakiv_cli.errors import DataError, UsageError, listing
from weakiv_cli.notation.header import Header, Name
from weakiv_cli.notation.spec import Spec

_SUFFIX = r"\d*(?:_.+)?"
_EXAMPLE = "--y OUTCOME --endog REGRESSOR --instruments Z1,Z2 --exog W1,W2"


class Roles(NamedTuple):
    """Columns by role, in the order in which the model takes them. `y` has at most one."""

    exog: list[Name]
    instruments: list[Name]
    endog: list[Name]
    y: list[Name]


def from_flags(spec: Spec, header: Header) -> Roles:
    """The roles that the flags give."""
    y = [header.one(spec.y, "--y")] if spec.y else []
    exog, instruments, endog = (header.many(getattr(spec, role), f"--{role}") for role in Roles._fields[:3])
    roles = Roles(exog, instruments, endog, y)
    for role in ("endog", "instruments"):
        if not getattr(roles, role):
            raise UsageError(f"--{role} is missing. Give all the roles, as in {_EXAMPLE}, or none to use the header.")
    check_distinct({role: [name.text for name in names] for role, names in roles._asdict().items()})
    return roles


def check_distinct(roles: dict[str, list[str]]) -> None:
    """Refuse a column or term that has two roles."""
    seen: dict[str, str] = {}
    for role, names in roles.items():
        for name in names:
            if seen.setdefault(name, role) != role:
                hint = (
                    " Controls serve as their own instruments." if (seen[name], role) == ("exog", "instruments") else ""
                )
                raise UsageError(f"{name!r} has two roles: {seen[name]} and {role}. Keep it in one.{hint}")


def from_header(header: Header, taken: Collection[Name]) -> tuple[Roles, str]:
    """The roles that the names suggest, and a note of what was assumed. `taken` columns have other uses."""
    free = [column for column in header.columns if column not in taken]

    def named(pattern: str) -> list[Name]:
        return [header.one(c.text, "The header") for c in free if re.fullmatch(pattern, c.text, re.IGNORECASE)]

    y = [header.one("y", "The header")] if named("y") else []
    endog = named(rf"(?:endog|endo|d){_SUFFIX}" + (r"|y\d+(?:_.+)?" if y else ""))
    exog = named(rf"(?:w|exog{'|x' if endog else ''}){_SUFFIX}")
    roles = Roles(exog, named(rf"(?:z|iv|inst){_SUFFIX}"), endog or named(rf"x{_SUFFIX}"), y)
    if not roles.endog or not roles.instruments:
        raise DataError(
            "The header does not show which columns are the "
            f"{'instruments' if roles.endog else 'endogenous regressors'}. "
            f"The columns are: {listing((column.text for column in header.columns), 40)}. Name the roles, as in: "
            f"weakiv test DATA {_EXAMPLE}"
        )
    used = {name for names in roles for name in names}
    unused = listing(column.text for column in free if column not in used)
    return roles, "Roles were assumed from the column names." + (f" Left out: {unused}." if unused else "")
