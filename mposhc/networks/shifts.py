"""An MPO whose output is moved along the chain until its first letter lies in the first cell.

MPO tensors are indexed (left, out, in, right). Letter 0 is the blank.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain, absorb_left, absorb_right
from mposhc.networks.dependence import remove_dependence
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check


def anchored_outputs(
    tensors: Chain, margin: int, width: int, cell: int, n: int, noise: float, check: Check
) -> Iterator[tuple[int, list[Array]]]:
    """For each cell in which the output can begin, its number and the MPO on `n` sites.

    The input lies on `width` sites after `margin` others, and cell 0 begins there too.
    """
    sites = np.arange(len(tensors))
    tensors = mpo.reading_blanks(tensors, (sites < margin) | (sites >= margin + width))
    d, parts = tensors[0].shape[1], {}
    for step in range(-margin // cell, -(-max(margin + 1, width) // cell)):
        part = _beginning(tensors, margin, margin + step * cell, cell)
        part, moves = remove_dependence(part, noise, check), abs(step * cell)
        # Only a map that erases letters, as a decay does, leads further than the margin.
        negligible = np.log(mps.ROUNDING) + width * np.log(d) / 2
        if moves > margin and mps.normalised_and_log_norm(part)[1] <= negligible:
            break
        if all(tensor.any() for tensor in part):
            limits.SHIFT_BOND.check(max(map(len, part)) * d**moves, sites=moves)
            parts[step] = part
    for step, part in parts.items():
        shift = _shift(len(part), d, abs(step * cell))
        moved = mpo.product(mpo.transposed(shift) if step > 0 else shift, part, noise, check)
        yield step, _cut_out(moved, margin, n)


def _beginning(tensors: Chain, source: int, first: int, cell: int) -> list[Array]:
    """The part whose input begins in the cell from `source`, and its output from `first`."""
    d = tensors[0].shape[1]
    for start in first, source:
        flag = [np.diag(np.arange(d) == 0)[None, :, :, None] * 1.0] * start
        seen = np.zeros((2, d, d, 2))  # channel 1 means that a letter has come
        seen[0, 0, 0, 0], seen[1, :, :, 1], seen[0, 1:, 1:, 1] = 1, np.eye(d), np.eye(d - 1)
        inside = [seen] * min(cell, len(tensors) - start)
        inside[0] = inside[0][:1]
        inside[-1] = inside[-1][..., 1:]
        projector = flag + inside + mpo.identity(len(tensors) - start - len(inside), d)
        tensors = mpo.transposed(mpo.product(projector, tensors))
    return list(tensors)


def _shift(n: int, d: int, sites: int) -> list[Array]:
    """Each letter moves so many sites to the right, and the last ones must be blank."""
    size = d**sites
    queue, letter = np.divmod(np.arange(size * d), d)
    out, rest = np.divmod(queue * d + letter, size)
    tensor = np.zeros((size, d, d, size))
    tensor[queue, out, letter, rest] = 1
    tensors = [tensor] * n
    tensors[0] = tensors[0][:1]
    tensors[-1] = tensors[-1][..., :1]
    return tensors


def _cut_out(tensors: Chain, start: int, n: int) -> list[Array]:
    """`n` sites of an MPO whose input and output are blank on all the others."""
    left, right = np.ones((1, 1)), np.ones((1, 1))
    for tensor in tensors[:start]:
        left = left @ tensor[:, 0, 0]
    for tensor in tensors[: start + n - 1 : -1]:
        right = tensor[:, 0, 0] @ right
    kept = list(tensors[start : start + n])
    kept[0] = absorb_left(left, kept[0])
    kept[-1] = absorb_right(kept[-1], right)
    return kept
