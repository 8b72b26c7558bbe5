"""What the commutator and the anticommutator with an operator share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from mposhc.constraints.constraint import Constraint
from mposhc.constraints.mpo_factors import Summand
from mposhc.constraints.mpo_of_brackets import bracket_summand
from mposhc.constraints.sparse_from_mps import network_residuals
from mposhc.constraints.sparse_from_strings import Residuals, bracket_residuals
from mposhc.operators.operator import AnyOperator, Operator, OperatorMPS
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.clock import Check


@dataclass(frozen=True, eq=False)
class Bracket(Constraint):
    """L x = x O ∓ O x. A non-Hermitian O counts as its two Hermitian parts."""

    anti: ClassVar[bool]
    operator: AnyOperator

    def sparse(self, strings: Strings, site: Site) -> Residuals:
        return next(self.sparse_together([self], strings, site))

    @classmethod
    def sparse_together(
        cls, constraints: Sequence[Self], strings: Strings, site: Site
    ) -> Iterator[Residuals]:
        operators = [constraint.operator for constraint in constraints]
        if sums := [op for op in operators if isinstance(op, Operator)]:
            yield bracket_residuals(sums, strings, site, anti=cls.anti)
        for op in operators:
            if isinstance(op, OperatorMPS):
                yield network_residuals(op, strings, site, anti=cls.anti)

    def summand(self, n: int, site: Site, check: Check) -> Summand | None:
        return bracket_summand(self.operator, self.anti, check)
