"""What is asked: a space, and the constraints on the operators in it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import (
    KEYWORDS,
    KINDS,
    Constraint,
    FieldType,
    by_kind,
    field_types,
)
from mposhc.constraints.null_test import highest_null_energy
from mposhc.errors import InputError
from mposhc.foreign.recognition import operators_in, recognised
from mposhc.operators.conserved_strings import generators
from mposhc.operators.operator import AnyOperator, Operator
from mposhc.operators.repeated import Repeated
from mposhc.operators.short_sums import short_sum
from mposhc.problem.arguments import check_kind, with_own_types
from mposhc.problem.energy import energy
from mposhc.problem.matrix import energy_matrix
from mposhc.problem.mpo import quimb_mpo
from mposhc.spaces.sectors.restrictions import Symmetric
from mposhc.spaces.sectors.sector import Sector
from mposhc.spaces.space import Space
from mposhc.support.arguments import as_tuple
from mposhc.symmetries.symmetry import Symmetry

_NOUNS: dict[tuple[FieldType, ...], tuple[str, str]] = {
    (FieldType.OPERATOR,): ("operator", "operators"),
    (FieldType.SYMMETRY,): ("symmetry", "symmetries"),
}


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """The superoperator Hamiltonian of a set of constraints, restricted to a space.

    An operator x of norm 1 has the energy ‖[x, O]‖² for each O in `commute`, ‖{x, O}‖² for each O
    in `anticommute`, ‖x - g(x)‖²/2 for each g in `invariant` and ‖x + g(x)‖²/2 for each g in
    `anti_invariant`, all added up. Operators of zero energy meet every constraint.

    An operator may be another library's, or a matrix. A state stands for its projector.

    Each of those four is short for a kind in `mposhc.constraints`, and `constraints` takes any
    kind. The attribute `constraints` holds them all, and the four others are views of it.

    >>> import mposhc as shc
    >>> Problem(shc.Space(2), commute=[shc.pauli("Z0 Z1")])
    Problem(Space(2), commute=<1 operator>)
    """

    space: Space
    commute: tuple[AnyOperator, ...]
    anticommute: tuple[AnyOperator, ...]
    invariant: tuple[Symmetry, ...]
    anti_invariant: tuple[Symmetry, ...]
    # Those that have no keyword. As a field, they survive `dataclasses.replace`.
    _further: tuple[Constraint, ...]

    def __init__(
        self,
        space: Space,
        *,
        commute: Iterable[AnyOperator | Repeated] | AnyOperator | Repeated = (),
        anticommute: Iterable[AnyOperator] | AnyOperator = (),
        invariant: Iterable[Symmetry] | Symmetry = (),
        anti_invariant: Iterable[Symmetry] | Symmetry = (),
        constraints: Iterable[Constraint] | Constraint = (),
        _further: Iterable[Constraint] = (),
    ) -> None:
        if not isinstance(space, Space):
            raise InputError(f"space must be a Space, such as Space(8, span=2), not {space!r}.")
        short = zip(KEYWORDS, (commute, anticommute, invariant, anti_invariant), strict=True)
        given = [
            KINDS[name](member)  # type: ignore[call-arg]
            for name, values in short
            for member in (
                operators_in(name, values, space.n, space.site)
                if "commute" in name
                else as_tuple(values)
            )
        ]
        for index, member in enumerate((*as_tuple(constraints), *_further)):
            check_kind(label := f"constraints[{index}]", member)
            given.append(with_own_types(label, member, space))
        groups = by_kind(given)
        for kind, members in groups.items():
            for index, member in enumerate(members):
                members[index] = space.geometry.fitted_constraint(f"{kind.name}[{index}]", member)
        every = tuple(member for members in groups.values() for member in members)
        views = {name: groups.get(KINDS[name], ()) for name in KEYWORDS}
        self.__dict__.update(
            {name: tuple(next(c.values())[2] for c in members) for name, members in views.items()},
            space=space,
            _constraints=every,
            _further=tuple(member for member in every if member.name not in KEYWORDS),
        )

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """All of them, kind by kind.

        >>> import mposhc as shc
        >>> Problem(shc.Space(1), commute=[shc.pauli("Z0")]).constraints
        (Commute(operator=pauli('Z0')),)
        """
        return self.__dict__["_constraints"]

    def energy(self, op: AnyOperator | Repeated) -> float:
        """The energy of `op`, divided by its squared norm. It need not lie in the space.

        A non-Hermitian `op` gets the mean over its Hermitian and anti-Hermitian parts, weighted
        by their squared norms, unless the unknown is complex.

        >>> import mposhc as shc
        >>> Problem(shc.Space(1), commute=[shc.pauli("Z0")]).energy(shc.pauli("3 X0"))
        4.0
        """
        given = fitted_operator("op", op, self.space)
        geometry = self.space.geometry.around(given)
        return energy(geometry, self.constraints, geometry.unknown(given))

    def matrix(self) -> sp.csr_array:
        """The superoperator Hamiltonian in the space, as a real symmetric sparse array.

        For a complex unknown it is Hermitian. Strings are ordered by weight, then factor by
        factor, by site and letter.

        >>> import mposhc as shc
        >>> Problem(shc.Space(1), commute=[shc.pauli("Z0")]).matrix().diagonal()
        array([4., 4., 0.])
        """
        return energy_matrix(self.space, self.constraints)

    def mpo(self) -> Any:
        """The superoperator Hamiltonian on the full operator space, as a real quimb MPO.

        Each site has the four states I, X, Y, Z.

        >>> import mposhc as shc
        >>> Problem(shc.Space(3), commute=[shc.pauli("Z0 Z1")]).mpo().to_dense().shape
        (64, 64)
        """
        return quimb_mpo(self.space, with_short_sums(self).constraints)

    def conserved_strings(self) -> list[Operator]:
        """Generators of the group of Pauli strings that commute with every term in `commute`.

        Their products are conserved too, so k generators stand for 2**k - 1 strings, however
        many that is. The space's restrictions and the other constraints play no part.

        >>> import mposhc as shc
        >>> H = shc.pauli("X0 X1 + X1 X2 + 0.5 Z0 + 0.5 Z1 + 0.5 Z2")
        >>> Problem(shc.Space(3), commute=[H]).conserved_strings()
        [pauli('Z0 Z1 Z2')]
        """
        if self.space.geometry.per_cell:
            raise InputError(
                "conserved_strings needs a finite space. Put the constraints on_ring(n)."
            )
        self.space.site.require_qubits("conserved_strings")
        return generators(with_short_sums(self).commute, self.space.n)

    def __repr__(self) -> str:
        parts = [repr(self.space)]
        for kind, members in by_kind(self.constraints).items():
            nouns = _NOUNS.get(tuple(field_types(kind).values()), ("constraint", "constraints"))
            parts.append(f"{kind.name}=<{len(members)} {nouns[len(members) > 1]}>")
        return f"Problem({', '.join(parts)})"


def with_short_sums(problem: Problem) -> Problem:
    """The problem with each MPS that is a short sum written as one. The same object if none is."""
    changed = tuple(c.mapped(FieldType.OPERATOR, short_sum) for c in problem.constraints)
    return (
        problem if changed == problem.constraints else Problem(problem.space, constraints=changed)
    )


def fitted_operator(name: str, op: Any, space: Space) -> Any:
    """An argument that may be another library's operator."""
    return space.geometry.fitted(name, recognised(name, op, space.n, space.site))


def terms_of(problem: Problem) -> list[Constraint]:
    """The constraints that are terms of the energy. The others are in `sector_of`."""
    return [c for c in problem.constraints if not problem.space.geometry.restricts(c)]


def sector_of(problem: Problem) -> Sector:
    restricting: Any = filter(problem.space.geometry.restricts, problem.constraints)
    return problem.space.sector.narrowed(Symmetric(c.symmetry, c.eigenvalue) for c in restricting)


def null_threshold(problem: Problem, tol: float) -> float:
    """The highest energy that a null operator can have."""
    return highest_null_energy(np.square([c.norm() for c in problem.constraints]), tol)
