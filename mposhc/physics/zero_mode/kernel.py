"""The smallest singular directions of a sparse matrix with entries of order 1.

The exact path's search does the general case. It factorises in a band, which trees and hubs do
not have, so the large square blocks that a quadratic Hamiltonian gives go to a sparse LU instead.
"""

from __future__ import annotations

import warnings

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.errors import ConvergenceWarning
from mposhc.exact.eigensolver.blocks import search
from mposhc.exact.eigensolver.findings import ROUNDING, Findings
from mposhc.exact.eigensolver.subspace import ALWAYS_DENSE, singular_directions
from mposhc.support.arrays import Array
from mposhc.support.graphs import column_blocks

_WIDTHS = (6, 24)
_STEPS = 4
_CLEARANCE = 100  # a direction this far above tol loses a factor 1e4 a step to a null one


def null_vectors(matrix: sp.csr_array, tol: float) -> tuple[sp.csc_array, bool]:
    """Orthonormal columns x with |matrix x| ≤ tol, and whether they are surely all of them."""
    labels = column_blocks(matrix)
    row_labels = labels[matrix.indices[matrix.indptr[:-1]]]
    widths = np.bincount(labels)
    square = np.bincount(row_labels, minlength=len(widths)) <= 1.1 * widths
    pending = np.ones(len(widths), bool)
    parts, complete = [], True
    for label in np.flatnonzero(square & (widths > ALWAYS_DENSE) & (tol > ROUNDING)):
        columns = np.flatnonzero(labels == label)
        found = _by_factorisation(matrix[np.flatnonzero(row_labels == label)][:, columns], tol)
        if found is not None:
            parts.append(_spread(sp.csc_array(found), columns, len(labels)))
            pending[label] = False
    if pending.any():
        columns = np.flatnonzero(pending[labels])
        findings = _search(matrix[np.flatnonzero(pending[row_labels])][:, columns], None, tol)
        parts.append(_spread(sp.hstack(findings.null, format="csc"), columns, len(labels)))
        complete = findings.complete
    return sp.hstack(parts, format="csc"), complete


def lowest_singular_values(matrix: sp.csr_array, count: int) -> Array:
    """The `count` smallest singular values, ascending, with every copy of a degenerate one."""
    matrix = matrix[np.flatnonzero(np.diff(matrix.indptr))]
    findings = _search(matrix, count, 5 * ROUNDING)
    if findings.nullity < count and not (findings.null_converged and findings.excited_converged):
        warnings.warn(
            "The sparse eigensolver ran out of steps, so the energies are upper bounds. "
            "Lower count.",
            ConvergenceWarning,
            stacklevel=3,
        )
    vectors = sp.hstack([*findings.null, findings.excited], format="csc")
    return np.sort(np.sqrt((matrix @ vectors).power(2).sum(axis=0)))[:count]


def _search(matrix: sp.csr_array, count: int | None, tol: float) -> Findings:
    return search(Residuals(matrix, np.zeros(matrix.shape[0], np.int64), np.ones(1)), count, tol)


def _spread(vectors: sp.csc_array, rows: Array, size: int) -> sp.csc_array:
    content = (vectors.data, rows[vectors.indices], vectors.indptr)
    return sp.csc_array(content, shape=(size, vectors.shape[1]))


def _by_factorisation(block: sp.csr_array, tol: float) -> Array | None:
    """Inverse iteration with AᵀA + tol², or None if there are many low directions.

    Solving with [[tol, A], [Aᵀ, -tol]] does that without squaring the condition number.
    """
    height, width = block.shape
    augmented = sp.block_array(
        [[tol * sp.eye_array(height), block], [block.T, -tol * sp.eye_array(width)]], format="csc"
    )
    factors = scipy.sparse.linalg.splu(augmented)
    rng = np.random.default_rng(0)
    for count in _WIDTHS:
        vectors = rng.standard_normal((width, count))
        for _ in range(_STEPS):
            padded = np.vstack([np.zeros((height, count)), vectors])
            vectors = np.linalg.qr(factors.solve(padded)[height:])[0]
        sizes, vectors = singular_directions(block, vectors)
        if sizes[-2] > _CLEARANCE * tol:
            return vectors[:, sizes <= tol]
    return None
