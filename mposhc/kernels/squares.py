"""The square of a sum of strings and its gradient, from a table of the pairs that commute."""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array


@kernel
def square_and_gradient(
    first: Array, second: Array, signs: Array, starts: Array, g: Array
) -> tuple[Array, Array]:
    """c_k = 2 Σ sign g_i g_j over the pairs `starts[k]:starts[k + 1]`, and the gradient of Σ c²."""
    square, gradient = np.empty(len(starts) - 1), np.zeros(len(g))
    for product in range(len(square)):
        total = 0.0
        for pair in range(starts[product], starts[product + 1]):
            total += signs[pair] * g[first[pair]] * g[second[pair]]
        square[product] = 2 * total
        for pair in range(starts[product], starts[product + 1]):
            pull = 8 * total * signs[pair]
            gradient[first[pair]] += pull * g[second[pair]]
            gradient[second[pair]] += pull * g[first[pair]]
    return square, gradient
