"""From a boundary to a critical value and its standard error."""

from weakiv_cli.critical import exact
from weakiv_cli.critical.chisquare import upper_quantile
from weakiv_cli.critical.curve import Curve, Family
from weakiv_cli.critical.store import Cell


def critical_value(boundary: float, K2: int, alpha: float) -> float:
    """The 1 - alpha quantile of chi2(K2, K2 boundary) / K2."""
    return upper_quantile(alpha, K2, K2 * boundary) / K2


def exact_cell(family: Family, K2: int, tolerance: float, alpha: float) -> Cell:
    """A cell of an exact family, solved afresh."""
    boundary = exact.boundary(family, K2, tolerance)
    return Cell(boundary, critical_value(boundary, K2, alpha), 0.0)


def simulated_cell(curve: Curve, K2: int, tolerance: float, alpha: float) -> Cell:
    """A cell read off a simulated curve.

    The standard error is half the distance between the critical values of the curve moved up and down by its own
    standard error. Unlike the delta method, this shows when a hump of the curve just touches the tolerance.
    """
    boundary = curve.boundary(tolerance)
    low, high = (critical_value(curve.boundary(tolerance, shift), K2, alpha) for shift in (-1, 1))
    return Cell(boundary, critical_value(boundary, K2, alpha), (high - low) / 2)
