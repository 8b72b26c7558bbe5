"""Complex matrices for a solver of real ones."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.exact.subspace import singular_directions
from mposhc.networks.pairs import independent_mixes
from mposhc.support.clock import OutOfTime
from mposhc.support.graphs import components, members_of


def real_form(residuals: Residuals, complex_unknown: bool) -> Residuals:
    """A complex unknown is its real part above its imaginary part, which doubles every level."""
    matrix = residuals.matrix
    if not complex_unknown and not np.iscomplexobj(matrix):
        return residuals
    real, imag = matrix.real, matrix.imag
    blocks = [[real, -imag], [imag, real]] if complex_unknown else [[real], [imag]]
    stacked = sp.csr_array(sp.block_array(blocks, format="csr"))
    stacked.eliminate_zeros()
    owners = np.tile(residuals.owners, 2)
    rows = np.flatnonzero(np.diff(stacked.indptr))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    return Residuals(stacked[rows], owners[rows], residuals.scales)


def once_each(vectors: sp.csc_array, factor: sp.csr_array) -> tuple[sp.csc_array, bool]:
    """Complex Ritz vectors, by ascending |factor x|, from real ones among which are x and ix.

    Also whether there was time for all of them.
    """
    size = vectors.shape[0] // 2
    joined = sp.csc_array(vectors[:size] + 1j * vectors[size:])
    gram = sp.csr_array(joined.conj().T @ joined)
    parts, sizes = [joined[:, :0]], [np.zeros(0)]
    groups = members_of(components(abs(gram) > 1e-13))
    for members in groups:
        columns = joined[:, members]
        used = np.unique(columns.indices)
        span = columns[used].toarray() @ independent_mixes(gram[members][:, members].toarray())
        own = factor[:, used]
        try:
            roots, span = singular_directions(own[np.flatnonzero(np.diff(own.indptr))], span)
        except OutOfTime:
            break
        part = sp.csc_array(span)
        parts.append(sp.csc_array((part.data, used[part.indices], part.indptr), (size, len(roots))))
        sizes.append(roots)
    order = np.argsort(np.concatenate(sizes), kind="stable")
    return sp.hstack(parts, format="csc")[:, order], len(parts) > len(groups)
