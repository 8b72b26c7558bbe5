"""The ground states of a Hamiltonian, written out one at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mposhc.operators.strings import Strings
from mposhc.physics.spin_liquid.eigenvalues import eigenpairs
from mposhc.physics.spin_liquid.frames import Frame, ReducedSum
from mposhc.physics.spin_liquid.parts import Levels, Part
from mposhc.physics.spin_liquid.paulis import (
    commutant,
    dependencies,
    independent,
    paulis_of,
    product,
    split_centre,
)
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, offsets_of
from mposhc.support.gf2 import bits_of


class States(Sequence[Any]):
    """Orthonormal ground states, each computed when it is asked for."""

    def __init__(
        self,
        strings: Strings,
        values: Array,
        n: int,
        solved: Sequence[tuple[Part, Levels]],
        degeneracy: int,
        tol: float,
    ) -> None:
        limits.STATE_SITES.check(n)
        self.shape, self._tol = (degeneracy, 1 << n), tol
        terms = paulis_of(strings, n)
        centre = independent([pauli for part, _ in solved for pauli in part.centre])
        spectators = split_centre(commutant(independent(terms), n))[1]
        self._rank, self._copies = len(centre), 1 << len(spectators)
        self._frame = Frame(centre + spectators, n)
        self._matrices = ReducedSum(self._frame, terms, values)
        self._sectors, self._starts = _ground_sectors(
            solved, self._rank, degeneracy // self._copies
        )
        self._latest: tuple[int, list[tuple[float, Indices, Array]]] = (-1, [])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            limits.STATE_AMPLITUDES.check(
                len(chosen) * self.shape[1], states=len(chosen), length=self.shape[1]
            )
            rows = np.empty((len(chosen), self.shape[1]), complex)
            for row, number in enumerate(chosen):
                rows[row] = self[number]
            return rows
        copy, number = divmod(chosen, len(self) // self._copies)
        place = int(np.searchsorted(self._starts, number, side="right")) - 1
        sector = int(self._sectors[place]) | copy << self._rank
        if self._latest[0] != sector:
            self._latest = sector, self._lowest(sector, int(np.diff(self._starts[place:][:2])[0]))
        _, rows, vector = self._latest[1][number - self._starts[place]]
        amplitudes = np.zeros(self._frame.dimension, vector.dtype)
        amplitudes[rows] = vector
        return self._frame.state(amplitudes, sector)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} states of {self.shape[1]} amplitudes>"

    def _lowest(self, sector: int, count: int) -> list[tuple[float, Indices, Array]]:
        found: list[tuple[float, Indices, Array]] = []
        matrix = self._matrices.sparse(sector)
        for rows, values, vectors in eigenpairs(matrix, vectors=True, lowest_within=self._tol):
            assert vectors is not None
            lowest = np.unravel_index(np.argsort(values, axis=None)[:count], values.shape)
            found += [
                (values[b, k], rows[b], vectors[b, :, k].copy())
                for b, k in zip(*lowest, strict=True)
            ]
            found = sorted(found, key=lambda item: item[0])[:count]
        return found


def _ground_sectors(
    solved: Sequence[tuple[Part, Levels]], rank: int, total: int
) -> tuple[Indices, Indices]:
    """The sectors that hold the lowest `total` states, and a running count of those states."""
    paulis = [pauli for part, _ in solved for pauli in part.centre]
    related = dependencies(paulis)
    bit_of = {index: bit for bit, index in enumerate(sorted({*range(len(paulis))} - {*related}))}
    sectors = np.arange(1 << rank, dtype=np.int32)
    energies, counts = np.zeros(len(sectors)), np.ones(len(sectors), np.int64)
    index = 0
    for part, levels in solved:
        own = np.zeros(len(sectors), np.int32)
        for bit in range(len(part.centre)):
            members = related.get(index, 1 << index)
            mask = sum(1 << bit_of[i] for i in bits_of(members) if i in bit_of)
            odd = product(paulis, members).phase // 2 if index in related else 0
            own |= (np.bitwise_count(sectors & mask).astype(np.int32) + odd & 1) << bit
            index += 1
        lowest = np.flatnonzero(np.diff(levels.keys, prepend=-1))
        energies += levels.energies[lowest][own]
        counts *= levels.counts[lowest][own]
    order = np.argsort(energies, kind="stable")[:total]
    return order, offsets_of(counts[order])
