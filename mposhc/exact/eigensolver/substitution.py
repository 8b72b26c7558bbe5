"""The exact null vectors of a large block whose rows are short, with no iteration.

A row with one unknown column gives that column. When no such row is left, one column becomes a free
parameter, and substitution goes on. This is structured Gaussian elimination. Each row that is left
over is a condition on the parameters, and those that clearly break one are dropped at once.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.exact.eigensolver.findings import ROUNDING
from mposhc.exact.eigensolver.subspace import Subspace, singular_directions
from mposhc.support.arrays import Array, Indices, ranges
from mposhc.support.clock import tick
from mposhc.support.least_squares import least_squares
from mposhc.support.linalg import svd, triangular_factor

_MOST_ENTRIES = 2e8  # columns times parameters
_MOST_STEPS = 20_000
_POLISHING_STEPS = 100
_SPARE = 8  # parameters for which room is made at a time
# Substitution is no orthogonal map. Its result counts only if the parameters stay independent, and
# each direction that is left is null to rounding or clearly not.
_WORST_CONDITION, _ROUNDING, _CLEAR, _DROPPED = 1e5, 1e-11, 1e-6, 1e-3
_CANCELLED = 1e-12  # of the largest entry


class _Unsure(Exception):
    """The parameters are too many, or rounding could hide a null vector among them."""


class _Parameters:
    """The columns so far, as combinations of a few parameters, and the conditions on those."""

    def __init__(self, size: int) -> None:
        self.values, self.count = np.zeros((size, 0)), 0
        self._norms, self._conditions = np.zeros((0, 0)), np.zeros((0, 0))  # triangular factors

    def add_free(self, column: int) -> None:
        if self.count == self.values.shape[1]:
            if self.values.size + _SPARE * len(self.values) > _MOST_ENTRIES:
                raise _Unsure
            self.values = np.pad(self.values, ((0, 0), (0, _SPARE)))
        self.values[column, self.count], self.count = 1, self.count + 1
        self._norms, self._conditions = (
            np.pad(self._norms, (0, 1)),
            np.pad(self._conditions, (0, 1)),
        )
        self._norms[-1, -1] = 1

    def solve(self, rows: sp.csr_array, columns: Array, pivots: Array) -> None:
        self.values[columns] = solved = -(rows @ self.values) / pivots[:, None]
        self._norms = triangular_factor(np.vstack([self._norms, solved[:, : self.count]]))

    def require(self, rows: sp.csr_array) -> None:
        """The rows hold known columns only."""
        if not self.count or not rows.shape[0]:
            return
        images = (rows @ self.values)[:, : self.count]
        self._conditions = triangular_factor(np.vstack([self._conditions, images]))
        sizes, mix = self.directions()
        if sizes[0] > _DROPPED:
            kept = mix[:, sizes <= _DROPPED]
            self._norms, self._conditions = np.eye(kept.shape[1]), np.diag(sizes[sizes <= _DROPPED])
            room = (0, self.values.shape[1] - self.count), (0, _SPARE // 2)
            self.values, self.count = self.values @ np.pad(kept, room), kept.shape[1]

    def directions(self) -> tuple[Array, Array]:
        """The residuals of orthonormal combinations, descending, and those as columns."""
        scales = np.linalg.norm(self._norms, axis=0)
        if not np.isfinite(scales).all() or np.linalg.cond(self._norms / scales) > _WORST_CONDITION:
            raise _Unsure
        inverse = np.linalg.inv(self._norms)
        _, sizes, rotation = svd(self._conditions @ inverse)
        return sizes, inverse @ rotation.T


def null_subspace(factor: sp.csr_array) -> Subspace | None:
    """The exactly null directions, for `count_check` to confirm. None if rounding is too large."""
    try:
        found = _substituted(_without_cancelled(factor))
        span = found.values[:, : found.count]
        span = span @ found.directions()[1] if found.count else span
    except _Unsure:
        return None
    sizes, vectors = singular_directions(factor, np.linalg.qr(span)[0])
    if (rough := (sizes > _ROUNDING / 10) & (sizes < _CLEAR)).any():
        for index in np.flatnonzero(rough):
            vectors[:, index] = _polished(factor, vectors[:, index], _ROUNDING / 10)
        sizes, vectors = singular_directions(factor, np.linalg.qr(vectors)[0])
    if ((sizes > _ROUNDING) & (sizes < _CLEAR)).any():
        return None
    sizes, vectors = sizes[sizes <= _ROUNDING], vectors[:, sizes <= _ROUNDING]
    short = _shortened(vectors)
    residuals = np.array([np.linalg.norm(factor @ vector) for vector in short.T])
    if residuals.max(initial=0) <= sizes.max(initial=0) + ROUNDING:
        order = np.argsort(residuals, kind="stable")
        sizes, vectors = residuals[order], short[:, order]
    return Subspace(sizes, vectors, True)


def _polished(factor: sp.csr_array, vector: Array, residual: float) -> Array:
    """Substitution heaps its error on a few rows, so least squares needs only their columns."""
    image = factor @ vector
    squares = np.sort(image**2)
    harmless = np.searchsorted(np.cumsum(squares), (residual / 4) ** 2)
    faulty = np.flatnonzero(image**2 >= squares[harmless])
    columns = np.unique(factor.indices[_entries(factor, faulty)])
    part = factor[:, columns]
    rows = np.flatnonzero(np.diff(part.indptr))
    fall = residual / float(np.linalg.norm(image))
    polished = vector.copy()
    polished[columns] -= least_squares(part[rows], image[rows], _POLISHING_STEPS, fall)[0]
    return polished


def _shortened(vectors: Array) -> Array:
    """Combinations that end as early as they can. Most strings are those of the longest charge."""
    vectors, stop, done = vectors.copy(), len(vectors), 0
    while 1 < vectors.shape[1] - done <= stop // 2:
        tail, stop = vectors[stop // 2 : stop, done:], stop // 2
        _, sizes, turn = svd(triangular_factor(tail))
        vectors[:, done:] = vectors[:, done:] @ turn.T
        done += int(np.sum(sizes > _ROUNDING))
        vectors[stop:, done:] = 0
    return vectors


def _without_cancelled(factor: sp.csr_array) -> sp.csr_array:
    """Terms that cancel leave entries like 6e-17. As a pivot, one would invent a condition."""
    sizes = np.abs(factor.data)
    cancelled = sizes <= _CANCELLED * sizes.max()
    if not cancelled.any() and np.diff(factor.indptr).all():
        return factor
    kept = factor.copy()
    kept.data[cancelled] = 0
    kept.eliminate_zeros()
    return kept[np.flatnonzero(np.diff(kept.indptr))]


def _substituted(factor: sp.csr_array) -> _Parameters:
    by_column, lengths = sp.csc_array(factor), np.diff(factor.indptr)
    unknown, left, found = (
        np.ones(factor.shape[1], bool),
        lengths.copy(),
        _Parameters(factor.shape[1]),
    )
    largest = np.maximum.reduceat(np.abs(factor.data), factor.indptr[:-1])
    ready = np.flatnonzero(left == 1)
    for column in np.flatnonzero(np.diff(by_column.indptr) == 0).tolist():
        found.add_free(column)
        unknown[column] = False
    for _ in range(_MOST_STEPS):
        tick()
        if not len(ready):
            if not unknown.any():
                return found
            # The last rows are those of the heaviest strings, whose coefficients fix the others.
            ready = np.flatnonzero(left == left[left > 0].min())[-1:]
        entries = _entries(factor, ready)
        entries = entries[unknown[factor.indices[entries]]]
        if len(entries) > len(ready):
            columns = factor.indices[entries[-1:]]
            found.add_free(columns[0])
        else:  # by short rows and large pivots, which amplify errors least
            best = np.argsort(
                lengths[ready] * largest[ready] / np.abs(factor.data[entries]), kind="stable"
            )
            columns, firsts = np.unique(factor.indices[entries[best]], return_index=True)
            found.solve(factor[ready[best[firsts]]], columns, factor.data[entries[best[firsts]]])
        unknown[columns] = False
        touched, times = np.unique(
            by_column.indices[_entries(by_column, columns)], return_counts=True
        )
        left[touched] -= times
        found.require(factor[touched[left[touched] == 0]])
        ready = touched[left[touched] == 1]
    raise _Unsure


def _entries(matrix: sp.csr_array | sp.csc_array, lines: Array) -> Indices:
    return ranges(matrix.indptr[lines], matrix.indptr[lines + 1] - matrix.indptr[lines])
