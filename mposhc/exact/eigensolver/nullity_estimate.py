"""The size of a large null space, estimated before it is found.

The part of a Gaussian vector that lies in a subspace of dimension k has the squared norm k ± √(2k).
One least-squares solve gives that part for the null spaces of all blocks at once.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.errors import LimitError
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices
from mposhc.support.least_squares import null_part

_MOST_STEPS = 1000
_DEVIATIONS = 3


class TooManyNull(LimitError):
    """The null space is too large to hold. It has at `least` so many operators."""

    least = 0.0


def estimated_nullities(matrix: sp.csr_array, labels: Indices, tol: float) -> Array:
    """For each block, to which `labels` assign the columns. Zeros if the solve is too slow."""
    start = np.random.default_rng(0).standard_normal(len(labels))
    part = null_part(matrix, start, _MOST_STEPS)[0]
    # Then directions whose residual is over tol have a squared norm below 1 in all.
    is_null = np.linalg.norm(matrix @ part) <= tol
    return np.bincount(labels, weights=part**2) * is_null


def check_estimate(nullities: Array, widths: Indices) -> None:
    """Refuse a null space that is clearly too large to hold."""
    entries, total = float(nullities @ widths), nullities.sum()
    if entries - _DEVIATIONS * np.sqrt(2 * nullities @ widths**2.0) <= limits.EXACT_ENTRIES.most:
        return
    margin = _DEVIATIONS * np.sqrt(2 * total)
    what = f"The null space has {total:,.0f} ± {margin:,.0f} operators, and"
    way_out = "Ask for fewer with count=, or use fewer sites."
    error = TooManyNull(*limits.EXACT_ENTRIES.error(entries, what=what, way_out=way_out).args)
    error.least = total - margin
    raise error
