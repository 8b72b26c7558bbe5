"""The Gram matrix of a sparse factor, by sparse or dense arithmetic."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

_BLAS_ADVANTAGE = 100  # dense over sparse, in products a second
_ROWS_AT_A_TIME = 512


def gram_entries(factor: sp.csr_array) -> float:
    """An upper bound on the number of entries of factorᵀ factor."""
    return min(_products(factor), float(factor.shape[1]) ** 2)


def is_crowded(factor: sp.csr_array) -> bool:
    """Whether the rows are so full that dense arithmetic is the faster."""
    return _products(factor) * _BLAS_ADVANTAGE > factor.shape[0] * float(factor.shape[1]) ** 2


def gram(factor: sp.csr_array) -> sp.csr_array:
    """factorᵀ factor."""
    if is_crowded(factor) and factor.shape[1] ** 2 <= 4 * gram_entries(factor):
        return sp.csr_array(dense_gram(factor))
    return sp.csr_array(factor.T.tocsr() @ factor)


def dense_gram(factor: sp.csr_array) -> NDArray[np.float64]:
    """factorᵀ factor, as a dense array."""
    if not is_crowded(factor):
        return (factor.T @ factor).toarray()
    result = np.zeros((factor.shape[1],) * 2)
    for start in range(0, factor.shape[0], _ROWS_AT_A_TIME):
        rows = factor[start : start + _ROWS_AT_A_TIME]
        if rows.nnz:
            used = slice(rows.indices.min(), rows.indices.max() + 1)
            dense = np.ascontiguousarray(rows.toarray()[:, used])
            result[used, used] += dense.T @ dense
    return result


def _products(factor: sp.csr_array) -> float:
    return float(np.square(np.diff(factor.indptr), dtype=float).sum())
