"""Removal of linear dependence from the bonds of a network, by interpolative decomposition.

The channels that stay are channels of the input, and the others become combinations of them. The
pivot is always the largest entry left, with nothing rescaled, so those combinations have
coefficients of order 1. If all partial products of the input are of order 1 or less, the result
is therefore right to rounding, whatever is decided about the rank.

An SVD cutoff would delete a weak coupling that stands beside a strong one. Here an entry is
dropped only when it is the rounding error of a cancellation, so the network keeps every scale,
and its sparsity too.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.linalg
import scipy.sparse

from mposhc.networks.chains import mirrored
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked
from mposhc.support.graphs import independent_blocks
from mposhc.support.linalg import triangular_factor

CANCELLATION = 64 * np.finfo(float).eps
# Matrices with more entries than this are split into independent parts, and handed to LAPACK.
LARGE = 100_000
# Elimination can build up large coefficients in spite of its pivots. Past this, QR takes over.
MAX_COEFFICIENT = 16


def independent_rows(matrix: Array, noise: float = 0.0) -> tuple[Array, Array]:
    """Indices `kept` and a matrix `transfer` with matrix = transfer @ matrix[kept].

    A row may also change by `noise`, the absolute error that the entries have already.
    """
    rows = np.flatnonzero(matrix.any(axis=1))
    if len(rows) <= 1:
        return rows, np.eye(len(matrix), dtype=matrix.dtype)[:, rows]
    block = matrix[rows][:, matrix.any(axis=0)]
    whole = block.size <= LARGE and not noise
    pivots, combinations = _interpolate(block, noise, LARGE) if whole else _by_blocks(block, noise)
    transfer = np.zeros((len(matrix), len(pivots)), dtype=block.dtype)
    transfer[rows] = combinations
    return rows[pivots], transfer


def _by_blocks(matrix: Array, noise: float) -> tuple[Array, Array]:
    """`_interpolate` for a large matrix, which symmetries usually make block diagonal."""
    combinations, kept = np.zeros((len(matrix),) * 2, dtype=matrix.dtype), []
    for rows, columns in independent_blocks(matrix):
        pivots, mix = _interpolate(matrix[np.ix_(rows, columns)], noise, LARGE // 10)
        combinations[np.ix_(rows, rows[pivots])] = mix
        kept.append(rows[pivots])
    pivots = np.sort(np.concatenate(kept))
    return pivots, combinations[:, pivots]


def _interpolate(block: Array, noise: float, largest_by_entry: int) -> tuple[Array, Array]:
    """The pivot rows, and each row as a combination of them."""
    if block.size <= largest_by_entry and not noise:
        pivots, combinations = _eliminate(block)
        if np.abs(combinations).max() <= MAX_COEFFICIENT:
            return pivots, combinations
    return _pivoted_qr(block, noise)


def _pivoted_qr(block: Array, noise: float) -> tuple[Array, Array]:
    """Errors are judged against each row's own norm, not entry by entry."""
    scale = np.abs(block).max()  # so that no square overflows
    rest, live = triangular_factor(block.T / scale), np.arange(len(block))
    norms = np.linalg.norm(rest, axis=0)
    allowed = np.maximum(CANCELLATION * norms, noise / scale)
    pivots, factor = live[:0], np.zeros((0, len(block)), block.dtype)
    # A weak row can lie below a strong one's rounding error, so it gets a round of its own.
    while (unexplained := np.linalg.norm(rest, axis=0) > allowed[live]).any():
        triangle, order = scipy.linalg.qr(rest[:, unexplained], mode="r", pivoting=True)
        live = live[unexplained][order]
        sizes = np.abs(triangle.diagonal())
        rank = max(1, int(np.append(sizes > allowed[live[: len(sizes)]], False).argmin()))
        factor = np.vstack([factor, np.zeros((rank, len(block)))])
        factor[-rank:, live] = triangle[:rank]
        pivots, rest, live = np.append(pivots, live[:rank]), triangle[rank:, rank:], live[rank:]
    if not len(pivots):
        return pivots, factor.T
    combinations = scipy.linalg.solve_triangular(factor[:, pivots], factor).T
    combinations[np.abs(combinations) * norms[pivots] <= CANCELLATION / 8 * norms[:, None]] = 0
    combinations[pivots] = np.eye(len(pivots))
    return pivots, combinations


def _eliminate(block: Array) -> tuple[Array, Array]:
    """Gaussian elimination with complete pivoting. Errors are judged entry by entry."""
    height, width = block.shape
    work = np.hstack([block, np.eye(height)])
    magnitude = np.abs(work)
    # Among equally good pivots the sparsest wins: dense rows are then sums, not differences.
    merit = 1 - 0.01 * np.count_nonzero(block, axis=1) / width
    score = magnitude[:, :width].max(axis=1) * merit
    pivots = []
    while score[pivot := int(score.argmax())] > 0:
        pivots.append(pivot)
        score[pivot] = 0
        column = np.abs(work[pivot, :width]).argmax()
        touched = np.flatnonzero((work[:, column] != 0) & (score > 0))
        if len(touched):
            factors = (work[touched, column] / work[pivot, column])[:, None]
            bound = np.maximum(magnitude[touched], np.abs(factors) * magnitude[pivot])
            reduced = work[touched] - factors * work[pivot]
            reduced[np.abs(reduced) <= CANCELLATION * bound] = 0
            work[touched], magnitude[touched] = reduced, bound
            score[touched] = np.abs(reduced[:, :width]).max(axis=1) * merit[touched]
    kept = np.sort(pivots)
    combinations = -work[:, width + kept]
    combinations[kept] = np.eye(len(kept))
    return kept, combinations


def cancelling_product(left: Array, right: Array) -> Array:
    """A matrix product in which sums that cancel to rounding error are exactly zero."""
    if left.size > LARGE and len(right) > 100 and np.count_nonzero(left) < 0.02 * left.size:
        left = scipy.sparse.csr_array(left)
    product = left @ right
    product[np.abs(product) <= CANCELLATION * (abs(left) @ np.abs(right))] = 0
    return product


def remove_dependence(
    chain: Iterable[Array], noise: float = 0.0, check: Check = unchecked
) -> list[Array]:
    """The same MPS or MPO, with outer bonds of size 1 and independent channels on the others.

    The tensors are read one at a time.
    """
    flipped = (np.ascontiguousarray(tensor.swapaxes(0, -1)) for tensor in chain)
    return _leftward_pass(mirrored(_leftward_pass(flipped, noise, check))[::-1], noise, check)


def _leftward_pass(from_the_right: Iterable[Array], noise: float, check: Check) -> list[Array]:
    result, transfer = [], np.ones((1, 1))
    previous: tuple[Array, Array, Array] | None = None
    for tensor in from_the_right:
        check()
        matrix = cancelling_product(tensor.reshape(-1, tensor.shape[-1]), transfer)
        matrix = matrix.reshape(len(tensor), -1)
        # The bulk of a uniform chain repeats one elimination.
        if previous is None or not np.array_equal(previous[0], matrix):
            previous = (matrix, *_factorise(matrix, noise))
        _, transfer, matrix = previous
        result.append(matrix.reshape(len(matrix), *tensor.shape[1:-1], -1))
    result[-1] = result[-1] * transfer.item()
    return result[::-1]


def _factorise(matrix: Array, noise: float) -> tuple[Array, Array]:
    kept, transfer = independent_rows(matrix, noise)
    if not len(kept):
        return np.zeros((len(matrix), 1)), np.zeros_like(matrix[:1])
    return transfer, matrix[kept]
