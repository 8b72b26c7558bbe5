"""The energy below which an operator may be null."""

from __future__ import annotations

import math

import numpy as np

from mposhc.operators.algebra import overlap
from mposhc.operators.constructors import pauli
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.problem.problem import Problem


def null_threshold(problem: Problem, tol: float) -> float:
    """The highest energy that a null operator can have."""
    norms = [_traceless_norm(op) for op in problem.commute]
    norms += [op.norm() for op in problem.anticommute]
    norms += [1.0] * (len(problem.invariant) + len(problem.anti_invariant))
    return float(np.sum(np.square(tol * np.array(norms))))


def _traceless_norm(op: Operator | OperatorMPS) -> float:
    trace = overlap(pauli({"": 1}), op)
    if isinstance(op, Operator):
        return (op - trace).norm()
    norm = op.norm()
    return math.sqrt(max(norm - abs(trace), 0.0)) * math.sqrt(norm + abs(trace))
