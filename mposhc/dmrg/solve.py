"""The tensor-network path from a problem to a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import attrgetter

import numpy as np
import scipy.sparse

from mposhc.dmrg import explicit
from mposhc.dmrg.automaton import Automaton, labels_of
from mposhc.dmrg.ordering import Ordering
from mposhc.dmrg.restrictions import allowed_sites, space_automaton
from mposhc.dmrg.search import Request, Snapshot
from mposhc.dmrg.strategies import FEW_SITES, by_kernel, by_search
from mposhc.dmrg.task import WEAKEST_FOR_NULL, Findings, Log, Task
from mposhc.errors import InputError, LimitError
from mposhc.networks import mps
from mposhc.networks.arrays import Chain
from mposhc.operators.operator import Operator, expand, hermitian_kind
from mposhc.operators.operator_mps import OperatorMPS, sharing
from mposhc.problem.basis import basis_of, operators_of
from mposhc.problem.circuits import merged_steps
from mposhc.problem.factors import real_components, terms_of
from mposhc.problem.problem import Problem
from mposhc.problem.short_sums import with_short_sums_written_out
from mposhc.problem.solution import Solution, Sweep
from mposhc.problem.space import Space
from mposhc.problem.symmetry import Permutation

MAX_SITES = 20_000
MAX_SYMMETRY_BOND = 400
SMALL_SYMMETRY_BOND = 64


def solve_dmrg(
    problem: Problem,
    *,
    count: int | None,
    tol: float,
    target: float | None,
    max_bond: int | None,
    max_seconds: float | None,
    seed: int,
    initial: Sequence[OperatorMPS],
    on_sweep: Callable[[Sweep], None],
    on_state: Callable[[Callable[[], list[OperatorMPS]]], None] = lambda snapshot: None,
) -> Solution:
    """The `count` lowest operators, or the null space, without ever listing the space.

    After each sweep, `on_state` gets a function that gives the operators of that moment, now or
    at any later time. A run with those as `initial` goes on from there.
    """
    space, log = problem.space, Log(max_seconds, on_sweep)
    if space.n > MAX_SITES:
        raise LimitError(
            f'The space has {space.n} sites; DMRG stops at {MAX_SITES}. Use method="exact".'
        )
    problem = with_short_sums_written_out(problem)
    ordering = Ordering(problem)
    constraints = ordering.constraints()

    def operator(state: Chain) -> OperatorMPS:
        return sharing(ordering.to_chain_order(state))

    def publish(snapshot: Snapshot) -> None:
        on_state(lambda: [operator(state) for state in snapshot()])

    def new_task() -> Task:
        return Task(terms_of(constraints, MAX_SYMMETRY_BOND), space.n, tol, WEAKEST_FOR_NULL, log)

    with log.threads_for(0):
        # Seeds that join the two ends cost more, so they are for rings and for the k lowest.
        ring = _is_ring(problem) or (count is not None and target is None)
        automaton = cache(partial(space_automaton, space, ordering.position, ring))
        if space.operators or space.generators:
            states = [ordering.from_chain_order(state) for state in _spanning_states(space)]
            findings = explicit.in_span(new_task(), states, count)
        elif space.n <= FEW_SITES and ordering.symmetry_bond > SMALL_SYMMETRY_BOND:
            findings = explicit.on_one_tensor(constraints, automaton(None), count, tol, log)
        else:
            task = new_task()
            places = [ordering.position[site] for site in allowed_sites(space)] or [0]
            margins = (min(places), space.n - 1 - max(places))
            starts = _starts(initial, ordering, task, automaton(None))
            request = Request(automaton, margins, count, target, max_bond, seed, starts, publish)
            findings = by_kernel(problem, task, request) or by_search(task, request)

    return _solution(findings, count, space.dimension, log, operator)


def _solution(
    findings: Findings,
    count: int | None,
    dimension: int,
    log: Log,
    operator: Callable[[Chain], OperatorMPS],
) -> Solution:
    """The requested states, null ones before any others, and what is established."""
    by_energy = attrgetter("energy")
    nulls = sorted((f for f in findings.found if f.null), key=by_energy)
    others = sorted((f for f in findings.found if not f.null), key=by_energy)
    wanted = nulls if count is None else sorted((nulls + others)[:count], key=by_energy)
    gaps = [gap for gap in (*map(by_energy, others), findings.gap) if gap is not None]
    if len(wanted) < (count or 0) and not log.advice:
        log.warn("max_bond", f"DMRG found only {len(wanted)} operators. Raise max_bond.")
    return Solution(
        operators=[operator(f.state) for f in wanted],
        energies=np.array([f.energy for f in wanted]),
        null=np.array([f.null for f in wanted], dtype=bool),
        complete=len(nulls) <= len(wanted) and (findings.proven or len(nulls) == dimension),
        gap=min(gaps, default=None),
        converged=not log.advice,
        advice=" ".join(log.advice.values() or log.caveats),
        out_of_time="max_seconds" in log.advice,
        history=tuple(log.history),
    )


def _is_ring(problem: Problem) -> bool:
    """Whether a constraint joins the ends of the chain, so that short strings should too."""
    last, symmetries = problem.space.n - 1, problem.invariant + problem.anti_invariant
    for op in problem.commute + problem.anticommute:
        if isinstance(op, Operator):
            strings, _ = expand(op, hermitian_kind(op))
            filled = strings.weights > 0
            ends = strings.sites[[strings.offsets[:-1][filled], strings.offsets[1:][filled] - 1]]
            if ((ends[0] == 0) & (ends[1] == last) & (strings.weights[filled] <= last)).any():
                return True
    steps = (step for symmetry in symmetries for step in merged_steps(symmetry))
    moves = (step.images for step in steps if isinstance(step, Permutation))
    return any(abs(images[0] - images[-1]) == 1 for images in moves)


def _spanning_states(space: Space) -> list[Chain]:
    """An orthonormal basis of a space that is given by its operators, not by an automaton."""
    explicit.check_spanning(space.dimension)
    basis = basis_of(space)
    columns = basis.in_strings(scipy.sparse.eye_array(len(basis), format="csc"))
    return [op.to_mps(space.n).tensors for op in operators_of(basis.strings, columns, space.kind)]


def _starts(
    initial: Sequence[OperatorMPS], ordering: Ordering, task: Task, automaton: Automaton
) -> list[Chain]:
    """The Hermitian parts of the initial operators, projected on the space."""
    if not initial:
        return []
    labels = labels_of(automaton)
    starts: list[Chain] = []
    for index, op in enumerate(initial):
        parts = real_components(mps.normalised(op.tensors)) if op.norm() else ()
        states = (mps.left_orthogonalise(ordering.from_chain_order(part)) for part in parts)
        inside = [state for s in states if (state := task.tidy(s, labels))]
        if not inside:
            raise InputError(
                f"initial[{index}] has no part inside the space. Pass an operator of the space."
            )
        starts += [mps.left_orthogonalise(state) for state in inside]
    return starts
