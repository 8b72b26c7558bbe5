"""The common lattices."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mposhc.lattices.lattice import Lattice
from mposhc.support.arguments import integer

_Periodic = Iterable[bool] | bool
_HEXAGONAL = ((1, 0), (0.5, 3**0.5 / 2))


def chain(n: int, *, periodic: _Periodic = False) -> Lattice:
    """A chain or a ring of `n` sites.

    >>> chain(3).bonds()
    [(0, 1), (1, 2)]
    """
    return Lattice(np.eye(1), _sides(n=n), periodic=periodic, name="chain")


def square(lx: int, ly: int, *, periodic: _Periodic = False) -> Lattice:
    """A square lattice. Site (x, y) has the number x + lx * y.

    >>> len(square(4, 3, periodic=(True, False)).bonds())
    20
    """
    return Lattice(np.eye(2), _sides(lx=lx, ly=ly), periodic=periodic, name="square")


def triangular(l1: int, l2: int, *, periodic: _Periodic = False) -> Lattice:
    """A triangular lattice with a₁ = (1, 0) and a₂ = (1/2, √3/2).

    >>> triangular(2, 2).plaquettes()
    [(1, 2, 3), (0, 1, 2)]
    """
    return Lattice(_HEXAGONAL, _sides(l1=l1, l2=l2), periodic=periodic, name="triangular")


def honeycomb(l1: int, l2: int, *, periodic: _Periodic = False) -> Lattice:
    """The vectors of `triangular`, with sites at 0 and (a₁ + a₂)/3, which are 1/√3 apart.

    >>> len(honeycomb(3, 3, periodic=True).plaquettes())
    9
    """
    orbitals = ((0, 0), (1 / 3, 1 / 3))
    shape = _sides(l1=l1, l2=l2)
    return Lattice(_HEXAGONAL, shape, orbitals=orbitals, periodic=periodic, name="honeycomb")


def kagome(l1: int, l2: int, *, periodic: _Periodic = False) -> Lattice:
    """The vectors of `triangular`, with sites at 0, a₁/2 and a₂/2, which are 1/2 apart.

    >>> kagome(3, 2, periodic=True).loops(0)
    [(0, 1, 3, 4, 6, 7), (9, 10, 12, 13, 15, 16)]
    """
    orbitals = ((0, 0), (0.5, 0), (0, 0.5))
    shape = _sides(l1=l1, l2=l2)
    return Lattice(_HEXAGONAL, shape, orbitals=orbitals, periodic=periodic, name="kagome")


def cubic(lx: int, ly: int, lz: int, *, periodic: _Periodic = False) -> Lattice:
    """A simple cubic lattice. Site (x, y, z) has the number x + lx * (y + ly * z).

    >>> len(cubic(2, 2, 2).plaquettes())
    6
    """
    return Lattice(np.eye(3), _sides(lx=lx, ly=ly, lz=lz), periodic=periodic, name="cubic")


def _sides(**sides: int) -> list[int]:
    return [integer(name, side, minimum=1) for name, side in sides.items()]
