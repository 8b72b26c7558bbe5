"""Spins 1/2 and single fermion modes, where two strings multiply to one, times a power of i."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.operators.actions import Images, added, check_entries, collected
from mposhc.operators.algebras.interface import Move, SiteAlgebra, check_product
from mposhc.operators.matrices import sparse_matrix
from mposhc.operators.products import (
    POWERS_OF_I,
    Pairs,
    all_pairs,
    commuting_pairs,
    hermitian_phase,
    interacting_pairs,
    multiply,
    touching_pairs,
)
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import Sum, add, collect, jordan_wigner, multiply_out
from mposhc.sites.catalogue import MAJORANA
from mposhc.support.arrays import Array, Indices, offsets_of, real_if_possible

_CHUNK = 250_000  # pairs multiplied at a time, which bounds the scratch memory
_CHUNK_FACTORS = 2**21


class BitAlgebra(SiteAlgebra):
    def bracket(self, left: Sum, right: Sum, sign: int) -> Sum:
        if self.site.ladder:
            i, j = _surviving_ladder_pairs(left[0], right[0], sign)
            strings, coefficients = self._sum_over((j, i), right, left)
            return add([self._sum_over((i, j), left, right), (strings, sign * coefficients)])
        pairs = (commuting_pairs if sign > 0 else interacting_pairs)(left[0], right[0], self.site)
        strings, coefficients = self._sum_over(pairs, left, right)
        return strings, 2 * coefficients

    def _sum_over(self, pairs: Pairs, left: Sum, right: Sum) -> Sum:
        sizes = offsets_of(left[0].weights[pairs[0]] + right[0].weights[pairs[1]] + 1)
        check_product(sizes[-1], left[0], right[0])
        cuts = np.searchsorted(sizes, np.arange(_CHUNK_FACTORS, sizes[-1], _CHUNK_FACTORS))
        parts = []
        for i, j in zip(np.split(pairs[0], cuts), np.split(pairs[1], cuts), strict=True):
            first, second = left[0].take(i), right[0].take(j)
            coefficients = _symmetric_product(left[1][i], right[1][j])
            if self.site.ladder:
                parts.append(collect(*multiply_out(_join(first, second), coefficients, self.site)))
            else:
                strings, phase = multiply(first, second, self.site)
                parts.append(collect(strings, coefficients * POWERS_OF_I[phase]))
        return parts[0] if len(parts) == 1 else add(parts)

    def commutator_images(self, operator: Sum, strings: Strings) -> Images:
        terms, values = operator[0], real_if_possible(operator[1])
        columns, chosen = interacting_pairs(strings, terms, self.site)
        check_entries(len(columns))

        def part(own: slice) -> Images:
            table, turns = multiply(terms.take(chosen[own]), strings.take(columns[own]), self.site)
            entries = 2 * values[chosen[own]] * (2 - turns)
            return collected(table, entries, columns[own], len(strings))

        starts = range(0, len(columns), _CHUNK)
        return added((part(slice(start, start + _CHUNK)) for start in starts), len(strings))

    def product_images(self, operator: Sum, strings: Strings) -> Images:
        terms, values = operator
        check_entries(len(terms) * len(strings))
        columns, chosen = all_pairs(np.arange(len(strings)), np.arange(len(terms)))
        table, turns = multiply(terms.take(chosen), strings.take(columns), self.site)
        return collected(table, values[chosen] * POWERS_OF_I[turns], columns, len(strings))

    def bracket_rows(
        self, terms: Strings, values: Array, parts: Indices, anti: bool, strings: Strings
    ) -> tuple[sp.csr_array, Indices]:
        columns, chosen = (commuting_pairs if anti else interacting_pairs)(
            strings, terms, self.site
        )
        check_entries(_size(strings, terms, parts, columns, chosen))
        entries, pair_parts = 2 * values[chosen], parts[chosen]

        # A lone string sends different strings to different products, so those need not be formed.
        products = columns.copy()
        in_sums = np.flatnonzero(np.bincount(parts)[pair_parts] > 1)
        tables, inverses, listed = [], [np.zeros(0, np.int64)], 0
        for start in range(0, len(in_sums), _CHUNK):
            pairs = in_sums[start : start + _CHUNK]
            table, phases = multiply(
                strings.take(columns[pairs]), terms.take(chosen[pairs]), self.site
            )
            entries[pairs] *= 1 - (phases & 2)
            table, inverse = table.unique()
            tables.append(table)
            inverses.append(inverse + listed)
            listed += len(table)
        products[in_sums] = np.concatenate(inverses)
        if len(tables) > 1:
            products[in_sums] = Strings.concatenate(tables).unique()[1][products[in_sums]]

        width = max(listed, len(strings))
        keys, rows = np.unique(pair_parts * width + products, return_inverse=True)
        matrix = sp.csr_array((entries, (rows, columns)), shape=(len(keys), len(strings)))
        return matrix, keys // width // 2

    def placed(self, strings: Strings, values: Coefficients, move: Move) -> Sum:
        values = values * POWERS_OF_I[hermitian_phase(strings)] if self.site == MAJORANA else values
        moved = Strings(strings.offsets, move(strings), strings.letters)
        return multiply_out(moved, values, self.site)

    def matrix(self, strings: Strings, values: Coefficients, n: int) -> sp.csr_array:
        return sparse_matrix(strings, values, n)

    def matrix_form(self, strings: Strings) -> tuple[Strings, Array]:
        if not self.site.fermionic:
            return super().matrix_form(strings)
        return jordan_wigner(strings, self.site)

    def from_matrix_form(self, strings: Strings) -> tuple[Strings, Array]:
        if not self.site.fermionic:
            return super().from_matrix_form(strings)
        return jordan_wigner(strings, self.site.matrices)


def _size(
    strings: Strings, terms: Strings, parts: Indices, columns: Indices, chosen: Indices
) -> float:
    """In entries of the matrix, or what the products that must be formed take, if that is more."""
    in_sums = np.bincount(parts)[parts[chosen]] > 1
    factors = strings.weights[columns[in_sums]].sum() + terms.weights[chosen[in_sums]].sum()
    return max(len(columns), factors / 8)


def _surviving_ladder_pairs(left: Strings, right: Strings, sign: int) -> Pairs:
    """Pairs that share a site, and the disjoint ones whose two orders add up."""
    odd_left, odd_right = left.odd_counts % 2 == 1, right.odd_counts % 2 == 1
    blocks = [touching_pairs(left, right)]
    if sign < 0:
        blocks.append(all_pairs(np.flatnonzero(odd_left), np.flatnonzero(odd_right)))
    else:
        blocks.append(all_pairs(np.flatnonzero(~odd_left), np.arange(len(right))))
        blocks.append(all_pairs(np.flatnonzero(odd_left), np.flatnonzero(~odd_right)))
    stride = max(len(right), 1)
    return np.divmod(np.unique(np.concatenate([i * stride + j for i, j in blocks])), stride)


def _symmetric_product(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x * y, rounded the same as y * x, which a fused multiply-add does not promise."""
    result = np.empty(len(x), complex)
    result.real = x.real * y.real - x.imag * y.imag
    result.imag = x.real * y.imag + x.imag * y.real
    return result


def _join(first: Strings, second: Strings) -> Strings:
    """Row i of the first table followed by row i of the second."""
    alternating = np.arange(2 * len(first)).reshape(2, -1).T.ravel()
    halves = Strings.concatenate([first, second]).take(alternating)
    return Strings(halves.offsets[::2], halves.sites, halves.letters)
