"""The translation-invariant part of a ring's space, listed one string to an orbit.

A Pauli string is one integer, with the letter of site j in bits 2j and 2j + 1. Short strings on a
ring of more than 32 sites have the orbits that they have on a shorter one, which stands in for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from mposhc.geometry.interface import Action
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.strings import Strings, without_identities
from mposhc.sites.catalogue import PAULI
from mposhc.spaces.description import Description
from mposhc.spaces.sectors.invariant_part import invariant_part
from mposhc.support import limits
from mposhc.support.arrays import Array, row_sums
from mposhc.symmetries.on_networks import merged_steps
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import Modes, OnsiteCell, Permutation
from mposhc.symmetries.symmetry import Symmetry

MAX_PACKED_SITES = 32
_CHUNK = 1 << 15  # codes turned at a time, which stay in the cache


@dataclass(frozen=True)
class Ring:
    """`n` sites that repeat every `cell`."""

    n: int
    cell: int

    @property
    def packed_sites(self) -> int:
        return min(self.n, MAX_PACKED_SITES // self.cell * self.cell)

    def holds(self, span: int) -> bool:
        """Whether strings of this span can be packed."""
        return self.n <= MAX_PACKED_SITES or 2 * span + self.cell <= self.packed_sites

    def unrolled(self, strings: Strings) -> Array:
        """The sites of the factors, with each string moved by whole cells to begin in the first.

        On a ring that is packed whole, they stay where they are.
        """
        if self.n <= MAX_PACKED_SITES:
            return strings.sites
        rows = strings.rows
        sites = strings.sites
        wraps = sites[strings.offsets[rows + 1] - 1] - sites[strings.offsets[rows]] > self.n // 2
        sites = sites + self.n * (wraps & (sites < self.n // 2))
        first = np.full(len(strings), 2 * self.n)
        np.minimum.at(first, rows, sites)
        return sites - first[rows] // self.cell * self.cell

    def packed(self, strings: Strings) -> Array:
        bits = strings.letters.astype(np.int64) << 2 * self.unrolled(strings)
        return row_sums(bits, strings.offsets).view(np.uint64)  # overflow leaves the bits right

    def turned(self, codes: Array, cells: int) -> Array:
        shift, width = 2 * self.cell * cells, 2 * self.packed_sites
        return (codes << shift | codes >> width - shift) & (1 << width) - 1

    def orbits(self, codes: Array) -> tuple[Array, Array]:
        """The least code of each string's orbit, and how many translations leave it unchanged."""
        least, fixed = codes.copy(), np.ones(len(codes), np.int32)
        for start in range(0, len(codes), _CHUNK):
            part = slice(start, start + _CHUNK)
            for cells in range(1, self.packed_sites // self.cell):
                turned = self.turned(codes[part], cells)
                np.minimum(least[part], turned, out=least[part])
                fixed[part] += turned == codes[part]
        return least, np.where(codes == 0, self.n // self.cell, fixed)

    def strings(self, codes: Array) -> Strings:
        sites = np.arange(int(codes.max(initial=0)).bit_length() + 1 >> 1)
        letters = (codes[:, None] >> 2 * sites.astype(np.uint64) & 3).astype(np.uint8)
        offsets = len(sites) * np.arange(len(codes) + 1)
        return without_identities(offsets, np.tile(sites, len(codes)), letters.ravel())


@dataclass(frozen=True)
class RingBasis:
    """The normalised sums over the orbits of ascending `codes`, or the columns of `isometry`."""

    ring: Ring
    codes: Array
    fixed: Array
    isometry: sp.csr_array | None = None

    def __len__(self) -> int:
        return len(self.codes) if self.isometry is None else self.isometry.shape[1]

    def operators(self, vectors: sp.csc_array) -> list[Operator]:
        """The operator whose coordinates are each column."""
        vectors = vectors if self.isometry is None else sp.csc_array(self.isometry @ vectors)
        (n, cell), operators = (self.ring.n, self.ring.cell), []
        for column in range(vectors.shape[1]):
            own = slice(*vectors.indptr[column : column + 2])
            rows = vectors.indices[own]
            strings = self.ring.strings(self.codes[rows])
            limits.FACTORS.check(
                len(strings.sites) * n // cell, what="Writing out a result", way_out="Lower span."
            )
            copies = [act(Symmetry.translation(n, k), strings, PAULI)[0] for k in range(0, n, cell)]
            values = vectors.data[own] / np.sqrt(self.fixed[rows] * len(copies))
            operators.append(
                from_strings(Strings.concatenate(copies), np.tile(values, len(copies)), PAULI)
            )
        return operators


def ring_basis(space: Description, on_first_sites: Callable[[int], Strings]) -> RingBasis | None:
    """None unless the space is of Pauli strings on a ring, and a generator is a translation.

    `on_first_sites` lists the strings of the unsymmetrized space that keep to so many.
    """
    n, span = space.n, space.span or space.n
    cell = math.gcd(n, *map(_shift, space.generators))
    ring, whole_ring = Ring(n, cell), (space.periodic or span >= n) and space.sites is None
    listed = space.operators or space.supports is not None
    if cell == n or space.site != PAULI or listed or not whole_ring or not ring.holds(span):
        return None
    if not all(map(_keeps_the_ring, space.generators)):
        return None
    strings = on_first_sites(min(n, span + cell - 1))
    codes = np.unique(ring.orbits(ring.packed(strings))[0])
    basis = RingBasis(ring, codes, ring.orbits(codes)[1])
    others = [_representation(basis, g) for g in space.generators if not _shift(g)]
    if any(matrix is None for matrix in others):
        return None
    if not others:
        return basis
    return replace(basis, isometry=invariant_part(map(Action, others), len(codes)))


def _shift(symmetry: Symmetry) -> int:
    """By how much a translation moves the sites. 0 for any other symmetry."""
    match merged_steps(symmetry):
        case [Permutation(images)] if (np.diff(images) % len(images) == 1).all():
            return images[0]
    return 0


def _keeps_the_ring(symmetry: Symmetry) -> bool:
    """Whether it maps orbits to orbits."""
    for step in merged_steps(symmetry):
        if isinstance(step, Modes | OnsiteCell):
            return False
        if isinstance(step, Permutation):
            moves = set((np.diff(step.images) % len(step.images)).tolist())
            if moves not in ({1}, {len(step.images) - 1}):
                return False
    return True


def _representation(basis: RingBasis, generator: Symmetry) -> sp.csc_array | None:
    images, matrix = act(generator, basis.ring.strings(basis.codes), PAULI)
    codes = basis.ring.orbits(basis.ring.packed(images))[0]
    places = np.minimum(np.searchsorted(basis.codes, codes), len(basis.codes) - 1)
    if (basis.codes[places] != codes).any():
        return None
    entries = matrix.tocoo()
    rows = places[entries.row]
    values = entries.data * np.sqrt(basis.fixed[rows] / basis.fixed[entries.col])
    return sp.csc_array((values, (rows, entries.col)), shape=(len(basis.codes),) * 2)
