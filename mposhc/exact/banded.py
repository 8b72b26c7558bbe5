"""Cholesky factorisation of a sparse matrix, reordered into block-tridiagonal form.

A local problem on a chain has blocks whose size does not grow with the chain, so the cost is
linear in its length. Every step is a dense BLAS call.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from mposhc.support.arrays import Array
from mposhc.support.child_process import stoppable
from mposhc.support.clock import tick

_SMALLEST_BLOCK = 48  # below this, Python's overhead outweighs the arithmetic


class Band:
    """A symmetric matrix with a non-zero diagonal, in block-tridiagonal order."""

    def __init__(self, matrix: sp.csr_array) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self.matrix = matrix
        self.order = reverse_cuthill_mckee(matrix, symmetric_mode=True)[::-1]
        position = np.argsort(self.order).astype(matrix.indices.dtype)
        furthest = np.maximum.reduceat(position[matrix.indices], matrix.indptr[:-1])
        reach = np.maximum.accumulate(furthest[self.order]) + 1
        size = len(reach)
        self.edges = [0, min(size, _SMALLEST_BLOCK)]
        while (edge := self.edges[-1]) < size:
            self.edges.append(min(size, max(int(reach[edge - 1]), edge + _SMALLEST_BLOCK)))
        widths = np.diff(self.edges).astype(float)
        following = np.append(widths[1:], 0)
        self.entries = float(widths @ (widths + following))
        self.flops = float(widths @ (widths**2 / 3 + widths * following + following**2))

    def factorised(self, shift: float) -> Cholesky | None:
        """The factor of the matrix less `shift`, or None unless all eigenvalues exceed that."""
        matrix = self.matrix[self.order][:, self.order]
        diagonals: list[Array] = []
        couplings: list[Array] = []
        ends = [*self.edges[2:], self.edges[-1]]
        for start, middle, end in zip(self.edges, self.edges[1:], ends, strict=False):
            width = middle - start
            rows = matrix[start:middle, start:end].toarray(order="F")
            rows[np.diag_indices(width)] -= shift
            above = couplings[-1] if couplings else np.zeros((0, width))
            flops = (len(above) + width / 3 + end - middle) * float(width) ** 2
            if (factors := stoppable(flops, _eliminated, rows, above)) is None:
                return None
            diagonals.append(factors[0])
            couplings += [factors[1]] * (end > middle)
        return Cholesky(self, shift, diagonals, couplings)


def _eliminated(rows: Array, above: Array) -> tuple[Array, Array] | None:
    """The diagonal block and the coupling of U, from one block row. It overwrites `rows`."""
    block, right = rows[:, : len(rows)], rows[:, len(rows) :]
    if len(above):
        block = blas.dsyrk(-1.0, above, 1.0, block, trans=1, overwrite_c=True)
    upper, failed = lapack.dpotrf(block, overwrite_a=True)
    if failed:
        return None
    return upper, blas.dtrsm(1.0, upper, right, trans_a=1, overwrite_b=1) if right.size else right


class Cholesky:
    """The upper block-bidiagonal U with UᵀU = matrix - shift."""

    def __init__(
        self, band: Band, shift: float, diagonals: list[Array], couplings: list[Array]
    ) -> None:
        self.band, self.shift = band, shift
        self._diagonals, self._couplings = diagonals, couplings

    def solve(self, vectors: Array) -> Array:
        """(matrix - shift)⁻¹ vectors."""
        parts = np.split(vectors[self.band.order], self.band.edges[1:-1])
        for k, upper in enumerate(self._diagonals):
            tick()
            if k:
                parts[k] -= self._couplings[k - 1].T @ parts[k - 1]
            parts[k] = blas.dtrsm(1.0, upper, parts[k], trans_a=1)
        for k in reversed(range(len(parts))):
            if k < len(self._couplings):
                parts[k] -= self._couplings[k] @ parts[k + 1]
            parts[k] = blas.dtrsm(1.0, self._diagonals[k], parts[k])
        result = np.empty(vectors.shape)
        result[self.band.order] = np.concatenate(parts)
        return result
