import numpy as np
import polars as pl
import pytest
from scipy import linalg, optimize, stats

import weakiv_cli
from tests.support import CARD, CARD_MODEL, numbers, pair_weights, partialled, residual, sample
from weakiv_cli.strength.sharp_bound import sharp_bound


def test_card_matches_stata():
    """ivreg2 lwage exper expersq black south (educ = nearc2 nearc4), first [robust]; from ivreg2r's test suite."""
    plain, robust = (weakiv_cli.test(CARD, **CARD_MODEL, robust=flag) for flag in (False, True))
    assert [plain.gmin, plain.underid.statistic, plain.first_stage["educ"].partial_r2] == pytest.approx(
        [19.682985, 38.947178, 0.01293926], rel=1e-6
    )
    assert [robust.kp_F, robust.underid.statistic] == pytest.approx([20.420008, 40.079195], rel=1e-6)


def test_card_matches_hetiv():
    """R's hetiv 0.1.0, gweakivtest."""
    block = weakiv_cli.test(CARD, **CARD_MODEL, robust=True).lewis_mertens
    assert [block.statistic, block.tests[1].critical_value, block.tests[5].critical_value] == pytest.approx(
        [20.103195, 19.391327, 19.396164], rel=1e-4
    )


def test_several_regressors_match_the_definitions():
    frame = sample(n=2, K2=4)
    (_, Y, Z), result = partialled(frame), weakiv_cli.test(frame)
    V = residual(Y, Z)
    fitted = Y - V
    smallest = linalg.eigh(fitted.T @ fitted, V.T @ V)[0][0]
    assert [result.gmin, result.kp_F, result.lewis_mertens.statistic] == pytest.approx([smallest * 593 / 4] * 3)
    assert result.underid.statistic == pytest.approx(600 * smallest / (1 + smallest))
    rest = Y[:, 0] - Y[:, 1] * (fitted[:, 1] @ Y[:, 0]) / (fitted[:, 1] @ Y[:, 1])
    unexplained = residual(rest, Z) @ residual(rest, Z)
    stage = result.first_stage["d1"]
    assert stage.sw_F == pytest.approx((rest @ rest - unexplained) / 3 / (unexplained / 593))
    assert stage.shea_r2 == pytest.approx(
        np.corrcoef(residual(Y[:, 0], Y[:, 1:]), residual(fitted[:, 0], fitted[:, 1:]))[0, 1] ** 2
    )
    assert {(row.n, row.K2, row.statistic) for row in stage.sw_stock_yogo} == {(1, 3, stage.sw_F)}


def test_the_bounds_invert_the_test():
    result = weakiv_cli.test(sample(K2=5, strength=0.15))
    assert 0.01 < result.bounds.bias < 0.9
    for criterion in ("bias", "size"):
        (row,) = weakiv_cli.critval(5, **{criterion: getattr(result.bounds, criterion)}).rows
        assert [row.critical_value, row.boundary] == pytest.approx([result.gmin, result.bounds.concentration])
    assert vars(weakiv_cli.test(sample(strength=0, spread=0, seed=2)).bounds) == {
        "concentration": 0,
        "bias": 1,
        "size": 1,
    }


@pytest.mark.parametrize("options", [{"robust": True}, {"cluster": "firm"}, {"hac": 4, "time": "t"}], ids=str)
def test_montiel_olea_pflueger_matches_a_dense_search(options):
    frame = sample(spread=0.8)
    y, Y, Z = partialled(frame)
    Z = np.linalg.qr(Z)[0]
    errors = residual(np.c_[y, Y], Z)
    scores = np.hstack([errors[:, :1] * Z, errors[:, 1:] * Z])
    W, omega = scores.T @ pair_weights(frame, options) @ scores, errors.T @ errors
    b = np.tan(np.linspace(-1.57079, 1.57079, 20_001))[:, None, None]
    S1, S12 = W[:3, :3] - b * (W[:3, 3:] + W[3:, :3]) + b * b * W[3:, 3:], (W[:3, 3:] + W[3:, :3]) / 2 - b * W[3:, 3:]
    found = {
        test.estimator: test for test in weakiv_cli.test(frame, **options).effective_F.tests if test.tolerance == 0.1
    }
    for name, g in (
        ("tsls", 0),
        ("liml", (omega[0, 1] - b * omega[1, 1]) / (omega[0, 0] - 2 * b * omega[0, 1] + b * b * omega[1, 1])),
    ):
        gaps = np.linalg.trace(S12 - g * S1)[:, None] - np.linalg.eigvalsh(2 * S12 - g * S1)
        x = 10 * (np.abs(gaps).max(axis=1) / np.sqrt(np.linalg.trace(S1) * np.trace(W[3:, 3:]))).max()
        w = np.linalg.eigvalsh(W[3:, 3:]) / np.trace(W[3:, 3:])
        k = (1 + 2 * x) / (w @ w + 2 * x * w.max())
        assert found[name].critical_value == pytest.approx(stats.ncx2.isf(0.05, k, k * x) / k, rel=1e-6)


def test_the_sharp_bound_matches_a_general_optimiser():
    rng = np.random.default_rng(3)
    Q = rng.normal(size=(2, 3, 4, 4))

    def negative(x):
        L = np.linalg.qr(x.reshape(4, 2))[0].T
        return -np.linalg.norm(np.einsum("ak,ickl,al->ic", L, Q, L) + np.einsum("ik,ackl,al->ic", L, Q, L), 2)

    assert sharp_bound(Q) == pytest.approx(
        -min(optimize.minimize(negative, rng.normal(size=8)).fun for _ in range(25)), rel=1e-7
    )


def test_the_homoskedastic_shortcuts_equal_the_general_formulas():
    """When every residual occurs with every row of Z, the robust covariance is the homoskedastic one."""
    rng = np.random.default_rng(4)
    Z, errors = rng.normal(size=(20, 5)), rng.normal(size=(30, 3))
    Z, errors = np.repeat(Z, 30, axis=0), np.tile(errors - errors.mean(axis=0), (20, 1))
    frame = pl.DataFrame(
        np.c_[Z, errors + 0.2 * Z[:, :3]], [*(f"z{i}" for i in range(5)), "y", "d1", "d2"], orient="row"
    )
    for data, block in ((frame, "lewis_mertens"), (frame.drop("d2"), "effective_F")):
        plain, robust = (getattr(weakiv_cli.test(data, robust=flag), block).tests for flag in (False, True))
        for first, second in zip(plain, robust, strict=True):
            assert numbers(first) == pytest.approx(numbers(second), rel=1e-6)


def test_andrews_stock_and_sun_footnote_3():
    """One instrument's coefficient has variance omega^2 and the other's omega^-2, so only the effective F is honest."""
    rng, rows = np.random.default_rng(5), 40_000
    noisy = np.arange(rows) < 200
    signs = rng.choice([-1.0, 1.0], rows)
    z1, z2 = signs * noisy * np.sqrt(rows / 200), signs * ~noisy
    v = rng.normal(size=rows) * np.where(noisy, 30, 1 / 30)
    frame = pl.DataFrame({"y": v + rng.normal(size=rows), "d": 25 * (z1 + z2) / np.sqrt(rows) + v, "z1": z1, "z2": z2})
    result = weakiv_cli.test(frame, robust=True)
    assert min(result.gmin, result.first_stage["d"].F) > 50
    assert (result.verdict.statistic, result.verdict.weak) == ("effective_F", True)
    assert result.effective_F.statistic < 5


def test_hahn_hausman_is_equations_3_and_4():
    frame = sample(K2=5)
    (y, Y, Z), n, K = partialled(frame), 597, 5
    both = np.c_[y, Y]
    M = residual(both, Z).T @ residual(both, Z)
    P, O = both.T @ both - M, M / (n - K)
    beta = weakiv_cli.infer(frame).estimates["fuller"]["d1"].coef
    variance = np.sum((y - beta * Y[:, 0]) ** 2) / (n - 1)
    xi = (K - 1) * (
        O[1, 1] * (P[0, 0] - (K - 1) * O[0, 0]) - O[0, 1] * (2 * P[0, 1] - (K - 1) * O[0, 1]) + O[0, 0] * P[1, 1]
    )
    d1 = np.sqrt(n) * (P[0, 1] / P[1, 1] - P[0, 0] / P[0, 1] + xi / (P[1, 1] * P[0, 1]))
    common, strength = 2 * (K - 1) * (n - 1) ** 2 * variance**2 / (n - K), P[1, 1] - (K - 1) * O[1, 1]
    B = P - (K - 2) * M / (n - K + 2)
    d2 = np.sqrt(n) * (B[0, 1] / B[1, 1] - B[0, 0] / B[0, 1])
    expected = (
        d1 / np.sqrt(common * (strength / (P[1, 1] * P[0, 1])) ** 2),
        d2 / np.sqrt(common / (beta * strength) ** 2),
    )
    result = weakiv_cli.test(frame).hahn_hausman
    assert (result.m1, result.m2) == pytest.approx(expected)
