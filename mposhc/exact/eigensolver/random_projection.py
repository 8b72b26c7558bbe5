"""The null space on many listed strings, by projecting random vectors on it.

Least squares removes from a vector only what lies in the row space. So if nothing is left of
random vectors but what is known, the kernel has no more.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.mps_problem import costs
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.graphs import column_blocks, members_of, unruled_columns
from mposhc.support.least_squares import null_part
from mposhc.support.linalg import svd, triangular_factor
from mposhc.support.progress import UNKEPT, Part

DENSE_STRINGS = 400  # a block of so few takes an SVD
PROJECTION_REDUCTIONS, PROJECTED_RESIDUAL = (1e-11, 1e-5), 1e-9  # in two passes; what is kept
# A random vector has less along a null direction once in 1e4 times, so two of them settle it.
LEAST_PROJECTION, EMPTY_PROJECTIONS = 1e-4, 2


class Undecided(Exception):
    """The iteration would take too long."""


class KernelFinder:
    """Kernels of sparse matrices, within one `budget` of entries multiplied.

    No projection takes more than `steps` products: one that does has met a crowd of slow modes.
    """

    def __init__(self, budget: float, steps: int, rng: np.random.Generator, check: Check) -> None:
        self.budget, self._steps, self._rng, self._check = budget, steps, rng, check

    def kernel(
        self, matrix: sp.csr_array, enough: int, residual: float = 0.0, kept: Part = UNKEPT
    ) -> list[Array]:
        """An orthonormal basis, to rounding, or `enough` vectors of one.

        Others up to a `residual` are kept if they are met.
        """
        found: list[Array] = []
        live = np.flatnonzero(unruled_columns(matrix, weak=max(residual, PROJECTED_RESIDUAL)))
        columns = sp.csc_array(matrix)
        for members in members_of(column_blocks(matrix[:, live])):
            block = live[members]
            self._spend(min(len(block), DENSE_STRINGS) ** 3)
            part = columns[:, block]
            used, rows = np.unique(part.indices, return_inverse=True)
            part = sp.csc_array((part.data, rows, part.indptr), shape=(len(used), len(block)))
            small = len(block) <= DENSE_STRINGS
            span = (
                np.eye(len(block))
                if small
                else self._span(part, enough - len(found), kept.within(block[0]))
            )
            images = np.vstack([part @ span.T, np.zeros((len(span),) * 2)])
            _, sizes, mix = svd(triangular_factor(images))
            for own in mix[sizes <= max(residual, PROJECTED_RESIDUAL)][::-1] @ span:
                found.append(np.zeros(matrix.shape[1]))
                found[-1][block] = own
            if len(found) >= enough:
                break
        return found

    def _span(self, matrix: sp.csc_array, enough: int, kept: Part) -> Array:
        """Orthonormal rows that hold the kernel, and perhaps nearly null vectors too."""
        size, (rough, fine) = matrix.shape[1], PROJECTION_REDUCTIONS
        known, empty, self.budget = kept.get((np.zeros((0, size)), 0, self.budget))
        self._rng.standard_normal((len(known) + empty, size))  # an earlier process has used those
        while empty < EMPTY_PROJECTIONS and len(known) < enough:
            vector = self._projected(matrix, self._rng.standard_normal(size), rough)
            vector -= (known @ vector) @ known
            if (length := np.linalg.norm(vector)) < LEAST_PROJECTION:
                empty += 1
            else:
                polished = self._projected(matrix, vector / length, fine)
                polished -= (known @ polished) @ known
                if (rest := np.linalg.norm(polished)) > 0.5:  # less, and it was only nearly null
                    vector, length = polished, rest
                known = np.vstack([known, vector / length])
            kept.put((known, empty, self.budget))
        return known

    def _spend(self, entries: int) -> None:
        self._check()
        self.budget -= entries + costs.PROJECTION_CALL_COST
        if self.budget < 0:
            raise Undecided

    def _projected(self, matrix: sp.csc_array, vector: Array, reduction: float) -> Array:
        part, done = null_part(
            matrix, vector, self._steps, reduction, lambda: self._spend(matrix.nnz)
        )
        if not done:
            raise Undecided
        return part
