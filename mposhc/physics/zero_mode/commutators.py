"""The commutators of a Hamiltonian with every single Majorana, as one sparse matrix.

Majorana 2j is a_j and 2j + 1 is b_j. The commutator removes the Majorana from each even term that
holds it, and adds it to each odd term that does not. The products are never written out: a string
is known by the XOR of random 128-bit keys of its Majoranas, so long terms stay cheap.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from mposhc.operators.operator import Operator, expand, site_of
from mposhc.operators.products import hermitian_phase
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import MAJORANA, PAULI
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, offsets_of


def commutator_matrix(H: Operator, n: int) -> sp.csr_array:
    """A real matrix whose null vectors are the amplitudes of the modes that commute with H.

    Each row is in units of the terms on its own sites. A part of H that is weak as a whole
    therefore still counts, and rounding noise beside a large term does not.
    """
    # An odd term has a long Jordan-Wigner string: refuse before writing it.
    if not site_of(H).fermionic:
        limits.ZERO_MODE_ENTRIES.check(2 * n * int((expand(H, PAULI)[0].odd_counts % 2).sum()))
    strings, values = expand(H, MAJORANA)
    strings, values = strings.take(strings.weights > 0), values[strings.weights > 0]
    if not len(strings):
        return sp.csr_array((0, 2 * n))
    terms, columns, signs, keys = _products(strings, n)
    if not len(terms):
        return sp.csr_array((0, 2 * n))
    order, starts = _groups(keys)
    terms, columns, signs = terms[order], columns[order], signs[order]
    bounds = np.append(starts, len(terms))
    units = np.maximum.reduceat(_local_scales(strings, values, n)[terms], starts)
    divisors = signs * np.repeat(units, np.diff(bounds))
    # On Hermitian unknowns, the Hermitian and anti-Hermitian parts of H must each commute.
    parts = [
        sp.csr_array(
            (part[terms] / divisors, columns, bounds), shape=(len(starts), 2 * n), copy=True
        )
        for part in (values.real, values.imag)
        if part.any()
    ]
    matrix = sp.csr_array(sp.vstack(parts, format="csr"))
    matrix.eliminate_zeros()
    return _compacted(matrix)


def _compacted(matrix: sp.csr_array) -> sp.csr_array:
    """The same |matrix x| with no empty row, and at most one single-entry row for each column."""
    lengths = np.diff(matrix.indptr)
    lone = matrix.indptr[:-1][lengths == 1]
    squares = np.bincount(matrix.indices[lone], matrix.data[lone] ** 2, matrix.shape[1])
    merged = sp.diags_array(np.sqrt(squares), format="csr")[np.flatnonzero(squares)]
    return sp.csr_array(sp.vstack([matrix[np.flatnonzero(lengths > 1)], merged], format="csr"))


def _products(strings: Strings, n: int) -> tuple[Indices, Indices, Indices, Array]:
    """For each term and Majorana that do not commute: both, and their product's sign and key."""
    copies = np.where(strings.letters == 3, 2, 1)  # d = -i a b
    firsts = offsets_of(copies)
    offsets = firsts[strings.offsets]
    degrees: Indices = np.diff(offsets)
    odd = np.flatnonzero(degrees % 2)
    limits.ZERO_MODE_ENTRIES.check(firsts[-1] + 2 * n * len(odd))
    majoranas = np.repeat(2 * strings.sites + (strings.letters == 2), copies)
    majoranas[firsts[:-1][copies == 2] + 1] += 1
    owners = np.repeat(np.arange(len(strings)), degrees)

    even = degrees[owners] % 2 == 0
    held = np.zeros((len(odd), 2 * n), bool)
    held[np.searchsorted(odd, owners[~even]), majoranas[~even]] = True
    rows, added = np.nonzero(~held)
    terms = np.concatenate([owners[even], odd[rows]])
    columns = np.concatenate([majoranas[even], added])
    passed = np.concatenate(
        [(np.arange(len(owners)) - offsets[owners])[even], held.cumsum(axis=1)[rows, added]]
    )
    # A basis string is i^k times its bare Majoranas. The terms of one row have the same degree,
    # so their k differ by even numbers.
    power: Indices = hermitian_phase(strings) - (degrees - strings.weights)
    signs = 1 - 2 * ((passed + (power >> 1)[terms]) & 1)

    keys = np.random.default_rng(0).integers(2**64, size=(2 * n, 2), dtype=np.uint64)
    term_keys = np.bitwise_xor.reduceat(keys[majoranas], offsets[:-1])
    return terms, columns, signs, term_keys[terms] ^ keys[columns]


def _groups(keys: Array) -> tuple[Indices, Indices]:
    """An order that brings equal keys together, and where each run starts in it."""
    order = np.argsort(keys[:, 0])
    first, second = (np.diff(half[order]) != 0 for half in keys.T)
    if (second & ~first).any():  # the first 64 bits were not enough
        order = np.lexsort(keys.T)
        first = np.diff(keys[order], axis=0).any(axis=1)
    return order, np.flatnonzero(np.append(True, first))


def _local_scales(strings: Strings, values: Array, n: int) -> Array:
    """For each term, the largest coefficient that touches its most weakly coupled site."""
    largest = np.zeros(n)
    sizes = np.maximum(np.abs(values.real), np.abs(values.imag))
    np.maximum.at(largest, strings.sites, sizes[strings.rows])
    return np.minimum.reduceat(largest[strings.sites], strings.offsets[:-1])
