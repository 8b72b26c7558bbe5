"""What the blocks of a problem have yielded so far."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.null_test import is_null
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.problem.solution import near_null
from mposhc.support import limits
from mposhc.support.arrays import Array

ROUNDING = 2e-14  # a relative residual that may be a true zero
EXACT_TOL = 1e-10  # up to here, null means exactly null
FEW_VECTORS = 8  # L is applied to so many more quickly one by one, as dense vectors
_WAY_OUT = "Ask for fewer with count=, lower span or weights, or add constraints."


class Findings:
    """All the null vectors, the lowest others, and the reasons to doubt either."""

    def __init__(self, residuals: Residuals, count: int | None, tol: float) -> None:
        self.residuals, self.count, self.tol = residuals, count, tol
        nothing = sp.csc_array((residuals.matrix.shape[1], 0))
        self.null = [nothing]
        self.nullity = 0
        self.excited, self.sizes = nothing, np.zeros(0)  # sizes are roots of energies
        self.borderline = False  # a non-null vector is too close to tol to rule out a null one
        self.disputed = False  # a second argument did not confirm the count
        self.out_of_time = False
        self.null_converged = self.excited_converged = True
        self.small_residuals = [np.zeros(0)]  # the largest of each vector that is near zero
        self._entries = 0

    @property
    def enough(self) -> float:
        """How many more null vectors were asked for. Past that, the search may stop."""
        return np.inf if self.count is None else self.count - self.nullity

    @property
    def complete(self) -> bool:
        """Whether the blocks so far surely hold no further null vector."""
        stopped = self.out_of_time or self.enough < 0
        return self.null_converged and not (self.borderline or self.disputed or stopped)

    @property
    def wanted(self) -> int:
        """How many non-null vectors to keep: one at least, for the gap."""
        return 1 if self.count is None else max(self.count - self.nullity, 1)

    @property
    def ceiling(self) -> float:
        """A non-null vector whose size is above this is of no interest."""
        return float(self.sizes[self.wanted - 1]) if len(self.sizes) >= self.wanted else np.inf

    def judge(self, sizes: Array, constraints: Array, vectors: Array, columns: Array) -> Array:
        """Which vectors[block, i] are null, from the root-sum-square `sizes` of their residuals.

        A block has the coordinates `columns[block]` and meets `constraints[block]` constraints.
        """
        null = is_null(sizes[..., None], self.tol)  # no one residual exceeds them all together
        unsure = ~null & (sizes <= self.tol * np.sqrt(constraints)[:, None])
        near = unsure | ((sizes > ROUNDING) & (sizes <= near_null(self.tol)))
        if near.any():
            largest = self._largest_residuals(self._sparse(near, vectors, columns))
            null[near] = is_null(largest[:, None], self.tol)
            self.small_residuals.append(largest)
        if columns.shape[1] > 1:  # a mixture of such vectors might spread its residual better
            self.borderline |= bool((unsure & ~null).any())
        self.borderline |= bool((~null & (sizes <= self.tol + ROUNDING)).any())
        return null

    def add_null(self, chosen: Array, vectors: Array, columns: Array) -> None:
        """Keep the chosen vectors[block, i] as null."""
        if self.count is not None:
            chosen = chosen & (np.cumsum(chosen).reshape(chosen.shape) <= self.enough + 1)
        self.nullity += int(chosen.sum())
        self._entries += int(chosen.sum()) * columns.shape[1]
        check_answer(self.nullity, self._entries)
        self.null.append(self._sparse(chosen, vectors, columns))
        self.null[-1].eliminate_zeros()  # a short charge is zero on most of its block

    def add_excited(self, sizes: Array, vectors: Array, columns: Array) -> None:
        """Keep those vectors[block, i] that are among the lowest so far."""
        lowest = np.argsort(sizes, axis=None, kind="stable")[: self.wanted]
        chosen = np.zeros(sizes.shape, bool)
        chosen.flat[lowest] = sizes.flat[lowest] < self.ceiling
        if not chosen.any():
            return
        check_answer(0, self.excited.nnz + int(chosen.sum()) * columns.shape[1])
        merged = sp.hstack([self.excited, self._sparse(chosen, vectors, columns)], format="csc")
        sizes = np.append(self.sizes, sizes[chosen])
        order = np.argsort(sizes, kind="stable")[: self.wanted]
        self.excited, self.sizes = merged[:, order], sizes[order]

    def _sparse(self, chosen: Array, vectors: Array, columns: Array) -> sp.csc_array:
        blocks = np.nonzero(chosen)[0]
        starts = columns.shape[1] * np.arange(len(blocks) + 1)
        shape = (self.residuals.matrix.shape[1], len(blocks))
        return sp.csc_array((vectors[chosen].ravel(), columns[blocks].ravel(), starts), shape=shape)

    def _largest_residuals(self, vectors: sp.csc_array) -> Array:
        """For each column, the largest residual of any one constraint."""
        if vectors.shape[1] <= FEW_VECTORS:
            images = ((self.residuals.matrix @ vector) ** 2 for vector in vectors.T.toarray())
            return np.sqrt([np.bincount(self.residuals.owners, s, 1).max() for s in images])
        entries = (self.residuals.matrix @ vectors).tocoo()
        shape = (len(self.residuals.scales), vectors.shape[1])
        where = (self.residuals.owners[entries.row], entries.col)
        squares = sp.csc_array((entries.data**2, where), shape=shape)
        return np.sqrt(squares.max(axis=0).toarray().ravel())


def check_answer(operators: int, entries: int) -> None:
    """Refuse an answer that is too large to hold."""
    limits.EXACT_OPERATORS.check(operators, way_out=_WAY_OUT)
    limits.EXACT_ENTRIES.check(entries, what="The answer", way_out=_WAY_OUT)
