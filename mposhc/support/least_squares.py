"""Sparse least squares, and the projection on a null space, by LSQR (Paige and Saunders)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsqr

from mposhc.support.arrays import Array
from mposhc.support.clock import tick


def null_part(
    matrix: sp.csr_array | sp.csc_array,
    vector: Array,
    steps: int,
    reduction: float = 0.0,
    on_step: Callable[[], None] = tick,
) -> tuple[Array, bool]:
    """A vector less its part in the row space, and whether its image fell by `reduction`."""
    step, reached = least_squares(matrix, matrix @ vector, steps, reduction, on_step)
    return vector - step, reached


def least_squares(
    matrix: sp.csr_array | sp.csc_array,
    image: Array,
    steps: int,
    reduction: float = 0.0,
    on_step: Callable[[], None] = tick,
) -> tuple[Array, bool]:
    """The shortest x with matrix @ x nearest `image`, and whether the error fell by `reduction`."""

    def apply(x: Array) -> Array:
        on_step()
        return matrix @ x

    operator = LinearOperator(matrix.shape, apply, matrix.T.dot, dtype=matrix.dtype)
    x, stop = lsqr(operator, image, 0, 0, reduction, np.inf, steps)[:2]
    return x, stop <= 5  # the higher codes are for too many steps, or lost digits
