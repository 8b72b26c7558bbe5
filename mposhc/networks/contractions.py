"""The hot contractions, each a few matrix products with no transposed copy.

An environment is indexed (bra, channel, ket) on both sides of the chain. An MPO tensor enters as
its matrix, indexed (out, right channel) by (left channel, in).
"""

from __future__ import annotations

import numpy as np
import scipy.sparse

from mposhc.support.arrays import Array

# An MPO matrix with more entries than this is kept sparse, if under one in twenty is filled.
LARGE_MATRIX = 20_000


def mpo_matrix(tensor: Array) -> Array:
    """An MPO tensor laid out for `mix`."""
    w, d, _, _ = tensor.shape
    mpo = np.ascontiguousarray(tensor.transpose(1, 3, 0, 2)).reshape(-1, w * d)
    sparse = mpo.size > LARGE_MATRIX and 20 * np.count_nonzero(mpo) < mpo.size
    return scipy.sparse.csr_array(mpo) if sparse else mpo


def mix(mpo: Array, batch: Array, out: Array | None = None) -> Array:
    """An MPO matrix times each matrix of a batch. The result may be written to `out`."""
    if isinstance(mpo, np.ndarray):
        return np.matmul(mpo, batch, out=out)
    mixed = mpo @ batch.swapaxes(0, 1).reshape(batch.shape[1], -1)
    return np.ascontiguousarray(mixed.reshape(-1, *batch.shape[::2]).swapaxes(0, 1))


def half_apply(env: Array, mpo: Array, sites: Array) -> Array:
    """The left environment and the MPO on a batch of site tensors: (k, bra·out, channel·ket).

    ╭─     │
    env ─ mpo ──
    ╰──── site ─
    """
    k, a, d, b = sites.shape
    first = env.reshape(-1, a) @ sites.reshape(k, a, d * b)
    return mix(mpo, first.reshape(k * len(env), -1, b)).reshape(k, len(env) * d, -1)


def apply(left: Array, mpo: Array, right: Array, sites: Array) -> Array:
    """The effective Hamiltonian of one site on a batch of its tensors.

    ╭─      │     ─╮
    left ─ mpo ── right
    ╰───── site ───╯
    """
    half = half_apply(left, mpo, sites)
    return (half.reshape(-1, half.shape[-1]) @ right.reshape(len(right), -1).T).reshape(sites.shape)


def extend(env: Array, mpo: Array, site: Array, bra: Array | None = None) -> Array:
    """Absorb one site into an environment. By default the bra is the same tensor.

    ╭─ bra ──
    env ─ mpo ──
    ╰─ site ─
    """
    bra = site if bra is None else bra
    product = bra.reshape(-1, bra.shape[-1]).T @ half_apply(env, mpo, site[None])[0]
    return product.reshape(bra.shape[-1], -1, site.shape[-1])


def half_diagonal(env: Array, tensor: Array) -> Array:
    """The diagonal of the environment with one more site: (bond·letter, channel)."""
    letters = np.einsum("wssv->wsv", tensor).reshape(len(tensor), -1)
    return (np.einsum("awa->aw", env) @ letters).reshape(-1, tensor.shape[-1])
