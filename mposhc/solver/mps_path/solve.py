"""The tensor-network path from a problem to a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from mposhc.constraints.invariant import SymmetrySummand
from mposhc.dmrg.job import Job
from mposhc.errors import LimitError
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum
from mposhc.mps_problem.log import Log
from mposhc.networks import mpo
from mposhc.operators.operator import OperatorMPS
from mposhc.problem.problem import Problem, sector_of, with_short_sums
from mposhc.problem.solution import BROKEN_SYMMETRY, Solution, Sweep
from mposhc.solver import choice
from mposhc.solver.mps_path import strategies
from mposhc.solver.mps_path.distinct import distinct
from mposhc.spaces.automata import allowed_sites, check_labels
from mposhc.spaces.space import most_operators, whole_of
from mposhc.support import limits
from mposhc.support.clock import OutOfTime
from mposhc.support.progress import Keeper, Progress


def solve_dmrg(
    problem: Problem,
    *,
    count: int | None,
    tol: float,
    target: float | None = None,
    max_bond: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    initial: Sequence[OperatorMPS] = (),
    on_sweep: Callable[[Sweep], None] = lambda sweep: None,
    on_state: Callable[[Callable[[], list[OperatorMPS]]], None] = lambda snapshot: None,
    proof_only: bool = False,
    sweeps_only: bool = False,
    strategy: str | None = None,
    keeper: Keeper | None = None,
) -> Solution:
    """The `count` lowest operators, or the null space, as MPS.

    Solvers of one pass are tried first, some of which list a small space, unless `sweeps_only`.

    After each sweep, `on_state` gets a function that gives the operators of that moment, now or
    at any later time. A run with those as `initial` starts from there, and one with a
    `keeper` goes on where it was. With `proof_only`, a
    problem that needs sweeps raises `NoProof`. A `strategy` of `strategies.BY_NAME` is used
    whether or not it is the quickest.
    """
    log = Log(max_seconds, on_sweep)
    log.progress = Progress(log.clock, keeper)
    check_size(problem)
    with log.threads_for(0):
        options = count, tol, target, max_bond, seed, initial, proof_only, sweeps_only
        job = Job(with_short_sums(problem), *options, log, on_state)
        relaxed = None
        try:
            relaxed = None if strategy else choice.with_restrictions_as_terms(job)
            job = relaxed or job
            spectrum = _spectrum(job, strategy)
        except OutOfTime:
            spectrum = Spectrum([])
        log.closing = True
        spectrum = distinct(job, spectrum)
    if log.clock.expired:
        log.warn(
            "max_seconds",
            f"DMRG stopped at max_seconds={max_seconds:g}, so there may be lower or further null "
            "operators. Raise max_seconds, or go on with initial=result.",
        )
    solution = _solution(job, spectrum, count)
    return solution.only_null() if relaxed else solution


def check_size(problem: Problem) -> None:
    """The refusals that take no work."""
    if reason := problem.space.geometry.why_no_mpo:
        raise LimitError(reason)
    limits.DMRG_SITES.check((space := whole_of(problem.space)).n)
    if space.operators:
        limits.SPANNING_OPERATORS.check(most_operators(problem.space))
    elif not space.geometry.per_cell and not problem.space.generators:
        check_labels(space)
    if space.site.in_fermion_form and not space.operators:
        _check_tails(problem)


def _check_tails(problem: Problem) -> None:
    """An MPS is in Jordan-Wigner form, where only a tail within an even string does no harm."""
    space = problem.space
    sites = allowed_sites(space)
    gaps = space.weights or space.supports or space.periodic or sites[-1] - sites[0] >= len(sites)
    whole = len(sites) == space.n <= (space.span or space.n)
    if gaps or not (whole or space.parity == "even") or sector_of(problem).restrictions:
        raise LimitError(
            'On a custom site of fermions, DMRG takes the whole space, or parity="even" with a '
            "span or with adjacent sites, and no symmetry or charge that restricts it. Use "
            'method="exact".'
        )


def _spectrum(job: Job, forced: str | None) -> Spectrum:
    if not forced:
        spectrum = choice.spectrum_of(job)
        return choice.listed_if_stalled(job) or spectrum
    if found := strategies.BY_NAME[forced](job):
        return found
    raise LimitError(f"The strategy {forced!r} cannot solve this problem.")


def _solution(job: Job, spectrum: Spectrum, count: int | None) -> Solution:
    """The requested states, null ones before any others, and what is established."""
    log, by_energy = job.log, attrgetter("energy")
    nulls = sorted((f for f in spectrum.found if f.null), key=by_energy)
    others = sorted((f for f in spectrum.found if not f.null), key=by_energy)
    wanted = nulls if count is None else sorted((nulls + others)[:count], key=by_energy)
    gaps = [gap for gap in (*map(by_energy, others), spectrum.gap) if gap is not None]
    if len(wanted) < (count or 0) and not log.problems and not _is_all(job, spectrum):
        log.warn("max_bond", f"DMRG found only {len(wanted)} operators. Raise max_bond.")
    nullity, most_null = sum(f.null for f in wanted), spectrum.most_null
    if most_null is not None and len(nulls) < most_null and count is None:
        log.note(
            f"Up to {most_null} operators lie too near tol={job.tol:g} for DMRG to tell whether "
            'they are null. Raise or lower tol, or use method="exact".'
        )
    return Solution(
        operators=[job.operator(f.state) for f in wanted],
        energies=np.array([f.energy for f in wanted]),
        null=np.array([f.null for f in wanted], dtype=bool),
        complete=nullity >= (most_operators(job.problem.space) if most_null is None else most_null),
        gap=min(gaps, default=None),
        converged=not log.problems,
        advice=" ".join(log.problems.values() or log.caveats.values()),
        out_of_time=log.clock.expired,
        history=tuple(log.history),
        null_residuals=np.array([f.residual for f in wanted if f.null]),
        next_residuals=np.array([*(f.residual for f in others), *spectrum.next_residuals]),
        breaks_symmetry=any(_breaks_symmetry(job, f) for f in wanted if not f.null),
        strategy=spectrum.strategy or "stopped before any answer",
    )


def _is_all(job: Job, spectrum: Spectrum) -> bool:
    """Restrictions may leave fewer than the count."""
    return (
        bool(job.sector.restrictions or job.problem.space.excluded)
        and spectrum.most_null is not None
    )


def _breaks_symmetry(job: Job, found: Eigenpair) -> bool:
    if found.asymmetry is not None:
        return found.asymmetry > BROKEN_SYMMETRY
    # The expectation of 1 ∓ D is the term's energy.
    factors = (
        summand.factors[0]
        for summand in job.hamiltonian.summands
        if isinstance(summand, SymmetrySummand)
    )
    return any(
        mpo.PreparedMPO(f.padded(len(found.state))).expectation(found.state) > BROKEN_SYMMETRY
        for f in factors
    )
