"""The tensor-network path from a problem to a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import scipy.sparse

from mposhc.dmrg import explicit, kernel
from mposhc.dmrg.automaton import Automaton, labels_of
from mposhc.dmrg.ordering import Ordering
from mposhc.dmrg.restrictions import allowed_sites, space_automaton
from mposhc.dmrg.search import Request, Search, Snapshot
from mposhc.dmrg.task import WEAKEST, WEAKEST_FOR_NULL, Findings, Found, Log, OutOfTime, Task
from mposhc.errors import InputError, LimitError
from mposhc.networks import mps
from mposhc.networks.arrays import Chain
from mposhc.operators.operator import Operator, expand, from_strings, hermitian_kind
from mposhc.operators.operator_mps import OperatorMPS
from mposhc.problem.basis import basis_of
from mposhc.problem.circuits import merged_steps
from mposhc.problem.factors import real_components, terms_of
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Solution, Sweep
from mposhc.problem.space import Space
from mposhc.problem.symmetry import Permutation

MAX_SITES = 20_000
MAX_SYMMETRY_BOND = 400
# On so few sites, one tensor can hold the whole space.
FEW_SITES = 6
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
    ordering = Ordering(problem)
    constraints = ordering.constraints()

    def operator(state: Chain) -> OperatorMPS:
        return OperatorMPS._sharing(ordering.to_chain_order(state))

    def publish(snapshot: Snapshot) -> None:
        on_state(lambda: [operator(state) for state in snapshot()])

    def new_task() -> Task:
        return Task(terms_of(constraints, MAX_SYMMETRY_BOND), space.n, tol, WEAKEST_FOR_NULL, log)

    with log.threads_for(0):
        automaton = cache(partial(space_automaton, space, ordering.position, _is_ring(problem)))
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
            findings = _by_kernel(problem, task, request) or _by_search(task, request)

    found = findings.found
    wanted = [f for f in found if f.null or count is not None]
    wanted = sorted(sorted(wanted, key=lambda f: (not f.null, f.energy))[:count], key=_energy)
    nullity = sum(f.null for f in wanted)
    gaps = [f.energy for f in found if not f.null] + (
        [] if findings.gap is None else [findings.gap]
    )
    if len(wanted) < (count or 0) and not log.advice:
        log.warn(
            "max_bond", f"DMRG found only {len(wanted)} of count={count} operators. Raise max_bond."
        )
    return Solution(
        operators=[operator(f.state) for f in wanted],
        energies=np.array([f.energy for f in wanted]),
        null=np.array([f.null for f in wanted], dtype=bool),
        complete=(findings.proven and nullity == sum(f.null for f in found))
        or nullity == space.dimension,
        gap=min(gaps, default=None),
        converged=not log.advice,
        advice=" ".join(log.advice.values()) or log.caveat,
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
    return [
        from_strings(basis.strings.take(columns.indices[run]), columns.data[run], space.kind)
        .to_mps(space.n)
        .tensors
        for run in map(slice, columns.indptr[:-1], columns.indptr[1:])
    ]


def _energy(found: Found) -> float:
    return found.energy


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


def _by_search(task: Task, request: Request) -> Findings:
    found = Search(task, request).run()
    nulls = [f for f in found if f.null]
    if request.count is not None and task.reweighted and len(nulls) < request.count:
        # The null states are right whatever the weights. Those above them need the true ones.
        again = replace(request, initial=[mps.left_orthogonalise(f.state) for f in found])
        found = Search(task.with_weakest(WEAKEST), again).run(keeping=nulls)
    return Findings(found, None, proven=False)


def _by_kernel(problem: Problem, task: Task, request: Request) -> Findings | None:
    """The kernel sweep's answer, where it applies and gives all that was asked."""
    space, count, short = problem.space, request.count, kernel.is_short(task)
    sites = len(allowed_sites(space))
    few_wanted = count is not None and count <= kernel.RIDERS
    if _is_restricted(space) or (few_wanted and (sites <= kernel.SHORT_RANGE or not all(short))):
        return None
    if sites > FEW_SITES and short and not any(short):
        if count is None:
            _refuse_commutant_of_one(problem)
        return None
    limit = min(request.max_bond or kernel.MAX_DIMENSION, kernel.MAX_DIMENSION)
    try:
        whole = kernel.kernel(task, request.space(None), min(limit, 128 + 16 * (count or limit)))
    except OutOfTime:
        return None
    except kernel.TooLarge as error:
        if count is None and limit < kernel.MAX_DIMENSION:
            task.log.warn(
                "kernel",
                f"The whole null space needs a bond of at least {error.dimension}, and a search "
                f"at max_bond={limit} finds only a part. Raise max_bond.",
            )
        elif count is None and all(short) and sites > FEW_SITES:
            raise LimitError(
                f"The first {error.sites} sites alone have {error.dimension} null operators; DMRG "
                f"holds {kernel.MAX_DIMENSION}, and fewer on very long chains. Restrict the space "
                "with span, weights or sites, or ask for a count."
            ) from None
        return None
    return whole if sum(f.null for f in whole.found) >= (count or 0) else None


def _is_restricted(space: Space) -> bool:
    return space.weights is not None or (space.span or space.n) < space.n or bool(space.supports)


def _refuse_commutant_of_one(problem: Problem) -> None:
    space = problem.space
    others = problem.anticommute + problem.invariant + problem.anti_invariant
    everything = len(allowed_sites(space)) == space.n and space.parity is None
    if len(problem.commute) == 1 and not others and everything:
        (op,) = problem.commute
        if len(list(real_components(op.to_mps(space.n).tensors))) == 1:
            raise LimitError(
                f"On {space.n} sites, 2**{space.n} operators commute with any Hamiltonian: the "
                "projectors on its eigenstates. Restrict the space with span, weights or sites, "
                "or ask for a count."
            )
