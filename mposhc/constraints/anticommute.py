"""The constraint of anticommuting with an operator."""

from __future__ import annotations

from dataclasses import dataclass

from mposhc.constraints.bracket import Bracket
from mposhc.constraints.constraint import register
from mposhc.operators.algebra import NO_ANTICOMMUTATOR


@register
@dataclass(frozen=True, eq=False)
class Anticommute(Bracket):
    """The energy ‖{x, O}‖², as for each O in `Problem`'s `anticommute`.

    >>> import mposhc as shc
    >>> Anticommute(shc.pauli("3 X0 + 4")).norm()
    5.0
    """

    name = "anticommute"
    anti = True
    not_on_infinite_chains = f"an anticommutator has no energy per cell, since {NO_ANTICOMMUTATOR}"

    def norm(self) -> float:
        return self.operator.norm()
