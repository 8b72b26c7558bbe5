"""The strings of an automaton, numbered by the tree of their beginnings.

A node at depth j is a row of j letters with which some string begins. Strings that begin alike
share the work on those sites, when an MPO is applied to all of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mposhc.networks.automaton import DEAD, Automaton
from mposhc.support.arrays import Array
from mposhc.support.linalg import svd, triangular_factor


@dataclass(frozen=True)
class Branching:
    """What one site does to the beginnings that are under way, each indexed (beginning, letter).

    `children` numbers those that go on, and `strings` those that only blanks follow. Else DEAD.
    """

    children: Array
    strings: Array


class StringTree:
    """Strings are numbered in the order in which they are finished."""

    def __init__(self, automaton: Automaton) -> None:
        self.steps: list[Branching] = []
        self.size, labels = 0, np.zeros(0 if automaton.empty else 1, dtype=int)
        for table, finished in zip(automaton.transitions, automaton.finished[1:], strict=True):
            following = table[labels]
            ends = (following == finished) & (following != DEAD)
            goes_on = (following != DEAD) & ~ends
            self.steps.append(Branching(_numbered(goes_on, 0), _numbered(ends, self.size)))
            self.size, labels = self.size + int(ends.sum()), following[goes_on]

    def letters(self) -> Array:
        """The strings in their order, one a row."""
        n = len(self.steps)
        under_way, strings = np.zeros((1, n), np.uint8), np.zeros((self.size, n), np.uint8)
        for site, step in enumerate(self.steps):
            parent, letter = np.nonzero(step.strings != DEAD)
            own = step.strings[parent, letter]
            strings[own], strings[own, site] = under_way[parent], letter
            parent, letter = np.nonzero(step.children != DEAD)
            under_way = under_way[parent]
            under_way[:, site] = letter
        return strings

    def to_mps(self, coefficients: Array, cutoff: float) -> list[Array]:
        """The sum of the strings as a right-orthogonal MPS, less the amplitudes below `cutoff`.

        Vector 0 of every right basis is the blank one, which finished strings take.
        """
        tensors, amplitudes = [], np.zeros((0, 1))
        for step in reversed(self.steps):
            (size, d), rank = step.children.shape, amplitudes.shape[1]
            grown = np.zeros((size, d, rank))
            grown[step.children != DEAD] = amplitudes
            grown[step.strings != DEAD, 0] = coefficients[step.strings[step.strings != DEAD]]
            matrix = grown.reshape(size, d * rank)
            used = np.flatnonzero(matrix[:, 1:].any(axis=0)) + 1
            _, values, vectors = svd(triangular_factor(matrix[:, used]))
            basis = np.zeros((1 + np.count_nonzero(values > cutoff), d * rank))
            basis[0, 0], basis[1:, used] = 1, vectors[values > cutoff]
            tensors.append(basis.reshape(-1, d, rank))
            amplitudes = matrix @ basis.T
        tensors[-1] = np.tensordot(amplitudes, tensors[-1], 1)
        return tensors[::-1]


def _numbered(marked: Array, first: int) -> Array:
    return np.where(marked, first - 1 + np.cumsum(marked).reshape(marked.shape), DEAD)
