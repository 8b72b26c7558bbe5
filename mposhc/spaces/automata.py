"""A space's restrictions as an automaton over the letters of an MPS, such as I, X, Y and Z."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from mposhc.networks.automaton import Automaton, exact_size, explore, strings_accepted, with_charge
from mposhc.operators.algebras import algebra_of
from mposhc.operators.strings import Strings, strings_in_rows
from mposhc.spaces.description import Description
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked

Tails = frozenset[int] | None
# The tails under each family of supports, the weight, and the fermion parity.
Progress = tuple[tuple[Tails, ...], int, int]


class _Supports:
    """Strings must lie within one of some sets of sites.

    A string's state is None before its first letter, and then the bit masks of the sites that it
    may still use, with bit 0 for the next site.
    """

    def __init__(self, supports: Iterable[Iterable[int]], position: Sequence[int]) -> None:
        self._holding: list[list[int]] = [[] for _ in position]
        for support in supports:
            sites = [position[site] for site in support]
            mask = sum(1 << site for site in sites)
            for site in sites:
                self._holding[site].append(mask)

    def advance(self, site: int, tails: Tails, blank: bool) -> Tails:
        if tails is not None:
            return frozenset(tail >> 1 for tail in tails if blank or tail & 1)
        if blank:
            return None
        widest: list[int] = []
        for tail in sorted({mask >> (site + 1) for mask in self._holding[site]}, reverse=True):
            if all(tail & ~other for other in widest):
                widest.append(tail)
        return frozenset(widest)


def _windows(sites: Sequence[int], span: int, periodic: bool) -> list[Sequence[int]]:
    if span >= len(sites):
        return [sites]
    ring = [*sites, *sites]
    return [ring[k : k + span] for k in range(len(sites) if periodic else len(sites) - span + 1)]


def allowed_sites(space: Description) -> Sequence[int]:
    """The sites that a string may touch."""
    return range(space.n) if space.sites is None else space.sites


def check_labels(space: Description) -> None:
    """Refuse at once a chain whose automaton would be found too large only while it is built."""
    if space.supports is not None or space.sites is not None:
        return
    n, heaviest = space.n, min(space.weights[-1] if space.weights else 1, space.n)
    # On the middle bonds, a string may have begun so many sites ago, with any weight that fits.
    ages = min(space.span, n - space.span) if space.span and space.span < n else 0
    labels = sum(min(age, heaviest) for age in range(ages)) or heaviest
    # Round a ring, the places of its first and its last letter both matter for a while.
    limits.LABELS.check(max(labels, space.periodic * ages * (ages - 1) // 2), site=n // 2)
    limits.ALL_LABELS.check(labels * (n - (ages or heaviest / 2)))


def space_automaton(
    space: Description,
    position: Sequence[int],
    ring: bool = False,
    reach: int | None = None,
    check: Check = unchecked,
) -> Automaton:
    """The Pauli forms of the space's strings, when site i stands at `position[i]`.

    `reach` keeps only the strings that fit in so many consecutive allowed sites, counted round
    the `ring` if it is one.
    """
    covers = [_windows(allowed_sites(space), reach or space.n, ring or space.periodic)]
    if space.span is not None:
        covers.append(_windows(range(space.n), space.span, space.periodic))
    if space.supports is not None:
        covers.append(list(space.supports))
    families = [_Supports(cover, position) for cover in covers]
    heaviest = None if space.weights is None else space.weights[-1]
    fermions, odd = (
        space.site.graded and not space.site.in_fermion_form,
        space.site.odd_table.tolist(),
    )
    members = [(len(member), member.string_letter) for member in space.site.pattern]
    # A Majorana letter shows in Pauli form times Z for each a or b to its right, so the reader
    # must know the total parity beforehand. It follows each allowed value in a branch of its own.
    parities = {"even": (0,), "odd": (1,), None: (0, 1) if fermions else (None,)}[space.parity]

    def read(site: int, state: Progress | None, letter: int, total: int | None) -> Progress | None:
        letters, string_letter = members[site % len(members)]
        if state is None or letter >= letters:
            return None
        tails, weight, parity = state
        parity ^= total is not None and odd[site % len(members)][letter]
        blank = letter == (string_letter if fermions and parity != total else 0)
        tails = tuple(f.advance(site, t, blank) for f, t in zip(families, tails, strict=True))
        weight = min(1, weight + (not blank)) if heaviest is None else weight + (not blank)
        if frozenset() in tails or (heaviest is not None and weight > heaviest):
            return None
        return tails, weight, parity

    def advance(
        site: int, branches: tuple[Progress | None, ...], letter: int
    ) -> tuple[Progress | None, ...] | None:
        moved = tuple(read(site, b, letter, p) for b, p in zip(branches, parities, strict=True))
        return moved if any(moved) else None

    def complete(state: Progress | None, total: int | None) -> bool:
        if state is None or state[2] != (total or 0):
            return False
        return space.weights is None or state[1] in space.weights if state[1] else space.identity

    start: tuple[Progress | None, ...] = (((None,) * len(families), 0, 0),) * len(parities)
    return explore(
        space.n,
        len(space.site),
        start,
        advance,
        lambda branches: any(map(complete, branches, parities, strict=True)),
        check,
    )


def count_by_automaton(space: Description) -> int:
    """For a pattern of unlike sites, whose strings have no closed form."""
    limits.PATTERN_SITES.check(space.n)
    check_labels(space)
    return exact_size(space_automaton(space, range(space.n)))


def density_automaton(space: Description, reach: int | None = None) -> Automaton:
    """The anchored strings of an infinite chain, or those that fit in `reach` sites.

    An even fermion string has the same first and last site in matrix form.
    """
    cell, span, site = space.cell or 1, min(reach or space.n, space.span or 1), space.site
    sizes = [site.letters_at(j) for j in range(space.n)]

    def advance(j: int, left: int, letter: int) -> int | None:
        """`left` is the number of sites that the string may still use, or -1 before it begins."""
        too_late = left < 0 and not letter and j + 1 == cell
        if letter >= sizes[j] or (left == 0 and letter) or too_late:
            return None
        return (span - 1 if letter else -1) if left < 0 else max(left - 1, 0)

    automaton = explore(space.n, len(site), -1, advance, lambda left: left >= 0)
    if space.parity:
        return with_charge(automaton, site.odd_letters(space.n), space.parity == "odd")
    return automaton


def strings_of(space: Description, letters: Array) -> tuple[Strings, Array]:
    """Rows of letters in matrix form as strings of the space's kind, with their signs."""
    return algebra_of(space.site).from_matrix_form(strings_in_rows(letters))


def listed_strings(space: Description, automaton: Automaton) -> Strings:
    """All the strings of an automaton, in canonical order."""
    limits.EXACT_STRINGS.check(automaton.size, space=space, reach="span")
    if automaton.empty:
        return Strings.concatenate([])
    return strings_of(space, strings_accepted(automaton, automaton.size))[0].unique()[0]
