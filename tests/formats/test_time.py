"""Dates and periods, in any form, count as the whole numbers that they stand for."""

import datetime
from functools import cache

import pandas as pd
import polars as pl
import pytest

import weakiv_cli
from tests.support import assert_same, sample

FRAME = sample(rows=200).with_columns(t=pl.int_range(pl.len()) + pl.int_range(pl.len()) // 30)
CLOCK_CHANGE = datetime.datetime(2021, 3, 25, tzinfo=datetime.UTC)


def month(t, step=1):
    return datetime.date(1960 + t * step // 12, t * step % 12 + 1, 1)


def day(t):
    return datetime.date(1999, 10, 1) + datetime.timedelta(t)


def local_hour(t):
    moment = CLOCK_CHANGE + datetime.timedelta(hours=t)
    return moment.astimezone(datetime.timezone(datetime.timedelta(hours=1 if t < 73 else 2))).isoformat()


def dated(written):
    return FRAME.with_columns(t=pl.Series([written(t) for t in FRAME["t"]]))


@cache
def plain():
    return weakiv_cli.test(FRAME, hac=4, time="t")


@pytest.mark.parametrize(
    ("written", "unit"),
    [
        (lambda t: f"{1960 + t // 4}q{t % 4 + 1}", "quarters"),
        (lambda t: f"{1960 + t // 4}-Q{t % 4 + 1}", "quarters"),
        (lambda t: f"{1960 + t // 4}.{t % 4 + 1}", "quarters"),
        (lambda t: f"{1960 + t // 4}:{t % 4 + 1}", "quarters"),
        (lambda t: f"{1960 + t // 4}{t % 4 + 1}", "quarters"),
        (lambda t: f"{1960 + t // 12}m{t % 12 + 1}", "months"),
        (lambda t: f"{1960 + t // 12}.{t % 12 + 1}", "months"),
        (lambda t: f"{month(t):%Y.%m}", "months"),
        (lambda t: f"{month(t):%Y%m}", "months"),
        (lambda t: f"{month(t):%Y-%m}", "months"),
        (lambda t: f"{month(t):%d%b%Y}".lower(), "months"),
        (lambda t: f"{month(t):%d.%m.%Y}", "months"),
        (lambda t: f"{month(t).month}/1/{month(t).year}", "months"),
        (lambda t: f"{month(t, 3):%b-%y}", "quarters"),
        (lambda t: f"{month(t + 1, 3) - datetime.timedelta(1):%d-%b-%y}", "quarters"),
        (lambda t: str(month(t, 12)), "years"),
        (lambda t: f"{day(t):%y%m%d}", "days"),
        (lambda t: f"{day(t):%Y%m%d}", "days"),
        (lambda t: f"{day(7 * t):%d/%m/%Y}", "weeks"),
        (lambda t: f"{1960 + t // 52}w{t % 52 + 1}", "weeks"),
        (lambda t: str(day(3 + t // 5 * 7 + t % 5)), "weekdays"),
        (local_hour, "hours"),
        (lambda t: f"{1960 + t / 12:.3f}", "steps of 0.08333"),
    ],
)
def test_each_form_is_counted_in_its_unit_and_says_so(weakiv, written, unit):
    found = weakiv("test - --hac 4 --time t --format json", stdin=dated(written).write_csv().encode()).json
    assert_same(plain(), found)
    assert f"counted in {unit}" in found["model"]["notes"][-1]
    assert found["warnings"] == []


@pytest.mark.parametrize("unit", ["tw", "tq", "td"])
def test_a_stata_date_serves_in_time_where_and_the_model_at_once(tmp_path, unit):
    weeks = [datetime.date(1960 + t // 52, 1, 1) + datetime.timedelta(7 * (t % 52)) for t in FRAME["t"]]
    dates = {
        "tw": weeks,
        "tq": [month(t, 3) for t in FRAME["t"]],
        "td": [month(0) + datetime.timedelta(t) for t in FRAME["t"]],
    }
    FRAME.to_pandas().assign(t=pd.to_datetime(dates[unit])).to_stata(tmp_path / "d.dta", convert_dates={"t": unit})
    options, bound = (
        {"formula": "y ~ t + [d1 ~ z2]", "hac": 4, "time": "t"},
        {"tw": "1960w9", "tq": "1962q1", "td": "09jan1960"},
    )
    expected = weakiv_cli.test(FRAME, **options, where="t >= 8")
    assert_same(expected, weakiv_cli.test(tmp_path / "d.dta", **options, where=f"t >= {unit}({bound[unit]})"))


def test_text_dates_are_compared_as_dates_and_enter_as_a_trend():
    options, frame = (
        {"formula": "y ~ t + [d1 ~ z2]", "hac": 4, "time": "t"},
        dated(lambda t: f"{1960 + t // 12}m{t % 12 + 1}"),
    )
    assert_same(
        weakiv_cli.test(FRAME, **options, where="t >= 9"), weakiv_cli.test(frame, **options, where='t >= "1960m10"')
    )


def test_mostly_gaps_names_the_flag_that_settles_it():
    frame = FRAME.with_columns(t=3 * pl.int_range(pl.len()))
    assert "--time-format rank" in weakiv_cli.test(frame, hac=4, time="t").warnings[0]
    assert_same(weakiv_cli.test(frame, hac=4), weakiv_cli.test(frame, hac=4, time="t", time_format="rank"))


def test_two_readings_name_the_flag_that_settles_them():
    frame = FRAME.head(140).with_columns(t=pl.Series([f"{t % 12 + 1}/{t // 12 + 1}/2001" for t in range(140)]))
    with pytest.raises(weakiv_cli.WeakIVError, match="--time-format DMY"):
        weakiv_cli.test(frame, hac=4, time="t")
    by_name, by_pattern = (weakiv_cli.test(frame, hac=4, time="t", time_format=each) for each in ("DMY", "%d/%m/%Y"))
    assert_same(by_name, by_pattern)
    assert by_name.kp_F != weakiv_cli.test(frame, hac=4, time="t", time_format="MDY").kp_F


def test_an_unreadable_time_is_named():
    with pytest.raises(weakiv_cli.WeakIVError, match="'soon'"):
        weakiv_cli.test(dated(lambda t: "2001q1" if t else "soon"), hac=2, time="t")
