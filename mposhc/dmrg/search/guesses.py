"""Null operators that are easy to write down, however long: offered to a search as guesses."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from mposhc.dmrg.search.operator_products import offer_powers
from mposhc.dmrg.search.product_states import low_products
from mposhc.dmrg.search.state import Search
from mposhc.mps_problem import costs
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton, difference
from mposhc.networks.chains import Chain
from mposhc.networks.mps import real_components
from mposhc.one_pass import conserved_strings
from mposhc.one_pass.mode_synthesis import cost, zero_modes
from mposhc.operators.operator import Operator, expand, hermitian_kind
from mposhc.problem.problem import Problem
from mposhc.support import limits

MAX_CONSTRAINT_GUESSES = 32  # the longest; mode synthesis finds the short ones anyway


def offer_guesses(search: Search, problem: Problem, space: Automaton, known: Automaton) -> None:
    """The constraints, sums of strings, powers and products. `known` are the null strings."""

    def if_of_use(offer: Callable[[], None]) -> None:
        if search.unsolved and not search.satisfied:
            search.hamiltonian.log.clock.check()
            offer()

    offers = {
        "constraints": lambda: search.offer(_constraints(problem)),
        "sums": lambda: search.offer(_sums_of_strings(search, problem, space, known)),
        "powers": lambda: _offer_powers(search, problem, space),
        "products": lambda: _offer_products(search, space),
    }
    search.in_turn(**{name: partial(if_of_use, offer) for name, offer in offers.items()})


def _constraints(problem: Problem) -> Iterator[Chain]:
    """Every Hamiltonian commutes with itself."""

    def factors(op: object) -> float:
        if not isinstance(op, Operator):
            return float("inf")
        return len(expand(op, hermitian_kind(op))[0].sites)

    for op in sorted(problem.commute, key=factors, reverse=True)[:MAX_CONSTRAINT_GUESSES]:
        state = mps.traceless(op.to_mps(problem.space.n).tensors)
        if not mps.is_zero(state):
            yield from map(mps.left_orthogonalise, real_components(mps.normalised(state)))


def _offer_powers(search: Search, problem: Problem, space: Automaton) -> None:
    if any(found.settled for found in search.found):
        offer_powers(search, space, _constraints(problem), problem.space.site)


def _sums_of_strings(
    search: Search, problem: Problem, space: Automaton, known: Automaton
) -> list[Chain]:
    """Null sums of the strings that only a symmetry, or terms weaker than `tol`, keep from it."""
    if problem.space.site.tabled:
        return []
    hamiltonian, check = search.hamiltonian, search.hamiltonian.log.clock.check
    strings = conserved_strings.null_strings(problem, space, hamiltonian.tol / 2, check).automaton
    if not known.size < strings.size <= limits.DIRECT_NULLITY.most:
        return []
    strings = difference(strings, known, check)
    if cost(hamiltonian.mpo, strings, costs.SYNTHESIS_ENTRIES) > search.window * costs.COUNT_BUDGET:
        return []
    enough = min(search.count or limits.LOCKED_STATES.most, limits.LOCKED_STATES.most)
    return zero_modes(hamiltonian.mpo, strings, hamiltonian.zero, enough, check)


def _offer_products(search: Search, space: Automaton) -> None:
    """Go on while that gives new null states, as a continuous symmetry does."""
    hamiltonian, settled = search.hamiltonian, -1
    while settled < (settled := sum(found.settled for found in search.found)):
        if search.satisfied or settled > limits.LOCKED_STATES.most:
            return
        for energy, state in low_products(
            hamiltonian.mpo, space, search.rng, hamiltonian.log.clock.check
        ):
            if energy < max(search.kth_energy(), hamiltonian.zero) and not search.satisfied:
                search.offer([state])
