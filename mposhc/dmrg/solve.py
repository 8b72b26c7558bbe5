"""The tensor-network path from a problem to a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mposhc.dmrg import kernel
from mposhc.dmrg.automaton import Automaton, labels_of
from mposhc.dmrg.ordering import Ordering
from mposhc.dmrg.restrictions import allowed_sites, space_automaton
from mposhc.dmrg.search import Request, Search, Snapshot
from mposhc.dmrg.task import Found, Log, OutOfTime, Task
from mposhc.errors import InputError, LimitError
from mposhc.networks import mps
from mposhc.networks.arrays import Chain
from mposhc.operators.operator_mps import OperatorMPS
from mposhc.problem.factors import real_components, terms_of
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Solution, Sweep
from mposhc.problem.space import Space

MAX_SITES = 20_000
MAX_SYMMETRY_BOND = 1024
# The weakest weight, relative to the largest, when looking for null states and for any others.
WEAKEST_FOR_NULL = 1e-4
WEAKEST = 1e-10
# On so few sites the kernel sweep can hold the whole space.
FEW_SITES = 6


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
    terms = terms_of(ordering.constraints(), MAX_SYMMETRY_BOND)
    task = Task(terms, space.n, tol, WEAKEST_FOR_NULL, log)
    automaton = space_automaton(space, ordering.position)

    def operator(state: Chain) -> OperatorMPS:
        return OperatorMPS._sharing(ordering.to_chain_order(state))

    def publish(snapshot: Snapshot) -> None:
        on_state(lambda: [operator(state) for state in snapshot()])

    places = [ordering.position[site] for site in allowed_sites(space)] or [0]
    request = Request(
        space=lambda reach: (
            space_automaton(space, ordering.position, reach) if reach else automaton
        ),
        margins=(min(places), space.n - 1 - max(places)),
        count=count,
        target=target,
        max_bond=max_bond,
        seed=seed,
        initial=_starts(initial, ordering, task, automaton),
        on_state=publish,
    )
    whole = _by_kernel(problem, task, automaton, request)
    found = whole.found if whole else _by_search(task, request)

    gaps = [f.energy for f in found if not f.null] + ([whole.gap] if whole and whole.gap else [])
    wanted = [f for f in found if f.null or count is not None]
    wanted = sorted(sorted(wanted, key=lambda f: (not f.null, f.energy))[:count], key=_energy)
    nullity = sum(f.null for f in wanted)
    proven = whole is not None and whole.proven and nullity == sum(f.null for f in found)
    if len(wanted) < (count or 0):
        log.warn(f"DMRG found only {len(wanted)} of count={count} operators. Raise max_bond.")
    return Solution(
        operators=[operator(f.state) for f in wanted],
        energies=np.array([f.energy for f in wanted]),
        null=np.array([f.null for f in wanted], dtype=bool),
        complete=proven or nullity == space.dimension,
        gap=min(gaps, default=None),
        converged=not log.advice,
        advice=" ".join(log.advice),
        history=tuple(log.history),
    )


def _energy(found: Found) -> float:
    return found.energy


def _starts(
    initial: Sequence[OperatorMPS], ordering: Ordering, task: Task, automaton: Automaton
) -> list[Chain]:
    """The Hermitian parts of the initial operators, projected on the space."""
    labels, starts = labels_of(automaton) if initial else None, []
    for index, op in enumerate(initial):
        parts = real_components(mps.normalised(op.tensors)) if op.norm() else ()
        states = (mps.left_orthogonalise(ordering.from_chain_order(part)) for part in parts)
        inside = [state for s in states if labels and (state := task.tidy(s, labels))]
        if not inside:
            raise InputError(
                f"initial[{index}] has no part inside the space. Pass an operator of the space."
            )
        starts += [mps.left_orthogonalise(state) for state in inside]
    return starts


def _by_search(task: Task, request: Request) -> list[Found]:
    found = Search(task, request).run()
    nulls = [f for f in found if f.null]
    if request.count is None or not task.reweighted or len(nulls) >= request.count:
        return found
    # The null states are right whatever the weights. The states above them need the true ones.
    true = Task(task.terms, task.n, task.tol, WEAKEST, task.log)
    starts = [mps.left_orthogonalise(f.state) for f in found]
    return Search(true, replace(request, initial=starts)).run(keeping=nulls)


def _by_kernel(
    problem: Problem, task: Task, automaton: Automaton, request: Request
) -> kernel.Kernel | None:
    """The kernel sweep's answer, where it applies and gives all that was asked."""
    space, count, short = problem.space, request.count, kernel.is_short(task)
    if _is_restricted(space) or (count is not None and count <= kernel.RIDERS):
        return None
    sites = len(allowed_sites(space))
    if sites > FEW_SITES and short and not any(short):
        if count is None:
            _refuse_commutant_of_one(problem)
        return None
    limit = min(request.max_bond or kernel.MAX_DIMENSION, kernel.MAX_DIMENSION)
    try:
        whole = kernel.kernel(task, automaton, limit if count is None else min(limit, 16 * count))
    except OutOfTime:
        return None
    except kernel.TooLarge as error:
        if count is None and limit < kernel.MAX_DIMENSION:
            task.log.warn(
                f"The whole null space needs a bond of at least {error.dimension}, and a search "
                f"at max_bond={limit} finds only a part. Raise max_bond."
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
    return space.weights is not None or (space.span or space.n) < space.n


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
