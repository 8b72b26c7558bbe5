"""Operators from text or from a mapping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.parsing import Reading, parse
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI
from mposhc.sites.kinds import read_kind
from mposhc.support.arguments import choice


def pauli(spec: str | Mapping[str, complex], *, order: str | None = None) -> Operator:
    """An operator from Pauli strings, given as text or as a mapping; the key "" is the identity.

    Labels with a letter for every site need their `order`: "left-to-right" if site 0 is the first
    letter, or "right-to-left" as in Qiskit. They may also come as a list of (label, coefficient).

    >>> pauli("0.5 X0 X1 - Z2") == pauli({"X0 X1": 0.5, "Z2": -1})
    True
    >>> pauli("0.5 IXX - ZII", order="right-to-left")
    pauli('-Z2 + 0.5 X0 X1')
    """
    reading = Reading(PAULI, choice("order", order, (*ORDERS, None)), takes_order=True)
    return from_strings(*parse(spec, reading), PAULI)


def operator(spec: str | Mapping[str, complex], *, kind: Any = "pauli") -> Operator:
    """An operator on any sites, from text or a mapping. A factor is a name and a site number.

    `kind` is "pauli", "majorana", "fermion", a name such as "spin(1)", a site from `mposhc.sites`,
    or a list of sites that repeats along the chain.

    >>> print(operator("S+0 S-1 + h.c.", kind="spin(1)"))
    2.0 Sx0 Sx1 + 2.0 Sy0 Sy1
    """
    site = read_kind(kind)
    return from_strings(*parse(spec, Reading(site)), site)


def majorana(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from products of a = c + c†, b = -i(c - c†) and d = 1 - 2n.

    >>> print(majorana({"a0 b1": 1j, "d2": 0.5}))
    0.5 d2 + 1j a0 b1
    """
    return from_strings(*parse(spec, Reading(MAJORANA)), MAJORANA)


def fermion(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from products of c and c†: "3" annihilates on site 3, and "3^" creates.

    In text a bare integer is a site, so a coefficient needs a decimal point.

    >>> print(fermion({"0 0^": 2}))
    2.0 - 2.0 0^ 0
    """
    return from_strings(*parse(spec, Reading(FERMION)), FERMION)
