"""What every stage of one DMRG run shares: the Hamiltonian, the thresholds and the clock."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import ThreadpoolController

from mposhc.dmrg.automaton import Labels
from mposhc.dmrg.labelled import tidy
from mposhc.networks import contractions, mps
from mposhc.networks.arrays import Array, Chain
from mposhc.problem.factors import Term, residuals
from mposhc.problem.solution import Sweep
from mposhc.problem.superoperator import hamiltonian_mpo

# A level is an energy in units of a short string's. Below this, ⟨LᵀL⟩ is rounding error.
NOISE = 1e-13
UNLIMITED = 1 << 30
THREADED_SIZE = 200
# The weakest weight, relative to the largest, when looking for null states and for any others.
WEAKEST_FOR_NULL = 1e-4
WEAKEST = 1e-10


class OutOfTime(Exception):
    """`max_seconds` have passed."""


@dataclass(frozen=True, eq=False)
class Found:
    """A state of norm 1, with its energy in the paper's units and its level in the search."""

    state: Chain
    energy: float
    level: float
    worst_residual: float
    null: bool


@dataclass(frozen=True)
class Findings:
    """Orthonormal states, the energy of one more, and whether no null state is missing."""

    found: list[Found]
    gap: float | None
    proven: bool


class Log:
    """The clock, the history, and the reasons why a run has not converged."""

    def __init__(self, max_seconds: float | None, on_sweep: Callable[[Sweep], None]) -> None:
        self._start, self._max_seconds, self._on_sweep = time.monotonic(), max_seconds, on_sweep
        self.history: list[Sweep] = []
        self.advice: dict[str, str] = {}  # by the option to change
        self.caveats: dict[str, None] = {}  # about a run that has converged, in order
        self._blas = ThreadpoolController().select(user_api="blas")
        self._threads = max((pool["num_threads"] for pool in self._blas.info()), default=1)

    def threads_for(self, size: int) -> AbstractContextManager[object]:
        """The caller's BLAS threads for large matrices, and one for small ones, for a while."""
        if self._threads == 1:
            return nullcontext()
        return self._blas.limit(limits=self._threads if size >= THREADED_SIZE else 1)

    def check(self) -> None:
        if self._max_seconds is not None and time.monotonic() - self._start > self._max_seconds:
            self.warn(
                "max_seconds",
                f"DMRG stopped at max_seconds={self._max_seconds:g}, so there may be lower or "
                "further null operators. Raise max_seconds, or go on with initial=result.",
            )
            raise OutOfTime

    def record(self, stage: str, sector: int, energies: Iterable[float], bond: int) -> None:
        seconds = time.monotonic() - self._start
        self.history.append(Sweep(stage, sector, tuple(map(float, energies)), int(bond), seconds))
        self._on_sweep(self.history[-1])

    def note(self, caveat: str) -> None:
        self.caveats[caveat] = None

    def warn(self, cause: str, advice: str) -> None:
        self.advice.setdefault(cause, advice)


class Task:
    """The terms on `n` sites, with the weights of the weakest raised to `weakest` of the largest.

    The null space does not depend on the weights, and rounding would hide a far weaker term.
    """

    def __init__(self, terms: Sequence[Term], n: int, tol: float, weakest: float, log: Log) -> None:
        self.terms, self.n, self.tol, self.log = terms, n, tol, log
        self.paper_weights = np.array([term.weight for term in terms])
        self._largest = max(self.paper_weights.max(initial=0.0), 1e-300)
        self._weights = np.maximum(self.paper_weights / self._largest, weakest)
        self.reweighted = bool((self.paper_weights < weakest * self._largest).any())

    def with_weakest(self, weakest: float) -> Task:
        """The same task, with another floor on the weights."""
        return Task(self.terms, self.n, self.tol, weakest, self.log) if self.reweighted else self

    @cached_property
    def _scaled(self) -> tuple[list[Array], float]:
        mpo = hamiltonian_mpo(self.terms, self._weights, self.n)
        scale = _largest_one_letter_energy(mpo) or 1.0
        return mps.scaled(mpo, 1 / scale), scale

    @property
    def mpo(self) -> list[Array]:
        """The Hamiltonian whose eigenvalues are levels."""
        return self._scaled[0]

    @property
    def unit(self) -> float:
        """The energy of level 1, in the paper's units."""
        return self._scaled[1] * self._largest

    @property
    def zero(self) -> float:
        """No state above this level is null."""
        return max(NOISE, self.tol**2 * self._weights.sum() / self._scaled[1])

    def measure(self, state: Chain) -> Found:
        """Recompute everything about a state of norm 1 from its residuals."""
        if not self.reweighted and max(map(len, state)) > 16:
            # Far from zero the expectation of LᵀL has digits to spare, and costs much less.
            env = np.ones((1, 1, 1))
            for tensor, site in zip(self.mpo, state, strict=True):
                env = contractions.extend(env, contractions.step_matrix(tensor), site)
            if (level := env.item()) > max(1e-5, 2 * self.zero):
                return Found(state, level * self.unit, level, np.inf, False)
        sizes = residuals(state, self.terms)
        worst = float(sizes.max(initial=0.0))
        level = float(sizes**2 @ self._weights) / self._scaled[1]
        return Found(state, float(sizes**2 @ self.paper_weights), level, worst, worst <= self.tol)

    def tidy(self, state: Chain, labels: Labels, bond: int = UNLIMITED) -> list[Array] | None:
        """Compress a left-orthogonal state within a space, by far less than the tolerance."""
        return tidy(state, labels, bond, float(np.clip(1e-4 * self.tol, 1e-14, 1e-10)) ** 2)


def _largest_one_letter_energy(mpo: Chain) -> float:
    right = [np.ones(1)]
    for tensor in mpo[:0:-1]:
        right.append(tensor[:, 0, 0] @ right[-1])
    left, largest = np.ones(1), 0.0
    for tensor, beyond in zip(mpo, reversed(right), strict=True):
        largest = max(largest, float(np.einsum("w,wssv,v->s", left, tensor, beyond).max()))
        left = left @ tensor[:, 0, 0]
    return largest
