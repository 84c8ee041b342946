import datetime
import gzip

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import weakiv_cli
from tests.support import assert_same, sample

FRAME = sample(rows=200).with_columns(
    y=pl.when(pl.int_range(pl.len()) % 17 > 0).then("y"),
    w3=pl.col("region").mod(3).replace_strict({0: "north", 1: "south", 2: "west"}),
)
WRITERS = {
    "csv": FRAME.write_csv,
    "parquet": FRAME.write_parquet,
    "feather": lambda path: FRAME.to_pandas().to_feather(path),
    "xlsx": FRAME.write_excel,
    **{
        f"{v}.dta": lambda path, v=v: FRAME.to_pandas().to_stata(path, version=v, write_index=False) for v in (114, 118)
    },
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_same_result_from_a_path_or_a_gzipped_pipe(weakiv, tmp_path, kind):
    path, expected = tmp_path / f"data.{kind}", weakiv_cli.test(FRAME, cluster="firm")
    WRITERS[kind](path)
    assert_same(expected, weakiv_cli.test(path, cluster="firm"), 1e-9)
    assert_same(
        expected, weakiv("test - --cluster firm --format json", stdin=gzip.compress(path.read_bytes())).json, 1e-9
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 - 3])
    assert weakiv("test", path).refused()


def test_data_frames():
    expected, pandas = weakiv_cli.test(FRAME, cluster="firm"), FRAME.to_pandas()
    typed = pandas.astype({"z1": bool, "w3": "category", "y": "Float64", "firm": "Int64"})
    for frame in (
        FRAME.lazy(),
        FRAME.cast({"w3": pl.Categorical, "z1": pl.Boolean}),
        pandas,
        typed,
        pandas.set_index(["firm", "t"]),
        pandas.astype(object),
    ):
        assert_same(expected, weakiv_cli.test(frame, cluster="firm"), 1e-9)
    with pytest.raises(weakiv_cli.WeakIVError, match="data frame"):
        weakiv_cli.test(FRAME.to_numpy())


def test_stata_labels_are_their_numbers_and_its_dates_are_periods(tmp_path):
    frame = sample(rows=200).with_columns(w2=pl.col("firm") % 3 * 2)
    quarters = [datetime.datetime(1900 + t // 4, 3 * (t % 4) + 1, 1) for t in frame["t"]]
    for unit in ("tq", "td"):
        labels = {"w2": {0: "low", 2: "mid", 4: "high"}}
        frame.to_pandas().assign(t=pd.to_datetime(quarters)).to_stata(
            tmp_path / "d.dta", value_labels=labels, convert_dates={"t": unit}
        )
        assert_same(weakiv_cli.test(frame, hac=4, time="t"), weakiv_cli.test(tmp_path / "d.dta", hac=4, time="t"))


def test_a_workbook_with_sheets_a_title_and_codes(weakiv, tmp_path):
    path = tmp_path / "d.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write(0, 0, "See the next sheet")
        sheet = book.add_worksheet("Data 2001")
        sheet.write(0, 1, "A title")
        for i, row in enumerate([FRAME.columns, *FRAME.rows()]):
            sheet.write_row(i + 2, 1, ["NA" if value is None else value for value in row])
    for name in ("data 2001", "2"):
        assert_same(weakiv_cli.test(FRAME), weakiv_cli.test(path, sheet=name), 1e-9)
    assert weakiv("test", path).refused("--sheet", "Data 2001")
    assert weakiv("test", path, "--sheet Data").refused("Data 2001")


def test_cluster_labels_are_compared_as_numbers_without_losing_digits():
    frame, expected = sample(), weakiv_cli.test(sample(), cluster="firm")
    mixed = pl.Series([f"{firm}{'.0' * (i % 2)}" for i, firm in enumerate(frame["firm"])])
    for labels in (mixed, frame["firm"] + 10**17, "9" * 25 + frame["firm"].cast(pl.String)):
        assert_same(expected, weakiv_cli.test(frame.with_columns(firm=labels), cluster="firm"))


def test_labels_that_look_alike_are_merged_or_warned_of():
    same, unclear = ["S\u00e3o Paulo", "Sa\u0303o  Paulo ", "Rio"], ["Rio", "RIO", "Lima"]
    merged, apart = (weakiv_cli.test(sample().with_columns(w3=pl.Series(labels * 200))) for labels in (same, unclear))
    assert (merged.model.K1, merged.warnings, apart.model.K1) == (4, (), 5)
    assert "'RIO' and 'Rio' count as two labels" in apart.warnings[0]
