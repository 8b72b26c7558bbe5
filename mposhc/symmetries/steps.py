"""The elementary steps of which a symmetry is made, and the check of a unitary."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError
from mposhc.foreign.circuits import plain_matrix
from mposhc.support.linalg import nearest_unitary


class Motion(NamedTuple):
    """Site j of an infinite chain goes to sign × j + shift."""

    sign: int
    shift: int

    @classmethod
    def read_from(cls, images: tuple[int, ...]) -> Motion | None:
        """For a bare list: a reversal counts as a reflection, a cyclic shift as a translation."""
        if images == tuple(reversed(range(len(images)))):
            return cls(-1, len(images) - 1)
        return cls(1, images[0]) if (np.diff(images) % len(images) == 1).all() else None


@dataclass(frozen=True)
class Permutation:
    """Site i goes to `images[i]`, with fermion signs in a Majorana space.

    A translation or a reflection has its `motion` too. On two sites both have the same images.
    """

    images: tuple[int, ...]
    motion: Motion | None = field(default=None, compare=False, repr=False)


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


_SINGLE = 1e-6  # what single precision can leave in each product of U†U
UNITARITY_TOLERANCE = 1e-8


def checked_unitary(value: ArrayLike) -> NDArray[np.complex128]:
    """A checked, read-only copy."""
    entries = plain_matrix(value)
    try:
        matrix = np.array(entries, dtype=complex)
    except TypeError, ValueError:
        raise InputError(f"unitary must be a square matrix of numbers, not {value!r}.") from None
    if matrix.ndim != 2 or matrix.size == 0 or matrix.shape != (len(matrix),) * 2:
        raise InputError(f"unitary must be a square matrix, not of shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise InputError("unitary holds a NaN or an infinity. Pass finite entries.")
    with np.errstate(over="ignore", invalid="ignore"):
        defect = matrix.conj().T @ matrix - np.eye(len(matrix))
    error = np.abs(defect).max()
    if UNITARITY_TOLERANCE < error <= _SINGLE * len(matrix) and _is_single(matrix):
        warnings.warn(
            "A unitary in single precision was replaced by the nearest exact one. Its entries are "
            "still good to only 1e-7, which can break a symmetry: solve with tol=1e-5, and give "
            "a generator of symmetrized in double precision.",
            stacklevel=4,
        )
        matrix = nearest_unitary(matrix)
    elif not error <= UNITARITY_TOLERANCE:
        raise InputError(
            f"The matrix given as unitary is not unitary: U†U differs from 1 by {error:.2g}. "
            "Normalise it, and give its entries to full precision."
        )
    elif error > 1e-14:  # one Newton step, or the lost digits would read as a broken symmetry
        matrix = matrix - matrix @ defect / 2
    matrix.flags.writeable = False
    return matrix


def _is_single(matrix: NDArray[np.complex128]) -> bool:
    return bool((matrix.astype(np.complex64) == matrix).all())
