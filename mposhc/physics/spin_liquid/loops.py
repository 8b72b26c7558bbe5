"""Operators on the loops and plaquettes of a lattice."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.lattices.lattice import Lattice, check_lattice
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.products import interacting_pairs
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import PAULI
from mposhc.support.arguments import as_tuple, checked_sites, choice
from mposhc.support.arrays import offsets_of


def wilson_loops(lattice: Lattice) -> list[Operator]:
    """The four straight loops of a torus: X along a₁, X along a₂, Z along a₁ and Z along a₂.

    X and Z anticommute on loops that cross. On one loop they commute only if its length is even,
    which on the square lattice needs even sides.

    >>> from mposhc import lattices
    >>> [str(loop) for loop in wilson_loops(lattices.square(4, 2, periodic=True))]
    ['X0 X1 X2 X3', 'X0 X4', 'Z0 Z1 Z2 Z3', 'Z0 Z4']
    """
    check_lattice(lattice)
    if len(lattice.shape) != 2:
        raise InputError(
            f"Wilson loops need a two-dimensional torus, but lattice is {lattice!r}. Build other "
            "loops from lattice.loops(direction)."
        )
    lines = [lattice.loops(axis)[0] for axis in (0, 1)]
    return [_sum_on([line], letter, [1]) for letter in "XZ" for line in lines]


def loop_integrals(lattice: Lattice, directions: Iterable[Any] = (0, 1)) -> list[Operator]:
    """Commuting strings for a `Sector`: every straight Z loop, and X on each two adjacent loops.

    Each direction is an axis or a lattice vector, as in `Lattice.loops`. The third direction of
    the kagome lattice is (-1, 1).

    >>> from mposhc.physics.spin_liquid import Sector
    >>> from mposhc import lattices
    >>> Sector(loop_integrals(lattices.square(8, 4, periodic=True)), 32).dimension
    4096
    """
    check_lattice(lattice)
    families = [lattice.loops(direction) for direction in as_tuple(directions)]
    lines = [line for family in families for line in family]
    pairs = [first + second for family in families for first, second in pairwise(family)]
    if len(interacting_pairs(_strings_on(lines, "Z"), _strings_on(pairs, "X"), PAULI)[0]):
        odd = [len(line) for line in lines if len(line) % 2]
        cause = f"a loop has the odd length {odd[0]}" if odd else "they cross unevenly"
        raise InputError(
            f"The X and Z loops of {lattice!r} do not commute, because {cause}. Use even sides."
        )
    return [_sum_on([line], "Z", [1]) for line in lines] + [_sum_on([p], "X", [1]) for p in pairs]


def plaquette_sum(
    plaquettes: Iterable[Iterable[int]], letter: str, couplings: ArrayLike = 1.0
) -> Operator:
    """The sum over sets of sites of a coupling times the product of X, Y or Z on the set.

    `couplings` is one real number, or one for each set.

    >>> from mposhc import lattices
    >>> print(plaquette_sum(lattices.square(3, 2).plaquettes(), "Z", [1, -2]))
    Z0 Z1 Z3 Z4 - 2.0 Z1 Z2 Z4 Z5
    """
    choice("letter", letter, ("X", "Y", "Z"))
    sets = [checked_sites("Each plaquette", sites) for sites in as_tuple(plaquettes)]
    values = np.asarray(couplings)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (len(sets),)):
        raise InputError(
            f"couplings must be one real number, or {len(sets)} of them, one for each plaquette, "
            f"not {couplings!r}."
        )
    return _sum_on(sets, letter, np.broadcast_to(values, len(sets)))


def _strings_on(sets: Sequence[Sequence[int]], letter: str) -> Strings:
    sites = [site for members in sets for site in sorted(members)]
    letters = np.full(len(sites), "IXYZ".index(letter))
    return Strings(offsets_of([len(members) for members in sets]), sites, letters)


def _sum_on(sets: Sequence[Sequence[int]], letter: str, values: ArrayLike) -> Operator:
    return from_strings(_strings_on(sets, letter), values, PAULI)
