"""Removal of exact linear dependence from the bonds of a network.

An SVD cutoff would delete a weak coupling that stands beside a strong one. Here an entry is
dropped only when it is the rounding error of a cancellation, judged entry by entry, so the
network keeps every scale, and its sparsity too.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse

from mposhc.networks.arrays import Array, Chain, mirrored, triangular_factor

CANCELLATION = 64 * np.finfo(float).eps
# Matrices with more entries than this are split into independent parts, and handed to LAPACK.
LARGE = 100_000


def independent_rows(matrix: Array) -> tuple[Array, Array]:
    """Indices `kept` and a matrix `transfer` with matrix = transfer @ matrix[kept]."""
    rows = np.flatnonzero(matrix.any(axis=1))
    if len(rows) <= 1:
        return rows, np.eye(len(matrix), dtype=matrix.dtype)[:, rows]
    block = matrix[rows][:, matrix.any(axis=0)]
    block = block * _reciprocal_power_of_two(np.abs(block).max(axis=0))
    row_scale = _reciprocal_power_of_two(np.abs(block).max(axis=1))
    block = block * row_scale[:, None]
    pivots, combinations = _eliminate(block) if block.size <= LARGE else _by_components(block)
    transfer = np.zeros((len(matrix), len(pivots)), dtype=block.dtype)
    transfer[rows] = combinations * row_scale[pivots] / row_scale[:, None]
    return rows[pivots], transfer


def _reciprocal_power_of_two(sizes: Array) -> Array:
    return np.ldexp(1.0, np.minimum(-np.frexp(sizes)[1], 1000))


def _by_components(block: Array) -> tuple[Array, Array]:
    """`_eliminate` for a large block, which symmetries usually make block diagonal."""
    from scipy.sparse.csgraph import connected_components

    links = scipy.sparse.csr_array(block != 0)
    _, part = connected_components(scipy.sparse.block_array([[None, links], [links.T, None]]))
    combinations, kept = np.zeros((len(block),) * 2, dtype=block.dtype), []
    for label in np.unique(part):
        rows = np.flatnonzero(part[: len(block)] == label)
        piece = block[np.ix_(rows, part[len(block) :] == label)]
        pivots, mix = _eliminate(piece) if piece.size <= LARGE // 10 else _pivoted_qr(piece)
        combinations[np.ix_(rows, rows[pivots])] = mix
        kept.append(rows[pivots])
    pivots = np.sort(np.concatenate(kept))
    return pivots, combinations[:, pivots]


def _pivoted_qr(block: Array) -> tuple[Array, Array]:
    """`_eliminate` with errors judged against each row's and column's largest entry."""
    norms = np.linalg.norm(block, axis=1)
    r, order = scipy.linalg.qr(triangular_factor(block.T / norms), mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(r.diagonal()) > CANCELLATION))
    combinations = np.empty((len(block), rank), dtype=block.dtype)
    combinations[order] = scipy.linalg.solve_triangular(r[:rank, :rank], r[:rank]).T
    combinations[np.abs(combinations) <= CANCELLATION / 8] = 0
    return order[:rank], combinations * norms[:, None] / norms[order[:rank]]


def _eliminate(block: Array) -> tuple[Array, Array]:
    """Gaussian elimination that records each row as a combination of the pivot rows."""
    height, width = block.shape
    work = np.hstack([block, np.eye(height)])
    magnitude = np.abs(work)
    # Among equally good pivots the sparsest wins: dense rows are then sums, not differences.
    merit = (1 - 0.01 * np.count_nonzero(block, axis=1) / width) / magnitude[:, :width].max(axis=1)
    score = magnitude[:, :width].max(axis=1) * merit
    pivots = []
    while score[pivot := int(score.argmax())] > 0:
        pivots.append(pivot)
        score[pivot] = 0
        column = np.abs(work[pivot, :width]).argmax()
        touched = np.flatnonzero((work[:, column] != 0) & (score > 0))
        if len(touched):
            change = (work[touched, column] / work[pivot, column])[:, None] * work[pivot]
            magnitude[touched] = bound = np.maximum(magnitude[touched], np.abs(change))
            reduced = work[touched] - change
            reduced[np.abs(reduced) <= CANCELLATION * bound] = 0
            work[touched] = reduced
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


def remove_dependence(chain: Chain) -> list[Array]:
    """The same MPS or MPO with linearly independent channels on every inner bond."""
    return _leftward_pass(mirrored(_leftward_pass(mirrored(chain))))


def _leftward_pass(chain: Chain) -> list[Array]:
    result = []
    transfer = np.eye(chain[-1].shape[-1])
    previous: tuple[Array, Array, Array] | None = None
    for site in reversed(range(len(chain))):
        tensor = chain[site]
        matrix = cancelling_product(tensor.reshape(-1, tensor.shape[-1]), transfer)
        matrix = matrix.reshape(len(tensor), -1)
        if site:
            # The bulk of a uniform chain repeats one elimination.
            if previous is None or not np.array_equal(previous[0], matrix):
                previous = (matrix, *_factorise(matrix))
            _, transfer, matrix = previous
        result.append(matrix.reshape(len(matrix), *tensor.shape[1:-1], -1))
    return result[::-1]


def _factorise(matrix: Array) -> tuple[Array, Array]:
    kept, transfer = independent_rows(matrix)
    if not len(kept):
        return np.zeros((len(matrix), 1)), matrix[:1]
    return transfer, matrix[kept]
