"""Dense factorisations, and scalings that cannot overflow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import opt_einsum
import scipy.linalg
from scipy.linalg.lapack import dsyevd

from mposhc.support.arrays import Array
from mposhc.support.clock import tick

_CACHED_ROWS, _THIN = 1024, 32  # a piece of so many rows and columns stays within the cache


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Thin SVD that survives the rare failures of LAPACK's fast driver."""
    tick()
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def triangular_factor(matrix: Array) -> Array:
    """A matrix R, no taller than it is wide, with ‖R x‖ = ‖matrix x‖ for every x."""
    tick()
    if matrix.shape[0] <= matrix.shape[1]:
        return matrix
    if len(matrix) > 16 * _CACHED_ROWS and 0 < matrix.shape[1] <= _THIN:
        rest = len(matrix) % _CACHED_ROWS
        pieces = np.linalg.qr(matrix[rest:].reshape(-1, _CACHED_ROWS, matrix.shape[1]), mode="r")
        matrix = np.vstack([matrix[:rest], *pieces])
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The eigenpairs of a real symmetric matrix, from its lower triangle."""
    if len(matrix) > 40:  # NumPy's call costs more, and lets other threads run
        return np.linalg.eigh(matrix)
    values, vectors, failed = dsyevd(matrix, lower=1)
    return np.linalg.eigh(matrix) if failed else (values, vectors)


def split_exponent(array: Array) -> tuple[Array, int]:
    """Write the array as mantissa * 2**exponent, exactly, with the largest entry near 1."""
    exponent = max(int(np.frexp(np.abs(array).max(initial=0.0))[1]), -1000)
    return array * 2.0**-exponent, exponent


def exact_vdot(x: Array, y: Array) -> complex:
    """np.vdot, with an imaginary part that is exactly zero for equal vectors."""
    return complex(x.real @ y.real + x.imag @ y.imag, np.sum(x.real * y.imag - x.imag * y.real))


def contract(subscripts: str, *tensors: Array) -> Array:
    """`einsum` for three or more tensors, in the cheapest order, which is kept for each shape."""
    return _expression(subscripts, *(tensor.shape for tensor in tensors))(*tensors)


@lru_cache(maxsize=1024)
def _expression(subscripts: str, *shapes: tuple[int, ...]) -> Callable[..., Array]:
    return opt_einsum.contract_expression(subscripts, *shapes)


def unit_and_norm(values: Array) -> tuple[Array, float]:
    """Values that are not all zero over their 2-norm, and that norm. No square can overflow."""
    largest = np.abs(values).max()
    norm = float(largest * np.linalg.norm(values / largest))
    return values / norm, norm


def best_of_blocks(
    blocks: Sequence[tuple[Array, Array, Array]], size: int, most: int, above: float = -np.inf
) -> tuple[Array, Array]:
    """Of (rows, scores, vectors) for each block, the `most` vectors of highest score, if `above`.

    Returns them as columns of `size` rows, block by block, and the block of each.
    """
    scores = np.concatenate([np.zeros(0), *(block[1] for block in blocks)])
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[np.argsort(-scores, kind="stable")[:most]] = True
    chosen &= scores > above
    columns = np.zeros((size, np.count_nonzero(chosen)))
    owners = np.empty(columns.shape[1], dtype=int)
    seen = filled = 0
    for index, (rows, own, vectors) in enumerate(blocks):
        kept = vectors[:, chosen[seen : seen + len(own)]]
        columns[rows, filled : filled + kept.shape[1]] = kept
        owners[filled : filled + kept.shape[1]] = index
        seen, filled = seen + len(own), filled + kept.shape[1]
    return columns, owners


def nearest_unitary(matrix: Array) -> Array:
    """Of a matrix that is one to six digits. Newton's steps keep the zeros of its symmetries."""
    matrix = np.array(matrix, complex)
    for _ in range(3):
        matrix = matrix - matrix @ (matrix.conj().T @ matrix - np.eye(len(matrix))) / 2
    return matrix


def with_real_leads(columns: Array) -> Array:
    """Each column with the phase that makes its first large entry positive."""
    sizes = np.abs(columns)
    leads = (sizes > 0.499 * sizes.max(axis=0, initial=0)).argmax(axis=0)
    return columns / np.sign(columns[leads, np.arange(len(leads))])
