"""The whole null space of short-ranged constraints in one pass, as one MPS with an open leg.

Let K_j be an orthonormal basis of the operators on the first j sites that meet all the constraints
which end there. Then K_{j+1} is the kernel, within K_j ⊗ (letters of site j + 1), of those that end
on the new site (Moudgalya and Motrunich, arXiv:2302.03028):

    A_1 ─ A_2 ─ … ─ A_j ─ K_j
     │     │         │

Every null operator survives each step, which proves the count. Site tensors are indexed (left,
letter, right), and the last one's right index numbers the states.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from mposhc.constraints.null_test import highest_null_energy, is_null
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.images import RunningImage, weighted_image
from mposhc.networks.mpo import LocalMPO
from mposhc.support.arrays import Array
from mposhc.support.graphs import components, members_of
from mposhc.support.linalg import best_of_blocks, eigh, svd

UNPRUNED = 256  # bases this small are kept whole, so the gap of a short chain is exact
KERNEL_MARGIN = 100  # between the bound on null states, what is kept, and what is dropped
CLEARLY_DROPPED = 1e-6  # for a proof, all that is dropped lies above this too
KERNEL_ENTRIES = 4e8  # about 3 GB


class TooLarge(Exception):
    """The kernel has outgrown the limit on its dimension."""

    def __init__(self, sites: int, dimension: int) -> None:
        self.sites, self.dimension = sites, dimension


def is_short(hamiltonian: ScaledHamiltonian) -> list[bool]:
    """For each summand, whether it acts on a few adjacent sites."""
    return [
        all(len(f.tensors) <= thresholds.SHORT_RANGE for f in summand.factors)
        for summand in hamiltonian.summands
    ]


def kernel(hamiltonian: ScaledHamiltonian, space: Automaton, limit: int) -> Spectrum:
    """Sweep from both ends: an operator that is null only up to an exponentially small tail is
    lost by a sweep that meets the tail first."""
    forward = _KernelSweep(hamiltonian, space, limit, reverse=False)
    if not forward.pruned:
        return forward.result()
    backward = _KernelSweep(hamiltonian, space, limit, reverse=True)
    best = (backward if backward.nullity > forward.nullity else forward).result()
    hamiltonian.log.note(
        "The count covers all exact null operators, but not one that is null only up to "
        "exponentially small tails on both sides."
    )
    agree = backward.nullity == forward.nullity and backward.clear and forward.clear
    return best if agree else replace(best, most_null=None)


class _KernelSweep:
    def __init__(
        self, hamiltonian: ScaledHamiltonian, space: Automaton, limit: int, reverse: bool
    ) -> None:
        self._hamiltonian, self._reverse = hamiltonian, reverse
        self._factors = [
            LocalMPO(hamiltonian.n - factor.stop, mirrored(factor.tensors)) if reverse else factor
            for summand in hamiltonian.summands
            for factor in summand.factors
        ]
        # Σ residual² of a null operator is at most this.
        self._null_bound = highest_null_energy(np.ones(len(hamiltonian.summands)), hamiltonian.tol)
        self.pruned, self.clear = False, True
        letters = [(step != DEAD).any(axis=0) for step in space.transitions]
        block, ended = self._grow(letters[::-1] if reverse else letters, limit)
        inside = _inside(block, space, reverse)
        _, residuals, mix = svd(np.vstack([ended @ inside, np.zeros((inside.shape[1],) * 2)]))
        self._block, self._residuals = mps.combine(block, inside @ mix.T), residuals
        self.nullity = int(np.count_nonzero(residuals**2 <= self._null_bound))

    def _grow(self, letters: Sequence[Array], limit: int) -> tuple[list[Array], Array]:
        hamiltonian, image, block = self._hamiltonian, RunningImage(self._factors), []
        threshold = max(KERNEL_MARGIN * self._null_bound, thresholds.NOISE)
        stops, entries = {factor.stop for factor in self._factors}, 0
        for site, allowed in enumerate(letters):
            size, d = image.ended.shape[1], len(allowed)
            candidates = np.flatnonzero(np.tile(allowed, size))
            hamiltonian.log.clock.check(costs.KERNEL_COST * len(candidates) ** 3.0)
            if len(candidates) <= min(UNPRUNED, limit):
                kept = np.eye(len(candidates))
            elif site + 1 not in stops and len(candidates) - thresholds.EXTRA_STATES * d > limit:
                raise TooLarge(site + 1, len(candidates) - thresholds.EXTRA_STATES * d)
            else:
                with hamiltonian.log.threads_for(size):
                    gram = image.gram(d)[np.ix_(candidates, candidates)]
                    kept = self._lowest(gram, threshold, limit, site)
            tensor = np.zeros((size * d, kept.shape[1]))
            tensor[candidates] = kept
            block.append(tensor.reshape(size, d, -1))
            entries += tensor.size
            crossing = [
                f.tensors[site - f.start] for f in self._factors if f.start <= site < f.stop
            ]
            if entries + sum(t.shape[-1] ** 2 for t in crossing) * tensor.size > KERNEL_ENTRIES:
                raise TooLarge(site + 1, kept.shape[1])
            with hamiltonian.log.threads_for(size):
                image.absorb(block[-1])
        hamiltonian.log.record("kernel", 0, (), max(len(tensor) for tensor in block))
        return block, image.ended

    def _lowest(self, gram: Array, threshold: float, limit: int, site: int) -> Array:
        """The eigenvectors up to the threshold, and the extra states."""
        pieces = _eigenpairs_by_component(gram)
        values = np.concatenate([piece[1] for piece in pieces])
        zeros = int(np.count_nonzero(values <= threshold))
        if zeros > limit:
            raise TooLarge(site + 1, zeros)
        size = max(1, min(zeros + thresholds.EXTRA_STATES, limit))
        if size < len(values):
            self.pruned = True
            self.clear &= bool(
                np.sort(values)[size] > max(CLEARLY_DROPPED, KERNEL_MARGIN * threshold)
            )
        return best_of_blocks([(rows, -low, v) for rows, low, v in pieces], len(gram), size)[0]

    def result(self) -> Spectrum:
        hamiltonian, block, others = (
            self._hamiltonian,
            self._block,
            len(self._residuals) - self.nullity,
        )
        if not len(self._residuals):
            return Spectrum([], 0 if self.clear else None)
        weighted = self._weighted_image()
        found = []
        flipped = mirrored(block[:-1]) if self._reverse else []
        for index in range(others, len(self._residuals)):
            last = block[-1][:, :, index : index + 1]
            state = [*mirrored([last]), *flipped] if self._reverse else [*block[:-1], last.copy()]
            residual, energy = float(self._residuals[index]), float(np.sum(weighted[:, index] ** 2))
            if is_null([residual], hamiltonian.accuracy):
                found.append(Eigenpair(state, energy, 0.0, residual, null=True, settled=True))
            else:
                found.append(hamiltonian.measure(state))
        most_null = self.nullity if self.clear else None
        if not others:
            return Spectrum(found, most_null)
        gap = float(svd(weighted[:, :others])[1][-1] ** 2)
        return Spectrum(found, most_null, gap, self._residuals[:others].tolist())

    def _weighted_image(self) -> Array:
        """A factor of the Hamiltonian on the block, in the paper's units."""
        strengths = [
            summand.strength for summand in self._hamiltonian.summands for _ in summand.factors
        ]
        if len(set(strengths)) <= 1:
            return np.diag(self._residuals) * np.sqrt(max(strengths, default=0.0))
        return weighted_image(self._block, zip(self._factors, strengths, strict=True))


def _eigenpairs_by_component(gram: Array) -> list[tuple[Array, Array, Array]]:
    """(rows, eigenvalues, eigenvectors) of each diagonal block, which symmetries make small."""
    links = scipy.sparse.csr_array(np.abs(gram) > thresholds.TYPICAL_NOISE * np.abs(gram).max())
    groups = members_of(components(links))
    return [(rows, *eigh(gram[np.ix_(rows, rows)])) for rows in groups]


def _inside(block: Chain, space: Automaton, reverse: bool) -> Array:
    """The combinations of a left-orthogonal block that lie in the space."""
    steps = list(enumerate(space.transitions))
    envs = {0: np.ones((1, 1))}
    for tensor, (_, step) in zip(block, steps[::-1] if reverse else steps, strict=True):
        following: dict[int, Array] = {}
        for state, letter in np.argwhere(step != DEAD).tolist():
            source, goal = (step[state, letter], state) if reverse else (state, step[state, letter])
            part = tensor[:, letter].T @ envs[source] @ tensor[:, letter]
            following[goal] = following.get(goal, 0) + part
        envs = following
    weights, vectors = eigh(envs[0])
    return vectors[:, weights > thresholds.INSIDE]
