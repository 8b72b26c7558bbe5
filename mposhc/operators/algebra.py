"""The commutator, the anticommutator and the inner product of two operators."""

from __future__ import annotations

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators import brackets
from mposhc.operators.amplitudes import overlap_with_mps
from mposhc.operators.operator import (
    Operator,
    OperatorMPS,
    check_operator,
    expand,
    from_collected,
    hermitian_kind,
    in_common_kind,
    quiet_overflow,
)
from mposhc.operators.printing import plain_number
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import PAULI
from mposhc.support.linalg import exact_vdot


def commutator(a: Operator, b: Operator) -> Operator:
    """ab - ba. Pairs of terms that commute are never formed.

    >>> from mposhc import pauli
    >>> print(commutator(pauli("X0"), pauli("Y0 + Z5")))
    2j Z0
    """
    return _bracket(a, b, -1)


def anticommutator(a: Operator, b: Operator) -> Operator:
    """ab + ba. Pairs of terms that anticommute are never formed.

    >>> from mposhc import fermion
    >>> print(anticommutator(fermion("3"), fermion("3^")))
    1.0
    """
    return _bracket(a, b, +1)


@quiet_overflow
def _bracket(a: Operator, b: Operator, sign: int) -> Operator:
    check_operator("a", a)
    check_operator("b", b)
    left, right, kind = in_common_kind(a, b)
    return from_collected(*brackets.bracket(left, right, kind, sign), kind)


def overlap(a: Operator | OperatorMPS, b: Operator | OperatorMPS) -> complex:
    """tr(a†b)/tr(1), as a float when it is real.

    >>> import mposhc as shc
    >>> overlap(shc.pauli("2 X0 + Z1"), shc.pauli("3 X0").to_mps())
    6.0
    """
    for name, value in ("a", a), ("b", b):
        if not isinstance(value, Operator | OperatorMPS):
            raise InputError(
                f"{name} must be an Operator or an OperatorMPS, not {type(value).__name__}. "
                "Make one with pauli, majorana, fermion or OperatorMPS.from_quimb."
            )
    if isinstance(a, OperatorMPS):
        if isinstance(b, Operator):
            return plain_number(overlap(b, a).conjugate())
        n = max(len(a.tensors), len(b.tensors))
        return plain_number(mps.inner(a.to_mps(n).tensors, b.to_mps(n).tensors))
    if isinstance(b, OperatorMPS):
        return overlap_with_mps(*expand(a, PAULI), b.tensors)
    kind = hermitian_kind(a, b)
    (first, x), (second, y) = expand(a, kind), expand(b, kind)
    index = Strings.concatenate([first, second]).unique()[1]
    _, i, j = np.intersect1d(index[: len(x)], index[len(x) :], True, return_indices=True)
    return plain_number(exact_vdot(x[i], y[j]))
