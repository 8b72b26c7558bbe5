"""The strings that an exactly null operator can hold, found with no matrix and no tolerance.

In L x = 0 each image string gives one equation, Σ_s L[image, s] x_s = 0. If only one string s of
the space leads to that image, then x_s = 0. Without s, other strings stand alone in turn.

No string is listed here. The space is an automaton, and so is the relation between a string and its
product with a term. A round is two subset constructions: one finds the images that have a single
source, and one the strings that lead to none of those.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mposhc.networks.automaton import DEAD, Automaton, combined, explore, minimal, padded
from mposhc.networks.from_strings import share_tails
from mposhc.operators.monomials import Monomials, monomials_of
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import PAULI
from mposhc.support.arrays import Array, distinct, offsets_of, ranges
from mposhc.support.clock import Check
from mposhc.support.progress import UNKEPT, Part

_CALL_COST = 7000  # of a site, in paths followed
_COMPILED_ENTRIES = 1e5  # of the sets on one bond; a pruning that has so many takes seconds
_GOOD_ROUND = 0.1  # the share of the strings that it strikes out
_SEVERAL = 2  # counts of strings stop here


@dataclass(frozen=True)
class Terms:
    """The strings of one operator in a bracket. A `weak` one rules no string out."""

    strings: Strings
    weak: Array
    anti: bool
    letters: Monomials = monomials_of(PAULI)  # an anticommutator needs Hermitian ones


@dataclass(frozen=True)
class _Moves:
    """One site of an automaton that reads a string and writes its product with one term.

    State 0 is "no term has begun". The others are a term's tail with the phase of its exchange
    so far. Each pair of a string and an image has at most one path, and a weak term's counts twice.
    """

    source: Array
    string: Array
    image: Array
    target: Array
    count: Array
    targets: int

    def where(self, kept: Array) -> _Moves:
        names = "source", "string", "image", "target", "count"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


class Repeats(NamedTuple):
    """The strings are densities. No term reaches past `margin` sites, a multiple of the cell."""

    cell: int
    margin: int


Spend = Callable[[int], None]


class _Spent(Exception):
    """The automata have grown past the budget."""


def pruned(
    space: Automaton,
    brackets: Sequence[Terms],
    budget: float,
    check: Check,
    part: Part = UNKEPT,
    width: float = np.inf,
    repeats: Repeats | None = None,
) -> Automaton:
    """Strings of the space that hold all its exact null operators: the fewest that a `budget` of
    steps finds, with at most `width` of them on one bond."""

    def spend(entries: int) -> None:
        nonlocal budget
        check()
        budget -= entries + _CALL_COST
        if budget < 0 or entries > width:
            raise _Spent

    space, budget, idle, turn = part.get((space, budget, 0, 0))
    with suppress(_Spent):
        n = len(space.transitions) + (3 * repeats.margin if repeats else 0)
        products = [list(_moves(terms, n)) for terms in brackets]
        while idle < len(products) and not space.empty:
            moves, turn = products[turn % len(products)], turn + 1
            fewer = (
                _of_densities(moves, space, repeats, spend)
                if repeats
                else _round(moves, space, spend)
            )
            space, idle = (space, idle + 1) if fewer is None else (fewer, 0)
            part.put((space, budget, idle, turn))
    part.put((space, budget, len(brackets), turn))
    return space


def _round(moves: Sequence[_Moves], space: Automaton, spend: Spend) -> Automaton | None:
    """The strings that are left, or None if none is struck out."""
    alone = _lone_images(moves, space, spend)
    return None if alone.empty else _not_leading_to(alone, moves, space, spend)


def _lone_images(moves: Sequence[_Moves], space: Automaton, spend: Spend) -> Automaton:
    tables, counts = _determinised(_steps(moves, space, forwards=True), None, spend)
    return minimal(tables, counts == 1)


def _not_leading_to(
    images: Automaton, moves: Sequence[_Moves], space: Automaton, spend: Spend
) -> Automaton:
    tables, counts = _determinised(_steps(moves, images, forwards=False), space, spend)
    return minimal(tables, counts == 0)


def _of_densities(
    moves: Sequence[_Moves], strings: Automaton, repeats: Repeats, spend: Spend
) -> Automaton | None:
    """A round on the images that begin in one cell, and the copies of the strings that reach it."""
    (cell, margin), width = repeats, len(strings.transitions)
    shifts = range(0, 2 * margin + 1, cell)
    every = combined([padded(strings, s, 3 * margin - s) for s in shifts], np.any)
    moves = [
        move.where(move.image == 0)
        if site < margin
        else move.where(move.image != 0)
        if (site, cell) == (margin, 1)
        else move
        for site, move in enumerate(moves)
    ]

    def begins(site: int, begun: bool, letter: int) -> bool | None:
        return True if begun or letter else None if site + 1 >= margin + cell else False

    anchor = explore(len(moves), strings.transitions[0].shape[1], False, begins, bool)
    if (alone := combined([_lone_images(moves, every, spend), anchor], np.all)).empty:
        return None
    # A string that begins in its image's cell may meet the term anywhere, which makes the sets
    # large. The others meet it at their left end, and are tried alone for as long as that pays.
    enough = (1 - _GOOD_ROUND) * strings.size
    for shift in sorted(shifts, key=lambda shift: shift == margin):
        if not (strings.empty or (shift == margin and strings.size < enough)):
            left = _not_leading_to(alone, moves, padded(strings, shift, 3 * margin - shift), spend)
            strings = Automaton(left.transitions[shift : shift + width])
    return strings


def _moves(terms: Terms, n: int) -> Iterator[_Moves]:
    strings, table, order = terms.strings, terms.letters, terms.letters.order
    letters = np.arange(len(table))
    head, tail_site, tail_letter, tail_rest = share_tails(
        strings.offsets, strings.sites, strings.letters, len(table)
    )
    first = np.where(head > 0, tail_site[head], 0)
    states = np.zeros(0, int)  # the tail times the order, plus the phase
    for site in range(n):
        entering = np.flatnonzero(first == site)
        tails, turns = np.divmod(np.append(states, order * head[entering]), order)
        source = np.append(np.arange(len(states)) + 1, 0 * entering)
        count = np.append(np.ones(len(states), int), 1 + terms.weak[entering])
        here = tail_site[tails] == site
        letter = np.where(here, tail_letter[tails], 0)
        rest = np.where(here, tail_rest[tails], tails)[:, None]
        turns = (turns[:, None] + table.turns[letter]) % order
        target = np.where(rest > 0, order * rest + turns, turns > 0)
        row, string = np.nonzero(target != int(terms.anti))  # a term that ends and gives nothing
        states, number = np.unique(target[row, string], return_inverse=True)
        waiting = letters[: len(table) * bool((first > site).any())]
        yield _Moves(
            np.append(source[row], 0 * waiting),
            np.append(string, waiting),
            np.append(table.times[letter[row], string], waiting),
            np.append(number + 1, 0 * waiting),
            np.append(count[row], 0 * waiting + 1),
            len(states) + 1,
        )


def _steps(moves: Sequence[_Moves], given: Automaton, forwards: bool) -> list[sp.csr_array]:
    """The paths that accept the images of the `given` strings, or else the strings of those images.

    Each site's matrix counts them, from (state, letter) to the next state.
    """
    steps, sources = [], 1
    for move, table, following in zip(moves, given.transitions, given.prefixes[1:], strict=True):
        known, read = (move.string, move.image) if forwards else (move.image, move.string)
        moved, d = table[:, known], table.shape[1]
        label, edge = np.nonzero(moved != DEAD)
        rows = (label * sources + move.source[edge]) * d + read[edge]
        columns = moved[label, edge] * move.targets + move.target[edge]
        shape = (len(table) * sources * d, len(following) * move.targets)
        steps.append(sp.csr_array((move.count[edge], (rows, columns)), shape=shape))
        sources = move.targets
    return steps


def _determinised(
    steps: list[sp.csr_array], within: Automaton | None, spend: Spend
) -> tuple[list[Array], Array]:
    """Tables whose states count the paths of a string, and the count of each last state.

    They read all strings `within` an automaton, or without one all that have a path.
    """
    d, leads_on = steps[0].shape[0], np.arange(steps[-1].shape[1]) > 0
    for step in reversed(steps):
        step.data *= leads_on[step.indices]
        step.eliminate_zeros()
        leads_on = np.diff(step.indptr[::d]) > 0
    rng = np.random.default_rng(0)
    sets, labels, tables = sp.csr_array(np.ones((1, 1), int)), np.zeros(1, int), []
    for site, step in enumerate(steps):
        spend(sets.nnz + step.nnz)
        table = np.full(d * sets.shape[0], DEAD)
        labels = (
            np.zeros_like(table) if within is None else within.transitions[site][labels].ravel()
        )
        live = np.flatnonzero(labels != DEAD)
        # Among a million different sets, two share a key once in ten million times.
        salts = rng.integers(-(2**63), 2**63, size=step.shape[1])
        most = _SEVERAL if within is None else 1
        number, sets = _following_sets(sets, step, live, labels[live], salts, most)
        if within is None:  # a string without a path is of no interest
            filled = np.diff(sets.indptr) > 0
            number = np.where(filled, np.cumsum(filled) - 1, DEAD)[number]
            content = sets.data, sets.indices, sets.indptr[np.append(True, filled)]
            sets = sp.csr_array(content, shape=(np.count_nonzero(filled), sets.shape[1]))
        table[live], before, labels = number, labels[live], np.zeros(sets.shape[0], int)
        labels[number[number != DEAD]] = before[number != DEAD]
        tables.append(table.reshape(-1, d))
    return tables, sets.sum(axis=1)


def _following_sets(
    sets: sp.csr_array, step: sp.csr_array, live: Array, labels: Array, salts: Array, most: int
) -> tuple[Array, sp.csr_array]:
    """For each `live` pair of a set and a letter, the number of the next set; and those sets.

    Two are the same if their counts up to `most`, and their labels, are.
    """
    d = step.shape[0] // sets.shape[1]
    if sets.nnz > _COMPILED_ENTRIES:
        from mposhc.kernels.subsets import following_sets

        number, content = following_sets(
            _content(sets), _content(step), live, labels, salts, d, most
        )
        return number, sp.csr_array(content, shape=(len(content[2]) - 1, step.shape[1]))
    sets = _with_letters(sets, *np.divmod(live, d), d) @ step
    np.minimum(sets.data, most, out=sets.data)
    some, number = distinct(sets @ salts + labels)
    return number, sets[some]


def _content(matrix: sp.csr_array) -> tuple[Array, Array, Array]:
    """In fixed types, so that the kernel is compiled once."""
    counts = np.minimum(matrix.data, _SEVERAL).astype(np.int8, copy=False)
    return counts, matrix.indices.astype(np.int32, copy=False), matrix.indptr.astype(np.int64)


def _with_letters(sets: sp.csr_array, rows: Array, letters: Array, d: int) -> sp.csr_array:
    """Some of the sets, each as one of pairs (state, letter)."""
    sizes = np.diff(sets.indptr)[rows]
    entries = ranges(sets.indptr[rows], sizes)
    pairs = sets.indices[entries] * np.int64(d) + np.repeat(letters, sizes)
    content = sets.data[entries], pairs, offsets_of(sizes)
    return sp.csr_array(content, shape=(len(rows), d * sets.shape[1]))
