"""A sparse orthonormal basis of the vectors that are orthogonal to a few given ones."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.support.arrays import Array
from mposhc.support.linalg import svd

# A combination of operators of norm 1 with less than this inside a space has no part there. It is
# above the error of a variational result, so that H and a computed copy of it count as one.
NEGLIGIBLE_PART = 1e-6
_ROUNDING = 1e-15


def complement(columns: Array) -> sp.csr_array:
    """As for Haar's wavelets, neighbours are combined level by level, in m log m entries."""
    size = len(columns)
    used = np.flatnonzero(np.abs(columns).max(axis=1, initial=0) > _ROUNDING)
    one = sp.csc_array(sp.eye_array(size))
    if not len(used):
        return sp.csr_array(one)
    directions, weights, _ = svd(columns[used])
    directions = directions[:, weights > NEGLIGIBLE_PART]
    if not (k := directions.shape[1]):
        return sp.csr_array(one)
    parts, coarse = [one[:, np.setdiff1d(np.arange(size), used)]], one[:, used]
    while len(directions) > k:
        width = min(len(directions), 2 * k)
        groups = len(directions) // width
        turns, triangles = np.linalg.qr(
            directions[: groups * width].reshape(groups, width, k), "complete"
        )
        blocks = sp.bsr_array((turns, np.arange(groups), np.arange(groups + 1)))
        turned, kept = (
            sp.csc_array(coarse[:, : groups * width] @ blocks),
            np.arange(groups * width) % width < k,
        )
        parts.append(turned[:, ~kept])
        coarse = sp.hstack([turned[:, kept], coarse[:, groups * width :]], format="csc")
        directions = np.vstack([triangles[:, :k].reshape(-1, k), directions[groups * width :]])
    result = sp.csr_array(sp.hstack(parts))
    result.data[np.abs(result.data) < _ROUNDING / 10] = 0
    result.eliminate_zeros()
    return result
