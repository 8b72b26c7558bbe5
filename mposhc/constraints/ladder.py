"""The constraint of raising the energy by a fixed amount."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mposhc.constraints.brackets import traceless_norm
from mposhc.constraints.constraint import Constraint, register
from mposhc.constraints.linear_maps import Combination, Identity, LinearMap, bracket_terms
from mposhc.operators.operator import AnyOperator


@register
@dataclass(frozen=True, eq=False)
class Ladder(Constraint):
    """The energy ‖[H, x] - ωx‖². With a frequency ω other than 0, the unknown is complex.

    >>> import mposhc as shc
    >>> problem = shc.Problem(shc.Space(1), constraints=[Ladder(shc.pauli("0.5 Z0"), 1.0)])
    >>> shc.solve(problem).sparse_basis()
    [pauli('X0 + 1j Y0')]
    """

    name = "ladder"
    H: AnyOperator
    frequency: float

    @property
    def complex_unknown(self) -> bool:
        return self.frequency != 0

    def norm(self) -> float:
        return math.hypot(traceless_norm(self.H), self.frequency)

    def linear_map(self) -> LinearMap:
        return Combination([*bracket_terms(self.H), (-self.frequency, Identity())], self.norm())
