"""Minimise r' Psi^-1 r, where r = C a and Psi is its covariance, over the directions a of a subspace.

With the residuals' covariance this is the smallest AR statistic, and with the structural one it is CUE. Working
with directions, not coefficients, lets a minimum at infinity be found like any other.
"""

import numpy as np

from weakiv_cli.errors import Unavailable
from weakiv_cli.model.summary import Blocks, solve, times
from weakiv_cli.numerics import Array
from weakiv_cli.options import DEFAULT_SEED

_ITERATIONS = 60


def starts(coef: Array, covariance: Blocks, bases: Array, count: int) -> tuple[Array, Array]:
    """Whitened bases, and for each the homoskedastic stationary points and `count` spread-out starting points."""
    whiten = np.linalg.inv(np.linalg.cholesky(bases @ covariance.traces @ bases.swapaxes(1, 2)))
    bases = whiten @ bases
    size, moments = bases.shape[1], bases @ coef.T
    stationary = np.linalg.eigh(moments @ moments.swapaxes(1, 2))[1].swapaxes(1, 2)
    if size == 2:
        angles = np.pi * (np.arange(count) + 0.5) / max(count, 1)
        spread = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    else:
        spread = np.random.default_rng(DEFAULT_SEED).standard_normal((count, size))
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    return bases, np.concatenate([stationary, spread @ stationary], axis=1)


def local_minima(coef: Array, covariance: Blocks, bases: Array, count: int, reason: str) -> tuple[Array, Array]:
    """For each subspace (a matrix of basis rows) and each start: the minimum reached, and its direction."""
    bases, points = starts(coef, covariance, bases, 0 if covariance.multiplicity == covariance.K2 else count)
    shape = points.shape[:2]
    bases, points = np.repeat(bases, shape[1], axis=0), points.reshape(-1, points.shape[-1])
    values = np.empty(len(points))
    for batch in (slice(start, start + covariance.batch) for start in range(0, len(points), covariance.batch)):
        try:
            values[batch], points[batch] = _descend(coef, covariance, bases[batch], points[batch])
        except np.linalg.LinAlgError:
            raise Unavailable(reason) from None
    return values.reshape(shape), np.einsum("si,sij->sj", points, bases).reshape(*shape, -1)


def _descend(coef: Array, covariance: Blocks, bases: Array, points: Array) -> tuple[Array, Array]:
    """Newton's method on the sphere, with curvatures taken in absolute value and steps cut back until they help."""
    values, steps, gains = _newton(coef, covariance, bases, points)
    for _ in range(_ITERATIONS):
        active = np.flatnonzero(gains > 1e-15 * (1 + values))
        if not len(active):
            break
        trial = points[active] + steps[active]
        trial /= np.linalg.norm(trial, axis=1, keepdims=True)
        new_values, new_steps, new_gains = _newton(coef, covariance, bases[active], trial)
        better = new_values <= values[active] * (1 + 1e-13)
        moved, stuck = active[better], active[~better]
        points[moved], values[moved] = trial[better], new_values[better]
        steps[moved], gains[moved] = new_steps[better], new_gains[better]
        steps[stuck] /= 4
        gains[stuck] /= 4
    return values, points


def _newton(coef: Array, covariance: Blocks, bases: Array, points: Array) -> tuple[Array, Array, Array]:
    """The objective, the Newton step along the sphere, and the gain that it promises."""
    a = np.einsum("si,sij->sj", points, bases)
    psi, r = covariance.of(a), a @ coef.T
    np.linalg.cholesky(psi)  # raises unless it is a covariance
    x = solve(psi, r[..., None])[..., 0]
    moved = times(covariance.blocks, x.T).transpose(3, 0, 1, 2)  # [s, i, j] is W_ij x
    turned = np.einsum("sj,sijk->sik", a, moved + moved.swapaxes(1, 2))  # the derivative of Psi, times x
    slopes = coef.T - turned
    gradient = np.einsum("sik,sk->si", coef.T + slopes, x)
    hessian = 2 * slopes @ solve(psi, slopes.swapaxes(1, 2)) - 2 * np.einsum("sijk,sk->sij", moved, x)
    across = np.eye(points.shape[1]) - points[:, :, None] * points[:, None]
    tangent = across @ bases
    curvatures, axes = np.linalg.eigh(tangent @ hessian @ tangent.swapaxes(1, 2))
    along = np.einsum("sij,si->sj", axes, np.einsum("sij,sj->si", tangent, gradient))
    lengths = along / np.maximum(
        np.abs(curvatures), 2 * np.abs(along) + 1e-10 * np.abs(curvatures).max(1, keepdims=True) + 1e-300
    )
    steps = -np.einsum("sij,sjk,sk->si", across, axes, lengths)
    return np.einsum("sk,sk->s", r, x), steps, np.einsum("sj,sj->s", along, lengths)
