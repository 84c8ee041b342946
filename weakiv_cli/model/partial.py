"""From the triangular factor: drop collinear columns, partial out the controls, and standardise."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from weakiv_cli.errors import DataError, count, listing
from weakiv_cli.model.triangle import COLLINEAR, Span, lengths, triangular
from weakiv_cli.numerics import Array
from weakiv_cli.options import MAX_N

_NEARLY_COLLINEAR = 1e-5
NO_OUTCOME = "This needs the outcome. Give --y."


class Partialled(NamedTuple):
    """`transform` takes a block of raw columns to [Z, y, Y] as the summary has them."""

    names: dict[str, list[str]]
    dropped: list[str]
    nearly_dropped: list[str]
    K1: int
    transform: Array
    coef: Array
    residual: Array
    origin: Array
    unit: Array
    no_outcome: str | None


def partial_out(
    factor: Array, yardsticks: Array, names: dict[str, list[str]], constant: bool, rows: int, absorbed: int
) -> Partialled:
    """`factor` has a column for the constant, if any, then one for each name. Lengths are judged by `yardsticks`."""
    labels = ["the constant"] * constant + list(chain(*names.values()))
    ends = np.cumsum([int(constant), *map(len, names.values())])
    exog, instruments, endog, y = (range(start, end) for start, end in zip([0, *ends[1:]], ends[1:]))
    scaled = factor / yardsticks
    span = Span(scaled)
    X = span.extend(exog)
    Y = span.extend(endog)
    span.rewind(len(X))
    Z = span.extend(instruments)
    close = [labels[i] for i in X + Z if span.remainders[i] < _NEARLY_COLLINEAR]
    dropped = [labels[i] for i in sorted({*exog, *instruments, *endog} - {*X, *Z, *Y})]
    K1, K2, n = len(X) + absorbed, len(Z), len(Y)
    needed = K1 + K2 + len(endog) + len(y)
    if rows < needed:
        needed = max(needed, len(labels) + absorbed)
        raise DataError(
            f"Too few rows: {rows:,} can be used, and this model needs at least {needed:,}. Use fewer columns."
        )
    _check_counts(K2, n, [labels[i] for i in endog if i not in Y], [labels[i] for i in instruments if i not in Z])
    if perfect := [labels[i] for i in Y if not span.extend([i])]:
        others = ", given the other endogenous regressors" if n > 1 else ""
        raise DataError(
            f"The first stage is perfect: the instruments and controls fit {listing(perfect)} exactly{others}. "
            "What they fit exactly is exogenous, so remove the instrument that repeats it, or make that a control."
        )
    no_outcome = None if span.extend(y) else NO_OUTCOME
    if no_outcome and y:
        no_outcome = f"The outcome {labels[y[0]]} is constant or an exact combination of the other columns. Check --y."
    order = span.kept
    R = triangular(scaled[:, order])
    x, z = slice(0, len(X)), slice(len(X), len(X) + K2)
    mix, origin, unit = _standardise(R[x.stop :, z.stop :], yardsticks[order[z.stop :]], n, rows)
    inverse = np.linalg.inv(R[: z.stop, : z.stop])
    transform = np.zeros((len(labels), K2 + n + 1))
    transform[order[: z.stop], :K2] = inverse[:, z]
    transform[X, K2:] = -inverse[x, x] @ R[x, z.stop :] @ mix
    transform[order[z.stop :], K2:] = mix
    residuals = R[z.stop :, z.stop :] @ mix
    kept = {role: [labels[i] for i in each] for role, each in zip(names, (X[constant:], Z, Y, y))}
    return Partialled(
        kept, dropped, close, K1, (transform / yardsticks[:, None]).T, R[z, z.stop :] @ mix, residuals.T @ residuals,
        origin, unit, no_outcome,
    )  # fmt: skip


def _check_counts(K2: int, n: int, lost_endog: list[str], lost_instruments: list[str]) -> None:
    if not n:
        raise DataError(
            f"The endogenous regressor {listing(lost_endog)} is constant, or collinear with the controls or absorbed "
            "effects, so it has no coefficient. Remove the control that repeats it."
        )
    if n > MAX_N:
        raise DataError(f"There are {n} endogenous regressors, and the limit is {MAX_N}. Use fewer.")
    if n > K2:
        lost = f" Constant or collinear with the other columns, and dropped: {listing(lost_instruments)}."
        raise DataError(
            f"Too few instruments: {K2} for {count(n, 'endogenous regressor')}, so the model is not identified."
            f"{lost if lost_instruments else ''} Give at least one instrument for each regressor."
        )


def _standardise(columns: Array, yardsticks: Array, n: int, rows: int) -> tuple[Array, Array, Array]:
    """The matrix from the partialled [Y, y] to the summary's [y, Y], and the coefficients' origin and unit."""
    spreads = lengths(columns[:, :n]) / np.sqrt(rows)
    mix = np.zeros((columns.shape[1], n + 1))
    mix[:n, 1:] = np.diag(1 / spreads)
    if columns.shape[1] == n:
        return mix, np.zeros(n), np.ones(n)
    ols = np.linalg.lstsq(columns[:, :n] / spreads, columns[:, n])[0] / spreads
    spread = np.linalg.norm(columns[:, n] - columns[:, :n] @ ols) / np.sqrt(rows)
    mix[:, 0] = np.r_[-ols, 1] / spread
    units = yardsticks[n] / yardsticks[:n]
    return mix, ols * units, spread / spreads * units


def yardsticks(centred: Array, shift: Array, root_weight: float) -> Array:
    """What a column's remainder is compared with: its centred length, but no less than its own rounding warrants."""
    return np.maximum(np.maximum(centred, 2e-15 / COLLINEAR * np.abs(shift) * root_weight), 1e-290)
