"""Dense and sparse matrices of sums of Pauli strings. Site 0 is the highest bit of an index."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.networks.chains import Chain
from mposhc.operators.products import POWERS_OF_I
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.tabled import CANCELLED
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, row_sums

_ENTRIES_AT_A_TIME = 500_000


def sparse_matrix(strings: Strings, coefficients: Coefficients, n: int) -> sp.csr_array:
    """The complex 2^n by 2^n matrix, without stored zeros."""
    check_sparse(n, PAULI)
    bits = 1 << (n - 1 - strings.sites)
    flips = row_sums(bits * (strings.letters != 3), strings.offsets)
    signs = row_sums(bits * (strings.letters != 1), strings.offsets)
    values = coefficients * POWERS_OF_I[-row_sums(strings.letters == 2, strings.offsets) & 3]
    patterns, counts = np.unique(flips, return_counts=True)
    size = 1 << n
    limits.SPARSE_ENTRIES.check(len(patterns) * size, n=n)
    groups = np.split(np.argsort(flips, kind="stable"), np.cumsum(counts))[:-1]
    data = np.empty((size, len(patterns)), complex)
    for column, group in enumerate(groups):
        data[:, column] = _signed_sums(signs[group], values[group], n)
    columns = np.arange(size, dtype=np.int32)[:, None] ^ patterns.astype(np.int32)
    starts = np.arange(size + 1, dtype=np.int32) * len(patterns)
    matrix = sp.csr_array((data.ravel(), columns.ravel(), starts), shape=(size, size))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _signed_sums(masks: Indices, values: Coefficients, n: int) -> Coefficients:
    """For each row r, the sum of value * (-1)^(number of bits that r shares with mask)."""
    total = np.zeros(1 << n, complex)
    if len(masks) <= n:
        rows = np.arange(1 << n)
        for mask, value in zip(masks, values, strict=True):
            total += np.where(np.bitwise_count(rows & mask) & 1, -value, value)
        return total
    total[masks] = values
    for bit in range(n):  # a Walsh-Hadamard transform
        low, high = total.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
        low[...], high[...] = low + high, low - high
    return total


def tabled_matrix(strings: Strings, coefficients: Coefficients, n: int, kind: Site) -> sp.csr_array:
    """The same for sites of any dimension."""
    check_sparse(n, kind)
    size = kind.states_on(n)
    total = sp.csr_array((size, size), dtype=complex)
    letters = np.zeros((len(strings), n), np.int64)
    letters[strings.rows, strings.sites] = strings.letters
    bases = [kind.at(site).basis for site in range(n)]
    flat = [sp.csr_array(basis.reshape(len(basis), -1)) for basis in bases]
    batch = max(_ENTRIES_AT_A_TIME // size, 1)
    for first in range(0, len(strings), batch):
        terms = np.arange(first, min(first + batch, len(strings)))
        values, rows, columns = coefficients[terms], 0 * terms, 0 * terms
        for site, (basis, table) in enumerate(zip(bases, flat, strict=True)):
            entries, d = table[letters[terms, site]].tocoo(), basis.shape[1]
            own, (row, column) = entries.row, np.divmod(entries.col, d)
            terms, values = terms[own], values[own] * entries.data
            rows, columns = rows[own] * d + row, columns[own] * d + column
        total = total + sp.csr_array((values, (rows, columns)), shape=(size, size))
        limits.SPARSE_ENTRIES.check(total.nnz, n=n)
    total.data[np.abs(total.data) < CANCELLED * np.abs(coefficients).min(initial=np.inf)] = 0
    total.eliminate_zeros()
    return sp.csr_array(total)


def check_sparse(n: int, kind: Site) -> None:
    if kind.tabled:
        limits.SPARSE_STATES.check(kind.states_on(n))
    limits.SPARSE_SITES.check(n)


def check_dense(n: int, kind: Site) -> None:
    if kind.tabled:
        limits.DENSE_STATES.check(kind.states_on(n))
    limits.DENSE_SITES.check(n)


def site_matrices(tensors: Chain, kind: Site) -> list[Array]:
    """An MPS of letters as (left, row, column, right) tensors."""
    return [np.einsum("lpr,pud->ludr", t, kind.basis_at(j)) for j, t in enumerate(tensors)]


def dense_matrix(tensors: Chain, kind: Site) -> NDArray[np.complex128]:
    """The matrix of an MPS of letters."""
    sites, n = site_matrices(tensors, kind), len(tensors)
    # The halves meet in the middle, so no intermediate is much larger than the result.
    left = _dense_block(sites[: n // 2])
    right = _dense_block([site.swapaxes(0, 3) for site in sites[n // 2 :]][::-1], True)
    halves = np.tensordot(left, right, axes=(2, 2))
    return halves.transpose(0, 2, 1, 3).reshape((kind.states_on(n),) * 2)


def _dense_block(sites: Chain, mirrored: bool = False) -> Array:
    """A run of sites from one end of the chain, as a (row, column, bond) array."""
    block = np.ones((1, 1, 1), complex)
    for site in sites:
        grown, size = np.tensordot(block, site, axes=1), len(block) * site.shape[1]
        grown = grown.transpose((2, 0, 3, 1, 4) if mirrored else (0, 2, 1, 3, 4))
        block = grown.reshape(size, size, -1)
    return block
