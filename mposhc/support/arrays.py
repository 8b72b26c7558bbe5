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
