"""Commutators and anticommutators with an operator that is an MPS, by contraction."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.applied_strings import applied_strings_factor
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import OperatorMPS, ket_of
from mposhc.operators.projectors import compressed_and_log_norm, pure_state, traceless_share
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.gram import gram, gram_entries
from mposhc.support.graphs import column_blocks
from mposhc.support.linalg import svd, triangular_factor

_ROUNDING = 1e-14
_ZERO = 1e-13  # a residual or an overlap that contraction cannot tell from zero
_CLEARLY_NOT_ZERO = 1e-3
_MAX_SPLIT_BLOCK = 2000


def network_residuals(op: OperatorMPS, strings: Strings, kind: Site, *, anti: bool) -> Residuals:
    """A matrix R with |R x| = |[x, O]| / |O|, or the anticommutator's, for real x."""
    state: Chain | None
    if ket := ket_of(op):
        state = compressed_and_log_norm(ket)[0]
        log_scale = 0.0 if anti else np.log(traceless_share(ket)) / 2
    else:
        whole, log_norm = compressed_and_log_norm(op.tensors)
        operator, log_scale = whole, log_norm
        if not anti:
            operator, log_scale = compressed_and_log_norm(mps.traceless(op.tensors))
        if log_norm == -np.inf or log_scale - log_norm < np.log(_ROUNDING):
            return Residuals.of_one(sp.csr_array((0, len(strings))), 0.0)
        state = pure_state(whole, kind.matrices)
    strings, signs = algebra_of(kind).matrix_form(strings)

    if state is None:
        ending = np.array([1.0, 0.0] if anti else [0.0, 1.0])
        rows, overlaps = applied_strings_factor(
            operator, [_left_products(t) for t in kind.product_tables], ending, strings
        )
        matrix, factor = sp.vstack([rows, _rows(overlaps)], format="csr"), 2.0
    else:  # for O = |ψ⟩⟨ψ|, |[x, O]|² = 2 |(1 - O) x ψ|², and |{x, O}|² is 4 ⟨x⟩² more
        actions = [kind.basis_at(j)[:, None, :, :, None] for j in range(kind.period)]
        rows, overlaps = applied_strings_factor(state, actions, np.ones(1), strings)
        if anti:
            matrix, factor = sp.vstack([rows, _rows(2**0.5 * overlaps)], format="csr"), 2**0.5
        else:
            matrix, factor = rows, (2 / traceless_share(state)) ** 0.5
    matrix.data *= (factor * signs)[matrix.indices]
    matrix = _in_blocks(matrix[np.flatnonzero(np.diff(matrix.indptr))])
    return Residuals.of_one(matrix, np.exp(log_scale))


def _rows(values: Array) -> sp.csr_array:
    parts = np.array([values.real, values.imag])
    return sp.csr_array(np.where(np.abs(parts) > _ROUNDING, parts, 0))


def _left_products(table: Array) -> Array:
    """Left multiplication by each letter; the bond holds the phase's real and imaginary part.

    With s·t = phase·u for strings, {s, t} = 2 Re(phase) u and [s, t] = 2i Im(phase) u.
    """
    return np.array([[table.real, table.imag], [-table.imag, table.real]]).transpose(2, 0, 3, 4, 1)


def _in_blocks(matrix: sp.csr_array) -> sp.csr_array:
    """Recombine the rows so that groups of mutually orthogonal columns share none.

    The groups are read off the Gram matrix, which is only good to rounding. That is harmless if
    every direction in every group is either zero or clearly not, and otherwise nothing changes.
    """
    if gram_entries(matrix) > limits.EXACT_ENTRIES.most or not matrix.nnz:
        return matrix
    probe = matrix.T @ (matrix @ np.eye(1, matrix.shape[1], matrix.shape[1] // 2)[0])
    if np.count_nonzero(np.abs(probe) >= _ZERO) > _MAX_SPLIT_BLOCK:
        return matrix
    overlaps = gram(matrix)
    overlaps.data[np.abs(overlaps.data) < _ZERO] = 0
    overlaps.eliminate_zeros()
    labels = column_blocks(overlaps)
    sizes = np.bincount(labels)
    if len(sizes) == 1 or sizes.max() > _MAX_SPLIT_BLOCK:
        return matrix
    order = np.argsort(labels, kind="stable")
    by_group = matrix.tocsc()[:, order]
    factors = []
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        starts = by_group.indptr[end - size : end + 1]
        entries = slice(starts[0], starts[-1])
        used, rows = np.unique(by_group.indices[entries], return_inverse=True)
        dense = np.zeros((max(len(used), 1), size))
        dense[rows, np.repeat(np.arange(size), np.diff(starts))] = by_group.data[entries]
        _, values, right = svd(triangular_factor(dense))
        # A direction adds up the rounding errors of all the columns.
        if np.any((values > _ZERO * size**0.5) & (values < _CLEARLY_NOT_ZERO)):
            return matrix
        factors.append(sp.coo_array((values[:, None] * right)[values > _ZERO]))
    return sp.csr_array(sp.block_diag(factors, format="csr"))[:, np.argsort(order)]
