"""An infinite lattice. The unknown is the density x of Σ_r e^{ik·r} T^r(x), in a box of cells.

As on the chain, a constraint is written out on a window round the box and applied there. Each
string that comes out is anchored by its bounding box, whose lowest corner moves to the origin.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.linear_maps import Combination
from mposhc.errors import InputError, LimitError
from mposhc.geometry.finite import Finite, check_operator_fits
from mposhc.geometry.infinite import Infinite, variants_of
from mposhc.geometry.interface import Action, Apply, Geometry
from mposhc.operators.actions import Images, added
from mposhc.operators.algebras import algebra_of
from mposhc.operators.boxes import Box
from mposhc.operators.lattice_sums import (
    LatticeSum,
    check_alike,
    copies_in,
    in_box,
    tightened,
    wave,
)
from mposhc.operators.operator import AnyOperator, Operator, expand, extent, site_of
from mposhc.operators.repeated import listed, same_angle, traceless_density
from mposhc.operators.strings import Strings
from mposhc.support.arrays import Array, Indices, real_if_possible
from mposhc.support.clock import Check
from mposhc.symmetries.on_densities import long_cell
from mposhc.symmetries.steps import Modes, Onsite, OnsiteCell, Permutation, unitary_at
from mposhc.symmetries.symmetry import Symmetry, check_symmetry

_WIDE = 2**14  # cells along each axis of the box that numbers all images alike
_PARITY_KEPT = 1e-12


@dataclass(frozen=True)
class InfiniteLattice(Infinite):
    shape: tuple[int, ...]

    why_no_mpo = (
        "A density of an infinite lattice is shifted along several axes, which no MPO of a useful "
        'bond can do. Use method="exact", or put the model on_lattice, on a cylinder.'
    )

    @property
    def box(self) -> Box:
        return Box(self.shape, self.cell)

    def fitted(self, name: str, op: Any) -> LatticeSum:
        check_alike(name, op, self.box)
        self.site.check_same(name, own := site_of(op.density))
        strings = expand(op.density, own)[0]
        between_sites = (strings.weights > 1).any() or own.parities(strings).any()
        alike = (own.graded, own.in_fermion_form) == (self.site.graded, self.site.in_fermion_form)
        if between_sites and not alike:
            raise InputError(
                f"{name} is in the kind {own}, and the space in {self.site}. On a lattice, "
                "fermions and spins are not the same. Give both one kind."
            )
        return op

    def unknown(self, op: LatticeSum) -> AnyOperator | None:
        meets = same_angle(op.momentum, self.momentum)
        return traceless_density(in_box(op, self.box)) if meets else None

    def operator(self, unknown: AnyOperator) -> LatticeSum:
        return LatticeSum(unknown, self.cell, self.momentum, self.shape)

    def around(self, op: LatticeSum) -> Geometry:
        return replace(self, n=Box(op.shape, op.cell).n, momentum=op.momentum, shape=op.shape)

    def at_rest(self) -> Geometry:
        return replace(self, momentum=(0.0,) * len(self.shape))

    def ranges(self, strings: Strings) -> Indices:
        return self.box.bounds(strings, self.site)[1].prod(axis=1)

    def as_images(self, strings: Strings) -> Strings:
        return self._in_any_box(strings, self.box)

    def _in_any_box(self, strings: Strings, box: Box) -> Strings:
        factors = algebra_of(self.site).factors(strings)
        numbers = box.numbers_in(box.resized([_WIDE] * len(box.shape)))
        return Strings(factors.offsets, numbers[factors.sites], factors.letters)

    def check_symmetry(self, name: str, symmetry: Any) -> None:
        if any(isinstance(step, Permutation | Modes) for step in getattr(symmetry, "steps", ())):
            raise InputError(
                f"{name} moves or mixes sites. An infinite lattice takes on-site symmetries, time "
                "reversal and charge conjugation. For a point group, use Space.on with a torus."
            )
        check_symmetry(name, symmetry, None, self.site)
        if long_cell(symmetry, self.cell) != self.cell:
            raise InputError(f"{name} must have one unitary, or one for each site of the cell.")
        onsite = [step for step in symmetry.steps if isinstance(step, Onsite | OnsiteCell)]
        for step in onsite if self.site.graded else ():
            for site in range(self.cell):
                member, unitary = self.site.at(site), unitary_at(step, site)
                parity = member.matrices.basis[member.string_letter]
                if np.abs(unitary @ parity - parity @ unitary).max() > _PARITY_KEPT:
                    raise InputError(f"{name} changes the parity of a site, and so is not local.")

    def action(self, symmetry: Symmetry, strings: Strings) -> Action:
        return Finite(self.n, self.site).action(symmetry, strings)

    def letter_signs(self, symmetry: Symmetry) -> list[Array] | None:
        """There is no automaton that could use them."""
        return None

    def _asymmetry(self, constraint: SymmetryConstraint, strings: Strings) -> sp.csr_array:
        inside, outside = self.action(constraint.symmetry, strings)
        change = sp.eye_array(len(strings)) - constraint.eigenvalue * inside  # type: ignore[operator]
        return sp.csr_array(change if outside is None else sp.vstack([change, outside]))

    def _check_jumps(self, name: str, operators: Any) -> None:
        for index, op in enumerate(operators):
            if not isinstance(op, Operator) or extent(op) > self.cell:
                raise InputError(
                    f"{name}[{index}] must be a plain operator within one cell, on the sites 0 to "
                    f"{self.cell - 1}. An infinite lattice takes no jump between cells."
                )
            check_operator_fits(f"{name}[{index}]", op, self.cell, self.site)
            if self.site.graded and self.site.parities(expand(op, self.site)[0]).any():
                raise InputError(f"{name}[{index}] is odd in fermions, and so not local.")

    def _check_unitary(self, name: str, value: Any) -> None:
        raise InputError(
            f"{name} cannot go with an infinite lattice, since a Circuit repeats along one axis "
            "only. List its gates on a finite lattice."
        )

    def images(
        self, constraint: Constraint, strings: Strings, apply: Apply | None = None
    ) -> Iterator[Images]:
        for variant, gained in (variants := variants_of(constraint)):
            written_out, window, reach = self._on_window(variant)
            terms = [(c / len(variants) ** 0.5, m) for c, m in written_out.linear_map().terms()]
            own, (moved, signs) = (
                Combination(terms, 1.0),
                self.box.moved(strings, self.site, window, reach),
            )
            table, matrix = apply(own, moved) if apply else own.images(moved, self.site)
            low, extents = window.bounds(table, self.site)
            tight = window.resized(extents.max(axis=0, initial=1))
            table, factors = window.moved(table, self.site, tight, -low)
            factors = factors * wave(np.add(self.momentum, gained), reach - low)
            matrix = sp.diags_array(real_if_possible(factors * (table.weights > 0))) @ matrix
            table, matrix = added([(table, matrix @ sp.diags_array(signs))], len(strings))
            yield self._in_any_box(table, tight), matrix

    def _on_window(self, constraint: Constraint) -> tuple[Constraint, Box, Indices]:
        """It written out round the box, that window, and the cell of the box's corner in it."""
        constraint = constraint.mapped(FieldType.OPERATOR, tightened)
        reach = np.max([op.shape for op in values_of([constraint], FieldType.OPERATOR)], axis=0) - 1
        window = self.box.resized(self.shape + 2 * reach)

        def summed(op: LatticeSum) -> Operator:
            return copies_in(
                op,
                window,
                window.resized(np.subtract(window.shape, op.shape) + 1).all_cells(),
                reach,
            )

        def each(jumps: Sequence[Operator]) -> tuple[Operator, ...]:
            at_rest, one = self.at_rest(), (1,) * len(self.shape)
            singles = [replace(at_rest.operator(listed(jump)), shape=one) for jump in jumps]
            cells = self.box.all_cells() + reach
            return tuple(copies_in(op, window, cell[None]) for op in singles for cell in cells)

        return (
            constraint.mapped(FieldType.OPERATOR, summed).mapped(FieldType.OPERATORS, each),
            window,
            reach,
        )

    def summands(self, constraints: Sequence[Constraint], check: Check) -> NoReturn:
        raise LimitError(self.why_no_mpo)
