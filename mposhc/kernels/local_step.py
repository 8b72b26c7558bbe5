"""The local step of a sweep: Lanczos on a sparse MPO tensor between two dense products.

Tensors are flat arrays, with their blocks as in `block_layouts`. The plain twins are
`dmrg.sweeps.lanczos.recurrence` and `dmrg.sweeps.dense_site`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.kernels.compiler import kernel, kernel_part
from mposhc.support.arrays import Array


@kernel
def combine(matrix: Any, source: Array, given: Array, out: Array, wanted: Array) -> None:
    """Write the `wanted` blocks of `out` as a CSR matrix times the `given` ones of `source`.

    Each is summed in one piece, which stays in the cache, and two terms at a time.
    """
    (starts, columns, values), largest = matrix, 0
    for charge in range(wanted.shape[0]):
        for item in range(wanted.shape[1]):
            largest = max(largest, wanted[charge, item, 2] * wanted[charge, item, 3])
    total, one = np.empty(largest, out.dtype), out.dtype.type(1)
    for charge in range(wanted.shape[0]):
        for item in range(wanted.shape[1]):
            at, stride = wanted[charge, item, 0], wanted[charge, item, 1]
            height, width = wanted[charge, item, 2], wanted[charge, item, 3]
            entry, stop = starts[item], starts[item + 1]
            if entry + 1 == stop:
                x, step = given[charge, columns[entry], 0], given[charge, columns[entry], 1]
                for row in range(height):
                    _set(out, at + row * stride, values[entry], source, x + row * step, width)
                continue
            for j in range(height * width):
                total[j] = 0
            for pair in range(entry, stop, 2):
                last = min(pair + 1, stop - 1)
                a, b = values[pair], values[last] if last > pair else one - one
                x, step = given[charge, columns[pair], 0], given[charge, columns[pair], 1]
                y, other = given[charge, columns[last], 0], given[charge, columns[last], 1]
                rows, size = (1, height * width) if step == other == width else (height, width)
                for row in range(rows):
                    _add_two(total, row * size, a, b, source, x + row * step, y + row * other, size)
            for row in range(height):
                _set(out, at + row * stride, one, total, row * width, width)


@kernel_part
def _set(out: Array, at: int, factor: float, source: Array, start: int, size: int) -> None:
    to, origin = np.uint64(at), np.uint64(start)  # unsigned, which lets a loop be vectorised
    for j in range(np.uint64(size)):
        out[to + j] = factor * source[origin + j]


@kernel_part
def _add_two(
    out: Array, at: int, a: float, b: float, source: Array, x: int, y: int, size: int
) -> None:
    to, first, second = np.uint64(at), np.uint64(x), np.uint64(y)
    for j in range(np.uint64(size)):
        out[to + j] += a * source[first + j] + b * source[second + j]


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
