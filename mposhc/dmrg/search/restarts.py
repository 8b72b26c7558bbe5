"""The second stage of a search: sweeps in the sectors that condensation has not solved.

Sweeps descend from the lowest seeds. Then challengers, started from further seeds and at random,
try to get below what was found.
"""

from __future__ import annotations

import numpy as np

from mposhc.dmrg.search.sector import Sector, Seed
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.labelled import random_state
from mposhc.dmrg.sweeps.dmrg_run import Descent, Goal, Outcome
from mposhc.dmrg.sweeps.sweeper import Pass
from mposhc.networks import mps
from mposhc.support import limits
from mposhc.support.clock import OutOfTime

MAX_BLOCK = 12


def descend_from_seeds(search: Search) -> None:
    """Improve the lowest seeds of every unsolved sector, until the count is filled."""
    for sector in search.unsolved:
        _descend_from_seeds(search, sector)


def challenge(search: Search) -> None:
    """Look for states below those found, in every unsolved sector."""
    for sector in search.unsolved:
        _challenge(search, sector)
    if search.unsolved and not search.satisfied:
        search.task.log.note(
            "Long strings were searched variationally, which can miss a lower or a null operator. "
            'A smaller span, or method="exact", gives a proof.'
        )


def _descend_from_seeds(search: Search, sector: Sector) -> None:
    size = max(1, min(MAX_BLOCK, search.limit // 4))
    while search.count is not None and not search.satisfied:
        bar = search.bar(seeds=True)
        share = sum(seed.level <= bar for seed in sector.seeds)
        missing = search.count - sum(found.level <= bar for found in search.found)
        seeds = sector.take_seeds(min(share, missing, size), search.limit)
        if not seeds:
            return
        _descend(search, sector, seeds, Goal(search.limit, search.target), "sweep")


def _challenge(search: Search, sector: Sector) -> None:
    """Go on until the next seed, and then each kind of fresh start, fails to improve the result."""
    first, last = search.request.margins[0], search.task.n - 1 - search.request.margins[1]
    sites = np.arange(search.task.n)
    # A product of two edge operators is far from every seed, and from a uniform start too.
    at_the_ends = np.maximum(0.4 ** np.abs(np.minimum(sites - first, last - sites)), 1e-3)
    for envelope in (None, np.full(len(sites), 0.3), at_the_ends):
        stage = "guard" if envelope is None else "probe"
        while not sector.exhausted and not search.satisfied and not _is_unbeatable(search):
            if search.count is None and search.cut_by_bond:
                return
            search.check_nullity(len(search.found), limits.LOCKED_STATES)
            if envelope is not None:
                state = random_state(sector.part(), search.rng, envelope)
                seeds = [Seed(state, search.task.measure(state).level)]
            elif not (seeds := sector.take_seeds(1, search.limit)):
                break
            bar, known = search.bar(seeds=False) if search.count else 0.0, len(sector.found)
            goal = Goal(search.limit, search.target, None if bar == np.inf else bar)
            _descend(search, sector, seeds, goal, stage)
            if not any(f.null or f.level < bar * (1 - 1e-6) for f in sector.found[known:]):
                break


def _is_unbeatable(search: Search) -> bool:
    """Whether all states wanted are so low that rounding hides any lower one from the sweeps."""
    return search.count is not None and search.bar(seeds=False) <= float(np.finfo(float).eps)


def _descend(search: Search, sector: Sector, seeds: list[Seed], goal: Goal, stage: str) -> None:
    task = search.task

    def report(descent: Descent, done: Pass) -> None:
        block = descent.block
        search.publish(lambda: list(descent.states(block)))
        winning = done.energies[done.energies < (np.inf if goal.bar is None else goal.bar)]
        bonds = mps.bonds(block.state(0))[:: -1 if block.reversed else 1]
        search.reserve_time(descent.closing_cost(), sector, [bonds] * len(winning))
        task.log.record(stage, sector.charge, np.abs(done.energies) * task.unit, done.bond)

    task.log.clock.check()
    descent = Descent(task, sector.view(), search.request.margins, goal, report, search.rng)
    level, bond = max(seed.level for seed in seeds), max(seed.bond for seed in seeds)
    outcome = descent.run([seed.state for seed in seeds], level, bond)
    search.reserve_time(0.0, sector, ())
    if outcome is Outcome.OUT_OF_TIME and not descent.swept:
        sector.seeds[:0] = seeds  # they are better than their cut copies
        raise OutOfTime
    states = descent.states(descent.block)
    if outcome is Outcome.FALLING:
        for state in states:
            sector.add_seed(state, task.measure(state).level)
        _descend(search, sector, [sector.seeds.pop(0)], goal, stage)
    elif outcome is not Outcome.LOST:
        search.keep(sector, states, origin=object())
        search.publish()
        if outcome is Outcome.OUT_OF_TIME:
            raise OutOfTime
        _advise(search, outcome, goal, descent)
    elif search.count is None:
        sector.add_seed(states[0], descent.level)  # it may still give the gap


def _advise(search: Search, outcome: Outcome, goal: Goal, descent: Descent) -> None:
    if goal.bar and descent.level > 1.5 * goal.bar:
        return
    missed = goal.target is not None and outcome is not Outcome.REACHED_TARGET
    if outcome is Outcome.BOND_LIMIT or (missed and descent.at_limit and not goal.bar):
        search.warn_of_bond("an energy that a larger bond would lower")
    elif outcome is Outcome.NULL_AT_BOND_LIMIT:
        search.task.log.note(
            f"The energy of a null operator would fall further above max_bond={search.limit}."
        )
    elif outcome is Outcome.CONVERGED and descent.gain > 1e-7:
        search.task.log.note(
            f"Energies are upper bounds at max_bond={search.limit}. A larger bond would lower "
            f"one by about {descent.gain:.0e} of itself at once, and in the end by perhaps ten "
            "times that."
        )
    elif outcome is Outcome.STALLED:
        search.task.log.warn(
            "stalled",
            f"Sweeps stalled at energy {descent.level * search.task.unit:.3g} without "
            "converging. Go on with initial=result, try another seed, or raise tol if that "
            "energy is as good as zero.",
        )
