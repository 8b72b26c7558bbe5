"""The schedule of one variational run: when to grow bonds, to take a global step, and to stop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mposhc.dmrg.hamiltonian import NOISE, Task
from mposhc.dmrg.search.ritz import COMPRESSION_COST
from mposhc.dmrg.sectors.labelled import joined
from mposhc.dmrg.sweeps.environments import View
from mposhc.dmrg.sweeps.sweeper import LOOSE, TIGHT, Block, Pass, Sweeper
from mposhc.dmrg.sweeps.tangent import tangent_step
from mposhc.networks import mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime

FIRST_BOND = 8
# A bond grows by this factor a sweep, and by at least FIRST_BOND.
GROWTH = 1.3
MAX_SWEEPS = 200
# A level below LOW that falls by this factor in one round may be heading for zero.
FALLING = 0.5
LOW = 2e-3
# Rounds over which a challenger's rate of descent is extrapolated.
HORIZON = 10
# The two-site gain, as a fraction of the energy, above which a bond limit counts as a cut.
ACCEPTED_GAIN = 0.02
# A sweep that gains less than this fraction of the two-site gain is stationary.
PATIENCE = 0.03
# No challenger is given up for lack of bond below FAIR_BOND; from ROOMY_BOND it must be quick.
FAIR_BOND, ROOMY_BOND = 24, 48


class Outcome(Enum):
    CONVERGED = auto()
    REACHED_TARGET = auto()
    LOST = auto()  # it will not get below the bar
    FALLING = auto()  # the lowest state of a block is better pursued alone
    BOND_LIMIT = auto()
    NULL_AT_BOND_LIMIT = auto()
    STALLED = auto()
    OUT_OF_TIME = auto()


@dataclass(frozen=True)
class Goal:
    """Where a run stops, in levels. With a `bar` it gives up once it cannot get below that."""

    limit: int
    target: float | None = None
    bar: float | None = None


class Descent:
    """Variational states of one sector, orthogonal to those that the view has locked."""

    def __init__(
        self,
        task: Task,
        view: View,
        margins: tuple[int, int],
        goal: Goal,
        report: Callable[[Descent, Pass], None],
        rng: np.random.Generator,
    ) -> None:
        self._task, self._views, self._margins = task, (view, view.mirrored()), margins
        self._goal, self._report, self._rng = goal, report, rng
        self._passes: list[Pass] = []
        self._residual = np.inf
        # A level that is below the target whatever its rounding error.
        self._enough = -np.inf if goal.target is None else 0.9999 * goal.target - task.floor

    def run(self, starts: Sequence[Chain], level: float, bond: int) -> Outcome:
        """Descend from left-orthogonal states of at most this `level`."""
        self._penalty = max(1.0, 4 * level)
        self._bond = min(max(bond, FIRST_BOND + 4 * (len(starts) - 1)), self._goal.limit)
        self._load(
            joined(starts) if len(starts) > 1 else starts[0],
            max(self._bond, min(self._goal.limit, 2 * FIRST_BOND)),
        )
        self._levels = [level]
        # A run that was interrupted while it fell towards zero must not begin by growing its bond.
        resumed = len(starts) == 1 and 0 < bond <= 4 * FIRST_BOND and level < LOW
        try:
            return self._descend(global_step=resumed)
        except OutOfTime:
            return Outcome.OUT_OF_TIME

    @property
    def block(self) -> Block:
        return self._sweeper.block

    @property
    def swept(self) -> bool:
        """Whether a sweep has been completed."""
        return bool(self._passes)

    @property
    def level(self) -> float:
        """The lowest level reached."""
        return self._levels[-1]

    @property
    def gain(self) -> float:
        """The largest fraction of an energy that lifting the bond limit would gain at once."""
        last = self._passes[-1]
        binding = self.at_limit and self.level > self._task.floor
        return float((last.gains / last.energies).max()) if binding else 0.0

    @property
    def at_limit(self) -> bool:
        return self._passes[-1].bond >= self._goal.limit

    def closing_cost(self) -> float:
        """The operations that it takes to compress and measure the states as they are now."""
        bonds, task = mps.bonds(self.block.state(0)), self._task
        near_zero = sum(not task.trusts(level, bonds) for level in self._passes[-1].energies)
        each = (16 * task.hamiltonian.bonds + COMPRESSION_COST) @ bonds**3.0
        return float(len(self.block.centres) * each + near_zero * task.residual_cost(bonds))

    def states(self, block: Block) -> list[list[Array]]:
        """The states of a block of this run, each compressed, at norm 1 and in chain order."""
        states = [block.state(index) for index in range(len(block.centres))]
        # A lone state that fills its bonds, far from zero, has nothing to compress.
        bond = max(map(len, states[0]))
        filled = self._passes and self._passes[-1].bond >= bond and self.level > 1e-8
        if len(states) > 1 or not filled:
            labels, limit = self._views[block.reversed].labels, self._goal.limit
            tidied = (self._task.tidy(mps.left_orthogonalise(s), labels, limit) for s in states)
            states = [state for state in tidied if state]
        return [mirrored(state) if block.reversed else state for state in states]

    def _load(self, start: Chain, bond: int) -> None:
        self._sweeper = Sweeper(self._views, start, bond, self._margins, self._penalty, self._rng)

    def _descend(self, global_step: bool) -> Outcome:
        while len(self._passes) < MAX_SWEEPS:
            if global_step:
                state = mps.left_orthogonalise(self.states(self.block)[0])
                state = tangent_step(
                    self._views, state, self._margins, self._penalty, self._task.log.clock.check
                )
                self._load(state, 2 * self._bond)
                self._sweep()
                if self._reached_target():
                    return Outcome.REACHED_TARGET
            last = self._sweep()
            self._levels.append(float(last.energies[0]))
            if outcome := self._verdict(last):
                return outcome
            # At a small bond a null state has no room for the slow errors that it would collect.
            hold = self._ratio() < FALLING and self.level < LOW
            if hold and len(last.energies) > 1 and len(self._passes) > 2:
                return Outcome.FALLING
            alone = len(last.energies) == 1 and len(self._passes) > 1
            global_step = alone and (hold or self._slow_tail(last))
            if not hold and self._is_cramped(last):
                grown = max(int(GROWTH * self._bond), self._bond + FIRST_BOND)
                self._bond = min(grown, self._goal.limit)
        return Outcome.STALLED

    def _sweep(self) -> Pass:
        # Tight local solves pay only once the bond has stopped changing the problem.
        iterations = TIGHT if self._passes and _is_well_held(self._passes[-1]) else LOOSE
        with self._task.log.threads_for(self._bond):
            done = self._sweeper.sweep(
                self._bond, iterations, self._task.log.clock.check, self._enough
            )
        self._task.require_positive(done.energies)
        self._passes.append(done)
        self._report(self, done)
        return done

    def _is_cramped(self, last: Pass) -> bool:
        """Whether the bond should grow, and may. Some of it must be spare for new directions."""
        return 4 * last.bond > 3 * self._bond and self._bond < self._goal.limit

    def _ratio(self) -> float:
        """The factor by which the last round lowered the lowest level."""
        before, after = self._levels[-2:]
        return min(1.0, max(after, 0.0) / before) if before > 0 else 1.0

    def _changes(self, back: int = 0) -> Array:
        after, before = (self._passes[-k - back].energies for k in (1, 2))
        return np.abs(before[: len(after)] - after)

    def _slow_tail(self, last: Pass) -> bool:
        """Whether sweeps creep although the bond holds the state with ease."""
        if len(self._passes) < 3 or self.at_limit or not _is_well_held(last):
            return False
        return bool(self._changes()[0] > 0.5 * self._changes(1)[0])

    def _reached_target(self) -> bool:
        target, levels = self._goal.target, self._passes[-1].energies
        if target is None or levels[-1] > target + self._task.floor:
            return False
        if levels[-1] < self._enough:
            return True
        return all(self._task.measure(s).level <= target for s in self.states(self.block))

    def _verdict(self, last: Pass) -> Outcome | None:
        if self._reached_target():
            return Outcome.REACHED_TARGET
        if last.energies[0] <= self._task.floor:
            return Outcome.FALLING if len(last.energies) > 1 else self._verdict_near_zero(last)
        if len(self._passes) < 3:
            return None
        if self._has_lost(last):
            return Outcome.LOST
        accuracy = 1e-10 * last.energies + 1e-15
        if (
            np.maximum(self._changes(), 0.1 * last.gains) <= accuracy
        ).all() and not self._is_cramped(last):
            return Outcome.CONVERGED
        if not self._is_cramped(last) and self._is_stationary(last, accuracy):
            return Outcome.BOND_LIMIT if self.gain > ACCEPTED_GAIN else Outcome.CONVERGED
        return None

    def _is_stationary(self, last: Pass, accuracy: Array) -> bool:
        """Whether sweeps gain little beside what a larger bond would, or only go up and down."""
        totals = [done.energies.sum() for done in self._passes]
        if len(totals) > 8 and min(totals[-4:]) >= min(totals[-8:-4]):
            return True
        changes = self._changes()
        changes = np.maximum(changes, self._changes(1)[: len(changes)] / 2)
        patience = PATIENCE
        if self.at_limit and _is_well_held(last):
            patience *= 10
        return bool((changes <= np.maximum(patience * last.gains, accuracy)).all())

    def _has_lost(self, last: Pass) -> bool:
        bar, ratio = self._goal.bar, self._ratio()
        if bar is None or (self._is_cramped(last) and self._bond < FAIR_BOND):
            return False
        if bar > 0:
            return bool(last.energies[0] * ratio**HORIZON > bar)
        # The bar is zero. At the limit, slowing down may be the limit's doing.
        if self._bond < ROOMY_BOND:
            return ratio > 0.97 and not self.at_limit
        return ratio > 0.9

    def _verdict_near_zero(self, last: Pass) -> Outcome | None:
        """Here the level is rounding error, so progress is read from the residuals."""
        before = self._residual
        found = self._task.measure(self.states(self.block)[0])
        self._residual, self._levels[-1] = found.residual, found.level
        slow = found.residual > 0.7 * before
        if found.settled:
            clear = found.residual <= 0.01 * self._task.accuracy
            return Outcome.CONVERGED if clear or slow else None
        if slow and self.at_limit:
            return Outcome.NULL_AT_BOND_LIMIT if found.null else Outcome.BOND_LIMIT
        if slow and not self._is_cramped(last):
            return Outcome.CONVERGED if found.null or found.level > NOISE else Outcome.STALLED
        return None


def _is_well_held(done: Pass) -> bool:
    """Whether a larger bond would hardly change the lowest state."""
    return bool(done.gains[0] < 1e-4 * done.energies[0])
