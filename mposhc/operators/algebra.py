"""The commutator, the anticommutator and the inner product of two operators."""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators.amplitudes import overlap_with_mps
from mposhc.operators.interface import check_either
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    bracket,
    expand,
    hermitian_kind,
    site_of,
)
from mposhc.operators.printing import plain_number
from mposhc.operators.repeated import Repeated, both_repeated, same_angle, traceless_density
from mposhc.operators.strings import Strings
from mposhc.support.linalg import exact_vdot

NO_ANTICOMMUTATOR = "terms that are far apart add up in it, so it is no sum of local terms."


def commutator(a: AnyOperator | Repeated, b: AnyOperator | Repeated) -> Any:
    """ab - ba, of two operators or two repeated ones. Pairs of terms that commute are never formed.

    It is an `OperatorMPS` if either of the two is, and no strings are then listed.

    >>> from mposhc import pauli
    >>> print(commutator(pauli("X0"), pauli("Y0 + Z5")))
    2j Z0
    """
    return _bracket(a, b, -1)


def anticommutator(a: AnyOperator, b: AnyOperator) -> Any:
    """ab + ba, of either type. Pairs of terms that anticommute are never formed.

    >>> from mposhc import fermion
    >>> print(anticommutator(fermion("3"), fermion("3^")))
    1.0
    """
    return _bracket(a, b, +1)


def _bracket(a: Any, b: Any, sign: int) -> Any:
    if isinstance(a, Repeated) or isinstance(b, Repeated):
        if sign > 0:
            raise InputError(f"Two repeated operators have no anticommutator: {NO_ANTICOMMUTATOR}")
        return Repeated.commutator(*both_repeated(a, b))
    check_either("a", a)
    check_either("b", b)
    return bracket(a, b, sign)


def overlap(a: AnyOperator | Repeated, b: AnyOperator | Repeated) -> complex:
    """tr(a†b)/tr(1), as a float when it is real. Of repeated operators it is per common cell.

    >>> import mposhc as shc
    >>> overlap(shc.pauli("2 X0 + Z1"), shc.pauli("3 X0").to_mps())
    6.0
    """
    if isinstance(a, Repeated) or isinstance(b, Repeated):
        a, b = both_repeated(a, b)
        meet = same_angle(a.momentum, b.momentum)
        return overlap(traceless_density(a), traceless_density(b)) if meet else 0.0
    check_either("a", a)
    check_either("b", b)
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
