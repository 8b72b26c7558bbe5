"""Environments: the MPO contracted with the MPS from one end of the chain.

    ╭─ A ─          ╭─
    E ─ W ─    =    E'─
    ╰─ A ─          ╰─

An environment E is indexed (bra, channel, ket), and a site tensor A (outer bond, letter, inner
bond), at both ends alike. Each bond vector carries a state of the space's automaton, its *label*.
See Schollwöck, Ann. Phys. 326, 96, section 6.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from mposhc.dmrg.sweeps.dense_site import EffectiveHamiltonian, Side
from mposhc.dmrg.sweeps.latest import Latest
from mposhc.dmrg.sweeps.sides import KnownChannels, Sides
from mposhc.dmrg.sweeps.z2_charges import label_charges, sector_count
from mposhc.networks import contractions
from mposhc.networks.automaton import Labels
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
    crossed: tuple[Array, ...]  # for each excluded state, `env` with that state as the ket


@dataclass(frozen=True)
class Excluded:
    """Orthonormal states K that are projected out of the Hamiltonian, and KᵀHK.

    With P = 1 - KKᵀ, PHP = H - K (HK)ᵀ - (HK) Kᵀ + K (KᵀHK) Kᵀ. A penalty on K then lifts K
    alone, and leaves every other level as it is.
    """

    states: Sequence[Chain]
    energies: Array

    @classmethod
    def of(cls, states: Sequence[Chain], hamiltonian: PreparedMPO) -> Excluded:
        energies = [hamiltonian.matrix_elements(a, b).item() for a in states for b in states]
        return cls(states, np.reshape(energies, (len(states),) * 2))


class Environments:
    """The Hamiltonian, the space and the locked states, as read from one end of the chain.

    The labels are numbered in the order of their charges, as `sorted_by_charge` leaves them.
    """

    def __init__(
        self,
        hamiltonian: PreparedMPO,
        labels: Labels,
        charges: Array,
        locked: Sequence[Chain],
        excluded: Excluded,
        channels: KnownChannels,
    ) -> None:
        self._hamiltonian, self._excluded, self._channels = hamiltonian, excluded, channels
        self.mpo, self.matrices = hamiltonian.tensors, hamiltonian.matrices
        self.labels, self._charges = labels, charges
        self.sectors = sector_count(charges)
        self._label_charges = label_charges(labels.rightward, charges)
        self._fits = [_with_dead(fit) for fit in labels.fits]
        self._sides = Sides(hamiltonian, charges, channels)
        self._lock(locked)

    def _lock(self, states: Sequence[Chain]) -> None:
        self.locked = locked = [*self._excluded.states, *states]
        self._batches = [_padded_batch(tensors) for tensors in zip(*locked, strict=True)]
        self._overlaps: Latest[Array] = Latest()
        one = np.ones((1, 1, 1))
        overlaps, crossed = np.ones((len(locked), 1, 1)), (one,) * len(self._excluded.states)
        self.edge = Environment(0, one, np.zeros(1, dtype=int), one, overlaps, crossed)

    @property
    def locked_entries(self) -> int:
        return sum(batch.size for batch in self._batches)

    def locking(self, states: Sequence[Chain]) -> Environments:
        """The same with other locked states."""
        other = copy(self)
        other._lock(states)
        return other

    def adopted(self, stack: Sequence[Environment]) -> list[Environment]:
        """Environments that were built with other locked states. Only their overlaps are new."""
        new = [self.edge]
        for old in stack[1:]:
            new.append(replace(old, overlaps=self._next_overlaps(new[-1], old.tensor)))
        return new

    def mirrored(self) -> Environments:
        locked = [mirrored(state) for state in self.locked]
        k = len(self._excluded.states)
        excluded = Excluded(locked[:k], self._excluded.energies)
        return Environments(
            self._hamiltonian.mirrored,
            self.labels.mirrored(),
            self._charges[::-1],
            locked[k:],
            excluded,
            self._channels,
        )

    def effective_hamiltonian(
        self, near: Environment, opposite: Environment
    ) -> EffectiveHamiltonian:
        """The effective Hamiltonian of the site between two environments."""
        side = self._side(near, self._partner_charges(near, opposite.labels), repeated=True)
        return side.hamiltonian(opposite.env)

    def _partner_charges(self, near: Environment, opposite: Array) -> Array:
        partners = self.labels.fits[near.depth + 1].argmax(axis=0)[opposite]
        return self._label_charges[near.depth + 1][partners]

    def _side(self, near: Environment, right: Array, repeated: bool = False) -> Side:
        left = self._label_charges[near.depth][near.labels]
        split = self._sides.split(near.depth, len(left), len(right), repeated)
        return self._sides.at(near.depth, near.env, left, right, split)

    def next_env(self, near: Environment, tensor: Array, labels: Array) -> Array:
        """The MPO between the vectors that an isometry makes, which bear these labels."""
        return self._side(near, self._label_charges[near.depth + 1][labels]).extended(tensor)

    def on_two_sites(
        self,
        near: Environment,
        centre: Array,
        back: Environments,
        ahead: Environment,
        beyond: Environment,
    ) -> Iterator[tuple[Array, Array, Array]]:
        """H on the centre times the tensor `ahead`, in the precision of the centre.

        Yields the blocks of that matrix, each after the numbers of its rows and columns.

        ╭─      │      │     ─╮
        near ─ mpo ── mpo ── beyond
        ╰──── centre ─ ahead ─╯
        """
        left = self._label_charges[near.depth][near.labels]
        middle = self._partner_charges(near, ahead.labels)
        # Seen from the other end, every charge differs by the sector's.
        right = back._label_charges[beyond.depth][beyond.labels] ^ self._label_charges[-1][0]
        split = self._sides.split(near.depth, len(left), len(middle))
        own = self._sides.at(near.depth, near.env, left, middle, split)
        other = back._sides.at(beyond.depth, beyond.env, right, middle, split)
        halves = own.halves(centre), other.halves(ahead.tensor.astype(centre.dtype))
        for (rows, half), (columns, far) in zip(*halves, strict=True):
            if len(rows) and len(columns):
                yield rows, columns, half @ far.T

    def led_to(self, near: Environment, centre: Array, ahead: Environment) -> Array:
        """An environment and the next MPO tensor on the centre, as a matrix (bra·letter, the rest).

        Each row holds only the columns of its own charge.
        """
        blocks = list(self._side(near, self._partner_charges(near, ahead.labels)).halves(centre))
        led = np.zeros((centre[..., 0].size, max(half.shape[1] for _, half in blocks)))
        for rows, half in blocks:
            led[rows, : half.shape[1]] = half
        return led

    def candidates(self, near: Environment) -> Array:
        """The labels of the environment's vectors times the next site's letters."""
        return self.labels.rightward.transitions[near.depth][near.labels].ravel()

    def mask(self, near: Environment, opposite: Array) -> Array:
        """Which candidates make strings of the space with these opposite labels."""
        return self._fits[near.depth + 1][:, opposite][self.candidates(near)]

    def diagonal(self, near: Environment, opposite: Environment) -> Array:
        """The diagonal of the effective Hamiltonian of the site between two environments."""
        half = contractions.half_diagonal(near.env, self.mpo[near.depth])
        return half @ np.einsum("awa->wa", opposite.env)

    def locked_images(self, near: Environment, opposite: Environment) -> Array:
        """The locked states in the basis of the site between two environments, one a row.

        After them comes H on each excluded state.
        """
        if not self.locked:
            return np.zeros((0, len(self.candidates(near)) * len(opposite.labels)))
        images = self._half_overlaps(near) @ opposite.overlaps.swapaxes(1, 2)
        pairs = zip(self._half_crossed(near), opposite.crossed, strict=True)
        acted = [(half @ far.reshape(len(far), -1).T).ravel() for half, far in pairs]
        return np.vstack([images.reshape(len(images), -1), *acted])

    def weighted(self, images: Array, penalty: float) -> Array:
        """Rows with which `images` add `weighted`ᵀ `images` to the Hamiltonian."""
        k, rows = len(self._excluded.states), penalty * images
        if k:
            rows[:k] += self._excluded.energies @ images[:k] - images[-k:]
            rows[-k:] = -images[:k]
        return rows

    def projection_on_two_sites(
        self, near: Environment, back: Environments, beyond: Environment, weights: Array
    ) -> Array:
        """What projecting adds to `on_two_sites`, given the centre's product with `weighted`."""
        k = len(self._excluded.states)
        sides = (
            [*side._half_overlaps(env)[:k], *side._half_crossed(env)]
            for side, env in ((self, near), (back, beyond))
        )
        images = [left @ right.T for left, right in zip(*sides, strict=True)]
        return np.tensordot(np.append(weights[:k], weights[-k:]), images, 1)

    def extended(
        self, near: Environment, basis: Array, labels: Array, env: Array | None = None
    ) -> Environment:
        """The environment with one more site, given an isometry on its candidates."""
        tensor = basis.reshape(len(near.labels), -1, len(labels))
        if env is None:
            env = self.next_env(near, tensor, labels)
        overlaps = self._next_overlaps(near, tensor)
        crossed = tuple(
            contractions.extend(before, self.matrices[near.depth], state[near.depth], tensor)
            for before, state in zip(near.crossed, self._excluded.states, strict=True)
        )
        return Environment(near.depth + 1, tensor, labels, env, overlaps, crossed)

    def _next_overlaps(self, near: Environment, tensor: Array) -> Array:
        if not self.locked:
            return near.overlaps
        return tensor.reshape(-1, tensor.shape[-1]).T @ self._half_overlaps(near)

    def _half_crossed(self, near: Environment) -> list[Array]:
        return [
            contractions.half_apply(env, self.matrices[near.depth], state[near.depth])
            for env, state in zip(near.crossed, self._excluded.states, strict=True)
        ]

    def _half_overlaps(self, near: Environment) -> Array:
        batch = self._batches[near.depth]
        k, a, d, b = batch.shape
        halves = self._overlaps.of(near, None, lambda: near.overlaps @ batch.reshape(k, a, d * b))
        return halves.reshape(k, -1, b)


def _with_dead(fit: Array) -> Array:
    """A last row and column that fit nothing, which the label DEAD picks."""
    padded = np.zeros((fit.shape[0] + 1, fit.shape[1] + 1), dtype=bool)
    padded[:-1, :-1] = fit
    return padded


def _padded_batch(tensors: Sequence[Array]) -> Array:
    batch = np.zeros((len(tensors), *np.max([tensor.shape for tensor in tensors], axis=0)))
    for padded, tensor in zip(batch, tensors, strict=True):
        padded[: len(tensor), :, : tensor.shape[-1]] = tensor
    return batch
