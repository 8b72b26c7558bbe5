"""Densities of the infinite chain that are MPS with too many strings to list."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import absorb_left
from mposhc.operators.amplitudes import few_terms
from mposhc.operators.mps_arithmetic import NEGLIGIBLE, added
from mposhc.operators.operator import AnyOperator, OperatorMPS, sharing, spelled_kind
from mposhc.operators.short_sums import MAX_TERMS
from mposhc.support.arrays import Array, real_if_possible


def is_long(op: AnyOperator) -> bool:
    """Whether it is an MPS of so many strings that arithmetic on its tensors is the cheaper."""
    if not isinstance(op, OperatorMPS):
        return False
    return few_terms(op.tensors, NEGLIGIBLE * op.norm(), MAX_TERMS) is None


def trace_of(density: OperatorMPS) -> complex:
    """The identity's part. It is not the constant term if a name, such as N, has a trace."""
    return reduce(np.matmul, (tensor[:, 0] for tensor in density.tensors)).item()


def is_anchored(density: OperatorMPS, cell: int) -> bool:
    """Whether every string has a factor in cell 0."""
    tensors = density.tensors
    blank = [tensor[:, :1] for tensor in tensors[:cell]] + list(tensors[cell:])
    return mps.norm(blank) <= NEGLIGIBLE * density.norm()


def is_even(density: OperatorMPS) -> bool:
    """Whether the fermion parity leaves it as it is."""
    signs = 1 - 2 * spelled_kind(density).odd_letters(len(density.tensors))
    image = [tensor * own[:, None] for tensor, own in zip(density.tensors, signs, strict=True)]
    return mps.agree(image, density.tensors, NEGLIGIBLE)


def shifted_sum(density: AnyOperator, shifts: Iterable[int], factors: Array) -> OperatorMPS:
    """Σ factor × the density moved to the right by so many sites."""
    state = density.tensors
    blanks = [mps.with_blanks(state, shift)[len(state) :] for shift in shifts]
    return _combination([[*before, *state] for before in blanks], factors, density)


def anchored_sum(density: AnyOperator, cell: int, factors: Array) -> OperatorMPS:
    """Σ factors[m] × the strings that begin in cell m, moved to cell 0. A constant is dropped."""
    parts, rest = [], list(density.tensors)
    while rest:
        parts.append([*mps.traceless(rest[:cell]), *rest[cell:]])
        blank = np.ones((1, 1))
        for tensor in rest[:cell]:
            blank = blank @ tensor[:, 0]
        rest = [absorb_left(blank, rest[cell]), *rest[cell + 1 :]] if rest[cell:] else []
    return _combination(parts, factors, density)


def _combination(states: list[list[Array]], factors: Array, like: AnyOperator) -> OperatorMPS:
    n, kind = max(map(len, states)), spelled_kind(like)
    total: list[Array] = []
    # One at a time, since the bond of the whole sum may be far above that of its reduced form.
    for state, factor in zip(states, real_if_possible(factors), strict=True):
        term = mps.scaled(mps.with_blanks(state, n - len(state)), factor)
        total = added([total, term] if total else [term], kind.matrices)
    return sharing(total, kind)
