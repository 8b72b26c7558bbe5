"""What either path hands back to the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mposhc.operators.operator import Operator
    from mposhc.operators.operator_mps import OperatorMPS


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
    """Orthonormal operators by ascending energy, and what is established about them."""

    operators: Sequence[Operator] | Sequence[OperatorMPS]
    energies: NDArray[np.float64]
    null: NDArray[np.bool_]
    complete: bool
    gap: float | None
    converged: bool = True
    advice: str = ""  # why the run did not converge, and what to change
    history: tuple[Sweep, ...] = ()
    out_of_time: bool = False
