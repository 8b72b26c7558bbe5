"""The whole null space of short-ranged constraints in one pass, as one MPS with an open leg.

Add a site, keep the kernel of the constraints that have ended, and repeat (Moudgalya and
Motrunich, arXiv:2302.03028). Every null operator survives each step, which proves the count.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from mposhc.dmrg.hamiltonian import Findings, Found, Task
from mposhc.dmrg.sectors.automaton import DEAD, Automaton
from mposhc.networks import mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.images import RunningImage
from mposhc.networks.mpo import LocalMPO
from mposhc.support.arrays import Array
from mposhc.support.graphs import components, members_of
from mposhc.support.linalg import eigh, svd

MAX_ENTRIES = 4e8
SHORT_RANGE = 8
# Bases this small are not pruned, so the gap of a short chain is exact.
UNPRUNED = 256
# Excited states that ride along. One whose energy dies away along the chain ends up null.
RIDERS = 16
# The operations of one step, over the cube of its number of vectors.
STEP_COST = 2


class TooLarge(Exception):
    """The kernel has outgrown the limit on its dimension."""

    def __init__(self, sites: int, dimension: int) -> None:
        self.sites, self.dimension = sites, dimension


def is_short(task: Task) -> list[bool]:
    """For each term, whether it acts on a few adjacent sites."""
    return [all(len(f.tensors) <= SHORT_RANGE for f in term.factors) for term in task.terms]


def kernel(task: Task, space: Automaton, limit: int) -> Findings:
    """Sweep from both ends: an operator that is null only up to an exponentially small tail is
    lost by a sweep that meets the tail first."""
    forward = _Pass(task, space, limit, reverse=False)
    if not forward.pruned:
        return forward.result()
    backward = _Pass(task, space, limit, reverse=True)
    best = (backward if backward.nullity > forward.nullity else forward).result()
    task.log.note(
        "The count covers all exact null operators, but not one that is null only up to "
        "exponentially small tails on both sides."
    )
    agree = backward.nullity == forward.nullity and backward.clear and forward.clear
    return best if agree else replace(best, most_null=None)


class _Pass:
    def __init__(self, task: Task, space: Automaton, limit: int, reverse: bool) -> None:
        self._task, self._reverse = task, reverse
        self._factors = [
            LocalMPO(task.n - factor.stop, mirrored(factor.tensors)) if reverse else factor
            for term in task.terms
            for factor in term.factors
        ]
        # Σ residual² of a null operator is at most this.
        self._null_bound = len(task.terms) * task.tol**2
        self.pruned, self.clear = False, True
        letters = [(step != DEAD).any(axis=0) for step in space.steps]
        block, ended = self._grow(letters[::-1] if reverse else letters, limit)
        inside = _inside(block, space, reverse)
        _, residuals, mix = svd(np.vstack([ended @ inside, np.zeros((inside.shape[1],) * 2)]))
        self._block, self._residuals = mps.combine(block, inside @ mix.T), residuals
        self.nullity = int(np.count_nonzero(residuals**2 <= self._null_bound))

    def _grow(self, letters: Sequence[Array], limit: int) -> tuple[list[Array], Array]:
        task, image, block = self._task, RunningImage(self._factors), []
        threshold = max(100 * self._null_bound, 1e-13)
        stops, entries = {factor.stop for factor in self._factors}, 0
        for site, allowed in enumerate(letters):
            size, d = image.ended.shape[1], len(allowed)
            candidates = np.flatnonzero(np.tile(allowed, size))
            task.log.clock.check(STEP_COST * len(candidates) ** 3.0)
            if len(candidates) <= min(UNPRUNED, limit):
                kept = np.eye(len(candidates))
            elif site + 1 not in stops and len(candidates) - RIDERS * d > limit:
                raise TooLarge(site + 1, len(candidates) - RIDERS * d)
            else:
                with task.log.threads_for(size):
                    gram = image.gram(d)[np.ix_(candidates, candidates)]
                    kept = self._lowest(gram, threshold, limit, site)
            tensor = np.zeros((size * d, kept.shape[1]))
            tensor[candidates] = kept
            block.append(tensor.reshape(size, d, -1))
            entries += tensor.size
            crossing = [
                f.tensors[site - f.start] for f in self._factors if f.start <= site < f.stop
            ]
            if entries + sum(t.shape[-1] ** 2 for t in crossing) * tensor.size > MAX_ENTRIES:
                raise TooLarge(site + 1, kept.shape[1])
            with task.log.threads_for(size):
                image.absorb(block[-1])
        task.log.record("kernel", 0, (), max(len(tensor) for tensor in block))
        return block, image.ended

    def _lowest(self, gram: Array, threshold: float, limit: int, site: int) -> Array:
        """The eigenvectors up to the threshold, and the riders."""
        pieces = _eigenpairs_by_component(gram)
        values = np.concatenate([piece[1] for piece in pieces])
        zeros = int(np.count_nonzero(values <= threshold))
        if zeros > limit:
            raise TooLarge(site + 1, zeros)
        order = np.argsort(values, kind="stable")
        size = max(1, min(zeros + RIDERS, limit))
        if size < len(values):
            self.pruned = True
            self.clear &= bool(values[order[size]] > max(1e-6, 100 * threshold))
        chosen = np.zeros(len(values), dtype=bool)
        chosen[order[:size]] = True
        kept, seen, filled = np.zeros((len(gram), chosen.sum())), 0, 0
        for rows, _, vectors in pieces:
            columns = vectors[:, chosen[seen : seen + len(rows)]]
            kept[rows, filled : filled + columns.shape[1]] = columns
            seen, filled = seen + len(rows), filled + columns.shape[1]
        return kept

    def result(self) -> Findings:
        task, block, others = self._task, self._block, len(self._residuals) - self.nullity
        if not len(self._residuals):
            return Findings([], 0 if self.clear else None)
        weighted = self._weighted_image()
        found = []
        flipped = mirrored(block[:-1]) if self._reverse else []
        for index in range(others, len(self._residuals)):
            last = block[-1][:, :, index : index + 1]
            state = [*mirrored([last]), *flipped] if self._reverse else [*block[:-1], last.copy()]
            residual, energy = float(self._residuals[index]), float(np.sum(weighted[:, index] ** 2))
            if residual <= task.accuracy:
                found.append(Found(state, energy, 0.0, residual, null=True, settled=True))
            else:
                found.append(task.measure(state))
        most_null = self.nullity if self.clear else None
        if not others:
            return Findings(found, most_null)
        gap = float(svd(weighted[:, :others])[1][-1] ** 2)
        return Findings(found, most_null, gap, self._residuals[:others].tolist())

    def _weighted_image(self) -> Array:
        """A factor of the Hamiltonian on the block, in the paper's units."""
        weights = [term.weight for term in self._task.terms for _ in term.factors]
        if len(set(weights)) <= 1:
            return np.diag(self._residuals) * np.sqrt(max(weights, default=0.0))
        image = RunningImage(
            [
                LocalMPO(factor.start, mps.scaled(factor.tensors, np.sqrt(weight)))
                for factor, weight in zip(self._factors, weights, strict=True)
            ]
        )
        for tensor in self._block:
            image.absorb(tensor)
        return np.vstack([image.ended, np.zeros((len(self._residuals),) * 2)])


def _eigenpairs_by_component(gram: Array) -> list[tuple[Array, Array, Array]]:
    """(rows, eigenvalues, eigenvectors) of each diagonal block, which symmetries make small."""
    links = scipy.sparse.csr_array(np.abs(gram) > 1e-15 * np.abs(gram).max())
    groups = members_of(components(links))
    return [(rows, *eigh(gram[np.ix_(rows, rows)])) for rows in groups]


def _inside(block: Chain, space: Automaton, reverse: bool) -> Array:
    """The combinations of a left-orthogonal block that lie in the space."""
    steps = list(enumerate(space.steps))
    envs = {0: np.ones((1, 1))}
    for tensor, (_, step) in zip(block, steps[::-1] if reverse else steps, strict=True):
        following: dict[int, Array] = {}
        for state, letter in np.argwhere(step != DEAD).tolist():
            source, goal = (step[state, letter], state) if reverse else (state, step[state, letter])
            part = tensor[:, letter].T @ envs[source] @ tensor[:, letter]
            following[goal] = following.get(goal, 0) + part
        envs = following
    weights, vectors = eigh(envs[0])
    return vectors[:, weights > 1 - 1e-12]
