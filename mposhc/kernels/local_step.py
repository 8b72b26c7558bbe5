"""The local step of a sweep: Lanczos on a sparse MPO tensor between two dense products.

Tensors are flat arrays, with their blocks as in `block_layouts`. The plain twins are
`dmrg.sweeps.lanczos.recurrence` and `dmrg.sweeps.dense_site`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.kernels.compiler import kernel, kernel_part
from mposhc.support.arrays import Array

_ROWS = 8


@kernel
def mix(
    starts: Array, columns: Array, values: Array, source: Array, out: Array, bras: int, kets: int
) -> None:
    """A CSR matrix on the middle index of an array (bra, item, ket). It needs no layout."""
    outs, length = len(starts) - 1, np.uint64(kets)  # unsigned, which lets loops be vectorised
    for bra in range(bras):
        shift = bra * (len(source) // bras)
        for item in range(outs):
            at, entry, stop = np.uint64((bra * outs + item) * kets), starts[item], starts[item + 1]
            if (stop - entry) % 2:
                a, x = values[entry], np.uint64(shift + columns[entry] * kets)
                for j in range(length):
                    out[at + j] = a * source[x + j]
                entry += 1
            else:
                for j in range(length):
                    out[at + j] = 0
            for pair in range(entry, stop, 2):
                a, x = values[pair], np.uint64(shift + columns[pair] * kets)
                b, y = values[pair + 1], np.uint64(shift + columns[pair + 1] * kets)
                for j in range(length):
                    out[at + j] += a * source[x + j] + b * source[y + j]


@kernel
def combine(matrix: Any, source: Array, given: Array, out: Array, wanted: Array) -> None:
    """Write the `wanted` blocks of `out` as a CSR matrix times the `given` ones of `source`.

    A few rows of all blocks are done at a time, so that their sources stay in the cache.
    """
    (starts, columns, values), tallest = matrix, 0
    for charge in range(wanted.shape[0]):
        for item in range(wanted.shape[1]):
            tallest = max(tallest, wanted[charge, item, 2])
        for top in range(0, tallest, _ROWS):
            for item in range(wanted.shape[1]):
                stride, width = wanted[charge, item, 1], wanted[charge, item, 3]
                at = wanted[charge, item, 0] + top * stride
                rows = min(wanted[charge, item, 2] - top, _ROWS)
                first, stop = starts[item], starts[item + 1]
                for row in range(rows if first == stop else 0):
                    for j in range(width):
                        out[at + row * stride + j] = 0
                for pair in range(first, stop, 2):  # two terms at a time
                    last = min(pair + 1, stop - 1)
                    a, b = values[pair], values[last] * out.dtype.type(last - pair)
                    step, other = given[charge, columns[pair], 1], given[charge, columns[last], 1]
                    x = given[charge, columns[pair], 0] + top * step
                    y = given[charge, columns[last], 0] + top * other
                    for row in range(rows):
                        # Unsigned indices let the loops be vectorised.
                        to = np.uint64(at + row * stride)
                        u, v = np.uint64(x + row * step), np.uint64(y + row * other)
                        if pair == first:
                            for j in range(np.uint64(width)):
                                out[to + j] = a * source[u + j] + b * source[v + j]
                        else:
                            for j in range(np.uint64(width)):
                                out[to + j] += a * source[u + j] + b * source[v + j]


@kernel
def multiply(where: Array, first: Array, second: Array, out: Array, transposed: bool) -> None:
    """A product of matrices for each row of `where`: their three offsets, and their three sizes.

    The `second` may be stored `transposed`.
    """
    for k in range(len(where)):
        rows, inner, columns = where[k, 3], where[k, 4], where[k, 5]
        left = _matrix(first, where[k, 0], rows, inner)
        product = _matrix(out, where[k, 2], rows, columns)
        if transposed:
            np.dot(left, _matrix(second, where[k, 1], columns, inner).T, product)
        else:
            np.dot(left, _matrix(second, where[k, 1], inner, columns), product)


@kernel_part
def _matrix(numbers: Array, offset: int, height: int, width: int) -> Array:
    return numbers[offset : offset + height * width].reshape(height, width)


@kernel
def recurrence(
    product: Any,
    locked: Array,
    weighted: Array,
    scale: Array,
    shift: Array,
    basis: Array,
    images: Array,
    least: float,
) -> int:
    """For H = `product` + `weighted`ᵀ `locked`, where the first is a `Product`."""
    (opening, left, first, given, core, mixed, wanted), closing, right = product
    size, scaled = len(scale), np.empty(len(scale), scale.dtype)
    for step in range(len(basis)):
        latest, image = basis[step], images[step]
        for j in range(size):
            scaled[j] = scale[j] * latest[j]
        multiply(opening, left, scaled, first, np.False_)
        combine(core, first, given, mixed, wanted)
        multiply(closing, mixed, right, image, np.True_)
        for state in range(len(locked)):
            _add(image, np.dot(locked[state], scaled), weighted[state])
        for j in range(size):
            image[j] = scale[j] * image[j] - shift[j] * latest[j]
        if step + 1 == len(basis):
            break
        following = basis[step + 1]
        for j in range(size):
            following[j] = image[j]
        for recent in range(max(step - 1, 0), step + 1):
            _add(following, -np.dot(basis[recent], image), basis[recent])
        length = np.sqrt(np.dot(following, following))
        if length < least:
            return step + 1
        inverse = scale.dtype.type(1) / length
        for j in range(size):
            following[j] *= inverse
    return len(basis)


@kernel_part
def _add(total: Array, factor: float, vector: Array) -> None:
    for j in range(len(total)):
        total[j] += factor * vector[j]
