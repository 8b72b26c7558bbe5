"""The hot contractions, each a few matrix products with no transposed copy.

An environment is indexed (bra, channel, ket) on both sides of the chain. An MPO tensor enters as
its "step" matrix, indexed (out, right channel) by (left channel, in).
"""

from __future__ import annotations

import numpy as np

from mposhc.networks.arrays import Array


def step_matrix(tensor: Array) -> Array:
    """An MPO tensor laid out for `half_apply`."""
    w, d, _, _ = tensor.shape
    return np.ascontiguousarray(tensor.transpose(1, 3, 0, 2)).reshape(-1, w * d)


def half_apply(env: Array, step: Array, sites: Array) -> Array:
    """The left environment and the MPO on a batch of site tensors: (k, bra·out, channel·ket).

    ╭─     │
    env ─ step ─
    ╰──── site ─
    """
    k, a, d, b = sites.shape
    first = env.reshape(-1, a) @ sites.reshape(k, a, d * b)
    return (step @ first.reshape(k * len(env), -1, b)).reshape(k, len(env) * d, -1)


def apply(left: Array, step: Array, right: Array, sites: Array) -> Array:
    """The effective Hamiltonian of one site on a batch of its tensors.

    ╭─      │     ─╮
    left ─ step ─ right
    ╰───── site ───╯
    """
    half = half_apply(left, step, sites)
    return (half.reshape(-1, half.shape[-1]) @ right.reshape(len(right), -1).T).reshape(sites.shape)


def extend(env: Array, step: Array, site: Array) -> Array:
    """Absorb one site into an environment.

    ╭─ site ─
    env ─ step ─
    ╰─ site ─
    """
    b = site.shape[-1]
    return (site.reshape(-1, b).T @ half_apply(env, step, site[None])[0]).reshape(b, -1, b)


def half_diagonal(env: Array, tensor: Array) -> Array:
    """The diagonal of the environment with one more site: (bond·letter, channel)."""
    letters = np.einsum("wssv->wsv", tensor).reshape(len(tensor), -1)
    return (np.einsum("awa->aw", env) @ letters).reshape(-1, tensor.shape[-1])
