"""Sweeps in the sectors that mode synthesis has not solved.

Runs first descend from the lowest guesses. Then restarts, from further guesses and at random, try
to get below the k-th energy so far.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.search import restart_rules
from mposhc.dmrg.search.sector import ChargeSector, Guess
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.labelled import random_state
from mposhc.dmrg.sweeps import stop_rules
from mposhc.dmrg.sweeps.dmrg_run import DMRGRun, Goal
from mposhc.dmrg.sweeps.stop_rules import History, StopReason
from mposhc.networks import mps
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime
from mposhc.support.progress import resumable

_SKIPPED = "a restart left out"


@resumable
@dataclass(frozen=True)
class RunUnderWay:
    """A run after one of its sweeps. `step` names the entry of the plan that a restart is for."""

    charge: int
    step: str
    stage: str
    goal: Goal
    guesses: list[Guess]
    states: Any
    history: History
    work: float


def sweep_from_guesses(search: Search) -> None:
    """Improve the lowest guesses of every unsolved sector, until the count is filled."""
    if run := search.under_way:
        _run(search, _sector_of(search, run), run.guesses, run.goal, run.stage)
        search.commit()
    for sector in search.unsolved:
        while search.count is not None and not search.satisfied:
            kth = search.kth_energy(guesses=True)
            low = sum(guess.scaled_energy <= kth for guess in sector.guesses)
            missing = search.count - sum(found.scaled_energy <= kth for found in search.found)
            size = restart_rules.states_to_sweep(low, missing, search.max_bond)
            if not (guesses := sector.take_guesses(size, search.max_bond)):
                break
            _run(search, sector, guesses, Goal(search.max_bond, search.target), "sweep")
            search.commit()


def _sector_of(search: Search, run: RunUnderWay) -> ChargeSector:
    return next(sector for sector in search.sectors if sector.charge == run.charge)


def restart(search: Search) -> None:
    """Go on in each unsolved sector until each kind of start fails to improve the result."""
    envelopes = restart_rules.random_envelopes(search.hamiltonian.n, search.options.margins)
    plan = {
        f"restart {kind} {sector.charge}": (envelope, sector)
        for (kind, envelope), sector in product(enumerate((None, *envelopes)), search.unsolved)
    }
    if run := search.under_way:
        improved = _improves(
            search, _sector_of(search, run), run.guesses, run.goal, run.stage, run.step
        )
        search.commit(*[run.step] * (not improved))
    for step, (envelope, sector) in plan.items():
        while step not in search.done and _may_improve(search, sector):
            spare, left = search.spare_work(sector), len(plan.keys() - search.done)
            if spare <= 0 and envelope is not None:
                search.commit(step, _SKIPPED)
            else:
                improved = _restart_once(search, sector, envelope, (spare / left, spare), step)
                search.commit(*[step] * (not improved))
    if not search.unsolved or search.satisfied:
        return
    log, kth = search.hamiltonian.log, search.kth_energy(guesses=False)
    if search.count is None and all(sector.holds_exact_nulls for sector in search.unsolved):
        log.note(
            "It is proved that no further operator is exactly null. One that is null only to "
            "within tol was searched for variationally, and may have been missed. A smaller span, "
            'or method="exact", rules that out.'
        )
        return
    log.note(
        "Long strings were searched variationally, which can miss a lower or a null operator. "
        'A smaller span, or method="exact", gives a proof.'
    )
    if skipped := search.done.count(_SKIPPED):
        log.note(f"{skipped} of the {len(plan)} restarts were left out, to save time.")
    not_all_null = sum(found.null for found in search.found) < (search.count or 0)
    if not_all_null and restart_rules.is_in_doubt(kth, search.lowest_abandoned):
        log.warn(
            "crowded",
            f"Many operators are nearly null, and among them sweeps cannot tell whether one lies "
            f"below energy {kth * search.hamiltonian.unit:.3g}. Restrict the space with span or "
            'weights, use method="exact", or accept the energies as upper bounds.',
        )


def _may_improve(search: Search, sector: ChargeSector) -> bool:
    if sector.exhausted or search.satisfied:
        return False
    if search.count is None:
        return not search.cut_by_bond
    return not restart_rules.is_unbeatable(search.kth_energy(guesses=False))


def _restart_once(
    search: Search,
    sector: ChargeSector,
    envelope: Array | None,
    allowances: tuple[float, float],
    step: str,
) -> bool:
    """From the next guess, or at random within an envelope. True if the result has improved."""
    search.check_nullity(len(search.found), limits.LOCKED_STATES)
    kth = search.kth_energy(guesses=False) if search.count else 0.0
    guesses = sector.take_guesses(1, search.max_bond) if envelope is None else []
    if envelope is None and not guesses:
        if not search.count or all(found.scaled_energy >= kth for found in sector.found):
            return False
        # Nothing is known of the next level in a low sector, and other restarts may be left out.
        envelope = restart_rules.uniform_envelope(search.hamiltonian.n)
    if envelope is not None:
        state = random_state(sector.part(), search.rng, envelope)
        guesses = [Guess(state, search.hamiltonian.measure(state).scaled_energy)]
    goal = Goal(search.max_bond, search.target, None if kth == np.inf else kth, allowances)
    return _improves(search, sector, guesses, goal, "guard" if envelope is None else "probe", step)


def _improves(
    search: Search, sector: ChargeSector, guesses: list[Guess], goal: Goal, stage: str, step: str
) -> bool:
    kth, known = np.inf if goal.to_beat is None else goal.to_beat, len(sector.found)
    before = search.work
    _run(search, sector, guesses, goal, stage, step)
    new = ((found.scaled_energy, found.null) for found in sector.found[known:])
    if not (improved := restart_rules.has_improved(new, kth)):
        search.fruitless_work += search.work - before
    return improved


def _run(
    search: Search,
    sector: ChargeSector,
    guesses: list[Guess],
    goal: Goal,
    stage: str,
    step: str = "",
) -> None:
    hamiltonian, earlier, search.under_way = search.hamiltonian, search.under_way, None

    def report(run: DMRGRun) -> None:
        targets, sweep = run.targets, run.history.last
        states: Any = cache(lambda: list(run.states(targets)))
        search.publish(states)
        winning = np.count_nonzero(
            sweep.energies < (np.inf if goal.to_beat is None else goal.to_beat)
        )
        bonds = mps.bonds(targets.state(0))[:: -1 if targets.reversed else 1]
        search.reserve_time(run.closing_cost(), sector, [bonds] * int(winning))
        energies = np.abs(sweep.energies) * hamiltonian.unit
        hamiltonian.log.record(stage, sector.charge, energies, sweep.bond)
        now = RunUnderWay(sector.charge, step, stage, goal, guesses, states, run.history, run.work)
        search.commit(under_way=now)

    hamiltonian.log.clock.check()
    run = DMRGRun(
        hamiltonian,
        sector.environments(sector.found),
        search.options.margins,
        goal,
        report,
        search.rng,
    )
    energy, bond = max(g.scaled_energy for g in guesses), max(g.bond for g in guesses)
    if earlier:
        reason = run.resume(earlier.states, earlier.history, earlier.work)
    else:
        reason = run.run([guess.state for guess in guesses], energy, bond)
    search.work += run.work
    search.reserve_time(0.0, sector, ())
    if reason is StopReason.OUT_OF_TIME and not run.history.sweeps:
        sector.guesses[:0] = guesses  # they are better than their cut copies
        raise OutOfTime
    states = run.states(run.targets)
    if reason is StopReason.FALLING:
        for state in states:
            sector.add_guess(state, hamiltonian.measure(state).scaled_energy)
        _run(search, sector, [sector.guesses.pop(0)], goal, stage, step)
    elif reason is not StopReason.LOST:
        search.keep(sector, states, origin=object())
        search.publish()
        if reason is StopReason.OUT_OF_TIME:
            raise OutOfTime
        _advise(search, reason, goal, run)
    elif search.count is None:
        # It may still give the gap, and so may its start, which a first bond has cut.
        lower = run.scaled_energy < energy
        sector.add_guess(*((states[0], run.scaled_energy) if lower else (guesses[0].state, energy)))
    else:
        search.lowest_abandoned = min(search.lowest_abandoned, run.scaled_energy)


def _advise(search: Search, reason: StopReason, goal: Goal, run: DMRGRun) -> None:
    hamiltonian, log, energy = search.hamiltonian, search.hamiltonian.log, run.scaled_energy
    if goal.to_beat and energy > settings.FAR_ABOVE * goal.to_beat:
        return
    missed = goal.target is not None and reason is not StopReason.REACHED_TARGET
    gain = stop_rules.gain_from_larger_bond(run.history) if energy > hamiltonian.floor else 0.0
    if energy > hamiltonian.zero:
        search.lowest_swept = min(search.lowest_swept, (energy, run.history.last.gains[0] / energy))
    if reason is StopReason.BOND_LIMIT or (missed and run.history.at_max_bond and not goal.to_beat):
        search.warn_of_bond("an energy that a larger bond would lower")
    elif reason is StopReason.NULL_AT_BOND_LIMIT:
        log.note(
            f"The energy of a null operator would fall further above max_bond={goal.max_bond}."
        )
    elif reason is StopReason.CONVERGED and gain > settings.REPORTED_GAIN:
        log.note(
            f"Energies are upper bounds at max_bond={goal.max_bond}. A larger bond would lower "
            f"one by about {gain:.0e} of itself at once, and more in the end.",
            topic="bond",
        )
    elif reason is StopReason.STALLED:
        log.warn(
            "stalled",
            f"Sweeps stalled at energy {energy * hamiltonian.unit:.3g} without converging. Go on "
            "with initial=result, try another seed, or raise tol if that energy is as good as "
            "zero.",
        )
