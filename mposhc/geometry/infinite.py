"""What the infinite chain and infinite lattices share. The unknown is a density of one momentum."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import scipy.sparse as sp

from mposhc.constraints.brackets import Commute
from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.errors import InputError
from mposhc.geometry.interface import Geometry
from mposhc.operators.operator import expand, site_of
from mposhc.operators.repeated import Repeated, is_real_angle, listed_density, same_angle
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian


@dataclass(frozen=True)
class Infinite(Geometry):
    cell: int
    momentum: Any  # a number on the chain, and one for each axis on a lattice

    per_cell = True

    @property
    def is_complex(self) -> bool:
        return not is_real_angle(self.momentum)

    @property
    def period(self) -> int:
        return self.cell

    def fitted_constraint(self, label: str, constraint: Constraint) -> Constraint:
        if reason := constraint.not_on_infinite_chains:
            raise InputError(f"{label} cannot go with an infinite space: {reason}")
        super().fitted_constraint(label, constraint)
        operators = values_of([constraint], FieldType.OPERATOR)
        moving = not all(same_angle(op.momentum, 0) for op in operators)
        if moving and not isinstance(constraint, Commute):
            raise InputError(f"{label} needs an H of momentum 0. Write it with a larger cell.")
        return constraint

    def restricts(self, constraint: Constraint) -> bool:
        """A reflection turns each string about its own centre, so it has no MPO to be a term."""
        return isinstance(constraint, SymmetryConstraint)

    def residuals(self, constraints: Sequence[Constraint], strings: Strings) -> Iterator[Residuals]:
        for constraint in constraints:
            matrix = sp.csr_array((0, len(strings)))
            if isinstance(constraint, SymmetryConstraint):
                matrix = self._asymmetry(constraint, strings)
            elif norm := constraint.norm():
                parts = [part for _, part in self.images(constraint, strings)]
                matrix = sp.vstack(parts, format="csr") / norm
            yield Residuals.of_one(matrix, constraint.norm())

    @abstractmethod
    def _asymmetry(self, constraint: SymmetryConstraint, strings: Strings) -> sp.csr_array:
        """x - eigenvalue g(x)."""


def variants_of(constraint: Constraint) -> list[tuple[Constraint, Any]]:
    """A commutator with H counts as half H's and half H†'s. Each adds its momentum."""
    if not isinstance(constraint, Commute):
        return [(constraint, 0.0)]
    (h,) = values_of([constraint], FieldType.OPERATOR)
    return [(Commute(op), op.momentum) for op in ([h] if is_hermitian_sum(h) else [h, h.dagger()])]


def is_hermitian_sum(op: Repeated) -> bool:
    density = listed_density(op)
    values = expand(density, site_of(density).matrices)[1]
    return is_real_angle(op.momentum) and is_hermitian(values)
