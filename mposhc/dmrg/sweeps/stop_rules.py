"""When a run of sweeps grows its bond, takes a global step, or stops.

Each rule is a pure function of the run's history and of `settings`. All energies are scaled.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mposhc.dmrg import settings
from mposhc.support.arrays import Array
from mposhc.support.progress import resumable


class StopReason(Enum):
    CONVERGED = auto()
    REACHED_TARGET = auto()
    LOST = auto()  # it will not get below the energy to beat
    FALLING = auto()  # the lowest of several states is better pursued alone
    BOND_LIMIT = auto()
    NULL_AT_BOND_LIMIT = auto()
    STALLED = auto()
    OUT_OF_TIME = auto()


@resumable
@dataclass(frozen=True)
class SweepStatistics:
    """The energies after a sweep, what two-site updates would still gain, and the bond needed."""

    energies: Array
    gains: Array
    bond: int
    passes: int = 1  # over each site


@resumable
@dataclass(frozen=True)
class History:
    """A run so far, at its present `bond`.

    A round is one sweep, or a global step and two. `rounds` holds the lowest energy at the start
    and after each.
    """

    sweeps: tuple[SweepStatistics, ...]
    rounds: tuple[float, ...]
    bond: int
    max_bond: int

    @property
    def last(self) -> SweepStatistics:
        return self.sweeps[-1]

    @property
    def at_max_bond(self) -> bool:
        return self.last.bond >= self.max_bond

    @property
    def decay(self) -> float:
        """The factor by which the last round lowered the lowest energy."""
        before, after = self.rounds[-2:]
        return min(1.0, max(after, 0.0) / before) ** (1 / self.last.passes) if before > 0 else 1.0

    def changes(self, back: int = 0) -> Array:
        """Of each energy in a pass of the last sweep, or of one before it."""
        after, before = (self.sweeps[-k - back].energies for k in (1, 2))
        return np.abs(before[: len(after)] - after) / self.sweeps[-1 - back].passes


def _fills_bond(history: History) -> bool:
    return history.last.bond > settings.SATURATED * history.bond


def bond_saturated(history: History) -> bool:
    """Whether the bond should grow, and may."""
    return _fills_bond(history) and history.bond < history.max_bond


def truncation_negligible(sweep: SweepStatistics) -> bool:
    """Whether a larger bond would hardly change the lowest state."""
    return bool(sweep.gains[0] < settings.NEGLIGIBLE_TRUNCATION * sweep.energies[0])


def heading_for_zero(history: History) -> bool:
    return history.decay < settings.FALLING and history.rounds[-1] < settings.LOW


def within_two_passes(history: History, energy: float) -> bool:
    """Whether two more passes at the present rate would take all states below an energy."""
    return bool(history.last.energies[-1] * history.decay**2 < energy)


def next_bond(history: History) -> int:
    """It is held on the way to zero: a small bond has no room for the slow errors.

    It is held too while cheap sweeps gain much, as they do until the state has spread out.
    """
    spreading = history.bond >= settings.FAIR_BOND and history.decay < settings.SPREADING
    if spreading or heading_for_zero(history) or not bond_saturated(history):
        return history.bond
    return grown_bond(history)


def grown_bond(history: History) -> int:
    grown = max(int(settings.GROWTH * history.bond), history.bond + settings.FIRST_BOND)
    return min(grown, history.max_bond)


def wants_global_step(history: History) -> bool:
    """For one state that heads for zero, or that creeps although its bond holds it with ease."""
    if len(history.last.energies) > 1 or len(history.sweeps) < 2:
        return False
    if heading_for_zero(history):
        return True
    if len(history.sweeps) < settings.LEAST_SWEEPS or history.at_max_bond:
        return False
    creeping = history.changes()[0] > settings.SLOW_TAIL * history.changes(1)[0]
    return (not _fills_bond(history) or truncation_negligible(history.last)) and bool(creeping)


def gain_from_larger_bond(history: History) -> float:
    """The largest fraction of an energy that lifting `max_bond` would gain at once."""
    last = history.last
    return float((last.gains / last.energies).max()) if history.at_max_bond else 0.0


def cannot_beat(history: History, energy: float, overdrawn: int = 0) -> bool:
    """Whether the rate of descent shows that the run will not get below an energy, or to zero.

    The more allowances of work it has `overdrawn`, the sooner it must promise to.
    """
    if bond_saturated(history) and history.bond < settings.FAIR_BOND:
        return False
    if energy > 0:
        reached = history.last.energies[0] * history.decay ** settings.HORIZONS[overdrawn]
        return bool(reached > energy)
    if overdrawn:
        return not heading_for_zero(history)
    if history.bond < settings.ROOMY_BOND:  # at `max_bond`, slowing down may be its doing
        return history.decay > settings.NULL_STALLS[0] and not history.at_max_bond
    return history.decay > settings.NULL_STALLS[1]


def stop_reason(history: History, to_beat: float | None, overdrawn: int = 0) -> StopReason | None:
    """Why a run whose energies are above rounding error should stop, if it should."""
    if len(history.sweeps) < settings.LEAST_SWEEPS:
        return None
    if to_beat is not None and cannot_beat(history, to_beat, overdrawn):
        return StopReason.LOST
    last = history.last
    if not bond_saturated(history):
        accuracy = settings.CONVERGED * last.energies + settings.TYPICAL_NOISE
        if (np.maximum(history.changes(), last.gains) <= accuracy).all():
            return StopReason.CONVERGED
        if _is_cycling(history) or _is_stationary(history, accuracy):
            cut = gain_from_larger_bond(history) > settings.ACCEPTED_GAIN
            return StopReason.BOND_LIMIT if cut else StopReason.CONVERGED
    return StopReason.FALLING if len(last.energies) > 1 and heading_for_zero(history) else None


def _is_cycling(history: History) -> bool:
    totals, size = [sweep.energies.sum() for sweep in history.sweeps], settings.CYCLE
    return len(totals) > 2 * size and min(totals[-size:]) >= min(totals[-2 * size : -size])


def _is_stationary(history: History, accuracy: Array) -> bool:
    """Whether sweeps gain little beside what a larger bond would."""
    changes = history.changes()
    if history.last.passes == 1:  # the two directions gain unequally
        changes = np.maximum(changes, history.changes(1)[: len(changes)] / 2)
    return bool((changes <= np.maximum(settings.PATIENCE * history.last.gains, accuracy)).all())


def stop_reason_near_zero(
    history: History, residuals: tuple[float, float], accuracy: float, null: bool
) -> StopReason | None:
    """Here the energy is rounding error, so progress is read from the last two residuals."""
    before, residual = residuals
    slow = residual > settings.RESIDUAL_STALL * before
    if residual <= accuracy:
        clear = residual <= settings.CLEARLY_SETTLED * accuracy
        return StopReason.CONVERGED if clear or slow else None
    if slow and history.at_max_bond:
        return StopReason.NULL_AT_BOND_LIMIT if null else StopReason.BOND_LIMIT
    if slow and not bond_saturated(history):
        resolved = null or history.rounds[-1] > settings.NOISE
        return StopReason.CONVERGED if resolved else StopReason.STALLED
    return None
