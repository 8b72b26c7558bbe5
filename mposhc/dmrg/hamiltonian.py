"""What every stage of one DMRG run shares: the Hamiltonian, its thresholds and the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mposhc.constraints.mpo_factors import Term, residuals
from mposhc.dmrg.log import Log
from mposhc.dmrg.sectors.automaton import Labels
from mposhc.dmrg.sectors.labelled import tidy
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.images import RunningImage
from mposhc.networks.mpo import LocalMPO, PreparedMPO
from mposhc.problem.mpo import MISMATCH, hamiltonian_mpo, require_match
from mposhc.support.arrays import Array
from mposhc.support.linalg import svd

# A level is an energy in units of a short string's. Below this, ⟨LᵀL⟩ is rounding error.
NOISE = 1e-13
# With a count, residuals are lowered to this whatever `tol` is: DMRG resolves no less.
RESOLUTION = 1e-10
UNLIMITED = 1 << 30
# An overlap that is left as it is.
ORTHOGONAL = 1e-11
# The weakest weight, relative to the largest, when looking for null states and for any others.
WEAKEST_FOR_NULL = 1e-4
WEAKEST = 1e-10
# Above the first level ⟨LᵀL⟩ has ten digits, and above the second six.
TEN_DIGITS, SIX_DIGITS = 1e-5, 1e-9
# Operations that ‖Lx‖ may take before six digits from ⟨LᵀL⟩ will do.
RESIDUAL_BUDGET = 1e10


@dataclass(frozen=True, eq=False)
class Found:
    """A state of norm 1, with its energy in the paper's units and its level in the search.

    Attributes:
        residual: The largest relative residual of a constraint. Far from zero, an estimate.
        null: Whether that is within the caller's `tol`.
        settled: Whether it is so small that lowering it is of no use.
        origin: States with the same origin are Ritz vectors of one subspace.
        asymmetry: The largest energy of a symmetry term, where that has been computed.
    """

    state: Chain
    energy: float
    level: float
    residual: float
    null: bool
    settled: bool
    origin: object = field(default_factory=object)
    asymmetry: float | None = None

    @property
    def final(self) -> bool:
        """Whether the state is so low that mixing it with others could gain only rounding error."""
        return self.settled or self.level < NOISE


@dataclass(frozen=True)
class Findings:
    """Orthonormal states, a proved bound on the nullity, and what is known of further states."""

    found: list[Found]
    most_null: int | None = None
    gap: float | None = None
    next_residuals: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Task:
    """The terms on `n` sites, with the weights of the weakest raised to `weakest` of the largest.

    The null space does not depend on the weights, and rounding would hide a far weaker term.
    A residual of `tol` makes a state null, and one of `accuracy` settles it.
    """

    terms: Sequence[Term]
    n: int
    tol: float
    accuracy: float
    log: Log
    weakest: float = WEAKEST_FOR_NULL

    @cached_property
    def paper_weights(self) -> Array:
        return np.array([term.weight for term in self.terms])

    @cached_property
    def _largest(self) -> float:
        return max(self.paper_weights.max(initial=0.0), 1e-300)

    @cached_property
    def _weights(self) -> Array:
        return np.maximum(self.paper_weights / self._largest, self.weakest)

    @cached_property
    def reweighted(self) -> bool:
        return bool((self.paper_weights < self.weakest * self._largest).any())

    def with_true_weights(self) -> Task:
        """The task for energies above zero, whose order does depend on the weights."""
        if not self.reweighted:
            return self
        return Task(self.terms, self.n, self.tol, self.accuracy, self.log, WEAKEST)

    @cached_property
    def _scaled(self) -> tuple[list[Array], float]:
        total = hamiltonian_mpo(self.terms, self._weights, self.n, self.log.check_start)
        scale = _largest_one_letter_energy(total) or 1.0
        return mps.scaled(total, 1 / scale), scale

    @property
    def mpo(self) -> list[Array]:
        """The Hamiltonian whose eigenvalues are levels."""
        return self._scaled[0]

    @cached_property
    def hamiltonian(self) -> PreparedMPO:
        return PreparedMPO(self.mpo)

    @property
    def unit(self) -> float:
        """The energy of level 1, in the paper's units."""
        return self._scaled[1] * self._largest

    @property
    def zero(self) -> float:
        """No state above this level is null."""
        return max(NOISE, self.tol**2 * self._weights.sum() / self._scaled[1])

    @property
    def floor(self) -> float:
        """Below this level a state may be settled, and only its residuals show progress."""
        return max(NOISE, self.accuracy**2 * self._weights.sum() / self._scaled[1])

    def require_positive(self, levels: Array) -> None:
        """A sum of squares has no negative level, so one shows that the MPO is wrong."""
        lowest = float(levels.min(initial=0.0))
        require_match(lowest, 0.0, MISMATCH * max(1.0, levels.max(initial=0.0)))

    def residual_cost(self, bonds: Array) -> float:
        """The operations that ‖Lx‖ takes for a state with these bonds."""
        return float(20 * self._factor_cubes @ np.power(bonds, 3.0))

    @cached_property
    def _factor_cubes(self) -> Array:
        cubes = np.zeros(self.n)
        for factor in (factor for term in self.terms for factor in term.factors):
            cubes[factor.start : factor.stop] += [len(tensor) ** 3 for tensor in factor.tensors]
        return cubes

    def trusts(self, level: float, bonds: Array) -> bool:
        """Whether a level from ⟨LᵀL⟩ can stand for the energy of a state with these bonds."""
        lowest = SIX_DIGITS if self.residual_cost(bonds) > RESIDUAL_BUDGET else TEN_DIGITS
        return not self.reweighted and level > max(lowest, 2 * self.zero)

    def at_level(self, state: Chain, level: float) -> Found:
        """A state whose level is taken from ⟨LᵀL⟩."""
        squares = level * self._scaled[1]
        null = (level + NOISE / 10) * self._scaled[1] <= self.tol**2 * self._weights.min()
        return Found(state, level * self.unit, level, float(np.sqrt(squares)), bool(null), False)

    def measure(self, state: Chain) -> Found:
        """Recompute everything about a state of norm 1, near zero from its residuals."""
        bonds, claimed = mps.bonds(state), None
        if bonds.max() > 16:
            claimed = self.hamiltonian.expectation(state)
            if self.trusts(claimed, bonds):
                return self.at_level(state, claimed)
        found = self.with_residuals(state, residuals(state, self.terms))
        if not found.null:
            claimed = self.hamiltonian.expectation(state) if claimed is None else claimed
            require_match(claimed, found.level, MISMATCH * (1 + 10 * found.level))
        return found

    def with_residuals(self, state: Chain, sizes: Array) -> Found:
        worst, level = float(sizes.max(initial=0.0)), float(sizes**2 @ self._weights)
        energy, level = float(sizes**2 @ self.paper_weights), level / self._scaled[1]
        return Found(state, energy, level, worst, worst <= self.tol, worst <= self.accuracy)

    def separating_rotation(self, block: Chain) -> Array:
        """Ritz vectors as columns, lowest first, of an orthonormal block that is too low for LᵀL.

        They are the singular vectors of L on the block.
        """
        image = RunningImage(
            [
                LocalMPO(factor.start, mps.scaled(factor.tensors, np.sqrt(weight)))
                for term, weight in zip(self.terms, self._weights, strict=True)
                for factor in term.factors
            ]
        )
        for tensor in block:
            self.log.check_end()
            image.absorb(tensor)
        size = block[-1].shape[-1]
        return svd(np.vstack([image.ended, np.zeros((size, size))]))[2][::-1].T

    def tidy(self, state: Chain, labels: Labels, bond: int = UNLIMITED) -> list[Array] | None:
        """Compress a left-orthogonal state within a space, by far less than the accuracy."""
        return tidy(state, labels, bond, self.cutoff)

    @property
    def cutoff(self) -> float:
        """A Schmidt weight that cannot matter."""
        return float(np.clip(1e-4 * self.accuracy, 1e-14, 1e-10)) ** 2


def _largest_one_letter_energy(hamiltonian: Chain) -> float:
    right = [np.ones(1)]
    for tensor in hamiltonian[:0:-1]:
        right.append(tensor[:, 0, 0] @ right[-1])
    left, largest = np.ones(1), 0.0
    for tensor, beyond in zip(hamiltonian, reversed(right), strict=True):
        largest = max(largest, float(np.einsum("w,wssv,v->s", left, tensor, beyond).max()))
        left = left @ tensor[:, 0, 0]
    return largest
