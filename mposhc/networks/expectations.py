"""Expectation values in one MPS of any gauge, real or complex, with no factorisation."""

from __future__ import annotations

import numpy as np

from mposhc.networks.chains import Chain, absorb_left, mirrored
from mposhc.networks.mpo import LocalMPO, product
from mposhc.support.arrays import Array

# Operations that it takes to compress W†W on a site: for each of its entries, and besides.
_ENTRY_COST, _SITE_COST = 50, 1e7


class Expectations:
    """It holds ⟨x|x⟩ of all that lies before each bond and after it, as (bra, ket)."""

    def __init__(self, state: Chain) -> None:
        self._state = state
        self._before = partial_overlaps(state)
        self._after = partial_overlaps(mirrored(state))[::-1]
        self.norm = float(self._after[0].real.item()) ** 0.5

    def of(self, operator: LocalMPO) -> complex:
        """⟨x|W|x⟩. The environment is (bra, channel, ket).

        ╭── bra* ──
        env ─ W ───
        ╰── ket ───
        """
        env = self._before[operator.start][:, None]
        own = self._state[operator.start : operator.stop]
        for tensor, layer in zip(own, operator.tensors, strict=True):
            (w, d, _, v), kets = layer.shape, tensor.shape[-1]
            part = env.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
            matrix = layer.transpose(1, 3, 0, 2).reshape(d * v, w * d)
            part = (matrix @ part.reshape(-1, w * d, kets)).reshape(len(env) * d, -1)
            env = (tensor.conj().reshape(-1, kets).T @ part).reshape(kets, v, kets)
        return complex(np.sum(env[:, 0] * self._after[operator.stop]))

    def squared_image(self, operator: LocalMPO) -> float:
        """‖W x‖² = ⟨x|W†W|x⟩, whose error is the rounding of W†W.

        That is compressed first, unless the state is too narrow to repay it.
        """
        own = self._state[operator.start : operator.stop]
        bonds, channels = (np.array([len(t) for t in c], float) for c in (own, operator.tensors))
        d = own[0].shape[1]
        in_layers = 4 * d * (bonds * channels) ** 2 * (bonds + d * channels)
        if in_layers.sum() < np.sum(_ENTRY_COST * (d * channels**2) ** 2 + _SITE_COST):
            return self._in_two_layers(operator)
        adjoint = [tensor.conj().swapaxes(1, 2) for tensor in operator.tensors]
        return self.of(LocalMPO(operator.start, product(adjoint, operator.tensors))).real

    def _in_two_layers(self, operator: LocalMPO) -> float:
        """The environment is (bra, its channel, the ket's channel, ket)."""
        env = self._before[operator.start][:, None, None]
        for tensor, layer in zip(self._state[operator.start :], operator.tensors, strict=False):
            (a, d, b), (w, out, _, v) = tensor.shape, layer.shape
            part = (env.reshape(-1, a) @ tensor.reshape(a, -1)).reshape(a * w, w * d, b)
            part = layer.transpose(1, 3, 0, 2).reshape(out * v, w * d) @ part
            adjoint = layer.conj().transpose(2, 3, 0, 1).reshape(d * v, w * out)
            part = (adjoint @ part.reshape(a, w * out, v * b)).reshape(a * d, -1)
            env = (tensor.conj().reshape(-1, b).T @ part).reshape(b, v, v, b)
        return float(np.sum(env[:, 0, 0] * self._after[operator.stop]).real)

    def samples(self, count: int, rng: np.random.Generator, rare: float) -> Array:
        """Rows of letters, drawn by their squared amplitudes but for one detour in each.

        At one site, all letters whose probability there is above `rare` are equally likely. That
        reaches parts of the state that have very little of its weight.
        """
        rows, detours = np.arange(count), rng.integers(len(self._state), size=count)
        columns, prefixes = [], np.ones((count, 1))
        for site, tensor in enumerate(self._state):
            options = absorb_left(prefixes, tensor)
            weights = (options.conj() * (options @ self._after[site + 1].T)).sum(axis=2).real
            possible = weights > rare * weights.sum(axis=1, keepdims=True)
            totals = np.where(detours[:, None] == site, possible, weights * possible).cumsum(axis=1)
            letters = (totals < rng.random((count, 1)) * totals[:, -1:]).sum(axis=1)
            prefixes = options[rows, letters] / weights[rows, letters, None] ** 0.5
            columns.append(letters)
        return np.array(columns).T


def partial_overlaps(state: Chain) -> list[Array]:
    """⟨x|x⟩ of the first 0, 1, 2, … sites, as (bra, ket)."""
    envs = [np.ones((1, 1))]
    for tensor in state:
        ket = absorb_left(envs[-1], tensor).reshape(-1, tensor.shape[-1])
        envs.append(tensor.reshape(ket.shape).conj().T @ ket)
    return envs
