"""Finitely many sites, of a chain or of a lattice. The unknown is the operator itself."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint, by_kind
from mposhc.constraints.linear_maps import Combination
from mposhc.constraints.mpo_factors import ComplexSummand, Summand
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.errors import InputError
from mposhc.foreign.circuits import refuse_unread
from mposhc.geometry.interface import Action, Apply, Geometry
from mposhc.operators.actions import Images
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    extent,
    site_count,
    site_of,
)
from mposhc.operators.repeated import Repeated
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.symmetries.circuit import Circuit, check_circuit
from mposhc.symmetries.circuit_on_networks import unitarity_defect
from mposhc.symmetries.on_networks import letter_signs
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import UNITARITY_TOLERANCE
from mposhc.symmetries.symmetry import Symmetry, check_symmetry


class Finite(Geometry):
    per_cell = False

    def fitted(self, name: str, op: Any) -> Any:
        check_operator_fits(name, op, self.n, self.site)
        return op

    def unknown(self, op: Any) -> AnyOperator:
        return op

    def operator(self, unknown: AnyOperator) -> Any:
        return unknown

    def check_symmetry(self, name: str, symmetry: Any) -> None:
        check_symmetry(name, symmetry, self.n, self.site)

    def action(self, symmetry: Symmetry, strings: Strings) -> Action:
        images, matrix = act(symmetry, strings, self.site)
        places, columns = strings.find(images), sp.csc_array(matrix)
        rows = places[columns.indices]
        entries = np.where(rows < 0, 0, columns.data), np.maximum(rows, 0), columns.indptr
        lost = np.flatnonzero(places < 0)
        inside = sp.csc_array(entries, shape=(len(strings),) * 2)
        return Action(inside, matrix[lost] if len(lost) else None)

    def letter_signs(self, symmetry: Symmetry) -> list[Array] | None:
        signs = letter_signs(symmetry, self.site, self.n)
        return None if signs is None else [signs]

    def _check_jumps(self, name: str, operators: Any) -> None:
        for index, op in enumerate(operators):
            self.fitted(f"{name}[{index}]", op)

    def _check_unitary(self, name: str, value: Any) -> None:
        if isinstance(value, Circuit):
            return check_circuit(name, value, self.n, self.site)
        if not isinstance(value, Operator | OperatorMPS):
            refuse_unread(value)
            raise InputError(f"{name} must be a Circuit or an MPO, not {type(value).__name__}.")
        defect = unitarity_defect(self.fitted(name, value).to_mps(self.n))
        if not defect <= UNITARITY_TOLERANCE:
            raise InputError(
                f"{name} is not unitary: U†U differs from 1 by {defect:.2g}. Normalise it, "
                "truncate it less, or give its gates as a Circuit."
            )

    def residuals(self, constraints: Sequence[Constraint], strings: Strings) -> Iterator[Residuals]:
        for alike in by_kind(constraints).values():
            maps = [constraint.linear_map() for constraint in alike]
            yield from maps[0].sparse_together(maps, strings, self.site)

    def images(
        self, constraint: Constraint, strings: Strings, apply: Apply | None = None
    ) -> Iterator[Images]:
        for term in constraint.linear_map().terms():  # one for each Hermitian part
            own = Combination([term], 1.0)
            yield apply(own, strings) if apply else own.images(strings, self.site)

    def summands(
        self, constraints: Sequence[Constraint], check: Check
    ) -> Iterator[Summand | ComplexSummand]:
        return filter(None, (c.linear_map().summand(self.n, self.site, check) for c in constraints))


def check_operator_fits(name: str, op: Any, n: int, kind: Site) -> None:
    if isinstance(op, Repeated):
        raise InputError(
            f"{name} is repeated along the infinite chain or lattice, but the space has {n} "
            "sites. Use Space.infinite, or its on_chain(n), on_ring(n) or on_lattice(lattice)."
        )
    if isinstance(op, Operator | OperatorMPS):
        kind.check_same(name, site_of(op))
    if isinstance(op, OperatorMPS):
        if site_count(op) != n:
            raise InputError(
                f"{name} is an OperatorMPS on {site_count(op)} sites, but the space has {n}. "
                "Build both for the same n."
            )
    elif not isinstance(op, Operator):
        advice = (
            "Symmetries go in invariant or anti_invariant."
            if isinstance(op, Symmetry)
            else "Build one with pauli, majorana, fermion or OperatorMPS.from_quimb."
        )
        raise InputError(
            f"{name} must be an Operator or an OperatorMPS, not {type(op).__name__}. {advice}"
        )
    elif extent(op) > n:
        raise InputError(
            f"{name} acts on site {extent(op) - 1}, outside the space's sites 0 to {n - 1}. "
            f"Sites count from 0; use a space of at least {extent(op)} sites."
        )
