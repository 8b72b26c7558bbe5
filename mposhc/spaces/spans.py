"""An orthonormal basis for the span of some operators."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.operators.operator import Operator, expand
from mposhc.operators.strings import Strings
from mposhc.operators.sums import Sum
from mposhc.sites.site import Site
from mposhc.spaces.basis import Basis
from mposhc.support import limits
from mposhc.support.arrays import Indices, offsets_of
from mposhc.support.gram import gram, gram_entries
from mposhc.support.graphs import alone_and_grouped, column_blocks

DEPENDENT = 1e-13  # the distance of an operator of norm 1 from the span of the others
_ORTHOGONAL = 1e-15
_WAY_OUT = "Give fewer operators, or ones that are orthogonal to each other."


def span_basis(operators: Sequence[Operator], kind: Site, over_c: bool) -> Basis:
    """Gram-Schmidt in the order given, without the operators that depend on others."""
    strings, columns = unit_columns([expand(op, kind) for op in operators if op], over_c)
    limits.EXACT_ENTRIES.check(
        gram_entries(columns.tocsr()), what="Comparing the operators", way_out=_WAY_OUT
    )
    overlaps = columns.conj().T @ columns if over_c else gram(columns.tocsr())
    labels = column_blocks(sp.csr_array(abs(overlaps) > _ORTHOGONAL))
    alone, groups = alone_and_grouped(labels)
    kept, parts = [alone], [columns[:, alone]]
    for members in groups:
        block = columns[:, members]
        used, places = np.unique(block.indices, return_inverse=True)
        limits.EXACT_ENTRIES.check(
            len(used) * len(members), what="Orthonormalising the operators", way_out=_WAY_OUT
        )
        dense = sp.csc_array((block.data, places, block.indptr), (len(used), len(members)))
        chosen, vectors = _orthonormal(dense.toarray())
        thin = sp.csc_array(np.where(np.abs(vectors) > 1e-17, vectors, 0))
        shape = (len(strings), len(chosen))
        parts.append(sp.csc_array((thin.data, used[thin.indices], thin.indptr), shape))
        kept.append(members[chosen])
    isometry = sp.hstack(parts, format="csc")[:, np.argsort(np.concatenate(kept))]
    return Basis(strings, sp.csr_array(isometry))


def unit_columns(sums: Sequence[Sum], over_c: bool = False) -> tuple[Strings, sp.csc_array]:
    """All the strings of some sums, and each sum, or its real part, as a column of norm 1."""
    strings, rows = Strings.concatenate([table for table, _ in sums]).unique()
    parts = (values if over_c else values.real for _, values in sums)
    values = np.concatenate([part / scipy.linalg.norm(part) for part in parts])
    starts = offsets_of([len(table) for table, _ in sums])
    return strings, sp.csc_array((values, rows, starts), shape=(len(strings), len(sums)))


def _orthonormal(columns: NDArray[np.float64]) -> tuple[Indices, NDArray[np.float64]]:
    """Which columns are independent, and orthonormal vectors that follow them in order."""
    triangle, pivots = scipy.linalg.qr(columns, mode="r", pivoting=True)
    chosen = np.sort(pivots[: np.count_nonzero(np.abs(np.diagonal(triangle)) > DEPENDENT)])
    vectors, triangle = np.linalg.qr(columns[:, chosen])
    return chosen, vectors * np.where(np.diagonal(triangle).real < 0, -1, 1)
