"""(𝓗 + damping²) x = b in a problem's space, on a list or by sweeps."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import scipy.sparse as sp

from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.dmrg.job import Job
from mposhc.dmrg.sweeps.linear import solve_linear
from mposhc.errors import LimitError
from mposhc.exact.linear import solve_normal
from mposhc.exact.size_estimates import check_listing
from mposhc.mps_problem.log import Log
from mposhc.networks import mps
from mposhc.networks.automaton import labels_of
from mposhc.operators.algebra import overlap
from mposhc.operators.constructors import operator
from mposhc.operators.operator import AnyOperator, Operator, length_of
from mposhc.operators.repeated import density_of
from mposhc.problem.embedding import REAL
from mposhc.problem.matrix import residuals_in
from mposhc.problem.mpo import hamiltonian_mpo
from mposhc.problem.problem import Problem, with_short_sums
from mposhc.problem.solution import as_results
from mposhc.solver.choice import AUTO_EXACT_DIMENSION
from mposhc.solver.mps_path.solve import check_size
from mposhc.solver.options import Options
from mposhc.solver.progress import step_reporter
from mposhc.spaces.basis import network_coordinates, operators_of, string_coordinates
from mposhc.spaces.space import basis_of, most_operators
from mposhc.support.clock import Clock, OutOfTime, watched

_ACCURACY = 1e-12  # of the residual, relative to the scale of b
_USUAL_BOND = 32
_OUT_OF_TIME = "max_seconds ran out. Raise it."


class Linear(NamedTuple):
    """x as an operator of the space. `advice` says why it has not converged, if so."""

    operator: Any
    method: str
    advice: str


def solve_linear_problem(
    problem: Problem, source: Any, scale: float, damping: float, options: Options
) -> Linear:
    """`source` is b, as an operator of the geometry. `scale` is its size if nothing cancelled."""
    small = most_operators(problem.space) <= AUTO_EXACT_DIMENSION
    order = ["exact", "sweeps"] if small else ["sweeps", "exact"]
    methods = order if options.method == "auto" else [options.method.replace("dmrg", "sweeps")]
    unknown, refusals = problem.space.geometry.unknown(source), []
    for method in methods:
        try:
            found, advice = None, ""
            if unknown is not None and unknown.norm() > _ACCURACY * scale:
                solver = _on_a_list if method == "exact" else _by_sweeps
                found, advice = solver(with_short_sums(problem), unknown, scale, damping, options)
        except LimitError as error:
            refusals.append(f"{method}: {error}")
            continue
        zero = operator({"": 0}, kind=problem.space.site)
        (x,) = as_results(problem.space, [zero if found is None else found])
        if isinstance(density_of(x), Operator) or not x.norm():
            return Linear(x, method, advice)
        # Truncation and the letters of a charge both change the norm, so the best one is restored.
        best = overlap(x, source).real / (x.norm() ** 2 * (problem.energy(x) + damping**2))
        return Linear(x * best, method, advice)
    raise LimitError("\n".join(refusals))


def _on_a_list(
    problem: Problem, source: AnyOperator, scale: float, damping: float, options: Options
) -> tuple[AnyOperator | None, str]:
    space, clock = problem.space, Clock(options.max_seconds)
    check_listing(problem)
    if not len(basis := basis_of(space)):
        return None, ""
    if isinstance(source, Operator):
        b = string_coordinates([source], basis.strings, space.site).toarray()[:, 0]
    else:
        b = network_coordinates(
            [source.to_mps(max(length_of(source), space.n))], basis.strings, space.site
        )[:, 0]
    b = basis.coordinates(b)
    with step_reporter(options.progress) as report, suppress(OutOfTime):

        def check() -> None:
            report(f"a linear problem on {len(basis):,} operators")
            clock.check()

        with watched(check):
            factor = residuals_in(space.geometry, problem.constraints, basis).in_energy_units()
            if not space.geometry.is_complex:
                factor, b = REAL.matrix(Residuals.of_one(factor, 1.0)).matrix, b.real
            x, converged = solve_normal(factor, b, damping, _ACCURACY * scale)
        (found,) = operators_of(
            basis.strings, basis.in_strings(sp.csc_array(x[:, None])), space.site
        )
        slow = "Conjugate gradients ran out of steps. Raise the damping or the rate, or lower span."
        return found, "" if converged else _OUT_OF_TIME if clock.expired else slow
    return None, _OUT_OF_TIME


def _by_sweeps(
    problem: Problem, source: AnyOperator, scale: float, damping: float, options: Options
) -> tuple[AnyOperator | None, str]:
    check_size(problem)
    space, bond = problem.space, options.max_bond or _USUAL_BOND
    log = Log(options.max_seconds, lambda sweep: None)
    job = Job(problem, 1, _ACCURACY, None, bond, options.seed, (), False, True, log, lambda _: None)
    if job.needs_a_list or space.excluded or space.n < 2:
        raise LimitError(
            "Sweeps need two sites or more, and a space that is a rule on single strings. Use "
            'method="exact" for spanned_by, orthogonal_to and symmetries that mix strings.'
        )
    tensors = mps.cut_to(source.to_mps(max(length_of(source), space.n)).tensors, space.n)
    with (
        suppress(OutOfTime),
        step_reporter(options.progress, "Sweeps") as report,
        log.threads_for(0),
    ):
        b = next(iter(job.real_states(tensors)))
        if job.space(None).empty or (size := mps.norm(b)) <= _ACCURACY * scale:
            return None, ""
        summands, blank = job.hamiltonian.summands, job.space(None).blank
        strengths = [summand.strength for summand in summands]
        mpo = hamiltonian_mpo(summands, strengths, len(b), log.check_start, blank, len(space.site))
        labels = labels_of(job.space(None))
        solved = solve_linear(
            mpo, damping**2, mps.normalised(b), labels, bond, log.clock.check, report
        )
        found = job.operator(mps.compress(mps.scaled(solved.state, size))) if solved.state else None
        if log.clock.expired:
            return found, _OUT_OF_TIME
        if solved.full:
            return found, f"A larger bond would do better than max_bond={bond}. Raise it."
        unsettled = "The sweeps had not settled. Raise the damping or the rate."
        return found, "" if solved.stalled else unsettled
    return None, _OUT_OF_TIME
