"""The constraints of a problem, from what a user gives."""

from __future__ import annotations

from operator import is_
from typing import Any

from mposhc.constraints.constraint import KEYWORDS, KINDS, Constraint, FieldType
from mposhc.errors import InputError
from mposhc.foreign.circuits import gates_of
from mposhc.foreign.recognition import operators_in, recognised
from mposhc.operators.constructors import operator
from mposhc.operators.operator import Operator, extent
from mposhc.operators.parsing import as_number
from mposhc.spaces.description import Description
from mposhc.symmetries.circuit import Circuit


def with_own_types(label: str, constraint: Constraint, space: Description) -> Constraint:
    """The constraint with other libraries' objects and matrices converted."""
    n, kind = space.n, space.site

    def one(value: Any) -> Any:
        if constraint.name in KEYWORDS or not (value is None or as_number(value) == 0):
            return recognised(label, value, n, kind)
        zero = operator({"": 0}, kind=kind)
        return space.geometry.at_rest().operator(zero)

    def unitary(value: Any) -> Any:
        own = Circuit(value) if gates_of(value) else recognised(label, value, n, kind)
        return own.to_mps(n) if isinstance(own, Operator) and extent(own) <= n else own

    def operators(value: Any) -> Any:
        own = operators_in(label, value, n, kind)
        return (
            value if isinstance(value, tuple) and all(map(is_, own, value, strict=False)) else own
        )

    converted = constraint.mapped(FieldType.OPERATOR, one)
    return converted.mapped(FieldType.OPERATORS, operators).mapped(FieldType.UNITARY, unitary)


def check_kind(label: str, constraint: Any) -> None:
    """Refuse anything but a constraint of a registered kind."""
    if type(constraint) not in KINDS.values():
        raise InputError(
            f"{label} must be a constraint from mposhc.constraints, not "
            f"{type(constraint).__name__}. Operators go in commute or anticommute, and symmetries "
            "in invariant or anti_invariant."
        )
