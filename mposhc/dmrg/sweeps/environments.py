"""Bases for one side of the chain, and what is cached about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.dmrg.sectors.automaton import Labels
from mposhc.dmrg.sectors.charges import channel_charges, label_charges
from mposhc.dmrg.sweeps.effective_hamiltonian import DenseSite, site_operator
from mposhc.networks import contractions
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.mpo import PreparedMPO
from mposhc.support.arrays import Array


@dataclass(frozen=True)
class Side:
    """A labelled orthonormal basis for `depth` sites from one end, the last of them `tensor`."""

    depth: int
    tensor: Array
    labels: Array
    env: Array
    overlaps: Array  # (locked state, this basis, that state's bond)


class View:
    """The Hamiltonian, the space and the locked states, as read from one end of the chain."""

    def __init__(
        self, hamiltonian: PreparedMPO, labels: Labels, charges: Array, locked: Sequence[Chain]
    ) -> None:
        self._hamiltonian, self.mpo, self.steps = (
            hamiltonian,
            hamiltonian.tensors,
            hamiltonian.steps,
        )
        self.labels, self.locked, self._charges = labels, locked, charges
        self._channel_charges = channel_charges(self.mpo, charges)
        self._label_charges = label_charges(labels.rightward, charges)
        self._fits = [_with_dead(fit) for fit in labels.fits]
        self._batches = [_padded_batch(tensors) for tensors in zip(*locked, strict=True)]
        one = np.ones((1, 1, 1))
        self.edge = Side(0, one, np.zeros(1, dtype=int), one, np.ones((len(locked), 1, 1)))

    def mirrored(self) -> View:
        locked = [mirrored(state) for state in self.locked]
        return View(self._hamiltonian.mirrored, self.labels.mirrored(), self._charges[::-1], locked)

    def site_operator(self, side: Side, opposite: Side) -> DenseSite:
        """The effective Hamiltonian of the site between two sides."""
        site = side.depth
        partners = self.labels.fits[site + 1].argmax(axis=0)[opposite.labels]
        charges = (
            self._label_charges[site][side.labels],
            self._channel_charges[site],
            self._charges[site],
            self._channel_charges[site + 1],
            self._label_charges[site + 1][partners],
        )
        return site_operator(side.env, self.steps[site], opposite.env, charges)

    def half_applied(self, side: Side, sites: Array, dtype: type[np.floating]) -> Array:
        """The side's environment and the next MPO tensor on some site tensors."""
        env, step, sites = (
            part.astype(dtype, copy=False) for part in (side.env, self.steps[side.depth], sites)
        )
        return contractions.half_apply(env, step, sites)

    def candidates(self, side: Side) -> Array:
        """The labels of the side's vectors times the next site's letters."""
        return self.labels.rightward.steps[side.depth][side.labels].ravel()

    def mask(self, side: Side, opposite: Array) -> Array:
        """Which of the side's candidates make words of the space with these opposite labels."""
        return self._fits[side.depth + 1][self.candidates(side)][:, opposite]

    def diagonal(self, side: Side, opposite: Side) -> Array:
        """The diagonal of the effective Hamiltonian of the site between two sides."""
        half = contractions.half_diagonal(side.env, self.mpo[side.depth])
        return half @ np.einsum("awa->wa", opposite.env)

    def locked_images(self, side: Side, opposite: Side) -> Array:
        """The locked states in the basis of the site between two sides, one a row."""
        if not self.locked:
            return np.zeros((0, len(self.candidates(side)) * len(opposite.labels)))
        images = self._half_overlaps(side) @ opposite.overlaps.swapaxes(1, 2)
        return images.reshape(len(images), -1)

    def extended(self, side: Side, basis: Array, labels: Array, env: Array | None = None) -> Side:
        """The side with one more site, given an isometry on its candidates."""
        tensor = basis.reshape(len(side.labels), -1, len(labels))
        if env is None:
            env = contractions.extend(side.env, self.steps[side.depth], tensor)
        overlaps = side.overlaps
        if self.locked:
            overlaps = tensor.reshape(-1, len(labels)).T @ self._half_overlaps(side)
        return Side(side.depth + 1, tensor, labels, env, overlaps)

    def _half_overlaps(self, side: Side) -> Array:
        batch = self._batches[side.depth]
        k, a, d, b = batch.shape
        return (side.overlaps @ batch.reshape(k, a, d * b)).reshape(k, -1, b)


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
