"""A circuit of the infinite chain on dense vectors, where the images are too many to list.

Let D be the conjugation with one period, and f = e^{iφ}. D is orthogonal, so 𝓗 = 2 - f* D - f D†,
and only the block of D inside the space is needed. That form has half the digits. All of them are
in ‖L x‖ = ‖D₁ x - f D₂† x‖ for D = D₂ D₁, where each half spreads a string half as far.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mposhc.constraints.constraint import Constraint
from mposhc.constraints.floquet import Floquet
from mposhc.constraints.sampling import demand_of, shuffled
from mposhc.geometry.infinite_chain import InfiniteChain
from mposhc.geometry.interface import Geometry
from mposhc.operators.algebras import algebra_of
from mposhc.operators.repeated import phases
from mposhc.operators.strings import Strings
from mposhc.support.arrays import Array, real_if_possible, row_sums
from mposhc.support.clock import tick
from mposhc.symmetries.circuit import Circuit, inverse_of, with_gates, written_out
from mposhc.symmetries.circuit_on_vectors import VectorMap, reached_sites
from mposhc.symmetries.stages import Gate

_LONGEST_VECTOR, _WIDEST_GATE = 4**13, 4**5  # entries
_QUICKLY_LISTED = 5e4  # entries of the matrix
_SAMPLE = 8  # strings


class DenseDrive:
    """Its vectors hold the coefficients of some anchored `strings`."""

    def __init__(self, chain: InfiniteChain, drive: Floquet, strings: Strings) -> None:
        assert isinstance(drive.circuit, Circuit)
        self.chain, self.drive, self.strings = chain, drive, strings
        self._circuit, self._site = drive.circuit, chain.site.matrices
        self._factor = real_if_possible(phases(drive.phase))
        self._margin, self._n = chain.margin([drive]), int(strings.sites.max(initial=0)) + 1
        self._given = range(2 * self._margin, 2 * self._margin + self._n)

    @staticmethod
    def takes(geometry: Geometry, constraints: Sequence[Constraint]) -> bool:
        """One circuit alone, on sites that are all alike."""
        alone = [type(each) for each in constraints] == [Floquet]
        alike = not (geometry.site.members or geometry.site.in_fermion_form)
        return isinstance(geometry, InfiniteChain) and alone and alike

    @classmethod
    def where_it_pays(
        cls, geometry: Geometry, constraints: Sequence[Constraint], strings: Strings, runs: int = 1
    ) -> DenseDrive | None:
        """If its vectors fit the memory, and so many `runs` on them are quicker than a matrix."""
        if not cls.takes(geometry, constraints) or len(strings) <= _SAMPLE**2:
            return None
        site, (drive,) = geometry.site, constraints
        assert isinstance(geometry, InfiniteChain) and isinstance(drive, Floquet)
        own = cls(geometry, drive, strings)
        widest = max((max(sites) - min(sites) + 1 for _, sites in own._circuit.gates), default=1)
        longest = len(site) ** own._anchored_length(own._halves)
        if len(site) ** widest > _WIDEST_GATE or longest > _LONGEST_VECTOR:
            return None
        share = max(_QUICKLY_LISTED, runs * len(site) ** own._n) * _SAMPLE / len(strings)
        sample = shuffled(strings, _SAMPLE)
        trial = demand_of(lambda some: list(geometry.residuals([drive], some)), sample, share)
        return own if trial.cut_short else None

    def inside(self, vector: Array) -> Array:
        """The part of D x that lies on the strings."""
        dense = self._dense(vector)
        return self._listed([(c, _each_part(step, dense)) for c, step in self._shifts])

    def backwards(self, vector: Array) -> Array:
        """The same of D† x."""
        dense = self._dense(vector)
        return self._listed([(c.conj(), _each_part(m.transposed, dense)) for c, m in self._shifts])

    def gram(self, vector: Array) -> Array:
        """𝓗 x."""
        there, back = self.inside(vector), self.backwards(vector)
        return 2 * vector - self._factor.conj() * there - self._factor * back

    def residual(self, vector: Array) -> Array:
        """A vector that is linear in x, and has the norm of L x."""
        q, (cell, momentum) = len(self._site), (self.chain.cell, self.chain.momentum)
        length, dense = self._anchored_length(self._halves), self._dense(vector)
        dtype = np.result_type(vector, self._factor, real_if_possible(phases(momentum)))
        total = np.zeros(q**length, dtype)
        for factor, (gates, sites) in zip(np.array([1, -self._factor]), self._halves, strict=True):
            step = VectorMap(gates, self._site, self._given, sites)
            for unit, part in zip((1, 1j), dense, strict=False):
                image = step(part)
                for start in range(sites.start // cell * cell, sites.stop, cell):
                    left = sites.stop - start
                    low, high = q ** max(left - cell, 0), q ** min(left, len(sites))
                    phase = phases(-momentum, (start - self._given.start) // cell)
                    scale = real_if_possible(unit * factor * phase)
                    total[:: q ** (length - left)][low:high] += scale * image[low:high]
                tick()
        return total

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Where each string stands in a dense vector, and with which sign."""
        own, signs = algebra_of(self.chain.site).matrix_form(self.strings)
        digits = own.letters * len(self._site) ** (self._n - 1 - own.sites)
        return row_sums(digits, own.offsets), signs

    def _dense(self, vector: Array) -> Array:
        """One row, or the real and the imaginary one."""
        places, signs = self._places
        parts = [vector.real, vector.imag] if np.iscomplexobj(vector) else [vector]
        dense = np.zeros((len(parts), len(self._site) ** self._n))
        for row, part in zip(dense, parts, strict=True):
            row[places] = signs * part
        return dense

    def _listed(self, terms: list[tuple[Array, list[Array]]]) -> Array:
        """A sum of dense vectors, each with a factor, on the strings."""
        (places, signs), units = self._places, (1, 1j)
        parts = (
            c * i * row[places] for c, rows in terms for i, row in zip(units, rows, strict=False)
        )
        return signs * sum(parts)

    def _written_out(self, layers: Sequence[Gate]) -> Sequence[Gate]:
        repeated = with_gates(layers, self._circuit.cell)
        return written_out(repeated, self._given.stop + 2 * self._margin).gates

    @cached_property
    def _shifts(self) -> list[tuple[Array, VectorMap]]:
        """For each cell in which an image can begin: its phase, and the map to its strings."""
        gates, given, cell = self._written_out(self._circuit.gates), self._given, self.chain.cell
        return [
            (
                real_if_possible(phases(-self.chain.momentum, shift // cell)),
                VectorMap(gates, self._site, given, range(given.start + shift, given.stop + shift)),
            )
            for shift in range(-self._margin, self._margin + 1, cell)
        ]

    @cached_property
    def _halves(self) -> list[tuple[Sequence[Gate], range]]:
        """The gates of D₁ and of D₂† for the best split, and the sites that each reaches."""

        def half(layers: Sequence[Gate]) -> tuple[Sequence[Gate], range]:
            gates = self._written_out(layers)
            return gates, reached_sites(gates, self._site, self._given)

        layers = self._circuit.gates
        splits = ([half(layers[:k]), half(inverse_of(layers[k:]))] for k in range(len(layers) + 1))
        return min(splits, key=self._anchored_length)

    def _anchored_length(self, halves: Sequence[tuple[Sequence[Gate], range]]) -> int:
        cell = self.chain.cell
        return max(sites.stop - sites.start // cell * cell for _, sites in halves)


def _each_part(step: Callable[[Array], Array], dense: Array) -> list[Array]:
    tick()
    return [step(row) for row in dense]
