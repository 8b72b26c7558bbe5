"""Sites of any dimension, where two letters multiply to a sum that a table gives."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from mposhc.errors import LimitError
from mposhc.operators import tabled
from mposhc.operators.actions import Images, added, check_entries, collected, summed
from mposhc.operators.algebras.interface import Move, SiteAlgebra
from mposhc.operators.fermion_form import product_phases
from mposhc.operators.matrices import tabled_matrix
from mposhc.operators.products import Pairs, all_pairs, touching_pairs
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import Sum, add, exchange_signs
from mposhc.support.arrays import Array, Indices, real_if_possible


class TableAlgebra(SiteAlgebra):
    """Between Hermitian strings s and t, {s, t} = 2 Re(st) and [s, t] = 2i Im(st)."""

    def _products(
        self, strings: Strings, terms: Strings, rows: Indices, chosen: Indices, part: str
    ) -> Iterator[tabled.Products]:
        return tabled.products(strings, terms, rows, chosen, tabled.product_table(self.site), part)

    def _may_not_commute(self, left: Strings, right: Strings) -> Pairs:
        return touching_pairs(left, right)

    def bracket(self, left: Sum, right: Sum, sign: int) -> Sum:
        every = (np.arange(len(side[0])) for side in (left, right))
        pairs = all_pairs(*every) if sign > 0 else self._may_not_commute(left[0], right[0])
        strings, coefficients = self._sum_over(pairs, left, right, "real" if sign > 0 else "imag")
        return strings, coefficients * (2 if sign > 0 else 2j)

    def _sum_over(self, pairs: Pairs, left: Sum, right: Sum, part: str = "") -> Sum:
        i, j = pairs
        parts = [
            (
                tabled.written(found, right[0], left[0], j, i),
                found.values * left[1][i[found.pairs]] * right[1][j[found.pairs]],
            )
            for found in self._products(right[0], left[0], j, i, part)
        ]
        return add(parts, self.site)

    def commutator_images(self, operator: Sum, strings: Strings) -> Images:
        terms, values = operator[0], 2 * real_if_possible(operator[1])
        parts = self._images(terms, values, strings, self._may_not_commute(strings, terms), "imag")
        return added(parts, len(strings))

    def product_images(self, operator: Sum, strings: Strings) -> Images:
        check_entries(len(operator[0]) * len(strings))
        pairs = all_pairs(np.arange(len(strings)), np.arange(len(operator[0])))
        return added(self._images(*operator, strings, pairs), len(strings))

    def _images(
        self, terms: Strings, values: Array, strings: Strings, pairs: Pairs, part: str = ""
    ) -> Iterator[Images]:
        columns, chosen = pairs
        check_entries(len(columns))
        for found in self._products(strings, terms, columns, chosen, part):
            table = tabled.written(found, strings, terms, columns, chosen)
            entries = found.values * values[chosen[found.pairs]]
            yield collected(table, entries, columns[found.pairs], len(strings))

    def bracket_rows(
        self, terms: Strings, values: Array, parts: Indices, anti: bool, strings: Strings
    ) -> tuple[sp.csr_array, Indices]:
        """The products are told apart by their keys, and never written out."""
        every = np.arange(len(strings)), np.arange(len(terms))
        columns, chosen = all_pairs(*every) if anti else self._may_not_commute(strings, terms)
        check_entries(len(columns))
        salts = np.random.default_rng(0).integers(2**63, size=parts.max(initial=0) + 1)
        found = [(np.zeros(0), *np.zeros((3, 0), np.int32))]
        for each in self._products(strings, terms, columns, chosen, "real" if anti else "imag"):
            term = chosen[each.pairs]
            entry = 2 * each.values * values[term], each.keys + salts[parts[term]]
            found.append(
                (*entry, columns[each.pairs].astype(np.int32), parts[term].astype(np.int32))
            )
            check_entries(sum(len(part[0]) for part in found))
        entries, keys, columns, owners = map(np.concatenate, zip(*found, strict=True))
        del found, chosen
        _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
        matrix = summed(entries, rows.astype(np.int32), columns, (len(firsts), len(strings)))
        order = np.lexsort((columns[firsts], owners[firsts]))
        return matrix[order], owners[firsts][order].astype(np.int64) // 2

    def placed(self, strings: Strings, values: Coefficients, move: Move) -> Sum:
        site = self.site
        factors, before = tabled.other_form(strings, site)
        sites = move(factors)
        order = np.argsort(factors.rows * (sites.max(initial=0) + 1) + sites, kind="stable")
        signs = exchange_signs(factors, order, site.odd_factors(factors)) if site.graded else 1
        in_order = Strings(factors.offsets, sites[order], factors.letters[order])
        moved, after = tabled.other_form(in_order, site, back=True)
        return moved, values * before * signs * after

    def matrix(self, strings: Strings, values: Coefficients, n: int) -> sp.csr_array:
        return tabled_matrix(strings, values, n, self.site)

    def factors(self, strings: Strings) -> Strings:
        return tabled.other_form(strings, self.site)[0]


class FermionFormAlgebra(TableAlgebra):
    """Custom sites of fermions. The MPS of an operator is in matrix form all the same."""

    def _products(
        self, strings: Strings, terms: Strings, rows: Indices, chosen: Indices, part: str
    ) -> Iterator[tabled.Products]:
        table, phases = tabled.product_table(self.site), partial(product_phases, kind=self.site)
        return tabled.products(strings, terms, rows, chosen, table, part, phases)

    def _may_not_commute(self, left: Strings, right: Strings) -> Pairs:
        """Two odd strings anticommute however far apart they are."""
        (i, j), first, second = touching_pairs(left, right), *map(self.site.parities, (left, right))
        even, odd = ~(first[i] & second[j]), all_pairs(*map(np.flatnonzero, (first, second)))
        return np.append(i[even], odd[0]), np.append(j[even], odd[1])

    def matrix_form(self, strings: Strings) -> tuple[Strings, Array]:
        raise LimitError(
            "On a custom site of fermions, the exact path needs each constraint as a sum of "
            'strings or a Circuit, and not as a state or a dense MPO. Try method="dmrg".'
        )

    def from_matrix_form(self, strings: Strings) -> tuple[Strings, Array]:
        """The same letters. That is another operator, but has the same parity, and if that is even
        the same first and last site. So it serves to list such a space, and to test membership.
        """
        return super().from_matrix_form(strings)
