"""What either path hands back to the solver."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mposhc.operators.operator import Operator, OperatorMPS, found_in
from mposhc.spaces.space import Space

# The energy of a symmetry term, at most 2, above which an operator is said to break it.
BROKEN_SYMMETRY = 1e-6
# The stage that records the lowest non-null energy at its own bond, beside what two-site updates
# would lower it to, and then at smaller bonds.
SMALLER_BONDS = "smaller bonds"
SWEPT = frozenset({"class", "sweep", "guard", "probe"})  # the stages of variational sweeps


def near_null(tol: float) -> float:
    """The relative residual up to which a user may have meant an operator to count."""
    return max(1e-4, 3 * tol)


@dataclass(frozen=True)
class Sweep:
    """One pass along the chain."""

    stage: str
    sector: int
    energies: tuple[float, ...]
    bond: int
    seconds: float


@dataclass(frozen=True)
class Solution:
    """Orthonormal operators by ascending energy, and what is established about them.

    Attributes:
        advice: Why the run did not converge or prove its count, and what to change.
        null_residuals: The largest relative residual of a constraint, for each null operator in
            which that is more than rounding error.
        next_residuals: The same for other operators that were met, if they are `near_null`.
        breaks_symmetry: Whether an operator above zero energy violates one of the symmetries.
        strategy: A few plain words for what gave the answer.
    """

    operators: Sequence[Operator] | Sequence[OperatorMPS]
    energies: NDArray[np.float64]
    null: NDArray[np.bool_]
    complete: bool
    gap: float | None
    converged: bool = True
    advice: str = ""
    history: tuple[Sweep, ...] = ()
    out_of_time: bool = False
    null_residuals: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    next_residuals: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    breaks_symmetry: bool = False
    strategy: str = "listed strings"

    def only_null(self) -> Solution:
        """For a run that stood in for the problem only at zero energy."""
        operators: Any = [op for op, null in zip(self.operators, self.null, strict=True) if null]
        own = replace(self, operators=operators, energies=self.energies[self.null])
        return replace(own, null=self.null[self.null], gap=None, next_residuals=np.zeros(0))


def as_results(space: Space, operators: Iterable[Any]) -> list[Any]:
    """The operators for which some unknowns stand."""
    return [space.geometry.operator(found_in(op, space.n, space.site)) for op in operators]
