"""The constraints of commuting or anticommuting with an operator."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from mposhc.constraints.constraint import Constraint, register
from mposhc.constraints.linear_maps import LinearMap, RealTerms, bracket_terms
from mposhc.constraints.mpo_factors import Summand
from mposhc.constraints.mpo_of_brackets import bracket_summand
from mposhc.constraints.sparse_from_mps import network_residuals
from mposhc.constraints.sparse_from_strings import Residuals, bracket_residuals
from mposhc.operators.algebra import NO_ANTICOMMUTATOR, overlap
from mposhc.operators.constructors import operator
from mposhc.operators.operator import AnyOperator, Operator, OperatorMPS, site_of
from mposhc.operators.repeated import Repeated
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.clock import Check


@dataclass(frozen=True, eq=False)
class Bracket(Constraint):
    """L x = x O ∓ O x. A non-Hermitian O counts as its two Hermitian parts."""

    anti: ClassVar[bool]
    operator: AnyOperator

    def linear_map(self) -> LinearMap:
        return BracketMap(self.operator, self.anti)


@dataclass(frozen=True, eq=False)
class BracketMap(LinearMap):
    """Thousands of sums are applied at once, and an MPS by contraction."""

    operator: AnyOperator
    anti: bool

    def terms(self) -> RealTerms:
        return bracket_terms(self.operator, self.anti)

    def sparse(self, strings: Strings, site: Site) -> Residuals:
        return next(self.sparse_together([self], strings, site))

    @classmethod
    def sparse_together(
        cls, maps: Sequence[Self], strings: Strings, site: Site
    ) -> Iterator[Residuals]:
        operators, anti = [each.operator for each in maps], maps[0].anti
        if sums := [op for op in operators if isinstance(op, Operator)]:
            yield bracket_residuals(sums, strings, site, anti=anti)
        for op in operators:
            if isinstance(op, OperatorMPS):
                yield network_residuals(op, strings, site, anti=anti)

    def summand(self, n: int, site: Site, check: Check) -> Summand | None:
        return bracket_summand(self.operator, self.anti, check)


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
        return traceless_norm(self.operator)


def traceless_norm(op: AnyOperator | Repeated) -> float:
    if isinstance(op, Repeated):
        return op.norm()
    trace = overlap(operator({"": 1}, kind=site_of(op)), op)
    if isinstance(op, Operator):
        return (op - trace).norm()
    return math.sqrt(max(op.norm() - abs(trace), 0.0)) * math.sqrt(op.norm() + abs(trace))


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
