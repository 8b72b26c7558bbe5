"""The constraint of commuting with an operator."""

from __future__ import annotations

import math
from dataclasses import dataclass

from mposhc.constraints.bracket import Bracket
from mposhc.constraints.constraint import register
from mposhc.constraints.linear_maps import LinearMap, commutator_with
from mposhc.operators.algebra import overlap
from mposhc.operators.constructors import operator
from mposhc.operators.operator import AnyOperator, Operator, site_of
from mposhc.operators.repeated import Repeated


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
    not_on_infinite_chains = ""

    def norm(self) -> float:
        """That of O without its trace, which commutes with everything."""
        return traceless_norm(self.operator)

    def linear_map(self) -> LinearMap:
        return commutator_with(self.operator)


def traceless_norm(op: AnyOperator | Repeated) -> float:
    if isinstance(op, Repeated):
        return op.norm()
    trace = overlap(operator({"": 1}, kind=site_of(op)), op)
    if isinstance(op, Operator):
        return (op - trace).norm()
    return math.sqrt(max(op.norm() - abs(trace), 0.0)) * math.sqrt(op.norm() + abs(trace))
