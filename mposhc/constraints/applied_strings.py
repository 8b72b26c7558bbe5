"""A triangular factor of the overlaps between many strings applied to one MPS.

The vectors v_s = s·ψ are never formed. A sweep holds an orthonormal basis U of the left parts of
all the strings that have not ended; strings that begin alike share theirs. Whatever part of an
ended string leaves that basis is orthogonal to everything still to come, so it is reduced by QR
and set aside as rows of the factor. Only orthogonal maps are used, so |factor x| equals
|sum x_s v_s| for real x to rounding, where a Gram matrix would give half the digits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.networks.chains import Chain
from mposhc.operators.strings import Strings
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.linalg import svd, triangular_factor

_RANK_CUTOFF = 1e-14  # of vectors of norm 1
_NOISE = 1e-15
_WAY_OUT = "Lower span or weights, compress the constraint, or give it as an Operator."


def applied_strings_factor(
    state: Chain, pattern: Sequence[Array], ending: Array, strings: Strings, real: bool = True
) -> tuple[sp.csr_array, Array]:
    """Real rows for the part of each v_s that is orthogonal to `state`, and the overlaps with it.

    `state` has norm 1 and is right-orthogonal. The actions in `pattern` repeat along the
    chain, and `actions[letter]` is an MPO tensor
    (left, out, in, right), the identity for letter 0. A string's MPO starts in bond state 0 and
    ends in the vector `ending`. Unless they are `real`, the rows serve a complex x too.
    """
    last_sites = np.zeros(len(strings), np.int64)
    np.maximum.at(last_sites, strings.rows, strings.sites)
    by_site = np.argsort(strings.sites, kind="stable")
    site_starts = np.searchsorted(strings.sites[by_site], np.arange(len(state) + 1))
    owners = strings.rows

    # prefixes[p, u, m, a]: beginning p, basis vector u, MPO bond m, MPS bond a. 0 is the identity.
    prefixes = np.eye(1, len(ending)).reshape(1, 1, -1, 1)
    prefix_of = np.zeros(len(strings), np.int64)
    running = np.arange(len(strings))
    # The ended strings `columns` are the combinations `weights` of the vectors ended[r, u, a].
    ended, weights, columns = np.zeros((0, 1, 1)), np.zeros((0, 0)), np.zeros(0, np.int64)
    rows, entries = [sp.csr_array((0, len(strings)))], 0
    for site, tensor in enumerate(state):
        here = by_site[site_starts[site] : site_starts[site + 1]]
        actions = pattern[site % len(pattern)]
        keys = len(actions) * prefix_of
        keys[owners[here]] += strings.letters[here]
        ends = last_sites[running] == site
        ending_now, running = running[ends], running[~ends]
        going_on, inverse = np.unique(np.append(0, keys[running]), return_inverse=True)
        prefix_of[running] = inverse[1:]

        size = prefixes[0].size // len(tensor) * tensor[0].size
        needed = size * (len(going_on) + len(ending_now) + len(ended))
        limits.EXACT_ENTRIES.check(
            needed, what="Contracting an OperatorMPS constraint", way_out=_WAY_OUT
        )
        fresh = _extend(prefixes, keys[ending_now], actions @ ending[:, None], tensor)[:, :, 0]
        basis, prefixes = _orthonormal_basis(_extend(prefixes, going_on, actions, tensor))
        carried = ended.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        vectors = np.concatenate([carried.reshape(len(ended), *fresh.shape[1:]), fresh])
        columns = np.append(columns, ending_now)

        inside = _along_basis(basis.conj().T, vectors)
        if len(vectors):
            outside = (vectors - _along_basis(basis, inside)).reshape(len(vectors), -1)
            values, right = svd(triangular_factor(outside.T))[1:]
            leaving = (values[:, None] * right)[values > _RANK_CUTOFF]
            rows.append(_sparse_rows(_per_string(leaving, weights), columns, len(strings), real))
            entries += rows[-1].nnz
            limits.EXACT_ENTRIES.check(
                entries, what="The matrix of an OperatorMPS constraint", way_out=_WAY_OUT
            )
        ended, weights = _compress(inside, weights)
        alive = np.abs(weights).max(axis=0, initial=0.0) > _NOISE
        weights, columns = weights[:, alive], columns[alive]

    # The last basis is the state itself, up to the phase that the identity has in it.
    overlaps = np.zeros(len(strings), np.result_type(ended, weights, prefixes))
    overlaps[columns] = ended[:, 0, 0] @ weights / prefixes[0, 0, 0, 0]
    return sp.csr_array(sp.vstack(rows, format="csr")), overlaps


def _extend(prefixes: Array, keys: Array, actions: Array, tensor: Array) -> Array:
    """Absorb one site with letter `key % d` into prefix `key // d`, for each key.

               │ (joins u)
    ╭─ m ── action ──
    prefix ─u  │
    ╰─ a ── tensor ──
    """
    sites = np.einsum("lmoin,aib->lmaonb", actions, tensor)
    _, m, a, physical, n, b = sites.shape
    shape = (len(keys), prefixes.shape[1] * physical, n, b)
    result = np.empty(shape, np.result_type(prefixes, sites))
    for letter in range(d := len(actions)):
        chosen = keys % d == letter
        product = prefixes[keys[chosen] // d].reshape(-1, m * a) @ sites[letter].reshape(m * a, -1)
        result[chosen] = product.reshape(-1, *shape[1:])
    return result


def _orthonormal_basis(prefixes: Array) -> tuple[Array, Array]:
    """A basis of the left vectors of all the prefixes, and the prefixes in it."""
    count, height, m, a = prefixes.shape
    vectors = prefixes.transpose(1, 0, 2, 3).reshape(height, -1)
    basis, values, _ = svd(triangular_factor(vectors.T).T)
    basis = basis[:, values > _RANK_CUTOFF]
    return basis, (basis.conj().T @ vectors).reshape(-1, count, m, a).transpose(1, 0, 2, 3)


def _along_basis(matrix: Array, vectors: Array) -> Array:
    """matrix @ vectors[r] for every r, as one large product."""
    return np.tensordot(matrix, vectors, (1, 1)).transpose(1, 0, 2)


def _per_string(matrix: Array, weights: Array) -> Array:
    """Turn columns for the carried vectors, then the fresh strings, into one for each string."""
    return np.hstack([matrix[:, : len(weights)] @ weights, matrix[:, len(weights) :]])


def _compress(vectors: Array, weights: Array) -> tuple[Array, Array]:
    """As few orthonormal vectors as span the ended strings, and the strings' weights in them."""
    if not len(vectors):
        return vectors, weights
    basis, triangle = np.linalg.qr(vectors.reshape(len(vectors), -1).T)
    weights = _per_string(triangle, weights)
    rotation, values, _ = svd(triangular_factor(weights.T).T)
    rotation = rotation[:, values > _RANK_CUTOFF]
    return (basis @ rotation).T.reshape(-1, *vectors.shape[1:]), rotation.conj().T @ weights


def _sparse_rows(rows: Array, columns: Array, width: int, real: bool) -> sp.csr_array:
    """Rows with the same norms. Real ones have them on real vectors."""
    if real and np.iscomplexobj(rows):
        rows = np.vstack([rows.real, rows.imag])
    # Strings that ended long ago come first and have low rank, so this leaves them few rows.
    rows = np.asarray(np.linalg.qr(rows, mode="r"))
    i, j = np.nonzero(np.abs(rows) > _NOISE)
    return sp.csr_array((rows[i, j], (i, columns[j])), shape=(len(rows), width))
