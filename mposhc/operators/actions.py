"""The images of listed strings under a linear map: the strings that come out, and a matrix."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from mposhc.operators import tabled
from mposhc.operators.strings import Strings
from mposhc.support import limits
from mposhc.support.arrays import Array

# Output strings, and a matrix whose column i holds the image of input string i.
Images = tuple[Strings, sp.csr_array]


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
