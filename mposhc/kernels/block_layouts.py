"""Where the blocks of definite Z₂ charge of a tensor lie in a flat array.

A tensor here is a list of *items*, each a matrix that changes the charge by a fixed amount. So an
item has one block for each charge of its columns. `blocks[charge, item]` holds the block's offset,
the distance between its rows, its height and its width. The items of one letter follow one another,
from `firsts[letter]` on. For each charge their blocks make one contiguous matrix, for which
`matrices[charge, letter]` holds the offset, the height and the width.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mposhc.kernels.compiler import kernel
from mposhc.support.arrays import Array


class Layout(NamedTuple):
    blocks: Array
    matrices: Array
    size: int


def runs(charges: Array, count: int) -> Array:
    """The size and the start of each charge on a bond, on which its vectors stand together."""
    found = np.zeros((2, count), np.int64)
    found[0] = np.bincount(charges, minlength=count)
    np.maximum.at(found[1], charges, np.arange(1, len(charges) + 1))
    found[1] -= found[0]
    return found


def in_dense(changes: Array, rows: Array, columns: Array) -> Array:
    """The blocks of an array indexed (row, item, column), given the `runs` of its two bonds."""
    count, items, width = rows.shape[1], len(changes), columns[0].sum()
    heights, firsts = rows[:, np.arange(count)[:, None] ^ changes]
    blocks = np.empty((count, items, 4), np.int64)
    blocks[..., 0] = (firsts * items + np.arange(items)) * width + columns[1, :, None]
    blocks[..., 1], blocks[..., 2], blocks[..., 3] = items * width, heights, columns[0, :, None]
    return blocks


def stacked(changes: Array, firsts: Array, heights: Array, widths: Array) -> Layout:
    """A letter's items one below another, in a matrix for each charge of the columns."""
    blocks, matrices = _unfilled(changes, firsts, widths)
    return Layout(blocks, matrices, _stack(changes, firsts, heights, widths, blocks, matrices))


def abreast(changes: Array, firsts: Array, heights: Array, widths: Array) -> Layout:
    """A letter's items side by side, in matrices of `heights[charge, letter]` rows."""
    blocks, matrices = _unfilled(changes, firsts, widths)
    return Layout(blocks, matrices, _align(changes, firsts, heights, widths, blocks, matrices))


def places(blocks: Array, size: int) -> Array:
    """The index of each of the so many entries of the blocks, in their order."""
    found = np.empty(size, np.int64)
    _enumerate(blocks.reshape(-1, 4), found)
    return found


def _unfilled(changes: Array, firsts: Array, widths: Array) -> tuple[Array, Array]:
    blocks = np.empty((len(widths), len(changes), 4), np.int64)
    return blocks, np.zeros((len(widths), len(firsts) - 1, 3), np.int64)


@kernel
def _stack(
    changes: Array, firsts: Array, heights: Array, widths: Array, blocks: Array, matrices: Array
) -> int:
    at = 0
    for charge in range(len(widths)):
        for letter in range(len(firsts) - 1):
            matrices[charge, letter, 0], matrices[charge, letter, 2] = at, widths[charge]
            for item in range(firsts[letter], firsts[letter + 1]):
                block, height = blocks[charge, item], heights[charge ^ changes[item]]
                block[0], block[1], block[2], block[3] = at, widths[charge], height, widths[charge]
                matrices[charge, letter, 1] += height
                at += height * widths[charge]
    return at


@kernel
def _align(
    changes: Array, firsts: Array, heights: Array, widths: Array, blocks: Array, matrices: Array
) -> int:
    at = 0
    for charge in range(len(widths)):
        for letter in range(len(firsts) - 1):
            matrix, height, width = matrices[charge, letter], heights[charge, letter], 0
            for item in range(firsts[letter], firsts[letter + 1]):
                own = charge ^ changes[item]
                block = blocks[own, item]
                block[0], block[2], block[3] = at + width, height, widths[own]
                width += widths[own]
            for item in range(firsts[letter], firsts[letter + 1]):
                blocks[charge ^ changes[item], item, 1] = width
            matrix[0], matrix[1], matrix[2] = at, height, width
            at += height * width
    return at


@kernel
def _enumerate(blocks: Array, found: Array) -> None:
    at = 0
    for block in range(len(blocks)):
        for row in range(blocks[block, 2]):
            for column in range(blocks[block, 3]):
                found[at + column] = blocks[block, 0] + row * blocks[block, 1] + column
            at += blocks[block, 3]
