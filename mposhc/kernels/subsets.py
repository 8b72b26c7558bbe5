"""One site of a subset construction. `exact.pruning` says what the sets are."""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.kernels.numbering import numbered_by_last_place
from mposhc.support.arrays import Array, offsets_of

Sparse = tuple[Array, Array, Array]  # the data, indices and row starts of a CSR matrix


def following_sets(
    sets: Sparse, step: Sparse, live: Array, labels: Array, salts: Array, d: int, most: int
) -> tuple[Array, Sparse]:
    """The distinct sets that the `live` pairs of a set and a letter lead to, and which for each.

    Most are repeats, so all are first known by their keys, and only the distinct ones written out.
    """
    sets, step = _unsigned(sets), _unsigned(step)
    owners, letters = np.divmod(live.astype(np.uint64), d)
    nowhere = np.empty(0, np.int8), np.empty(0, np.uint32)
    keys, sizes = _follow(sets, step, owners, letters, salts, d, most, *nowhere)
    some, number = numbered_by_last_place(keys + labels)
    starts = offsets_of(sizes[some])
    counts, members = np.empty(starts[-1], np.int8), np.empty(starts[-1], np.uint32)
    _follow(sets, step, owners[some], letters[some], salts, d, most, counts, members)
    narrow = np.int32 if starts[-1] < 2**31 else np.int64  # or else SciPy widens the members
    return number, (counts, members.view(np.int32), starts.astype(narrow))


def _unsigned(matrix: Sparse) -> Sparse:
    """Numba tests every signed index for a count from the end, which takes a third of the time."""
    data, indices, starts = matrix
    return data, indices.view(np.uint32), starts.view(np.uint64)


@kernel
def _follow(
    sets: Sparse,
    step: Sparse,
    owners: Array,
    letters: Array,
    salts: Array,
    d: int,
    most: int,
    new_counts: Array,
    new_members: Array,
) -> tuple[Array, Array]:
    """The key and the size of each following set. Where there is room, it is written out too."""
    counts, members, starts = sets
    paths, targets, rows = step
    keys, sizes = np.empty(len(owners), np.int64), np.empty(len(owners), np.int32)
    reached, touched = np.zeros(len(salts), np.int8), np.empty(len(salts) + 1, np.uint32)
    ends, row_ends, written = starts[1:], rows[1:], 0
    for index in range(len(owners)):
        size = key = 0
        for entry in range(starts[owners[index]], ends[owners[index]]):
            row = members[entry] * np.uint64(d) + letters[index]
            for edge in range(rows[row], row_ends[row]):
                touched[size] = target = targets[edge]
                size += reached[target] == 0
                reached[target] = min(reached[target] + counts[entry] * paths[edge], most)
        for place in range(size):
            target = touched[place]
            key += salts[target] * reached[target]
            if written < len(new_members):
                new_members[written], new_counts[written] = target, reached[target]
                written += 1
            reached[target] = 0
        keys[index], sizes[index] = key, size
    return keys, sizes
