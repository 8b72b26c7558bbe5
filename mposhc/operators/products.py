"""Products of Pauli and Majorana basis strings, and which pairs of them commute."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.operators.strings import Strings, without_identities
from mposhc.sites.catalogue import MAJORANA, PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Indices, offsets_of, row_sums

POWERS_OF_I = np.array([1, 1j, -1, -1j])
# On one site, letter p times letter q is 1j**SITE_PHASE[p, q] times letter p ^ q, in both kinds.
SITE_PHASE = (np.angle(PAULI.products.sum(axis=1)) / (np.pi / 2) % 4).round().astype(np.uint8)

Pairs = tuple[Indices, Indices]


def hermitian_phase(strings: Strings) -> Indices:
    """The sigma for which 1j**sigma times a Majorana string's factors is Hermitian."""
    return (strings.odd_counts >> 1) & 1


def multiply(left: Strings, right: Strings, kind: Site) -> tuple[Strings, Indices]:
    """Row by row, ``left[i] right[i] = 1j**phase[i] * product[i]`` with phase in 0..3.

    >>> product, phase = multiply(Strings([0, 1], [0], [1]), Strings([0, 1], [0], [2]), PAULI)
    >>> product.letters.tolist(), phase.tolist()
    ([3], [1])
    """
    stride = max(left.sites.max(initial=0), right.sites.max(initial=0)) + 1
    keys = np.concatenate([left.rows * stride + left.sites, right.rows * stride + right.sites])
    order = np.argsort(keys, kind="stable")  # a merge of two sorted runs, left before right
    keys = keys[order]
    sites = np.concatenate([left.sites, right.sites])[order]
    letters = np.concatenate([left.letters, right.letters])[order]
    offsets = left.offsets + right.offsets

    phase = np.zeros(len(left), np.int64)
    if kind == MAJORANA:
        # Each odd factor of the left string is passed by the right's odd factors before it.
        odd, from_right = letters != 3, order >= len(left.sites)
        passed = offsets_of(odd & from_right)
        crossings = row_sums(passed[:-1] * (odd & ~from_right), offsets)
        crossings -= passed[offsets[:-1]] * left.odd_counts
        phase += 2 * crossings + hermitian_phase(left) + hermitian_phase(right)

    shared = np.flatnonzero(keys[1:] == keys[:-1])
    site_phases = np.zeros(len(keys), np.uint8)
    site_phases[shared] = SITE_PHASE[letters[shared], letters[shared + 1]]
    phase += row_sums(site_phases, offsets)
    letters[shared] ^= letters[shared + 1]
    letters[shared + 1] = 0
    product = without_identities(offsets, sites, letters)
    if kind == MAJORANA:
        phase -= hermitian_phase(product)
    return product, phase & 3


def interacting_pairs(left: Strings, right: Strings, kind: Site) -> Pairs:
    """All (i, j) for which left[i] and right[j] anticommute, in no particular order.

    The cost follows the number of pairs that share a site, plus the size of the answer.
    """
    i, j = _odd_overlaps(left, right, kind)
    if not kind.fermionic:
        return i, j
    return _toggle_block(i, j, left.odd_counts % 2 == 1, right.odd_counts % 2 == 1)


def commuting_pairs(left: Strings, right: Strings, kind: Site) -> Pairs:
    """All (i, j) for which left[i] and right[j] commute, in no particular order."""
    i, j = _odd_overlaps(left, right, kind)
    all_right = np.ones(len(right), bool)
    if not kind.fermionic:
        return _toggle_block(i, j, np.ones(len(left), bool), all_right)
    odd_left = left.odd_counts % 2 == 1
    i, j = _toggle_block(i, j, ~odd_left, all_right)
    return _toggle_block(i, j, odd_left, right.odd_counts % 2 == 0)


def touching_pairs(left: Strings, right: Strings) -> Pairs:
    """All (i, j) for which left[i] and right[j] share a site."""
    shared = _shared_columns(left.rows, left.sites, right.rows, right.sites, left, right, bool)
    return shared.row.astype(np.int64), shared.col.astype(np.int64)


def all_pairs(rows: Indices, columns: Indices) -> Pairs:
    """Every row with every column."""
    limits.STRING_PAIRS.check(len(rows) * len(columns))
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows))


def _odd_overlaps(left: Strings, right: Strings, kind: Site) -> Pairs:
    """Pairs that share an odd number of Majorana modes, or of clashing Pauli letters."""

    def modes(strings: Strings, swap: bool) -> Pairs:
        first, second = strings.letters != 2, strings.letters != 1
        rows, columns = strings.rows, 2 * strings.sites
        return (
            np.concatenate([rows[first], rows[second]]),
            np.concatenate([columns[first] + swap, columns[second] + (not swap)]),
        )

    # Counts wrap at 256, which keeps their parity.
    counts = _shared_columns(
        *modes(left, False), *modes(right, not kind.fermionic), left, right, np.uint8
    )
    odd = counts.data % 2 == 1
    return counts.row[odd].astype(np.int64), counts.col[odd].astype(np.int64)


def _shared_columns(
    left_rows: Indices,
    left_columns: Indices,
    right_rows: Indices,
    right_columns: Indices,
    left: Strings,
    right: Strings,
    dtype: type,
) -> sp.coo_array:
    """How many columns each row of one 0/1 matrix shares with each row of another."""
    columns = np.concatenate([left_columns, right_columns])
    if columns.max(initial=0) > 4 * len(columns):
        columns = np.unique(columns, return_inverse=True)[1]
    width = int(columns.max(initial=0)) + 1
    left_columns, right_columns = np.split(columns, [len(left_columns)])
    meetings = np.bincount(left_columns, minlength=width)[right_columns].sum()
    limits.STRING_PAIRS.check(min(int(meetings), len(left) * len(right)))
    first = sp.csr_array(
        (np.ones(len(left_rows), dtype), (left_rows, left_columns)), shape=(len(left), width)
    )
    second = sp.csr_array(
        (np.ones(len(right_rows), dtype), (right_columns, right_rows)), shape=(width, len(right))
    )
    return (first @ second).tocoo()


def _toggle_block(
    i: Indices, j: Indices, in_rows: NDArray[np.bool_], in_columns: NDArray[np.bool_]
) -> Pairs:
    """Inside a block keep the pairs that are not listed, and outside it those that are."""
    rows, columns = np.flatnonzero(in_rows), np.flatnonzero(in_columns)
    if not len(rows) or not len(columns):
        return i, j
    limits.STRING_PAIRS.check(len(rows) * len(columns))
    inside = in_rows[i] & in_columns[j]
    block = np.ones((len(rows), len(columns)), bool)
    block[np.searchsorted(rows, i[inside]), np.searchsorted(columns, j[inside])] = False
    block_i, block_j = np.nonzero(block)
    return (
        np.concatenate([i[~inside], rows[block_i]]),
        np.concatenate([j[~inside], columns[block_j]]),
    )
