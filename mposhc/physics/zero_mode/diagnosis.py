"""Whether a design has more zero modes than the two it was made for, and why.

With D_j = α¹_j β²_j - β¹_j α²_j non-zero on every site, the number of modes is twice the nullity
of the graph Laplacian with weights J_ij D_i D_j. That settles trees, and components whose weights
share a sign, with no numerics. The other designs are counted.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import LimitError
from mposhc.operators.operator import Operator
from mposhc.physics.zero_mode.bonds import BondTable, ModePair
from mposhc.physics.zero_mode.search import TOL, null_amplitudes
from mposhc.support.arrays import Array, Indices
from mposhc.support.graphs import components

_SHOWN = 6


class ZeroModeWarning(UserWarning):
    """A design has more zero modes than the two it was made for. The message says why.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ZeroModeWarning)
    """


def extra_modes(H: Operator, modes: ModePair, table: BondTable, every_site: bool) -> str:
    """The text of the warning, or "" if there are exactly two modes.

    Unless `every_site`, a site that neither a mode nor a bond touches is no part of the design.
    """
    n = modes.n
    present = np.full(n, every_site)
    for mode in modes.first, modes.second:
        present[np.nonzero(mode.mantissa)[0]] = True
    present[table.pairs] = True
    live = table.coefficients.any(axis=1) & ~table.underflowed
    pairs = table.pairs[live]
    graph = sp.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n, n))
    labels = components(graph)
    size = int(labels.max()) + 1
    absent = n - int(present.sum())

    signs = np.sign(modes.determinants().mantissa)
    weights = table.signs[live] * signs[pairs].prod(axis=1)
    owners = labels[pairs[:, 0]]
    negative, zero, positive = (
        np.bincount(owners[weights == s], minlength=size) for s in (-1, 0, 1)
    )
    mixed = (negative > 0) & (positive > 0) & (negative + zero + positive >= np.bincount(labels))
    doubtful = mixed | (zero > 0)

    counts = np.full(size, 2)
    if doubtful.any():
        try:
            vectors, complete = null_amplitudes(H, n, TOL)
        except LimitError:
            complete = False
        if not complete:
            return (
                "The design may have more than 2 zero modes: they could not be counted. Give all "
                "the weights J_ij D_i D_j one sign, or pass check=False."
            )
        found = np.bincount(labels[vectors.indices[vectors.indptr[:-1]] // 2], minlength=size)
        counts[doubtful] = found[doubtful]
    total = int(counts.sum()) - 2 * absent
    if total <= 2:
        return ""

    causes = [f"The design has {total} zero modes, not 2."]
    if size - absent > 1:
        causes.append(_disconnected(labels, present))
    if (dead := ~live & ~table.underflowed).any():
        causes.append(
            f"The operator of the bonds {_listed(table.pairs[dead])} is zero, because the modes "
            "are proportional or vanish there."
        )
    if table.underflowed.any():
        causes.append(
            f"The bonds {_listed(table.pairs[table.underflowed])} underflow. "
            "Use uniform_hopping=True, or rescale the modes."
        )
    singular = (counts > 2)[owners]
    causes += _singular_bonds(pairs[singular], weights[singular], signs, mixed[owners[singular]])
    if singular.any():
        causes.append(f"The count includes modes that are split by less than {TOL:g}.")
    return " ".join(causes)


def _disconnected(labels: Indices, present: Array) -> str:
    distinct = np.unique(labels[present])
    shown = [f"{{{_listed(np.flatnonzero(labels == label))}}}" for label in distinct[:_SHOWN]]
    rest = f" and {len(distinct) - _SHOWN} more" * (len(distinct) > _SHOWN)
    return (
        f"The graph is not connected: its {len(distinct)} components have the sites "
        f"{', '.join(shown)}{rest}, and each has modes of its own. Add bonds that join them."
    )


def _singular_bonds(pairs: Indices, weights: Array, signs: Array, mixed: Array) -> list[str]:
    causes = []
    if (loose := pairs[weights == 0]).size:
        sites = np.unique(loose[signs[loose] == 0])
        causes.append(
            f"The modes are proportional, or one vanishes, on the sites {_listed(sites)}, so the "
            f"bonds {_listed(loose)} do not tie their neighbours together. Give both modes an "
            "amplitude there, or add bonds that go round."
        )
    if mixed.any():
        rarer = -1 if weights[mixed].sum() >= 0 else 1
        causes.append(
            f"The weights J_ij D_i D_j of the bonds {_listed(pairs[mixed & (weights == rarer)])} "
            "have the opposite sign to the others, and can cancel them round a loop. Change one "
            "of these J."
        )
    return causes


def _listed(items: Any) -> str:
    shown = [str(tuple(x) if isinstance(x, list) else x) for x in items[:_SHOWN].tolist()]
    return ", ".join(shown) + f" and {len(items) - _SHOWN} more" * (len(items) > _SHOWN)
