"""The energy of one operator, from its residuals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.mpo_factors import ComplexSummand, Summand, residuals
from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.pairs import as_pair
from mposhc.operators.operator import AnyOperator, Operator, OperatorMPS, expand
from mposhc.operators.repeated import listed
from mposhc.problem.infinite import chain_length, restrictions_of, summands_on
from mposhc.problem.matrix import residuals_in
from mposhc.problem.mpo import in_real_form, is_complex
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
    if (
        space.cell
        and isinstance(op, OperatorMPS)
        and restrictions_of(space.unsymmetrized(), constraints)
    ):
        op = listed(op)
    if isinstance(op, Operator) and not any(isinstance(o, OperatorMPS) for o in operators):
        strings, coefficients = expand(op, space.site)
        factor = residuals_in(space, constraints, Basis(strings)).in_energy_units()
        vectors = unit_and_norm(coefficients)[0][:, None]
        if not space.cell and not is_complex(space, constraints):
            vectors = np.hstack([vectors.real, vectors.imag])
        return float(np.square(np.abs(factor @ vectors)).sum())
    state = mps.normalised(op.to_mps(None if space.cell else space.n).tensors)
    return Meter(space, constraints).measure(state)[0]


class Meter:
    """Measures MPS against constraints. Only the MPOs that are needed are built, and once.

    The densities of an infinite space are taken to meet its symmetries.
    """

    def __init__(self, space: Space, constraints: Sequence[Constraint]) -> None:
        self._space, self._constraints = space, constraints
        self._summands: dict[tuple[int, int, bool], list[Summand]] = {}

    def measure(self, state: Chain) -> tuple[float, Array]:
        """Σ‖L x‖², and the relative residuals in no particular order, for x of norm 1."""
        space, width, summands, direct = self._space, len(state), [], []
        paired = any(map(np.iscomplexobj, state))
        for index, constraint in enumerate(self._constraints):
            size = (
                None
                if space.cell
                else constraint.linear_map().residual_without_mpo(state, space.site)
            )
            if size is not None:
                direct.append((size, constraint.norm() ** 2))
                continue
            if (key := (index, width, paired)) not in self._summands:
                self._summands[key] = [
                    in_real_form(s, paired, unchecked) for s in self._built(constraint, width) if s
                ]
            summands += self._summands[key]
        if space.cell:
            state = mps.with_blanks(state, chain_length(space, self._constraints, width) - width)
        sizes = residuals(as_pair(state) if paired else state, summands)
        sizes = np.append(sizes, [size for size, _ in direct])
        strengths = [summand.strength for summand in summands] + [s for _, s in direct]
        return float(sizes**2 @ strengths), sizes

    def _built(
        self, constraint: Constraint, width: int
    ) -> Iterable[Summand | ComplexSummand | None]:
        space = self._space
        if space.cell:
            return summands_on(space, [constraint], width, unchecked)
        return [constraint.linear_map().summand(space.n, space.site, unchecked)]
