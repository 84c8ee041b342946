"""Point estimates with their conventional standard errors, and the test of over-identification.

All work on the data with the controls partialled out, so absorbed effects and their dummies give the same result.
"""

from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from weakiv_cli.errors import Reasons, Unavailable
from weakiv_cli.inference.minimise import local_minima
from weakiv_cli.model import kclass
from weakiv_cli.model.passes import Piece, Rows
from weakiv_cli.model.summary import Summary, contrast, solve, times
from weakiv_cli.numerics import Array, definite
from weakiv_cli.options import ESTIMATOR_NAMES
from weakiv_cli.records import Record
from weakiv_cli.strength.first_stage import ChiSquareTest, chi_square_test


@dataclass(frozen=True)
class Estimate(Record):
    """One coefficient. `se` is None where the variance cannot be estimated."""

    coef: float
    se: float | None


class Fit(NamedTuple):
    """Coefficients in the summary's units, and their variance without the small-sample factor."""

    b: Array
    variance: Array | None


def k_class(summary: Summary, kappa: float) -> Fit:
    """The variance is H^-1 u'u / T if homoskedastic, and otherwise H^-1 S(u, Z P) H^-1."""
    b, bread = kclass.fit(summary, kappa)
    if summary.homoskedastic:
        return Fit(b, bread * kclass.residual_squares(summary, b) / summary.nobs)
    if summary.scores is None:
        return Fit(b, None)
    return Fit(b, bread @ summary.P.T @ times(summary.S.of(contrast(b)), summary.P) @ bread)


def ols(summary: Summary, rows: Rows) -> Fit:
    """k = 0. Its robust variance has the regressors themselves in place of their fitted values."""
    fit = k_class(summary, kclass.kappa(summary, "ols"))
    if summary.homoskedastic or fit.variance is None:
        return fit
    bread = kclass.fit(summary, kclass.kappa(summary, "ols"))[1]
    (meat,) = rows.covariances([lambda piece: (contrast(fit.b) @ piece.outcomes) * piece.outcomes[1:]])
    return Fit(fit.b, bread @ meat @ bread)


def jive(summary: Summary, rows: Rows) -> Fit:
    """Angrist, Imbens and Krueger (1999): each row's instrument is its first-stage fit from all the other rows."""

    def instrument(piece: Piece) -> Array:
        leverage = np.einsum("kt,kt->t", piece.Z, piece.Z)
        if leverage.max() > 1 - 1e-9:
            raise Unavailable("JIVE leaves out each row in turn, but one instrument rests on a single row.")
        return (summary.P.T @ piece.Z - leverage * piece.outcomes[1:]) / (1 - leverage)

    def cross_products(piece: Piece) -> Array:
        fitted = instrument(piece)
        return fitted @ np.r_[piece.outcomes, fitted].T

    n, moments = summary.n, reduce(np.add, rows.map(cross_products, "JIVE"))
    bread = kclass.inverse(moments[:, 1 : n + 1], summary.nobs)
    b = bread @ moments[:, 0]
    if summary.scores is None:
        return Fit(b, None)
    if summary.homoskedastic:
        meat = moments[:, n + 1 :] * kclass.residual_squares(summary, b) / summary.nobs
    else:
        (meat,) = rows.covariances([lambda piece: (contrast(b) @ piece.outcomes) * instrument(piece)])
    return Fit(b, bread @ meat @ bread.T)


def _weighted(summary: Summary, b: Array) -> tuple[Fit, float]:
    """GMM with weight S(y - Y b, Z)^-1, and its J statistic."""
    weight = summary.invertible(summary.S.of(contrast(b)))
    moments = summary.coef.T @ solve(weight, summary.coef)
    variance = kclass.inverse(moments[1:, 1:], summary.nobs / np.abs(weight).max())
    estimate = variance @ moments[1:, 0]
    r = summary.coef @ contrast(estimate)
    return Fit(estimate, variance), float(r @ solve(weight, r[:, None])[:, 0])


def two_step(summary: Summary) -> Fit:
    """Efficient GMM, weighted by the TSLS residuals."""
    return _weighted(summary, kclass.fit(summary, 0)[0])[0]


def restrictions(moments: int, parameters: int) -> int:
    """The degrees of freedom of a test of over-identification, if there is one."""
    if moments == parameters:
        raise Unavailable("The model is just identified, so there is no over-identifying restriction to test.")
    return moments - parameters


def over_identification(summary: Summary) -> ChiSquareTest:
    """Sargan's statistic if homoskedastic, and Hansen's J otherwise: chi2(K2 - n) if the instruments are strong."""
    df = restrictions(summary.K2, summary.n)
    return chi_square_test(_weighted(summary, kclass.fit(summary, 0)[0])[1], df)


def cue(summary: Summary) -> Fit:
    """The continuously updated estimator of Hansen, Heaton and Yaron (1996). Under homoskedasticity it is LIML."""
    summary.invertible(summary.S.blocks[0, 0])
    definite(summary.S.traces, summary.trouble())
    whole = np.eye(summary.n + 1)[None]
    values, directions = local_minima(summary.coef, summary.S, whole, 16 * summary.n, summary.trouble())
    best = directions[0, values.argmin()]
    if abs(best[0]) < 1e-12 * np.abs(best).max():
        raise Unavailable("CUE's objective is smallest at infinity: the instruments explain none of some regressor.")
    return Fit(-best[1:] / best[0], _weighted(summary, -best[1:] / best[0])[0].variance)


def estimates(
    summary: Summary, rows: Rows, names: tuple[str, ...], fuller: float, reasons: Reasons
) -> dict[str, dict[str, Estimate] | None]:
    """Every estimator's coefficients, by name."""

    def report(estimator: str) -> dict[str, Estimate]:
        if estimator in ("ols", "jive"):
            fit = (ols if estimator == "ols" else jive)(summary, rows)
        elif estimator in ("gmm", "cue"):
            fit = (two_step if estimator == "gmm" else cue)(summary)
        else:
            fit = k_class(summary, kclass.kappa(summary, estimator, fuller))
        variances = np.zeros(summary.n) if fit.variance is None else np.diag(fit.variance) * summary.factor(summary.n)
        if not (variances > 0).all():
            negative = (
                f"{ESTIMATOR_NAMES[estimator]}'s estimated variance is not positive, so it has no standard error."
            )
            reasons[f"estimates.{estimator}.se"] = summary.dependence.problem or negative
        errors = [float(np.sqrt(each) * unit) if each > 0 else None for each, unit in zip(variances, summary.unit)]
        return {name: Estimate(*pair) for name, pair in zip(names, zip(summary.natural(fit.b).tolist(), errors))}

    return {name: reasons.attempt(f"estimates.{name}", partial(report, name)) for name in ESTIMATOR_NAMES}
