"""The constraint of commuting with an operator."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mposhc.constraints.bracket import Bracket
from mposhc.constraints.constraint import register
from mposhc.operators.algebra import overlap
from mposhc.operators.constructors import pauli
from mposhc.operators.operator import Operator


@register
@dataclass(frozen=True, eq=False)
class Commute(Bracket):
    """The energy ‖[x, O]‖², as for each O in `Problem`'s `commute`.

    >>> import mposhc as shc
    >>> Commute(shc.pauli("3 X0 + 4 Z0 + 7")).norm()
    5.0
    """

    name = "commute"
    anti = False

    def norm(self) -> float:
        """That of O without its trace, which commutes with everything."""
        op, trace = self.operator, overlap(pauli({"": 1}), self.operator)
        if isinstance(op, Operator):
            return (op - trace).norm()
        return math.sqrt(max(op.norm() - abs(trace), 0.0)) * math.sqrt(op.norm() + abs(trace))
