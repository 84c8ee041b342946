"""--time: dates and periods as whole numbers of periods, so that neighbours differ by 1 and gaps count."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from weakiv_cli.errors import DataError, shorten
from weakiv_cli.numerics import Array

_PERIOD = re.compile(
    r"(?P<year>\d{4})[-:/ .]?(?P<unit>[qmhw])(?P<number>\d\d?)|(?P<u>q)(?P<n>\d)[-/ ](?P<y>\d{4})", re.I
)
_UNITS = {"q": (4, "quarters"), "m": (12, "months"), "h": (2, "half-years"), "w": (52, "weeks")}
_FORMATS = (
    "%Y-%m", "%Y-%m-%d", "%Y/%m", "%Y/%m/%d", "%d%b%Y", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y",
    "%B %d, %Y", "%b %Y", "%B %Y", "%b-%Y", "%m/%Y", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y",
)  # fmt: skip
_MONTHS = {1: "months", 3: "quarters", 6: "half-years", 12: "years"}


def from_labels(labels: Sequence[str], column: str) -> tuple[Array, str]:
    """Each label's period, and the name of the unit."""
    periods = [_PERIOD.fullmatch(label) for label in labels]
    parts = [(p["year"] or p["y"], (p["unit"] or p["u"]).lower(), int(p["number"] or p["n"])) for p in periods if p]
    if len(parts) == len(labels) and len({unit for _, unit, _ in parts}) == 1:
        per_year, name = _UNITS[parts[0][1]]
        if all(1 <= number <= per_year for _, _, number in parts):
            return np.array([int(year) * per_year + number for year, _, number in parts], dtype=float), name
    readings = []
    for parse in _parsers():
        with suppress(ValueError):
            readings.append([parse(label).replace(tzinfo=None) for label in labels])
    if len({tuple(reading) for reading in readings}) > 1:
        raise DataError(
            f"--time: dates such as {labels[-1]!r} in {column!r} could have the day or the month first. "
            "Write them as 2001-03-31."
        )
    if not readings:
        odd = next((label for label, period in zip(labels, periods) if not period and not _is_date(label)), labels[-1])
        raise DataError(
            f"--time: {shorten(odd)!r} in {column!r} is not a date or period like the rest. Write every value one "
            "way: 2001-03-31, 2001q1, 2001m3 or a whole number."
        )
    return _from_dates(readings[0])


def _parsers() -> list[Callable[[str], datetime]]:
    def parser(layout: str) -> Callable[[str], datetime]:
        return lambda label: datetime.strptime(label, layout)

    return [datetime.fromisoformat, *map(parser, _FORMATS)]


def _is_date(label: str) -> bool:
    for parse in _parsers():
        with suppress(ValueError):
            return bool(parse(label))
    return False


def _from_dates(dates: list[datetime]) -> tuple[Array, str]:
    """The period is the longest calendar unit that separates all the dates."""
    seconds = np.array([(date - datetime(1900, 1, 1)) // timedelta(seconds=1) for date in dates])
    steps = np.diff(np.unique(seconds))
    if not len(steps) or steps.min() >= 25 * 86400:
        months = np.array([12 * date.year + date.month for date in dates])
        if len(np.unique(months)) == len(steps) + 1:
            step = int(np.gcd.reduce(months - months.min())) or 1
            return (months - months.min()) / step, _MONTHS.get(step, f"periods of {step} months")
    step = int(np.gcd.reduce(steps))
    if step == 86400 and len(steps) > 10 and all(date.weekday() < 5 for date in dates):
        days = seconds // 86400  # 1 January 1900 was a Monday
        return (5.0 * (days // 7) + days % 7), "weekdays"
    name = {3600: "hours", 86400: "days", 7 * 86400: "weeks"}.get(step, f"periods of {timedelta(seconds=step)}")
    return (seconds - seconds.min()) / step, name
