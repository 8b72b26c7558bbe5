"""Discrete symmetries, as sequences of elementary steps."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    expand,
    extent,
    from_collected,
    from_strings,
    hermitian_kind,
    site_count,
    site_of,
    spelled_kind,
)
from mposhc.sites.site import Site
from mposhc.support.arguments import integer, integers
from mposhc.symmetries.on_networks import transformed
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import (
    ChargeConjugation,
    Modes,
    Motion,
    Onsite,
    OnsiteCell,
    Permutation,
    Step,
    Steps,
    TimeReversal,
    checked_unitary,
    period_of,
    unitary_at,
)


@dataclass(frozen=True)
class Symmetry(Steps):
    """A transformation of operators, which acts as the kind of the space requires.

    Build one with the constructors below, and compose with `@`: `a @ b` applies `b` first.

    >>> glide = Symmetry.time_reversal() @ Symmetry.translation(3)
    >>> glide.steps
    (Permutation(images=(1, 2, 0)), TimeReversal())
    """

    def __post_init__(self) -> None:
        if not isinstance(self.steps, tuple) or not all(isinstance(s, Step) for s in self.steps):
            raise InputError(
                f"Symmetry({self.steps!r}) is not a symmetry. Use a constructor, such as "
                "Symmetry.permutation(images) or Symmetry.onsite(unitary)."
            )
        sizes = sorted(sizes_of(self))
        if len(sizes) > 1:
            raise InputError(
                f"Cannot compose symmetries of {sizes[0]} and {sizes[1]} sites. "
                "Build both for the same n."
            )

    def __matmul__(self, other: Symmetry) -> Symmetry:
        if not isinstance(other, Symmetry):
            return NotImplemented
        return Symmetry(other.steps + self.steps)

    def __call__(self, op: AnyOperator) -> AnyOperator:
        """The image of an operator, as in a space of its kind. Time reversal is antilinear.

        >>> from mposhc import pauli
        >>> print(Symmetry.reflection(3)(pauli("X0 Z1")))
        Z1 X2
        """
        if not isinstance(op, Operator | OperatorMPS):
            raise InputError(
                f"op must be an Operator or an OperatorMPS, not {type(op).__name__}. Of a repeated "
                "operator, take its density or on_ring(n)."
            )
        needed = extent(op) if isinstance(op, Operator) else site_count(op)
        n = max(needed, 1, *sizes_of(self))
        check_symmetry("The symmetry", self, n, kind := spelled_kind(op))
        antilinear = sum(isinstance(step, TimeReversal) for step in self.steps) % 2
        if isinstance(op, OperatorMPS):
            tensors = [t.conj() if antilinear else t for t in op.to_mps(n).tensors]
            return OperatorMPS(transformed(tensors, self, kind), kind=kind)
        strings, values = expand(op, kind := hermitian_kind(op))
        images, matrix = act(self, strings, kind)
        image = from_strings(images, matrix @ (values.conj() if antilinear else values), kind)
        return from_collected(*expand(image, site_of(op)), site_of(op), site_count(op))

    @classmethod
    def permutation(cls, images: Iterable[int]) -> Symmetry:
        """Move site i to `images[i]`. On an infinite chain, that acts within each cell.

        >>> Symmetry.permutation([1, 0, 2]).steps
        (Permutation(images=(1, 0, 2)),)
        """
        if isinstance(images, dict):  # iterating would silently give the identity
            images = [images.get(site) for site in range(len(images))]  # type: ignore[misc]
        sites = integers("images", images, minimum=0)
        missing = set(range(max(len(sites), 1))).difference(sites)
        if missing:
            raise InputError(
                f"images is not a permutation: no site goes to {min(missing)}. "
                "List each of the sites 0 to n - 1 once."
            )
        return cls((Permutation(sites),))

    @classmethod
    def translation(cls, n: int, shift: int = 1) -> Symmetry:
        """Move site i to i + `shift` on a ring of `n` sites, or on an infinite chain.

        >>> Symmetry.translation(4, shift=-1) == Symmetry.permutation([3, 0, 1, 2])
        True
        """
        n, shift = integer("n", n, minimum=1), integer("shift", shift)
        images = tuple((site + shift) % n for site in range(n))
        return cls((Permutation(images, Motion(1, shift)),))

    @classmethod
    def reflection(cls, n: int) -> Symmetry:
        """Move site i to `n` - 1 - i.

        >>> Symmetry.reflection(3) == Symmetry.permutation([2, 1, 0])
        True
        """
        n = integer("n", n, minimum=1)
        return cls((Permutation(tuple(reversed(range(n))), Motion(-1, n - 1)),))

    @classmethod
    def onsite(cls, unitary: ArrayLike) -> Symmetry:
        """Conjugate every site by one unitary U: O -> (U x ... x U) O (U x ... x U)†.

        A list of unitaries has one for each site of a cell that repeats.

        >>> spin_flip = Symmetry.onsite([[0, 1], [1, 0]])
        >>> spin_flip.steps[0].unitary.shape
        (2, 2)
        """
        try:
            is_one = hasattr(unitary, "toarray") or hasattr(unitary, "coeffs")  # sparse, or a sum
            several = np.ndim(unitary[0]) == 2 and not is_one  # type: ignore[index]
        except TypeError, LookupError, ValueError:
            several = False
        given: Any = unitary if several and not isinstance(unitary, np.matrix) else [unitary]
        members = tuple(Onsite(checked_unitary(matrix)) for matrix in given)
        return cls((members[0] if len(members) == 1 else OnsiteCell(members),))

    @classmethod
    def modes(cls, unitary: ArrayLike) -> Symmetry:
        """Mix the fermion modes by an n x n unitary U: c_i -> sum_j U_ji c_j.

        >>> quarter_turn = Symmetry.modes(1j * np.eye(3))
        >>> quarter_turn.steps[0].unitary.shape
        (3, 3)
        """
        return cls((Modes(checked_unitary(unitary)),))

    @classmethod
    def time_reversal(cls) -> Symmetry:
        """Flip every Pauli matrix in a Pauli space; conjugate in a Majorana space (b -> -b).

        >>> Symmetry.time_reversal().steps
        (TimeReversal(),)
        """
        return cls((TimeReversal(),))

    @classmethod
    def charge_conjugation(cls) -> Symmetry:
        """Swap c and c† in a Majorana space; conjugate by X on every site in a Pauli space.

        >>> Symmetry.charge_conjugation().steps
        (ChargeConjugation(),)
        """
        return cls((ChargeConjugation(),))


def sizes_of(symmetry: Symmetry) -> set[int]:
    """The numbers of sites that the steps were built for: none if they fit every chain."""
    return {
        len(step.images) if isinstance(step, Permutation) else len(step.unitary)
        for step in symmetry.steps
        if isinstance(step, Permutation | Modes)
    }


def check_symmetry(name: str, symmetry: Any, n: int | None, kind: Site) -> None:
    """Refuse anything but a symmetry that fits `n` sites of a kind. None is the infinite chain."""
    if not isinstance(symmetry, Symmetry):
        advice = (
            "Operators go in commute or anticommute."
            if isinstance(symmetry, Operator | OperatorMPS)
            else "Build one with a constructor, such as Symmetry.onsite(unitary)."
        )
        raise InputError(f"{name} must be a Symmetry, not {type(symmetry).__name__}. {advice}")
    for size in sizes_of(symmetry) - {n} if n else ():
        raise InputError(
            f"{name} acts on {size} sites, but the space has {n}. Build both for the same n."
        )
    for step in symmetry.steps:
        if isinstance(step, Permutation) and n:
            kind.check_moves(name, np.array(step.images))
        elif isinstance(step, Modes):
            kind.require_qubits(f"{name}, from Symmetry.modes,")
        elif isinstance(step, ChargeConjugation) and any(
            m.matrices.flip is None for m in kind.pattern
        ):
            raise InputError(
                f"{name} is a charge conjugation, which {kind} lacks. Use Symmetry.onsite."
            )
        elif isinstance(step, Onsite | OnsiteCell):
            for site in range(min(n or math.inf, math.lcm(kind.period, period_of(step)))):  # type: ignore[arg-type]
                if (size := len(unitary_at(step, site))) != kind.at(site).states:
                    raise InputError(
                        f"{name} has a {size}x{size} matrix for site {site}, but its unitary must "
                        f"be {kind.at(site).states}x{kind.at(site).states} for {kind.at(site)}."
                    )
