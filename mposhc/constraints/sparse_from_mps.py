"""Commutators and anticommutators with an operator that is an MPS, by contraction."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.applied_strings import applied_strings_factor
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_left
from mposhc.operators.products import POWERS_OF_I, SITE_PHASE
from mposhc.operators.strings import Strings
from mposhc.operators.sums import jordan_wigner
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.gram import gram, gram_entries
from mposhc.support.graphs import column_blocks
from mposhc.support.linalg import contract, svd, triangular_factor

_ROUNDING = 1e-14
_ZERO = 1e-13  # a residual or an overlap that contraction cannot tell from zero
_CLEARLY_NOT_ZERO = 1e-3
_MAX_SPLIT_BLOCK = 2000


def network_residuals(tensors: Chain, strings: Strings, kind: Site, *, anti: bool) -> Residuals:
    """A matrix R with |R x| = |[x, O]| / |O|, or the anticommutator's, for real x."""
    whole, log_norm = _normalised(tensors)
    operator, log_scale = (whole, log_norm) if anti else _normalised(mps.traceless(tensors))
    if log_norm == -np.inf or log_scale - log_norm < np.log(_ROUNDING):
        return Residuals(sp.csr_array((0, len(strings))), np.zeros(0, np.int64), np.zeros(1))
    signs = np.ones(len(strings))
    if kind.fermionic:
        strings, signs = jordan_wigner(strings, kind)

    state = _pure_state(whole)
    if state is None:
        ending = np.array([1.0, 0.0] if anti else [0.0, 1.0])
        rows, overlaps = applied_strings_factor(operator, _pauli_products(), ending, strings)
        matrix, factor = sp.vstack([rows, _rows(overlaps)], format="csr"), 2.0
    else:  # for O = |ψ⟩⟨ψ|, |[x, O]|² = 2 |(1 - O) x ψ|², and |{x, O}|² is 4 ⟨x⟩² more
        actions = PAULI.basis[:, None, :, :, None]
        rows, overlaps = applied_strings_factor(state, actions, np.ones(1), strings)
        if anti:
            matrix, factor = sp.vstack([rows, _rows(2**0.5 * overlaps)], format="csr"), 2**0.5
        else:
            matrix, factor = rows, (2 / (1 - 0.5 ** len(state))) ** 0.5
    matrix.data *= (factor * signs)[matrix.indices]
    matrix = _in_blocks(matrix[np.flatnonzero(np.diff(matrix.indptr))])
    return Residuals(matrix, np.zeros(matrix.shape[0], np.int64), np.exp([log_scale]))


def _rows(values: Array) -> sp.csr_array:
    parts = np.array([values.real, values.imag])
    return sp.csr_array(np.where(np.abs(parts) > _ROUNDING, parts, 0))


def _pauli_products() -> Array:
    """Left multiplication by each letter; the bond holds the phase's real and imaginary part.

    With s·t = phase·u for strings, {s, t} = 2 Re(phase) u and [s, t] = 2i Im(phase) u.
    """
    actions = np.zeros((4, 2, 4, 4, 2))
    for p, q in np.ndindex(4, 4):
        phase = POWERS_OF_I[SITE_PHASE[p, q]]
        actions[p, :, p ^ q, q, :] = [[phase.real, phase.imag], [-phase.imag, phase.real]]
    return actions


def _normalised(tensors: Chain) -> tuple[list[Array], float]:
    """A compressed, right-orthogonal MPS of norm 1, and the logarithm of the norm it had."""
    state, log_norm = mps.normalised_and_log_norm(tensors)
    return mps.compress(state, _ROUNDING / 10) if state else [], log_norm


def _pure_state(operator: Chain) -> list[Array] | None:
    """The state ψ if the operator is a multiple of |ψ⟩⟨ψ|: its bond is the root of the bond."""
    letters = PAULI.basis / 2**0.5
    matrices = [np.einsum("apb,pij->aijb", tensor, letters) for tensor in operator]
    # Every column of such a matrix is ψ. Pick a large one, a site at a time.
    column, left = [], np.ones((1, 1))
    for matrix in matrices:
        options = [absorb_left(left, matrix[:, :, j]).reshape(-1, matrix.shape[-1]) for j in (0, 1)]
        sizes = [np.linalg.norm(option) for option in options]
        j = int(np.argmax(sizes))
        left = triangular_factor(options[j]) / sizes[j]
        column.append(matrix[:, :, j] / sizes[j])
    state = _normalised(mps.compress(column, _ZERO))[0]
    if max(map(len, state)) ** 2 > 4 * max(map(len, operator)):
        return None
    pairs = [contract("aib,cjd,pji->acpbd", t, t.conj(), letters) for t in state]
    projector = [pair.reshape(len(pair) ** 2, 4, -1) for pair in pairs]
    overlap = mps.inner(projector, operator)
    if abs(overlap) < 0.5:
        return None
    error = mps.norm(mps.add(operator, mps.scaled(projector, -overlap)))
    return state if error <= _ZERO * len(state) ** 0.5 else None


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
        if np.any((values > _ZERO) & (values < _CLEARLY_NOT_ZERO)):
            return matrix
        factors.append(sp.coo_array((values[:, None] * right)[values > _ZERO]))
    return sp.csr_array(sp.block_diag(factors, format="csr"))[:, np.argsort(order)]
