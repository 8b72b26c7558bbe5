"""Operators from text or from a mapping."""

from __future__ import annotations

from collections.abc import Mapping

from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.parsing import parse
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI


def pauli(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from Pauli strings, given as text or as a mapping; the key "" is the identity.

    >>> pauli("0.5 X0 X1 - Z2") == pauli({"X0 X1": 0.5, "Z2": -1})
    True
    """
    return from_strings(*parse(spec, PAULI), PAULI)


def majorana(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from products of a = c + c†, b = -i(c - c†) and d = 1 - 2n.

    >>> print(majorana({"a0 b1": 1j, "d2": 0.5}))
    0.5 d2 + 1j a0 b1
    """
    return from_strings(*parse(spec, MAJORANA), MAJORANA)


def fermion(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from products of c and c†: "3" annihilates on site 3, and "3^" creates.

    In text a bare integer is a site, so a coefficient needs a decimal point.

    >>> print(fermion({"0 0^": 2}))
    2.0 - 2.0 0^ 0
    """
    return from_strings(*parse(spec, FERMION), FERMION)
