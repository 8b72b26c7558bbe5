"""Eigenvalues of sparse Hermitian matrices, with every copy of a degenerate one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, offsets_of
from mposhc.support.chebyshev import chebyshev_filter
from mposhc.support.graphs import components

SMALL = 512  # up to here, all eigenvalues cost less than iterating for a few

# For some blocks of one size: their rows [block, i], values [block, k], vectors [block, i, k].
Eigenpairs = tuple[Indices, Array, Array | None]


def eigenpairs(
    matrix: sp.csr_array, *, vectors: bool, lowest_within: float | None = None
) -> Iterator[Eigenpairs]:
    """Diagonalise block by block.

    With `lowest_within`, a large block gives only the values that close to its lowest one, and the
    next value.
    """
    pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    labels = components(pattern)
    sizes = np.bincount(labels)
    if lowest_within is None:
        limits.DENSE_BLOCK.check(int(sizes.max()))
    order, starts = np.argsort(labels, kind="stable"), offsets_of(sizes)
    place = np.empty(len(labels), np.int32)
    place[order] = np.arange(len(labels)) - starts[labels[order]]
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        step = 2**21 // size**2 if size <= SMALL else 1
        for start in range(0, len(alike), step):
            rows = order[starts[alike[start : start + step], None] + np.arange(size)]
            part = matrix[rows.ravel()]
            part = sp.csr_array((part.data, place[part.indices], part.indptr), (rows.size, size))
            found = None
            if size > SMALL and lowest_within is not None:
                found = _lowest(part, lowest_within, 1e-13 if vectors else 1e-9)
            if found is not None:
                yield rows, found[0][None], found[1][None] if vectors else None
            elif vectors:
                yield rows, *np.linalg.eigh(part.toarray().reshape(-1, size, size))
            else:
                yield rows, np.linalg.eigvalsh(part.toarray().reshape(-1, size, size)), None


def _lowest(matrix: sp.csr_array, within: float, accuracy: float) -> tuple[Array, Array] | None:
    """Chebyshev-filtered subspace iteration, or None if a dense solver is the cheaper.

    Lanczos would miss copies. A random block that is wider than the lowest level holds them all,
    so the block grows until a higher level has converged in it.
    """
    size, rng = matrix.shape[0], np.random.default_rng(0)
    diagonal = matrix.diagonal().real
    radii = abs(matrix).sum(axis=1) - np.abs(diagonal)
    bottom, top = (diagonal - radii).min(), (diagonal + radii).max()
    # In these units the spectrum lies between 0 and 1.
    matrix = sp.csr_array((matrix - bottom * sp.eye_array(size)) / (top - bottom))
    within /= top - bottom
    block, width = np.zeros((size, 0), matrix.dtype), 6
    history: list[float] = []  # the errors since the block last grew
    while True:
        if width > block.shape[1]:
            if size <= limits.DENSE_BLOCK.most and 16 * width > size:
                return None
            limits.ITERATED_AMPLITUDES.check(width * size, found=block.shape[1], states=size)
            block = np.hstack([block, rng.standard_normal((size, width - block.shape[1]))])
            history = []
        block = np.ascontiguousarray(scipy.linalg.qr(block, mode="economic", check_finite=False)[0])
        images = matrix @ block
        values, rotation = np.linalg.eigh(block.conj().T @ images)
        block, images = block @ rotation, images @ rotation
        needed = min(int(np.count_nonzero(values <= values[0] + within)) + 1, width)
        error = np.linalg.norm((images - block * values)[:, :needed], axis=0).max()
        crowded = values[-1] - values[0] < max(1e-6, 2 * within)
        # Fresh columns have to be filtered before the level counts as whole.
        if error <= accuracy and len(history) >= 3 and not crowded:
            return bottom + (top - bottom) * values[:needed], block[:, :needed]
        if crowded or (len(history) > 6 and error > history[-3] / 3):
            width *= 2
        history.append(error)
        cut = max(values[-1], values[needed - 1] + 0.003)
        block = _filtered(matrix, block, values[0], min(cut, (values[needed - 1] + 1.01) / 2))


def _filtered(matrix: sp.csr_array, block: Array, lowest: float, cut: float) -> Array:
    """Damp the spectrum above `cut`, but not so hard that the lowest level drowns the next."""
    centre, half = (1.01 + cut) / 2, (1.01 - cut) / 2
    degree = int(np.clip(16 / np.arccosh((centre - lowest) / half), 2, 30))
    twice = sp.csr_array((matrix - centre * sp.eye_array(matrix.shape[0])) * (2 / half))
    return chebyshev_filter(twice.__matmul__, block, degree)
