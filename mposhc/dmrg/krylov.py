"""A quick, fixed-length update of one eigenvector, for sweeps that are far from converged.

Lanczos on the preconditioned H - E needs no eigenproblem between its products, and builds only
the correction. Single precision is enough for that, since the residual is taken in double.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dsygv

from mposhc.networks.arrays import Array

# Below this level, in units of a short string's energy, single precision would show.
SINGLE_PRECISION_FLOOR = 1e-5


def improve(
    apply: Callable[[Array], Array], inverse: Array, vector: Array, iterations: int
) -> tuple[float, Array]:
    """A lower unit vector and its energy. `inverse` is the preconditioner, 0 outside the space."""
    vector = vector / np.linalg.norm(vector)
    image = apply(vector)
    energy = float(vector @ image)
    scale = np.sqrt(inverse)
    gradient = scale * (image - energy * vector)
    size = float(np.linalg.norm(gradient))
    if size < 1e-14:
        return energy, vector

    dtype = np.float32 if energy > SINGLE_PRECISION_FLOOR else np.float64
    margin = 30 * float(np.finfo(dtype).eps)
    scale, shift = scale.astype(dtype), (energy * inverse).astype(dtype)
    basis, images = np.empty((2, iterations, len(vector)), dtype=dtype)
    basis[0] = gradient / size
    for used in range(1, iterations + 1):
        latest, recent = basis[used - 1], basis[max(used - 2, 0) : used]
        following = np.multiply(scale, apply(scale * latest), out=images[used - 1])
        following -= shift * latest
        if used == iterations:
            break
        following = following - (recent @ following) @ recent
        length = float(following @ following) ** 0.5
        if length < 100 * margin:
            break
        np.multiply(following, 1 / length, out=basis[used])

    # Rayleigh-Ritz with the old vector. The margins make rounding err towards a smaller step.
    basis, directions = basis[:used], basis[:used] * scale
    shifted, overlaps = np.zeros((2, used + 1, used + 1))
    shifted[1:, 0], shifted[1:, 1:] = size * (basis @ basis[0]), images[:used] @ basis.T
    overlaps[0, 0], overlaps[1:, 0] = 1, directions @ vector.astype(dtype)
    overlaps[1:, 1:] = directions @ directions.T
    diagonal = slice(used + 2, None, used + 2)
    shifted.flat[diagonal] += margin * (1 + overlaps.flat[diagonal])
    overlaps.flat[diagonal] *= 1 + margin
    values, mix, failed = dsygv(shifted, overlaps, uplo="L")
    if failed or values[0] >= 0:
        return energy, vector
    vector = mix[0, 0] * vector + mix[1:, 0].astype(dtype) @ directions
    return energy + float(values[0]), vector / np.linalg.norm(vector)
