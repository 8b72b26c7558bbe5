"""MPS whose bond vectors carry automaton labels, so that they lie in the space exactly.

Tensors are indexed (left, letter, right).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.sectors.density_matrix import density_matrix_basis
from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton, Labels
from mposhc.networks.chains import Chain, absorb_left, absorb_right, mirrored, without_idle_channels
from mposhc.support.arrays import Array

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
    tensors = chain([np.concatenate(last)], map(mps.block_diagonal, others))
    projected = _labelled(tensors, labels, UNLIMITED, cutoff)
    assert projected is not None, "the states lie in the space"
    bases, first = projected
    return first[0] / amplitudes[:, None, None], mirrored([tensor for tensor, _ in bases])


def _labelled(
    backwards: Iterator[Array], labels: Labels, bond: int, cutoff: float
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
