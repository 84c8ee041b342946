import numpy as np
import pytest
from scipy import optimize

import weakiv_cli
from tests.support import CARD, CARD_MODEL, matrices, pair_weights, partialled, sample


def column(result, estimator, field="coef"):
    return [getattr(estimate, field) for estimate in result.estimates[estimator].values()]


def test_card_matches_stata():
    """ivreg2 lwage exper expersq black south (educ = nearc2 nearc4), robust small [liml|fuller(1)|gmm2s]."""
    result = weakiv_cli.infer(CARD, **CARD_MODEL, robust=True)
    expected = {"tsls": (0.2403153, 0.04029161), "liml": (0.2482702, 0.04309585), "fuller": (0.2438040, 0.04150887)}
    for name, pair in expected.items():
        assert (*column(result, name), *column(result, name, "se")) == pytest.approx(pair, rel=1e-5)
    assert [*column(result, "gmm"), result.overid.statistic, result.tests["ar"].statistic] == pytest.approx(
        [0.2389805, 1.864712, 27.85141], rel=1e-5
    )


@pytest.mark.parametrize("n", [1, 2])
def test_k_class_and_gmm_match_linearmodels(n):
    from linearmodels import IVGMM, IVLIML

    frame = sample(n=n, K2=5)
    (y, Y, Z, X), result = matrices(frame), weakiv_cli.infer(frame, fuller=4)
    for name, settings in (
        ("ols", {"kappa": 0}),
        ("liml", {}),
        ("fuller", {"fuller": 4}),
        ("btsls", {"kappa": 597 / (597 - 5 + 2)}),
    ):
        fit = IVLIML(y, X, Y, Z, **settings).fit(cov_type="unadjusted", debiased=True)
        assert column(result, name) + column(result, name, "se") == pytest.approx(
            [*fit.params[-n:], *fit.std_errors[-n:]]
        )
    assert column(result, "cue") == pytest.approx(column(result, "liml"))
    fit, robust = IVGMM(y, X, Y, Z).fit(), weakiv_cli.infer(frame, robust=True)
    assert [*column(robust, "gmm"), robust.overid.statistic] == pytest.approx([*fit.params[-n:], fit.j_stat.stat])


@pytest.mark.parametrize("n", [1, 2])
def test_jive_is_one_regression_for_each_row(n):
    frame = sample(rows=120, n=n, strength=0.6)
    y, Y, Z = partialled(frame)
    fitted = np.array([Z[i] @ np.linalg.lstsq(np.delete(Z, i, 0), np.delete(Y, i, 0))[0] for i in range(120)])
    b = np.linalg.solve(fitted.T @ Y, fitted.T @ y)
    influence = np.linalg.solve(fitted.T @ Y, fitted.T * (y - Y @ b))
    result = weakiv_cli.infer(frame, robust=True, small=False)
    assert column(result, "jive") + column(result, "jive", "se") == pytest.approx(
        [*b, *np.linalg.norm(influence, axis=1)]
    )


@pytest.mark.parametrize(("n", "seed"), [(1, 0), (1, 1), (2, 2), (2, 3)])
@pytest.mark.parametrize("options", [{"robust": True}, {"cluster": "firm"}], ids=str)
def test_cue_is_the_global_minimum_of_its_definition(n, seed, options):
    frame = sample(seed, 200, n, 5, strength=0.15, spread=0.8)
    (y, Y, Z), weights = partialled(frame), pair_weights(frame, options)

    def objective(b):
        scores = Z * (y - Y @ b)[:, None]
        return scores.sum(axis=0) @ np.linalg.solve(scores.T @ weights @ scores, scores.sum(axis=0))

    found = np.array(column(weakiv_cli.infer(frame, **options), "cue"))
    starts = np.random.default_rng(0).standard_cauchy((10, n))
    assert objective(found) <= min(optimize.minimize(objective, start).fun for start in starts) + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_cue_is_found_to_full_precision_whatever_the_basis_of_the_instruments(seed):
    frame = sample(seed, 200, 1, 3, strength=0.5, spread=0.8)
    mixed = frame.with_columns(z1=frame["z1"] + 3 * frame["z2"], z3=frame["z3"] - frame["z1"])
    found = [column(weakiv_cli.infer(each, robust=True), "cue") for each in (frame, mixed)]
    assert found[1] == pytest.approx(found[0], rel=1e-11)
