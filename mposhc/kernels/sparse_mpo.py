"""The middle of a sweep's local product: a sparse MPO tensor between two dense products."""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array


@kernel
def mix(starts: Array, columns: Array, values: Array, source: Array, out: Array) -> None:
    """out[a, :, b] = Σ M[(a, b), (c, e)] source[c, :, e], for the CSR arrays of a matrix M.

    Both arrays are indexed (outer, bra, inner, ket). Two entries are added in each pass.
    """
    _, bras, inner, kets = source.shape
    given, result, width = source.ravel(), out.ravel(), out.shape[2]
    places = np.empty(len(columns), np.uint64)  # unsigned, which lets the loops be vectorised
    for entry, column in enumerate(columns):
        places[entry] = (column // inner * bras * inner + column % inner) * kets
    length = np.uint64(kets)
    for bra in range(bras):
        shift = np.uint64(bra * inner * kets)
        for outer in range(out.shape[0]):
            for own in range(width):
                at = np.uint64(((outer * bras + bra) * width + own) * kets)
                entry, stop = starts[outer * width + own], starts[outer * width + own + 1]
                if entry == stop:
                    for j in range(length):
                        result[at + j] = 0
                    continue
                if (stop - entry) % 2:
                    a, x = values[entry], places[entry] + shift
                    for j in range(length):
                        result[at + j] = a * given[x + j]
                    entry += 1
                else:
                    a, x = values[entry], places[entry] + shift
                    b, y = values[entry + 1], places[entry + 1] + shift
                    for j in range(length):
                        result[at + j] = a * given[x + j] + b * given[y + j]
                    entry += 2
                for pair in range(entry, stop, 2):
                    a, x = values[pair], places[pair] + shift
                    b, y = values[pair + 1], places[pair + 1] + shift
                    for j in range(length):
                        result[at + j] += a * given[x + j] + b * given[y + j]
