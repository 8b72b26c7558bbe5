"""Pruning on strings that are machine words, with two bits for each site of a box.

`exact.pruned_boxes` says what is pruned, and builds the rules. Term t has the rules
`starts[t]:starts[t + 1]`, one for each other way to its image.
"""

from __future__ import annotations

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array

_LOW_BITS = 0x5555555555555555  # one of each site


@kernel
def _bit_count(word: int) -> int:
    word -= (word >> 1) & _LOW_BITS
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56


@kernel
def _top_bit(word: int) -> int:
    for step in (1, 2, 4, 8, 16, 32):
        word |= word >> step
    return word - (word >> 1)


@kernel
def _is_in_space(word: int, faces: Array, weights: int) -> bool:
    for face in faces:
        if not word & face:
            return False
    return bool(weights >> _bit_count((word | word >> 1) & _LOW_BITS) & 1)


@kernel
def _source(word: int, rules: Array, row: int) -> int:
    """The other string that a rule gives, or 0."""
    mask, shift = rules[row, 0], rules[row, 2]
    if word & mask != rules[row, 1] or (_bit_count(word & rules[row, 4]) ^ rules[row, 5]) & 1 == 0:
        return 0
    kept = (word & ~mask) ^ rules[row, 6]
    return (kept >> shift if shift >= 0 else kept << -shift) ^ rules[row, 3]


@kernel
def first_round(
    word: int,
    stop: int,
    steps: int,
    clashes: Array,
    starts: Array,
    rules: Array,
    faces: Array,
    weights: int,
    out: Array,
) -> tuple[int, int]:
    """Go up from `word` for some steps, and write `out` the strings of the space that survive.

    A proof that reads only the upper digits of a word strikes out all words that begin so. Returns
    where to go on, and how many were written. Bit w of `weights` says that weight w is allowed.
    """
    count = 0
    for _ in range(steps):
        if word >= stop or count == len(out):
            break
        block = 0
        if not weights >> _bit_count((word | word >> 1) & _LOW_BITS):
            block = word & -word  # too heavy already
        for term in range(len(clashes)):
            read = clashes[term] & -clashes[term]  # the lowest bit that the proof needs
            if read <= block:
                break
            if _bit_count(word & clashes[term]) & 1 == 0:
                continue
            for row in range(starts[term], starts[term + 1]):
                difference = (word & rules[row, 0]) ^ rules[row, 1]
                if difference != 0:
                    if difference < read:
                        read = _top_bit(difference)
                else:
                    read = 0 if _is_in_space(_source(word, rules, row), faces, weights) else 1
                if read <= block:
                    break
            block = max(block, read)
        if not block and _is_in_space(word, faces, weights):
            out[count] = word
            count += 1
        word = (word | (max(block, 1) - 1)) + 1
    return word, count


@kernel
def further_round(
    words: Array, alive: Array, first: int, stop: int, clashes: Array, starts: Array, rules: Array
) -> None:
    """Strike out some of the ascending `words`, against those that are still `alive`."""
    for index in range(first, stop):
        word = words[index]
        for term in range(len(clashes)):
            if _bit_count(word & clashes[term]) & 1 == 0:
                continue
            for row in range(starts[term], starts[term + 1]):
                other = _source(word, rules, row)
                if other != 0:
                    place = np.searchsorted(words, other)
                    if place < len(words) and words[place] == other and alive[place]:
                        break
            else:
                alive[index] = False
                break
