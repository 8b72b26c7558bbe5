"""A search for the lowest states, from its first stage to its spectrum.

First come the stages without sweeps: mode synthesis of short strings, operators that are easy to
guess, and pruning. What they find is either final or a start. Then the pool sweeps the starts.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mposhc.dmrg.job import Job
from mposhc.dmrg.search import synthesis
from mposhc.dmrg.search.candidate import FROM_A_WINDOW, Candidate
from mposhc.dmrg.search.exact_nulls import find_exact_nulls
from mposhc.dmrg.search.guesses import offer_guesses
from mposhc.dmrg.search.local_starts import local_modes
from mposhc.dmrg.search.pool import Pool
from mposhc.dmrg.search.smaller_bonds import record_smaller_bonds
from mposhc.dmrg.search.state import Search, SearchOptions
from mposhc.errors import LimitError
from mposhc.mps_problem import costs
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.networks import mps
from mposhc.problem.solution import SWEPT
from mposhc.support.clock import OutOfTime

Stages = Callable[[Search, Pool], None]


class NoProof(LimitError):
    """The count would rest on a variational search, and the caller wants to try otherwise first."""


def all_stages(job: Job, search: Search, pool: Pool) -> None:
    """What is cheap comes first, so that a `target` or a time limit can end the run early.

    On a long chain, passes along all of it wait while an operator in one place promises more.
    """
    if job.proof_only and not synthesis.is_quick(search):
        raise NoProof("The space is too wide for one pass.")
    search.in_turn(initial=lambda: search.offer(search.options.initial, as_guesses=True))
    waiting = synthesis.first_cost(search)
    if search.count and waiting > costs.LEAST_RESTART_WORK / 2 and not synthesis.is_quick(search):
        _offer_local_modes(search)
        search.in_turn(local=partial(pool.work, waiting))
    if not (pool.is_at_rounding or search.at_target):
        stages_without_sweeps(job, search)
        stages_of_sweeps(search, pool)


def stages_without_sweeps(job: Job, search: Search) -> None:
    with suppress(OutOfTime):
        synthesis.synthesise_cheaply(search)
    if job.is_plain and not synthesis.is_quick(search):
        offer_guesses(search, job.constraints, job.space(None), job.null_strings.automaton)
    if job.sweeps_only:
        return
    find_exact = partial(
        search.in_turn,
        exact=partial(find_exact_nulls, search, job.constraints if job.on_qubits else None),
    )
    search.in_turn(synthesis=lambda: synthesis.synthesise_thoroughly(search, find_exact=find_exact))


def stages_of_sweeps(search: Search, pool: Pool) -> None:
    if search.options.sweeps_only and search.count is not None:  # even a null start is swept
        search.in_turn(starts=search.turn_states_into_guesses)
    _offer_local_modes(search)
    pool.work()


def _offer_local_modes(search: Search) -> None:
    def offer() -> None:
        strings, check = search.options.space(None), search.hamiltonian.log.clock.check
        for charge, energy, state in local_modes(search.windows, strings, search.charges, check):
            if not (sector := search.sector(charge)).solved:
                sector.add_guess(Candidate(state, energy, source=FROM_A_WINDOW))

    if search.unsolved and not (search.satisfied or search.options.excluded):
        search.in_turn(windows=offer)


def search_twice(job: Job, options: SearchOptions, stages: Stages) -> Spectrum:
    """Null states are right whatever the strengths are. Those above them need the true ones."""
    hamiltonian, count = job.hamiltonian, options.count
    first = _search(hamiltonian, options, stages)
    settled = [f for f in first.found if f.settled]
    if count is None or not hamiltonian.reweighted or len(settled) >= count:
        return first
    again = replace(options, initial=[mps.left_orthogonalise(f.state) for f in first.found])
    second = _search(hamiltonian.with_true_strengths(), again, stages, settled)
    return replace(second, found=second.found or settled, most_null=first.most_null)


def _search(
    hamiltonian: ScaledHamiltonian,
    options: SearchOptions,
    stages: Stages,
    settled: list[Eigenpair] | None = None,
) -> Spectrum:
    try:
        search = Search(hamiltonian, options, "search" if settled is None else "second search")
    except OutOfTime:
        return Spectrum([])
    pool = Pool(search)
    with suppress(OutOfTime):
        stages(search, pool)
    if settled:
        search.put_first(settled)
    pool.close()
    last = not (hamiltonian.reweighted and settled is None)
    if options.count and last and not (search.at_target or hamiltonian.log.clock.expired):
        with suppress(OutOfTime):
            record_smaller_bonds(search)
    return Spectrum(search.found, search.most_null, strategy=_strategy(search))


def _strategy(search: Search) -> str:
    """The least certain of the stages on which the answer rests."""
    stages = {sweep.stage for sweep in search.hamiltonian.log.history}
    if not search.unsolved:
        return "mode synthesis"
    if stages & SWEPT:
        return "pruned strings and sweeps" if "pruned" in stages else "sweeps"
    return "pruned strings" if "pruned" in stages else "short strings and guesses"
