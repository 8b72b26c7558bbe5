"""The first stage of a search: condense each sector, whole if it is narrow enough.

Of any other sector, the short strings give null states and seeds for the sweeps.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mposhc.dmrg.condensation import basis_size, condense
from mposhc.dmrg.search import MAX_LOCKED, MAX_NULLITY, Search
from mposhc.dmrg.sector import Sector, Seed
from mposhc.networks.arrays import Array

# Floating-point operations a site that condensing one sector may take.
SEED_BUDGET = 1e8
COUNT_BUDGET = 1e10
NULL_SPACE_BUDGET = 4e11
# Sweeps are slow to find more states than this.
FEW_STATES = 12
GUARDS = 4
MAX_REFINEMENTS = 12


def condense_sectors(search: Search) -> None:
    """A cheap pass comes first, so that there is a result whenever time runs out."""
    n, log = search.task.n, search.task.log
    for index, sector in enumerate(search.sectors):
        if not search.satisfied:
            reach = sector.widest_reach(n * SEED_BUDGET, n * 10 * SEED_BUDGET)
            _start_over(search, sector, reach, log.check if index else lambda: None)

    # Sweeps easily miss a null state, so where there are some, condensing goes further.
    counting = search.count is None or any(found.null for found in search.found)
    thorough = counting or (search.count or 0) > FEW_STATES
    whole = n * (NULL_SPACE_BUDGET if thorough else COUNT_BUDGET)
    part = n * (COUNT_BUDGET if counting else 10 * SEED_BUDGET * (search.target is None))
    for sector in search.sectors:
        if sector.reach is not None and not search.satisfied:
            reach = sector.widest_reach(part, whole)
            if reach is not None:
                search.check_nullity(len(search.found), MAX_LOCKED)
            if reach is None or reach > sector.reach:
                _start_over(search, sector, reach, log.check)

    for sector in search.by_promise():
        if sector.solved and not search.satisfied:
            _refine(search, sector)
    search.adopt_seeds([sector for sector in search.sectors if sector.solved])


def _start_over(
    search: Search, sector: Sector, reach: int | None, check: Callable[[], None]
) -> None:
    """Replace what is known of a sector by the result of one pass over its short strings."""
    task, zeros = search.task, _condense(search, sector, reach, check)
    search.check_nullity(len(zeros) + len(search.found) - len(sector.found), MAX_NULLITY)
    states = (task.tidy(seed.state, sector.labels) for seed in zeros[: search.count])
    sector.found = [task.measure(state) for state in states if state]
    if len(sector.found) > 1 and not all(found.null for found in sector.found):
        sector.found = sector.separate(sector.found)
    search.respect_max_bond(sector)

    for initial in () if sector.solved else search.request.initial:
        if state := task.tidy(initial, sector.labels):
            found, bond = task.measure(state), max(map(len, state))
            if not (found.null and bond <= search.limit and sector.add(state)):
                sector.add_seed(state, found.level, bond)
    search.publish()


def _condense(
    search: Search,
    sector: Sector,
    reach: int | None,
    check: Callable[[], None],
    shifts: Sequence[float] = (),
) -> list[Seed]:
    """Renew the sector's seeds, and return the states that may be null."""
    task = search.task
    if reach == 0 or sector.part(reach).empty:
        sector.reach = reach
        return []
    with task.log.threads_for(basis_size(sector.part(reach)) // 2):
        condensed = condense(
            task.mpo,
            sector.part(reach),
            excited=(search.count or 1) + GUARDS,
            zero=task.zero,
            shifts=shifts,
            enough=search.count or MAX_NULLITY + 1,
            check=check,
        )
    stage = "condense" if reach is None else f"condense span {reach}"
    levels = np.maximum(condensed.energies, 0.0)
    task.log.record(stage, sector.charge, levels[:16] * task.unit, condensed.bond)
    seeds = [Seed(*pair) for pair in zip(condensed.states, levels, strict=True)]
    zeros = int(np.count_nonzero(levels <= task.zero))
    sector.seeds, sector.reach = seeds[zeros:], reach
    sector.solved = reach is None and condensed.whole
    return seeds[:zeros]


def _refine(search: Search, sector: Sector) -> None:
    """Condense again at the levels found, until those are eigenvalues."""
    if not sector.seeds or sector.lowest_seed > 4 * search.bar(seeds=True):
        return
    for _ in range(MAX_REFINEMENTS):
        bar = search.bar(seeds=True)
        if search.target is not None and bar <= search.target:
            return
        before = np.array([seed.level for seed in sector.seeds if seed.level <= bar])
        _condense(search, sector, None, search.task.log.check, _shifts(before, bar))
        after = np.array([seed.level for seed in sector.seeds])
        no_newcomer = np.all(after[len(before) :] >= bar * (1 - 1e-6))
        if no_newcomer and np.allclose(after[: len(before)], before[: len(after)], 1e-6, 1e-14):
            return
    sector.solved = False


def _shifts(levels: Array, bar: float) -> list[float]:
    """The distinct levels, thinned out to a number that keeps the pass cheap."""
    if not len(levels):
        return [bar]
    distinct = levels[np.append(np.diff(levels) > 1e-8 * levels[1:], True)]
    return list(distinct[::-1][:: 1 + len(distinct) // 24])
