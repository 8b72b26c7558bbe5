"""What the strategies find: states with their energies, and what is proved about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from mposhc.constraints.null_test import is_null
from mposhc.mps_problem import thresholds
from mposhc.networks.chains import Chain
from mposhc.support.progress import resumable


@resumable
@dataclass(frozen=True, eq=False)
class Eigenpair:
    """A state of norm 1, with its energy in the paper's units and scaled.

    Attributes:
        residual: The largest relative residual of a constraint. Far from zero, an estimate.
        null: Whether that is within the caller's `tol`.
        settled: Whether it is so small that lowering it is of no use.
        origin: States with the same origin are Ritz vectors of one subspace.
        asymmetry: The largest energy of a symmetry constraint, where that has been computed.
    """

    state: Chain
    energy: float
    scaled_energy: float
    residual: float
    null: bool
    settled: bool
    origin: object = field(default_factory=object)
    asymmetry: float | None = None


@dataclass(frozen=True)
class Spectrum:
    """Orthonormal states, a proved bound on the nullity, and what is known of further states."""

    found: list[Eigenpair]
    most_null: int | None = None
    gap: float | None = None
    next_residuals: Sequence[float] = ()
    strategy: str = ""  # a few words for what found them


def fixed_pair(state: Chain) -> Eigenpair:
    """An excluded state, as one that the others are made orthogonal to."""
    return Eigenpair(state, 0.0, 0.0, 0.0, null=False, settled=True)


def verdicts(residuals: ArrayLike, tol: float, accuracy: float) -> tuple[bool, bool]:
    """Whether a state with these relative residuals is null, and whether it is settled."""
    return bool(is_null(residuals, tol)), bool(is_null(residuals, accuracy))


def accuracy_for(tol: float, count: int | None) -> float:
    """The residual that settles a state. With a count, null states are minimised too."""
    return tol if count is None else min(tol, thresholds.RESOLUTION)
