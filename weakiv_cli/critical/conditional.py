"""The conditional likelihood ratio statistic of Moreira (2003), and its null distribution given rk."""

import math
from functools import cache

import numpy as np
from scipy.special import chdtrc

from weakiv_cli.numerics import Array, quadrature


def clr_statistic(ar: Array, k: Array, rk: Array) -> Array:
    """(AR - rk + sqrt((AR - rk)^2 + 4 K rk)) / 2, without cancellation. AR is in chi-square form."""
    gap = ar - rk
    total = np.abs(gap) + np.sqrt(gap * gap + 4 * k * rk)
    return np.where(gap >= 0, total / 2, 2 * k * rk / np.maximum(total, 1e-300))


@cache
def _angles(K2: int) -> tuple[Array, Array]:
    """sin^2 t and weights. Panels shrink towards 0, where the integrand turns when the statistic is small."""
    top = min(math.pi / 2, 9 / math.sqrt(K2))
    ratio = 1 + min(1.0, 3.5 / math.sqrt(K2))
    edges = top * ratio ** -np.arange(math.log(1e5) / math.log(ratio))
    t, weights = quadrature(np.r_[0, edges[:0:-1], top * (1 + 1 / ratio) / 2, top], 12)
    weights = weights * np.cos(t) ** (K2 - 2)
    return np.sin(t) ** 2, weights / weights.sum()


def clr_tail(statistic: Array, rk: Array, K2: int) -> Array:
    """The mean of Pr[chi2(K2) > (rk + CLR) / (1 + rk sin^2 t / CLR)] under the density cos^(K2 - 2) t."""
    if K2 == 1:
        return chdtrc(1, statistic)
    squares, weights = _angles(K2)
    clr, rk = np.maximum(statistic, 1e-300)[..., None], rk[..., None]
    return np.minimum(chdtrc(K2, clr * (rk + clr) / (clr + rk * squares)) @ weights, 1.0)
