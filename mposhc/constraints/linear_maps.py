"""A constraint's L as a complex combination of real maps, each of which both paths can apply."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import scipy.sparse as sp

from mposhc.constraints.mpo_factors import Terms
from mposhc.constraints.mpo_of_brackets import bracket_summand
from mposhc.constraints.sampling import foresee_listed
from mposhc.networks import mpo, mps
from mposhc.operators.actions import Images, added, commutator_images
from mposhc.operators.operator import AnyOperator, Operator, expand, from_strings, hermitian_kind
from mposhc.operators.repeated import listed
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.support.clock import Check


class RealMap(ABC):
    """It keeps Hermitian operators Hermitian. The two methods must not call each other."""

    @abstractmethod
    def images(self, strings: Strings, site: Site) -> Images: ...

    @abstractmethod
    def mpo(self, n: int, site: Site, check: Check) -> list[Array] | None:
        """None if the map is zero."""


LinearMap = Sequence[tuple[complex, RealMap]]


class Identity(RealMap):
    def images(self, strings: Strings, site: Site) -> Images:
        return strings, sp.csr_array(sp.eye_array(len(strings)))

    def mpo(self, n: int, site: Site, check: Check) -> list[Array]:
        return mpo.identity(n, len(site))


@dataclass(frozen=True, eq=False)
class Commutator(RealMap):
    """-i[O, ·] for a Hermitian O."""

    operator: Operator

    def images(self, strings: Strings, site: Site) -> Images:
        return commutator_images(expand(self.operator, site), strings, site)

    def mpo(self, n: int, site: Site, check: Check) -> list[Array] | None:
        summand = bracket_summand(self.operator, False, check)
        return mps.scaled(summand.factors[0].padded(n), summand.strength**0.5) if summand else None


def commutator_with(op: AnyOperator) -> LinearMap:
    """[O, ·] for any O."""
    strings, values = expand(terms := listed(op), kind := hermitian_kind(terms))
    parts = (1j, values.real), (-1, values.imag)
    return [(c, Commutator(from_strings(strings, part, kind))) for c, part in parts if part.any()]


def images_under(linear_map: LinearMap, strings: Strings, site: Site) -> Images:
    """Up to a phase, which makes the matrix real where it can be."""
    build = partial(_images_under, linear_map, site)
    foresee_listed(build, strings)
    return build(strings)


def _images_under(linear_map: LinearMap, site: Site, strings: Strings) -> Images:
    parts = ((c, piece.images(strings, site)) for c, piece in _without_phase(linear_map))
    if len(linear_map) == 1:
        ((c, (table, matrix)),) = parts
        return table, matrix * c
    return added(((table, matrix * c) for c, (table, matrix) in parts), len(strings))


def mpos_of(linear_map: LinearMap, n: int, site: Site, check: Check) -> Terms:
    built = ((c, piece.mpo(n, site, check)) for c, piece in _without_phase(linear_map))
    return tuple((c, tensors) for c, tensors in built if tensors)


def _without_phase(linear_map: LinearMap) -> LinearMap:
    present = [(complex(c), piece) for c, piece in linear_map if c]
    turned = [(c * abs(present[0][0]) / present[0][0], piece) for c, piece in present]
    return [(c if c.imag else c.real, piece) for c, piece in turned]
