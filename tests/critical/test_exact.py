import numpy as np
import pytest
from scipy import integrate, special

import weakiv_cli
from weakiv_cli.critical import exact
from weakiv_cli.critical.curve import Family


@pytest.mark.parametrize(
    ("K2", "bias", "printed"),
    [(2, 0.01, 11.572), (2, 0.1, 7.8521), (3, 0.01, 46.316), (3, 0.05, 13.765), (3, 0.2, 6.5960)],
)
def test_bias_matches_skeels_and_windmeijer_table_3(K2, bias, printed):
    assert weakiv_cli.critval(K2, bias=bias).rows[0].critical_value == pytest.approx(printed, rel=5e-5)


@pytest.mark.parametrize(("K2", "n", "l"), [(5, 2, 1.5), (8, 3, 2), (10, 5, 0.7)])
def test_bias_for_several_regressors_matches_brute_force(K2, n, l):
    noise = np.random.default_rng(1).normal(size=(100_000, K2, n))
    xi = noise + np.sqrt(K2 * l) * np.eye(K2, n)
    draws = np.trace(np.linalg.solve(xi.mT @ xi, xi.mT @ noise), axis1=1, axis2=2) / n
    assert exact.tsls_bias(l, K2, n) == pytest.approx(draws.mean(), abs=4 * draws.std() / len(draws) ** 0.5)


@pytest.mark.parametrize(("K2", "n"), [(6, 2), (40, 5), (50_000, 20)])
def test_bias_tends_to_nagars_approximation(K2, n):
    assert exact.tsls_bias(1e7, K2, n) == pytest.approx((K2 - n - 1) / (K2 * 1e7), rel=1e-5)


@pytest.mark.parametrize(
    ("K2", "l", "level"),
    [(2, 0.02, 0.05), (2, 31, 0.05), (2, 4000, 0.05), (3, 5, 0.2), (9, 20, 0.01), (400, 900, 0.05)],
)
def test_size_matches_the_integral_in_the_other_order(K2, l, level):
    c, mu = special.chdtri(1, level), np.sqrt(K2 * l)

    def given_q(u):
        z = np.polynomial.Polynomial([0, 1])
        q = special.chdtri(K2 - 1, u)
        sextic = (z * (z + mu) + q) ** 2 * ((z + mu) ** 2 + q) - c * mu**2 * (z + mu) ** 2
        ends = np.r_[-np.inf, np.sort(sextic.roots().real), np.inf]
        inside = np.clip(ends, -1e9, 1e9)
        return np.diff(special.ndtr(ends)) @ (sextic((inside[1:] + inside[:-1]) / 2) > 0)

    expected = integrate.quad(given_q, 0, 1, epsabs=1e-8, limit=200)[0]
    assert exact.tsls_size(l, K2, level) == pytest.approx(expected, abs=2e-7)


@pytest.mark.parametrize(("K2", "level"), [(1, 0.05), (1, 0.2), (1, 0.5), (2, 0.2), (2, 0.5)])
def test_the_boundary_is_the_last_crossing_where_size_has_a_hump(K2, level):
    nodes = np.geomspace(0.05, 400, 900 if K2 == 1 else 300)
    sizes = np.array([exact.tsls_size(l, K2, level) for l in nodes])
    for tolerance in level + np.geomspace(0.002, 0.2, 15):
        boundary = exact.boundary(Family("tsls", "size", 1, level), K2, tolerance)
        assert exact.tsls_size(boundary, K2, level) == pytest.approx(tolerance, rel=1e-7)
        assert (sizes[nodes > boundary] < tolerance).all()


def test_the_heuristic_is_given_only_on_request():
    (row,) = weakiv_cli.critval(1, bias=0.1, heuristic=True).rows
    assert row.critical_value == pytest.approx(28.77, abs=0.005)  # Skeels and Windmeijer, appendix E
    assert "Heuristic" in row.note
    with pytest.raises(weakiv_cli.WeakIVError, match="--heuristic"):
        weakiv_cli.critval(1, bias=0.1)


@pytest.mark.parametrize(("K2", "n"), [(2, 1), (6, 1), (6, 2)])
def test_bias_with_an_almost_perfect_first_stage(K2, n):
    assert exact.tsls_bias(1e14, K2, n) == pytest.approx((K2 - n - 1) / (K2 * 1e14), rel=1e-6, abs=0)
