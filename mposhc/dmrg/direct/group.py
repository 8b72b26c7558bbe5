"""Null operators that are single strings, found by linear algebra over GF(2).

When every constraint is one string, the superoperator is diagonal and they are the whole answer.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mposhc.constraints.brackets import Bracket
from mposhc.dmrg import settings
from mposhc.dmrg.sectors.trellis import passing_words
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain
from mposhc.operators.conserved_strings import parity_checks
from mposhc.operators.operator import Operator, expand
from mposhc.operators.strings import Strings
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import PAULI
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check

_LETTER_TENSORS = tuple(np.eye(len(PAULI))[:, None, :, None])


@dataclass(frozen=True)
class NullStrings:
    """Strings of a space that meet the constraints term by term; `whole` if none is missing."""

    words: Automaton
    whole: bool


def null_strings(problem: Problem, space: Automaton, tol: float, check: Check) -> NullStrings:
    """Those whose commutators and anticommutators are within `tol`. Other kinds are ignored."""
    checks = parity_checks(problem.commute, problem.anticommute, tol, check)
    if checks is None:
        return NullStrings(space.emptied(), whole=True)
    return NullStrings(*passing_words(space, checks, limits.DIRECT_NULLITY.most + 1, check))


def as_state(word: Array) -> Chain:
    return [_LETTER_TENSORS[letter] for letter in word.tolist()]


@dataclass(frozen=True)
class Diagonal:
    """Constraints that are one string each: a string's energy is the sum of those it violates."""

    strings: Strings
    energies: Array
    anticommuting: Array

    @staticmethod
    def of(problem: Problem) -> Diagonal | None:
        """None unless every constraint is one string, apart from a constant in a commutator."""
        tables, anticommuting = [], []
        sizes: list[float] = []
        for c in problem.constraints:
            if not isinstance(c, Bracket) or not isinstance(c.operator, Operator):
                return None
            strings, values = expand(c.operator, PAULI)
            if len(values) > 1 and not c.anti:
                strings, values = strings.take(strings.weights > 0), values[strings.weights > 0]
            if len(values) > 1:
                return None
            tables.append(strings)
            sizes += map(abs, values.tolist())
            anticommuting += [c.anti] * len(values)
        energies = np.array([4 * size * size for size in sizes])
        return Diagonal(Strings.concatenate(tables), energies, np.array(anticommuting, bool))

    def lowest_energy(self, space: Automaton, check: Check) -> float:
        """An upper bound on the least energy in a space, from a beam search over its words."""
        strings, n = self.strings, len(space.transitions)
        width = int(np.clip(settings.GAP_BUDGET / (n * len(strings) + 1), *settings.GAP_WIDTHS))
        order = np.argsort(strings.sites, kind="stable")
        owners, starts = strings.rows[order], np.searchsorted(strings.sites[order], range(n + 1))
        letters, every = strings.letters[order], np.arange(len(PAULI))[:, None]
        labels, violated = np.zeros(1, int), self.anticommuting[None]
        energies = np.zeros(1)  # if the rest of the word is blank, up to a constant
        for site, step in enumerate(space.transitions):
            check()
            here = slice(starts[site], starts[site + 1])
            flips, acting = (every != 0) & (every != letters[here]), owners[here]
            gains = np.where(violated[:, acting], -1, 1) * self.energies[acting]
            options = energies[:, None] + gains @ flips.T
            parent, letter = np.nonzero(step[labels] != DEAD)
            best = np.argsort(options[parent, letter], kind="stable")[:width]
            parent, letter = parent[best], letter[best]
            labels, energies = step[labels[parent], letter], options[parent, letter]
            violated = violated[parent]
            violated[:, acting] ^= flips[letter]
        return float((violated @ self.energies).min())
