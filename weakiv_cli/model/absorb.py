"""High-dimensional fixed effects, never as dense dummies. Singletons and degrees of freedom follow reghdfe."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from weakiv_cli import progress
from weakiv_cli.errors import DataError
from weakiv_cli.numerics import Array, Codes, Mask

MAX_ITERATIONS = 10_000
_TOLERANCE = 1e-13
_BATCH = 16  # columns solved together


def compact(codes: Codes) -> Codes:
    """The same groups, numbered from 0 without gaps."""
    if codes.max() > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def without_singletons(effects: Sequence[Codes]) -> Mask:
    """The rows left when those alone in a group are dropped, again and again until none is."""
    keep = np.ones(len(effects[0]), dtype=bool)
    sizes = [np.bincount(codes) for codes in effects]
    members = [np.bincount(codes, np.arange(len(keep))) for codes in effects]  # the sum names a lone member
    alone = np.concatenate([member[size == 1] for size, member in zip(sizes, members)])
    while len(alone):
        rows = np.unique(alone).astype(int)
        keep[rows] = False
        found = []
        for codes, size, member in zip(effects, sizes, members):
            groups = codes[rows]
            np.subtract.at(size, groups, 1)
            np.subtract.at(member, groups, rows)
            found.append(member[groups[size[groups] == 1]])
        alone = np.concatenate(found)
    return keep


def nested(effect: Codes, cluster: Codes) -> bool:
    """Whether each group of the effect lies within one cluster."""
    home = np.empty(effect.max() + 1, dtype=cluster.dtype)
    home[effect] = cluster
    return bool((home[effect] == cluster).all())


def degrees_of_freedom(effects: Sequence[Codes]) -> int:
    """The effects' rank, counting the constant: exact for one or two, and never too small for more.

    Each effect loses one level for each connected group that it forms with the earlier effect that gives most.
    """
    total = 0
    for i, codes in enumerate(effects):
        total += int(codes.max()) + 1 - max((_groups(codes, earlier) for earlier in effects[:i]), default=0)
    return max(total, 1)


def _groups(first: Codes, second: Codes) -> int:
    offset = first.max() + 1
    size = offset + second.max() + 1
    graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, second + offset)), shape=(size, size))
    return int(connected_components(graph, directed=False, return_labels=False))


def demean(values: Array, effects: Sequence[Codes], weights: Array) -> None:
    """Project the effects out of each row of `values`, in place.

    The effect with most levels is removed exactly. The others' coefficients solve the remaining normal equations,
    by conjugate gradients, where a step costs one pass over the distinct pairs of levels.
    """
    main, *others = sorted(effects, key=lambda codes: -codes.max())
    totals = np.bincount(main, weights)

    def sweep(column: Array) -> None:
        column -= (np.bincount(main, column * weights) / totals)[main]

    for column in values:
        sweep(column)
        sweep(column)  # the second removes the rounding of the first, which the equations below could not fit
    if not others:
        return
    dummies = sparse.hstack([_dummies(codes) for codes in others], format="csr")
    weighted = sparse.csr_array(dummies.T * weights)
    within, cross = weighted @ dummies, sparse.csr_array((weighted @ _dummies(main)).T)
    back = sparse.csr_array(cross.T / totals)
    with progress.bar("Absorbing", None) as report:

        def multiply(vectors: Array) -> Array:
            report(0)
            return within @ vectors - back @ (cross @ vectors)

        for batch in (values[start : start + _BATCH] for start in range(0, len(values), _BATCH)):
            right = np.column_stack([weighted @ column for column in batch])
            goal = _TOLERANCE**2 * np.array([(column * weights) @ column for column in batch])
            for column, coefficients in zip(batch, _solve(multiply, right, 1 / within.diagonal()[:, None], goal).T):
                column -= dummies @ coefficients
                sweep(column)


def _solve(multiply: Callable[[Array], Array], residual: Array, scale: Array, goal: Array) -> Array:
    """Conjugate gradients for several right-hand sides, preconditioned by `scale`."""
    solution, direction = np.zeros_like(residual), scale * residual
    size = (residual * direction).sum(axis=0)
    for _ in range(MAX_ITERATIONS):
        if not (active := size > goal).any():
            return solution
        image = multiply(direction)
        curvature = (direction * image).sum(axis=0)
        step = np.divide(size, curvature, out=np.zeros_like(size), where=active & (curvature > 0))
        solution += step * direction
        residual = residual - step * image
        size, previous = (scale * residual * residual).sum(axis=0), size
        direction = scale * residual + np.divide(size, previous, out=np.zeros_like(size), where=active) * direction
    raise DataError(
        f"Absorbing the effects did not converge in {MAX_ITERATIONS:,} iterations: their groups are barely "
        "connected. Absorb fewer or coarser effects, or keep the best-connected part of the data."
    )


def _dummies(codes: Codes) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
