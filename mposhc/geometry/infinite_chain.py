"""The infinite chain. The unknown is the density x of the sum Σ_j e^{ikj} T^{j·cell}(x).

A constraint is written out on a window round the density and applied there. Each string that comes
out is then anchored: moved back by whole cells to begin in cell 0, with the phase of its momentum.

    margin │ the density's n sites │ reach
    ───────┴───────────────────────┴──────   the window
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint, FieldType
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.linear_maps import Combination, LinearMap
from mposhc.constraints.mpo_factors import ComplexSummand
from mposhc.errors import InputError
from mposhc.foreign.circuits import refuse_unread
from mposhc.geometry.finite import check_operator_fits
from mposhc.geometry.infinite import Infinite, variants_of
from mposhc.geometry.interface import Action, Apply, Geometry
from mposhc.networks import mps
from mposhc.networks.shifts import anchored_outputs
from mposhc.operators.actions import Images, added
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    expand,
    length_of,
    site_count,
    site_of,
    spelled_kind,
)
from mposhc.operators.repeated import (
    Repeated,
    anchored,
    in_cell,
    listed,
    phases,
    same_angle,
    traceless_density,
)
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, real_if_possible
from mposhc.support.clock import Check
from mposhc.symmetries.circuit import Circuit, check_circuit
from mposhc.symmetries.on_densities import check_on_densities, long_cell, meaning, transformed_sums
from mposhc.symmetries.on_networks import letter_signs
from mposhc.symmetries.symmetry import Symmetry, check_symmetry


class _Placed(NamedTuple):
    """One L for a density that stands `margin` sites from the start, and its output's momentum."""

    linear_map: LinearMap
    margin: int
    momentum: float


@dataclass(frozen=True)
class InfiniteChain(Infinite):
    def fitted(self, name: str, op: Any) -> Repeated:
        if not isinstance(op, Repeated):
            advice = " Pass repeated(density)." * isinstance(op, Operator | OperatorMPS)
            raise InputError(
                f"{name} must be a repeated operator in an infinite space, not "
                f"{type(op).__name__}.{advice}"
            )
        op._require_chain()
        self._check_cell(name, op.cell)
        self.site.check_same(name, site_of(op.density))
        _check_local(name, op.density, self.site)
        return in_cell(op, self.cell)

    def _check_cell(self, name: str, cell: int) -> None:
        if self.cell % cell:
            raise InputError(
                f"{name} repeats every {cell} sites, but the space every {self.cell}. Give the "
                f"space cell={math.lcm(self.cell, cell)}."
            )

    def unknown(self, op: Repeated) -> AnyOperator | None:
        return traceless_density(op) if same_angle(op.momentum, self.momentum) else None

    def operator(self, unknown: AnyOperator) -> Repeated:
        return Repeated(unknown, self.cell, self.momentum)

    def around(self, op: Repeated) -> Geometry:
        return replace(self, n=max(length_of(op.density), 1), momentum=op.momentum)

    def at_rest(self) -> Geometry:
        return replace(self, momentum=0.0)

    def check_symmetry(self, name: str, symmetry: Any) -> None:
        check_symmetry(name, symmetry, None, self.site)
        check_on_densities(name, symmetry, self.cell, self.momentum, self.site)

    def action(self, symmetry: Symmetry, strings: Strings) -> Action:
        before, after = transformed_sums(symmetry, strings, self.cell, self.momentum, self.site)
        inside = sp.csr_array(before.conj().T @ after)
        outside = sp.csr_array(after - before @ inside)
        # The phases of the momentum cancel inside, and are the same all along a row outside.
        return Action(sp.csc_array(inside.real), sp.vstack([outside.real, outside.imag]))

    def letter_signs(self, symmetry: Symmetry) -> list[Array] | None:
        long = long_cell(symmetry, self.cell)
        if (signs := letter_signs(symmetry, self.site, self.n + long - self.cell)) is None:
            return None
        return [signs[start : start + self.n] for start in range(0, long, self.cell)]

    def meaning(self, symmetry: Symmetry) -> Hashable:
        return meaning(symmetry, self.cell)

    def fitted_constraint(self, label: str, constraint: Constraint) -> Constraint:
        super().fitted_constraint(label, constraint)
        return constraint.in_cell(self.cell).mapped(
            FieldType.OPERATOR, lambda op: in_cell(op, self.cell)
        )

    def _check_jumps(self, name: str, operators: Any) -> None:
        for index, op in enumerate(operators):
            if isinstance(op, Repeated):
                raise InputError(
                    f"{name}[{index}] is repeated, which would be one jump of infinite range. Give "
                    "the jumps of one cell as plain operators."
                )
            length = site_count(op) if isinstance(op, OperatorMPS) else limits.DENSITY_SITES.most
            check_operator_fits(f"{name}[{index}]", op, length, self.site)
            _check_local(f"{name}[{index}]", op, self.site)

    def _check_unitary(self, name: str, value: Any) -> None:
        if not isinstance(value, Circuit):
            refuse_unread(value)
            raise InputError(
                f"{name} must be Circuit(gates, cell=) in an infinite space, not "
                f"{type(value).__name__}."
            )
        check_circuit(name, value, None, self.site)
        self._check_cell(name, value.cell or 1)

    def _asymmetry(self, constraint: SymmetryConstraint, strings: Strings) -> sp.csr_array:
        before, after = transformed_sums(
            constraint.symmetry, strings, self.cell, self.momentum, self.site
        )
        return sp.csr_array(before - constraint.eigenvalue * after)

    def images(
        self, constraint: Constraint, strings: Strings, apply: Apply | None = None
    ) -> Iterator[Images]:
        width = int(strings.sites.max(initial=0)) + 1
        for own, margin, momentum in self._placed(constraint, width, shortest=not apply):
            moved = Strings(strings.offsets, strings.sites + margin, strings.letters)
            table, matrix = apply(own, moved) if apply else own.images(moved, self.site)
            table, factors = anchored(table, self.cell, momentum)
            factors = real_if_possible(factors * phases(momentum, margin // self.cell))
            factors = factors * (table.weights > 0)
            yield added([(table, sp.diags_array(factors) @ matrix)], len(strings))

    def summands(self, constraints: Sequence[Constraint], check: Check) -> Iterator[ComplexSummand]:
        n = self.n + self.spare_sites(constraints)
        for constraint in constraints:
            if self.restricts(constraint) or not (norm := constraint.norm()):
                continue
            maps = []
            for own, margin, momentum in self._placed(constraint, self.n):
                shifted = [
                    (c / abs(c) * complex(phases(-momentum, step)), piece)
                    for c, tensors in own.mpos(margin + n + self.cell, self.site, check)
                    for step, piece in anchored_outputs(
                        mps.scaled(tensors, abs(c) / norm),
                        margin,
                        self.n,
                        self.cell,
                        n,
                        own.noise,
                        check,
                    )
                ]
                maps += [tuple(shifted)] * bool(shifted)
            if maps:
                yield ComplexSummand(tuple(maps), norm**2, own.noise)

    def spare_sites(self, constraints: Sequence[Constraint]) -> int:
        return self._reach(constraints) + self.margin(constraints)

    def margin(self, constraints: Sequence[Constraint]) -> int:
        """The sites, in whole cells, by which an image can begin before its density."""
        return -(-self._reach(constraints) // self.cell) * self.cell

    def _reach(self, constraints: Sequence[Constraint]) -> int:
        return max((constraint.reach(self.site) for constraint in constraints), default=0)

    def _placed(
        self, constraint: Constraint, width: int, shortest: bool = False
    ) -> Iterator[_Placed]:
        """For densities on `width` sites."""
        margin, variants = self.margin([constraint]), variants_of(constraint)
        cells = range(margin // self.cell - (-width // self.cell))
        for variant, gained in variants:
            where = cells, self.cell, self.site
            own = (
                variant.shortest_map(*where) if shortest else variant.on_cells(*where).linear_map()
            )
            terms = [(c / len(variants) ** 0.5, piece) for c, piece in own.terms()]
            yield _Placed(Combination(terms, 1.0, own.noise), margin, self.momentum + gained)


def _check_local(name: str, op: Operator | OperatorMPS, kind: Site) -> None:
    """An odd operator has a Jordan-Wigner string in the other kind, which has no end here."""
    if (own := spelled_kind(op)).in_fermion_form != kind.in_fermion_form:
        strings, grading = expand(listed(op), own)[0], own if own.in_fermion_form else kind
        if grading.parities(strings).any():
            raise InputError(f"{name} is odd in fermions, and so not local. Use the space's kind.")
    elif kind.fermionic != (own := site_of(op)).fermionic:
        terms = listed(op)
        if own.parities(expand(terms, own)[0]).any():
            other = "majorana" if own.fermionic else "pauli"
            raise InputError(f'{name} is odd in fermions, and so not local. Use kind="{other}".')
