"""List the strings of a chain or a lattice."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from mposhc.operators.algebras import algebra_of
from mposhc.operators.strings import Strings
from mposhc.spaces.counting import followers
from mposhc.spaces.description import Description
from mposhc.support.arrays import Indices, ranges


def strings_on(site_sets: Iterable[Indices], space: Description) -> Strings:
    """All strings on some sets of sites, given as rows of equal length, in canonical order."""
    parity, identity = space.parity, space.identity
    tables = [_with_letters(sets, space) for sets in site_sets if len(sets)]
    if identity and parity != "odd":
        tables.append(Strings([0, 0], [], []))
    return Strings.concatenate(tables).unique()[0]


def chain_site_sets(space: Description) -> Iterator[Indices]:
    """For each weight, the sets of sites that a string of a chain may have, as sorted rows."""
    allowed = np.arange(space.n) if space.sites is None else np.array(space.sites, np.int64)
    span = space.span or space.n
    room = followers(space.n, allowed, span, space.periodic and span < space.n)
    longest = room.max(initial=-1) + 1
    weights = space.weights or range(1, longest + 1)
    return (allowed[_supports(room, weight)] for weight in weights if 0 < weight <= longest)


def _supports(room: Indices, weight: int) -> Indices:
    """Sorted rows of `weight` indices: a first one, i, and others among the next `room[i]`."""
    chosen = np.flatnonzero(room >= weight - 1)[:, None]
    for still_to_come in range(weight - 2, -1, -1):
        first, last = chosen[:, 0], chosen[:, -1]
        options = first + room[first] - still_to_come - last
        chosen = np.column_stack([np.repeat(chosen, options, axis=0), ranges(last + 1, options)])
    wraps = chosen[:, -1] >= len(room)
    if wraps.any():  # round a ring, more than one window can hold the same support
        chosen = np.unique(np.sort(chosen % len(room), axis=1), axis=0)
    return chosen


def _with_letters(supports: Indices, space: Description) -> Strings:
    kind, weight, tables = space.site, supports.shape[1], []
    patterns, which = np.zeros((1, weight), int), np.zeros(len(supports), int)
    if kind.members:
        patterns, which = np.unique(supports % kind.period, axis=0, return_inverse=True)
    for index, members in enumerate(patterns):
        sizes, own = [kind.letters_at(member) - 1 for member in members], supports[which == index]
        letters = np.indices(sizes, np.uint8).reshape(weight, -1).T + 1
        if space.parity is not None:
            odd = kind.odd_table[members, letters].sum(axis=1) % 2
            letters = letters[odd == (space.parity == "odd")]
        sites = np.repeat(own, len(letters), axis=0).ravel()
        offsets = weight * np.arange(len(own) * len(letters) + 1)
        tables.append(Strings(offsets, sites, np.tile(letters.ravel(), len(own))))
    strings = tables[0] if len(tables) == 1 else Strings.concatenate(tables)
    return algebra_of(kind).factors(strings)


def sampled_strings(space: Description, count: int) -> Strings:
    """About so many of a chain's strings, drawn evenly but for their parity."""
    rng, sets = np.random.default_rng(0), list(chain_site_sets(space))
    kind, tables = space.site, []
    sizes = np.array([len(member) for member in kind.pattern])
    shares = [(sizes - 1.0)[rows % kind.period].prod(axis=1) for rows in sets]
    totals = np.array([share.sum() for share in shares])
    numbers = rng.multinomial(count, totals / totals.sum())
    for rows, share, drawn in zip(sets, shares, numbers, strict=True):
        if drawn:
            sites = rng.choice(rows, drawn, p=share / share.sum())
            letters = rng.integers(1, sizes[sites % kind.period])
            if space.parity:
                odd = kind.odd_table[sites % kind.period, letters].sum(axis=1) % 2
                sites, letters = (part[odd == (space.parity == "odd")] for part in (sites, letters))
            offsets = rows.shape[1] * np.arange(len(sites) + 1)
            tables.append(Strings(offsets, sites.ravel(), letters.ravel()))
    strings = Strings.concatenate(tables)
    return algebra_of(kind).factors(strings)
