"""The strings of an infinite lattice that a conserved density can hold, found with no matrix.

The argument is that of `pruning`: a string is struck out if one of its images has no other source.
Here a string s is a word of bits, and its product with a term t is s ^ t. Another source is
s ^ t ^ t', for a second term t', if that fits a box which is shifted by some δ. Each (t, t', δ) is
a *rule*: where the shifted box leaves the first, s must equal t ^ t'. A string that is its own
other source is kept, so phases that cancel at a special momentum do no harm.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mposhc.constraints.brackets import Commute
from mposhc.exact.pruned_densities import (
    LISTED_WHOLE,
    NEAR,
    commutators_of,
    is_weak,
    weakest_coupling,
)
from mposhc.geometry.infinite_lattice import InfiniteLattice
from mposhc.operators.boxes import Box
from mposhc.operators.lattice_sums import tightened
from mposhc.operators.operator import expand
from mposhc.operators.strings import Strings, strings_in_rows
from mposhc.problem.problem import Problem, sector_of
from mposhc.problem.solution import Solution
from mposhc.spaces.basis import Basis
from mposhc.spaces.sectors.restrictions import Restriction
from mposhc.spaces.space import BoxSpace, whole_of
from mposhc.support import limits
from mposhc.support.arrays import Array, offsets_of
from mposhc.support.clock import tick

_MOST_SITES = 31  # in a signed word
_STEPS = 200_000  # of a kernel, between two looks at the clock


def is_pruned(problem: Problem) -> bool:
    """Whether it is a box of two-state sites, too large to list, with commutators to prune it."""
    space = whole_of(problem.space)
    possible = isinstance(space, BoxSpace) and not space.site.tabled and space.n <= _MOST_SITES
    return possible and bool(problem.commute) and space.dimension > LISTED_WHOLE


def surviving_basis(problem: Problem, tol: float, without: Sequence[Restriction] = ()) -> Basis:
    """It holds every exactly null operator."""
    sector, space = sector_of(problem), problem.space
    letters = (surviving_words(problem, tol)[:, None] >> 2 * np.arange(space.n) & 3).astype(
        np.uint8
    )
    strings = strings_in_rows(letters)
    if space.parity:
        strings = strings.take(space.site.parities(strings) == (space.parity == "odd"))
    rest = tuple(each for each in sector.restrictions if each not in without)
    return replace(sector, restrictions=rest).basis(Basis(strings.unique()[0]), closed=False)


def may_hide_near_charges(
    problem: Problem, tol: float, solved: Callable[[Basis], Solution]
) -> bool:
    """Each cell along the box gains one order in the ratio of the couplings."""
    space = problem.space
    weakest = min(weakest_coupling(c, space, tol) for c in commutators_of(problem))
    return weakest ** max(space.box or ()) <= NEAR * tol


def surviving_words(problem: Problem, tol: float) -> Array:
    from mposhc.kernels.word_pruning import first_round, further_round

    space = problem.space
    assert isinstance(lattice := space.geometry, InfiniteLattice)
    terms = [term for c in commutators_of(problem) for term in _Rules(lattice, c, tol).terms()]
    terms.sort(key=lambda term: (-(term[0] & -term[0]), len(term[1])))
    clashes = np.array([clash for clash, _ in terms], np.int64)
    starts = offsets_of([len(own) for _, own in terms])
    rules = np.array([rule for _, own in terms for rule in own], np.int64).reshape(-1, 7)
    faces = np.array(_faces(lattice.box))
    weights = sum(1 << w for w in space.weights or range(1, space.n + 1) if w <= space.n)
    word, found, out = 1, [], np.empty(_STEPS, np.int64)
    for turn in itertools.count():
        tick()
        word, count = first_round(
            word, 4**space.n, _STEPS, clashes, starts, rules, faces, weights, out
        )
        found.append(out[:count].copy())
        limits.PRUNED_WORDS.check(sum(map(len, found)), space=space)
        limits.PRUNING_STEPS.check(turn * _STEPS, space=space)
        if word >= 4**space.n:
            break
    words, before = np.concatenate(found), 0
    while before != (before := len(words)):
        alive = np.ones(before, bool)
        for first in range(0, before, _STEPS):
            tick()
            further_round(words, alive, first, min(first + _STEPS, before), clashes, starts, rules)
        words = words[alive]
    limits.EXACT_STRINGS.check(len(words), space=space, reach="the box")
    return words


def _faces(box: Box) -> list[int]:
    """For each axis, the bits of the sites in the lowest cells."""
    lowest = box.cells_of(np.arange(box.n)).T == 0
    return [sum(3 << 2 * site for site in np.flatnonzero(face).tolist()) for face in lowest]


class _Rules:
    """Of one commutator. Words are first Python's integers, on a window that holds every source."""

    def __init__(self, lattice: InfiniteLattice, constraint: Commute, tol: float) -> None:
        op, self._box, self._site = tightened(constraint.operator), lattice.box, lattice.site
        strings, values = expand(op.density, lattice.site)  # type: ignore[arg-type]
        self._weak = is_weak(values, constraint, tol)[strings.weights > 0]
        self._reach = np.subtract(op.shape, 1)
        self._window = lattice.box.resized(2 * np.array(lattice.shape) + 6 * self._reach)
        self._corner, self._row_bits = 3 * self._reach, 2 * lattice.shape[0] * lattice.cell
        own, present = Box(op.shape, op.cell), strings.take(strings.weights > 0)
        self._terms = self._words(own.moved(present, self._site, self._window)[0])
        self._corners = self._box.resized(self._box.shape + self._reach).all_cells() - self._reach
        self._known: dict[tuple[int, ...], list[int]] = {}

    def terms(self) -> Iterator[tuple[int, list[tuple[int, ...]]]]:
        """For each strong term that meets the box: the bits that clash with it, and its rules."""
        box, origin = self._box, 0 * self._reach
        inside, faces = self._mask(origin), _faces(box)
        own = {word: list[tuple[int, ...]]() for word, weak in self._placed(origin) if not weak}
        shifts = (
            range(-2 * r, side + 2 * r) for r, side in zip(self._reach, box.shape, strict=True)
        )
        for shift in map(np.array, itertools.product(*shifts)):
            tick()
            shifted, partners = self._mask(shift), defaultdict(list)
            for other, _ in self._placed(shift):
                partners[other & ~(inside | shifted)].append(other)
            mask, bits = (
                self._word(inside & ~shifted, origin),
                2 * int(np.clip(shift @ box.strides, -box.n, box.n)),
            )
            for term, rules in own.items():
                for other in partners[term & ~(inside | shifted)]:
                    both = term ^ other
                    value, gained = (
                        self._word(both & ~shifted, origin),
                        self._word(both & ~inside, shift),
                    )
                    # Both strings are anchored, which these parts must see to where they alone can.
                    needed = (
                        f & (value if s > 0 else gained)
                        for f, s in zip(faces, shift, strict=True)
                        if s
                    )
                    if (both or shift.any()) and all(needed):
                        clash = self._clashing(other)
                        rules.append(
                            (
                                mask,
                                value,
                                bits,
                                gained,
                                self._word(clash, origin),
                                (clash & term).bit_count() & 1,
                                self._word(both & shifted, origin),
                            )
                        )
        for term, rules in own.items():
            yield self._word(self._clashing(term), origin), rules

    def _placed(self, shift: Array) -> Iterator[tuple[int, bool]]:
        """The terms that meet the shifted box, and whether each is weak."""
        box = self._mask(shift)
        for start in ((self._corners + self._corner + shift) @ self._window.strides).tolist():
            for word, weak in zip(self._terms, self._weak, strict=True):
                if (moved := word << 2 * start) & box:
                    yield moved, weak

    @staticmethod
    def _words(strings: Strings) -> list[int]:
        bits = [int(c) << 2 * int(j) for j, c in zip(strings.sites, strings.letters, strict=True)]
        return [sum(bits[start:stop]) for start, stop in itertools.pairwise(strings.offsets)]

    def _clashing(self, word: int) -> int:
        """A string anticommutes with the term if it has an odd number of these bits."""
        if self._site.fermionic:
            return word
        low = (4**self._window.n - 1) // 3
        return (word & low) << 1 | word >> 1 & low

    def _rows(self, shift: Array) -> list[int]:
        """The first bit in the window of each row of the shifted box."""
        key = tuple(shift.tolist())
        if key not in self._known:
            firsts = self._box.all_cells()[:: self._box.shape[0]] + self._corner + shift
            self._known[key] = (2 * firsts @ self._window.strides).tolist()
        return self._known[key]

    def _mask(self, shift: Array) -> int:
        return sum((1 << self._row_bits) - 1 << start for start in self._rows(shift))

    def _word(self, bits: int, shift: Array) -> int:
        """The part that lies in the shifted box, as a word of that."""
        width = self._row_bits
        rows = enumerate(self._rows(shift))
        return sum((bits >> start & (1 << width) - 1) << width * row for row, start in rows)
