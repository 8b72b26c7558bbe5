"""The energy of one operator, from its residuals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.mpo_factors import Summand, residuals
from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.mps import real_components
from mposhc.operators.operator import AnyOperator, Operator, expand
from mposhc.problem.matrix import residuals_of
from mposhc.sites.site import Site
from mposhc.spaces.basis import Basis
from mposhc.spaces.space import Space
from mposhc.support.arrays import Array
from mposhc.support.clock import unchecked
from mposhc.support.linalg import unit_and_norm


def energy(space: Space, constraints: Sequence[Constraint], op: AnyOperator) -> float:
    """Σ‖L x‖² for x = op / ‖op‖."""
    if op.norm() == 0:
        raise InputError("op is the zero operator, which has no energy. Pass a non-zero one.")
    operators = values_of(constraints, FieldType.OPERATOR)
    if isinstance(op, Operator) and all(isinstance(other, Operator) for other in operators):
        return _string_energy(constraints, op, space.site)
    meter = Meter(space, constraints)
    parts = real_components(mps.normalised(op.to_mps(space.n).tensors))
    return sum(meter.measure(part)[0] for part in parts)


def _string_energy(constraints: Sequence[Constraint], op: Operator, site: Site) -> float:
    strings, coefficients = expand(op, site)
    vectors = unit_and_norm(np.column_stack([coefficients.real, coefficients.imag]))[0]
    factor = residuals_of(constraints, Basis(strings), site).in_energy_units()
    return float(np.square(factor @ vectors).sum())


class Meter:
    """Measures real MPS against constraints. Only the MPOs that are needed are built, and once."""

    def __init__(self, space: Space, constraints: Sequence[Constraint]) -> None:
        self._space, self._constraints = space, constraints
        self._summands: dict[int, Summand | None] = {}

    def measure(self, state: Chain) -> tuple[float, Array]:
        """Σ‖L x‖², and the relative residuals in no particular order."""
        space, summands, direct = self._space, [], []
        for index, constraint in enumerate(self._constraints):
            if (size := constraint.residual_without_mpo(state, space.site)) is not None:
                direct.append((size, constraint.norm() ** 2))
                continue
            if index not in self._summands:
                self._summands[index] = constraint.summand(space.n, space.site, unchecked)
            if summand := self._summands[index]:
                summands.append(summand)
        sizes = np.append(residuals(state, summands), [size for size, _ in direct])
        strengths = [summand.strength for summand in summands] + [
            strength for _, strength in direct
        ]
        return float(sizes**2 @ strengths), sizes
