"""The products on one site, compiled, in blocks of definite Z₂ charge. To import it loads Numba.

With g charges, a product over a bond costs 1/g² of the dense one. The vectors of one charge must
stand together on each bond, and a right vector has the charge of its left partners. Only the
highest bits of the charges are used, since blocks that are too small are slow.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mposhc.dmrg.sweeps.lanczos import Recurrence
from mposhc.dmrg.sweeps.letter_channels import Items, LetterChannels
from mposhc.kernels import block_layouts, local_step
from mposhc.kernels.block_layouts import Layout
from mposhc.networks.contractions import Sparse
from mposhc.support.arrays import Array


class Half(NamedTuple):
    """The left environment and the MPO, as the kernels take them.

    The `opening` products of `left` and a site tensor give `first`. Of its `given` blocks the
    `core` makes the `wanted` ones of `mixed`.
    """

    opening: Array
    left: Array
    first: Array
    given: Array
    core: Sparse
    mixed: Array
    wanted: Array

    def on(self, vector: Array) -> Array:
        """The next call overwrites the result."""
        local_step.multiply(self.opening, self.left, vector, self.first, False)
        local_step.combine(self.core, self.first, self.given, self.mixed, self.wanted)
        return self.mixed


class Product(NamedTuple):
    """The effective Hamiltonian: after its `half` come the `closing` products with `right`."""

    half: Half
    closing: Array
    right: Array


class BlockedEnd:
    """A left environment and the next MPO tensor, whatever the right bond is.

    The `charges` are those of the environment's vectors. Each is cut by `shift` to one of `count`.
    """

    def __init__(
        self, env: Array, charges: Array, channels: LetterChannels, shift: int, count: int
    ) -> None:
        self.dense, self.channels, self.shift, self.count = env, channels, shift, count
        self.bond = bond = block_layouts.runs(charges >> shift, count)
        self._changes, self.letters = channels.inputs.charges >> shift, channels.letters >> shift
        self._layout = block_layouts.stacked(
            self._changes, channels.inputs.firsts, bond[0], bond[0]
        )
        self._given = block_layouts.in_dense(channels.left_charges >> shift, bond, bond)
        self._packed: dict[np.dtype, Array] = {}
        # For each right charge and letter: the left charge, and the environment's matrix.
        partners = np.arange(count)[:, None] ^ self.letters
        self.heights, self.starts = bond[:, partners]
        self.matrices = self._layout.matrices[partners, np.arange(len(self.letters))]

    def packed(self, dtype: np.dtype) -> Array:
        if dtype not in self._packed:
            entering = self.channels.entering
            self._packed[dtype] = _packed(entering, self.dense, self._given, self._layout, dtype)
        return self._packed[dtype]

    def after_opening(self, widths: Array) -> Layout:
        """That of its product with a site tensor."""
        inputs = self.channels.inputs
        changes = self._changes ^ self.letters[inputs.letters]
        return block_layouts.stacked(changes, inputs.firsts, self.bond[0], widths)


class BlockedSide:
    """A `dense_site.Side`, given the charges of the right vectors."""

    def __init__(self, end: BlockedEnd, charges: Array) -> None:
        self._end, self._channels, d = end, end.channels, len(end.letters)
        self._bond = bond = block_layouts.runs(charges >> end.shift, end.count)
        site = block_layouts.stacked(end.letters, np.arange(d + 1), end.bond[0], bond[0])
        self._site, self._first = site.matrices, end.after_opening(bond[0])
        self._opening = _products(end.matrices, self._site, self._first.matrices)
        self.shape = len(end.dense), d, len(charges)
        in_dense = block_layouts.in_dense(end.letters, end.bond, bond)
        self.places = block_layouts.places(in_dense, site.size)

    def hamiltonian(self, right: Array) -> BlockedHamiltonian:
        return BlockedHamiltonian(self, right)

    def extended(self, tensor: Array) -> Array:
        """Each letter gives its part of the environment, laid out as a right one."""
        vector, parts = tensor.take(self.places), np.empty(self._right.size)
        mixed = self._half(self._channels.core, self._mixed, tensor.dtype).on(vector)
        matrices = self._site, self._mixed.matrices, self._right.matrices
        views = map(_views, (vector, mixed, parts), matrices, strict=True)
        for bra, ket, part in zip(*views, strict=True):
            np.matmul(bra.T, ket, out=part)
        env = np.zeros((self.shape[2], len(self._channels.right_charges), self.shape[2]))
        gathering = self._channels.gathering
        local_step.combine(gathering, parts, self._right.blocks, env.ravel(), self._in_right_env)
        return env

    def halves(self, tensor: Array) -> Iterator[tuple[Array, Array]]:
        channels, end, d = self._channels, self._end, self.shape[1]
        layout = self._abreast(channels.all_outputs, end.heights)
        mixed = self._half(channels.whole_core, layout, tensor.dtype).on(tensor.take(self.places))
        firsts = (end.starts * d + np.arange(d)).tolist()
        for own, matrices in zip(firsts, layout.matrices.tolist(), strict=True):
            runs = zip(own, matrices, strict=True)
            pairs = np.concatenate([np.arange(at, at + d * size, d) for at, (_, size, _) in runs])
            offset, _, width = matrices[0]
            yield pairs, mixed[offset : offset + len(pairs) * width].reshape(len(pairs), width)

    def product(self, right: Array, dtype: np.dtype) -> Product:
        half = self._half(self._channels.core, self._mixed, dtype)
        closing = _products(self._mixed.matrices, self._right.matrices, self._site)
        packed = _packed(self._channels.leaving, right, self._in_right_env, self._right, dtype)
        return Product(half, closing, packed)

    def _half(self, core: Sparse, layout: Layout, dtype: np.dtype) -> Half:
        first, mixed = np.empty(self._first.size, dtype), np.empty(layout.size, dtype)
        left, given = self._end.packed(dtype), self._first.blocks
        return Half(self._opening, left, first, given, core.astype(dtype), mixed, layout.blocks)

    def _abreast(self, outputs: Items, heights: Array) -> Layout:
        changes, heights = outputs.charges >> self._end.shift, np.ascontiguousarray(heights)
        return block_layouts.abreast(changes, outputs.firsts, heights, self._bond[0])

    @cached_property
    def _mixed(self) -> Layout:
        return self._abreast(self._channels.outputs, self._end.heights)

    @cached_property
    def _right(self) -> Layout:
        return self._abreast(self._channels.outputs, self._site[..., 2])

    @cached_property
    def _in_right_env(self) -> Array:
        changes = self._channels.right_charges >> self._end.shift
        return block_layouts.in_dense(changes, self._bond, self._bond)


class BlockedHamiltonian:
    """A `dense_site.EffectiveHamiltonian` whose vectors hold the blocks alone."""

    def __init__(self, side: BlockedSide, right: Array) -> None:
        self._side, self._right = side, right
        self._products: dict[np.dtype, Product] = {}

    def pack(self, rows: Array) -> Array:
        return rows.take(self._side.places, axis=-1)

    def unpack(self, rows: Array) -> Array:
        dense = np.zeros((len(rows), *self._side.shape)).reshape(len(rows), -1)
        for row, packed in zip(dense, rows, strict=True):
            row[self._side.places] = packed
        return dense

    def apply(self, vector: Array) -> Array:
        (half, closing, right), image = self._in(vector.dtype), np.empty_like(vector)
        local_step.multiply(closing, half.on(np.ascontiguousarray(vector)), right, image, True)
        return image

    def recurrence(self, locked: Array, weighted: Array) -> Recurrence:
        def recur(scale: Array, shift: Array, basis: Array, images: Array, least: float) -> int:
            penalty = (np.ascontiguousarray(rows, scale.dtype) for rows in (locked, weighted))
            product = self._in(scale.dtype)
            return int(local_step.recurrence(product, *penalty, scale, shift, basis, images, least))

        return recur

    def _in(self, dtype: np.dtype) -> Product:
        if dtype not in self._products:
            self._products[dtype] = self._side.product(self._right, dtype)
        return self._products[dtype]


def _packed(matrix: Sparse, env: Array, given: Array, layout: Layout, dtype: np.dtype) -> Array:
    packed, numbers = np.empty(layout.size, dtype), env.astype(dtype, copy=False).ravel()
    local_step.combine(matrix.astype(dtype), numbers, given, packed, layout.blocks)
    return packed


def _products(first: Array, second: Array, out: Array) -> Array:
    """What `local_step.multiply` needs to know of three tables of matrices."""
    parts = first[..., :1], second[..., :1], out[..., :1], first[..., 1:], out[..., 2:]
    return np.concatenate(parts, axis=-1).reshape(-1, 6)


def _views(numbers: Array, matrices: Array) -> Iterator[Array]:
    for offset, height, width in matrices.reshape(-1, 3).tolist():
        yield numbers[offset : offset + height * width].reshape(height, width)
