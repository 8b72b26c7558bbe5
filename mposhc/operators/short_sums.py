"""Constraints that come as an MPS, but are short sums of strings.

As strings they are sparse whatever their gauge was, which shows their symmetries and saves time.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mposhc.networks import mps
from mposhc.operators.amplitudes import few_terms
from mposhc.operators.operator import Operator, OperatorMPS, from_strings

if TYPE_CHECKING:
    from mposhc.problem.problem import Problem

# A sum is short if it has no more terms than its tensors have entries, and at most this many.
MAX_TERMS = 20_000
# The search takes terms × sites steps.
MAX_STEPS = 2**24


def with_short_sums_written_out(problem: Problem) -> Problem:
    """The same problem, to rounding. It is the same object if nothing has changed."""
    given = problem.commute + problem.anticommute
    written = [short_sum(op) if isinstance(op, OperatorMPS) else op for op in given]
    if all(new is old for new, old in zip(written, given, strict=True)):
        return problem
    return type(problem)(
        problem.space,
        commute=written[: len(problem.commute)],
        anticommute=written[len(problem.commute) :],
        invariant=problem.invariant,
        anti_invariant=problem.anti_invariant,
    )


def short_sum(op: OperatorMPS) -> Operator | OperatorMPS:
    """The operator as a sum of strings if that is short, and otherwise as it is."""
    state, norm = op.tensors, op.norm()
    if not 1e-150 < norm < 1e150:
        return op
    most = min(sum(tensor.size for tensor in state), MAX_TERMS, MAX_STEPS // len(state))
    # Exact tensors keep their weakest terms. Noisy ones have every string, and need a cutoff.
    for cutoff in 0.0, mps.ROUNDING * norm:
        if terms := few_terms(state, cutoff, most):
            strings, values = terms
            real, imaginary = (x * (np.abs(x) > cutoff) for x in (values.real, values.imag))
            written = from_strings(strings, real + 1j * imaginary, "pauli")
            rounding = 10 * mps.ROUNDING * math.sqrt(len(state))
            if mps.agree(written.to_mps(len(state)).tensors, state, rounding):
                return written
    return op
