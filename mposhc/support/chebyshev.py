"""The Chebyshev filter of subspace iteration (Zhou and Saad, SIAM J. Matrix Anal. 29, 954)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mposhc.support.arrays import Array


def chebyshev_filter(
    twice: Callable[[Array], Array],
    vectors: Array,
    degree: int,
    fixed: Array | None = None,
    period: int = 1,
) -> Array:
    """T_degree(x) on the columns, where `twice` multiplies by 2x and returns a new array.

    It damps the spectrum of x between -1 and 1. Rounding feeds the orthonormal columns `fixed`,
    which grow fastest, so they are removed every `period` steps.
    """
    previous, current = vectors, twice(vectors) / 2
    for step in range(1, degree):
        if fixed is not None and step % period == 0:
            current = current - fixed @ (fixed.T @ current)
            previous = previous - fixed @ (fixed.T @ previous)
            size = np.abs(current).max()
            current, previous = current / size, previous / size
        following = twice(current)
        following -= previous
        previous, current = current, following
    return current
