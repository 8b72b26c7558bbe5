"""Contractions in blocks of definite Z₂ charge.

With g charges, a product over a bond costs 1/g² of the dense one. Blocks are padded to one size, so
that each stage is a few batched calls. A packed site tensor is indexed (left charge, letter, left,
right), and its right vectors have the left charge times the letter's. Environments and MPO
matrices are as in `networks.contractions`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.networks import contractions
from mposhc.support.arrays import Array

BLOCKING_PAYS = 0.6  # the fraction of the dense product's operations at which blocks are quicker


class SiteCharges(NamedTuple):
    """Of everything round one site. Each right vector has the charge of its left partners."""

    left: Array
    left_channels: Array
    letters: Array
    right_channels: Array
    right: Array

    def best_split(self) -> int:
        """The number of charges, a power of two, in whose blocks a product is cheapest."""
        a, b, mixing = len(self.left), len(self.right), len(self.letters) * len(self.right_channels)
        best, cheapest = 1, BLOCKING_PAYS * a * b * (a + b + mixing)
        if min(a, b) >= thresholds.SMALLEST_BLOCKED_BOND:
            for bits in range(1, int(max(c.max() for c in self)).bit_length() + 1):
                g = 1 << bits
                h, k = (int(np.bincount(c % g).max()) for c in (self.left, self.right))
                if (cost := g * h * k * (h + k + mixing)) < cheapest:
                    best, cheapest = g, cost
        return best


class Bond:
    """The vectors of a bond by charge. Padding repeats vector 0, and is not `real`."""

    def __init__(self, charges: Array, g: int) -> None:
        self.charges = charges % g
        counts = np.bincount(self.charges, minlength=g)
        self.real = np.arange(counts.max()) < counts[:, None]
        self.members = np.zeros(self.real.shape, dtype=int)
        self.members[self.real] = np.argsort(self.charges, kind="stable")
        self.places = np.empty(len(charges), dtype=int)  # of each vector within its block
        self.places[self.members[self.real]] = np.nonzero(self.real)[1]


class BlockedSide:
    """A left environment and the next MPO tensor, ready to act on packed site tensors."""

    def __init__(self, env: Array, mpo: Array, charges: SiteCharges, g: int) -> None:
        self.letters, self.channels = charges.letters % g, charges.right_channels % g
        self.left, self.right = Bond(charges.left, g), Bond(charges.right, g)
        self.partners = np.arange(g)[:, None] ^ self.letters  # the right charge of each block
        self.shape = (g, len(self.letters), self.left.real.shape[1], self.right.real.shape[1])
        d, b, members = len(self.letters), len(charges.right), self.left.members
        rows = members[:, None, :, None] * d + np.arange(d)[:, None, None]
        self._places = (rows * b + self.right.members[self.partners][:, :, None]).ravel()
        self._real = (
            self.left.real[:, None, :, None] & self.right.real[self.partners][:, :, None]
        ).ravel()
        self._size = len(env) * d * b

        # Channels are sorted by charge, so that those which meet the same kets are one slice.
        own = charges.left_channels % g
        order, edges = np.argsort(own, kind="stable"), np.append(0, np.cumsum(np.bincount(own)))
        self._classes = [(q, slice(*edges[q : q + 2])) for q in np.unique(own).tolist()]
        sorted_env = np.empty((g, len(own), 1, *self.shape[2:3] * 2))
        for charge in range(g):
            bras = env[members[charge]].swapaxes(0, 1)
            for q, run in self._classes:
                sorted_env[charge, run, 0] = bras[order[run]].take(members[charge ^ q], axis=2)
        sorted_mpo = mpo[:, (order[:, None] * d + np.arange(d)).ravel()]
        self._parts: dict[np.dtype, tuple[Array, ...]] = {np.dtype(float): (sorted_env, sorted_mpo)}
        self._scratch: dict[np.dtype, list[Array]] = {}

    def pack(self, rows: Array) -> Array:
        return rows.take(self._places, axis=-1) * self._real

    def unpack(self, rows: Array) -> Array:
        dense = np.zeros((len(rows), self._size))
        dense[:, self._places[self._real]] = rows[:, self._real]
        return dense

    def for_each_half(self, packed: Array, use: Callable[[int, Array], Any]) -> list[Any]:
        """`use` each charge with the product (bra, letter, channel · ket) of its bras.

        That array is then overwritten. Its padded bras hold numbers that mean nothing.
        """
        dtype, (g, d, h, k), blocks = packed.dtype, self.shape, packed.reshape(self.shape)
        if dtype not in self._scratch:
            self._parts[dtype] = tuple(
                p.astype(dtype, copy=False) for p in self._parts[np.dtype(float)]
            )
            sizes = self._parts[dtype][1].shape[::-1]
            self._scratch[dtype] = [np.empty((h, size, k), dtype) for size in sizes]
        (env, mpo), (product, mixed) = self._parts[dtype], self._scratch[dtype]
        by_channel, used = product.reshape(h, -1, d, k).transpose(1, 2, 0, 3), []
        for charge in range(g):
            for q, run in self._classes:
                np.matmul(env[charge, run], blocks[charge ^ q], out=by_channel[run])
            used.append(use(charge, contractions.mix(mpo, product, out=mixed).reshape(h, d, -1)))
        return used

    def extended(self, tensor: Array) -> Array:
        """The dense environment after a site tensor."""
        packed, (g, _, _, k) = self.pack(tensor.ravel()), self.shape
        bras = packed.reshape(self.shape).swapaxes(2, 3)
        by_letter = self.for_each_half(packed, lambda c, half: bras[c] @ half.swapaxes(0, 1))
        blocks = np.zeros((g, k, len(self.channels) * k))
        for partners, products in zip(self.partners, by_letter, strict=True):
            for partner, product in zip(partners, products, strict=True):
                blocks[partner] += product
        right = self.right
        env = (
            blocks[right.charges, right.places]
            .reshape(len(right.places), -1, k)
            .take(right.places, axis=2)
        )
        env *= (right.charges[:, None] ^ self.channels)[:, :, None] == right.charges
        return env

    def by_partner(self, tensor: Array) -> list[Array]:
        """The half product of a dense tensor: for each right charge, rows (letter, bra)."""
        packed, (g, d, h, k) = self.pack(tensor.ravel()), self.shape
        halves = np.empty((g, d, h, len(self.channels) * k), tensor.dtype)

        def store(charge: int, half: Array) -> None:
            halves[self.partners[charge], np.arange(d)] = half.swapaxes(0, 1)

        self.for_each_half(packed, store)
        return list(halves.reshape(g, d * h, -1))

    def rows_of(self, partner: int) -> tuple[Array, Array]:
        """Which rows of `by_partner` are real, and their numbers among the pairs (bra, letter)."""
        charges = partner ^ self.letters
        numbers = self.left.members[charges] * len(charges) + np.arange(len(charges))[:, None]
        real = self.left.real[charges]
        return np.flatnonzero(real), numbers[real]
