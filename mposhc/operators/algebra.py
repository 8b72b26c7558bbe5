"""The commutator, the anticommutator and the inner product of two operators."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators import brackets
from mposhc.operators.amplitudes import overlap_with_mps
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    check_operator,
    expand,
    from_collected,
    hermitian_kind,
    in_common_kind,
    quiet_overflow,
    site_of,
)
from mposhc.operators.printing import plain_number
from mposhc.operators.repeated import (
    Repeated,
    in_common_cell,
    meeting,
    repeated,
    same_angle,
    traceless_density,
)
from mposhc.operators.strings import Strings
from mposhc.support.linalg import exact_vdot

Sum = TypeVar("Sum", Operator, Repeated)
NO_ANTICOMMUTATOR = "terms that are far apart add up in it, so it is no sum of local terms."


def commutator(a: Sum, b: Sum) -> Sum:
    """ab - ba, of two operators or two repeated ones. Pairs of terms that commute are never formed.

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
def _bracket(a: Any, b: Any, sign: int) -> Any:
    if isinstance(a, Repeated) or isinstance(b, Repeated):
        if sign > 0:
            raise InputError(f"Two repeated operators have no anticommutator: {NO_ANTICOMMUTATOR}")
        first, second = _both_repeated(a, b)
        momentum = math.remainder(first.momentum + second.momentum, math.tau)
        return repeated(_bracket(*meeting(first, second), sign), cell=first.cell, momentum=momentum)
    check_operator("a", a)
    check_operator("b", b)
    left, right, kind = in_common_kind(a, b)
    return from_collected(*brackets.bracket(left, right, kind, sign), kind)


def _both_repeated(a: Any, b: Any) -> tuple[Repeated, Repeated]:
    if not (isinstance(a, Repeated) and isinstance(b, Repeated)):
        raise InputError(
            "One operator is repeated along the infinite chain and the other is not. Pass "
            "repeated(density) for both, or on_ring(n)."
        )
    return in_common_cell(a, b)


def overlap(a: AnyOperator | Repeated, b: AnyOperator | Repeated) -> complex:
    """tr(a†b)/tr(1), as a float when it is real. Of repeated operators it is per common cell.

    >>> import mposhc as shc
    >>> overlap(shc.pauli("2 X0 + Z1"), shc.pauli("3 X0").to_mps())
    6.0
    """
    if isinstance(a, Repeated) or isinstance(b, Repeated):
        a, b = _both_repeated(a, b)
        meet = same_angle(a.momentum, b.momentum)
        return overlap(traceless_density(a), traceless_density(b)) if meet else 0.0
    for name, value in ("a", a), ("b", b):
        if not isinstance(value, Operator | OperatorMPS):
            raise InputError(
                f"{name} must be an Operator or an OperatorMPS, not {type(value).__name__}. "
                "Make one with pauli, majorana, fermion or OperatorMPS.from_quimb."
            )
    site_of(a).check_same("b", site_of(b))
    if isinstance(a, OperatorMPS):
        if isinstance(b, Operator):
            return plain_number(overlap(b, a).conjugate())
        n = max(len(a.tensors), len(b.tensors))
        return plain_number(mps.inner(a.to_mps(n).tensors, b.to_mps(n).tensors))
    if isinstance(b, OperatorMPS):
        return overlap_with_mps(*expand(a, site_of(b)), b.tensors)
    kind = hermitian_kind(a, b)
    (first, x), (second, y) = expand(a, kind), expand(b, kind)
    index = Strings.concatenate([first, second]).unique()[1]
    _, i, j = np.intersect1d(index[: len(x)], index[len(x) :], True, return_indices=True)
    return plain_number(exact_vdot(x[i], y[j]))
