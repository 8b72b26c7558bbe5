"""Condensation within a search: each sector whole if it is narrow enough.

Of any other sector, the short strings give null states and seeds for the sweeps.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mposhc.dmrg.direct.mode_synthesis import MAX_ENTRIES, basis_size, condense, cost
from mposhc.dmrg.hamiltonian import NOISE, Found
from mposhc.dmrg.log import START_GRACE
from mposhc.dmrg.search.sector import Reach, Sector, Seed
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.labelled import joined
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.support import limits
from mposhc.support.arrays import Array

REACHES = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)
# Floating-point operations a site that condensing one sector may take.
SEED_BUDGET = 1e8
COUNT_BUDGET = 1e10
NULL_SPACE_BUDGET = 4e11
# With a `max_bond`, a pass holds as many numbers as so many environments of a sweep, or the least.
ENVIRONMENTS, LEAST_ENTRIES = 64, 1e7
# Sweeps are slow to find more states than this.
FEW_STATES = 12
GUARDS = 4
# Rounding mixes the states below this level, so they are separated together with the null ones.
SOFT = 1e-10
MAX_REFINEMENTS = 12
# A level this near its shift, relatively, has an error of about the square of that.
NEAR_SHIFT = 1e-4


def condense_cheaply(search: Search) -> None:
    """A first pass over each sector, so that there is a result whenever time runs out."""
    log = search.task.log
    for index, sector in enumerate(search.sectors):
        if not search.satisfied:
            reach = None
            if _price(search, sector, None) > 10 * SEED_BUDGET:
                ring = search.request.ring
                reach = _widest_reach(search, sector, SEED_BUDGET, 10 * SEED_BUDGET, ring)
            _start_over(search, sector, reach, log.clock.check if index else log.check_start)


def fits_whole(search: Search, sector: Sector) -> bool:
    """Whether one pass over the whole sector is affordable."""
    thorough = _is_counting(search) or (search.count or 0) > FEW_STATES
    budget = NULL_SPACE_BUDGET if thorough else COUNT_BUDGET
    return _price(search, sector, None) <= budget


def condense_thoroughly(search: Search, force: bool = False) -> None:
    """Solve the sectors that fit whole, or with `force` all.

    Sweeps easily miss a null state, so where there are some, the other sectors are condensed
    further too.
    """
    for sector in search.sectors:
        if sector.reach and not search.satisfied and (force or fits_whole(search, sector)):
            _start_over(search, sector, None, search.task.log.clock.check)
    if _is_counting(search):
        for budget in 10 * SEED_BUDGET, COUNT_BUDGET:
            _condense_further(search, budget)

    solved = sorted((s for s in search.sectors if s.solved), key=lambda s: s.lowest_seed)
    for sector in solved:
        if not search.satisfied:
            _refine(search, sector)
    solved = [sector for sector in solved if sector.solved]
    search.adopt_seeds(solved)
    for sector in solved if search.count else ():
        search.respect_max_bond(sector)


def _condense_further(search: Search, budget: float) -> None:
    for sector in search.unsolved:
        if sector.reach and not search.satisfied:
            search.check_nullity(len(search.found), limits.LOCKED_STATES)
            reach = _widest_reach(search, sector, budget, COUNT_BUDGET, search.request.ring)
            if reach.sites > sector.reach.sites:
                _start_over(search, sector, reach, search.task.log.clock.check)


def seed_challengers(search: Search) -> None:
    """Renew the seeds from longer strings, which may join the two ends as the lowest states can."""
    for sector in search.unsolved:
        if sector.reach and not search.satisfied:
            reach = _widest_reach(search, sector, 10 * SEED_BUDGET, COUNT_BUDGET, ring=True)
            if reach != sector.reach:
                sector.condensed = object()  # so that the seeds there are stay
                zeros = _condense(search, sector, reach, search.task.log.clock.check)[0]
                search.offer(seed.state for seed in zeros[: limits.LOCKED_STATES.most])


def _is_counting(search: Search) -> bool:
    seeds = any(sector.lowest_seed <= search.task.zero for sector in search.sectors)
    found = search.request.known > 0 or any(found.null for found in search.found)
    return search.count is None or found or seeds


def _price(search: Search, sector: Sector, reach: Reach | None) -> float:
    """Operations a site. Infinite if the pass would not fit in memory, or with its like in time."""
    task, max_bond, entries = search.task, search.request.max_bond, MAX_ENTRIES
    if max_bond is not None:
        environment = int(mps.bonds(task.mpo).max()) * max_bond**2
        entries = min(entries, max(LEAST_ENTRIES, ENVIRONMENTS * environment))
    flops = cost(task.mpo, sector.part(reach), entries)
    in_time = task.log.clock.allows(flops * len(search.sectors), START_GRACE)
    return flops / search.window if in_time else np.inf


def _widest_reach(
    search: Search, sector: Sector, budget: float, first_budget: float, ring: bool
) -> Reach:
    """The shortest strings of the sector get `first_budget`, as they are the only good seed."""
    best = Reach(0, ring)
    for sites in REACHES:
        price = _price(search, sector, Reach(sites, ring))
        if price > (budget if best.sites and not sector.part(best).empty else first_budget):
            break
        best = Reach(sites, ring)
        if price * 8 > budget:
            break
    return best


def _start_over(
    search: Search, sector: Sector, reach: Reach | None, check: Callable[[float], None]
) -> None:
    """Replace what the last pass gave a sector by the result of a pass over other strings."""
    earlier = [found for found in sector.found if found.origin is not sector.condensed]
    elsewhere = len(search.found) - len(sector.found)
    zeros, ended_early = _condense(
        search, sector, reach, check, search.count or limits.DIRECT_NULLITY.most + 1
    )
    search.check_nullity(len(zeros) + elsewhere, limits.DIRECT_NULLITY)
    found = _measured(search, sector, zeros[: search.count], keep=True)
    if not all(f.settled for f in found):
        # Which of them are the lowest is hidden by rounding, until all are taken together.
        most = max(limits.LOCKED_STATES.most, len(found))
        if ended_early:
            zeros = _condense(search, sector, reach, check, most)[0]
        found = _separated(search, sector, zeros[:most])
    sector.found = found
    if search.count is not None and not sector.solved:  # sweeps can lower those that are not exact
        sector.found = [f for f in found if f.settled]
        for rough in (f for f in found if not f.settled):
            sector.add_seed(rough.state, rough.level, max(map(len, rough.state)), rough.origin)
    search.respect_max_bond(sector)
    for other in () if sector.solved else earlier:
        sector.add(other.state, other.origin, other)
    search.publish()


def _separated(search: Search, sector: Sector, zeros: Sequence[Seed]) -> list[Found]:
    """The lowest Ritz vectors among states that are too low for LᵀL to tell apart."""
    task = search.task
    states: list[Chain] = []
    soft = [s for s in sector.seeds if s.level <= SOFT and s.origin is sector.condensed]
    for seed in [*zeros, *soft][: max(len(zeros), limits.LOCKED_STATES.most)]:
        task.log.check_end()
        states += filter(None, [task.tidy(seed.state, sector.labels)])
    block = joined(states)
    wanted = min(len(zeros), (search.count or len(zeros)) + GUARDS)
    mix = task.separating_rotation(block)[:, :wanted]
    return _measured(search, sector, [Seed(mps.combine(block, c[:, None]), 0.0) for c in mix.T])


def _measured(
    search: Search, sector: Sector, zeros: Sequence[Seed], keep: bool = False
) -> list[Found]:
    """With `keep`, they replace the sector's states once they are more, should time run out."""
    found: list[Found] = []
    for seed in zeros:
        search.task.log.check_end()
        if state := search.task.tidy(seed.state, sector.labels):
            found.append(replace(search.task.measure(state), origin=sector.condensed))
        if keep and len(found) > len(sector.found):
            sector.found = found
    return found


def _condense(
    search: Search,
    sector: Sector,
    reach: Reach | None,
    check: Callable[[float], None],
    enough: int = limits.DIRECT_NULLITY.most + 1,
    shifts: Sequence[float] = (),
) -> tuple[list[Seed], bool]:
    """Renew the sector's seeds. Returns the states that may be null, and whether they were enough
    to end the pass early."""
    task = search.task
    if (reach and not reach.sites) or sector.part(reach).empty:
        sector.reach, sector.condensed = reach, object()
        return [], False
    with task.log.threads_for(basis_size(sector.part(reach)) // 2):
        condensed = condense(
            task.mpo,
            sector.part(reach),
            excited=(search.count or 1) + GUARDS,
            zero=max(task.zero, SOFT),
            shifts=shifts,
            enough=enough,
            check=check,
        )
    task.require_positive(condensed.energies)
    stage = "condense" if reach is None else f"condense span {reach.sites}"
    levels = np.maximum(condensed.energies, 0.0)
    task.log.record(stage, sector.charge, levels[:16] * task.unit, condensed.bond)

    sector.reach, sector.solved = reach, reach is None and condensed.whole
    if reach is None and (bound := condensed.most_below(task.zero + NOISE)) is not None:
        sector.most_null = min(bound, bound if sector.most_null is None else sector.most_null)
    guesses = [s for s in sector.seeds if s.origin is not sector.condensed and not sector.solved]
    sector.condensed = object()
    seeds = [
        Seed(state, level, origin=sector.condensed)
        for state, level in zip(condensed.states, levels, strict=True)
    ]
    zeros = int(np.count_nonzero(levels <= task.zero))
    sector.seeds = sorted(seeds[zeros:] + guesses, key=lambda seed: seed.level)
    return seeds[:zeros], condensed.softness == np.inf


def _refine(search: Search, sector: Sector) -> None:
    """Condense again at the levels found, until those are eigenvalues."""
    if not sector.seeds or sector.lowest_seed > 4 * search.bar(seeds=True):
        return
    for _ in range(MAX_REFINEMENTS):
        bar = search.bar(seeds=True)
        if search.target is not None and bar <= search.target:
            return
        before = np.array([seed.level for seed in sector.seeds if seed.level <= bar])
        _condense(search, sector, None, search.task.log.clock.check, shifts=_shifts(before, bar))
        after = np.array([seed.level for seed in sector.seeds])
        no_newcomer = np.all(after[len(before) :] >= bar * (1 - 1e-6))
        if no_newcomer and np.allclose(
            after[: len(before)], before[: len(after)], NEAR_SHIFT, 1e-14
        ):
            return
    sector.solved = False


def _shifts(levels: Array, bar: float) -> list[float]:
    """The distinct levels, thinned out to a number that keeps the pass cheap."""
    if not len(levels):
        return [bar]
    distinct = levels[np.append(np.diff(levels) > 1e-8 * levels[1:], True)]
    return list(distinct[::-1][:: 1 + len(distinct) // 24])
