"""The entanglement of a pure state of spins."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.support.arguments import checked_sites, real


def renyi_entropy(state: ArrayLike, sites: Iterable[int], alpha: float = 2) -> float:
    """ln(tr ρ^alpha) / (1 - alpha) for the density matrix ρ of `sites`.

    `state` has 2^n amplitudes of any norm. `alpha=1` gives the von Neumann entropy.

    >>> round(renyi_entropy([1, 0, 0, 1], [0]), 6)  # ln 2
    0.693147
    """
    vector, alpha = np.asarray(state), real("alpha", alpha, minimum=0)
    n = vector.size.bit_length() - 1
    if vector.dtype.kind not in "iufc" or n < 1 or vector.shape != (2**n,):
        raise InputError(
            f"state must be one vector of 2^n amplitudes, not an array of shape {vector.shape} "
            f"and type {vector.dtype}."
        )
    if not np.isfinite(vector).all() or not vector.any():
        raise InputError("state must be finite and not zero.")
    inside = checked_sites("sites", sites, n)
    tensor = np.moveaxis(vector.reshape((2,) * n), inside, range(len(inside)))
    schmidt = scipy.linalg.svdvals(tensor.reshape(2 ** len(inside), -1) / np.abs(vector).max())
    # Rounding noise would count as entanglement at small alpha.
    ratios = np.square(schmidt[schmidt > 1e-13 * schmidt[0]] / schmidt[0])
    weights = ratios / ratios.sum()
    if abs(alpha - 1) < 1e-8:
        return abs(float(weights @ np.log(weights)))
    if np.isinf(alpha):
        return float(np.log(ratios.sum()))
    return abs(float((np.log((ratios**alpha).sum()) - alpha * np.log(ratios.sum())) / (1 - alpha)))
