import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from weakiv_cli.critical import chisquare
from weakiv_cli.critical.conditional import clr_tail


@given(st.floats(1, 500), st.floats(0.01, 5000), st.floats(-4, 12))
def test_tail_agrees_with_scipy_far_into_the_tail(df, noncentrality, z):
    x = max(np.sqrt(df + noncentrality) + z, 0.5) ** 2
    assert chisquare.tail(x, df, noncentrality) == pytest.approx(stats.ncx2.sf(x, df, noncentrality), rel=1e-8)


@pytest.mark.parametrize("noncentrality", [1e-9, 3, 1e4, 1e8, 1e12, 1e15])
@pytest.mark.parametrize("z", [0.5, 1.6, 6, 30])
def test_one_degree_of_freedom_is_a_folded_normal(noncentrality, z):
    mean = np.sqrt(noncentrality)
    expected = special.ndtr(-z) + special.ndtr(-z - 2 * mean)
    assert chisquare.tail((mean + z) ** 2, 1, noncentrality) == pytest.approx(expected, rel=1e-6, abs=0)


@given(st.sampled_from([1e-6, 0.01, 0.05, 0.5, 0.999]), st.integers(1, 100_000), st.floats(1e-3, 1e7))
def test_quantile_and_confidence_bound_invert_the_tail(alpha, df, noncentrality):
    x = chisquare.upper_quantile(alpha, df, noncentrality)
    assert chisquare.tail(x, df, noncentrality) == pytest.approx(alpha, rel=1e-6)
    assert chisquare.lower_noncentrality(x, df, alpha) == pytest.approx(noncentrality, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("df", "noncentrality"), [(1, 5.9), (10, 65.8), (1000, 2.4e6), (3, 0)])
def test_the_curve_for_long_lists_is_the_tail(df, noncentrality):
    x = np.r_[
        0, 1e300, np.maximum(np.sqrt(df + noncentrality) + np.random.default_rng(0).uniform(-9, 45, 3000), 0) ** 2
    ]
    expected = [chisquare.tail(each, df, noncentrality) for each in x]
    assert chisquare.TailCurve(df, noncentrality)(x) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("K2", [2, 3, 10, 180, 1500])
@pytest.mark.parametrize("rk", [0.01, 5, 300, 1e6])
@pytest.mark.parametrize("clr", [1e-3, 3.9, 25])
def test_clr_p_value_agrees_with_adaptive_quadrature(K2, rk, clr):
    def integrand(t):
        return special.chdtrc(K2, (rk + clr) / (1 + rk * np.sin(t) ** 2 / clr)) * np.cos(t) ** (K2 - 2)

    area = integrate.quad(integrand, 0, np.pi / 2, points=np.geomspace(1e-5, 1, 30), epsabs=0, epsrel=1e-11, limit=500)[
        0
    ]
    expected = 2 * area / special.beta(0.5, (K2 - 1) / 2)
    assert clr_tail(np.array(clr), np.array(rk), K2) == pytest.approx(expected, rel=1e-8)
