"""Null operators that are single Pauli strings, found by linear algebra over GF(2).

A string is a vector s of 2n bits, and it commutes with a term t if their symplectic product is 0.
So the strings that commute with every term are a linear code, with one parity check for each term.
Its members inside the space are the paths through the code's trellis, whose states are the checks
that are still open, run together with the space's automaton.

When every constraint is one string, 𝓗 is diagonal and those strings are the whole answer.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mposhc.constraints.brackets import Bracket
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain
from mposhc.operators.conserved_strings import parity_checks
from mposhc.operators.operator import Operator, expand
from mposhc.operators.strings import Strings
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import PAULI
from mposhc.support import limits
from mposhc.support.arrays import Array, distinct
from mposhc.support.clock import Check
from mposhc.support.gf2 import Echelon, bits_of

TRELLIS_STATES = 4_000_000  # of all bonds together, which takes some seconds
GAP_BUDGET = 2e6  # checks of a string against a constraint, in the search for a diagonal 𝓗's gap
GAP_WIDTHS = (8, 1024)  # the least and the largest beam of that search
_LETTER_TENSORS = tuple(np.eye(len(PAULI))[:, None, :, None])


@dataclass(frozen=True)
class NullStrings:
    """Strings of a space that meet the constraints term by term; `whole` if none is missing."""

    automaton: Automaton
    whole: bool


def null_strings(problem: Problem, space: Automaton, tol: float, check: Check) -> NullStrings:
    """Those whose commutators and anticommutators are within `tol`. Other kinds are ignored."""
    checks = parity_checks(problem.commute, problem.anticommute, tol, check)
    if checks is None:
        return NullStrings(space.emptied(), whole=True)
    return NullStrings(*passing_words(space, checks, limits.DIRECT_NULLITY.most + 1, check))


def as_state(string: Array) -> Chain:
    return [_LETTER_TENSORS[letter] for letter in string.tolist()]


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
        """An upper bound on the least energy in a space, from a beam search over its strings."""
        strings, n = self.strings, len(space.transitions)
        width = int(np.clip(GAP_BUDGET / (n * len(strings) + 1), *GAP_WIDTHS))
        order = np.argsort(strings.sites, kind="stable")
        owners, starts = strings.rows[order], np.searchsorted(strings.sites[order], range(n + 1))
        letters, every = strings.letters[order], np.arange(len(PAULI))[:, None]
        labels, violated = np.zeros(1, int), self.anticommuting[None]
        energies = np.zeros(1)  # if the rest of the string is blank, up to a constant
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


def passing_words(
    space: Automaton, checks: Echelon, least_width: int, check: Check
) -> tuple[Automaton, bool]:
    """The automaton, and whether it has all such strings. `checks` are those of `parity_checks`."""
    width, whole = max(least_width, TRELLIS_STATES // len(space.transitions)), True
    masks = _masks_by_site(checks, len(space.transitions))
    labels, parities = np.zeros(1, int), np.zeros((1, masks.shape[-1]), np.uint64)
    tables = []
    for table, (*flips, closing, required) in zip(space.transitions, masks, strict=True):
        check()
        following, flipped = table[labels], parities[:, None] ^ np.array(flips)
        alive = (following != DEAD) & (flipped & closing == required).all(axis=2)
        keys = np.column_stack([following[alive].astype(np.uint64), flipped[alive] & ~closing])
        some, number = distinct(keys)
        keys = keys[some]
        if len(keys) > width:  # those with few odd checks are the likeliest to lead somewhere
            kept = np.argsort(np.bitwise_count(keys[:, 1:]).sum(axis=1), kind="stable")[:width]
            number, keys, whole = _renumbered(kept, len(keys))[number], keys[kept], False
        tables.append(np.full(alive.shape, DEAD, np.int32))
        tables[-1][alive] = number
        labels, parities = keys[:, 0].astype(int), keys[:, 1:]

    pruned, number = [], _renumbered(np.arange(len(labels)), len(labels))
    for table in reversed(tables):
        table = number[table]
        kept = np.flatnonzero((table != DEAD).any(axis=1))
        pruned.append(table[kept])
        number = _renumbered(kept, len(table))
    return Automaton(pruned[::-1]), whole


def _renumbered(kept: Array, size: int) -> Array:
    """Each state's place among those kept, or DEAD. The last entry is that of DEAD itself."""
    number = np.full(size + 1, DEAD)
    number[kept] = np.arange(len(kept))
    return number


def _masks_by_site(checks: Echelon, n: int) -> Array:
    """(site, mask, string): what each letter flips, which checks end, and the parities they need.

    A check holds one bit of the masks while it is open, and then hands it on.
    """
    opening, ending = defaultdict(list), defaultdict(list)
    for row in checks.rows.values():
        opening[next(bits_of(row >> 1)) // 2].append(row)
    masks, slots = [[0] * 6 for _ in range(n)], 0
    free: list[int] = []
    for site in range(n):
        for row in opening[site]:
            if not free:
                free.append(1 << slots)
                slots += 1
            slot, last = free.pop(), (row.bit_length() - 2) // 2
            for bit in bits_of(row >> 1 >> 2 * site):
                masks[site + bit // 2][1 + bit % 2] |= slot
            masks[last][4] |= slot
            masks[last][5] |= slot * (row & 1)
            ending[last].append(slot)
        masks[site][3] = masks[site][1] ^ masks[site][2]
        free += ending[site]
    size = 8 * (slots // 64 + 1)
    packed = b"".join(mask.to_bytes(size, "little") for row in masks for mask in row)
    return np.frombuffer(packed, np.uint64).reshape(n, 6, -1)
