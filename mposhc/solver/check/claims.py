"""What a result claims of its operators, and the error for a claim that does not hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mposhc.errors import LimitError
from mposhc.problem.problem import Problem
from mposhc.support.arrays import Array

ENERGY_TOLERANCE = 1e-6  # relative


class FailedCheck(LimitError):
    """A path gave operators that are not what it says. `method="auto"` then takes the other."""

    def __init__(self, fault: str) -> None:
        super().__init__(
            f"A result failed its check and was withheld: {fault}. That is a fault in mposhc or "
            "an effect of rounding, so please report it. The other method= may avoid it."
        )

    def __reduce__(self) -> tuple[Any, ...]:  # for the workers of a scan
        return LimitError, self.args


@dataclass(frozen=True)
class Claims:
    """Orthonormal `operators` of the problem's space, or their densities if it is infinite."""

    problem: Problem
    operators: Sequence[Any]
    energies: Array
    null: Array
    tol: float

    def require_energy(
        self,
        index: int,
        squares: Array,
        strengths: Array,
        rounding: float,
        tolerance: float = ENERGY_TOLERANCE,
    ) -> None:
        """From each constraint's squared relative residual, which is known to within `rounding`."""
        stated, energy = self.energies[index], squares @ strengths
        if not abs(energy - stated) <= tolerance * stated + rounding * strengths.sum():
            raise FailedCheck(f"operator {index} has the energy {energy:.9g}, not {stated:.9g}")
        worst = np.max(squares, initial=0.0)
        if self.null[index] and worst > self.tol**2 * (1 + tolerance) + rounding:
            raise FailedCheck(f"operator {index} is called null at a residual of {worst**0.5:.3g}")


def require_small(size: float, tolerance: float, fault: str) -> None:
    if not size <= tolerance:  # which a NaN fails too
        raise FailedCheck(f"{fault}, by {size:.2g}")


def in_turn(count: int) -> list[int]:
    """The order in which operators are checked: the lowest, the highest, then at random."""
    middle = 1 + np.random.default_rng(0).permutation(max(count - 2, 0))
    return [*range(min(count, 1)), *range(max(count - 1, 1), count), *middle.tolist()]
