import io

import numpy as np
import polars as pl
import pytest

import weakiv_cli
from weakiv_cli.critical.exact import tsls_bias, tsls_size
from weakiv_cli.experiments import synthetic
from weakiv_cli.experiments.synthetic import Synthetic

# Hausman, Stock and Yogo (2005), table 1, n infinite, from 20,000 draws: m2's rejection rate, and Fuller's RMSEs.
HAUSMAN = {
    (5, 0.5, 0.5): (0.135, 0.596, 0.592), (5, 2, 0.5): (0.089, 0.361, 0.349),
    (5, 0.5, 0.9): (0.223, 0.574, 0.580), (5, 2, 0.9): (0.097, 0.271, 0.261),
    (30, 0.5, 0.5): (0.079, 0.481, 0.451), (30, 2, 0.5): (0.085, 0.156, 0.154),
    (30, 0.5, 0.9): (0.107, 0.285, 0.265), (30, 2, 0.9): (0.092, 0.139, 0.139),
}  # fmt: skip
# Skeels and Windmeijer (2016), table 3, from 100,000 draws: concentration, OLS, TSLS, its s.d., mean F.
SKEELS = [
    (3, 33.674, 1.4950, 1.0054, 0.0998, 34.713), (3, 7.0445, 1.4989, 1.0241, 0.2222, 8.0336),
    (3, 3.7754, 1.4994, 1.0506, 0.3161, 4.7849), (3, 2.0902, 1.4997, 1.1025, 0.4276, 3.0948),
    (2, 4.6052, 1.4996, 1.0056, 0.4398, 5.6124), (2, 2.9957, 1.4997, 1.0256, 0.7195, 4.0004),
    (2, 2.3026, 1.4997, 1.0519, 0.9651, 3.2963), (2, 1.6094, 1.4998, 1.0981, 1.1404, 2.6011),
]  # fmt: skip


def rows(weakiv, command):
    return weakiv("simulate", command, "--format json").json["rows"]


def test_hausman_stock_and_yogo_table_1(weakiv):
    found = rows(weakiv, "hahn-hausman --K2 5,30 --concentration 0.5,2 --rho 0.5,0.9")
    assert len(found) == len(HAUSMAN)
    for row in found:
        rate, rmse, conditional = HAUSMAN[row["K2"], row["concentration"], row["rho"]]
        assert row["m2_rejection_rate"] == pytest.approx(rate, abs=3.5 * np.sqrt(2 * rate * (1 - rate) / 20_000))
        # An RMSE from 20,000 draws has a standard error of about 1%, and both sides have one.
        assert [row["fuller_rmse"], row["fuller_rmse_conditional"]] == pytest.approx([rmse, conditional], rel=0.035)


@pytest.mark.parametrize(("K2", "l", "ols", "tsls", "spread", "F"), SKEELS)
def test_skeels_and_windmeijer_table_3(weakiv, K2, l, ols, tsls, spread, F):
    (row,) = rows(
        weakiv, f"estimator --estimator tsls --K2 {K2} --concentration {l} --rho 0.5 --nobs 10000 --draws 100000"
    )
    assert 1 + row["ols_bias"] == pytest.approx(ols, abs=2e-4)
    assert 1 + row["bias"] == pytest.approx(tsls, abs=4 * np.hypot(row["bias_se"], spread / 100_000**0.5))
    assert row["mean_gmin"] == pytest.approx(F, rel=0.008)
    if K2 == 3:
        assert row["sd"] == pytest.approx(spread, rel=0.06)  # a noisy estimate, since there is no fourth moment
    else:
        assert row["sd"] is None  # there is no second


@pytest.mark.parametrize("l", [4.6052, 1.6094])
def test_the_interquartile_range_with_two_instruments_equals_that_of_whole_regressions(weakiv, l):
    """The ranges in Skeels and Windmeijer's text, 0.3296 and 0.5570 here, are too small for their own design."""
    rng, rows_each = np.random.default_rng(1), 50
    Z = np.linalg.qr(rng.normal(size=(rows_each, 2)))[0]
    v, e = rng.normal(size=(2, 40_000, rows_each))
    x = Z.sum(axis=1) * l**0.5 + v
    fitted = x @ Z @ Z.T
    errors = (fitted * (0.5 * v + 0.75**0.5 * e)).sum(axis=1) / (fitted * x).sum(axis=1)
    (row,) = rows(weakiv, f"estimator --estimator tsls --K2 2 --concentration {l} --nobs {rows_each} --draws 100000")
    assert row["iqr"] == pytest.approx(np.ptp(np.percentile(errors, [25, 75])), rel=0.02)


def test_the_limit_meets_the_exact_solvers_and_the_many_instrument_terms(weakiv):
    few, many = rows(weakiv, "estimator --estimator tsls --K2 6,3000 --concentration 4 --rho 0.999999")
    assert few["relative_bias"] == pytest.approx(tsls_bias(4, 6, 1), abs=4 * few["relative_bias_se"])
    assert few["wald_size"] == pytest.approx(tsls_size(4, 6, 0.05), abs=4 * few["wald_size_se"])
    assert [many["relative_bias"], many["median_wald"]] == pytest.approx(
        [many["approx_relative_bias"], many["approx_wald"]], rel=0.01
    )


def test_a_finite_sample_tends_to_the_limit(weakiv):
    for finite, limit in zip(
        rows(weakiv, "estimator --n 2 --nobs 1000000000"), rows(weakiv, "estimator --n 2"), strict=True
    ):
        assert [finite[key] for key in ("q25", "q95", "wald_size")] == pytest.approx(
            [limit[key] for key in ("q25", "q95", "wald_size")], abs=0.005
        )


def test_the_power_bounds_are_ordered_and_meet_for_one_regressor(weakiv):
    boundary = weakiv_cli.critval(5, 2, bias=0.1).rows[0].boundary
    one, _, two, strong = rows(weakiv, f"weak-test --K2 5 --n 1,2 --concentration {boundary},12")
    assert one["power_lower"] == pytest.approx(one["power_upper"], abs=0.003)
    assert two["power_lower"] < two["power_upper"] == pytest.approx(0.05)
    assert 0.5 < strong["power_lower"] < strong["power_upper"]


def test_robust_tests_have_their_size_and_stay_under_the_envelope(weakiv):
    for row in rows(weakiv, "robust-tests --K2 5 --beta -1,0,1"):
        for test in ("ar", "k", "clr"):
            power, error = row[f"{test}_power"], 4 * row[f"{test}_power_se"] + 1e-4
            assert (
                power == pytest.approx(0.05, abs=error) if row["beta"] == 0 else 0.05 < power < row["envelope"] + error
            )


def test_synthetic_data_have_the_concentration_asked_for_and_pipe_into_test(weakiv):
    made = weakiv("simulate data --nobs 5000 --K2 4 --n 2 --concentration 2000 --beta 3")
    assert made.out == weakiv("simulate data --nobs 5000 --K2 4 --n 2 --concentration 2000 --beta 3").out
    assert weakiv("test - --format json", stdin=made.out.encode()).json["gmin"] == pytest.approx(2000, rel=0.12)
    assert weakiv_cli.infer(pl.read_csv(io.StringIO(made.out))).estimates["tsls"]["d2"].coef == pytest.approx(
        3, abs=0.05
    )


def test_a_cluster_keeps_its_effect_across_blocks(monkeypatch):
    monkeypatch.setattr(synthetic, "_CELLS", 300)
    frame = pl.concat(map(pl.DataFrame, Synthetic(20_000, 1, 1, 0, 0.5, clusters=40).blocks()))
    assert frame["cluster"].n_unique() == 40
    assert frame.group_by("cluster").agg(pl.col("z1").var())["z1"].mean() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("format", ["text", "json", "csv", "markdown", "latex"])
@pytest.mark.parametrize(
    "name", ["data --nobs 3", "estimator", "weak-test --K2 4", "robust-tests --beta 0", "hahn-hausman --K2 5"]
)
def test_every_experiment_has_every_format(weakiv, name, format):
    outcome = weakiv("simulate", name, "" if "data" in name else "--draws 400 --concentration 1", "--format", format)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.json["rows"] if format == "json" else outcome.out.count("\n") >= 2


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("estimator --rho 1", "--rho"),
        ("estimator --K2 1 --n 2", "--K2"),
        ("estimator --nobs 5", "--nobs"),
        ("hahn-hausman --K2 1", "--K2"),
        ("robust-tests --n 2", "one endogenous"),
        ("estimator --concentration -1", "--concentration"),
        ("estimator --K2 1:9000", "limits"),
        ("weak-test --K2 2", "no mean"),
        ("data --clusters 0", "--clusters"),
        ("data --concentration nan", "--concentration"),
    ],
)
def test_bad_settings_are_refused(weakiv, command, word):
    assert weakiv("simulate", command).refused(word)
