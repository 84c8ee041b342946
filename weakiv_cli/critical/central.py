"""F and t references whose denominator degrees of freedom may be infinite."""

import math

from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from weakiv_cli.numerics import Array


def f_tail(statistic: Array | float, numerator: int, denominator: float) -> Array:
    """Pr[F >= statistic]."""
    return (
        chdtrc(numerator, numerator * statistic)
        if math.isinf(denominator)
        else fdtrc(numerator, denominator, statistic)
    )


def f_critical(alpha: float, numerator: int, denominator: float) -> float:
    """The F that is exceeded with probability alpha. With one numerator degree of freedom, its root is t's."""
    return float(
        chdtri(numerator, alpha) / numerator if math.isinf(denominator) else fdtri(numerator, denominator, 1 - alpha)
    )
