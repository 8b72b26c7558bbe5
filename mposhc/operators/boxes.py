"""A box of unit cells, whose sites are numbered as those of a `Lattice`.

Orbital a of cell (x, y, z) is site a + cell (x + Lx (y + Ly z)). A shift keeps the order of any two
sites, in whatever box, and so exchanges no fermions.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mposhc.operators.algebras import algebra_of
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Array, Indices


@dataclass(frozen=True)
class Box:
    shape: tuple[int, ...]
    cell: int

    @property
    def n(self) -> int:
        return math.prod(self.shape) * self.cell

    @property
    def strides(self) -> Indices:
        return self.cell * np.cumprod((1, *self.shape[:-1]))

    def resized(self, shape: ArrayLike) -> Box:
        return Box(tuple(np.maximum(shape, 1).tolist()), self.cell)

    def cells_of(self, sites: Indices) -> Indices:
        """(site, axis)."""
        return sites[:, None] // self.strides % self.shape

    def all_cells(self) -> Indices:
        return self.cells_of(np.arange(0, self.n, self.cell))

    def numbers_in(self, other: Box) -> Indices:
        """Of each of its sites, in a box with the same lowest corner."""
        sites = np.arange(self.n)
        return self.cells_of(sites) @ other.strides + sites % self.cell

    def bounds(self, strings: Strings, kind: Site) -> tuple[Indices, Indices]:
        """(string, axis): the lowest cell on which each acts, and its extent from there."""
        factors, table = algebra_of(kind).factors(strings), self.cells_of(np.arange(self.n))
        low, extent = np.zeros((2, len(strings), len(self.shape)), int)
        if len(filled := np.flatnonzero(factors.weights)):
            for axis, coordinates in enumerate(table.T.astype(np.int16)):
                own, starts = coordinates[factors.sites], factors.offsets[filled]
                low[filled, axis] = np.minimum.reduceat(own, starts)
                extent[filled, axis] = np.maximum.reduceat(own, starts) + 1 - low[filled, axis]
        return low, extent

    def moved(
        self, strings: Strings, kind: Site, to: Box, by: ArrayLike = 0
    ) -> tuple[Strings, Array]:
        """In another box, with their signs. All are shifted alike, or each `by` its own cells."""
        numbers = self.numbers_in(to)
        shifts = np.broadcast_to((np.asarray(by) * to.strides).sum(axis=-1), len(strings))

        def move(factors: Strings) -> Indices:
            return numbers[factors.sites] + np.repeat(shifts, factors.weights)

        ones = np.ones(len(strings))
        if not (kind.tabled and kind.graded):
            return Strings(strings.offsets, move(strings), strings.letters), ones
        strings, signs = algebra_of(kind).placed(
            strings, np.ones(len(ones), complex), move
        )  # with new tails
        return strings, signs.real

    def in_coordinates(self, word: str) -> str:
        """A product such as X0 Z4, as X(0,0) Z(1,1)."""

        def spelled(number: re.Match[str]) -> str:
            site = int(number[0])
            cell = ",".join(map(str, self.cells_of(np.array([site]))[0]))
            return f"({cell}{f';{site % self.cell}' * (self.cell > 1)})"

        return re.sub(r"\d+(?= |$)", spelled, word)
