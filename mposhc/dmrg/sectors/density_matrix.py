"""Truncation by the density matrix, label by label, as with conserved charges.

The method is White's, Phys. Rev. Lett. 69, 2863.
"""

from __future__ import annotations

import numpy as np

from mposhc.dmrg import settings
from mposhc.networks.automaton import DEAD
from mposhc.support.arrays import Array
from mposhc.support.graphs import members_of
from mposhc.support.linalg import best_of_blocks, eigh, svd, triangular_factor


def label_groups(labels: Array) -> list[tuple[int, Array]]:
    """Each label that occurs, DEAD apart, with the indices that bear it."""
    groups = ((int(labels[rows[0]]), rows) for rows in members_of(labels))
    return [(label, rows) for label, rows in groups if label != DEAD]


def density_matrix_basis(
    columns: Array,
    labels: Array,
    bond: int,
    cutoff: float,
    pinned: Array | None = None,
    further: Array | None = None,
) -> tuple[Array, Array]:
    """The isometry that keeps most of `columns` without mixing rows of different labels.

    It has the at most `bond` heaviest vectors whose weight is above `cutoff`, and every `pinned`
    label if there is room: through those, sweeps can move an operator to where it has no weight.
    `further` columns count too, but of a large block only their leading directions.
    Returns the isometry with the labels of its vectors, which ascend.
    """
    further = columns[:, :0] if further is None else further
    row_weights = np.einsum("ij,ij->i", columns, columns) + np.einsum("ij,ij->i", further, further)
    spare = max(bond / columns.shape[1] - 1, 0) + settings.SKETCH_MARGIN

    def spectrum(label: int, rows: Array) -> tuple[Array, Array, Array]:
        if pinned is not None and pinned[label] and bond > 2 * pinned.sum():
            return rows, np.full(1, np.inf), np.ones((1, 1))
        if len(rows) == 1 or row_weights[rows].sum() <= cutoff:
            return rows, row_weights[rows].sum(keepdims=True), np.eye(len(rows), 1)
        if cutoff < settings.DENSITY_MATRIX_FLOOR:
            block = np.hstack([columns[rows], further[rows]])
            vectors, singular, _ = svd(triangular_factor(block.T).T)
            return rows, singular**2, vectors
        return rows, *_density_eigenpairs(columns[rows], further[rows], spare)

    groups = label_groups(labels)
    basis, owners = best_of_blocks([spectrum(*g) for g in groups], len(labels), bond, cutoff)
    return basis, np.array([label for label, _ in groups], dtype=int)[owners]


def _density_eigenpairs(block: Array, further: Array, spare: float) -> tuple[Array, Array]:
    """Within the span of the block and of `spare` times as many directions of `further`.

    Those come from one power step on its heaviest columns.
    """
    if len(block) >= settings.SMALLEST_SKETCH:
        block, further = block[:, block.any(axis=0)], further[:, further.any(axis=0)]
    rank = settings.FIRST_BOND + int(spare * block.shape[1])
    if len(block) < settings.SMALLEST_SKETCH or 2 * (block.shape[1] + rank) > len(block):
        both = np.hstack([block, further])
        return eigh(both @ both.T)
    unit = further / (np.abs(further).max(initial=0) or 1)
    heaviest = unit[:, np.argsort(-np.einsum("ij,ij->j", unit, unit), kind="stable")[:rank]]
    span = np.linalg.qr(np.hstack([block, unit @ (unit.T @ heaviest)]))[0]
    both = np.hstack([span.T @ block, span.T.astype(further.dtype) @ further])
    weights, mix = eigh(both @ both.T)
    return weights, span @ mix
