"""Operators that come as an MPS, but are short sums of strings.

As strings they are sparse whatever their gauge was, which shows their symmetries and saves time.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.amplitudes import few_terms
from mposhc.operators.operator import (
    AnyOperator,
    OperatorMPS,
    ket_of,
    listed_by,
)
from mposhc.operators.sums import Sum, add
from mposhc.sites.site import cleaned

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
    # Exact tensors keep their weakest terms. Noisy ones have every string, and need a cutoff.
    for cutoff in 0.0, mps.ROUNDING * norm:
        written = listed_by(op, partial(_few_terms, cutoff, most))
        rounding = 10 * mps.ROUNDING * math.sqrt(len(state))
        if written and mps.agree(written.to_mps(len(state)).tensors, state, rounding):
            return written
    return op


def _few_terms(cutoff: float, most: int, state: Chain) -> Sum:
    """None of them, if there may be over `most`."""
    dear = most * sum(tensor.size for tensor in state) > DEAR_SEARCH
    if (dear and _is_spread_wider(state, most)) or not (terms := few_terms(state, cutoff, most)):
        return add([])
    return terms[0], cleaned(terms[1] + 0j, cutoff)


def _is_spread_wider(state: Chain, terms: int) -> bool:
    """Whether a sample shows more than so many terms: among that few, some would be drawn twice."""
    count = math.ceil(math.sqrt(2 * REPEATS * terms)) + 1
    drawn = mps.samples(state, count, np.random.default_rng(0))
    return len(np.unique(drawn, axis=0)) == count
