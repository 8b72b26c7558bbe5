"""The angles between the spans of two sets of columns."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from mposhc.support.arrays import Array

_NORM_ROUNDING = 1e-10


def largest_angle(reference: sp.csc_array, vectors: Array) -> float:
    """The largest angle between a combination of the vectors and the span of the reference.

    It comes from the sine, since a cosine cannot tell angles below 1e-8 from zero. Both sets of
    columns should be orthonormal: weight that is missing from them counts as an angle too.
    """
    if not vectors.shape[1]:
        return 0.0
    outside = vectors - reference @ (reference.conj().T @ vectors)
    sine_squared = np.linalg.eigvalsh(outside.conj().T @ outside)[-1]
    errors = (
        vectors.conj().T @ vectors - np.eye(vectors.shape[1]),
        (reference.conj().T @ reference - sp.eye_array(reference.shape[1])).data,
    )
    defect = max(np.abs(error).max(initial=0.0) for error in errors)
    if defect > _NORM_ROUNDING:
        sine_squared = max(sine_squared, defect)
    return math.asin(math.sqrt(np.clip(sine_squared, 0, 1)))


def shared_dimension(reference: sp.csc_array, vectors: Array) -> int:
    """The number of directions in which two orthonormal sets nearly coincide."""
    cosines = np.linalg.svd(reference.conj().T @ vectors, compute_uv=False)
    return int(np.count_nonzero(cosines > 0.99))
