"""Rewrite a span of operators in a basis that a person can read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.operators.named import in_words
from mposhc.operators.operator import Operator, expand, site_of
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.spaces.basis import operators_of
from mposhc.spaces.spans import unit_columns
from mposhc.support.arrays import Array, offsets_of
from mposhc.support.graphs import alone_and_grouped, column_blocks
from mposhc.support.linalg import svd

_ROUNDING = 1e-14
_MAX_PREFERENCE = 30  # a smaller pivot amplifies the noise
_MAX_SUPPORTS = 5000
_THINNING_WORK = 5e7  # entries compared in one group; generic dense rows never get thinner


def sparse_basis(operators: Sequence[Operator], kind: Site, cutoff: float) -> list[Operator]:
    """The span of Hermitian operators as few-term ones, whose largest coefficient is 1.

    `cutoff` is the noise in the inputs, relative to their norms. Coefficients within it of zero
    are dropped, and those within it of a short decimal are rounded. The result is in general not
    orthogonal, nor provably the sparsest.

    >>> from mposhc import pauli
    >>> from mposhc.sites.catalogue import PAULI
    >>> mixed = [pauli("0.6 X0 + 0.6 X1 + 0.8 Z2"), pauli("0.8 X0 + 0.8 X1 - 0.6 Z2")]
    >>> [str(op) for op in sparse_basis(mixed, PAULI, 1e-12)]
    ['Z2', 'X0 + X1']
    """
    sums = [part for part in (expand(op, kind) for op in operators) if part[1].real.any()]
    if not sums:
        return []
    noise = max(cutoff, _ROUNDING)
    strings, columns = unit_columns(sums)
    matrix = columns.T
    alone, linked = alone_and_grouped(column_blocks(matrix)[matrix.indices[matrix.indptr[:-1]]])
    groups = [matrix[alone], *(_thin_group(matrix[members], strings, noise) for members in linked)]
    rows = rounded(sp.csr_array(sp.vstack(groups, format="csr")), noise)
    order = np.lexsort((rows.indices[rows.indptr[:-1]], np.diff(rows.indptr)))
    return operators_of(strings, rows[order].T, kind)


def _thin_group(rows: sp.csr_array, strings: Strings, noise: float) -> sp.csr_array:
    used = np.unique(rows.indices)
    dense = _thin_rows(rows[:, used].toarray(), noise)
    thin = sp.csr_array(_localised(dense, strings.take(used), noise))
    return sp.csr_array((thin.data, used[thin.indices], thin.indptr), (len(dense), rows.shape[1]))


def _localised(rows: Array, strings: Strings, noise: float) -> Array:
    """Trade rows for shorter ones that live on the sites of a single string.

    An echelon form spreads overlapping local operators along the whole chain.
    """
    longest = np.count_nonzero(rows, axis=1).max()
    supports, labels = Strings(strings.offsets, strings.sites, 0 * strings.letters).unique()
    if len(supports) > _MAX_SUPPORTS:
        return rows
    incidence = sp.csr_array(
        (np.ones(len(supports.sites)), (supports.rows, supports.sites)),
        shape=(len(supports), strings.sites.max(initial=0) + 1),
    )
    basis = np.linalg.qr(rows.T)[0]
    candidates = [sp.csr_array(rows)]
    for support in range(len(supports)):
        shared = incidence @ incidence[[support]].toarray()[0]
        inside = np.flatnonzero((shared == supports.weights)[labels])
        if len(inside) > min(longest, len(strings) - 1):
            continue
        _, weights, directions = svd(basis[inside])
        leaks = basis @ directions[weights > 0.999].T
        if not leaks.size:
            continue
        local, leaks[inside] = leaks[inside], 0
        _, sizes, rotation = svd(leaks)
        if (sizes <= noise).any():
            thin = sp.csr_array(_thin_rows(rotation[sizes <= noise] @ local.T, noise))
            shape = (thin.shape[0], len(strings))
            candidates.append(sp.csr_array((thin.data, inside[thin.indices], thin.indptr), shape))
    if len(candidates) == 1:
        return rows
    pool = sp.csr_array(sp.vstack(candidates, format="csr"))
    pool = pool[np.argsort(np.diff(pool.indptr), kind="stable")]
    chosen = _independent(pool @ basis, max(1e-3, 30 * noise))
    return pool[chosen].toarray() if len(chosen) == len(rows) else rows


def _independent(rows: Array, angle: float) -> list[int]:
    """Go down the rows, and take each that is at least `angle` away from those taken."""
    chosen: list[int] = []
    basis = np.zeros((rows.shape[1],) * 2)
    for index, row in enumerate(rows / np.linalg.norm(rows, axis=1, keepdims=True)):
        taken = basis[: len(chosen)]
        for _ in range(2):
            row = row - (taken @ row) @ taken
        if (distance := np.linalg.norm(row)) > angle:
            basis[len(chosen)] = row / distance
            chosen.append(index)
    return chosen


def _thin_rows(dense: Array, noise: float) -> Array:
    """Reduced echelon form on well-conditioned pivots, then thinned by pairs."""
    # Strings that always appear together tend to belong to one sparse operator, and as pivots
    # they vanish together from all the other rows.
    preference = np.minimum(_parallel_columns(dense, noise) ** 3.0, _MAX_PREFERENCE)
    triangle, pivots = scipy.linalg.qr(dense * preference, mode="r", pivoting=True)
    triangle /= preference[pivots]
    # Even a direction spread evenly over all the strings has a pivot above this.
    least = max(noise * dense.shape[1] ** -0.5, 10 * _ROUNDING) * abs(triangle[0, 0])
    rank = int(np.flatnonzero(np.abs(np.diagonal(triangle)) > least).max(initial=0)) + 1
    echelon = np.empty((rank, dense.shape[1]))
    echelon[:, pivots] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return cancel_pairs(denoised(echelon, noise), noise)


def _parallel_columns(matrix: Array, noise: float) -> Array:
    """For each column, how many are multiples of it, itself included."""
    norms = np.maximum(np.linalg.norm(matrix, axis=0), noise)
    directions = matrix / norms
    shadows = np.random.default_rng(0).standard_normal(len(matrix)) @ directions
    order = np.argsort(np.abs(shadows))
    steps = np.linalg.norm(np.diff((directions * np.sign(shadows))[:, order], axis=1), axis=0)
    errors = noise / norms[order]
    classes = np.empty(len(norms), np.int64)
    classes[order] = offsets_of(steps > np.minimum(errors[1:] + errors[:-1], 1e-2))
    return np.bincount(classes)[classes]


def denoised(rows: Array, noise: float) -> Array:
    sizes = np.abs(rows)
    level = np.minimum(noise * np.linalg.norm(rows, axis=1), 0.1 * sizes.max(axis=1))
    return np.where(sizes > level[:, None], rows, 0)


def cancel_pairs(rows: Array, noise: float, levels: Array | None = None) -> Array:
    """Subtract a multiple of one row from another wherever that leaves fewer terms.

    No row is taken from one of a lower level.
    """
    levels = np.zeros(len(rows)) if levels is None else levels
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
            targets = targets[(targets != j) & (levels[targets] >= levels[j])]
            sizes = np.linalg.norm(rows[targets], axis=1)
            errors = noise * sizes / np.abs(rows[j, support]).mean()
            multiples, repeats = _commonest(ratios[targets], errors)
            promising = repeats > new_terms[targets]
            targets, multiples = targets[promising], multiples[promising]
            trial = rows[targets] - multiples[:, None] * rows[j]
            work += trial.size
            # Noise is inherited from both rows, so a difference that is much smaller is no gain.
            stable = 10 * np.linalg.norm(trial, axis=1) > sizes[promising]
            trial = denoised(trial, noise)
            better = stable & (np.count_nonzero(trial, 1) < np.count_nonzero(rows[targets], 1))
            rows[targets[better]] = trial[better]
            improved |= bool(better.any())
    return rows


def _commonest(values: Array, errors: Array) -> tuple[Array, Array]:
    """Each row's most frequent non-zero value, up to that row's error, and its frequency."""
    values = np.sort(values, axis=1)
    places = np.arange(values.shape[1])
    tolerance = np.minimum(errors[:, None], 0.1 * np.abs(values))
    opens = np.abs(np.diff(values, axis=1, prepend=np.inf)) >= tolerance
    lengths = places + 1 - np.maximum.accumulate(opens * places, axis=1)
    ends = np.argmax(lengths * (values != 0), axis=1)
    rows = np.arange(len(values))
    repeats = lengths[rows, ends]
    return values[rows, ends - repeats // 2], repeats


def rounded(rows: sp.csr_array, noise: float, rescale: bool = True) -> sp.csr_array:
    """Scale each row's first largest entry to 1, and round what is within the noise."""
    rows.sort_indices()
    starts, lengths = rows.indptr[:-1], np.diff(rows.indptr)
    sizes = np.abs(rows.data)
    largest = np.repeat(np.maximum.reduceat(sizes, starts), lengths)
    level = noise * np.sqrt(np.repeat(np.add.reduceat(sizes**2, starts), lengths)) / largest
    level = np.minimum(level, 0.1)
    leaders = np.flatnonzero(sizes >= largest * (1 - level))
    exact = rows.data / np.repeat(rows.data[leaders[np.searchsorted(leaders, starts)]], lengths)
    exact = exact if rescale else rows.data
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


def in_units_of_names(op: Operator, noise: float) -> Operator:
    """Scaled so that the largest coefficient of its named products has the size 1."""
    strings, values = in_words(*expand(op, site_of(op)), site_of(op))
    values = values[strings.weights > 0] if strings.weights.any() else values
    leader = values[np.argmax(np.abs(values) >= (1 - noise**0.5) * np.abs(values).max())]
    return op / float(np.copysign(abs(leader), leader.real or leader.imag))
