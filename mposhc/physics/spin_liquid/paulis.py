"""Pauli strings as bit masks, and linear algebra on them over GF(2)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mposhc.errors import InputError
from mposhc.operators.interface import chain_length
from mposhc.operators.operator import as_sum, expand, extent
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian
from mposhc.sites.catalogue import PAULI
from mposhc.support.arrays import Indices
from mposhc.support.gf2 import bits_of, relations


class Pauli(NamedTuple):
    """1j**phase times X on the bits of x, times Z on the bits of z. Site 0 is the highest bit."""

    x: int
    z: int
    phase: int

    def times(self, other: Pauli) -> Pauli:
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, phase & 3)

    def anticommutes(self, other: Pauli) -> bool:
        return bool((self.x & other.z ^ self.z & other.x).bit_count() & 1)

    def negated(self, flip: int = 1) -> Pauli:
        return Pauli(self.x, self.z, self.phase + 2 * flip & 3)

    def factors(self, states: Indices) -> NDArray[Any]:
        """The string sends basis state s to this factor times the state s ^ x."""
        return (1, 1j, -1, -1j)[self.phase] * signs_of(states & self.z)


def hermitian(x: int, z: int) -> Pauli:
    """The product of X, Y and Z with these masks."""
    return Pauli(x, z, (x & z).bit_count() & 3)


def signs_of(masks: Indices) -> NDArray[Any]:
    """-1 where an odd number of bits is set, and 1 elsewhere."""
    return 1.0 - 2.0 * (np.bitwise_count(masks) & 1)


def paulis_of(strings: Strings, n: int) -> list[Pauli]:
    """The rows of a table of Pauli strings on n sites."""
    bits = [1 << n - 1 - site for site in strings.sites.tolist()]
    letters = strings.letters.tolist()
    xs = [bit * (letter != 3) for bit, letter in zip(bits, letters, strict=True)]
    zs = [bit * (letter != 1) for bit, letter in zip(bits, letters, strict=True)]
    return [hermitian(sum(xs[a:b]), sum(zs[a:b])) for a, b in pairwise(strings.offsets.tolist())]


def hermitian_terms(name: str, op: Any, n: int) -> tuple[Strings, NDArray[np.float64]]:
    """The Pauli strings and real coefficients of the checked argument `name`."""
    op = as_sum(name, op)
    chain_length(n, extent(op))
    strings, values = expand(op, PAULI)
    if not is_hermitian(values):
        raise InputError(f"{name} is not Hermitian. Pass ({name} + {name}.dagger()) / 2.")
    return strings.take(values.real != 0), values.real[values.real != 0]


def dependencies(paulis: Sequence[Pauli]) -> dict[int, int]:
    """The `relations` among strings, up to phases."""
    shift = max((pauli.z.bit_length() for pauli in paulis), default=0)
    return relations(pauli.x << shift | pauli.z for pauli in paulis)


def independent(paulis: Sequence[Pauli]) -> list[Pauli]:
    """The strings that are no products of earlier ones."""
    dependent = dependencies(paulis)
    return [pauli for index, pauli in enumerate(paulis) if index not in dependent]


def product(paulis: Sequence[Pauli], members: int) -> Pauli:
    """The product of the strings that a mask selects."""
    result = Pauli(0, 0, 0)
    for index in bits_of(members):
        result = result.times(paulis[index])
    return result


def commutant(paulis: Sequence[Pauli], n: int) -> list[Pauli]:
    """Generators of the strings on n sites that commute with all of these."""
    clashes = [0] * (2 * n)  # of Z on each bit, then of X on each bit
    for index, pauli in enumerate(paulis):
        for bit in bits_of(pauli.z << n | pauli.x):
            clashes[bit] |= 1 << index
    return [hermitian(mask >> n, mask & (1 << n) - 1) for mask in relations(clashes).values()]


def split_centre(paulis: Sequence[Pauli]) -> tuple[list[Pauli], list[Pauli]]:
    """Generators of the centre of a group, and one string of each anticommuting pair besides.

    This is the symplectic Gram-Schmidt process. All the strings returned commute.
    """
    left, centre, halves = independent(paulis)[::-1], [], []
    while left:
        first = left.pop()
        partner = next((other for other in left if first.anticommutes(other)), None)
        if partner is None:
            centre.append(hermitian(first.x, first.z))
            continue
        halves.append(hermitian(first.x, first.z))
        left.remove(partner)
        left = [other.times(first) if other.anticommutes(partner) else other for other in left]
        left = [other.times(partner) if other.anticommutes(first) else other for other in left]
    return centre, halves
