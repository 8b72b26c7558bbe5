"""The words of a space that pass some parity checks, as an automaton.

This is the syndrome trellis of a linear code (Bahl, Cocke, Jelinek and Raviv, 1974), run together
with the space's automaton. A state is one of the space's, and the parities of the open checks.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from mposhc.dmrg import settings
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.gf2 import Echelon, bits_of


def passing_words(
    space: Automaton, checks: Echelon, least_width: int, check: Check
) -> tuple[Automaton, bool]:
    """The automaton, and whether it has all such words. `checks` are those of `parity_checks`."""
    width, whole = max(least_width, settings.TRELLIS_STATES // len(space.transitions)), True
    masks = _masks_by_site(checks, len(space.transitions))
    labels, parities = np.zeros(1, int), np.zeros((1, masks.shape[-1]), np.uint64)
    tables = []
    for table, (*flips, closing, required) in zip(space.transitions, masks, strict=True):
        check()
        following, flipped = table[labels], parities[:, None] ^ np.array(flips)
        alive = (following != DEAD) & (flipped & closing == required).all(axis=2)
        keys = np.column_stack([following[alive].astype(np.uint64), flipped[alive] & ~closing])
        rows = keys.view(f"V{8 * keys.shape[1]}").ravel()
        _, firsts, number = np.unique(rows, return_index=True, return_inverse=True)
        keys = keys[firsts]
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
    """(site, mask, word): what each letter flips, which checks end, and the parities they need.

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
