"""The energy of one operator, from its residuals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.invariant import SYMMETRY_STRENGTH, SymmetryConstraint
from mposhc.constraints.mpo_factors import Summand, residuals
from mposhc.errors import InputError
from mposhc.geometry.dense_drive import DenseDrive
from mposhc.geometry.interface import Geometry
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.operator import AnyOperator, Operator, OperatorMPS, expand
from mposhc.operators.repeated import listed
from mposhc.problem.embedding import COMPLEX, REAL, Embedding
from mposhc.problem.matrix import residuals_in
from mposhc.spaces.basis import Basis
from mposhc.support.arrays import Array, real_if_possible
from mposhc.support.clock import unchecked
from mposhc.support.linalg import unit_and_norm


def energy(geometry: Geometry, constraints: Sequence[Constraint], op: AnyOperator | None) -> float:
    """Σ‖L x‖² for the unknown x = op / ‖op‖."""
    if op is None or op.norm() == 0:
        raise InputError("op is the zero operator, which has no energy. Pass a non-zero one.")
    if any(map(geometry.restricts, constraints)):  # which have no MPO
        op = listed(op)
    operators = values_of(constraints, FieldType.OPERATOR)
    if isinstance(op, Operator) and not any(isinstance(o, OperatorMPS) for o in operators):
        strings, coefficients = expand(op, geometry.site)
        vectors = unit_and_norm(coefficients)[0][:, None]
        if drive := DenseDrive.where_it_pays(geometry, constraints, strings):
            return float(np.linalg.norm(drive.residual(real_if_possible(vectors[:, 0]))) ** 2)
        factor = residuals_in(geometry, constraints, Basis(strings)).in_energy_units()
        if not (geometry.per_cell or any(c.complex_unknown for c in constraints)):
            vectors = np.hstack([vectors.real, vectors.imag])
        return float(np.square(np.abs(factor @ vectors)).sum())
    return Meter(geometry, constraints).measure(mps.normalised(op.to_mps(geometry.n).tensors))[0]


class Meter:
    """Measures MPS against the terms of the energy. Each MPO is built when it is first needed."""

    def __init__(self, geometry: Geometry, constraints: Sequence[Constraint]) -> None:
        terms = [c for c in constraints if not geometry.restricts(c)]
        self._geometry = geometry
        self._symmetries = [c for c in terms if isinstance(c, SymmetryConstraint)]
        self._others = [c for c in terms if not isinstance(c, SymmetryConstraint)]
        self._summands: dict[Embedding, list[Summand]] = {}

    def measure(self, state: Chain) -> tuple[float, Array]:
        """Σ‖L x‖², and the relative residuals in no particular order, for x of norm 1."""
        geometry, embedding = self._geometry, COMPLEX if any(map(np.iscomplexobj, state)) else REAL
        if embedding not in self._summands:
            built = geometry.summands(self._others, unchecked)
            self._summands[embedding] = [embedding.summand(each, unchecked) for each in built]
        summands, padded = (
            self._summands[embedding],
            mps.with_blanks(state, geometry.spare_sites(self._others)),
        )
        # A symmetry's MPO may be too large, so it is applied gate by gate.
        direct = [c.linear_map().residual(state, geometry.site) for c in self._symmetries]
        sizes = np.append(residuals(next(iter(embedding.states(padded))), summands), direct)
        strengths = [summand.strength for summand in summands] + [SYMMETRY_STRENGTH] * len(direct)
        return float(sizes**2 @ strengths), sizes
