"""MPS whose bond vectors carry automaton labels, so that they lie in the space exactly.

Tensors are indexed (left, letter, right). Truncation is by the density matrix, label by label, as
with conserved charges (White, Phys. Rev. Lett. 69, 2863).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.sectors.automaton import DEAD, Automaton, Labels
from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_left, absorb_right, mirrored, without_idle_channels
from mposhc.support.arrays import Array
from mposhc.support.graphs import members_of
from mposhc.support.linalg import best_of_blocks, eigh, svd, triangular_factor
from mposhc.support.workers import Map, in_turn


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
    share: Map = in_turn,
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

    def spectrum(group: tuple[int, Array]) -> tuple[Array, Array, Array]:
        label, rows = group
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
    by_size = sorted(range(len(groups)), key=lambda index: -len(groups[index][1]))
    spectra = dict(zip(by_size, share(spectrum, [groups[i] for i in by_size]), strict=True))
    basis, owners = best_of_blocks([spectra[i] for i in sorted(spectra)], len(labels), bond, cutoff)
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


def labelled_from_right(
    block: Chain, labels: Labels, bond: int, cutoff: float
) -> tuple[list[tuple[Array, Array]], Array] | None:
    """Project a left-orthogonal block on the space, and give it labelled right bases.

    Returns (tensor, labels of its inner bond) from the last site down to site 1, each tensor with
    its outer bond first, then site 0 as (state, 1, letter, right). None if nothing is left.
    """
    carried = block[-1].transpose(2, 0, 1)[:, :, None, :]  # state, left, right basis, letter
    current = np.zeros(1, dtype=int)
    bases = []
    for depth, tensor in enumerate(reversed(block[:-1])):
        k, a, b, d = carried.shape
        matrix = carried.reshape(k * a, b * d)
        candidates = labels.leftward.transitions[depth][current].ravel()
        pinned = labels.leftward.uniform[depth + 1]
        basis, current = density_matrix_basis(matrix.T, candidates, bond, cutoff, pinned)
        if not len(current):
            return None
        bases.append((basis.reshape(b, d, -1), current))
        reduced = (matrix @ basis).reshape(k, a, -1)
        grown = absorb_right(tensor, reduced.swapaxes(0, 1).reshape(a, -1))
        carried = grown.reshape(len(tensor), d, k, -1).transpose(2, 0, 3, 1)
    inside = labels.leftward.transitions[-1][current] != DEAD
    return bases, (carried * inside).swapaxes(2, 3)


def truncate(state: Chain, labels: Labels, bond: int, cutoff: float) -> list[Array] | None:
    """A left-orthogonal state compressed within the space, at norm 1. None if nothing is left."""
    projected = labelled_from_right(state, labels, bond, cutoff)
    if projected is None or np.linalg.norm(projected[1]) < settings.EMPTY_PROJECTION:
        return None
    bases, first = projected
    tensors = [first[0] / np.linalg.norm(first), *mirrored([tensor for tensor, _ in bases])]
    return without_idle_channels(tensors)


def random_state(automaton: Automaton, rng: np.random.Generator, envelope: Array) -> Chain:
    """A left-orthogonal random member of the space, whose letters have about these amplitudes."""
    tensors, factor = [], np.ones((1, 1))
    for table, following, size in zip(
        automaton.transitions, automaton.prefixes[1:], envelope, strict=True
    ):
        state, letter = np.nonzero(table != DEAD)
        tensor = np.zeros((*table.shape, len(following)))
        amplitudes = rng.normal(scale=size, size=len(state))
        tensor[state, letter, table[state, letter]] = np.where(letter == 0, 1.0, amplitudes)
        # One vector a state is orthogonal already, since no word leads to two states.
        tensor = absorb_left(factor, tensor)
        norms = np.sqrt(np.einsum("asb,asb->b", tensor, tensor))
        tensors.append(tensor / norms)
        factor = np.diag(np.maximum(norms / norms.max(), settings.RAREST_LABEL))
    return tensors


def joined(states: Sequence[Chain], max_bond: int | None = None) -> list[Array]:
    """One left-orthogonal block that holds the states, compressed as it grows if that is large."""
    parts: list[Chain] = []
    for state in states:
        bonds = [max(map(len, part)) for part in parts]
        if len(parts) > 1 and sum(bonds[1:]) >= max(bonds[0], settings.LEAST_BATCH):
            parts = [mps.compress(mps.stack(parts), max_bond=max_bond)]
        parts.append(state)
    return mps.left_orthogonalise(mps.stack(parts))
