from itertools import product

import numpy as np
import polars as pl
import pytest

import weakiv_cli
from tests.support import partialled, sample


def test_few_clusters_are_enumerated_as_the_definition_has_it():
    frame = sample(K2=2, strength=0.6).with_columns(pl.col("firm") % 9)
    (y, Y, Z), groups = partialled(frame), np.eye(9)[frame["firm"]]

    def p_value(b):
        def statistic(signs):
            scores = groups.T @ (Z * ((y - b * Y[:, 0]) * (groups @ signs))[:, None])
            return scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))

        values = np.array([statistic(np.array(signs)) for signs in product((1, -1), repeat=9)])
        return np.mean(values >= values[0] - 1e-10)

    result = weakiv_cli.infer(frame, cluster="firm", bootstrap=999, beta0=0.7)
    assert (result.bootstrap_reps, result.tests["ar_bootstrap"].p_value) == (512, p_value(0.7))
    found = result.sets["d1"]["ar_bootstrap"]
    for value in [
        0,
        1,
        2,
        *(end + side for piece in found for end in piece if np.isfinite(end) for side in (-1e-6, 1e-6)),
    ]:
        assert (value in found) == (p_value(value) > 0.05)


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"cluster": "firm"}], ids=str)
def test_with_many_units_it_is_seeded_and_close_to_the_usual_test(options):
    first, again, other = (
        weakiv_cli.infer(sample(strength=0.5), bootstrap=1999, seed=seed, **options).sets["d1"] for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first["ar_bootstrap"][0] == pytest.approx(first["ar"][0], abs=0.12 * np.ptp(first["ar"]))


@pytest.mark.parametrize("options", [{"hac": 3}, {"cluster": "firm,region"}], ids=str)
def test_where_flips_would_be_invalid_it_says_why(options):
    result = weakiv_cli.infer(sample(), bootstrap=99, **options)
    assert result.tests["ar_bootstrap"] is None
    assert "independent" in result.unavailable["tests.ar_bootstrap"]
