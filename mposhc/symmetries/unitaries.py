"""The check of a matrix that is given as unitary."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError
from mposhc.foreign.circuits import plain_matrix

UNITARITY_TOLERANCE = 1e-8


def checked_unitary(value: ArrayLike) -> NDArray[np.complex128]:
    """A checked, read-only copy."""
    entries = plain_matrix(value)
    try:
        matrix = np.array(entries, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"unitary must be a square matrix of numbers, not {value!r}.") from None
    if matrix.ndim != 2 or matrix.size == 0 or matrix.shape != (len(matrix),) * 2:
        raise InputError(f"unitary must be a square matrix, not of shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise InputError("unitary holds a NaN or an infinity. Pass finite entries.")
    with np.errstate(over="ignore", invalid="ignore"):
        defect = matrix.conj().T @ matrix - np.eye(len(matrix))
    error = np.abs(defect).max()
    if not error <= UNITARITY_TOLERANCE:
        raise InputError(
            f"The matrix given as unitary is not unitary: U†U differs from 1 by {error:.2g}. "
            "Normalise it, and give its entries to full precision."
        )
    if error > 1e-14:  # one Newton step, or the lost digits would read as a broken symmetry
        matrix = matrix - matrix @ defect / 2
    matrix.flags.writeable = False
    return matrix
