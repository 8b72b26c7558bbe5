"""What a kind of constraint must give, and the register of all kinds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum
from functools import cache
from typing import Any, ClassVar, Self, get_type_hints

from mposhc.constraints.linear_maps import LinearMap
from mposhc.operators.operator import AnyOperator, OperatorMPS
from mposhc.operators.repeated import copies, span_of
from mposhc.sites.site import Site
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.symmetry import Symmetry

# The kinds that `Problem` has a keyword for, in the order in which their terms are added.
KEYWORDS = ("commute", "anticommute", "invariant", "anti_invariant")


Operators = tuple[AnyOperator, ...]
Unitary = Circuit | OperatorMPS


class FieldType(Enum):
    """What a constraint's field may hold, by its annotation."""

    OPERATOR = AnyOperator
    SYMMETRY = Symmetry
    NUMBER = float
    OPERATORS = Operators
    UNITARY = Unitary


@dataclass(frozen=True, eq=False)
class Constraint(ABC):
    """A real linear map L on Hermitian operators. The energy of x is ‖L x‖².

    A kind is a frozen dataclass that is marked `@register`. Checking, reordering, comparing,
    storing and reading it all work from its fields, and every solver from its `linear_map`.
    """

    name: ClassVar[str]  # in problem files and stored files
    not_on_infinite_chains: ClassVar[str] = ""  # the reason, if it has no meaning there

    @abstractmethod
    def norm(self) -> float:
        """The scale of L. The relative residual, which `tol` bounds, is ‖L x‖ over this."""

    @abstractmethod
    def linear_map(self) -> LinearMap:
        """L on the operators of a finite chain. A constraint that repeats is first `on_cells`."""

    @property
    def complex_unknown(self) -> bool:
        """Whether its null operators need not be Hermitian."""
        return False

    def keeps_infinite_temperature(self) -> bool:
        """Whether the dynamics that it describes does, which a Mazur bound needs."""
        return True

    def near(self, sites: Sequence[int], site: Site) -> Self:
        """One that is as good for the operators on these sites, and perhaps cheaper."""
        return self

    def reach(self, site: Site) -> int:
        """On the infinite chain, by how many sites L can lengthen a string at either end."""
        return max(map(span_of, values_of([self], FieldType.OPERATOR)), default=1) - 1

    def in_cell(self, cell: int) -> Self:
        """For an infinite space of this cell. Repeated operators are brought to it afterwards."""
        return self

    def on_cells(self, cells: range, cell: int, site: Site) -> Self:
        """A constraint of the infinite chain, written out on some of its cells."""
        return self.mapped(FieldType.OPERATOR, lambda op: copies(op, cells))

    def shortest_map(self, cells: range, cell: int, site: Site) -> LinearMap:
        """A map on those cells that has the norms of L, and makes the fewest strings."""
        return self.on_cells(cells, cell, site).linear_map()

    def values(self) -> Iterator[tuple[str, FieldType, Any]]:
        """The name, type and value of each field."""
        for name, field_type in field_types(type(self)).items():
            yield name, field_type, getattr(self, name)

    def mapped(self, field_type: FieldType, change: Callable[[Any], Any]) -> Self:
        """The constraint with each field of one type changed. The same object if none is."""
        old = {name: value for name, own, value in self.values() if own is field_type}
        new = {name: change(value) for name, value in old.items()}
        return self if all(new[name] is old[name] for name in old) else replace(self, **new)


KINDS: dict[str, type[Constraint]] = {}


def register[Kind: type[Constraint]](kind: Kind) -> Kind:
    """Make a kind known to problems and files. A field that they could not handle is an error."""
    field_types(kind)
    if KINDS.setdefault(kind.name, kind) is not kind:
        raise TypeError(f"Two kinds of constraint are named {kind.name!r}.")
    return kind


@cache
def field_types(kind: Any) -> dict[str, FieldType]:
    hints = get_type_hints(kind)
    return {field.name: FieldType(hints[field.name]) for field in fields(kind)}


def by_kind(constraints: Iterable[Constraint]) -> dict[type[Constraint], list[Constraint]]:
    """The constraints of each kind that occurs: those with a keyword first, the others by name."""
    groups: dict[type[Constraint], list[Constraint]] = {}
    for constraint in constraints:
        groups.setdefault(type(constraint), []).append(constraint)
    rank = {name: place for place, name in enumerate(KEYWORDS)}
    order = sorted(groups, key=lambda kind: (rank.get(kind.name, len(rank)), kind.name))
    return {kind: groups[kind] for kind in order}


def values_of(constraints: Iterable[Constraint], field_type: FieldType) -> list[Any]:
    """All the operators, or all the symmetries, that some constraints hold."""
    return [value for c in constraints for _, own, value in c.values() if own is field_type]
