"""The groups of columns that share rows, by union-find. `support.graphs` has the twin."""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array


@kernel
def linked_columns(indices: Array, starts: Array, width: int) -> Array:
    """For a CSR matrix. The groups are numbered in the order of their first columns."""
    earlier = np.arange(width, dtype=np.int32)  # of the same group; its first column has itself
    for row in range(len(starts) - 1):
        first = -1
        for entry in range(starts[row], starts[row + 1]):
            own = indices[entry]
            while earlier[own] != own:
                earlier[own] = earlier[earlier[own]]
                own = earlier[own]
            if first >= 0 and first != own:
                earlier[max(first, own)] = own = min(first, own)
            first = own
    labels, found = np.empty(width, np.int64), 0
    for column in range(width):
        labels[column] = found if earlier[column] == column else labels[earlier[column]]
        found += earlier[column] == column
    return labels
