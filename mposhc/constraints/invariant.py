"""The constraints of being even or odd under a symmetry."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint, register
from mposhc.constraints.linear_maps import Identity, LinearMap, RealMap, RealTerms
from mposhc.constraints.mpo_factors import Summand
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain
from mposhc.networks.dependence import remove_dependence
from mposhc.networks.mpo import LocalMPO
from mposhc.operators.actions import Images
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.symmetries.on_networks import merged_steps, symmetry_mpo, transformed
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import Permutation
from mposhc.symmetries.symmetry import Symmetry

SYMMETRY_STRENGTH = 0.5
_NORM = SYMMETRY_STRENGTH**0.5


@dataclass(frozen=True, eq=False)
class SymmetryConstraint(Constraint):
    """L x = (x - eigenvalue g(x)) / √2, whose square is 1 - eigenvalue (g + g⁻¹) / 2."""

    eigenvalue: ClassVar[int]
    symmetry: Symmetry

    def norm(self) -> float:
        return _NORM

    def linear_map(self) -> Asymmetry:
        return Asymmetry(self.symmetry, self.eigenvalue)


@dataclass(frozen=True, eq=False)
class Transformation(RealMap):
    symmetry: Symmetry

    def images(self, strings: Strings, site: Site) -> Images:
        return act(self.symmetry, strings, site)

    def mpo(self, n: int, site: Site, check: Check) -> list[Array]:
        return symmetry_mpo(self.symmetry, site, n)


@dataclass(frozen=True, eq=False)
class Asymmetry(LinearMap):
    """The L of a `SymmetryConstraint`. An MPS is transformed gate by gate, with no MPO."""

    symmetry: Symmetry
    eigenvalue: int

    def terms(self) -> RealTerms:
        return [(_NORM, Identity()), (-self.eigenvalue * _NORM, Transformation(self.symmetry))]

    def sparse(self, strings: Strings, site: Site) -> Residuals:
        """It has rows for the images outside `strings` too."""
        images, matrix = act(self.symmetry, strings, site)
        distinct, inverse = Strings.concatenate([strings, images]).unique()
        entries = matrix.tocoo()
        rows = np.concatenate([inverse[: len(strings)], inverse[len(strings) :][entries.row]])
        columns = np.concatenate([np.arange(len(strings)), entries.col])
        values = np.concatenate([np.ones(len(strings)), -self.eigenvalue * entries.data])
        difference = sp.csr_array((values, (rows, columns)), shape=(len(distinct), len(strings)))
        return Residuals.of_one(difference, _NORM)

    def summand(self, n: int, site: Site, check: Check) -> Summand:
        signed = mps.scaled(symmetry_mpo(self.symmetry, site, n), -1.0 * self.eigenvalue)
        factor = LocalMPO(0, mps.add(mpo.identity(n, len(site)), signed))
        return SymmetrySummand((factor,), SYMMETRY_STRENGTH, 0.0, _is_involution(self.symmetry))

    def residual(self, state: Chain, site: Site) -> float:
        """Of a real MPS of norm 1, relative to the norm."""
        image = transformed(state, self.symmetry, site)
        return mps.norm(mps.add(state, mps.scaled(image, -self.eigenvalue)))


@register
@dataclass(frozen=True, eq=False)
class Invariant(SymmetryConstraint):
    """The energy ‖x - g(x)‖² / 2, as for each g in `Problem`'s `invariant`.

    >>> import mposhc as shc
    >>> even = shc.Problem(shc.Space(2), constraints=[Invariant(Symmetry.reflection(2))])
    >>> shc.solve(even).nullity
    9
    """

    name = "invariant"
    eigenvalue = 1


@register
@dataclass(frozen=True, eq=False)
class AntiInvariant(SymmetryConstraint):
    """The energy ‖x + g(x)‖² / 2, as for each g in `Problem`'s `anti_invariant`.

    >>> import mposhc as shc
    >>> odd = shc.Problem(shc.Space(2), constraints=[AntiInvariant(Symmetry.reflection(2))])
    >>> shc.solve(odd).nullity
    6
    """

    name = "anti_invariant"
    eigenvalue = -1


@dataclass(frozen=True, eq=False)
class SymmetrySummand(Summand):
    """L = 1 ∓ D for an orthogonal D, so its square is L + Lᵀ and needs no product."""

    symmetric: bool

    def square(self, blank: Array, check: Check) -> LocalMPO:
        start, tensors = self.factors[0].start, self.factors[0].tensors
        if self.symmetric:
            return LocalMPO(start, mps.scaled(tensors, 2.0))
        total = mps.add(tensors, mpo.transposed(tensors))
        return LocalMPO(start, remove_dependence(total, check=check))


def _is_involution(symmetry: Symmetry) -> bool:
    match merged_steps(symmetry):
        case [Permutation(images)]:
            return all(images[image] == site for site, image in enumerate(images))
    return False
