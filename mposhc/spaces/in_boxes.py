"""The anchored strings in the box of an infinite lattice: how many, and on which sites."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mposhc.operators.boxes import Box
from mposhc.spaces.description import Description
from mposhc.spaces.listing import chain_site_sets
from mposhc.support.arrays import Indices


def count_in_box(space: Description) -> int:
    """By inclusion and exclusion of the strings that leave the lowest cells of some axes free."""
    assert space.box
    return sum(
        (-1) ** sum(freed) * _count_on(math.prod(np.subtract(space.box, freed).tolist()), space)
        for freed in itertools.product((0, 1), repeat=len(space.box))
    )


def _count_on(cells: int, space: Description) -> int:
    """All strings but the identity. With the sign -1, one that is odd counts negatively."""
    site, totals = space.site, []
    for sign in (1, -1)[: 1 + bool(space.parity)]:
        by_weight = [1]
        for j in range(cells * (space.cell or 1)):
            odd = int(site.odd_table[j % site.period].sum()) if sign < 0 else 0
            letters = site.letters_at(j) - 1 - 2 * odd
            by_weight = [
                a + letters * b for a, b in zip([*by_weight, 0], [0, *by_weight], strict=True)
            ]
            del by_weight[max(space.weights or [space.n]) + 1 :]
        totals.append(sum(c for w, c in enumerate(by_weight) if w and w in (space.weights or [w])))
    return (totals[0] + (-1) ** (space.parity == "odd") * totals[-1]) // 2


def anchored_site_sets(space: Description) -> Iterator[Indices]:
    assert space.box and space.cell
    lowest = Box(space.box, space.cell).cells_of(np.arange(space.n)) == 0
    return (sets[lowest[sets].any(axis=1).all(axis=1)] for sets in chain_site_sets(space))
