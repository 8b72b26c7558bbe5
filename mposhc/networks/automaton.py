"""Finite automata that accept the strings of a space, one layer of states a bond."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mposhc.support import limits
from mposhc.support.arrays import Array, distinct
from mposhc.support.clock import Check, unchecked
from mposhc.support.progress import resumable

DEAD = -1


@resumable
@dataclass(frozen=True, eq=False)
class Automaton:
    """`transitions[site][state, letter]` is the state on the next bond, or DEAD."""

    transitions: list[Array]

    @property
    def empty(self) -> bool:
        return not len(self.transitions[0])

    def emptied(self) -> Automaton:
        """The automaton of no string, on the same sites."""
        return Automaton([table[:0] for table in self.transitions])

    @cached_property
    def prefixes(self) -> list[Array]:
        """On each bond, the number of strings that lead to each state, capped against overflow."""
        counts = [np.ones(len(self.transitions[0]))]
        for table in self.transitions:
            state, letter = np.nonzero(table != DEAD)
            counts.append(np.minimum(np.bincount(table[state, letter], counts[-1][state]), 1e30))
        return counts

    @property
    def size(self) -> int:
        """The number of strings: exact when it is small, and huge otherwise."""
        return 0 if self.empty else int(self.prefixes[-1].sum())

    @cached_property
    def blank(self) -> Array:
        """For each site, whether no string has a letter there."""
        return np.array([(table[:, 1:] == DEAD).all() for table in self.transitions])

    @cached_property
    def finished(self) -> list[int]:
        """On each bond, the state that only blanks can follow, or DEAD."""
        states = [0]
        for table in reversed(self.transitions):
            only_blank = (table[:, 0] == states[-1]) & (table[:, 1:] == DEAD).all(axis=1)
            found = states[-1] != DEAD and only_blank.any()
            states.append(int(only_blank.argmax()) if found else DEAD)
        return states[::-1]

    @cached_property
    def uniform(self) -> list[Array]:
        """On each bond, the states that nothing leads to but one letter, repeated."""
        d = self.transitions[0].shape[1]
        reached, flags = np.zeros(d, dtype=int), [np.ones(1, dtype=bool)]
        for table, counts in zip(self.transitions, self.prefixes[1:], strict=True):
            reached = np.where(reached != DEAD, table[reached, np.arange(d)], DEAD)
            flag = np.zeros(len(counts), dtype=bool)
            flag[reached[reached != DEAD]] = True
            flags.append(flag & (counts == 1))
        return flags


def explore[State: Hashable](
    n: int,
    d: int,
    start: State,
    advance: Callable[[int, State, int], State | None],
    accept: Callable[[State], bool],
    check: Check = unchecked,
) -> Automaton:
    """The smallest automaton for `advance(site, state, letter)`, which gives None to reject."""
    states, tables = [start], []
    for site in range(n):
        check()
        number: dict[State, int] = {}
        moves = ((advance(site, state, letter) for letter in range(d)) for state in states)
        tables.append(
            [
                [DEAD if m is None else number.setdefault(m, len(number)) for m in row]
                for row in moves
            ]
        )
        states = list(number)
        limits.LABELS.check(len(states), site=site)

    arrays = [np.array(table, dtype=int).reshape(-1, d) for table in tables]
    return minimal(arrays, np.array([accept(state) for state in states], dtype=bool))


def minimal(tables: Sequence[Array], accepted: Array) -> Automaton:
    """The smallest automaton with the strings that lead to the `accepted` last states."""
    merged, smallest = np.where(accepted, 0, DEAD), []
    for table in reversed(tables):
        rows = np.append(merged, DEAD)[table]  # so that DEAD stays DEAD
        live = np.flatnonzero(rows.max(axis=1) != DEAD)
        firsts, number = distinct(rows[live])
        merged = np.full(len(rows), DEAD)
        merged[live] = number
        smallest.append(rows[live[firsts]])
    return Automaton(smallest[::-1])


def with_charge(
    automaton: Automaton, charges: Array, total: int, check: Check = unchecked
) -> Automaton:
    """The strings whose `charges[site, letter]` have the exclusive-or `total`."""
    tables, bits = [t.tolist() for t in automaton.transitions], charges.astype(int).tolist()

    def advance(site: int, state: tuple[int, int], letter: int) -> tuple[int, int] | None:
        following = tables[site][state[0]][letter]
        return None if following == DEAD else (following, state[1] ^ bits[site][letter])

    if automaton.empty:
        return automaton
    return explore(len(bits), len(bits[0]), (0, 0), advance, lambda state: state[1] == total, check)


def difference(kept: Automaton, removed: Automaton, check: Check) -> Automaton:
    """The strings of one automaton that the other does not accept."""
    if kept.empty:
        return kept
    d = kept.transitions[0].shape[1]
    first = [table.tolist() for table in kept.transitions]
    second = [[*table.tolist(), [DEAD] * d] for table in removed.transitions]

    def advance(site: int, state: tuple[int, int], letter: int) -> tuple[int, int] | None:
        following = first[site][state[0]][letter]
        return None if following == DEAD else (following, second[site][state[1]][letter])

    return explore(len(first), d, (0, 0), advance, lambda state: state[1] == DEAD, check)


def strings_accepted(automaton: Automaton, most: int) -> Array:
    """The first strings in alphabetical order, one a row."""
    states, trail = np.zeros(min(most, len(automaton.transitions[0])), dtype=int), []
    for table in automaton.transitions:
        parent, letter = (part[:most] for part in np.nonzero(table[states] != DEAD))
        states = table[states[parent], letter]
        trail.append((parent.astype(np.int32), letter.astype(np.uint8)))
    rows, columns = np.arange(len(states)), []
    for parents, letters in reversed(trail):
        columns.append(letters[rows])
        rows = parents[rows].astype(int)
    return np.array(columns[::-1]).T


def sampled_rows(automaton: Automaton, count: int, rng: np.random.Generator) -> Array:
    """Strings drawn evenly and independently, one a row. Each is drawn from its end."""
    ends = automaton.prefixes[-1]
    states, columns = rng.choice(len(ends), count, p=ends / ends.sum()), []
    for table, before in zip(automaton.transitions[::-1], automaton.prefixes[-2::-1], strict=True):
        parents, letters = np.nonzero(table != DEAD)
        order = np.argsort(table[parents, letters], kind="stable")
        targets, edges = table[parents, letters][order], np.cumsum([0, *before[parents[order]]])
        low, high = (edges[np.searchsorted(targets, states, side)] for side in ("left", "right"))
        chosen = order[np.searchsorted(edges, rng.uniform(low, high), "right") - 1]
        states = parents[chosen]
        columns.append(letters[chosen].astype(np.uint8))
    return np.array(columns[::-1]).T


@dataclass(frozen=True, eq=False)
class Labels:
    """The automaton for reading strings from either end, and how the two meet.

    A left vector with label l and a right one with label r on `bond` make strings of the space
    if `fits[bond][l, r]`, and strings outside it otherwise.
    """

    rightward: Automaton
    leftward: Automaton
    fits: list[Array]

    def mirrored(self) -> Labels:
        return Labels(self.leftward, self.rightward, [fit.T for fit in reversed(self.fits)])


def labels_of(automaton: Automaton) -> Labels:
    """Determinise the reversed automaton: a right label is the set of states that it completes."""
    fits, tables = [np.ones((1, 1), dtype=bool)], []
    for table in reversed(automaton.transitions):
        completes = np.vstack([fits[-1], np.zeros(fits[-1].shape[1], dtype=bool)])[table]
        sets = completes.transpose(2, 1, 0).reshape(-1, len(table))
        number: dict[bytes, int] = {}
        row = [number.setdefault(s.tobytes(), len(number)) if s.any() else DEAD for s in sets]
        tables.append(np.array(row).reshape(-1, table.shape[1]))
        fits.append(np.array([np.frombuffer(key, dtype=bool) for key in number]).T)
    return Labels(automaton, Automaton(tables), fits[::-1])


def padded(strings: Automaton, before: int, after: int) -> Automaton:
    """The same strings with blanks on further sites at both ends."""
    blank = np.full((int(not strings.empty), strings.transitions[0].shape[1]), DEAD)
    blank[:, 0] = 0
    return Automaton([blank] * before + strings.transitions + [blank] * after)


def combined(automata: Sequence[Automaton], accept: Callable[..., Array]) -> Automaton:
    """The strings that `np.any` or `np.all` of some automata accept."""
    states, tables = np.array([[DEAD if each.empty else 0 for each in automata]]), []
    for steps in zip(*(each.transitions for each in automata), strict=True):
        d = steps[0].shape[1]
        moved = [np.vstack([t, [DEAD] * d])[own] for t, own in zip(steps, states.T, strict=True)]
        rows = np.stack(moved, axis=-1).reshape(-1, len(automata))
        live = np.flatnonzero(accept(rows != DEAD, axis=1))
        firsts, number = distinct(rows[live])
        table = np.full(len(rows), DEAD)
        table[live], states = number, rows[live[firsts]]
        tables.append(table.reshape(-1, d))
    return minimal(tables, np.ones(len(states), bool))


def exact_size(strings: Automaton) -> int:
    """The number of strings, however large."""
    counts = np.ones(1, object)
    for table in strings.transitions:
        state, letter = np.nonzero(table != DEAD)
        counts, before = np.zeros(table.max(initial=DEAD) + 1, object), counts
        np.add.at(counts, table[state, letter], before[state])
    return int(counts.sum())


def any_string(n: int, d: int) -> Automaton:
    return Automaton([np.zeros((1, d), int)] * n)
