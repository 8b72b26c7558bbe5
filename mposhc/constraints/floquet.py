"""The constraint of returning, up to a phase, after one period of a drive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.applied_strings import applied_strings_factor
from mposhc.constraints.constraint import Constraint, Unitary, register
from mposhc.constraints.linear_maps import Combination, Identity, LinearMap, RealMap
from mposhc.constraints.mpo_factors import ComplexSummand
from mposhc.constraints.mpo_of_brackets import NETWORK_NOISE
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mpo, mps
from mposhc.operators.actions import Images
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import OperatorMPS
from mposhc.operators.repeated import is_real_angle, phases
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site, cleaned
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.symmetries.circuit import Circuit, inverse_of, reach_of, with_gates, written_out
from mposhc.symmetries.circuit_on_networks import (
    check_bonds,
    circuit_tensors,
    sandwich,
    unitarity_defect,
)
from mposhc.symmetries.circuit_on_strings import conjugated
from mposhc.symmetries.stages import Gate, light_cone, stages

_ORTHOGONAL = 1e-12  # up to this defect, the square needs no product


@register
@dataclass(frozen=True, eq=False)
class Floquet(Constraint):
    """The energy ‖U x U† - e^{iφ} x‖². With a phase other than 0 and π, the unknown is complex.

    `circuit` is a `Circuit`, one of Qiskit or quimb, or the unitary as an MPO or an operator.

    >>> import mposhc as shc
    >>> flip = shc.Circuit([([[0, 1], [1, 0]], [0])])
    >>> shc.solve(shc.Problem(shc.Space(1), constraints=[Floquet(flip, np.pi)])).sparse_basis()
    [pauli('Y0'), pauli('Z0')]
    """

    name = "floquet"
    circuit: Unitary
    phase: float = 0.0

    @property
    def complex_unknown(self) -> bool:
        return not is_real_angle(self.phase)

    def norm(self) -> float:
        return 1.0

    def linear_map(self) -> LinearMap:
        return _Period(self.circuit, complex(phases(self.phase)))

    def near(self, sites: Sequence[int], site: Site) -> Floquet:
        if not isinstance(self.circuit, Circuit):
            return self
        return replace(
            self, circuit=with_gates(light_cone(stages(self.circuit.gates, site), sites))
        )

    def reach(self, site: Site) -> int:
        assert isinstance(self.circuit, Circuit)
        return reach_of(self.circuit, site)

    def on_cells(self, cells: range, cell: int, site: Site) -> Floquet:
        assert isinstance(self.circuit, Circuit)
        return replace(
            self, circuit=written_out(self.circuit, cells.stop * cell + self.reach(site))
        )

    def shortest_map(self, cells: range, cell: int, site: Site) -> LinearMap:
        assert isinstance(self.circuit, Circuit)
        n, own_cell = cells.stop * cell + self.reach(site), self.circuit.cell
        layers = [written_out(with_gates([gate], own_cell), n).gates for gate in self.circuit.gates]
        return _in_halves(layers, complex(phases(self.phase)))


class _Period(Combination):
    """L = D - factor, where D is the conjugation with a unitary."""

    def __init__(self, unitary: Unitary, factor: complex) -> None:
        super().__init__([(1, Conjugation(unitary)), (-factor, Identity())], 1.0, NETWORK_NOISE)
        self._unitary, self._factor = unitary, factor

    def sparse(self, strings: Strings, site: Site) -> Residuals:
        if isinstance(self._unitary, Circuit):
            return _in_halves(stages(self._unitary.gates, site), self._factor).sparse(strings, site)
        return Residuals.of_one(_by_contraction(self._unitary, self._factor, strings, site), 1.0)

    def summand(self, n: int, site: Site, check: Check) -> ComplexSummand | None:
        """D is orthogonal, so the square is 2 - e^{-iφ} D - e^{iφ} Dᵀ."""
        summand, given = super().summand(n, site, check), self._unitary
        assert summand is not None
        inexact = isinstance(given, OperatorMPS) and unitarity_defect(given) > _ORTHOGONAL
        if inexact or site.members:  # whose tables are padded with letters that D does not keep
            return summand
        (_, turn), (factor, one) = summand.maps[0]
        square = (2, one), (np.conj(factor), turn), (factor, mpo.transposed(turn))
        return replace(summand, square=square)


def _in_halves(layers: Sequence[Sequence[Gate]], factor: complex) -> LinearMap:
    """D₁ - factor D₂† for D = D₂ D₁ has the same norms, and spreads a string half as far."""
    widths = (max((len(sites) - 1 for _, sites in layer), default=0) for layer in layers)
    spread = np.cumsum([0, *widths])
    middle = int(np.searchsorted(spread, spread[-1] / 2))
    first, second = (
        [g for own in half for g in own] for half in (layers[:middle], layers[middle:])
    )
    halves = Conjugation(with_gates(first)), Conjugation(with_gates(inverse_of(second)))
    return Combination([(1, halves[0]), (-factor, halves[1])], 1.0)


@dataclass(frozen=True, eq=False)
class Conjugation(RealMap):
    unitary: Unitary

    def images(self, strings: Strings, site: Site) -> Images:
        assert isinstance(self.unitary, Circuit)
        return conjugated(self.unitary, strings, site)

    def mpo(self, n: int, site: Site, check: Check) -> list[Array]:
        return sandwich(self.tensors(n, site, check), 0, site.matrices)

    def tensors(self, n: int, site: Site, check: Check) -> list[Array]:
        """The unitary itself, as an MPS of letters."""
        if isinstance(self.unitary, Circuit):
            return circuit_tensors(self.unitary, n, site.matrices, check)
        check_bonds(tensors := mps.canonical(mps.normalised(self.unitary.tensors)))
        return tensors


def _by_contraction(
    unitary: OperatorMPS, factor: complex, strings: Strings, site: Site
) -> sp.csr_array:
    """Rows with the norm of U x - factor x U, which is the same."""
    strings, signs = algebra_of(site).matrix_form(strings)
    actions = []
    for table in site.product_tables:  # the bond is the sum and the difference of the two products
        after, before = table.transpose(2, 1, 0), table
        plus, minus = (after + before) / 2, (after - before) / 2
        actions.append(np.array([[plus, minus], [minus, plus]]).transpose(2, 0, 3, 4, 1))
    state, ending = (
        mps.compress(mps.normalised(unitary.tensors)),
        np.array([1 - factor, 1 + factor]),
    )
    rows, overlaps = applied_strings_factor(state, actions, ending, strings, real=False)
    matrix = sp.vstack([rows, sp.csr_array(cleaned(overlaps[None] + 0j))], format="csr")
    return sp.csr_array(matrix @ sp.diags_array(1.0 * signs))
