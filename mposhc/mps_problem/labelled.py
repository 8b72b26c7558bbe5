"""MPS that lie in the space exactly, and their truncation.

Each bond vector carries a state of the space's automaton, its *label*, as it would carry a quantum
number in a symmetric MPS. A bond is truncated to the leading eigenvectors of the reduced density
matrix (White, Phys. Rev. Lett. 69, 2863), taken within each label. A *block* is an MPS whose last
right index numbers several states. Tensors are indexed (left, letter, right).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton, Labels
from mposhc.networks.chains import Chain, absorb_left, absorb_right, mirrored, without_idle_channels
from mposhc.support.arrays import Array
from mposhc.support.graphs import members_of
from mposhc.support.linalg import best_of_blocks, eigh, svd, triangular_factor

EMPTY_PROJECTION = 1e-6  # a state with less norm inside a space has no part there
LEAST_BATCH = 64  # states are joined at least this much bond at a time
# A density matrix from this size on sees the leading corrections only: as many as the bond has room
# for, and this fraction of it more.
SMALLEST_SKETCH, SKETCH_MARGIN = 96, 0.15
RAREST_LABEL = 1e-30  # its least amplitude in a random start, which must not underflow
NEGLIGIBLE_COLUMN = 1e-8  # its weight over the cutoff. Those of other charges hold only rounding
UNLIMITED = 1 << 30  # as a bond


def labelled_from_right(
    block: Chain, labels: Labels, bond: int, cutoff: float
) -> tuple[list[tuple[Array, Array]], Array] | None:
    """Project a left-orthogonal block on the space, and give it labelled right bases.

    Returns (tensor, labels of its inner bond) from the last site down to site 1, each tensor with
    its outer bond first, then site 0 as (state, 1, letter, right). None if nothing is left.
    """
    return _labelled(reversed(block), labels, bond, cutoff)


def in_shared_bases(
    states: Sequence[Chain], amplitudes: Array, labels: Labels, cutoff: float
) -> tuple[Array, Chain]:
    """A first tensor for each state, along its first axis, and the right bases that all share.

    Each state counts with its amplitude in what is dropped. Only one site of their direct sum is
    held at a time.
    """
    parts = [
        mps.scaled(mps.left_orthogonalise(s), a) for s, a in zip(states, amplitudes, strict=True)
    ]
    last, *others = (site for site in zip(*map(reversed, parts), strict=True))
    tensors: Iterator[Any] = chain([np.concatenate(last)], map(_DirectSum, others))
    projected = _labelled(tensors, labels, UNLIMITED, cutoff)
    assert projected is not None, "the states lie in the space"
    bases, first = projected
    return first[0] / amplitudes[:, None, None], mirrored([tensor for tensor, _ in bases])


@dataclass(frozen=True)
class _DirectSum:
    """Of site tensors. As an array it would be almost all zeros."""

    parts: Sequence[Array]

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __matmul__(self, matrix: Array) -> Array:
        rows = np.split(matrix, np.cumsum([part.shape[-1] for part in self.parts[:-1]], dtype=int))
        return np.concatenate(list(map(absorb_right, self.parts, rows, strict=True)))


def _labelled(
    backwards: Iterator[Any], labels: Labels, bond: int, cutoff: float
) -> tuple[list[tuple[Array, Array]], Array] | None:
    carried = next(backwards).transpose(2, 0, 1)[:, :, None, :]  # state, left, right basis, letter
    current = np.zeros(1, dtype=int)
    bases = []
    for depth, tensor in enumerate(backwards):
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
    if projected is None or np.linalg.norm(projected[1]) < EMPTY_PROJECTION:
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
        # One vector a state is orthogonal already, since no string leads to two states.
        tensor = absorb_left(factor, tensor)
        norms = np.sqrt(np.einsum("asb,asb->b", tensor, tensor))
        tensors.append(tensor / norms)
        factor = np.diag(np.maximum(norms / norms.max(), RAREST_LABEL))
    return tensors


def joined(states: Sequence[Chain], max_bond: int | None = None) -> list[Array]:
    """One left-orthogonal block that holds the states, compressed as it grows if that is large."""
    parts: list[Chain] = []
    for state in states:
        bonds = [max(map(len, part)) for part in parts]
        if len(parts) > 1 and sum(bonds[1:]) >= max(bonds[0], LEAST_BATCH):
            parts = [mps.compress(mps.stack(parts), max_bond=max_bond)]
        parts.append(state)
    return mps.left_orthogonalise(mps.stack(parts))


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
    spare = max(bond / columns.shape[1] - 1, 0) + SKETCH_MARGIN

    def spectrum(label: int, rows: Array) -> tuple[Array, Array, Array]:
        if pinned is not None and pinned[label] and bond > 2 * pinned.sum():
            return rows, np.full(1, np.inf), np.ones((1, 1))
        if len(rows) == 1 or row_weights[rows].sum() <= cutoff:
            return rows, row_weights[rows].sum(keepdims=True), np.eye(len(rows), 1)
        if cutoff < thresholds.DENSITY_MATRIX_FLOOR:
            block = np.hstack([columns[rows], further[rows]])
            heavy = np.einsum("ij,ij->j", block, block) > NEGLIGIBLE_COLUMN * cutoff
            vectors, singular, _ = svd(triangular_factor(block.T[heavy]).T)
            return rows, singular**2, vectors
        return rows, *_density_eigenpairs(columns[rows], further[rows], spare)

    groups = label_groups(labels)
    basis, owners = best_of_blocks([spectrum(*g) for g in groups], len(labels), bond, cutoff)
    return basis, np.array([label for label, _ in groups], dtype=int)[owners]


def _density_eigenpairs(block: Array, further: Array, spare: float) -> tuple[Array, Array]:
    """Within the span of the block and of `spare` times as many directions of `further`.

    Those come from one power step on its heaviest columns.
    """
    if len(block) >= SMALLEST_SKETCH:
        block, further = block[:, block.any(axis=0)], further[:, further.any(axis=0)]
    rank = thresholds.FIRST_BOND + int(spare * block.shape[1])
    if len(block) < SMALLEST_SKETCH or 2 * (block.shape[1] + rank) > len(block):
        both = np.hstack([block, further])
        return eigh(both @ both.T)
    unit = further / (np.abs(further).max(initial=0) or 1)
    heaviest = unit[:, np.argsort(-np.einsum("ij,ij->j", unit, unit), kind="stable")[:rank]]
    span = np.linalg.qr(np.hstack([block, unit @ (unit.T @ heaviest)]))[0]
    both = np.hstack([span.T @ block, span.T.astype(further.dtype) @ further])
    weights, mix = eigh(both @ both.T)
    return weights, span @ mix
