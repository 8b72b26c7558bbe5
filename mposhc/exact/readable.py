"""Rewrite a span of operators in a basis that a person can read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.exact.solve import operators_of
from mposhc.networks.arrays import Array
from mposhc.operators.operator import Operator, expand
from mposhc.operators.strings import Strings, offsets_of
from mposhc.problem.gram import column_blocks

_ROUNDING = 1e-14
_THINNING_WORK = 5e7  # entries compared in one group; generic dense rows never get thinner


def sparse_basis(operators: Sequence[Operator], kind: str, cutoff: float) -> list[Operator]:
    """The span of Hermitian operators as few-term ones, whose largest coefficient is 1.

    `cutoff` is the noise in the inputs, relative to their norms. Coefficients within it of zero
    are dropped, and those within it of a short decimal are rounded. The result is in general not
    orthogonal, nor provably the sparsest.

    >>> from mposhc import pauli
    >>> mixed = [pauli("0.6 X0 + 0.6 X1 + 0.8 Z2"), pauli("0.8 X0 + 0.8 X1 - 0.6 Z2")]
    >>> [str(op) for op in sparse_basis(mixed, "pauli", 1e-12)]
    ['Z2', 'X0 + X1']
    """
    sums = [part for part in (expand(op, kind) for op in operators) if part[1].real.any()]
    if not sums:
        return []
    noise = max(cutoff, _ROUNDING)
    strings, columns = Strings.concatenate([table for table, _ in sums]).unique()
    values = np.concatenate([c.real / scipy.linalg.norm(c.real) for _, c in sums])
    starts = offsets_of([len(table) for table, _ in sums])
    matrix = sp.csr_array((values, columns, starts), shape=(len(sums), len(strings)))

    labels = column_blocks(matrix)[columns[starts[:-1]]]
    order = np.argsort(labels, kind="stable")
    alone = np.bincount(labels)[labels[order]] == 1
    groups, shared = [matrix[order[alone]]], order[~alone]
    for members in np.split(shared, np.flatnonzero(np.diff(labels[shared])) + 1):
        if len(members):
            groups.append(_thin_rows(matrix[members], noise))
    rows = _rounded(sp.csr_array(sp.vstack(groups, format="csr")), noise)
    order = np.lexsort((rows.indices[rows.indptr[:-1]], np.diff(rows.indptr)))
    return operators_of(strings, rows[order].T, kind)


def _thin_rows(rows: sp.csr_array, noise: float) -> sp.csr_array:
    """Reduced echelon form on well-conditioned pivots, then thinned by pairs."""
    used = np.unique(rows.indices)
    triangle, pivots = scipy.linalg.qr(rows[:, used].toarray(), mode="r", pivoting=True)
    # Even a direction spread evenly over all the strings has a pivot above this.
    least = max(noise * len(used) ** -0.5, 10 * _ROUNDING) * abs(triangle[0, 0])
    rank = max(np.count_nonzero(np.abs(np.diagonal(triangle)) > least), 1)
    echelon = np.empty((rank, len(used)))
    echelon[:, pivots] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    thin = sp.csr_array(_cancel_pairs(_denoised(echelon, noise), noise))
    return sp.csr_array((thin.data, used[thin.indices], thin.indptr), (rank, rows.shape[1]))


def _denoised(rows: Array, noise: float) -> Array:
    sizes = np.abs(rows)
    level = np.minimum(noise * np.linalg.norm(rows, axis=1), 0.1 * sizes.max(axis=1))
    return np.where(sizes > level[:, None], rows, 0)


def _cancel_pairs(rows: Array, noise: float) -> Array:
    """Subtract a multiple of one row from another wherever that leaves fewer terms."""
    work, improved = 0, True
    while improved:
        improved = False
        for j in np.argsort(np.count_nonzero(rows, axis=1), kind="stable"):
            support = np.flatnonzero(rows[j])
            ratios = rows[:, support] / rows[j, support]
            work += ratios.size
            if work > _THINNING_WORK:
                return rows
            new_terms = np.count_nonzero(ratios == 0, axis=1)
            targets = np.flatnonzero(2 * new_terms < len(support))
            targets = targets[targets != j]
            multiples, repeats = _commonest(ratios[targets], min(100 * noise, 1e-2))
            promising = repeats > new_terms[targets]
            targets, multiples = targets[promising], multiples[promising]
            trial = rows[targets] - multiples[:, None] * rows[j]
            work += trial.size
            # Noise is inherited from both rows, so a difference that is much smaller is no gain.
            stable = 10 * np.linalg.norm(trial, axis=1) > np.linalg.norm(rows[targets], axis=1)
            trial = _denoised(trial, noise)
            better = stable & (np.count_nonzero(trial, 1) < np.count_nonzero(rows[targets], 1))
            rows[targets[better]] = trial[better]
            improved |= bool(better.any())
    return rows


def _commonest(values: Array, tolerance: float) -> tuple[Array, Array]:
    """Each row's most frequent non-zero value, up to a relative tolerance, and its frequency."""
    values = np.sort(values, axis=1)
    places = np.arange(values.shape[1])
    opens = np.abs(np.diff(values, axis=1, prepend=np.inf)) >= tolerance * np.abs(values)
    lengths = places + 1 - np.maximum.accumulate(opens * places, axis=1)
    ends = np.argmax(lengths * (values != 0), axis=1)
    rows = np.arange(len(values))
    repeats = lengths[rows, ends]
    return values[rows, ends - repeats // 2], repeats


def _rounded(rows: sp.csr_array, noise: float) -> sp.csr_array:
    """Scale each row's first largest entry to 1, and round what is within the noise."""
    rows.sort_indices()
    starts, lengths = rows.indptr[:-1], np.diff(rows.indptr)
    sizes = np.abs(rows.data)
    largest = np.repeat(np.maximum.reduceat(sizes, starts), lengths)
    level = noise * np.sqrt(np.repeat(np.add.reduceat(sizes**2, starts), lengths)) / largest
    level = np.minimum(level, 0.1)
    leaders = np.flatnonzero(sizes >= largest * (1 - level))
    exact = rows.data / np.repeat(rows.data[leaders[np.searchsorted(leaders, starts)]], lengths)
    rows.data = exact.copy()
    for decimals in range(6, -1, -1):
        short = np.round(exact, decimals)
        # Only where a chance hit is unlikely: the decimals must be far coarser than the noise.
        close = (np.abs(short - exact) <= level) & (
            (10.0**-decimals > 20 * level) | (decimals == 0)
        )
        rows.data[close] = short[close]
    rows.eliminate_zeros()
    return rows
