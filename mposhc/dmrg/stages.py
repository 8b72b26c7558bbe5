"""A search from its first stage to its spectrum."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mposhc.dmrg.eigenpair import Eigenpair, Spectrum
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.dmrg.job import Job
from mposhc.dmrg.search import classes, synthesis
from mposhc.dmrg.search.exact_nulls import find_exact_nulls
from mposhc.dmrg.search.guesses import offer_guesses
from mposhc.dmrg.search.restarts import restart, sweep_from_guesses
from mposhc.dmrg.search.smaller_bonds import record_smaller_bonds
from mposhc.dmrg.search.state import Search, SearchOptions
from mposhc.errors import LimitError
from mposhc.networks import mps
from mposhc.problem.solution import SWEPT
from mposhc.support.clock import OutOfTime

Stages = Callable[[Search], None]


class NoProof(LimitError):
    """The count would rest on a variational search, and the caller wants to try otherwise first."""


def all_stages(job: Job, search: Search) -> None:
    """What is cheap comes first, so that a `target` or a time limit can end the run early."""
    stages_without_sweeps(job, search)
    stages_of_sweeps(job, search)


def stages_without_sweeps(job: Job, search: Search) -> None:
    if job.proof_only and not synthesis.is_quick(search):
        raise NoProof("The space is too wide for one pass.")
    with suppress(OutOfTime):
        synthesis.synthesise_cheaply(search)
    search.in_turn(initial=lambda: search.offer(search.options.initial, as_guesses=True))
    if job.is_plain and not synthesis.is_quick(search):
        offer_guesses(search, job.constraints, job.space(None), job.null_strings.words)
    if job.sweeps_only:
        return
    find_exact = partial(
        search.in_turn,
        exact=partial(find_exact_nulls, search, job.constraints if job.on_qubits else None),
    )
    search.in_turn(synthesis=lambda: synthesis.synthesise_thoroughly(search, find_exact=find_exact))


def stages_of_sweeps(job: Job, search: Search) -> None:
    if job.sweeps_only and search.count is not None:  # even a start that is null is swept
        search.in_turn(starts=search.turn_states_into_guesses)
    turns = classes.candidates(job.problem.space.site, job.hamiltonian.n, job.paired)
    search.in_turn(
        classes=lambda: classes.sweep_each_class(search, turns),
        sweeps=lambda: sweep_from_guesses(search),
    )
    if search.count is not None:
        synthesis.guess_for_restarts(search)
    search.in_turn(restarts=lambda: restart(search))
    if search.count is not None and not search.satisfied:
        record_smaller_bonds(search)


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
    with suppress(OutOfTime):
        stages(search)
    # Guesses fill up the count when time has run out, and give the gap of a null space.
    if options.count is None or hamiltonian.log.clock.expired:
        with suppress(OutOfTime):
            search.adopt_guesses(search.sectors)
    if settled:
        search.put_first(settled)
    if options.count is not None and not (hamiltonian.reweighted and settled is None):
        search.make_ritz_vectors()
    return Spectrum(search.found, search.most_null, strategy=_strategy(search))


def _strategy(search: Search) -> str:
    """The least certain of the stages on which the answer rests."""
    stages = {sweep.stage for sweep in search.hamiltonian.log.history}
    if not search.unsolved:
        return "mode synthesis"
    if stages & SWEPT:
        return "pruned strings and sweeps" if "pruned" in stages else "sweeps"
    return "pruned strings" if "pruned" in stages else "short strings and guesses"
