"""Typed files keep their types, and every format gives what a plain CSV file does."""

import bz2
import io
import lzma
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import weakiv_cli
from tests.support import assert_same, sample

col = pl.col
FRAME = sample(rows=200).with_columns(col("^(y|d1|z.|w.)$").round(3), g=col("region") % 3)
GAPS = FRAME.with_columns(w1=pl.when(pl.int_range(pl.len()) % 9 > 0).then("w1"))


def labelled(*labels):
    return FRAME.with_columns(w3=col("g").replace_strict(dict(enumerate(labels))))


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data/table.csv", GAPS.write_csv())
        archive.writestr("__MACOSX/data/._table.csv", b"\0\5")
        archive.writestr("README.txt", "About the data")


def spss(path, **settings):
    import pyreadstat

    pyreadstat.write_sav(GAPS.fill_null(-99).to_pandas(), path, missing_ranges={"w1": [-99]}, **settings)


def xport(path):
    import pyreadstat

    pyreadstat.write_xport(GAPS.rename(str.upper).to_pandas(), path, file_format_version=5)


def r_file(path):
    import rdata

    frame = GAPS.cast(pl.Float64).to_pandas()
    rdata.write_rds(path, frame) if path.suffix == ".rds" else rdata.write_rda(path, {"wages": frame})


WRITERS = {
    "bz2": lambda path: path.write_bytes(bz2.compress(GAPS.write_csv().encode())),
    "xz": lambda path: path.write_bytes(lzma.compress(GAPS.write_csv().encode())),
    "zip": zipped,
    "sav": spss,
    "zsav": lambda path: spss(path, compress=True),
    "xpt": xport,
    "rds": r_file,
    "RData": r_file,
    "folder": lambda path: GAPS.to_pandas().to_parquet(path, partition_cols=["z1"], index=False),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_and_a_damaged_copy(weakiv, tmp_path, kind):
    path, options = tmp_path / f"data.{kind}", {"cluster": "firm", "where": "z1 == 0 | g > 0"}
    WRITERS[kind](path)
    assert_same(weakiv_cli.test(GAPS, **options), weakiv_cli.test(path, **options), 1e-9)
    damaged = next(path.rglob("*.parquet")) if kind == "folder" else path
    damaged.write_bytes(damaged.read_bytes()[: damaged.stat().st_size * 2 // 3 - 3])
    assert weakiv("test", path).refused()


@pytest.mark.parametrize("labels", [("NA", "ZA", "US"), ("None", "Some", "null"), ("yes", "no", "None")])
def test_a_string_in_a_typed_file_is_a_label(tmp_path, labels):
    labelled(*labels).to_pandas().to_stata(tmp_path / "d.dta")
    assert_same(weakiv_cli.test(labelled(*"abc")), weakiv_cli.test(tmp_path / "d.dta"))


def test_a_categorical_of_digits_is_categories():
    digits = labelled("1", "2", "10").cast({"w3": pl.Categorical})
    for frame in (digits, digits.to_pandas()):
        assert_same(weakiv_cli.test(labelled(*"abc")), weakiv_cli.test(frame))


@pytest.mark.parametrize("labels", [("1.1", "1.10", "1.100"), ("01", "1", "001"), ("1e3", "1000", "+1000")])
def test_ids_that_are_equal_as_numbers_are_different_groups(weakiv, labels):
    found = weakiv("test - --absorb w3 --format json", stdin=labelled(*labels).write_csv().encode()).json
    assert found["model"]["absorbed"] == {"w3": 3}


def test_na_matches_single_precision_and_decimal_commas(weakiv):
    single = GAPS.with_columns(col("w1").cast(pl.Float32))
    assert_same(weakiv_cli.test(single), weakiv_cli.test(single.fill_null(-99.9), na="-99.9"))
    for codes, fill in (("-99,9", -99.9), ("-99,-98", -98.0)):
        text = GAPS.fill_null(fill).write_csv(separator=";", decimal_comma=True).encode()
        assert_same(weakiv_cli.test(GAPS), weakiv("test - --format json", [f"--na={codes}"], stdin=text).json)


def test_decimal_applies_to_text_cells_and_not_to_number_cells(tmp_path):
    FRAME.with_columns(pl.Series("d1", [f"{value:.3f}".replace(".", ",") for value in FRAME["d1"]])).write_excel(
        tmp_path / "d.xlsx"
    )
    assert_same(weakiv_cli.infer(FRAME), weakiv_cli.infer(tmp_path / "d.xlsx", decimal=","))


@pytest.mark.parametrize("stored", [lambda shares: shares.astype(np.float32), lambda shares: shares.round(5)])
def test_shares_that_sum_to_one_as_far_as_stored_add_no_instrument(stored):
    shares = stored(np.random.default_rng(0).dirichlet([30, 30, 30], 200))
    model = weakiv_cli.test(FRAME.with_columns(z4=shares[:, 0], z5=shares[:, 1], z6=shares[:, 2])).model
    assert (model.K2, model.columns_dropped) == (5, ("z6",))


@pytest.mark.parametrize("code", ["..", "#DIV/0!", "None", "-999"])
def test_missing_agrees_with_the_model(weakiv, code):
    text = GAPS.write_csv(null_value=code).encode()
    found = weakiv("test - --na=-999 --format json --where !missing(w1)", stdin=text).json["model"]
    assert (found["rows_excluded"], found["rows_dropped"]) == (23, 0)


def test_a_far_cell_and_a_zip_of_two_tables_are_refused(weakiv, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        FRAME.write_excel(book, "Data")
        book.get_worksheet_by_name("Data").write(1_000_000, 16_000, "stray")
    assert weakiv("test", tmp_path / "d.xlsx").refused("far beyond")
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "y,d,z\n")
        archive.writestr("b.csv", "y,d,z\n")
    assert weakiv("test -", stdin=content.getvalue()).refused("a.csv, b.csv")
