"""An MPO tensor with a basis of channels of its own for each letter.

A letter that comes in needs only some combinations of the left channels, and one that goes out only
some of the right ones. Each costs one product of bond matrices, and for the square of a commutator
they are about half as many as the channels. The tensor, indexed (left, out, in, right), is

    W[w, t, s, v] = Σ entering[(s, k), w] core[(t, j), (s, k)] leaving[(t, j), v],

and `gathering` is the transpose of `leaving`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mposhc.networks.contractions import Sparse
from mposhc.networks.dependence import independent_rows
from mposhc.support.arrays import Array, offsets_of


class Items(NamedTuple):
    """Pairs of a letter and a combination of channels, in the order of the letters."""

    letters: Array
    kept: Array  # the channel that each stands for
    charges: Array
    firsts: Array  # where each letter's begin


def _items(by_letter: Array, charges: Array, fewest: bool) -> tuple[Items, Array]:
    """Those of a tensor indexed (letter, channel, the rest), and a row of channels for each.

    Unless they are the `fewest`, they are simply the channels in use.
    """
    own, parts = [], []
    for matrix in by_letter:
        if fewest:
            kept, transfer = independent_rows(matrix)
            parts.append(transfer.T * (charges[kept, None] == charges))
        else:
            kept = np.flatnonzero(matrix.any(axis=1))
            parts.append(np.eye(len(matrix))[kept])
        own.append(kept)
    counts, kept = np.array([len(each) for each in own]), np.concatenate(own)
    letters = np.repeat(np.arange(len(own)), counts)
    return Items(letters, kept, charges[kept], offsets_of(counts)), np.concatenate(parts)


class LetterChannels:
    """The charges are those of the left channels, the letters and the right channels.

    To find the `fewest` combinations takes milliseconds, which only a large bond repays.
    """

    def __init__(self, tensor: Array, charges: tuple[Array, Array, Array], fewest: bool) -> None:
        self.left_charges, self.letters, self.right_charges = charges
        w, d, _, v = tensor.shape
        by_input = tensor.transpose(2, 0, 1, 3)
        self.inputs, entering = _items(by_input.reshape(d, w, -1), self.left_charges, fewest)
        entered = by_input[self.inputs.letters, self.inputs.kept].transpose(1, 2, 0)
        self.outputs, leaving = _items(entered, self.right_charges, fewest)
        self.entering, self.leaving, self.gathering = map(Sparse.of, (entering, leaving, leaving.T))
        self.core = self._core(entered, self.outputs)
        # Where two halves meet, every letter must leave by every channel.
        self.all_outputs = _items(np.ones((d, v, 1)), self.right_charges, fewest=False)[0]
        self.whole_core = self._core(entered, self.all_outputs)

    def _core(self, entered: Array, outputs: Items) -> Sparse:
        changes = [i.charges ^ self.letters[i.letters] for i in (outputs, self.inputs)]
        conserving = changes[0][:, None] == changes[1]  # a kernel would read past any other block
        return Sparse.of(entered[outputs.letters, outputs.kept] * conserving)
