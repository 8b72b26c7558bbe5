"""One DMRG run: sweeps from a given start at a growing bond, until a stop rule holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.dmrg.sectors.labelled import joined
from mposhc.dmrg.sweeps import stop_rules
from mposhc.dmrg.sweeps.environments import Environments
from mposhc.dmrg.sweeps.stop_rules import History, StopReason, SweepStatistics
from mposhc.dmrg.sweeps.sweeper import MultiTargetMPS, Sweeper
from mposhc.dmrg.sweeps.tangent import tangent_step
from mposhc.dmrg.sweeps.work import sweep_work
from mposhc.networks import mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime
from mposhc.support.progress import resumable


@resumable
@dataclass(frozen=True)
class Goal:
    """Where a run stops, in scaled energies. It gives up once it cannot get below `to_beat`.

    It does so sooner past each of the `allowances` of work: its own, and that of all restarts.
    """

    max_bond: int
    target: float | None = None
    to_beat: float | None = None
    allowances: tuple[float, float] = (np.inf, np.inf)


class DMRGRun:
    """The lowest states of one sector that are orthogonal to the environments' locked ones."""

    def __init__(
        self,
        hamiltonian: ScaledHamiltonian,
        environments: Environments,
        margins: tuple[int, int],
        goal: Goal,
        report: Callable[[DMRGRun], None],
        rng: np.random.Generator,
    ) -> None:
        self._hamiltonian, self._directions = hamiltonian, (environments, environments.mirrored())
        self._margins, self._goal, self._report, self._rng = margins, goal, report, rng
        self._check, self._residual = hamiltonian.log.clock.check, np.inf
        self.work = 0.0
        self._below_target = -np.inf  # whatever the rounding error
        if goal.target is not None:
            self._below_target = settings.TARGET_MARGIN * goal.target - hamiltonian.floor

    def run(self, starts: Sequence[Chain], energy: float, bond: int) -> StopReason:
        """Descend from left-orthogonal states of at most this scaled energy."""
        least, max_bond = settings.FIRST_BOND, self._goal.max_bond
        first = min(max(bond, least + settings.BOND_PER_STATE * (len(starts) - 1)), max_bond)
        self.history = History((), (energy,), first, max_bond)
        self._penalty = max(1.0, settings.PENALTY * energy)
        start = joined(starts) if len(starts) > 1 else starts[0]
        self._load(start, max(first, min(max_bond, 2 * least)))
        resumed = len(starts) == 1 and 0 < bond <= settings.RESUMED_BOND and energy < settings.LOW
        return self._descend(global_step=resumed)

    def resume(self, states: Sequence[Chain], history: History, work: float) -> StopReason:
        """Go on from the states after the last sweep of a history."""
        self.history, self.work = history, work
        self._penalty = max(1.0, settings.PENALTY * history.rounds[0])
        self._load(joined(states), history.bond)
        return self._descend(global_step=False, swept=True)

    @property
    def targets(self) -> MultiTargetMPS:
        return self._sweeper.targets

    @property
    def scaled_energy(self) -> float:
        """The lowest reached."""
        return self.history.rounds[-1]

    def closing_cost(self) -> float:
        """The operations that it takes to compress and measure the states as they are now."""
        bonds, hamiltonian = mps.bonds(self.targets.state(0)), self._hamiltonian
        near_zero = sum(not hamiltonian.trusts(e, bonds) for e in self.history.last.energies)
        costs = settings.CONTRACTION_COST * hamiltonian.prepared.bonds + settings.COMPRESSION_COST
        each = costs @ bonds**3.0
        return float(
            len(self.targets.centres) * each + near_zero * hamiltonian.residual_cost(bonds)
        )

    def states(self, targets: MultiTargetMPS) -> list[list[Array]]:
        """The states of an MPS of this run, each compressed, at norm 1 and in chain order."""
        states = [targets.state(index) for index in range(len(targets.centres))]
        # A lone state that fills its bonds, far from zero, has nothing to compress.
        filled = self.history.sweeps and self.history.last.bond >= max(map(len, states[0]))
        if len(states) > 1 or not filled or self.scaled_energy <= settings.NEAR_ZERO:
            labels, bond = self._directions[targets.reversed].labels, self._goal.max_bond
            cut = (
                self._hamiltonian.truncate(mps.left_orthogonalise(s), labels, bond) for s in states
            )
            states = [state for state in cut if state]
        return [mirrored(state) if targets.reversed else state for state in states]

    def _load(self, start: Chain, bond: int) -> None:
        self._sweeper = Sweeper(
            self._directions, start, bond, self._margins, self._penalty, self._rng
        )

    def _descend(self, global_step: bool, swept: bool = False) -> StopReason:
        try:
            return self._rounds(global_step, swept)
        except OutOfTime:
            return StopReason.OUT_OF_TIME

    def _rounds(self, global_step: bool, swept: bool) -> StopReason:
        while len(self.history.sweeps) < settings.MAX_SWEEPS:
            if global_step:
                self.work += self._work_of(settings.TANGENT_ITERATIONS * settings.GLOBAL_STEP_COST)
                state = mps.left_orthogonalise(self.states(self.targets)[0])
                state = tangent_step(
                    self._directions, state, self._margins, self._penalty, self._check
                )
                self._load(state, 2 * self.history.bond)
                self._sweep()
                if self._reached_target():
                    return StopReason.REACHED_TARGET
            lowest, swept = (
                float((self.history.last if swept else self._sweep()).energies[0]),
                False,
            )
            self.history = replace(self.history, rounds=(*self.history.rounds, lowest))
            if reason := self._stop_reason():
                return reason
            global_step = stop_rules.wants_global_step(self.history) and self._affords_global_step()
            self.history = replace(self.history, bond=stop_rules.next_bond(self.history))
        return StopReason.STALLED

    def _work_of(self, products: float) -> float:
        targets = self.targets
        bonds = mps.bonds(targets.state(0))[:: -1 if targets.reversed else 1]
        channels, sectors = self._hamiltonian.prepared.bonds, self._directions[0].sectors
        return sweep_work(bonds, channels, sectors, products * len(targets.centres))

    def _affords_global_step(self) -> bool:
        if not self._goal.to_beat or self.scaled_energy < self._goal.to_beat:
            return True
        step = self._work_of(settings.TANGENT_ITERATIONS * settings.GLOBAL_STEP_COST)
        return self.work + step <= self._goal.allowances[0]

    def _sweep(self) -> SweepStatistics:
        history = self.history
        # Tight local solves pay only once the bond has stopped changing the problem.
        tight = history.sweeps and stop_rules.truncation_negligible(history.last)
        iterations = settings.TIGHT if tight else settings.LOOSE
        log, bond = self._hamiltonian.log, history.bond
        if self._suits_halves(iterations):
            bond = stop_rules.grown_bond(history)
            sweep = self._sweeper.sweep_halves((history.bond, bond), iterations, self._check)
        else:
            with log.threads_for(bond):
                sweep = self._sweeper.sweep(bond, iterations, self._check, self._below_target)
        self.work += self._work_of(iterations * sweep.passes)
        self._hamiltonian.require_positive(sweep.energies)
        self.history = replace(history, sweeps=(*history.sweeps, sweep), bond=bond)
        self._report(self)
        return sweep

    def _suits_halves(self, iterations: int) -> bool:
        """While the bond limits the energy, the error of joining two halves is small beside it.

        A restart is judged after every pass, so it keeps to those. So does a run near its target.
        """
        history, restart = self.history, self._goal.to_beat is not None
        if restart or iterations > settings.LOOSE or len(history.rounds) < 2:
            return False
        if stop_rules.within_two_passes(history, self._below_target):
            return False
        filled = history.last.bond * settings.GROWTH >= history.bond
        limited = filled and not stop_rules.heading_for_zero(history)
        return (
            limited
            and self._sweeper.can_halve
            and self._hamiltonian.log.allows_halves(history.bond)
        )

    def _reached_target(self) -> bool:
        target, highest = self._goal.target, self.history.last.energies[-1]
        if target is None or highest > target + self._hamiltonian.floor:
            return False
        if highest < self._below_target:
            return True
        measured = map(self._hamiltonian.measure, self.states(self.targets))
        return all(pair.scaled_energy <= target for pair in measured)

    def _stop_reason(self) -> StopReason | None:
        hamiltonian, energies = self._hamiltonian, self.history.last.energies
        if self._reached_target():
            return StopReason.REACHED_TARGET
        if energies[0] > hamiltonian.floor:
            overdrawn = sum(self.work > allowance for allowance in self._goal.allowances)
            return stop_rules.stop_reason(self.history, self._goal.to_beat, overdrawn)
        if len(energies) > 1:
            return StopReason.FALLING
        pair = hamiltonian.measure(self.states(self.targets)[0])
        residuals, self._residual = (self._residual, pair.residual), pair.residual
        self.history = replace(self.history, rounds=(*self.history.rounds[:-1], pair.scaled_energy))
        return stop_rules.stop_reason_near_zero(
            self.history, residuals, hamiltonian.accuracy, pair.null
        )
