"""The exact path: which strings are listed for a problem, and the run on them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.errors import LimitError
from mposhc.exact import infinite
from mposhc.exact.answer import Writer, solution_of
from mposhc.exact.blocks import search
from mposhc.exact.findings import EXACT_TOL, check_answer
from mposhc.exact.foresight import check_size
from mposhc.exact.monitor import Monitor, cut_short, nothing_found
from mposhc.exact.pairs import real_form
from mposhc.exact.rings import ring_residuals
from mposhc.operators.operator import Operator
from mposhc.problem.matrix import residuals_in, residuals_of
from mposhc.problem.mpo import is_complex
from mposhc.problem.problem import Problem, with_short_sums
from mposhc.problem.solution import Solution
from mposhc.spaces.basis import Basis, operators_of
from mposhc.spaces.orthogonal import basis_outside
from mposhc.spaces.space import basis_of, ring_basis_of, whole_of
from mposhc.support.clock import Clock, OutOfTime, tick

_PRUNED = (
    "Only the strings that an exactly conserved sum can hold were listed, so there is no gap, and "
    "a sum that is only nearly conserved is not counted. For those, ask for a larger count."
)
_NEAR_CHARGES = (
    "The couplings are so unequal that such a sum may be null to within tol, so the count is a "
    "lower bound."
)


def solve_exact(
    problem: Problem,
    *,
    count: int | None,
    tol: float,
    clock: Clock | None = None,
    on_step: Callable[[str], None] = lambda step: None,
) -> Solution:
    """The whole null space, or the `count` lowest operators with the null ones chosen first.

    When the `clock` runs out, it returns what it has. `on_step` is told often what is being done.

    >>> import mposhc as shc
    >>> problem = shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")])
    >>> solution = solve_exact(problem, count=None, tol=1e-10)
    >>> [str(op) for op in solution.operators], solution.complete, solution.gap
    (['Z0'], True, 4.0)
    """
    monitor = Monitor(clock or Clock(None), on_step)
    route = _solve_infinite if problem.space.cell else _solve_finite
    with suppress(OutOfTime), monitor.watching():
        return route(problem, count, tol, monitor)
    return cut_short(nothing_found())


def _solve_finite(problem: Problem, count: int | None, tol: float, monitor: Monitor) -> Solution:
    monitor.begin("listing the strings")
    ring = ring_basis_of(problem.space)
    if ring and (residuals := ring_residuals(with_short_sums(problem).constraints, ring)):
        check_answer(min(count or 0, len(ring)), 0)
        solution = _searched(problem, residuals, ring.operators, count, tol, monitor)
        return replace(solution, strategy="orbits of a ring")
    check_size(problem)
    basis = basis_of(whole_of(problem.space))
    return solve_in_basis(problem, basis, count=count, tol=tol, monitor=monitor)


def _solve_infinite(problem: Problem, count: int | None, tol: float, monitor: Monitor) -> Solution:
    if infinite.is_listed_whole(problem):
        return _solve_whole(problem, count, tol, monitor)
    charges = replace(_solve_pruned(problem, count, tol, monitor), strategy="pruned strings")
    if charges.out_of_time or charges.null.sum() >= (count or 0):
        return charges
    with suppress(OutOfTime):
        lowest = _solve_whole(problem, count, tol, monitor)
        if not lowest.out_of_time or lowest.null.sum() >= charges.null.sum():
            return lowest
    return cut_short(charges)


def _solve_whole(problem: Problem, count: int | None, tol: float, monitor: Monitor) -> Solution:
    monitor.begin("listing the strings")
    basis = infinite.whole_basis(problem)
    return solve_in_basis(problem, basis, count=count, tol=tol, monitor=monitor)


def _solve_pruned(problem: Problem, count: int | None, tol: float, monitor: Monitor) -> Solution:
    def null_space(basis: Basis) -> Solution:
        solution = solve_in_basis(problem, basis, count=None, tol=tol, monitor=monitor)
        if solution.out_of_time:
            raise OutOfTime
        return solution

    found = nothing_found()
    with suppress(OutOfTime):
        monitor.begin("pruning the strings")
        basis = infinite.surviving_basis(problem, tol)
        found = solve_in_basis(
            problem, basis, count=count, tol=tol, monitor=monitor, exact_only=True
        )
        if found.out_of_time:
            return found
        complete, advice = found.complete and tol <= EXACT_TOL, [found.advice, _PRUNED]
        if complete and infinite.may_hide_near_charges(problem, tol, null_space):
            complete, advice = False, [*advice, _NEAR_CHARGES]
        text = " ".join(filter(None, advice))
        return replace(found, gap=None, complete=complete, advice=text, next_residuals=np.zeros(0))
    return cut_short(found)


def solve_in_basis(
    problem: Problem,
    basis: Basis,
    *,
    count: int | None,
    tol: float,
    monitor: Monitor | None = None,
    exact_only: bool = False,
) -> Solution:
    """`solve_exact` in a basis that stands in for the problem's space, before `orthogonal_to`."""
    basis = basis_outside(problem.space, basis, is_complex(problem.space, problem.constraints))
    if not len(basis):
        return nothing_found()
    check_answer(min(count or 0, len(basis)), 0)

    def write(vectors: sp.csc_array) -> list[Operator]:
        return operators_of(basis.strings, basis.in_strings(vectors), problem.space.site)

    monitor = monitor or Monitor()
    monitor.begin(f"applying the constraints to {len(basis.strings):,} strings")
    tick()
    return _searched(problem, _residuals(problem, basis), write, count, tol, monitor, exact_only)


def _searched(
    problem: Problem,
    residuals: Residuals,
    write: Writer,
    count: int | None,
    tol: float,
    monitor: Monitor,
    exact_only: bool = False,
) -> Solution:
    tick()
    paired = is_complex(problem.space, problem.constraints)
    real_count = count and count * (1 + paired)
    findings = search(real_form(residuals, paired), real_count, tol, exact_only, monitor.begin)
    monitor.begin("writing out the operators")
    with monitor.closing():
        return solution_of(problem, residuals, findings, count, write)


def _residuals(problem: Problem, basis: Basis) -> Residuals:
    if problem.space.cell:  # whose basis meets the symmetries already
        others = [c for c in problem.constraints if not isinstance(c, SymmetryConstraint)]
        return residuals_in(problem.space, others, basis)
    written_out = with_short_sums(problem)
    if written_out is not problem:
        with suppress(LimitError):  # long-range terms can be too many, and yet have a small bond
            return residuals_of(written_out.constraints, basis, problem.space.site)
    return residuals_of(problem.constraints, basis, problem.space.site)
