"""Add up the levels of commuting parts whose sectors are tied by parity relations.

The parts are taken in turn. All that matters of the earlier ones is their share of the relations
that are still open, so a toric code of any size needs four partial sums. In coding theory this is
the minimal trellis of a linear code.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.physics.spin_liquid.parts import Levels, Part, merged
from mposhc.physics.spin_liquid.paulis import dependencies, product
from mposhc.support import limits
from mposhc.support.arrays import offsets_of, ranges
from mposhc.support.gf2 import bits_of


@dataclass
class Step:
    """What a part does to the open relations, which are the bits of a key."""

    toggles: list[int]  # for each generator of its centre, the relations that hold it
    closing: int = 0  # the relations that end here
    odd: int = 0  # those of them whose strings multiply to -1


def plan(parts: Sequence[Part]) -> list[Step]:
    """The steps, with each relation as short as it can be."""
    paulis = [pauli for part in parts for pauli in part.centre]
    starts = offsets_of([len(part.centre) for part in parts]).tolist()
    owners = [index for index, part in enumerate(parts) for _ in part.centre]
    by_first: dict[int, int] = {}
    for members in dependencies(paulis).values():  # these end at different strings
        while (first := next(bits_of(members))) in by_first:
            members ^= by_first[first]
        by_first[first] = members

    steps = [Step([0] * len(part.centre)) for part in parts]
    busy_until: list[int] = []  # for each bit, the part at which its relation closes
    for first, members in sorted(by_first.items()):
        opens, closes = owners[first], owners[members.bit_length() - 1]
        limits.OPEN_RELATIONS.check(1 + sum(end > opens for end in busy_until))
        slot = next((i for i, end in enumerate(busy_until) if end < opens), len(busy_until))
        busy_until[slot : slot + 1] = [closes]
        for index in bits_of(members):
            steps[owners[index]].toggles[index - starts[owners[index]]] |= 1 << slot
        steps[closes].closing |= 1 << slot
        steps[closes].odd |= product(paulis, members).phase // 2 << slot
    return steps


def combined(
    steps: Sequence[Step], tables: Sequence[Levels], tol: float, keep: int | None, dtype: type
) -> Levels:
    """The levels of the sum of the parts, or the lowest `keep` of them."""
    total = Levels(np.zeros(1, np.int64), np.zeros(1), np.ones(1, dtype))
    for step, table in zip(steps, tables, strict=True):
        shares = np.full(len(table.keys), step.odd)
        for bit, toggled in enumerate(step.toggles):
            shares ^= (table.keys >> bit & 1) * toggled
        own = merged(Levels(shares, table.energies, table.counts.astype(dtype)), tol, keep)
        order = np.argsort(own.keys & step.closing, kind="stable")
        closed, wanted = own.keys[order] & step.closing, total.keys & step.closing
        firsts = np.searchsorted(closed, wanted)
        lengths = np.searchsorted(closed, wanted, side="right") - firsts
        limits.COMBINED_LEVELS.check(lengths.sum())
        old, new = np.repeat(np.arange(len(wanted)), lengths), order[ranges(firsts, lengths)]
        sums = Levels(
            total.keys[old] ^ own.keys[new],
            total.energies[old] + own.energies[new],
            total.counts[old] * own.counts[new],
        )
        total = merged(sums, tol, keep)
    return total
