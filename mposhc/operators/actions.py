"""Linear maps on listed strings, with the strings that they lead to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from mposhc.operators import tabled
from mposhc.operators.products import (
    POWERS_OF_I,
    Pairs,
    all_pairs,
    interacting_pairs,
    multiply,
    touching_pairs,
)
from mposhc.operators.strings import Strings
from mposhc.operators.sums import Sum
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array

# Output strings, and a matrix whose column i holds the image of input string i.
Images = tuple[Strings, sp.csr_array]

_CHUNK = 250_000  # pairs multiplied at a time, which bounds the scratch memory


def check_entries(count: float) -> None:
    limits.EXACT_ENTRIES.check(
        count,
        what="The matrix of the constraints",
        way_out='Use method="dmrg", lower span or weights, or give constraints with fewer terms.',
    )


def summed(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> sp.csr_array:
    """A matrix whose repeated entries are added. What cancels to rounding is left out."""
    matrix = sp.csr_array((values, (rows, columns)), shape=shape)
    if matrix.nnz < len(values):
        sizes = sp.csr_array((np.abs(values), (rows, columns)), shape=shape)
        matrix.data[np.abs(matrix.data) < tabled.CANCELLED * sizes.data] = 0
        matrix.eliminate_zeros()
    return matrix


def collected(strings: Strings, values: Array, columns: Array, width: int) -> Images:
    """From one string, one value and one column for each entry."""
    distinct, rows = strings.unique()
    return distinct, summed(values, rows, columns, (len(distinct), width))


def added(parts: Iterable[Images], width: int) -> Images:
    """The sum of maps on the same `width` strings, whose outputs may repeat."""
    tables, matrices = [], [sp.csr_array((0, width))]
    for table, matrix in parts:
        tables.append(table)
        matrices.append(matrix)
        check_entries(sum(each.nnz for each in matrices))
    distinct, rows = Strings.concatenate(tables).unique()
    entries = sp.vstack(matrices, format="coo")
    return distinct, summed(entries.data, rows[entries.row], entries.col, (len(distinct), width))


def commutator_images(operator: Sum, strings: Strings, kind: Site) -> Images:
    """-i[O, ·], which is real for a Hermitian O."""
    terms, given = operator
    values: Array = given if given.imag.any() else given.real
    if kind.tabled:
        pairs = touching_pairs(strings, terms)
        return added(_by_table(strings, terms, 2 * values, kind, pairs, "imag"), len(strings))
    columns, chosen = interacting_pairs(strings, terms, kind)
    check_entries(len(columns))

    def part(chunk: slice) -> Images:
        table, turns = multiply(terms.take(chosen[chunk]), strings.take(columns[chunk]), kind)
        entries = 2 * values[chosen[chunk]] * (2 - turns)
        return collected(table, entries, columns[chunk], len(strings))

    starts = range(0, len(columns), _CHUNK)
    return added((part(slice(start, start + _CHUNK)) for start in starts), len(strings))


def product_images(operator: Sum, strings: Strings, kind: Site) -> Images:
    """O times each string."""
    terms, values = operator
    check_entries(len(terms) * len(strings))
    columns, chosen = all_pairs(np.arange(len(strings)), np.arange(len(terms)))
    if kind.tabled:
        return added(_by_table(strings, terms, values, kind, (columns, chosen), ""), len(strings))
    table, turns = multiply(terms.take(chosen), strings.take(columns), kind)
    return collected(table, values[chosen] * POWERS_OF_I[turns], columns, len(strings))


def _by_table(
    strings: Strings, terms: Strings, values: Array, kind: Site, pairs: Pairs, part: str
) -> Iterator[Images]:
    columns, chosen = pairs
    check_entries(len(columns))
    for found in tabled.products(strings, terms, columns, chosen, kind, part):
        table, entries = tabled.written(found, strings, terms, columns, chosen), found.values
        yield collected(
            table, entries * values[chosen[found.pairs]], columns[found.pairs], len(strings)
        )
