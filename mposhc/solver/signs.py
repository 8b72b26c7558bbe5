"""The overall sign of DMRG's operators, which the sweeps leave to chance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_left, mirrored
from mposhc.networks.expectations import partial_overlaps
from mposhc.operators.operator import OperatorMPS, expand, sharing
from mposhc.sites.site import Site
from mposhc.support.arrays import Array

MAX_OPERATORS = 8  # each takes a pass of QR steps
DOMINANT = 0.5  # at norm 1 at most three terms are larger, so they are quickly found


def with_positive_leads(operators: Sequence[OperatorMPS], kind: Site) -> Sequence[OperatorMPS]:
    """Of a few operators of norm 1, negate those in which a negative term dominates."""
    if len(operators) > MAX_OPERATORS:
        return operators
    overlaps: dict[tuple[int, ...], list[Array]] = {}  # Ritz vectors share all tensors but one

    def is_negative(op: OperatorMPS) -> bool:
        if (key := tuple(map(id, op.tensors[1:]))) not in overlaps:
            overlaps[key] = partial_overlaps(mirrored(op.tensors[1:]))[::-1]
        return _has_a_lead(op.tensors, overlaps[key]) and _lead(op, kind) < 0

    return [
        sharing(mps.scaled(op.tensors, -1), kind) if is_negative(op) else op for op in operators
    ]


def _has_a_lead(state: Chain, overlaps_after: Sequence[Array]) -> bool:
    """Follow the beginnings of strings for as long as they hold enough of the weight."""
    prefixes = np.ones((1, 1))
    for tensor, after in zip(state, overlaps_after, strict=True):
        longer = absorb_left(prefixes, tensor).reshape(-1, tensor.shape[-1])
        weights = (longer.conj() * (longer @ after.T)).sum(axis=1).real
        if not len(prefixes := longer[weights > 0.99 * DOMINANT**2]):
            return False
    return True


def _lead(op: OperatorMPS, kind: Site) -> float:
    values = expand(op.to_operator(cutoff=DOMINANT), kind)[1].real
    return float(values[np.abs(values).round(12).argmax()]) if len(values) else 0.0
