"""The order in which `method="auto"` tries the two paths."""

from __future__ import annotations

from typing import NamedTuple

from mposhc.constraints.floquet import Floquet
from mposhc.exact.foresight import looks_larger
from mposhc.problem.problem import Problem
from mposhc.solver.options import Options
from mposhc.solver.refusals import circuit_entries
from mposhc.spaces.space import InfiniteSpace, most_operators, whole_of
from mposhc.support import limits

# Above this dimension DMRG is tried first, although the space could still be listed.
AUTO_EXACT_DIMENSION = 200_000
_GIGABYTE_OF_ENTRIES = 8e6  # of the exact path's matrix, with the strings of its rows
_QUICK_CIRCUIT = 2e6  # entries of its action as an MPO, on which DMRG takes up to some 20 s


class Attempt(NamedTuple):
    """A path. With `proof_only`, DMRG steps back in line if it could not prove the count."""

    method: str
    proof_only: bool = False


def attempts(problem: Problem, options: Options) -> list[Attempt]:
    """Both paths, the likelier one first. The second is taken if the first is past a limit."""
    exact_first = [Attempt("exact"), Attempt("dmrg")]
    dimension, space = most_operators(problem.space), whole_of(problem.space)
    if isinstance(space, InfiniteSpace):  # pruning takes a count of charges far past any list
        listed = options.count is None or dimension <= AUTO_EXACT_DIMENSION
        return exact_first if listed else exact_first[::-1]
    if dimension > limits.EXACT_STRINGS.most:
        return exact_first[::-1]
    # The exact path is linear in n on short strings, and a lattice is no chain.
    listed = bool(
        space.supports
        or space.operators
        or problem.space.generators
        or problem.space.sector.beyond_rules(True)
    )
    suits_exact = dimension <= AUTO_EXACT_DIMENSION or listed or (space.span or 5) < 5
    # On larger sites a whole commutant has few, huge blocks, which the kernel sweep never forms.
    if space.site.tabled and not (listed or space.span or space.weights or space.sites):
        suits_exact &= dimension <= AUTO_EXACT_DIMENSION // 10 or options.count is not None
    if suits_exact and not _suits_circuit_mpo(problem):
        return exact_first
    # A caller who limits or starts the search keeps DMRG, even for a count that it cannot prove.
    steered = options.max_bond or options.max_seconds or options.initial
    return [Attempt("dmrg", options.count is None and not steered), Attempt("exact")]


def _suits_circuit_mpo(problem: Problem) -> bool:
    """A staircase of gates turns a short string into millions of long ones, yet is a small MPO."""
    return (
        any(isinstance(constraint, Floquet) for constraint in problem.constraints)
        and looks_larger(problem, _GIGABYTE_OF_ENTRIES)
        and circuit_entries(problem) <= _QUICK_CIRCUIT
    )
