"""Expectation values in one MPS of any gauge, real or complex, with no factorisation."""

from __future__ import annotations

import numpy as np

from mposhc.networks.chains import Chain, absorb_left, mirrored
from mposhc.networks.mpo import LocalMPO
from mposhc.support.arrays import Array


class Expectations:
    """It holds ⟨x|x⟩ of all that lies before each bond and after it, as (bra, ket)."""

    def __init__(self, state: Chain) -> None:
        self._state = state
        self._before, self._after = _overlaps(state), _overlaps(mirrored(state))[::-1]
        self.norm = float(self._after[0].real.item()) ** 0.5

    def of(self, operator: LocalMPO) -> complex:
        """⟨x|W|x⟩."""
        return self._between([operator.tensors], operator)

    def squared_image(self, operator: LocalMPO) -> float:
        """‖W x‖² = ⟨x|W†W|x⟩, whose error is the rounding of W†W."""
        adjoint = [tensor.conj().swapaxes(1, 2) for tensor in operator.tensors]
        return self._between([operator.tensors, adjoint], operator).real

    def _between(self, layers: list[Chain], window: LocalMPO) -> complex:
        """The environment is (bra, the channels of the layers, ket).

        ╭── bra* ───
        env ─ layers ─
        ╰── ket ────
        """
        env = self._before[window.start][:, None]
        for offset, tensor in enumerate(self._state[window.start : window.stop]):
            bras = len(env)
            # The letter passes through the layers, and each new channel goes to the front.
            part = (env.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)).reshape(
                bras, -1, tensor.shape[-1]
            )
            passed = 1
            for layer in layers:
                w, d, _, v = layer[offset].shape
                matrix = layer[offset].transpose(3, 1, 0, 2).reshape(v * d, w * d)
                part = matrix @ part.reshape(-1, w * d, passed * tensor.shape[-1])
                part = part.reshape(-1, v, d, passed * tensor.shape[-1]).swapaxes(1, 2)
                passed *= v
            bra = tensor.conj().reshape(-1, tensor.shape[-1])
            env = (bra.T @ part.reshape(len(bra), -1)).reshape(bra.shape[1], passed, -1)
        return complex(np.sum(env[:, 0] * self._after[window.stop]))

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


def _overlaps(state: Chain) -> list[Array]:
    envs = [np.ones((1, 1))]
    for tensor in state:
        ket = absorb_left(envs[-1], tensor).reshape(-1, tensor.shape[-1])
        envs.append(tensor.reshape(ket.shape).conj().T @ ket)
    return envs
