"""The effective Hamiltonian of one site, as dense tensors or as blocks of definite charge.

A site tensor is indexed (left, letter, right), and environments and MPO matrices are as in
`networks.contractions`. See Schollwöck, Ann. Phys. 326, 96, section 6.
"""

from __future__ import annotations

import numpy as np

from mposhc.dmrg import settings
from mposhc.networks import contractions
from mposhc.support.arrays import Array


class EffectiveHamiltonian:
    """Vectors are site tensors, flattened. `apply` works in the precision of its argument."""

    def __init__(self, left: Array, mpo: Array, right: Array) -> None:
        self._shape = (1, len(left), -1, len(right))
        self._parts: dict[np.dtype, tuple[Array, ...]] = {np.dtype(float): (left, mpo, right)}

    def pack(self, rows: Array) -> Array:
        return rows

    def unpack(self, rows: Array) -> Array:
        return rows

    def apply(self, vector: Array) -> Array:
        left, mpo, right = self._in(vector.dtype)
        return contractions.apply(left, mpo, right, vector.reshape(self._shape)).ravel()

    def _in(self, dtype: np.dtype) -> tuple[Array, ...]:
        if dtype not in self._parts:
            self._parts[dtype] = tuple(part.astype(dtype) for part in self._parts[np.dtype(float)])
        return self._parts[dtype]


class BlockedHamiltonian(EffectiveHamiltonian):
    """Vectors are indexed (charge, left, letter, right), each bond cut to one charge's vectors.

    With g charges a product costs 1/g² of the dense one. Blocks are padded to one size, so that
    each of the three stages is still a single call.
    """

    def __init__(
        self, left: Array, mpo: Array, right: Array, charges: tuple[Array, ...], g: int
    ) -> None:
        of_left, of_left_channel, of_letter, of_right_channel, of_right = charges
        (lefts, real_left), (rights, real_right) = _by_charge(of_left, g), _by_charge(of_right, g)
        every, d = np.arange(g)[:, None], len(of_letter)
        (a, w, _), (b, v, _), h = left.shape, right.shape, lefts.shape[1]

        # Padding repeats a real vector's entries. It multiplies zeros, and its results are masked.
        bras = lefts[every ^ of_left_channel] * w + np.arange(w)[:, None]  # by the ket's charge
        first = _gather(left.reshape(a * w, a), bras, lefts)
        ket_charge = (every ^ of_left_channel)[:, None, :]
        self._regroup = ((ket_charge * w + np.arange(w)) * h + np.arange(h)[:, None]).ravel()

        kets = rights[every ^ of_right_channel] + b * np.arange(v)[:, None]  # by the bra's charge
        last = _gather(right.reshape(b, v * b), rights, kets).swapaxes(1, 2)
        self._parts = {np.dtype(float): (first, mpo, np.ascontiguousarray(last[every ^ of_letter]))}
        self._scratch: dict[np.dtype, list[Array]] = {}

        rows = lefts[:, :, None, None] * d + np.arange(d)[:, None]
        self._places = (rows * b + rights[every ^ of_letter][:, None]).ravel()
        self._real = (real_left[:, :, None, None] & real_right[every ^ of_letter][:, None]).ravel()
        self._size, self._shape = a * d * b, (g, h, d, -1)

    def pack(self, rows: Array) -> Array:
        return rows[..., self._places] * self._real

    def unpack(self, rows: Array) -> Array:
        dense = np.zeros((len(rows), self._size))
        dense[:, self._places[self._real]] = rows[:, self._real]
        return dense

    def apply(self, vector: Array) -> Array:
        first, mpo, last = self._in(vector.dtype)
        g, h, d, _ = self._shape
        blocks = vector.reshape(g, h, -1)
        # Fresh arrays of this size would come from the system each time, page fault by page fault.
        if vector.dtype not in self._scratch:
            rows = (mpo.shape[1], mpo.shape[1], mpo.shape[0])
            shapes = ((g * h, size, blocks.shape[-1] // d) for size in rows)
            self._scratch[vector.dtype] = [np.empty(shape, vector.dtype) for shape in shapes]
        product, regrouped, mixed = self._scratch[vector.dtype]
        np.matmul(first, blocks, out=product.reshape(g, -1, blocks.shape[-1]))
        by_row = (-1, blocks.shape[-1])
        product.reshape(by_row).take(self._regroup, 0, regrouped.reshape(by_row), mode="clip")
        half = contractions.mix(mpo, regrouped, out=mixed)
        image = np.empty_like(vector)
        out = image.reshape(self._shape).swapaxes(1, 2)
        np.matmul(half.reshape(g, h, d, -1).swapaxes(1, 2), last, out=out)
        return image


def _gather(matrix: Array, rows: Array, columns: Array) -> Array:
    """For each charge, the submatrix of its rows and columns."""
    return np.stack([matrix[r.ravel()][:, c.ravel()] for r, c in zip(rows, columns, strict=True)])


def _by_charge(charges: Array, g: int) -> tuple[Array, Array]:
    """A row of indices for each charge, padded to one length, and which entries are real."""
    counts = np.bincount(charges, minlength=g)
    real = np.arange(counts.max()) < counts[:, None]
    indices = np.zeros(real.shape, dtype=int)
    indices[real] = np.argsort(charges, kind="stable")
    return indices, real


def effective_hamiltonian(
    left: Array, mpo: Array, right: Array, charges: tuple[Array, ...]
) -> EffectiveHamiltonian:
    """The cheapest form. `charges` are those of the left vectors, the left channels, the letters,
    the right channels and the right vectors; each right vector's is that of its left partners."""
    a, b = len(left), len(right)
    best, cheapest = 1, settings.BLOCKING_PAYS * a * b * (a + b + mpo.shape[0])
    if min(a, b) >= settings.SMALLEST_BLOCKED_BOND:
        for bits in range(1, int(max(c.max() for c in charges)).bit_length() + 1):
            g = 1 << bits
            h, k = (int(np.bincount(c % g).max()) for c in (charges[0], charges[-1]))
            if (cost := g * h * k * (h + k + mpo.shape[0])) < cheapest:
                best, cheapest = g, cost
    if best == 1:
        return EffectiveHamiltonian(left, mpo, right)
    return BlockedHamiltonian(left, mpo, right, tuple(c % best for c in charges), best)
