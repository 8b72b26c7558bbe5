"""What is asked: a space, and the constraints on the operators in it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mposhc.errors import InputError
from mposhc.operators.conserved_strings import generators
from mposhc.operators.operator import Operator, OperatorMPS, extent
from mposhc.operators.short_sums import with_short_sums_written_out
from mposhc.spaces.space import Space
from mposhc.support.arguments import as_tuple
from mposhc.symmetries.symmetry import Symmetry, checked_symmetries

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Constraint = Operator | OperatorMPS


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """The superoperator Hamiltonian of a set of constraints, restricted to a space.

    An operator x of norm 1 has the energy |[x, O]|² for each O in `commute`, |{x, O}|² for each O
    in `anticommute`, |x - g(x)|²/2 for each g in `invariant` and |x + g(x)|²/2 for each g in
    `anti_invariant`, all added up. Operators of zero energy meet every constraint.

    >>> import mposhc as shc
    >>> Problem(shc.Space(2), commute=[shc.pauli("Z0 Z1")])
    Problem(Space(2), commute=<1 operator>)
    """

    space: Space
    commute: tuple[Constraint, ...]
    anticommute: tuple[Constraint, ...]
    invariant: tuple[Symmetry, ...]
    anti_invariant: tuple[Symmetry, ...]

    def __init__(
        self,
        space: Space,
        *,
        commute: Iterable[Constraint] | Constraint = (),
        anticommute: Iterable[Constraint] | Constraint = (),
        invariant: Iterable[Symmetry] | Symmetry = (),
        anti_invariant: Iterable[Symmetry] | Symmetry = (),
    ) -> None:
        if not isinstance(space, Space):
            raise InputError(f"space must be a Space, such as Space(8, span=2), not {space!r}.")
        self.__dict__.update(
            space=space,
            commute=_operators("commute", commute, space.n),
            anticommute=_operators("anticommute", anticommute, space.n),
            invariant=checked_symmetries("invariant", invariant, space.n),
            anti_invariant=checked_symmetries("anti_invariant", anti_invariant, space.n),
        )

    def energy(self, op: Constraint) -> float:
        """The energy of `op`, divided by its squared norm. It need not lie in the space.

        A non-Hermitian `op` gets the mean over its Hermitian and anti-Hermitian parts, weighted
        by their squared norms.

        >>> import mposhc as shc
        >>> Problem(shc.Space(1), commute=[shc.pauli("Z0")]).energy(shc.pauli("3 X0"))
        4.0
        """
        _check_constraint("op", op, self.space.n)
        if isinstance(op, Operator) and op.norm() == 0:
            raise InputError("op is the zero operator, which has no energy. Pass a non-zero one.")
        if isinstance(op, OperatorMPS) or any(
            isinstance(constraint, OperatorMPS) for constraint in self.commute + self.anticommute
        ):
            from mposhc.problem.energy import energy

            return energy(self, op.to_mps(self.space.n))
        from mposhc.problem.matrix import string_energy

        return string_energy(self, op)

    def matrix(self) -> csr_array:
        """The superoperator Hamiltonian in the space, as a real symmetric sparse array.

        Strings are ordered by weight, then factor by factor, by site and letter.

        >>> import mposhc as shc
        >>> Problem(shc.Space(1), commute=[shc.pauli("Z0")]).matrix().diagonal()
        array([4., 4., 0.])
        """
        from mposhc.problem.matrix import energy_matrix

        return energy_matrix(self)

    def mpo(self) -> Any:
        """The superoperator Hamiltonian on the full operator space, as a real quimb MPO.

        Each site has the four states I, X, Y, Z.

        >>> import mposhc as shc
        >>> Problem(shc.Space(3), commute=[shc.pauli("Z0 Z1")]).mpo().to_dense().shape
        (64, 64)
        """
        from mposhc.problem.mpo import quimb_mpo

        return quimb_mpo(self)

    def conserved_strings(self) -> list[Operator]:
        """Generators of the group of Pauli strings that commute with every term in `commute`.

        Their products are conserved too, so k generators stand for 2**k - 1 strings, however
        many that is. The space's restrictions and the other constraints play no part.

        >>> import mposhc as shc
        >>> H = shc.pauli("X0 X1 + X1 X2 + 0.5 Z0 + 0.5 Z1 + 0.5 Z2")
        >>> Problem(shc.Space(3), commute=[H]).conserved_strings()
        [pauli('Z0 Z1 Z2')]
        """
        return generators(with_short_sums_written_out(self).commute, self.space.n)

    def __repr__(self) -> str:
        parts = [repr(self.space)]
        for name in ("commute", "anticommute", "invariant", "anti_invariant"):
            nouns = ("operator", "operators") if "commute" in name else ("symmetry", "symmetries")
            if count := len(getattr(self, name)):
                parts.append(f"{name}=<{count} {nouns[count > 1]}>")
        return f"Problem({', '.join(parts)})"


def _operators(name: str, value: Any, n: int) -> tuple[Constraint, ...]:
    operators = as_tuple(value)
    for index, op in enumerate(operators):
        _check_constraint(f"{name}[{index}]", op, n)
    return operators


def _check_constraint(name: str, op: Any, n: int) -> None:
    if isinstance(op, OperatorMPS):
        if len(op.tensors) != n:
            raise InputError(
                f"{name} is an OperatorMPS on {len(op.tensors)} sites, but the space has {n}. "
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
