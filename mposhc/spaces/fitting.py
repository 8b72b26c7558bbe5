"""Whether an operator belongs on the sites of a space."""

from __future__ import annotations

import math
from typing import Any

from mposhc.errors import InputError
from mposhc.operators.operator import Operator, OperatorMPS, expand, extent, site_count, site_of
from mposhc.operators.repeated import Repeated, in_cell, listed
from mposhc.sites.site import Site
from mposhc.spaces.description import Description
from mposhc.symmetries.symmetry import Symmetry


def check_operator_fits(name: str, op: Any, n: int | None, kind: Site) -> None:
    if n is None:  # `in_cell_of` checks those
        return
    if isinstance(op, Repeated):
        raise InputError(
            f"{name} is repeated along the infinite chain, but the space has {n} sites. Use "
            "Space.infinite, or its on_ring(n)."
        )
    if isinstance(op, Operator | OperatorMPS):
        kind.check_same(name, site_of(op))
    if isinstance(op, OperatorMPS):
        if site_count(op) != n:
            raise InputError(
                f"{name} is an OperatorMPS on {site_count(op)} sites, but the space has {n}. "
                "Build both for the same n."
            )
    elif not isinstance(op, Operator):
        advice = (
            "Symmetries go in invariant or anti_invariant."
            if isinstance(op, Symmetry)
            else "Build one with pauli, majorana, fermion or OperatorMPS.from_quimb."
        )
        raise InputError(
            f"{name} must be an Operator or an OperatorMPS, not {type(op).__name__}. {advice}"
        )
    elif extent(op) > n:
        raise InputError(
            f"{name} acts on site {extent(op) - 1}, outside the space's sites 0 to {n - 1}. "
            f"Sites count from 0; use a space of at least {extent(op)} sites."
        )


def in_cell_of(name: str, op: object, space: Description) -> Repeated:
    cell = space.cell or 1
    if not isinstance(op, Repeated):
        advice = " Pass repeated(density)." * isinstance(op, Operator | OperatorMPS)
        raise InputError(
            f"{name} must be a repeated operator in an infinite space, not {type(op).__name__}."
            + advice
        )
    if cell % op.cell:
        raise InputError(
            f"{name} repeats every {op.cell} sites, but the space every {cell}. Give the space "
            f"cell={math.lcm(cell, op.cell)}."
        )
    space.site.check_same(name, site_of(op.density))
    check_local(name, op.density, space.site)
    return in_cell(op, cell)


def check_local(name: str, op: Operator | OperatorMPS, kind: Site) -> None:
    """An odd operator has a Jordan-Wigner string in the other kind, which has no end here."""
    if kind.fermionic != (own := site_of(op)).fermionic:
        terms = listed(op)
        if own.parities(expand(terms, own)[0]).any():
            other = "majorana" if own.fermionic else "pauli"
            raise InputError(f'{name} is odd in fermions, and so not local. Use kind="{other}".')
