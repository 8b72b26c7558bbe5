"""The overall sign of DMRG's operators, which the sweeps leave to chance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.networks import mps
from mposhc.operators.operator import OperatorMPS, expand, sharing
from mposhc.sites.site import Site

MAX_OPERATORS = 8  # each takes a pass of QR steps
DOMINANT = 0.5  # at norm 1 at most three terms are larger, so they are quickly found


def with_positive_leads(operators: Sequence[OperatorMPS], kind: Site) -> Sequence[OperatorMPS]:
    """Of a few operators of norm 1, negate those in which a negative term dominates."""
    if len(operators) > MAX_OPERATORS:
        return operators
    return [
        sharing(mps.scaled(op.tensors, -1), kind) if _lead(op, kind) < 0 else op for op in operators
    ]


def _lead(op: OperatorMPS, kind: Site) -> float:
    values = expand(op.to_operator(cutoff=DOMINANT), kind)[1].real
    return float(values[np.abs(values).round(12).argmax()]) if len(values) else 0.0
