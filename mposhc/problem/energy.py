"""The energy of an operator that is given as an MPS."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mposhc.constraints.mpo_factors import operator_terms, real_components, residuals
from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators.operator import OperatorMPS
from mposhc.symmetries.on_networks import transformed

if TYPE_CHECKING:
    from mposhc.problem.problem import Problem


def energy(problem: Problem, op: OperatorMPS) -> float:
    """Σ‖L x‖² for x = op / ‖op‖."""
    if op.norm() == 0:
        raise InputError("op is the zero operator, which has no energy. Pass a non-zero one.")
    terms = operator_terms(problem)
    total = 0.0
    for state in real_components(mps.normalised(op.tensors)):
        total += float(residuals(state, terms) ** 2 @ [term.weight for term in terms])
        for symmetries, sign in ((problem.invariant, -1), (problem.anti_invariant, 1)):
            for symmetry in symmetries:
                image = transformed(state, symmetry, problem.space.kind)
                total += mps.norm(mps.add(state, mps.scaled(image, sign))) ** 2 / 2
    return float(total)
