"""Operators from text or from a mapping."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.lattice_sums import lattice_sum, places_in
from mposhc.operators.operator import AnyOperator, Operator, OperatorMPS, from_strings, site_of
from mposhc.operators.parsing import Reading, parse
from mposhc.operators.repeated import Repeated, chain_sum, sum_of
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI
from mposhc.sites.kinds import read_kind
from mposhc.support.arguments import as_text, choice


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


def repeated(
    density: AnyOperator | str | Mapping[str, complex],
    *,
    kind: Any = None,
    cell: int | None = None,
    momentum: float | Sequence[float] = 0.0,
) -> Repeated:
    """Σ_j e^{ikj} T^{j·cell}(density): a model for `Space.infinite`, `.on_chain` and `.on_ring`.

    The density is an operator, or text or a mapping in a `kind`, as for `operator`. It may stand
    anywhere, and is anchored: each string is moved by whole cells until its first factor lies in
    cell 0. Fermion terms must be even. `cell` is by default 1, or the length of a list of sites.

    Text in coordinates gives a sum over a lattice, for `Space.infinite((a, b))` and `.on_lattice`.
    X(x,y), X(x,y,z) and X(x,y;a) are factors in that cell, on orbital a. Then `cell` is the number
    of orbitals, by default as many as the text names, and `momentum` has an entry for each axis.

    >>> from math import pi
    >>> repeated("X1 X2", momentum=pi).density
    pauli('-X0 X1')
    >>> H = repeated("S+0 S-1 + h.c. + 1/3 (Sz0 Sz1)^2", kind="spin(1)").on_chain(40)
    >>> round(H.coefficient("Sz38 Sz38 Sz39 Sz39"), 6)
    0.333333
    >>> repeated("Y(0,0;1) Y(-1,0;0)")
    repeated('Y(0,0;0) Y(1,0;1)', cell=2)
    """
    if not isinstance(as_text(density), str | Mapping):
        if kind is not None and isinstance(density, Operator | OperatorMPS):
            read_kind(kind).check_same("density", site_of(density))
        return sum_of(density, cell, momentum)
    read = lattice_sum if places_in(density) else chain_sum
    return read(density, Reading(read_kind(PAULI if kind is None else kind)), cell, momentum)
