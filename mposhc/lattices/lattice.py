"""A finite lattice, built from a unit cell."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.lattices.closed_paths import plaquettes_of, straight_loops
from mposhc.lattices.cluster import Cluster, Points
from mposhc.lattices.space_group import space_group_generators
from mposhc.support import limits
from mposhc.support.arguments import as_tuple, flag, integer, integers, real, reals_or_empty
from mposhc.symmetries.steps import Permutation
from mposhc.symmetries.symmetry import Symmetry


@dataclass(frozen=True, init=False, repr=False)
class Lattice:
    """A block of unit cells in one, two or three dimensions.

    With m orbitals, orbital s of cell (x, y, z) is site `m * (x + Lx * (y + Ly * z)) + s`.

    Args:
        vectors: The Bravais vectors, one a row.
        shape: The number of cells along each.
        orbitals: The position of each orbital of a cell, in units of the vectors. Several may
            share a position. The default is one orbital at the origin.
        periodic: Whether the axes are closed into rings: one flag for all, or one for each.
        labels: One label for each orbital. Symmetries only exchange orbitals of equal label.
        name: What to call the lattice in messages.

    >>> lieb = Lattice([[1, 0], [0, 1]], (3, 3), orbitals=[[0, 0], [0.5, 0], [0, 0.5]])
    >>> lieb.n_sites, lieb.plaquettes()[0]
    (27, (0, 1, 3, 5, 12, 10, 9, 2))
    """

    vectors: tuple[tuple[float, ...], ...]
    shape: tuple[int, ...]
    orbitals: tuple[tuple[float, ...], ...]
    periodic: tuple[bool, ...]
    labels: tuple[Hashable, ...] | None
    name: str = field(compare=False)

    def __init__(
        self,
        vectors: ArrayLike,
        shape: Iterable[int] | int,
        *,
        orbitals: ArrayLike | None = None,
        periodic: Iterable[bool] | bool = False,
        labels: Iterable[Hashable] | None = None,
        name: str = "custom",
    ) -> None:
        sides = integers("shape", as_tuple(shape), minimum=1)
        dimension = len(sides)
        if not 1 <= dimension <= 3:
            raise InputError(f"shape must have one, two or three entries, not {sides}.")
        cell = _points("vectors", vectors, dimension)
        lengths = np.linalg.norm(cell, axis=1, keepdims=True)
        if len(cell) != dimension or not lengths.all() or abs(np.linalg.det(cell / lengths)) < 1e-6:
            raise InputError(
                f"vectors must be {dimension} independent vectors, one for each entry of shape, "
                f"not {cell.tolist()}."
            )
        places = _points("orbitals", [[0] * dimension] if orbitals is None else orbitals, dimension)
        flags = as_tuple(periodic) if np.iterable(periodic) else (periodic,) * dimension
        flags = tuple(flag("periodic", value) for value in flags)
        if len(flags) != dimension:
            raise InputError(
                f"periodic={flags} must be one flag, or {dimension} of them, one for each axis."
            )
        names = None if labels is None else tuple(labels) if np.iterable(labels) else ()
        if names is not None and (
            len(names) != len(places) or not all(isinstance(x, Hashable) for x in names)
        ):
            raise InputError(
                f"labels must hold a string or a number for each of the {len(places)} orbitals, "
                f"not {labels!r}."
            )
        self.__dict__.update(
            vectors=tuple(map(tuple, cell.tolist())),
            shape=sides,
            orbitals=tuple(map(tuple, places.tolist())),
            periodic=flags,
            labels=names,
            name=str(name),
        )
        limits.LATTICE_SITES.check(self.n_sites, shape=sides)

    @property
    def n_sites(self) -> int:
        """The number of sites.

        >>> Lattice([[1]], 5, orbitals=[[0], [0.4]]).n_sites
        10
        """
        return prod(self.shape) * len(self.orbitals)

    @property
    def positions(self) -> Points:
        """The Cartesian coordinates, one row for each site.

        >>> Lattice([[2, 0], [0, 1]], (2, 2)).positions.tolist()
        [[0.0, 0.0], [2.0, 0.0], [0.0, 1.0], [2.0, 1.0]]
        """
        fractional = self._cluster.cells[:, None] + self._cluster.orbitals
        return fractional.reshape(self.n_sites, -1) @ np.array(self.vectors)

    def bonds(
        self, order: int | None = None, *, radius: float | None = None
    ) -> list[tuple[int, int]]:
        """The pairs i < j of nearest neighbours, in order.

        `order=2` gives second neighbours, and `order=0` orbitals that share a position. `radius`
        gives all pairs up to that distance instead. A pair that a small torus joins twice is
        listed once, and no site is its own neighbour.

        >>> Lattice([[1]], 4, periodic=True).bonds()
        [(0, 1), (0, 3), (1, 2), (2, 3)]
        """
        cluster = self._cluster
        if radius is None:
            hops = cluster.shell(1 if order is None else integer("order", order, minimum=0))
        elif order is None:
            hops = cluster.hops(real("radius", radius, minimum=0) / self._unit)
        else:
            raise InputError(f"order={order!r} and radius={radius!r} conflict. Give one of them.")
        return list(zip(*cluster.pairs(hops).T.tolist(), strict=True))

    def plaquettes(self, size: int | None = None) -> list[tuple[int, ...]]:
        """The elementary rings of nearest-neighbour bonds, or those of `size` sites.

        Each lists its sites in order round the ring. In two dimensions they are the faces, and
        in three the shortest rings through each bond.

        >>> Lattice([[1, 0], [0, 1]], (3, 2)).plaquettes()
        [(0, 1, 4, 3), (1, 2, 5, 4)]
        """
        return plaquettes_of(
            self._cluster, None if size is None else integer("size", size, minimum=3)
        )

    def loops(self, direction: Iterable[int] | int) -> list[tuple[int, ...]]:
        """The parallel straight lines of sites that wind round the torus.

        `direction` is the number of an axis, or a lattice vector such as (-1, 1). Where parallel
        lines differ, only those with the most sites count: on kagome, the lines of bonds.

        >>> Lattice([[1, 0], [0, 1]], (3, 2), periodic=True).loops(0)
        [(0, 1, 2), (3, 4, 5)]
        """
        dimension = len(self.shape)
        steps = [integer("direction", entry) for entry in as_tuple(direction)]
        if not np.iterable(direction):
            steps = [int([axis] == steps) for axis in range(dimension)]
        if len(steps) != dimension or not any(steps):
            raise InputError(
                f"direction={direction!r} must be an axis from 0 to {dimension - 1}, or a non-zero "
                f"vector of {dimension} integers."
            )
        for axis in range(dimension):
            if steps[axis] and not self.periodic[axis]:
                raise InputError(
                    f"{self!r} is open along axis {axis}, so a line in that direction does not "
                    "close into a loop. Build the lattice with periodic=True."
                )
        return straight_loops(self._cluster, np.array(steps))

    def space_group(self) -> list[Symmetry]:
        """Generators of the translations, rotations and mirrors that this very cluster has.

        The translations along the periodic axes come first.

        >>> len(Lattice([[1, 0], [0, 1]], (4, 4), periodic=True).space_group())
        4
        """
        generators = space_group_generators(self._cluster)
        return [Symmetry((Permutation(tuple(images.tolist())),)) for images in generators]

    @property
    def _unit(self) -> float:
        return float(np.linalg.norm(self.vectors, axis=1).min())

    @cached_property
    def _cluster(self) -> Cluster:
        labels = self.labels or (0,) * len(self.orbitals)
        return Cluster(
            vectors=np.array(self.vectors) / self._unit,
            shape=np.array(self.shape),
            periodic=np.array(self.periodic),
            orbitals=np.array(self.orbitals),
            labels=np.array([labels.index(label) for label in labels]),
        )

    def __repr__(self) -> str:
        periodic = self.periodic[0] if len(set(self.periodic)) == 1 else self.periodic
        cells = "x".join(map(str, self.shape))
        return f"<{self.name} Lattice of {cells} cells, periodic={periodic}>"


def check_lattice(lattice: object) -> None:
    """Refuse anything but a Lattice."""
    if not isinstance(lattice, Lattice):
        raise InputError(
            "lattice must be a Lattice, such as lattices.square(4, 4, periodic=True), not "
            f"{lattice!r}."
        )


def _points(name: str, value: Any, dimension: int) -> Points:
    points = reals_or_empty(value)
    if dimension == 1 and points.ndim < 2:
        points = points.reshape(-1, 1)
    if points.shape[1:] != (dimension,) or not points.size:
        raise InputError(
            f"{name} must be rows of {dimension} finite numbers, as many as shape has entries, "
            f"not {value!r}."
        )
    return points
