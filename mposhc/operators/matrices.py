"""Dense and sparse matrices of sums of Pauli strings. Site 0 is the highest bit of an index."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.errors import LimitError
from mposhc.operators.products import POWERS_OF_I
from mposhc.operators.strings import Coefficients, Indices, Strings, row_sums

MAX_DENSE_SITES = 13
MAX_SPARSE_SITES = 26
MAX_SPARSE_ENTRIES = 2**27


def check_dense_size(n: int) -> None:
    """Refuse a dense matrix of more than a gigabyte."""
    if n > MAX_DENSE_SITES:
        raise LimitError(
            f"A dense matrix on n={n} sites has 4^{n} entries; to_dense stops at "
            f"n={MAX_DENSE_SITES}. Use to_sparse or to_mps."
        )


def sparse_matrix(strings: Strings, coefficients: Coefficients, n: int) -> sp.csr_array:
    """The complex 2^n by 2^n matrix, without stored zeros."""
    if n > MAX_SPARSE_SITES:
        raise LimitError(
            f"A matrix on n={n} sites has 2^{n} rows; to_sparse stops at n={MAX_SPARSE_SITES}. "
            "Use to_mps."
        )
    bits = 1 << (n - 1 - strings.sites)
    flips = row_sums(bits * (strings.letters != 3), strings.offsets)
    signs = row_sums(bits * (strings.letters != 1), strings.offsets)
    values = coefficients * POWERS_OF_I[-row_sums(strings.letters == 2, strings.offsets) & 3]
    patterns, counts = np.unique(flips, return_counts=True)
    size = 1 << n
    if len(patterns) * size > MAX_SPARSE_ENTRIES:
        raise LimitError(
            f"The matrix on n={n} sites has up to {len(patterns) * size:.1e} entries; to_sparse "
            f"stops at {MAX_SPARSE_ENTRIES:.1e}. Use fewer sites, or to_mps."
        )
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
