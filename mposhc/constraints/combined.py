"""The base of the kinds of constraint that are given by their `linear_map` alone."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint
from mposhc.constraints.linear_maps import LinearMap, images_under, mpos_of
from mposhc.constraints.mpo_factors import ComplexSummand
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.networks import mps
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.clock import Check


@dataclass(frozen=True, eq=False)
class Combined(Constraint):
    """L is a complex sum of real maps, each of which both paths can apply."""

    not_on_infinite_chains = ""

    @abstractmethod
    def linear_map(self) -> LinearMap: ...

    def sparse(self, strings: Strings, site: Site) -> Residuals:
        norm, matrix = self.norm(), sp.csr_array((0, len(strings)))
        if norm:
            matrix = images_under(self.linear_map(), strings, site)[1] / norm
        return Residuals(matrix, np.zeros(matrix.shape[0], np.int64), np.array([norm]))

    def summand(self, n: int, site: Site, check: Check) -> ComplexSummand | None:
        limits.CONSTRAINT_NORM.check(norm := self.norm())
        terms = mpos_of(self.linear_map(), n, site, check) if norm else ()
        scaled = tuple((c / abs(c), mps.scaled(tensors, abs(c) / norm)) for c, tensors in terms)
        return ComplexSummand((scaled,), norm**2, self.noise) if scaled else None
