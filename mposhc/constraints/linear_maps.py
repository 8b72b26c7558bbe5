"""The map L of a constraint, whose energy is ‖L x‖².

Every L is a sum Σ c M of *real maps* M, which keep Hermitian operators Hermitian. A real map acts
on listed strings for the exact path, and is an MPO for DMRG. The two share no code, so that each
path checks the other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import scipy.sparse as sp

from mposhc.constraints.mpo_factors import ComplexSummand, Summand, Terms
from mposhc.constraints.mpo_of_brackets import bracket_summand
from mposhc.constraints.sampling import foresee_listed
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mpo, mps
from mposhc.operators.actions import Images, added
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import AnyOperator, Operator, expand, from_strings, hermitian_kind
from mposhc.operators.repeated import listed
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check


class RealMap(ABC):
    """It keeps Hermitian operators Hermitian. The two methods must not call each other."""

    @abstractmethod
    def images(self, strings: Strings, site: Site) -> Images: ...

    @abstractmethod
    def mpo(self, n: int, site: Site, check: Check) -> list[Array] | None:
        """None if the map is zero."""


RealTerms = Sequence[tuple[complex, RealMap]]


class LinearMap(ABC):
    """L in the forms that the solvers take. A subclass may know a shorter way to them."""

    noise = 0.0  # the absolute error of the entries of its MPOs

    @abstractmethod
    def terms(self) -> RealTerms: ...

    @abstractmethod
    def sparse(self, strings: Strings, site: Site) -> Residuals:
        """L over its norm, as a matrix with a column for each string."""

    @abstractmethod
    def summand(self, n: int, site: Site, check: Check) -> Summand | ComplexSummand | None:
        """L over its norm, as MPOs. None if L is zero."""

    @classmethod
    def sparse_together(
        cls, maps: Sequence[Self], strings: Strings, site: Site
    ) -> Iterator[Residuals]:
        return (each.sparse(strings, site) for each in maps)

    def images(self, strings: Strings, site: Site) -> Images:
        """L itself on strings, up to a phase that makes the matrix real where it can be."""
        build = partial(_images, _without_phase(self.terms()), site)
        foresee_listed(build, strings)
        return build(strings)

    def mpos(self, n: int, site: Site, check: Check) -> Terms:
        """L itself as a sum of MPOs, up to the same phase."""
        built = ((c, piece.mpo(n, site, check)) for c, piece in _without_phase(self.terms()))
        return tuple((c, tensors) for c, tensors in built if tensors)


@dataclass(frozen=True, eq=False)
class Combination(LinearMap):
    """An L that is applied term by term. `norm` is that of its constraint."""

    parts: RealTerms
    norm: float
    noise: float = 0.0

    def terms(self) -> RealTerms:
        return self.parts

    def sparse(self, strings: Strings, site: Site) -> Residuals:
        if not self.norm:
            return Residuals.of_one(sp.csr_array((0, len(strings))), 0.0)
        return Residuals.of_one(self.images(strings, site)[1] / self.norm, self.norm)

    def summand(self, n: int, site: Site, check: Check) -> ComplexSummand | None:
        limits.CONSTRAINT_NORM.check(norm := self.norm)
        terms = self.mpos(n, site, check) if norm else ()
        scaled = tuple((c / abs(c), mps.scaled(tensors, abs(c) / norm)) for c, tensors in terms)
        return ComplexSummand((scaled,), norm**2, self.noise) if scaled else None


class Identity(RealMap):
    def images(self, strings: Strings, site: Site) -> Images:
        return strings, sp.csr_array(sp.eye_array(len(strings)))

    def mpo(self, n: int, site: Site, check: Check) -> list[Array]:
        return mpo.identity(n, len(site))


@dataclass(frozen=True, eq=False)
class HermitianBracket(RealMap):
    """-i[O, ·], or {O, ·} if it is `anti`, for a Hermitian O."""

    operator: Operator
    anti: bool

    def images(self, strings: Strings, site: Site) -> Images:
        if not self.anti:
            return algebra_of(site).commutator_images(expand(self.operator, site), strings)
        table, matrix = algebra_of(site).product_images(expand(self.operator, site), strings)
        return table, 2 * matrix.real

    def mpo(self, n: int, site: Site, check: Check) -> list[Array] | None:
        summand = bracket_summand(self.operator, self.anti, check)
        return mps.scaled(summand.factors[0].padded(n), summand.strength**0.5) if summand else None


def bracket_terms(op: AnyOperator, anti: bool = False) -> RealTerms:
    """[O, ·], or i{O, ·} if `anti`, for any O."""
    strings, values = expand(terms := listed(op), kind := hermitian_kind(terms))
    parts = [(c, part) for c, part in [(1j, values.real), (-1, values.imag)] if part.any()]
    return [(c, HermitianBracket(from_strings(strings, part, kind), anti)) for c, part in parts]


def images_with_phase(linear_map: LinearMap, strings: Strings, site: Site) -> Images:
    """`LinearMap.images`, where it matters that it is L itself and no multiple."""
    terms = [(c if complex(c).imag else complex(c).real, m) for c, m in linear_map.terms() if c]
    foresee_listed(build := partial(_images, terms, site), strings)
    return build(strings)


def _images(terms: RealTerms, site: Site, strings: Strings) -> Images:
    parts = ((c, piece.images(strings, site)) for c, piece in terms)
    if len(terms) == 1:
        ((c, (table, matrix)),) = parts
        return table, matrix * c
    return added(((table, matrix * c) for c, (table, matrix) in parts), len(strings))


def _without_phase(terms: RealTerms) -> RealTerms:
    present = [(complex(c), piece) for c, piece in terms if c]
    turned = [(c * abs(present[0][0]) / present[0][0], piece) for c, piece in present]
    return [(c if c.imag else c.real, piece) for c, piece in turned]
