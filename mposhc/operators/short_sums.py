"""Operators that come as an MPS, but are short sums of strings.

As strings they are sparse whatever their gauge was, which shows their symmetries and saves time.
"""

from __future__ import annotations

import math

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.amplitudes import few_terms
from mposhc.operators.operator import AnyOperator, OperatorMPS, from_strings, ket_of, site_of

# A sum is short if it has no more terms than its tensors have entries, and at most this many.
MAX_TERMS = 20_000
# The search takes terms × sites steps.
MAX_STEPS = 2**24
# Above this many terms × entries, a sample is far cheaper than a search that fails.
DEAR_SEARCH = 1e9
# A short sum repeats at least so many strings in a sample, on average.
REPEATS = 20


def short_sum(op: AnyOperator) -> AnyOperator:
    """The operator as a sum of strings if that is short, and otherwise as it is."""
    if not isinstance(op, OperatorMPS) or ket_of(op):
        return op
    state, norm = op.tensors, op.norm()
    if not 1e-150 < norm < 1e150:
        return op
    entries = sum(tensor.size for tensor in state)
    most = min(entries, MAX_TERMS, MAX_STEPS // len(state))
    if most * entries > DEAR_SEARCH and _is_spread_wider(state, most):
        return op
    # Exact tensors keep their weakest terms. Noisy ones have every string, and need a cutoff.
    for cutoff in 0.0, mps.ROUNDING * norm:
        if terms := few_terms(state, cutoff, most):
            strings, values = terms
            real, imaginary = (x * (np.abs(x) > cutoff) for x in (values.real, values.imag))
            written = from_strings(strings, real + 1j * imaginary, site_of(op))
            rounding = 10 * mps.ROUNDING * math.sqrt(len(state))
            if mps.agree(written.to_mps(len(state)).tensors, state, rounding):
                return written
    return op


def _is_spread_wider(state: Chain, terms: int) -> bool:
    """Whether a sample shows more than so many terms: among that few, some would be drawn twice."""
    count = math.ceil(math.sqrt(2 * REPEATS * terms)) + 1
    drawn = mps.samples(state, count, np.random.default_rng(0))
    return len(np.unique(drawn, axis=0)) == count
