"""Null operators that are easy to write down, however long: offered to a search as guesses."""

from __future__ import annotations

from collections.abc import Iterator

from mposhc.dmrg.direct import group
from mposhc.dmrg.direct.mode_synthesis import MAX_ENTRIES, condense, cost
from mposhc.dmrg.search import synthesis
from mposhc.dmrg.search.product_states import low_products
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.automaton import Automaton, difference
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.mps import real_components
from mposhc.operators.operator import Operator, expand, hermitian_kind
from mposhc.problem.problem import Problem
from mposhc.support import limits

# Of many constraints, only so many of the longest are guesses. Short ones are condensed anyway.
MAX_CONSTRAINTS = 32


def offer_guesses(search: Search, problem: Problem, space: Automaton, known: Automaton) -> None:
    """The constraints, sums of strings, and products. `known` are the null strings of the space."""
    for offer in (
        lambda: search.offer(_constraints(problem)),
        lambda: search.offer(_sums_of_strings(search, problem, space, known)),
        lambda: _offer_products(search, space),
    ):
        if search.unsolved and not search.satisfied:
            search.task.log.clock.check()
            offer()


def _constraints(problem: Problem) -> Iterator[Chain]:
    """Every Hamiltonian commutes with itself."""

    def factors(op: object) -> float:
        if not isinstance(op, Operator):
            return float("inf")
        return len(expand(op, hermitian_kind(op))[0].sites)

    for op in sorted(problem.commute, key=factors, reverse=True)[:MAX_CONSTRAINTS]:
        state = mps.traceless(op.to_mps(problem.space.n).tensors)
        if not mps.is_zero(state):
            yield from map(mps.left_orthogonalise, real_components(mps.normalised(state)))


def _sums_of_strings(
    search: Search, problem: Problem, space: Automaton, known: Automaton
) -> list[Chain]:
    """Null sums of the strings that only a symmetry, or terms weaker than `tol`, keep from it."""
    task, check = search.task, search.task.log.clock.check
    words = group.null_strings(problem, space, task.tol / 2, check).words
    if not known.size < words.size <= limits.DIRECT_NULLITY.most:
        return []
    words = difference(words, known, check)
    if cost(task.mpo, words, MAX_ENTRIES) > search.window * synthesis.COUNT_BUDGET:
        return []
    enough = min(search.count or limits.LOCKED_STATES.most, limits.LOCKED_STATES.most)
    zeros = condense(
        task.mpo, words, excited=0, zero=task.zero, shifts=(), enough=enough, check=check
    )
    return zeros.states[:enough]


def _offer_products(search: Search, space: Automaton) -> None:
    """Go on while that gives new null states, as a continuous symmetry does."""
    task, settled = search.task, -1
    while settled < (settled := sum(found.settled for found in search.found)):
        if search.satisfied or settled > limits.LOCKED_STATES.most:
            return
        for level, state in low_products(task.mpo, space, search.rng, task.log.clock.check):
            if level < max(search.bar(seeds=True), task.zero) and not search.satisfied:
                search.offer([state])
