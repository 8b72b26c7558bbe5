"""Mode synthesis within a search: each sector whole if it is narrow enough.

Of any other sector, the short strings give null states and guesses for the sweeps.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.search.candidate import Candidate
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.search.z2_sector import ChargeSector, Forecast, Reach
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair
from mposhc.mps_problem.labelled import joined
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.one_pass.mode_synthesis import basis_size, cost, synthesise
from mposhc.support import limits
from mposhc.support.arrays import Array

REACHES = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)  # the spans of short strings that are tried
REACH_GROWTH = 8  # the next reach costs at least this many times more
FEW_STATES = 12  # sweeps are slow to find more than this
# With a `max_bond`, a pass holds as many numbers as so many environments of a sweep, or the least.
ENVIRONMENTS, LEAST_ENTRIES = 64, 1e7
FIRST_STATES = 48  # a pass for so many is hardly slower than for one
SEPARATED_STATES = 64  # that takes seconds; a larger null space may keep a mixture of about 1e-3
MAX_REFINEMENTS = 12  # passes converge quadratically, so more mean that they will not
REFINED_RANGE = 4  # a first estimate may be this many times too high
NEAR_SHIFT = 1e-4  # an energy this near its shift has an error of about the square of that
DISTINCT_SHIFTS, MAX_SHIFTS = 1e-8, 24  # closer or further shifts only make a pass dearer
FIRST_FALL = 0.7  # the factor by which the second pass is expected to lower the energies


# Responses have a lower rank than `cost` allows for, so a pass grows only as this power of it.
_LOW_RANK = 0.8


def synthesise_cheaply(search: Search) -> None:
    """A first pass over each sector, so that there is a result whenever time runs out.

    A pass is much slower for hundreds of states, so one for a few goes before that.
    """
    log, ring = search.hamiltonian.log, search.options.ring
    budgets, check = (costs.FIRST_BUDGET, costs.GUESS_BUDGET), log.check_start
    if (search.count or 0) > 2 * FIRST_STATES:
        for sector in search.each("pass for a few", search.sectors):
            if not search.satisfied and sector.reach == Reach(0, False):  # no pass has been made
                reach = _widest_reach(search, sector, *budgets, ring)
                _start_over(search, sector, reach, check, FIRST_STATES)
                check = log.clock.check
    for sector in search.each("first pass", search.sectors):
        if not search.satisfied:
            whole = _price(search, sector, None) <= costs.GUESS_BUDGET
            widest = None if whole else _widest_reach(search, sector, *budgets, ring)
            _start_over(search, sector, widest, check)
            check = log.clock.check


def fits_whole(search: Search, sector: ChargeSector) -> bool:
    """Whether one pass over the whole sector is affordable."""
    thorough = _is_counting(search) or (search.count or 0) > FEW_STATES
    budget = costs.NULL_SPACE_BUDGET if thorough else costs.COUNT_BUDGET
    return _price(search, sector, None) <= budget


def is_quick(search: Search) -> bool:
    """Whether one pass over each sector will solve the problem, with nothing tried before."""
    return all(fits_whole(search, sector) for sector in search.unsolved) and not _is_dear(search)


def _is_dear(search: Search) -> bool:
    """Whether a proof of the count takes so long that pruning is tried first."""
    prices = (_price(search, sector, None) for sector in search.unsolved)
    return search.count is None and sum(prices) > costs.PROOF_BUDGET


def synthesise_thoroughly(
    search: Search, force: bool = False, find_exact: Callable[[], None] = lambda: None
) -> None:
    """Solve the sectors that fit whole, or with `force` all.

    Sweeps easily miss a null state, so where there are some, the other sectors are synthesised
    further too: a little, and if `find_exact` then fails in them, much.
    """
    dear = not force and _is_dear(search)
    _synthesise_whole(search, [] if dear else search.sectors, force)
    if _is_counting(search):
        _synthesise_further(search, costs.GUESS_BUDGET)
        find_exact()
        if _shows_nearly_null(search):  # then the exact ones are not all, and nothing is spared
            for sector in search.unsolved:
                sector.holds_exact_nulls = False
        if dear:
            _synthesise_whole(search, [s for s in search.unsolved if not s.holds_exact_nulls])
        if search.count is None:
            _synthesise_further(search, costs.COUNT_BUDGET)

    solved = sorted((s for s in search.sectors if s.solved), key=lambda s: s.lowest_guess)
    for sector in search.each("refinement", solved):
        if not search.satisfied:
            _refine(search, sector)


def _synthesise_whole(search: Search, sectors: Sequence[ChargeSector], force: bool = False) -> None:
    for sector in sectors:
        if sector.reach and not search.satisfied and (force or fits_whole(search, sector)):
            _start_over(search, sector, None, search.hamiltonian.log.clock.check)


def _shows_nearly_null(search: Search) -> bool:
    """Whether short strings hint at operators that are null only to within `tol`."""
    inexact = any(found.residual > thresholds.RESOLUTION for found in search.found)
    return inexact or min(s.lowest_guess for s in search.sectors) < costs.NEARLY_NULL


def _synthesise_further(search: Search, budget: float) -> None:
    for sector in search.unsolved:
        if (
            sector.reach
            and not search.satisfied
            and not (sector.holds_exact_nulls and not search.count)
        ):
            search.check_nullity(len(search.found), limits.LOCKED_STATES)
            reach = _widest_reach(search, sector, budget, costs.COUNT_BUDGET, search.options.ring)
            if reach.sites > sector.reach.sites:
                _start_over(search, sector, reach, search.hamiltonian.log.clock.check)


def next_pass(search: Search, sector: ChargeSector, most_work: float) -> tuple[Reach, float] | None:
    """The next longer strings, with the operations of a pass over them if those are few enough.

    While it is cheap they may join the two ends, as low states can.
    """
    last = sector.forecast
    if not sector.reach or _as_sweeps(search, 2 * last.work) > most_work:
        return None
    for sites in REACHES:
        if sites <= sector.reach.sites:
            continue
        cheap = _cost(search, sector, Reach(sites, True)) <= costs.LEAST_RESTART_WORK
        reach = Reach(sites, cheap or search.options.ring)
        if sector.part(reach).size > sector.part(Reach(sector.reach.sites, reach.ring)).size:
            estimate = _cost(search, sector, reach)
            growth = max(estimate / last.estimate, 1.0) ** _LOW_RANK
            work = _as_sweeps(search, last.work * growth if len(last.energies) else estimate)
            return (reach, work) if work <= most_work else None
    return None


def _as_sweeps(search: Search, operations: float) -> float:
    """The work of sweeps that takes as long. A pass multiplies larger matrices, and faster."""
    return operations / 3 + 50 * costs.CALL_COST * search.window


def expected_gain(sector: ChargeSector, energies: Array, floors: Array, own: Array) -> float:
    """The logarithms by which the next pass would lower some ascending energies, added up.

    Each further site is taken to lower the levels as much as the last one did. The lowest levels
    are the states that are the sector's `own` already, and those cannot fall below their `floors`.
    """
    levels, lowered = sector.forecast.energies * sector.forecast.fall, energies.copy()
    known = np.flatnonzero(own)[: len(levels)]
    lowered[known] = np.clip(levels[: len(known)], floors[known], energies[known])
    lowered = np.sort([*lowered, *levels[len(known) :]])[: len(energies)]
    return float(np.log(energies / np.maximum(lowered, thresholds.TINY)).sum())


def synthesise_within(search: Search, sector: ChargeSector, reach: Reach) -> None:
    whole = sector.part(reach).size == sector.part().size < 1e15  # larger sizes are not exact
    # With the responses at the highest wanted energy as well as at 0, those between come out
    # right to about seven digits, and not just three.
    last, check = sector.forecast, search.hamiltonian.log.clock.check
    shifts = np.minimum(last.fall * last.energies[: search.count][-1:], search.kth_energy())
    _start_over(search, sector, None if whole else reach, check, shifts=shifts.tolist())
    if sector.solved and not search.satisfied:
        _refine(search, sector)


def first_cost(search: Search) -> float:
    """About how many operations the first passes take."""
    return search.window * len(search.sectors) * costs.FIRST_BUDGET / 2


def _is_counting(search: Search) -> bool:
    """Whether there are exact null states. Those come in families, of which sweeps miss some."""
    exact = search.options.known > 0 or any(found.settled for found in search.found)
    return search.count is None or exact


def _cost(search: Search, sector: ChargeSector, reach: Reach | None) -> float:
    """The estimated operations of a pass. Infinite if it is not allowed, or too large to hold."""
    if search.options.sweeps_only and sector.part(reach).size >= sector.part().size:
        return np.inf
    mpo, entries = search.hamiltonian.mpo, costs.SYNTHESIS_ENTRIES
    if max_bond := search.options.max_bond:
        environment = int(mps.bonds(mpo).max()) * max_bond**2
        entries = min(entries, max(LEAST_ENTRIES, ENVIRONMENTS * environment))
    return cost(mpo, sector.part(reach), entries)


def _price(search: Search, sector: ChargeSector, reach: Reach | None) -> float:
    """Its operations a site. Infinite too if such a pass in each sector would not end in time."""
    flops, clock = _cost(search, sector, reach), search.hamiltonian.log.clock
    in_time = clock.allows(flops * len(search.sectors), costs.START_GRACE)
    return flops / search.window if in_time else np.inf


def _widest_reach(
    search: Search, sector: ChargeSector, budget: float, first_budget: float, ring: bool
) -> Reach:
    """The shortest strings of the sector get `first_budget`, as they are the only good guess."""
    best = Reach(0, ring)
    for sites in REACHES:
        price = _price(search, sector, Reach(sites, ring))
        if price > (budget if best.sites and not sector.part(best).empty else first_budget):
            break
        best = Reach(sites, ring)
        if price * REACH_GROWTH > budget:
            break
    return best


def _start_over(
    search: Search,
    sector: ChargeSector,
    reach: Reach | None,
    check: Callable[[float], None],
    excited: int | None = None,
    shifts: Sequence[float] = (),
) -> None:
    """Replace what the last pass gave a sector by the result of a pass over other strings."""
    earlier = [found for found in sector.found if found.origin is not sector.synthesised]
    elsewhere = len(search.found) - len(sector.found)
    zeros, ended_early = _synthesise(
        search,
        sector,
        reach,
        check,
        search.count or limits.DIRECT_NULLITY.most + 1,
        shifts,
        excited,
    )
    search.check_nullity(len(zeros) + elsewhere, limits.DIRECT_NULLITY)
    found = _measured(search, sector, zeros[: search.count], keep=True)
    few = search.count is None and 0 < len(found) <= SEPARATED_STATES
    if not all(f.settled for f in found) or (few and _soft_guesses(sector)):
        # Which of them are the lowest is hidden by rounding, until all are taken together.
        most = max(limits.LOCKED_STATES.most, len(found))
        if ended_early:
            zeros = _synthesise(search, sector, reach, check, most, shifts, excited)[0]
        found = _separated(search, sector, zeros[:most])
    sector.found = found
    if search.count is not None and not sector.solved:  # sweeps can lower those that are not exact
        sector.found = [f for f in found if f.settled]
        for rough in (f for f in found if not f.settled):
            sector.add_guess(search.as_guess(rough, max(map(len, rough.state))))
    search.respect_max_bond(sector)
    for other in () if sector.solved else earlier:
        sector.add(other)
    search.publish()
    search.commit()


def _soft_guesses(sector: ChargeSector) -> list[Candidate]:
    """The states of the last pass that are not null, but that rounding mixes with null ones."""
    own = (guess for guess in sector.guesses if guess.origin is sector.synthesised)
    return [guess for guess in own if guess.scaled_energy <= settings.SOFT]


def _separated(search: Search, sector: ChargeSector, zeros: Sequence[Candidate]) -> list[Eigenpair]:
    """The lowest Ritz vectors among states that are too low for LᵀL to tell apart."""
    hamiltonian = search.hamiltonian
    states: list[Chain] = []
    for guess in [*zeros, *_soft_guesses(sector)][: max(len(zeros), limits.LOCKED_STATES.most)]:
        hamiltonian.log.check_end()
        states += filter(None, [hamiltonian.truncate(guess.state, sector.labels)])
    block = joined(states)
    wanted = min(len(zeros), (search.count or len(zeros)) + thresholds.SPARE_STATES)
    mix = hamiltonian.separating_rotation(block)[:, :wanted]
    return _measured(
        search, sector, [Candidate(mps.combine(block, c[:, None]), 0.0) for c in mix.T]
    )


def _measured(
    search: Search, sector: ChargeSector, zeros: Sequence[Candidate], keep: bool = False
) -> list[Eigenpair]:
    """With `keep`, they replace the sector's states once they are more, should time run out."""
    found: list[Eigenpair] = []
    for guess in zeros:
        search.hamiltonian.log.check_end()
        if state := search.hamiltonian.truncate(guess.state, sector.labels):
            found.append(replace(search.hamiltonian.measure(state), origin=sector.synthesised))
        if keep and len(found) > len(sector.found):
            sector.found = found
    return found


def _synthesise(
    search: Search,
    sector: ChargeSector,
    reach: Reach | None,
    check: Callable[[float], None],
    enough: int = limits.DIRECT_NULLITY.most + 1,
    shifts: Sequence[float] = (),
    excited: int | None = None,
) -> tuple[list[Candidate], bool]:
    """Renew the sector's guesses. Returns the states that may be null, and whether they were enough
    to end the pass early."""
    hamiltonian = search.hamiltonian
    if (reach and not reach.sites) or sector.part(reach).empty:
        sector.reach, sector.synthesised = reach, object()
        return [], False
    returnable = _returnable(search)
    key = (sector.charge, reach, enough, list(map(float, shifts)), excited)
    with hamiltonian.log.threads_for(basis_size(sector.part(reach)) // 2):
        synthesised = synthesise(
            hamiltonian.mpo,
            sector.part(reach),
            excited=excited or returnable + thresholds.SPARE_STATES,
            zero=max(hamiltonian.zero, settings.SOFT),
            shifts=shifts,
            enough=enough,
            check=check,
            part=search.scratch.within(key),
        )
    search.work += _as_sweeps(search, synthesised.work)
    hamiltonian.require_positive(synthesised.energies)
    stage = "condense" if reach is None else f"condense span {reach.sites}"
    energies = np.maximum(synthesised.energies, 0.0)
    hamiltonian.log.record(
        stage,
        sector.charge,
        energies[: thresholds.RECORDED_ENERGIES] * hamiltonian.unit,
        synthesised.bond,
    )

    if reach and sector.reach and sector.reach.ring and not reach.ring:
        sector.synthesised = object()  # this pass does not hold the last one's guesses
    sector.reach = reach
    sector.solved = reach is None and synthesised.whole and returnable >= (search.count or 1)
    if (
        reach is None
        and (bound := synthesised.most_below(hamiltonian.zero + thresholds.NOISE)) is not None
    ):
        sector.most_null = min(bound, bound if sector.most_null is None else sector.most_null)
    others = [g for g in sector.guesses if g.origin is not sector.synthesised and not sector.solved]
    sector.synthesised = object()
    guesses = [
        Candidate(state, energy, origin=sector.synthesised, raw=True)
        for state, energy in zip(synthesised.states, energies, strict=True)
    ]
    zeros = int(np.count_nonzero(energies <= hamiltonian.zero))
    sector.forecast = _forecast(search, sector, energies[zeros:], synthesised.work)
    sector.guesses = sorted(guesses[zeros:] + others, key=lambda guess: guess.scaled_energy)
    if reach is not None and (search.count or 0) > 1:
        _note_rival(search)
    return guesses[:zeros], synthesised.softness == np.inf


def _returnable(search: Search) -> int:
    """The count, or as many states as can be unpacked in the whole time limit."""
    count, clock = search.count or 1, search.hamiltonian.log.clock
    while count > 2 * FIRST_STATES and not clock.allows(count * search.unpacking_cost, 0.0):
        count -= count // 4
    return count


def _forecast(search: Search, sector: ChargeSector, energies: Array, work: float) -> Forecast:
    before = sector.forecast.energies[: search.count or 1]
    ratios = energies[: len(before)] / before[: len(energies)]
    fall = float(np.median(ratios)) if len(ratios) else FIRST_FALL
    estimate = cost(search.hamiltonian.mpo, sector.part(sector.reach), np.inf)
    return Forecast(energies, fall, work, estimate)


def _note_rival(search: Search) -> None:
    """The lowest states of the sectors' last passes are an answer. No later one may be higher."""
    own = [(s.charge, g) for s in search.sectors for g in s.guesses if g.origin is s.synthesised]
    rival = sorted(own, key=lambda entry: entry[1].scaled_energy)[: search.count]
    search.rivals = [*(r for r in search.rivals if not set(r) <= set(own)), rival]


def _refine(search: Search, sector: ChargeSector) -> None:
    """Synthesise again at the energies found, until those are eigenvalues."""
    highest = REFINED_RANGE * search.kth_energy()
    if not sector.guesses or sector.lowest_guess > highest:
        return
    for _ in range(MAX_REFINEMENTS):
        kth = search.kth_energy()
        if search.target is not None and kth <= search.target:
            return
        before = np.array(
            [guess.scaled_energy for guess in sector.guesses if guess.scaled_energy <= kth]
        )
        _synthesise(
            search,
            sector,
            None,
            search.hamiltonian.log.clock.check,
            shifts=_shifts(before, kth),
        )
        after = np.array([guess.scaled_energy for guess in sector.guesses])
        no_newcomer = np.all(after[len(before) :] >= kth * (1 - thresholds.SAME_ENERGY))
        if no_newcomer and np.allclose(
            after[: len(before)],
            before[: len(after)],
            NEAR_SHIFT,
            thresholds.DECOUPLED_ENERGY,
        ):
            return
        search.commit()
    sector.solved = False


def _shifts(energies: Array, kth: float) -> list[float]:
    """The distinct energies, thinned out to a number that keeps the pass cheap."""
    if not len(energies):
        return [kth]
    distinct = energies[np.append(np.diff(energies) > DISTINCT_SHIFTS * energies[1:], True)]
    return list(distinct[::-1][:: 1 + len(distinct) // MAX_SHIFTS])
