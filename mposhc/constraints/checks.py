"""The checks of constraints against a space, from their fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from mposhc.constraints.constraint import KINDS, Constraint, FieldType
from mposhc.errors import InputError
from mposhc.foreign.circuits import refuse_unread
from mposhc.operators.operator import Operator, OperatorMPS, site_count
from mposhc.operators.repeated import Repeated
from mposhc.sites.site import Site
from mposhc.spaces.fitting import check_local, check_operator_fits
from mposhc.support import limits
from mposhc.support.arguments import finite
from mposhc.symmetries.circuit import Circuit, check_circuit
from mposhc.symmetries.circuit_on_networks import unitarity_defect
from mposhc.symmetries.symmetry import check_symmetry
from mposhc.symmetries.unitaries import UNITARITY_TOLERANCE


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


def _check_operators(name: str, operators: Any, n: int | None, kind: Site) -> None:
    for index, op in enumerate(operators):
        if n is None and isinstance(op, Repeated):
            raise InputError(
                f"{name}[{index}] is repeated, which would be one jump of infinite range. Give "
                "the jumps of one cell as plain operators."
            )
        length = site_count(op) if isinstance(op, OperatorMPS) else limits.DENSITY_SITES.most
        check_operator_fits(f"{name}[{index}]", op, n or length, kind)
        if n is None:
            check_local(f"{name}[{index}]", op, kind)


def _check_unitary(name: str, value: Any, n: int | None, kind: Site) -> None:
    if isinstance(value, Circuit):
        return check_circuit(name, value, n, kind)
    if n is None or not isinstance(value, Operator | OperatorMPS):
        wanted = (
            "Circuit(gates, cell=) in an infinite space" if n is None else "a Circuit or an MPO"
        )
        refuse_unread(value)
        raise InputError(f"{name} must be {wanted}, not {type(value).__name__}.")
    check_operator_fits(name, value, n, kind)
    if not (defect := unitarity_defect(value.to_mps(n))) <= UNITARITY_TOLERANCE:
        raise InputError(
            f"{name} is not unitary: U†U differs from 1 by {defect:.2g}. Normalise it, truncate it "
            "less, or give its gates as a Circuit."
        )


_CHECKS: dict[FieldType, Callable[..., object]] = {
    FieldType.OPERATOR: check_operator_fits,
    FieldType.OPERATORS: _check_operators,
    FieldType.UNITARY: _check_unitary,
    FieldType.SYMMETRY: check_symmetry,
    FieldType.NUMBER: lambda name, value, n, kind: finite(name, value),
}
