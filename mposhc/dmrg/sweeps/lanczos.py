"""A quick, fixed-length update of one eigenvector, for sweeps that are far from converged.

Lanczos on the preconditioned H - E needs no eigenproblem between its products, and builds only
the correction. Single precision is enough for that, since the residual is taken in double.

Vectors are flat. The method is Scott's: see algorithm 11.7 of Bai et al., Templates for the
Solution of Algebraic Eigenvalue Problems.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dsygv

from mposhc.mps_problem import thresholds
from mposhc.support.arrays import Array
from mposhc.support.linalg import eigh

LANCZOS_MARGIN = 30  # in units of the precision; it makes rounding err towards a smaller step
LANCZOS_BREAKDOWN = 100  # margins; a shorter new vector is rounding error
FLAT_GRADIENT, NO_DIRECTION = 1e-14, 1e-12  # norms at which a local step has nothing to do
Recurrence = Callable[[Array, Array, Array, Array, float], int]  # `recurrence`, given its H


def precision_for(energy: float) -> type[np.floating]:
    """The cheapest type in which a correction to a state at this energy can be built."""
    return np.float32 if energy > thresholds.SINGLE_PRECISION_FLOOR else np.float64


def recurrence(
    apply: Callable[[Array], Array],
    scale: Array,
    shift: Array,
    basis: Array,
    images: Array,
    least: float,
) -> int:
    """Fill the rows of `basis` after the first, and their `images` under scale H scale - shift.

    Returns how many there are: fewer, if a new one is shorter than `least`.
    """
    for step, latest in enumerate(basis):
        image = np.multiply(scale, apply(scale * latest), out=images[step])
        image -= shift * latest
        if step + 1 < len(basis):
            recent = basis[max(step - 1, 0) : step + 1]
            following = image - (recent @ image) @ recent
            if (length := float(following @ following) ** 0.5) < least:
                return step + 1
            np.multiply(following, 1 / length, out=basis[step + 1])
    return len(basis)


def improve(
    apply: Callable[[Array], Array],
    recur: Recurrence,
    inverse: Array,
    vector: Array,
    iterations: int,
) -> tuple[float, Array]:
    """A lower unit vector and its energy. `inverse` is the preconditioner, 0 outside the space.

    `recur` is `recurrence` for the same H as `apply`.
    """
    vector = vector / np.linalg.norm(vector)
    image = apply(vector)
    energy = float(vector @ image)
    scale = np.sqrt(inverse)
    gradient = scale * (image - energy * vector)
    size = float(np.linalg.norm(gradient))
    if size < FLAT_GRADIENT:
        return energy, vector

    dtype = precision_for(energy)
    margin = LANCZOS_MARGIN * float(np.finfo(dtype).eps)
    scale, shift = scale.astype(dtype), (energy * inverse).astype(dtype)
    basis, images = np.empty((2, iterations, len(vector)), dtype=dtype)
    basis[0] = gradient / size
    used = recur(scale, shift, basis, images, LANCZOS_BREAKDOWN * margin)

    # Rayleigh-Ritz with the old vector. The margins make rounding err towards a smaller step.
    basis, directions = basis[:used], basis[:used] * scale
    shifted, overlaps = np.zeros((2, used + 1, used + 1))
    shifted[1:, 0], shifted[1:, 1:] = size * (basis @ basis[0]), images[:used] @ basis.T
    overlaps[0, 0], overlaps[1:, 0] = 1, directions @ vector.astype(dtype)
    overlaps[1:, 1:] = directions @ directions.T
    diagonal = slice(used + 2, None, used + 2)
    shifted.flat[diagonal] += margin * (1 + overlaps.flat[diagonal])
    overlaps.flat[diagonal] *= 1 + margin
    _, mix, failed = dsygv(shifted, overlaps, uplo="L")
    if failed:
        return energy, vector
    direction = (mix[1:, 0].astype(dtype) @ directions).astype(float)
    return _line_search(apply, vector, image, direction, dtype)


def _line_search(
    apply: Callable[[Array], Array],
    vector: Array,
    image: Array,
    direction: Array,
    dtype: type[np.floating],
) -> tuple[float, Array]:
    """The lowest vector in a plane. However rounding has spoilt the direction, it is no higher."""
    energy = float(vector @ image)
    direction = direction - (vector @ direction) * vector
    if (length := np.linalg.norm(direction)) < NO_DIRECTION:
        return energy, vector
    direction /= length
    plane = [[energy, 0.0], [direction @ image, direction @ apply(direction.astype(dtype))]]
    values, mix = eigh(np.array(plane))
    if dtype is np.float32 and precision_for(values[0]) is not dtype:  # too low to be resolved
        plane[1][1] = direction @ apply(direction)
        values, mix = eigh(np.array(plane))
    vector = mix[0, 0] * vector + mix[1, 0] * direction
    return float(values[0]), vector / np.linalg.norm(vector)
