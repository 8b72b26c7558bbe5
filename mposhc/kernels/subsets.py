"""One site of a subset construction. `exact.pruning` says what the sets are."""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array

_MIXER = 0x5851F42D4C957F2D  # spreads keys that differ in their low bits over the table
Sparse = tuple[Array, Array, Array]  # the data, indices and row starts of a CSR matrix


@kernel
def following_sets(
    sets: Sparse, step: Sparse, live: Array, labels: Array, salts: Array, d: int, most: int
) -> tuple[Array, Sparse]:
    """The distinct sets that the `live` pairs of a set and a letter lead to, and which for each.

    A repeat is known by its key before it is written out, and most are repeats.
    """
    counts, members, starts = sets
    paths, targets, rows = step
    bits = 1
    while 1 << bits < 2 * len(live):
        bits += 1
    slots, keys = np.full(1 << bits, -1, np.int32), np.empty(len(live), np.int64)
    number, new_starts, found = np.empty(len(live), np.int64), np.zeros(len(live) + 1, np.int64), 0
    reached, touched = np.zeros(len(salts), np.int8), np.empty(len(salts) + 1, np.int32)
    new_counts, new_members = np.empty(len(members), np.int8), np.empty(len(members), np.int32)
    for index, pair in enumerate(live):
        size, own, letter = 0, pair // d, pair % d
        for entry in range(starts[own], starts[own + 1]):
            row = members[entry] * np.int64(d) + letter
            for edge in range(rows[row], rows[row + 1]):
                touched[size] = target = targets[edge]
                size += reached[target] == 0
                reached[target] = min(reached[target] + counts[entry] * paths[edge], most)
        key = labels[index]
        for target in touched[:size]:
            key += salts[target] * reached[target]
        slot = (key * _MIXER >> 64 - bits) & len(slots) - 1
        while slots[slot] >= 0 and keys[slots[slot]] != key:
            slot = slot + 1 & len(slots) - 1
        if slots[slot] < 0:
            first = new_starts[found]
            if first + size > len(new_members):
                new_counts = np.concatenate((new_counts, np.empty(first + size, np.int8)))
                new_members = np.concatenate((new_members, np.empty(first + size, np.int32)))
            for place in range(size):
                new_members[first + place] = touched[place]
                new_counts[first + place] = reached[touched[place]]
            slots[slot], keys[found], new_starts[found + 1] = found, key, first + size
            found += 1
        number[index] = slots[slot]
        for target in touched[:size]:
            reached[target] = 0
    total = new_starts[found]
    return number, (new_counts[:total], new_members[:total], new_starts[: found + 1])
