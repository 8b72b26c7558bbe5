"""The superoperator Hamiltonian 𝓗 = Σ strength LᵀL as an MPO, and the energies of states under it.

Each constraint is one *summand*, whose L has norm 1. A *scaled energy* is an energy in units of the
largest energy of a one-letter string, so that one set of thresholds serves all problems. ⟨x|𝓗|x⟩ is
quick but has an error near 1e-15, so low energies come from the residuals ‖L x‖ instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mposhc.constraints.mpo_factors import Summand, residuals
from mposhc.constraints.null_test import highest_null_energy, lowest_non_null_energy
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, verdicts
from mposhc.mps_problem.labelled import UNLIMITED, truncate
from mposhc.mps_problem.log import Log
from mposhc.networks import mps
from mposhc.networks.automaton import Labels
from mposhc.networks.chains import Chain
from mposhc.networks.images import weighted_image
from mposhc.networks.mpo import PreparedMPO
from mposhc.problem.mpo import MISMATCH, hamiltonian_mpo, require_match
from mposhc.support.arrays import Array
from mposhc.support.linalg import contract, svd

TRUNCATION_MARGIN = 1e-4  # a result loses amplitudes up to this times the accuracy,
TRUNCATION_RANGE = (1e-14, 1e-10)  # but keeps no rounding error, and stays orthogonal
LEAST_NEW_WEIGHT = 1e-4  # a settled guess counts if this much of it is new


@dataclass(frozen=True, eq=False)
class ScaledHamiltonian:
    """The summands, with the weakest raised to `weakest` times the strongest.

    The null space does not depend on the strengths, and rounding would hide a far weaker summand.
    A residual of `tol` makes a state null, and one of `accuracy` settles it. `blank` marks the
    sites on which no string of the space acts.
    """

    summands: Sequence[Summand]
    blank: Array
    tol: float
    accuracy: float
    log: Log
    weakest: float = thresholds.WEAKEST_FOR_NULL
    letters: int = 4

    @property
    def n(self) -> int:
        return len(self.blank)

    @cached_property
    def strengths(self) -> Array:
        return np.array([summand.strength for summand in self.summands])

    @cached_property
    def _largest(self) -> float:
        return max(self.strengths.max(initial=0.0), thresholds.TINY)

    @cached_property
    def _relative_strengths(self) -> Array:
        return np.maximum(self.strengths / self._largest, self.weakest)

    @cached_property
    def reweighted(self) -> bool:
        return bool((self.strengths < self.weakest * self._largest).any())

    def with_true_strengths(self) -> ScaledHamiltonian:
        """The same for energies above zero, whose order does depend on the strengths."""
        if not self.reweighted:
            return self
        return replace(self, weakest=thresholds.WEAKEST)

    @cached_property
    def _scaled(self) -> tuple[list[Array], float]:
        total = hamiltonian_mpo(
            self.summands,
            self._relative_strengths,
            self.n,
            self.log.check_start,
            self.blank,
            self.letters,
        )
        # A constraint that hardly touches a window leaves the rounding error of its whole norm.
        scale = max(_largest_one_letter_energy(total), self.blank.any() / self.n) or 1.0
        return mps.scaled(total, 1 / scale), scale

    @property
    def mpo(self) -> list[Array]:
        """The Hamiltonian whose eigenvalues are scaled energies."""
        return self._scaled[0]

    @cached_property
    def prepared(self) -> PreparedMPO:
        return PreparedMPO(self.mpo)

    @property
    def unit(self) -> float:
        """What a scaled energy of 1 is in the paper's units."""
        return self._scaled[1] * self._largest

    @property
    def zero(self) -> float:
        """No state above this scaled energy is null."""
        return self._highest_at(self.tol)

    @property
    def floor(self) -> float:
        """Below this scaled energy a state may be settled, and only its residuals show progress."""
        return self._highest_at(self.accuracy)

    def _highest_at(self, residual: float) -> float:
        energy = highest_null_energy(self._relative_strengths, residual)
        return max(thresholds.NOISE, energy / self._scaled[1])

    def require_positive(self, scaled: Array) -> None:
        """A sum of squares has no negative energy, so one shows that the MPO is wrong."""
        lowest = float(scaled.min(initial=0.0))
        require_match(lowest, 0.0, MISMATCH * max(1.0, scaled.max(initial=0.0)))

    def residual_cost(self, bonds: Array) -> float:
        """The operations that ‖Lx‖ takes for a state with these bonds."""
        return float(costs.RESIDUAL_COST * self._factor_cubes @ np.power(bonds, 3.0))

    @cached_property
    def _factor_cubes(self) -> Array:
        cubes = np.zeros(self.n)
        for factor in (factor for summand in self.summands for factor in summand.factors):
            cubes[factor.start : factor.stop] += [len(tensor) ** 3 for tensor in factor.tensors]
        return cubes

    def trusts(self, scaled: float, bonds: Array) -> bool:
        """Whether this value of ⟨LᵀL⟩ can stand for the energy of a state with these bonds."""
        costly = self.residual_cost(bonds) > costs.RESIDUAL_BUDGET
        lowest = thresholds.SIX_DIGITS if costly else thresholds.TEN_DIGITS
        return not self.reweighted and scaled > max(lowest, 2 * self.zero)

    def at_scaled_energy(self, state: Chain, scaled: float) -> Eigenpair:
        """A state whose scaled energy is taken from ⟨LᵀL⟩."""
        scale, strengths = self._scaled[1], self._relative_strengths
        at_most = (scaled + thresholds.NOISE / 10) * scale
        null = bool(at_most <= lowest_non_null_energy(strengths, self.tol))
        residual = float(np.sqrt(scaled * scale))
        return Eigenpair(state, scaled * self.unit, scaled, residual, null, settled=False)

    def measure(self, state: Chain) -> Eigenpair:
        """Recompute everything about a state of norm 1, near zero from its residuals."""
        bonds, claimed = mps.bonds(state), None
        if bonds.max() > thresholds.CHEAP_RESIDUAL_BOND:
            claimed = self.prepared.expectation(state)
            if self.trusts(claimed, bonds):
                return self.at_scaled_energy(state, claimed)
        found = self._from_residuals(state, residuals(state, self.summands))
        if not found.null:
            claimed = self.prepared.expectation(state) if claimed is None else claimed
            require_match(claimed, found.scaled_energy, MISMATCH * (1 + 10 * found.scaled_energy))
        return found

    def estimate(self, state: Chain) -> float:
        """The scaled energy, which comes from L only where ⟨LᵀL⟩ is rounding error."""
        energy = self.prepared.expectation(state)
        return energy if energy > thresholds.NOISE else self.measure(state).scaled_energy

    def coupling(self, bra: Chain, ket: Chain) -> float:
        return self.prepared.matrix_elements(bra, ket).item()

    def without(
        self, state: Chain, others: Sequence[Chain], labels: Labels, bond: int = UNLIMITED
    ) -> Chain | None:
        """A state less its parts along orthonormal others. None if little is left."""
        sizes = np.array([mps.inner(other, state).real for other in others])
        if sizes @ sizes > 1 - LEAST_NEW_WEIGHT:
            return None
        pairs = zip(others, sizes, strict=True)
        parts = [mps.scaled(o, -size) for o, size in pairs if abs(size) > thresholds.ORTHOGONAL]
        if not parts:
            return state
        return self.truncate(mps.left_orthogonalise(mps.add(state, *parts)), labels, bond)

    def _from_residuals(self, state: Chain, sizes: Array) -> Eigenpair:
        energy, worst = float(sizes**2 @ self.strengths), float(sizes.max(initial=0.0))
        scaled = float(sizes**2 @ self._relative_strengths) / self._scaled[1]
        return Eigenpair(state, energy, scaled, worst, *verdicts(sizes, self.tol, self.accuracy))

    def separating_rotation(self, block: Chain) -> Array:
        """Ritz vectors as columns, lowest first, of an orthonormal block that is too low for LᵀL.

        They are the singular vectors of L on the block.
        """
        factors = (
            (factor, strength)
            for summand, strength in zip(self.summands, self._relative_strengths, strict=True)
            for factor in summand.factors
        )
        return svd(weighted_image(block, factors, self.log.check_end))[2][::-1].T

    def truncate(self, state: Chain, labels: Labels, bond: int = UNLIMITED) -> list[Array] | None:
        """Compress a left-orthogonal state within a space, by far less than the accuracy."""
        return truncate(state, labels, bond, self.cutoff)

    @property
    def cutoff(self) -> float:
        """A Schmidt weight that cannot matter."""
        amplitude = TRUNCATION_MARGIN * self.accuracy
        return float(np.clip(amplitude, *TRUNCATION_RANGE)) ** 2


def _largest_one_letter_energy(hamiltonian: Chain) -> float:
    right = [np.ones(1)]
    for tensor in hamiltonian[:0:-1]:
        right.append(tensor[:, 0, 0] @ right[-1])
    left, largest = np.ones(1), 0.0
    for tensor, beyond in zip(hamiltonian, reversed(right), strict=True):
        largest = max(largest, float(contract("w,wssv,v->s", left, tensor, beyond).max()))
        left = left @ tensor[:, 0, 0]
    return largest
