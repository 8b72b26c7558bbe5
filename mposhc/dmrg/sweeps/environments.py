"""Environments: the MPO contracted with the MPS from one end of the chain.

An environment is indexed (bra, channel, ket), and a site tensor (outer bond, letter, inner bond),
at both ends alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.dmrg.sectors.automaton import Labels
from mposhc.dmrg.sectors.charges import channel_charges, label_charges
from mposhc.dmrg.sweeps.effective_hamiltonian import EffectiveHamiltonian, effective_hamiltonian
from mposhc.networks import contractions
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.mpo import PreparedMPO
from mposhc.support.arrays import Array


@dataclass(frozen=True)
class Environment:
    """A labelled orthonormal basis for `depth` sites from one end, the last of them `tensor`."""

    depth: int
    tensor: Array
    labels: Array
    env: Array
    overlaps: Array  # (locked state, this basis, that state's bond)


class Environments:
    """The Hamiltonian, the space and the locked states, as read from one end of the chain."""

    def __init__(
        self, hamiltonian: PreparedMPO, labels: Labels, charges: Array, locked: Sequence[Chain]
    ) -> None:
        self._hamiltonian = hamiltonian
        self.mpo, self.matrices = hamiltonian.tensors, hamiltonian.matrices
        self.labels, self.locked, self._charges = labels, locked, charges
        self._channel_charges = channel_charges(self.mpo, charges)
        self._label_charges = label_charges(labels.rightward, charges)
        self._fits = [_with_dead(fit) for fit in labels.fits]
        self._batches = [_padded_batch(tensors) for tensors in zip(*locked, strict=True)]
        one = np.ones((1, 1, 1))
        self.edge = Environment(0, one, np.zeros(1, dtype=int), one, np.ones((len(locked), 1, 1)))

    def mirrored(self) -> Environments:
        locked = [mirrored(state) for state in self.locked]
        return Environments(
            self._hamiltonian.mirrored, self.labels.mirrored(), self._charges[::-1], locked
        )

    def effective_hamiltonian(
        self, near: Environment, opposite: Environment
    ) -> EffectiveHamiltonian:
        """The effective Hamiltonian of the site between two environments."""
        site = near.depth
        partners = self.labels.fits[site + 1].argmax(axis=0)[opposite.labels]
        charges = (
            self._label_charges[site][near.labels],
            self._channel_charges[site],
            self._charges[site],
            self._channel_charges[site + 1],
            self._label_charges[site + 1][partners],
        )
        return effective_hamiltonian(near.env, self.matrices[site], opposite.env, charges)

    def half_applied(self, near: Environment, sites: Array, dtype: type[np.floating]) -> Array:
        """An environment and the next MPO tensor on some site tensors."""
        env, matrix, sites = (
            part.astype(dtype, copy=False) for part in (near.env, self.matrices[near.depth], sites)
        )
        return contractions.half_apply(env, matrix, sites)

    def candidates(self, near: Environment) -> Array:
        """The labels of the environment's vectors times the next site's letters."""
        return self.labels.rightward.transitions[near.depth][near.labels].ravel()

    def mask(self, near: Environment, opposite: Array) -> Array:
        """Which candidates make words of the space with these opposite labels."""
        return self._fits[near.depth + 1][self.candidates(near)][:, opposite]

    def diagonal(self, near: Environment, opposite: Environment) -> Array:
        """The diagonal of the effective Hamiltonian of the site between two environments."""
        half = contractions.half_diagonal(near.env, self.mpo[near.depth])
        return half @ np.einsum("awa->wa", opposite.env)

    def locked_images(self, near: Environment, opposite: Environment) -> Array:
        """The locked states in the basis of the site between two environments, one a row."""
        if not self.locked:
            return np.zeros((0, len(self.candidates(near)) * len(opposite.labels)))
        images = self._half_overlaps(near) @ opposite.overlaps.swapaxes(1, 2)
        return images.reshape(len(images), -1)

    def extended(
        self, near: Environment, basis: Array, labels: Array, env: Array | None = None
    ) -> Environment:
        """The environment with one more site, given an isometry on its candidates."""
        tensor = basis.reshape(len(near.labels), -1, len(labels))
        if env is None:
            env = contractions.extend(near.env, self.matrices[near.depth], tensor)
        overlaps = near.overlaps
        if self.locked:
            overlaps = tensor.reshape(-1, len(labels)).T @ self._half_overlaps(near)
        return Environment(near.depth + 1, tensor, labels, env, overlaps)

    def _half_overlaps(self, near: Environment) -> Array:
        batch = self._batches[near.depth]
        k, a, d, b = batch.shape
        return (near.overlaps @ batch.reshape(k, a, d * b)).reshape(k, -1, b)


def _with_dead(fit: Array) -> Array:
    """A last row and column that fit nothing, which the label DEAD picks."""
    padded = np.zeros((fit.shape[0] + 1, fit.shape[1] + 1))
    padded[:-1, :-1] = fit
    return padded


def _padded_batch(tensors: Sequence[Array]) -> Array:
    batch = np.zeros((len(tensors), *np.max([tensor.shape for tensor in tensors], axis=0)))
    for padded, tensor in zip(batch, tensors, strict=True):
        padded[: len(tensor), :, : tensor.shape[-1]] = tensor
    return batch
