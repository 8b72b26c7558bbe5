"""The geometry of a block of unit cells: where its sites are, and which are near each other."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mposhc.support import limits
from mposhc.support.arrays import Indices

Points = NDArray[np.float64]

TOLERANCE = 1e-6  # of lengths, in units of the shortest lattice vector


@dataclass(frozen=True, eq=False)
class Hops:
    """Hop i leads from orbital `sources[i]` to orbital `targets[i]`, `shifts[i]` cells away."""

    sources: Indices
    targets: Indices
    shifts: Indices
    vectors: Points

    @property
    def lengths(self) -> Points:
        return np.linalg.norm(self.vectors, axis=1)

    def take(self, chosen: NDArray[np.bool_]) -> Hops:
        return Hops(
            self.sources[chosen], self.targets[chosen], self.shifts[chosen], self.vectors[chosen]
        )


@dataclass(frozen=True, eq=False)
class Cluster:
    """Lengths are in units of the shortest vector, and orbitals in those of the cell."""

    vectors: Points
    shape: Indices
    periodic: NDArray[np.bool_]
    orbitals: Points
    labels: Indices

    @cached_property
    def cells(self) -> Indices:
        """The coordinates of each cell, with the first axis running fastest."""
        return np.indices(tuple(self.shape[::-1])).reshape(len(self.shape), -1)[::-1].T

    @cached_property
    def positions(self) -> Points:
        fractional = self.cells[:, None] + self.orbitals
        return fractional.reshape(-1, len(self.shape)) @ self.vectors

    @cached_property
    def layers(self) -> Indices:
        """For each orbital, how many earlier ones of its label share its position."""
        hops = self.hops(0.0)
        alike = self.labels[hops.sources] == self.labels[hops.targets]
        later = hops.sources[alike & (hops.sources > hops.targets)]
        return np.bincount(later, minlength=len(self.orbitals))

    @property
    def diameter(self) -> float:
        """No two sites are further apart."""
        sides = self.shape + np.ptp(self.orbitals, axis=0)
        return float(sides @ np.linalg.norm(self.vectors, axis=1))

    def sites(self, cells: Indices, orbitals: Indices | int) -> Indices:
        """The site numbers, wrapped round periodic axes, and -1 past an open edge."""
        cells = np.where(self.periodic, cells % self.shape, cells)
        inside = ((cells >= 0) & (cells < self.shape)).all(axis=-1)
        strides = np.cumprod(self.shape) // self.shape
        return np.where(inside, cells @ strides * len(self.orbitals) + orbitals, -1)

    def hops(self, radius: float) -> Hops:
        """All hops of at most this length that fit between the open edges, in both directions."""
        radius = min(radius, self.diameter) * (1 + TOLERANCE) + TOLERANCE
        reach = radius * np.linalg.norm(np.linalg.inv(self.vectors), axis=0)
        reach = np.floor(reach + np.ptp(self.orbitals, axis=0))
        reach = np.where(self.periodic, reach, np.minimum(reach, self.shape - 1))
        limits.LATTICE_PAIRS.check(np.prod(2 * reach + 1) * len(self.orbitals) ** 2)
        box = reach.astype(np.int64)
        shifts = np.indices(tuple(2 * box + 1)).reshape(len(box), -1).T - box
        steps = self.orbitals[None, :, None] - self.orbitals[:, None, None] + shifts
        vectors = steps @ self.vectors
        sources, targets, which = np.nonzero(np.linalg.norm(vectors, axis=-1) <= radius)
        hops = Hops(sources, targets, shifts[which], vectors[sources, targets, which])
        return hops.take((sources != targets) | hops.shifts.any(axis=1))

    def shell(self, order: int) -> Hops:
        """The hops of the `order`-th shortest length. Order 0 joins orbitals at one position."""
        radius = 1.0
        while True:
            hops = self.hops(radius)
            lengths = np.sort(np.append(hops.lengths, 0))
            firsts = lengths[np.diff(lengths, prepend=-1) > TOLERANCE * (1 + lengths)]
            limit = firsts[order + 1] if order + 1 < len(firsts) else np.inf
            if order < len(firsts) and (limit < np.inf or radius >= self.diameter):
                return hops.take((hops.lengths >= firsts[order]) & (hops.lengths < limit))
            if radius >= self.diameter:
                return hops.take(np.zeros(len(hops.sources), bool))
            radius *= 2

    def pairs(self, hops: Hops) -> Indices:
        """The distinct pairs i < j of sites that the hops join, in order."""
        shifts = np.where(self.periodic, hops.shifts % self.shape, hops.shifts)
        kinds = np.unique(np.column_stack([hops.sources, hops.targets, shifts]), axis=0)
        limits.LATTICE_PAIRS.check(len(kinds) * len(self.cells) / 2)
        n, keys = len(self.cells) * len(self.orbitals), [np.zeros(0, np.int64)]
        for some in np.array_split(kinds, len(kinds) * len(self.cells) // 500_000 + 1):
            starts = self.sites(self.cells[:, None], some[:, 0])
            ends = self.sites(self.cells[:, None] + some[:, 2:], some[:, 1])
            keys.append((starts * n + ends)[starts < ends])
        return np.column_stack(np.divmod(np.sort(np.concatenate(keys)), n))
