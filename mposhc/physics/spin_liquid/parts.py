"""Split a Hamiltonian into parts that commute term by term, and diagonalise each.

The strings of a part generate a group. Its centre labels the sectors of the part, its anticommuting
pairs are the spins that it really acts on, and whatever is left over only multiplies degeneracies.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mposhc.operators.products import interacting_pairs
from mposhc.operators.strings import Strings
from mposhc.physics.spin_liquid.eigenvalues import SMALL, eigenpairs
from mposhc.physics.spin_liquid.frames import Frame, ReducedSum
from mposhc.physics.spin_liquid.paulis import (
    Pauli,
    commutant,
    independent,
    paulis_of,
    split_centre,
)
from mposhc.sites.catalogue import PAULI
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices
from mposhc.support.gf2 import bits_of
from mposhc.support.graphs import components, members_of


class Levels(NamedTuple):
    """Level i lies in the sector `keys[i]`, and holds `counts[i]` states."""

    keys: Indices
    energies: Array
    counts: Array


@dataclass(frozen=True)
class Part:
    """In each sector of `centre`, the part acts on `spins` effective spins, as `matrices` says."""

    centre: list[Pauli]
    spins: int
    matrices: ReducedSum

    def levels(self, tol: float, keep: int | None) -> Levels:
        """The lowest two levels of each sector, or with `keep=None` all of them."""
        sectors, size = 1 << len(self.centre), 1 << self.spins
        if size <= SMALL:
            stacks = self.matrices.stacks(len(self.centre))
            energies = np.concatenate([np.linalg.eigvalsh(stack).ravel() for stack in stacks])
            keys = np.repeat(np.arange(sectors), size)
        else:
            found = [self._energies(sector, tol if keep else None) for sector in range(sectors)]
            keys = np.repeat(np.arange(sectors), [len(values) for values in found])
            energies = np.concatenate(found)
        return merged(Levels(keys, energies, np.ones(len(keys), np.int64)), tol, keep)

    def _energies(self, sector: int, within: float | None) -> Array:
        blocks = eigenpairs(self.matrices.sparse(sector), vectors=False, lowest_within=within)
        return np.concatenate([values.ravel() for _, values, _ in blocks])


def parts_of(strings: Strings, values: Array, n: int, *, whole_spectrum: bool) -> list[Part]:
    """The parts of a sum of strings other than the identity, roughly from left to right."""
    if not len(strings):
        return []
    by_site = np.lexsort(
        (strings.sites[strings.offsets[1:] - 1], strings.sites[strings.offsets[:-1]])
    )
    strings, values = strings.take(by_site), values[by_site]
    clashes = interacting_pairs(strings, strings, PAULI)
    graph = sp.csr_array((np.ones(len(clashes[0]), bool), clashes), (len(strings),) * 2)
    return [
        _part(strings.take(members), values[members], n, whole_spectrum)
        for members in members_of(components(graph))
    ]


def merged(levels: Levels, tol: float, keep: int | None) -> Levels:
    """Sort by sector and energy, join levels within `tol`, and keep the lowest of each sector."""
    order = np.lexsort((levels.energies, levels.keys))
    keys, energies = levels.keys[order], levels.energies[order]
    firsts = np.flatnonzero(np.append(True, (np.diff(keys) != 0) | (np.diff(energies) > tol)))
    keys, energies = keys[firsts], energies[firsts]
    counts = np.add.reduceat(levels.counts[order], firsts)
    wanted = np.ones(len(keys), bool)
    if keep is not None:
        wanted[keep:] = keys[keep:] != keys[:-keep]
    return Levels(keys[wanted], energies[wanted], counts[wanted])


def _part(strings: Strings, values: Array, n: int, whole_spectrum: bool) -> Part:
    sites, places = np.unique(strings.sites, return_inverse=True)
    terms = paulis_of(Strings(strings.offsets, places, strings.letters), len(sites))
    generators = independent(terms)
    limits.COUPLED_SPINS.check((len(generators) + 1) // 2, bound="at least ")
    centre, halves = split_centre(generators)
    limits.COUPLED_SPINS.check(len(centre) + len(halves), bound="")
    if whole_spectrum:
        work = 2 ** (len(centre) + 3 * len(halves))
        limits.SPECTRUM_WORK.check(work, centre=len(centre), free=len(halves))
    spectators = split_centre(commutant(generators, len(sites)))[1]
    matrices = ReducedSum(Frame(centre + spectators, len(sites)), terms, values)
    bits = (n - 1 - sites[::-1]).tolist()

    def spread(mask: int) -> int:
        return sum(1 << bits[bit] for bit in bits_of(mask))

    return Part([Pauli(spread(x), spread(z), p) for x, z, p in centre], len(halves), matrices)
