"""The search over sectors for the lowest states, or for all null ones.

A sector that is narrow enough is condensed whole. In any other, condensing the short strings
gives null states and seeds; sweeps descend from those; and challengers, started from further seeds
and at random, try to get below what was found.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.dmrg.automaton import Automaton
from mposhc.dmrg.condensation import basis_size, condense
from mposhc.dmrg.descent import Descent, Goal, Outcome
from mposhc.dmrg.labelled import random_state
from mposhc.dmrg.sector import Sector, Seed
from mposhc.dmrg.sectors import conserved_charges
from mposhc.dmrg.sweeper import Pass
from mposhc.dmrg.task import UNLIMITED, Found, OutOfTime, Task
from mposhc.errors import LimitError
from mposhc.networks import mps
from mposhc.networks.arrays import Chain

# Floating-point operations a site that condensing one sector may take.
SEED_BUDGET = 1e8
COUNT_BUDGET = 1e10
NULL_SPACE_BUDGET = 4e11
GUARDS = 4
MAX_BLOCK = 12
MAX_REFINEMENTS = 12
MAX_NULLITY = 20_000
MAX_LOCKED = 500

Snapshot = Callable[[], list[Chain]]


@dataclass(frozen=True)
class Request:
    """The caller's options, and where the space lies on the chain."""

    space: Callable[[int | None], Automaton]
    margins: tuple[int, int]
    count: int | None
    target: float | None
    max_bond: int | None
    seed: int
    initial: Sequence[Chain]
    on_state: Callable[[Snapshot], None]


class Search:
    def __init__(self, task: Task, request: Request) -> None:
        self._task, self._request, self._count = task, request, request.count
        self._rng = np.random.default_rng(request.seed)
        charges = conserved_charges(task.mpo, self._rng)
        totals = range(1 << int(charges.max()).bit_length())
        sectors = (Sector(task, request.space, charges, total) for total in totals)
        self._sectors = [sector for sector in sectors if not sector.part().empty]
        self._target = None
        if request.target is not None and request.count is not None:
            self._target = request.target / task.unit
        short = task.n - sum(request.margins) <= 10
        self._limit = request.max_bond or (256 if short or self._target is not None else 128)

    def run(self, keeping: Sequence[Found] = ()) -> list[Found]:
        """Orthonormal states: the requested ones, and perhaps some above them.

        The null states in `keeping` replace their copies, which may be less accurate.
        """
        try:
            self._condense_all()
            self._refine_narrow_sectors()
            self._descend_from_seeds()
            for sector in sorted(self._sectors, key=_lowest_seed):
                self._challenge(sector)
        except OutOfTime:
            self._adopt_seeds(self._sectors)
        if self._count is None:
            self._adopt_seeds(self._sectors)  # for the gap
        for sector in self._sectors if keeping else ():
            others = sorted(sector.found, key=lambda found: found.level)
            sector.found = []
            for found in [*keeping, *others]:
                if state := self._task.tidy(mps.left_orthogonalise(found.state), sector.labels):
                    sector.add(state)
        return self._found()

    def _found(self) -> list[Found]:
        return [found for sector in self._sectors for found in sector.found]

    def _satisfied(self) -> bool:
        """Whether enough states are null or at the target, so that no search could matter."""
        if self._count is None:
            return False
        if self._target is not None:
            return sum(found.level <= self._target for found in self._found()) >= self._count
        return sum(found.null for found in self._found()) >= self._count

    def _bar(self, seeds: bool) -> float:
        """The level of the last state wanted: the last of `count`, or the first non-null one."""
        levels = [f.level for f in self._found() if self._count is not None or not f.null]
        levels += [seed.level for sector in self._sectors for seed in sector.seeds if seeds]
        wanted = self._count or 1
        return sorted(levels)[wanted - 1] if len(levels) >= wanted else np.inf

    def _condense_all(self) -> None:
        """A cheap pass comes first, so that there is a result whenever time runs out."""
        n, log = self._task.n, self._task.log
        for index, sector in enumerate(self._sectors):
            if not self._satisfied():
                reach = sector.widest_reach(n * SEED_BUDGET, n * 10 * SEED_BUDGET)
                self._condense(sector, reach, check=log.check if index else lambda: None)
        # Sweeps easily miss a null state, so where there are some, condensing goes further.
        counting = self._count is None or any(found.null for found in self._found())
        thorough = counting or (self._count or 0) > MAX_BLOCK
        whole = n * (NULL_SPACE_BUDGET if thorough else COUNT_BUDGET)
        part = n * (COUNT_BUDGET if counting else SEED_BUDGET * 10 * (self._target is None))
        for sector in self._sectors:
            if sector.reach is not None and not self._satisfied():
                reach = sector.widest_reach(part, whole)
                if reach is not None:
                    self._check_locked()
                if reach is None or reach > sector.reach:
                    self._condense(sector, reach, check=log.check)

    def _condense(
        self,
        sector: Sector,
        reach: int | None,
        check: Callable[[], None],
        shifts: Sequence[float] = (),
    ) -> None:
        """Replace what is known of a sector by the result of one pass over its short strings."""
        task = self._task
        sector.reach, seeds, found = reach, [], []
        if reach != 0 and not sector.part(reach).empty:
            with task.log.threads_for(basis_size(sector.part(reach)) // 2):
                condensed = condense(
                    task.mpo,
                    sector.part(reach),
                    excited=(self._count or 1) + GUARDS,
                    zero=task.zero,
                    shifts=shifts,
                    enough=self._count or MAX_NULLITY + 1,
                    check=check,
                )
            stage = "condense" if reach is None else f"condense span {reach}"
            levels = np.maximum(condensed.energies, 0.0)
            task.log.record(stage, sector.charge, levels[:16] * task.unit, condensed.bond)
            seeds = [Seed(*pair) for pair in zip(condensed.states, levels, strict=True)]
            zeros = int(np.count_nonzero(levels <= task.zero))
            if not shifts:
                others = len(self._found()) - len(sector.found)
                self._check_nullity(zeros + others, MAX_NULLITY)
                found = self._null_candidates(sector, seeds[:zeros][: self._count])
            if not condensed.whole and reach is None:
                sector.reach = task.n
            seeds = seeds[zeros:]
        sector.seeds = seeds
        if not shifts:
            sector.found = found
            self._respect_max_bond(sector)
            self._seed_with_initial(sector)
        self._publish()

    def _check_nullity(self, nullity: int, limit: int) -> None:
        if self._count is None and nullity > limit:
            raise LimitError(
                f"The null space has at least {nullity} operators; DMRG holds {MAX_NULLITY} in a "
                f"space of short strings, and {MAX_LOCKED} in any other. Restrict the space with "
                "span, weights or sites, or ask for a count."
            )

    def _check_locked(self) -> None:
        self._check_nullity(len(self._found()), MAX_LOCKED)

    def _null_candidates(self, sector: Sector, seeds: Sequence[Seed]) -> list[Found]:
        states = (self._task.tidy(seed.state, sector.labels) for seed in seeds)
        found = [self._task.measure(state) for state in states if state]
        if len(found) > 1 and not all(candidate.null for candidate in found):
            return sector.separate(found)
        return found

    def _respect_max_bond(self, sector: Sector) -> None:
        """States that need more than the caller's bond are only seeds for sweeps."""
        max_bond = self._request.max_bond or np.inf
        for found in [f for f in sector.found if max(map(len, f.state)) > max_bond]:
            sector.found.remove(found)
            if found.null or self._count is not None:
                self._warn_of_bond(f"an operator that needs {max(map(len, found.state))}")
            if self._count is not None:
                sector.seeds.append(Seed(mps.left_orthogonalise(found.state), found.level))
                sector.seeds.sort(key=lambda seed: seed.level)
                sector.reach = self._task.n

    def _seed_with_initial(self, sector: Sector) -> None:
        if sector.reach is None:
            return
        for initial in self._request.initial:
            if state := self._task.tidy(initial, sector.labels):
                found, bond = self._task.measure(state), max(map(len, state))
                if not (found.null and bond <= self._limit and sector.add(state)):
                    sector.seeds.append(Seed(mps.left_orthogonalise(state), found.level, bond))
        sector.seeds.sort(key=lambda seed: seed.level)

    def _refine_narrow_sectors(self) -> None:
        """Condense again at the levels found, until those are eigenvalues."""
        narrow = [sector for sector in self._sectors if sector.reach is None]
        for sector in sorted(narrow, key=_lowest_seed):
            if self._satisfied() or _lowest_seed(sector) > 4 * self._bar(seeds=True):
                continue
            for _ in range(MAX_REFINEMENTS):
                bar = self._bar(seeds=True)
                before = np.array([seed.level for seed in sector.seeds if seed.level <= bar])
                if not sector.seeds or (self._target is not None and bar <= self._target):
                    break
                self._condense(sector, None, self._task.log.check, _shifts(before, bar))
                after = np.array([s.level for s in sector.seeds if s.level < bar * (1 - 1e-6)])
                after = np.array([s.level for s in sector.seeds[: max(len(before), len(after))]])
                if len(after) == len(before) and np.allclose(after, before, rtol=1e-6, atol=1e-14):
                    break
            else:
                sector.reach = self._task.n
        self._adopt_seeds([sector for sector in narrow if sector.reach is None])

    def _adopt_seeds(self, sectors: Sequence[Sector]) -> None:
        """Take the seeds that are among the lowest states as they are."""
        bar = self._bar(seeds=True)
        for sector in sectors:
            wanted = sum(seed.level <= bar for seed in sector.seeds)
            for seed in sector.take_seeds(min(wanted, self._count or 1)):
                limit = self._limit if sector.reach is not None else UNLIMITED
                if state := self._task.tidy(seed.state, sector.labels, limit):
                    sector.add(state)
            if self._count is not None and sector.reach is None:
                self._respect_max_bond(sector)

    def _descend_from_seeds(self) -> None:
        if self._count is None:
            return
        wide = [sector for sector in self._sectors if sector.reach is not None]
        size = max(1, min(MAX_BLOCK, self._limit // 4))
        for sector in sorted(wide, key=_lowest_seed):
            while not self._satisfied():
                bar = self._bar(seeds=True)
                share = sum(seed.level <= bar for seed in sector.seeds)
                missing = self._count - sum(found.level <= bar for found in self._found())
                seeds = sector.take_seeds(min(share, missing, size))
                if not seeds:
                    break
                self._descend(sector, seeds, Goal(self._limit, self._target))

    def _challenge(self, sector: Sector) -> None:
        """Go on until the next seed, and then a fresh start, both fail to improve the result."""
        for fresh in (False, True):
            while sector.reach is not None and not sector.exhausted and not self._satisfied():
                if self._count is None and "max_bond" in self._task.log.advice:
                    return
                self._check_locked()
                seeds = [self._random_seed(sector)] if fresh else sector.take_seeds(1)
                bar = 0.0 if self._count is None else self._bar(seeds=False)
                goal = Goal(self._limit, self._target, None if bar == np.inf else bar)
                known = len(sector.found)
                if seeds:
                    self._descend(sector, seeds, goal, "probe" if fresh else "guard")
                new = sector.found[known:]
                if not any(f.null or f.level < bar * (1 - 1e-6) for f in new):
                    break

    def _random_seed(self, sector: Sector) -> Seed:
        state = random_state(sector.part(), self._rng)
        return Seed(state, self._task.measure(state).level)

    def _descend(self, sector: Sector, seeds: list[Seed], goal: Goal, stage: str = "sweep") -> None:
        task = self._task

        def report(descent: Descent, done: Pass) -> None:
            block = descent.block
            self._publish(lambda: list(descent.states(block)))
            task.log.record(stage, sector.charge, np.abs(done.energies) * task.unit, done.bond)

        descent = Descent(task, sector.view(), self._request.margins, goal, report, self._rng)
        level, bond = max(seed.level for seed in seeds), max(seed.bond for seed in seeds)
        outcome = descent.run([seed.state for seed in seeds], level, bond)
        states = descent.states(descent.block)
        if outcome is Outcome.FALLING:
            singles = [Seed(mps.left_orthogonalise(s), task.measure(s).level) for s in states]
            sector.seeds[:0] = singles[1:]
            return self._descend(sector, singles[:1], goal, stage)
        if outcome is Outcome.LOST:
            if self._count is None:
                sector.seeds.append(Seed(mps.left_orthogonalise(states[0]), descent.level))
                sector.seeds.sort(key=lambda seed: seed.level)
            return None
        for state in states:
            sector.add(state)
        self._publish()
        if outcome is Outcome.OUT_OF_TIME:
            raise OutOfTime
        self._advise(outcome, goal, descent)
        return None

    def _advise(self, outcome: Outcome, goal: Goal, descent: Descent) -> None:
        if goal.bar and descent.level > 1.5 * goal.bar:
            return
        missed = goal.target is not None and outcome is not Outcome.REACHED_TARGET
        if outcome is Outcome.BOND_LIMIT or (missed and descent.at_limit and not goal.bar):
            self._warn_of_bond("an energy that a larger bond would lower")
        elif outcome is Outcome.CONVERGED and descent.gain > 1e-7:
            self._task.log.note(
                f"Energies are upper bounds at max_bond={self._limit}. A larger bond would lower "
                f"one by about {descent.gain:.0e} of itself at once, and in the end by perhaps ten "
                "times that."
            )
        elif outcome is Outcome.STALLED:
            self._task.log.warn(
                "stalled",
                f"Sweeps stalled at energy {descent.level * self._task.unit:.3g} without "
                "converging. Go on with initial=result, try another seed, or raise tol if that "
                "energy is as good as zero.",
            )

    def _warn_of_bond(self, what: str) -> None:
        self._task.log.warn(
            "max_bond",
            f"DMRG met {what} at max_bond={self._limit}, so there may be lower or further null "
            "operators. Raise max_bond, or restrict the space with span or weights.",
        )

    def _publish(self, running: Snapshot = list) -> None:
        kept = [found.state for found in self._found()]
        self._request.on_state(lambda: kept + running())


def _lowest_seed(sector: Sector) -> float:
    return sector.seeds[0].level if sector.seeds else np.inf


def _shifts(levels: np.ndarray, bar: float) -> list[float]:
    """The distinct levels, thinned out to a number that keeps the pass cheap."""
    if not len(levels):
        return [bar]
    distinct = levels[np.append(np.diff(levels) > 1e-8 * levels[1:], True)]
    return list(distinct[::-1][:: 1 + len(distinct) // 24])
