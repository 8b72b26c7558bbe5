"""Commutators and anticommutators with sums of strings, as sparse matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.constraints.sampling import foresee_listed
from mposhc.operators import tabled
from mposhc.operators.actions import check_entries, summed
from mposhc.operators.operator import Operator, expand
from mposhc.operators.products import (
    all_pairs,
    commuting_pairs,
    interacting_pairs,
    multiply,
    touching_pairs,
)
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Indices

_CHUNK = 250_000  # pairs multiplied at a time, which bounds the scratch memory


@dataclass(frozen=True)
class Residuals:
    """The residuals of several constraints, each relative to its own norm, stacked.

    Row i belongs to constraint `owners[i]`, whose energy is that of its rows times
    `scales[owners[i]]`. Rescaling a constraint changes its scale and nothing else.
    """

    matrix: sp.csr_array
    owners: Indices
    scales: NDArray[np.float64]

    @staticmethod
    def of_one(matrix: sp.csr_array, scale: float) -> Residuals:
        return Residuals(matrix, np.zeros(matrix.shape[0], np.int64), np.array([scale]))

    def in_energy_units(self) -> sp.csr_array:
        """The factor L of the superoperator Hamiltonian LᵀL."""
        matrix = self.matrix
        data = matrix.data * np.repeat(self.scales[self.owners], np.diff(matrix.indptr))
        return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def bracket_residuals(
    operators: Sequence[Operator], strings: Strings, kind: Site, *, anti: bool
) -> Residuals:
    """The (anti)commutators of each string with each operator, in all the strings they produce."""
    terms, values, parts, scales = hermitian_parts(operators, kind, anti)
    build = partial(_by_table if kind.tabled else _by_bits, terms, values, parts, kind, anti)
    foresee_listed(build, strings)
    return Residuals(*build(strings), scales)


def _by_bits(
    terms: Strings,
    values: NDArray[np.float64],
    parts: Indices,
    kind: Site,
    anti: bool,
    strings: Strings,
) -> tuple[sp.csr_array, Indices]:
    """On sites of two states, where two strings multiply to one."""
    columns, chosen = (commuting_pairs if anti else interacting_pairs)(strings, terms, kind)
    check_entries(_size(strings, terms, parts, columns, chosen))
    entries, pair_parts = 2 * values[chosen], parts[chosen]

    # A lone string sends different strings to different products, so those need not be formed.
    products = columns.copy()
    in_sums = np.flatnonzero(np.bincount(parts)[pair_parts] > 1)
    tables, inverses, listed = [], [np.zeros(0, np.int64)], 0
    for start in range(0, len(in_sums), _CHUNK):
        pairs = in_sums[start : start + _CHUNK]
        table, phases = multiply(strings.take(columns[pairs]), terms.take(chosen[pairs]), kind)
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


def _by_table(
    terms: Strings,
    values: NDArray[np.float64],
    parts: Indices,
    kind: Site,
    anti: bool,
    strings: Strings,
) -> tuple[sp.csr_array, Indices]:
    """The products are told apart by their keys, and never written out."""
    every = np.arange(len(strings)), np.arange(len(terms))
    columns, chosen = all_pairs(*every) if anti else touching_pairs(strings, terms)
    check_entries(len(columns))
    salts = np.random.default_rng(0).integers(2**63, size=parts.max(initial=0) + 1)
    found = [(np.zeros(0), *np.zeros((3, 0), np.int32))]
    for each in tabled.products(strings, terms, columns, chosen, kind, "real" if anti else "imag"):
        term = chosen[each.pairs]
        entry = 2 * each.values * values[term], each.keys + salts[parts[term]]
        found.append((*entry, columns[each.pairs].astype(np.int32), parts[term].astype(np.int32)))
        check_entries(sum(len(part[0]) for part in found))
    entries, keys, columns, owners = map(np.concatenate, zip(*found, strict=True))
    del found, chosen
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    matrix = summed(entries, rows.astype(np.int32), columns, (len(firsts), len(strings)))
    order = np.lexsort((columns[firsts], owners[firsts]))
    return matrix[order], owners[firsts][order].astype(np.int64) // 2


def _size(
    strings: Strings, terms: Strings, parts: Indices, columns: Indices, chosen: Indices
) -> float:
    """In entries of the matrix, or what the products that must be formed take, if that is more."""
    in_sums = np.bincount(parts)[parts[chosen]] > 1
    factors = strings.weights[columns[in_sums]].sum() + terms.weights[chosen[in_sums]].sum()
    return max(len(columns), factors / 8)


def hermitian_parts(
    operators: Sequence[Operator], kind: Site, keep_identity: bool
) -> tuple[Strings, NDArray[np.float64], Indices, NDArray[np.float64]]:
    """All terms, their real values over the norm, their parts, and each operator's norm.

    Parts 2k and 2k + 1 are the Hermitian O₁ and O₂ of operator k = O₁ + i O₂. On Hermitian
    unknowns their residuals are orthogonal.
    """
    sums = [expand(op, kind) for op in operators]
    terms = Strings.concatenate([table for table, _ in sums])
    values = np.concatenate([coefficients for _, coefficients in sums])
    owners = np.repeat(np.arange(len(sums)), [len(table) for table, _ in sums])
    if not keep_identity:
        values = np.where(terms.weights > 0, values, 0)
    components = np.column_stack([values.real, values.imag])
    rows, which = np.nonzero(components)
    reals, owners = components[rows, which], owners[rows]
    largest = np.zeros(len(sums))
    np.maximum.at(largest, owners, np.abs(reals))
    reals = reals / largest[owners]  # so that the squares neither overflow nor vanish
    norms = np.sqrt(np.bincount(owners, reals**2, len(sums)))
    return terms.take(rows), reals / norms[owners], 2 * owners + which, largest * norms
