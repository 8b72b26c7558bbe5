"""The projection on the null space of a sparse matrix, by LSQR (Paige and Saunders)."""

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

    def apply(x: Array) -> Array:
        on_step()
        return matrix @ x

    operator = LinearOperator(matrix.shape, apply, matrix.T.dot, dtype=matrix.dtype)
    step, stop = lsqr(operator, matrix @ vector, 0, 0, reduction, np.inf, steps)[:2]
    return vector - step, stop <= 5  # the higher codes are for too many steps, or lost digits
