"""Numbers for machine words, from a hash table. Sorting them takes several times as long."""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array

_MIXER = 0x5851F42D4C957F2D  # spreads words that differ in their low bits over the table
_BATCH = 256  # words whose slots are first read together, so that the waits for memory overlap


def numbered_by_last_place(words: Array) -> tuple[Array, Array]:
    """The last place of each different word, ascending, and which of these each word is."""
    numbers, lasts = np.empty(len(words), np.int32), np.empty(len(words), np.int32)
    left, found, bits = len(words), 0, (len(words) // 8 + 4 * _BATCH).bit_length()
    while left:
        # NumPy makes the table, since it asks for large pages of memory and Numba does not.
        table = np.zeros((1 << bits, 2), np.int64)
        known, unused = words[lasts[:found][::-1]], np.empty(found, np.int32)
        _enter(known, found, 0, table, bits, unused, unused)
        left, found = _enter(words, left, found, table, bits, numbers, lasts)
        bits += 1
    return lasts[:found][::-1], np.subtract(found, numbers, out=numbers)


@kernel
def _enter(
    words: Array, left: int, found: int, table: Array, bits: int, numbers: Array, lasts: Array
) -> tuple[int, int]:
    """Go back from `left` until the table is crowded. Returns `left` and `found` at that point.

    A row of the table is a word and its number, which counts from 1. A free row has the number 0.
    """
    slots, held = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64)
    while left and 3 * found < 2 * len(table):
        size = min(left, _BATCH)
        for index in range(size):
            word = words[left - 1 - index]
            slots[index] = slot = ((word ^ word >> 29) * _MIXER >> 64 - bits) & len(table) - 1
            held[index] = table[slot, 1] * (table[slot, 0] == word)
        for index in range(size):
            left -= 1
            number, slot = held[index], slots[index]
            while not number:
                if not table[slot, 1]:
                    table[slot, 0], table[slot, 1], lasts[found] = words[left], found + 1, left
                    found += 1
                number = table[slot, 1] * (table[slot, 0] == words[left])
                slot = slot + 1 & len(table) - 1
            numbers[left] = number
    return left, found
