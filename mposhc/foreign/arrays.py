"""Matrices and state vectors of a whole chain."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.networks import dense, mps
from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.operator import Operator, OperatorMPS, from_strings, projector_on
from mposhc.operators.products import POWERS_OF_I
from mposhc.operators.strings import Strings, strings_in_rows
from mposhc.operators.tabled import CANCELLED
from mposhc.sites.catalogue import PAULI
from mposhc.sites.kinds import as_kind
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arguments import choice
from mposhc.support.arrays import Array, offsets_of

_ROUNDING = 2e-15  # of the largest entry in a sum


def from_matrix(matrix: Any, *, order: str = "left-to-right", kind: Any = "pauli") -> Operator:
    """A dense or sparse 2ⁿ by 2ⁿ matrix, as Pauli strings, or a matrix on sites of another `kind`.

    Site 0 is the leftmost Kronecker factor, as in `to_dense`, or with "right-to-left" the
    rightmost, as in Qiskit. A coefficient that is only rounding error is left out.

    >>> from_matrix([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, -1]])
    pauli('Z0')
    """
    array = matrix if sp.issparse(matrix) else _numbers("matrix", matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"matrix must be square, not of shape {array.shape}.")
    n = _sites_of("matrix", array.shape[0], site := as_kind(kind).matrices)
    if site.tabled:
        return _in_letters(array, n, site, order)
    entries = sp.coo_array(array)
    limits.SPARSE_SITES.check(n)
    flips, pattern = np.unique(entries.row ^ entries.col, return_inverse=True)
    limits.SPARSE_ENTRIES.check(len(flips) << n, n=n)
    values = np.zeros((len(flips), 1 << n), complex)
    np.add.at(values, (pattern, entries.row), _numbers("matrix", entries.data))
    noise = _ROUNDING * np.abs(values).max(axis=1, keepdims=True, initial=0)
    for bit in range(n):  # a Walsh-Hadamard transform
        low, high = values.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
        low[...], high[...] = (low + high) / 2, (low - high) / 2
    values = values.real * (abs(values.real) > noise) + 1j * values.imag * (
        abs(values.imag) > noise
    )
    rows, signs = np.nonzero(values)
    limits.FACTORS.check(len(rows) * n, what="This matrix", way_out="Give it as an MPO.")
    bits = 1 << np.arange(n)[:: -1 if choice("order", order, ORDERS) == ORDERS[0] else 1]
    x, z = (masks[:, None] & bits > 0 for masks in (flips[rows], signs))
    phases = POWERS_OF_I[(x & z).sum(axis=1) % 4]
    return from_strings(strings_of_bits(x, z), values[rows, signs] * phases, PAULI)


def from_vector(vector: Any, *, order: str = "left-to-right", kind: Any = "pauli") -> OperatorMPS:
    """The projector on a state, scaled to norm 1. `order` and `kind` are as in `from_matrix`.

    >>> round(from_vector([0, 1, 0, 0]).coefficient("Z1"), 12)
    -0.5
    """
    array = _numbers("vector", vector)
    if array.size != max(array.shape, default=0) or not array.any():
        raise InputError(f"vector must be one non-zero row or column, not of shape {array.shape}.")
    n = _sites_of("vector", array.size, site := as_kind(kind).matrices)
    limits.STATE_SITES.check(n)
    sizes = [site.at(j).states for j in range(n)]
    if choice("order", order, ORDERS) != ORDERS[0]:
        array = array.reshape(sizes[::-1]).T
    ket = dense.to_mps(array.ravel() / np.abs(array).max(), n, sizes)
    return projector_on(mps.left_orthogonalise(mps.normalised(ket)), site)


def _sites_of(name: str, states: int, kind: Site) -> int:
    n = next(n for n in itertools.count(1) if kind.states_on(n) >= states)
    if kind.states_on(n) != states:
        raise InputError(f"{name} has {states} states, which no number of sites of {kind} has.")
    return n


def _in_letters(matrix: Any, n: int, kind: Site, order: str) -> Operator:
    limits.DENSE_STATES.check(matrix.shape[0])
    members, step = (
        [kind.at(j) for j in range(n)],
        1 if choice("order", order, ORDERS) == ORDERS[0] else -1,
    )
    values = _numbers("matrix", matrix.toarray() if sp.issparse(matrix) else matrix)
    noise = CANCELLED * np.abs(values).max()
    values = values.reshape([member.states for member in members][::step] * 2)
    values = values.transpose([k + half for k in range(n)[::step] for half in (n, 0)])
    for member in members:
        values = np.tensordot(values, member.basis / member.states, ((0, 1), (1, 2)))
    letters = np.argwhere(values := cleaned(values, noise))
    return from_strings(strings_in_rows(letters), values[values != 0], kind)


def strings_of_bits(x: Array, z: Array) -> Strings:
    """Pauli strings from rows of X and Z bits; both together are Y."""
    rows, sites = np.nonzero(x | z)
    letters = x[rows, sites] ^ (3 * z[rows, sites])
    return Strings(offsets_of((x | z).sum(axis=1)), sites, letters)


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
        array = array.astype(float if array.dtype.kind in "biuf" else complex, copy=False)
    except TypeError, ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. All entries must be finite.")
    return array
