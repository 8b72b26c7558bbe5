"""A block Davidson eigensolver, lean enough for local problems that take under a millisecond.

Vectors are rows. The method is that of Davidson, J. Comput. Phys. 17, 87, with thick restarts.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, has_time, unchecked
from mposhc.support.linalg import eigh

DAVIDSON_BLOCKS = 16  # kept before a restart
SMALLEST_GAIN = 1e-27  # rounding stops a residual near here
PRECONDITIONER_FLOORS = (1e-6, 1e-12)  # relative and absolute, for where the diagonal vanishes
WELL_CONDITIONED, DEPENDENT = 0.01, 1e-14  # Gram eigenvalues: one pass suffices; a row is dropped


def inverse_diagonal(diagonal: Array) -> Array:
    """A positive preconditioner, bounded where the diagonal vanishes."""
    relative, absolute = PRECONDITIONER_FLOORS
    return 1 / (np.abs(diagonal) + relative * np.abs(diagonal).max() + absolute)


def orthonormal_rows(rows: Array, against: Array) -> Array:
    """An orthonormal basis for what the rows add to the orthonormal rows `against`."""
    rows = rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + thresholds.TINY)
    for _ in range(2):
        rows = rows - (rows @ against.T) @ against
        weights, mix = eigh(rows @ rows.T)
        if weights[0] > WELL_CONDITIONED:
            return (mix / np.sqrt(weights)).T @ rows
        new = weights > DEPENDENT
        rows = (mix[:, new] / np.sqrt(weights[new])).T @ rows
        if not len(rows):
            break
    return rows


def lowest(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    start: Array,
    iterations: int,
    reduction: float,
    max_blocks: int = DAVIDSON_BLOCKS,
    check: Check = unchecked,
) -> tuple[Array, Array]:
    """The lowest eigenvalues and eigenvectors (as rows), as many as `start` has orthonormal rows.

    A vector is done when the energy that it can still gain, to second order, has fallen by the
    factor `reduction`. When time runs out, the Ritz vectors of that moment are returned.
    """
    k, size = start.shape
    room = k * min(iterations + 1, max_blocks)
    basis, images = np.empty((room, size)), np.empty((room, size))
    projected = np.zeros((room, room))
    new, used, goal = start, 0, None
    for iteration in range(iterations + 1):
        grown = used + len(new)
        basis[used:grown], images[used:grown] = new, apply(new)
        projected[used:grown, :grown] = images[used:grown] @ basis[:grown].T
        used = grown
        values, mix = eigh(projected[:used, :used])
        lowest_mix = mix[:, :k].T
        vectors = lowest_mix @ basis[:used]
        if iteration == iterations or not has_time(check):
            break
        residuals = lowest_mix @ images[:used] - values[:k, None] * vectors
        corrections = precondition(residuals)
        gains = np.einsum("ij,ij->i", residuals, corrections)
        if goal is None:
            goal = np.maximum(reduction * gains, SMALLEST_GAIN)
        if (gains <= goal).all():
            break
        if used + k > room:
            kept = mix[:, : room // 3].T
            basis[: len(kept)], images[: len(kept)] = kept @ basis[:used], kept @ images[:used]
            used = len(kept)
            projected[:used, :used] = np.diag(values[:used])
        new = orthonormal_rows(corrections[gains > goal], basis[:used])
        if not len(new):
            break
    return values[:k], vectors
