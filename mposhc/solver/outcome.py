"""The data of a result, for the code that shows and stores it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep
from mposhc.solver.options import Options


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """`Result` says what each field means."""

    problem: Problem
    operators: list[Operator] | list[OperatorMPS]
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
