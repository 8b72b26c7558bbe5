"""The products on one site, as dense tensors in plain NumPy, and what any other form must offer.

A site tensor is indexed (left, letter, right), and environments and MPO matrices are as in
`networks.contractions`. See Schollwöck, Ann. Phys. 326, 96, section 6.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Protocol

import numpy as np

from mposhc.dmrg.sweeps import lanczos
from mposhc.networks import contractions
from mposhc.networks.contractions import MPOMatrix
from mposhc.support.arrays import Array


class EffectiveHamiltonian(Protocol):
    """Its vectors are site tensors, flattened and then packed. It works in their precision."""

    def pack(self, rows: Array) -> Array: ...

    def unpack(self, rows: Array) -> Array: ...

    def apply(self, vector: Array) -> Array: ...

    def recurrence(self, locked: Array, weighted: Array) -> lanczos.Recurrence:
        """That of H + `weighted`ᵀ `locked`."""


class Side(Protocol):
    """A left environment and the next MPO tensor, for site tensors with a given right bond."""

    def hamiltonian(self, right: Array) -> EffectiveHamiltonian: ...

    def extended(self, tensor: Array) -> Array:
        """The environment after a site tensor."""

    def halves(self, tensor: Array) -> Iterator[tuple[Array, Array]]:
        """On a site tensor, for each charge: pairs (bra, letter), and their rows (channel·ket)."""


class DenseSide:
    def __init__(self, env: Array, mpo: MPOMatrix) -> None:
        self._env, self._mpo = env, mpo

    def hamiltonian(self, right: Array) -> DenseHamiltonian:
        return DenseHamiltonian(self._env, self._mpo, right)

    def extended(self, tensor: Array) -> Array:
        return contractions.extend(self._env, self._mpo, tensor)

    def halves(self, tensor: Array) -> Iterator[tuple[Array, Array]]:
        env = self._env.astype(tensor.dtype, copy=False)
        half = contractions.half_apply(env, self._mpo, tensor)
        yield np.arange(len(half)), half


class DenseHamiltonian:
    def __init__(self, left: Array, mpo: MPOMatrix, right: Array) -> None:
        self._shape, self._mpo = (len(left), -1, len(right)), mpo
        self._envs: dict[np.dtype, list[Array]] = {np.dtype(float): [left, right]}

    def pack(self, rows: Array) -> Array:
        return rows

    def unpack(self, rows: Array) -> Array:
        return rows

    def apply(self, vector: Array) -> Array:
        if vector.dtype not in self._envs:
            self._envs[vector.dtype] = [e.astype(vector.dtype) for e in self._envs[np.dtype(float)]]
        left, right = self._envs[vector.dtype]
        return contractions.apply(left, self._mpo, right, vector.reshape(self._shape)).ravel()

    def recurrence(self, locked: Array, weighted: Array) -> lanczos.Recurrence:
        return partial(lanczos.recurrence, partial(penalised, self, locked, weighted))


def penalised(site: EffectiveHamiltonian, locked: Array, weighted: Array, vector: Array) -> Array:
    """H + `weighted`ᵀ `locked` on a vector."""
    image = site.apply(vector)
    return image + (locked @ vector) @ weighted if len(locked) else image
