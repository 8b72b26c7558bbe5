"""A span of densities, or of complex operators, in a basis that a person can read."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.exact.readable import cancel_pairs, denoised, rounded
from mposhc.operators.operator import Operator, expand
from mposhc.operators.repeated import spans
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.spaces.basis import operators_of
from mposhc.support.arrays import Array, real_if_possible
from mposhc.support.linalg import svd

_LEAST_NOISE = 1e-13


def basis_by_range(
    operators: Sequence[Operator],
    kind: Site,
    cutoff: float,
    *,
    ranges_of: Callable[[Strings], Array] = spans,
) -> list[Operator]:
    """First the shortest operators that the span holds, then those that each longer range adds.

    Each has the largest coefficient 1, and shorter ones taken off it where that saves terms.
    """
    sums = [expand(op, kind) for op in operators]
    strings, places = Strings.concatenate([table for table, _ in sums]).unique()
    owners = np.repeat(np.arange(len(sums)), [len(table) for table, _ in sums])
    values = np.concatenate([values for _, values in sums])
    values = real_if_possible(values)
    rows = sp.csr_array((values, (owners, places)), (len(sums), len(strings))).toarray()
    noise, ranges = max(cutoff, _LEAST_NOISE), ranges_of(strings)
    echelon, levels = _echelon(rows, ranges, noise)
    thin = denoised(echelon, noise)
    if not np.iscomplexobj(thin):
        return operators_of(
            strings, rounded(sp.csr_array(cancel_pairs(thin, noise, levels)), noise).T, kind
        )
    sizes = np.abs(thin)
    leaders = np.argmax(sizes >= (1 - noise**0.5) * sizes.max(axis=1, keepdims=True), axis=1)
    thin = thin / thin[np.arange(len(thin)), leaders][:, None]
    parts = rounded(sp.csr_array(np.hstack([thin.real, thin.imag])), noise, rescale=False)
    return operators_of(
        strings, sp.csr_array(parts[:, : len(strings)] + 1j * parts[:, len(strings) :]).T, kind
    )


def _echelon(rows: Array, ranges: Array, noise: float) -> tuple[Array, Array]:
    """From the longest range down, the rows that reach it are split from those that do not."""
    blocks: list[Array] = []
    pivots: list[Array] = []
    levels: list[int] = []
    for level in np.unique(ranges)[::-1]:
        columns = np.flatnonzero(ranges == level)
        top = np.hstack([rows[:, columns], np.zeros((len(rows),) * 2)])
        mix, sizes, _ = svd(top) if len(rows) else (np.zeros((0, 0)), np.zeros(0), None)
        rank = int(np.count_nonzero(sizes > 10 * noise))
        rotated = mix.conj().T @ rows
        reaching, rows = rotated[:rank], rotated[rank:] * (ranges < level)
        if rank:
            order = scipy.linalg.qr(reaching[:, columns], mode="r", pivoting=True)[1]
            pivots.insert(0, np.sort(columns[order[:rank]]))
            blocks.insert(0, reaching)
            levels[:0] = [level] * rank
    stacked = np.vstack(blocks)
    return np.linalg.solve(stacked[:, np.concatenate(pivots)], stacked), np.array(levels)
