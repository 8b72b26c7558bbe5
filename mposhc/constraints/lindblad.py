"""The constraint of being conserved by an open system."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import traceless_norm
from mposhc.constraints.constraint import Constraint, Operators, register
from mposhc.constraints.linear_maps import Combination, LinearMap, RealMap, bracket_terms
from mposhc.constraints.mpo_of_brackets import NETWORK_NOISE, bracket_summand
from mposhc.networks import mpo, mps
from mposhc.networks.from_strings import mps_from_strings
from mposhc.networks.mpo import LocalMPO
from mposhc.operators.actions import Images, added
from mposhc.operators.algebras import algebra_of
from mposhc.operators.constructors import repeated
from mposhc.operators.operator import AnyOperator, Operator, expand, extent, from_strings, site_of
from mposhc.operators.repeated import Repeated, copies, listed, span_of
from mposhc.operators.strings import Strings
from mposhc.operators.tabled import CANCELLED
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.symmetries.circuit_on_networks import sandwich

_UNITAL = 1e-12


@register
@dataclass(frozen=True, eq=False)
class Lindblad(Constraint):
    """The energy ‖i[H, x] + Σ (L†xL - ½{L†L, x})‖², summed over the jumps L inside the norm.

    Energies are squared singular values, and not decay rates. On an infinite chain H is repeated,
    and `jumps` are those of one of its cells.

    >>> import mposhc as shc
    >>> dephasing = Lindblad(shc.pauli("X0 X1 + Y0 Y1"), [shc.pauli("Z0"), shc.pauli("Z1")])
    >>> shc.solve(shc.Problem(shc.Space(2, span=1), constraints=[dephasing])).sparse_basis()
    [pauli('Z0 + Z1')]
    """

    name = "lindblad"
    H: AnyOperator
    jumps: Operators

    def norm(self) -> float:
        return math.hypot(traceless_norm(self.H), *(jump.norm() ** 2 for jump in self.jumps))

    def linear_map(self) -> LinearMap:
        jumps = tuple(filter(None, map(listed, self.jumps)))
        coherent = [(1j * c, piece) for c, piece in bracket_terms(self.H)]
        return Combination([*coherent, (1, Dissipator(jumps))], self.norm(), NETWORK_NOISE)

    def keeps_infinite_temperature(self) -> bool:
        """That state is steady only if Σ [L, L†] = 0."""
        jumps = [listed(jump) for jump in self.jumps]
        drift = sum(jump.commutator(jump.dagger()) for jump in jumps) if jumps else None
        if drift and isinstance(self.H, Repeated):
            drift = repeated(drift, cell=self.H.cell)
        return not drift or drift.norm() <= _UNITAL * sum(jump.norm() ** 2 for jump in jumps)

    def reach(self, site: Site) -> int:
        assert isinstance(self.H, Repeated)
        return max([span_of(self.H), *(extent(listed(jump)) for jump in self.jumps)]) - 1

    def in_cell(self, cell: int) -> Lindblad:
        if not isinstance(self.H, Repeated) or cell == self.H.cell:
            return self
        return replace(self, jumps=tuple(self._jumps_at(range(0, cell, self.H.cell))))

    def on_cells(self, cells: range, cell: int, site: Site) -> Lindblad:
        assert isinstance(self.H, Repeated)
        shifts = range(cells.start * cell, cells.stop * cell, cell)
        return Lindblad(copies(self.H, cells), tuple(self._jumps_at(shifts)))

    def _jumps_at(self, shifts: range) -> Iterator[Operator]:
        for jump in map(listed, self.jumps):
            terms = expand(jump, kind := site_of(jump))
            for shift in shifts:
                yield from_strings(*algebra_of(kind).placed(*terms, partial(_moved, shift)), kind)


def _moved(shift: int, factors: Strings) -> Array:
    return factors.sites + shift


@dataclass(frozen=True, eq=False)
class Dissipator(RealMap):
    jumps: tuple[Operator, ...]

    def images(self, strings: Strings, site: Site) -> Images:
        return added((_images(jump, strings, site) for jump in self.jumps), len(strings))

    def mpo(self, n: int, site: Site, check: Check) -> list[Array] | None:
        terms = [_mpo(jump, site.matrices, check) for jump in self.jumps]
        return mpo.local_sum(terms, check).padded(n) if terms else None


def _images(jump: Operator, strings: Strings, site: Site) -> Images:
    """It is the Hermitian part of L†[x, L], which vanishes for the strings that L does not meet."""
    terms, values = expand(jump, site)
    between, first = algebra_of(site).commutator_images((terms, values), strings)
    table, second = algebra_of(site).product_images((terms, values.conj()), between)
    matrix = sp.csr_array((second @ first).imag, copy=True)
    matrix.data[np.abs(matrix.data) < CANCELLED / 10 * np.abs(values).min() ** 2] = 0
    matrix.eliminate_zeros()
    return table, matrix


def _mpo(jump: Operator, kind: Site, check: Check) -> LocalMPO:
    unit = jump / jump.norm()
    words, values = expand(unit.dagger(), kind)
    start, last = (int(f(words.sites)) if len(words.sites) else 0 for f in (np.min, np.max))
    adjoint = mps_from_strings(
        words.offsets, words.sites - start, words.letters, values, last + 1 - start, len(kind)
    )
    loss = bracket_summand(unit.dagger() * unit, True, check)
    assert loss is not None
    halved = mps.scaled(loss.factors[0].tensors, -(loss.strength**0.5) / 2)
    parts = LocalMPO(start, sandwich(adjoint, start, kind)), LocalMPO(loss.factors[0].start, halved)
    total = mpo.local_sum(parts, check)
    return LocalMPO(total.start, mps.scaled(total.tensors, jump.norm() ** 2))
