"""Linear algebra over GF(2), on vectors that are the bits of Python integers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator


def bits_of(mask: int) -> Iterator[int]:
    """The positions of the set bits, from the lowest."""
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


class Echelon:
    """A basis of a growing subspace. `rows[k]` is the one basis vector whose highest bit is k.

    >>> span = Echelon([0b110, 0b011])
    >>> span.reduced(0b101), span.kernel(3)
    (0, [7])
    """

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.rows: dict[int, int] = {}
        for vector in vectors:
            self.add(vector)

    def reduced(self, vector: int) -> int:
        """The vector less basis vectors, until it is 0 or its highest bit is no pivot."""
        while row := self.rows.get(vector.bit_length() - 1):
            vector ^= row
        return vector

    def add(self, vector: int) -> int:
        """Extend the subspace. Returns the new basis vector, or 0 if there is none."""
        if vector := self.reduced(vector):
            self.rows[vector.bit_length() - 1] = vector
        return vector

    def kernel(self, width: int) -> list[int]:
        """A basis of the vectors of `width` bits that share an even number with every row."""
        free = {bit: 1 << bit for bit in range(width) if bit not in self.rows}
        sums = {bit: 1 << bit for bit in free}  # each bit of a solution, in the free ones
        for pivot, row in sorted(self.rows.items()):
            sums[pivot] = 0
            for bit in bits_of(row ^ 1 << pivot):
                sums[pivot] ^= sums[bit]
            for bit in bits_of(sums[pivot]):
                free[bit] |= 1 << pivot
        return list(free.values())


def relations(vectors: Iterable[int]) -> dict[int, int]:
    """For each vector that is a sum of earlier independent ones, the mask of those and itself."""
    vectors, span, found = list(vectors), Echelon(), {}
    for index, vector in enumerate(vectors):
        # The low bits record which vectors have been added up.
        rest = span.reduced(vector << len(vectors) | 1 << index)
        if rest >> len(vectors):
            span.add(rest)
        else:
            found[index] = rest
    return found
