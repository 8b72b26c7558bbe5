"""The data of a result, for the code that shows and stores it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mposhc.mps_problem.thresholds import DEFAULT_BOND
from mposhc.operators.repeated import density_of
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep
from mposhc.solver.extrapolation import Extrapolation, extrapolate
from mposhc.solver.options import Options

UNRECORDED = "not recorded"  # the strategy in a file that names none


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """`Result` says what each field means."""

    problem: Problem
    operators: list[Any]
    energies: NDArray[np.float64]
    null: NDArray[np.bool_]
    complete: bool
    gap: float | None
    converged: bool
    advice: str
    method: str
    tol: float
    history: tuple[Sweep, ...]
    options: Options
    finished: bool
    strategy: str = UNRECORDED

    def __post_init__(self) -> None:
        for name, dtype in ("energies", float), ("null", bool):
            array = np.array(getattr(self, name), dtype)
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def nullity(self) -> int:
        """How many of the operators are null.

        >>> import mposhc as shc
        >>> shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]), count=3).nullity
        1
        """
        return int(np.count_nonzero(self.null))

    @property
    def extrapolated(self) -> Extrapolation | None:
        """The lowest non-null energy at an unlimited bond, as `(energy, error)`.

        The error is 0 if no bond limited it. None without a `count` that reaches past the null
        operators, and for a run that reached its `target`, was stopped, or stalled. None
        too if the bond was full and the history holds no smaller ones.

        >>> import mposhc as shc
        >>> shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]), count=2).extrapolated
        Extrapolation(energy=4.0, error=0.0)
        """
        above = self.energies[~self.null]
        if not len(above) or not self.finished:
            return None
        if limit := extrapolate(float(above[0]), self.history):
            return limit
        if self.method != "exact":
            target, first = self.options.target, self.operators[int(np.argmin(self.null))]
            swept = any(sweep.stage == "sweep" for sweep in self.history)
            filled = max(map(len, density_of(first).to_mps().tensors)) >= (
                self.options.max_bond or DEFAULT_BOND
            )
            if (swept and filled) or (target is not None and self.energies[-1] <= target):
                return None
        return Extrapolation(float(above[0]), 0.0) if self.converged else None
