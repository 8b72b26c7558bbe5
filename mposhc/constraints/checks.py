"""The checks of constraints against a space, from their fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from mposhc.constraints.constraint import KINDS, Constraint, FieldType
from mposhc.errors import InputError
from mposhc.operators.operator import Operator, OperatorMPS, extent, site_count, site_of
from mposhc.operators.repeated import Repeated
from mposhc.sites.site import Site
from mposhc.support.arguments import finite
from mposhc.symmetries.symmetry import Symmetry, check_symmetry


def check_kind(label: str, constraint: Any) -> None:
    """Refuse anything but a constraint of a registered kind."""
    if type(constraint) not in KINDS.values():
        raise InputError(
            f"{label} must be a constraint from mposhc.constraints, not "
            f"{type(constraint).__name__}. Operators go in commute or anticommute, and symmetries "
            "in invariant or anti_invariant."
        )


def check_fields(label: str, constraint: Constraint, n: int | None, kind: Site) -> None:
    """Refuse a field that is not of its type, or does not fit `n` sites, unless that is None."""
    values = list(constraint.values())
    for name, field_type, value in values:
        _CHECKS[field_type](label if len(values) == 1 else f"{label}.{name}", value, n, kind)


def check_operator_fits(name: str, op: Any, n: int | None, kind: Site) -> None:
    if n is None:  # `problem.infinite` checks those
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


_CHECKS: dict[FieldType, Callable[..., object]] = {
    FieldType.OPERATOR: check_operator_fits,
    FieldType.SYMMETRY: check_symmetry,
    FieldType.NUMBER: lambda name, value, n, kind: finite(name, value),
}
