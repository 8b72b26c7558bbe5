"""A basis for the joint eigenspaces of commuting Pauli strings.

In reduced form, each generator either flips a pivot site or is a product of Z that fixes one. The
other sites are free, and label the basis: take the product state with those free spins, the
flipped pivots up and the fixed pivots as they must be, and project it with the flipping generators.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.physics.spin_liquid.paulis import Pauli, signs_of
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices
from mposhc.support.gf2 import bits_of

# A string, and the mask of the generators whose product it is.
Row = tuple[Pauli, int]


class Frame:
    """The sectors of independent commuting strings. Bit i of a sector makes generator i -1."""

    def __init__(self, generators: Sequence[Pauli], n: int) -> None:
        self.n = n
        self.flipping: dict[int, Row] = {}  # by pivot, as a mask of one bit
        self.fixing: dict[int, Row] = {}
        diagonal = []
        for index, generator in enumerate(generators):
            row = _cleared((generator, 1 << index), self.flipping, 0)
            if row[0].x:
                _insert(row, row[0].x, self.flipping, 0)
            else:
                diagonal.append(row)
        flipped = sum(self.flipping)
        for row in diagonal:
            row = _cleared(row, self.fixing, 1)
            _insert(row, row[0].z & ~flipped, self.fixing, 1)
        self.free = list(bits_of((1 << n) - 1 ^ flipped ^ sum(self.fixing)))

    @property
    def dimension(self) -> int:
        return 1 << len(self.free)

    def reduce(self, term: Pauli) -> Row:
        """A string that commutes with the generators: its action on the free sites, and its sign.

        The sign is the product of the eigenvalues of the generators in the mask.
        """
        pauli, members = _cleared(_cleared((term, 0), self.flipping, 0), self.fixing, 1)
        x, z = (
            sum((mask >> bit & 1) << i for i, bit in enumerate(self.free)) for mask in pauli[:2]
        )
        return Pauli(x, z, pauli.phase), members

    def state(self, amplitudes: Array, sector: int) -> Array:
        """A vector of a sector in the basis of all 2^n product states."""
        limits.STATE_SITES.check(self.n)
        states = np.zeros(1, np.int64)
        for bit in self.free:
            states = np.concatenate([states, states | 1 << bit])
        for pivot, (pauli, members) in self.fixing.items():
            wrong = pauli.negated((members & sector).bit_count()).factors(states) < 0
            states = states | pivot * wrong
        for pauli, members in self.flipping.values():
            factors = pauli.negated((members & sector).bit_count()).factors(states)
            amplitudes = np.concatenate([amplitudes, factors * amplitudes])
            states = np.concatenate([states, states ^ pauli.x])
        vector = np.zeros(1 << self.n, complex)
        vector[states] = amplitudes * 2 ** (-len(self.flipping) / 2)
        return vector


class ReducedSum:
    """A real combination of strings that commute with the generators, sector by sector."""

    def __init__(self, frame: Frame, terms: Sequence[Pauli], values: Array) -> None:
        self.dimension = frame.dimension
        self.by_flip: dict[int, list[tuple[Pauli, int, float]]] = defaultdict(list)
        for term, value in zip(terms, values.tolist(), strict=True):
            pauli, members = frame.reduce(term)
            self.by_flip[pauli.x].append((pauli, members, value))
        is_complex = any(row[0].phase & 1 for rows in self.by_flip.values() for row in rows)
        self.dtype = complex if is_complex else float
        width = len(self.by_flip)
        limits.SECTOR_ENTRIES.check(
            self.dimension * max(width, 1), free=len(frame.free), width=width
        )

    def sparse(self, sector: int) -> sp.csr_array:
        """The matrix in one sector."""
        size, width = self.dimension, len(self.by_flip)
        data = np.zeros((size, width), self.dtype)
        states = np.arange(size)
        for column, (flip, rows) in enumerate(self.by_flip.items()):
            total = np.zeros(size, self.dtype)
            for pauli, members, value in rows:
                total += value * pauli.negated((members & sector).bit_count()).factors(
                    states ^ flip
                )
            data[:, column] = total
        columns = states.astype(np.int32)[:, None] ^ np.array(list(self.by_flip), np.int32)
        starts = np.arange(size + 1, dtype=np.int32) * width
        matrix = sp.csr_array((data.ravel(), columns.ravel(), starts), shape=(size, size))
        matrix.eliminate_zeros()
        return matrix

    def stacks(self, generators: int) -> Iterator[Array]:
        """The dense matrices of all sectors of the first `generators`, some at a time."""
        states, count = np.arange(self.dimension), 1 << generators
        longest = max(map(len, self.by_flip.values()))
        step = max(2**21 // max(self.dimension**2, longest), 1)
        for start in range(0, count, step):
            sectors: Indices = np.arange(start, min(start + step, count))
            stack = np.zeros((len(sectors), self.dimension, self.dimension), self.dtype)
            for flip, rows in self.by_flip.items():
                signs = signs_of(sectors[:, None] & [members % count for _, members, _ in rows])
                factors = np.array([value * pauli.factors(states) for pauli, _, value in rows])
                stack[:, states ^ flip, states] = signs @ factors
            yield stack


def _cleared(row: Row, pivots: dict[int, Row], part: int) -> Row:
    """Multiply by the rows of a reduced form until no pivot is set in x (part 0) or z (part 1)."""
    pauli, members = row
    for bit in bits_of(pauli[part]):
        if 1 << bit in pivots:
            other, others = pivots[1 << bit]
            pauli, members = pauli.times(other), members ^ others
    return pauli, members


def _insert(row: Row, candidates: int, pivots: dict[int, Row], part: int) -> None:
    pivot = candidates & -candidates
    for key, (other, others) in pivots.items():
        if other[part] & pivot:
            pivots[key] = other.times(row[0]), others ^ row[1]
    pivots[pivot] = row
