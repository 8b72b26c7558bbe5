"""One-site DMRG sweeps for several states that share their bases (White, Phys. Rev. B 72, 180403).

Each step optimises one site, then takes the preconditioned residual of two sites into the density
matrix, so that bonds grow towards where the energy falls. Spare bond is filled by a subspace
expansion (Hubig, McCulloch, Schollwöck and Wolf, Phys. Rev. B 91, 155115). Centres are indexed
(state, left, letter, right). Only steps to the right are written: at the end of the chain the
whole picture is mirrored.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.sectors.density_matrix import density_matrix_basis, label_groups
from mposhc.dmrg.sectors.labelled import labelled_from_right
from mposhc.dmrg.sweeps import davidson, lanczos
from mposhc.dmrg.sweeps.environments import Environment, Environments
from mposhc.dmrg.sweeps.stop_rules import SweepStatistics
from mposhc.networks import contractions
from mposhc.networks.automaton import DEAD
from mposhc.networks.chains import Chain, absorb_left, mirrored
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.linalg import eigh, svd


@dataclass(frozen=True)
class MultiTargetMPS:
    """States that differ only in their `centres`, between isometries read from the two ends."""

    left: tuple[Array, ...]
    centres: Array
    right: tuple[Array, ...]
    reversed: bool

    def state(self, index: int) -> list[Array]:
        """One state, in the direction in which the MPS is read."""
        return [*self.left, self.centres[index], *mirrored(self.right)]


def negligible_weight(energy: float) -> float:
    """A Schmidt weight that cannot matter to this energy."""
    above, below = settings.NEGLIGIBLE_FRACTIONS
    if energy > settings.NEAR_ZERO:
        return max(above * energy, settings.DENSITY_MATRIX_FLOOR)
    return max(below * energy, settings.ROUNDING_WEIGHT)


class Sweeper:
    """The lowest states that are orthogonal to the locked ones, by a `penalty` on those.

    Sweeps turn round `margins` sites from the two ends, beyond which nothing can vary.
    """

    def __init__(
        self,
        directions: tuple[Environments, Environments],
        start: Chain,
        bond: int,
        margins: tuple[int, int],
        penalty: float,
        rng: np.random.Generator,
    ) -> None:
        self._rng, self._needed = rng, 1
        self._forward, self._backward = directions
        self._margins, self._penalty, self._reversed = margins, penalty, False
        self._left, self._right = [self._forward.edge], [self._backward.edge]
        projected = labelled_from_right(start, self._forward.labels, bond, settings.ROUNDING_WEIGHT)
        assert projected is not None, "the start lies in the space"
        bases, self._centres = projected
        for basis, labels in bases:
            self._right.append(self._backward.extended(self._right[-1], basis, labels))
        self._energies = np.zeros(0)

    @property
    def targets(self) -> MultiTargetMPS:
        """The current states. Later sweeps leave it untouched."""
        left, right = (tuple(s.tensor for s in stack[1:]) for stack in (self._left, self._right))
        return MultiTargetMPS(left, self._centres, right, self._reversed)

    def sweep(self, bond: int, iterations: int, check: Check, enough: float) -> SweepStatistics:
        """Cross the chain once, or until all energies are below `enough`.

        `check` is called between steps, and may raise to stop.
        """
        # Once glibc has freed so large an array, it reuses the memory of smaller ones. Until then
        # each comes from the system anew, and page faults take a tenth of the sweep.
        np.empty(settings.REUSED_BYTES if bond >= settings.HALVED_BOND else 0, np.uint8)
        if not len(self._energies) or len(self._right) - 1 == self._margins[1]:
            self._optimise(iterations, check)
        gains: list[Array] = []
        self._needed = 1
        while len(self._right) - 1 > self._margins[1]:
            check()
            dtype = lanczos.precision_for(self._energies[0] if iterations < settings.TIGHT else 0.0)
            gains.append(self._advance(bond, dtype))
            self._optimise(iterations, check)
            if self._energies[-1] < enough and max(len(s.labels) for s in self._right) <= bond:
                break
        k = len(self._energies)
        total = sum((gain[:k] for gain in gains), np.zeros(k))
        self._turn_round()
        return SweepStatistics(self._energies, total, self._needed)

    @property
    def can_halve(self) -> bool:
        """Whether the centre has yet to pass the middle, and both halves have sites to sweep."""
        behind, ahead = self._sites_beside()
        return len(self._energies) > 0 and behind <= ahead and behind + ahead > 2

    def sweep_halves(self, bonds: Sequence[int], iterations: int, check: Check) -> SweepStatistics:
        """Two threads sweep from the middle to an end each and back, at these two bonds.

        This is real-space parallel DMRG (Stoudenmire and White, Phys. Rev. B 87, 155137), but the
        changes of the two halves are added, which needs no inverse of a singular value.
        """
        dtype = lanczos.precision_for(self._energies[0])
        while (beside := self._sites_beside())[0] + 1 < beside[1]:
            check()
            self._advance(bonds[0], dtype)
            self._optimise(iterations, check)

        def there_and_back(half: Sweeper) -> SweepStatistics:
            return [half.sweep(bond, iterations, check, -np.inf) for bond in bonds][-1]

        ahead, behind = self._half(turned=False), self._half(turned=True)
        with ThreadPoolExecutor(1) as helper:
            other = helper.submit(there_and_back, behind)
            first, second = there_and_back(ahead), other.result()
        behind._turn_round()
        self._join(behind, ahead, iterations, check)
        k = len(self._energies)
        gains, needed = first.gains[:k] + second.gains[:k], max(first.bond, second.bond)
        return SweepStatistics(self._energies, gains, needed, passes=len(bonds))

    def _sites_beside(self) -> tuple[int, int]:
        return len(self._left) - 1 - self._margins[0], len(self._right) - 1 - self._margins[1]

    def _half(self, turned: bool) -> Sweeper:
        half = copy(self)
        half._left, half._right, (half._rng,) = [*self._left], [*self._right], self._rng.spawn(1)
        if turned:
            half._turn_round()
        half._margins = (len(half._left) - 1, half._margins[1])
        return half

    def _join(self, behind: Sweeper, ahead: Sweeper, iterations: int, check: Check) -> None:
        """Take both changes, or the better one alone if that is lower."""
        if len(behind._centres) == len(ahead._centres) == len(self._centres):
            left, right = _overlaps(behind._left, self._left), _overlaps(ahead._right, self._right)
            old, first, second = (
                np.einsum("ab,kbsc->kasc", left, self._centres @ right.T, optimize=True),
                behind._centres @ right.T,
                np.einsum("ab,kbsc->kasc", left, ahead._centres, optimize=True),
            )
            self._left, self._right = behind._left, ahead._right
            self._centres = _aligned(first, old) + _aligned(second, old) - old
            self._optimise(iterations, check)
        best = min(self, behind, ahead, key=lambda s: (-len(s._energies), s._energies.sum()))
        self._left, self._right = best._left, best._right
        self._centres, self._energies = best._centres, best._energies

    def _turn_round(self) -> None:
        self._left, self._right = self._right, self._left
        self._forward, self._backward = self._backward, self._forward
        self._margins, self._reversed = self._margins[::-1], not self._reversed
        self._centres = np.ascontiguousarray(self._centres.swapaxes(1, 3))

    def _optimise(self, iterations: int, check: Check) -> None:
        forward, left, right = self._forward, self._left[-1], self._right[-1]
        site = forward.effective_hamiltonian(left, right)
        mask = site.pack(forward.mask(left, right.labels).ravel())
        diagonal = site.pack(forward.diagonal(left, right).ravel())
        apply = site.apply
        if forward.locked:
            locked = site.pack(forward.locked_images(left, right)) * mask
            weighted = forward.weighted(locked, self._penalty)
            diagonal = diagonal + (locked * weighted).sum(axis=0)

            def apply(vector: Array) -> Array:
                return site.apply(vector) + (locked @ vector) @ weighted

        inverse = mask * davidson.inverse_diagonal(diagonal)
        rows = site.pack(self._centres.reshape(len(self._centres), -1))
        if len(rows) == 1 and iterations < settings.TIGHT:
            energy, vector = lanczos.improve(apply, inverse, rows[0], iterations)
            self._energies, rows = np.array([energy]), vector[None]
        else:
            self._energies, rows = davidson.lowest(
                lambda vectors: np.array([apply(vector) for vector in vectors]) * mask,
                lambda residuals: residuals * inverse,
                davidson.orthonormal_rows(rows, rows[:0]),
                iterations,
                settings.LOCAL_REDUCTION,
                check=check,
            )
        self._centres = site.unpack(rows).reshape(-1, *self._centres.shape[1:])

    def _advance(self, bond: int, dtype: type[np.floating]) -> Array:
        """Move the centre one site on, and return each state's two-site gain."""
        forward, left, ahead = self._forward, self._left[-1], self._right.pop()
        k, a, d, m = self._centres.shape
        centres, following = self._centres.reshape(k, a * d, m), ahead.tensor.reshape(-1, m)
        residuals, corrections = self._two_site_residuals(ahead, dtype)

        # Weights of 1/E make the truncation hurt every energy by the same fraction.
        relative, absolute = settings.STATE_WEIGHT_FLOORS
        floor = max(self._energies[0], relative * self._energies[-1], absolute)
        weights = np.sqrt(floor / np.maximum(self._energies, floor))[:, None, None]
        columns, further = (
            (weights.astype(part.dtype) * part).swapaxes(0, 1).reshape(a * d, -1)
            for part in (centres, corrections)
        )
        candidates = forward.candidates(left)
        pinned = forward.labels.rightward.uniform[left.depth + 1]
        basis, labels = density_matrix_basis(
            columns, candidates, bond, negligible_weight(floor), pinned, further
        )
        self._needed = max(self._needed, len(labels))
        if len(labels) < min(bond, int(np.count_nonzero(candidates != DEAD))):
            expansion = self._subspace_expansion(
                basis, forward.half_applied(left, self._centres, dtype)
            )
            room = min(bond, 2 * len(labels) + settings.LEAST_EXPANSION)
            basis, labels = density_matrix_basis(
                np.hstack([2 * basis, expansion]), candidates, room, settings.EXPANSION_CUTOFF
            )
        basis, env = self._diagonalised(basis, labels, ahead)
        self._left.append(forward.extended(left, basis, labels, env))
        moved = ((basis.T @ centres) @ following.T).reshape(k, len(labels), -1, d)
        self._centres = np.ascontiguousarray(moved.swapaxes(2, 3))
        return np.einsum("kij,kij->k", residuals, corrections).astype(float)

    def _subspace_expansion(self, basis: Array, near: Array) -> Array:
        """Columns of norm 1 in all, outside the basis: where the MPO leads, and then anywhere.

        Two sites cannot see a coupling that reaches further, so without these a state could
        rest at a point that is no eigenvector.
        """
        size = len(basis)
        led = near.swapaxes(0, 1).reshape(size, -1)
        columns = np.hstack(
            [
                led / (np.linalg.norm(led) or 1.0),
                np.diag(settings.EXPANSION_NOISE * self._rng.random(size)),
            ]
        )
        columns -= basis @ (basis.T @ columns)
        return columns / max(np.linalg.norm(columns), settings.EXPANSION_NOISE)

    def _two_site_residuals(
        self, ahead: Environment, dtype: type[np.floating]
    ) -> tuple[Array, Array]:
        """(H - E)ψ on this site and the next, and the same preconditioned."""
        forward, back, left, beyond = self._forward, self._backward, self._left[-1], self._right[-1]
        centres, following = self._centres.astype(dtype), ahead.tensor.astype(dtype)
        residuals = forward.on_two_sites(left, centres, back, ahead, beyond)
        scaled = (self._energies.astype(dtype)[:, None, None, None] * centres).reshape(
            len(centres), -1, centres.shape[-1]
        )
        residuals -= scaled @ following.reshape(-1, following.shape[-1]).T
        if left.crossed:
            weighted = forward.weighted(forward.locked_images(left, ahead), self._penalty)
            weights = centres.reshape(len(centres), -1) @ weighted.T
            residuals += forward.projection_on_two_sites(left, back, beyond, weights)
        residuals *= forward.mask(left, back.candidates(beyond))
        near, far = (
            contractions.half_diagonal(environment.env, side.mpo[environment.depth]).astype(dtype)
            for side, environment in ((forward, left), (back, beyond))
        )
        return residuals, residuals * davidson.inverse_diagonal(
            near @ far.T + dtype(self._energies[0])
        )

    def _diagonalised(self, basis: Array, labels: Array, ahead: Environment) -> tuple[Array, Array]:
        """The basis in which the left block's mean-field Hamiltonian is diagonal, with its env.

        The diagonal preconditioner is then a Kronecker sum of the two sides.
        """
        left = self._left[-1]
        tensor = basis.reshape(len(left.labels), -1, len(labels))
        env = self._forward.next_env(left, tensor, labels)
        mean_field = np.einsum("awa->w", ahead.env) @ env
        rotation = np.eye(len(labels))
        for _, rows in label_groups(labels):
            if len(rows) > 1:
                run = slice(rows[0], rows[-1] + 1)
                rotation[run, run] = eigh(mean_field[run, run])[1]
        env = (rotation.T @ env.reshape(len(labels), -1)).reshape(-1, len(labels)) @ rotation
        return basis @ rotation, env.reshape(len(labels), -1, len(labels))


def _overlaps(new: Sequence[Environment], old: Sequence[Environment]) -> Array:
    """Between two bases of the same sites."""
    overlaps = np.ones((1, 1))
    for bra, ket in zip(new[1:], old[1:], strict=True):
        half = absorb_left(overlaps, ket.tensor).reshape(-1, len(ket.labels))
        overlaps = bra.tensor.reshape(-1, len(bra.labels)).T @ half
    return overlaps


def _aligned(centres: Array, to: Array) -> Array:
    """The centres, rotated among themselves to lie nearest to others."""
    rows = centres.reshape(len(centres), -1)
    u, _, v = svd(to.reshape(len(to), -1) @ rows.T)
    return (u @ v @ rows).reshape(centres.shape)
