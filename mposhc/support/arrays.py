"""Array types, and ragged tables: rows of any length, stored end to end."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mposhc.support.clock import tick

Array = NDArray[Any]
Indices = NDArray[np.int64]


def offsets_of(weights: ArrayLike) -> Indices:
    """Running totals that start at 0."""
    tick()  # every step that lists or multiplies strings comes through here
    weights = np.asarray(weights)
    offsets = np.zeros(len(weights) + 1, np.int64)
    np.cumsum(weights, dtype=np.int64, out=offsets[1:])
    return offsets


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """range(start, start + length) for each pair, end to end."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def row_sums(values: NDArray[Any], offsets: Indices) -> Indices:
    """The sum of integer values over each row of a ragged table."""
    return np.diff(offsets_of(values)[offsets])


def real_if_possible(values: Array) -> Array:
    return values if values.imag.any() else values.real


def distinct(keys: Array) -> tuple[Array, Array]:
    """One index for each different key, and each key's number. A key is an integer or a row.

    Rows are of small integers from -1 up, and are numbered in the order of their bytes.
    """
    if keys.ndim == 2 and keys.shape[1] <= 4 and keys.max(initial=0) < 0xFFFF:  # far quicker
        packed = np.zeros((len(keys), 4), "<u2")
        packed[:, : keys.shape[1]] = keys
        keys = packed.view(">u8").astype(np.uint64)
    elif keys.ndim == 2:
        keys = np.ascontiguousarray(keys).view(f"V{keys.itemsize * keys.shape[1]}")
    values, number = np.unique(keys.ravel(), return_inverse=True)
    some = np.empty(len(values), int)
    some[number] = np.arange(len(number))
    return some, number
