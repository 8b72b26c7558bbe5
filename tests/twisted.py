"""A kind of constraint that the package lacks, with a field of each type: a new kind's one file."""

from dataclasses import dataclass, replace

from mposhc import Symmetry
from mposhc.constraints import Commute
from mposhc.constraints.constraint import Constraint
from mposhc.networks import mpo
from mposhc.operators.operator import AnyOperator
from mposhc.symmetries.on_networks import symmetry_mpo
from mposhc.symmetries.on_strings import act


@dataclass(frozen=True, eq=False)
class Twisted(Constraint):
    """The energy rate² ‖[g(x), O]‖²."""

    name = "twisted"
    operator: AnyOperator
    symmetry: Symmetry
    rate: float

    def norm(self):
        return abs(self.rate) * Commute(self.operator).norm()

    def sparse(self, strings, site):
        images, matrix = act(self.symmetry, strings, site)
        bracket = Commute(self.operator).sparse(images, site)
        return replace(
            bracket, matrix=bracket.matrix @ matrix, scales=bracket.scales * abs(self.rate)
        )

    def summand(self, n, site, check):
        bracket, turn = (
            Commute(self.operator).summand(n, site, check),
            symmetry_mpo(self.symmetry, site, n),
        )
        factors = (mpo.LocalMPO(0, mpo.product(f.padded(n), turn)) for f in bracket.factors)
        return replace(bracket, factors=tuple(factors), strength=self.norm() ** 2)
