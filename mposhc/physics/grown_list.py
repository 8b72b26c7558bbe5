"""A list of strings that grows where an objective falls most steeply, on any graph.

It is the method of Chertkov, Villalonga and Clark's BIOMS: optimise on a list, and add the strings
with the largest gradient. Here a string's score is its gradient squared over its curvature, which
is what the objective would gain by that string alone.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.foreign.recognition import recognised
from mposhc.operators.actions import Images
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import Operator, as_sum, expand, hermitian_kind
from mposhc.operators.repeated import Repeated
from mposhc.operators.strings import Strings
from mposhc.operators.sums import Sum, add, is_hermitian
from mposhc.sites.site import Site
from mposhc.support.arrays import Array

_SHORTLIST = 3  # candidates whose curvature is computed, for each that is taken


def hermitian_sum(name: str, op: Any) -> Operator:
    """The argument `name`, as a sum of strings on finitely many sites."""
    if isinstance(op, Repeated):
        raise InputError(
            f"{name} is repeated, and a list grows on finite ones. Use its on_lattice or on_chain."
        )
    own = as_sum(name, recognised(name, op, 0, None))
    if not is_hermitian(expand(own, hermitian_kind(own))[1]):
        raise InputError(f"{name} must be Hermitian. Add the missing conjugate terms.")
    return own


class GrownList:
    """The `strings`, and L = -i[H, ·] on them as a `matrix` whose rows are the `images`."""

    def __init__(self, H: Sum, site: Site, strings: Strings) -> None:
        self._H, self._site, self.strings = H, site, strings
        self.images, self.matrix = self._applied(strings)

    def _applied(self, strings: Strings) -> Images:
        table, matrix = algebra_of(self._site).commutator_images(self._H, strings)
        return table, sp.csr_array(matrix.real)

    @property
    def diagonal(self) -> Array:
        """‖L s‖² of each string."""
        return _diagonal(self.matrix)

    def pulled_back(self, residual: Sum, most: int) -> Sum:
        """Lᵀ on the `most` largest terms of a sum."""
        strings, values = largest(residual, most)
        table, matrix = self._applied(strings)
        return table, -(matrix @ values)

    def grown(
        self, values: Array, gradients: list[Sum], size: int, most: int, curvature: float
    ) -> Array | None:
        """Grow to `size` strings, and return the coefficients `values` on the new list.

        Past `most` strings, the least useful ones make room. `curvature` is what the objective adds
        to ‖L s‖². None if no string has a gradient.
        """
        candidates, slopes = add(gradients)
        which = Strings.concatenate([self.strings, candidates]).unique()[1]
        new = ~np.isin(which[len(self.strings) :], which[: len(self.strings)]) & (
            candidates.weights > 0
        )
        wanted = size - len(self.strings)
        candidates, slopes = largest((candidates.take(new), slopes[new]), _SHORTLIST * wanted)
        if not len(candidates):
            return None
        table, matrix = self._applied(candidates)
        gains = np.abs(slopes) ** 2 / (_diagonal(matrix) + curvature)
        taken = np.argsort(-gains, kind="stable")[:wanted]
        worth = values**2 * (self.diagonal + curvature)
        kept = np.sort(np.argsort(-worth, kind="stable")[: most - len(taken)])
        self._join([(self.images, self.matrix[:, kept]), (table, matrix[:, taken])])
        self.strings = Strings.concatenate([self.strings.take(kept), candidates.take(taken)])
        return np.append(values[kept], np.zeros(len(taken)))

    def _join(self, parts: list[Images]) -> None:
        used = [np.flatnonzero(np.diff(matrix.indptr)) for _, matrix in parts]
        tables = [table.take(rows) for (table, _), rows in zip(parts, used, strict=True)]
        self.images, places = Strings.concatenate(tables).unique()
        entries = sp.block_diag([m[rows] for (_, m), rows in zip(parts, used, strict=True)], "coo")
        shape = len(self.images), entries.shape[1]
        self.matrix = sp.csr_array((entries.data, (places[entries.row], entries.col)), shape)


def largest(terms: Sum, count: int) -> Sum:
    strings, values = terms
    chosen = np.argsort(-np.abs(values), kind="stable")[: min(count, int(np.count_nonzero(values)))]
    return strings.take(chosen), values[chosen]


def _diagonal(matrix: sp.csr_array) -> Array:
    return np.bincount(matrix.indices, matrix.data**2, matrix.shape[1])
