"""The elementary steps of which a symmetry is made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Permutation:
    """Site i goes to `images[i]`, with fermion signs in a Majorana space."""

    images: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class _MatrixStep:
    unitary: NDArray[np.complex128]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _MatrixStep) or type(other) is not type(self):
            return NotImplemented
        return np.array_equal(self.unitary, other.unitary)

    def __hash__(self) -> int:
        return hash((type(self), (self.unitary + 0.0).tobytes()))


@dataclass(frozen=True, eq=False)
class Onsite(_MatrixStep):
    """O -> V O V† with V = U x ... x U, on the Jordan-Wigner chain in a Majorana space."""


@dataclass(frozen=True)
class OnsiteCell:
    """The same with one unitary for each site of a cell that repeats."""

    members: tuple[Onsite, ...]


@dataclass(frozen=True, eq=False)
class Modes(_MatrixStep):
    """c_i -> sum_j U_ji c_j, through the Jordan-Wigner transformation in a Pauli space."""


@dataclass(frozen=True)
class TimeReversal:
    """Flips every Pauli matrix in a Pauli space; complex conjugation in a Majorana space."""


@dataclass(frozen=True)
class ChargeConjugation:
    """c -> c† in a Majorana space; conjugation by X on every site in a Pauli space."""


Step = Permutation | Onsite | OnsiteCell | Modes | TimeReversal | ChargeConjugation


def period_of(step: Step) -> int:
    return len(step.members) if isinstance(step, OnsiteCell) else 1


def unitary_at(step: Onsite | OnsiteCell, site: int) -> NDArray[np.complex128]:
    return (
        step.members[site % len(step.members)] if isinstance(step, OnsiteCell) else step
    ).unitary


@dataclass(frozen=True)
class Steps:
    """In the order in which they act."""

    steps: tuple[Step, ...]
