"""A kind of constraint that the package lacks, with a field of each type: a new kind's one file."""

from dataclasses import dataclass

from mposhc import Symmetry
from mposhc.constraints import Commute
from mposhc.constraints.constraint import Constraint
from mposhc.constraints.invariant import Transformation
from mposhc.constraints.linear_maps import Combination, RealMap, bracket_terms
from mposhc.networks import mpo
from mposhc.operators.operator import AnyOperator


@dataclass(frozen=True, eq=False)
class Twisted(Constraint):
    """The energy rate² ‖[g(x), O]‖²."""

    name = "twisted"
    not_on_infinite_chains = "it has no repeated form."
    operator: AnyOperator
    symmetry: Symmetry
    rate: float

    def norm(self):
        return abs(self.rate) * Commute(self.operator).norm()

    def linear_map(self):
        turn = Transformation(self.symmetry)
        terms = [(self.rate * c, InTurn(turn, piece)) for c, piece in bracket_terms(self.operator)]
        return Combination(terms, self.norm())


@dataclass(frozen=True, eq=False)
class InTurn(RealMap):
    first: RealMap
    second: RealMap

    def images(self, strings, site):
        between, first = self.first.images(strings, site)
        images, second = self.second.images(between, site)
        return images, second @ first

    def mpo(self, n, site, check):
        return mpo.product(self.second.mpo(n, site, check), self.first.mpo(n, site, check))
