"""The basis of an infinite space: all its strings, or only those that a charge can hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mposhc.constraints.commute import Commute
from mposhc.constraints.pruning import Repeats, Terms, pruned
from mposhc.networks.automaton import Automaton
from mposhc.operators.operator import expand
from mposhc.operators.repeated import copies
from mposhc.problem import infinite
from mposhc.problem.problem import Problem
from mposhc.spaces.basis import Basis
from mposhc.spaces.infinite import basis_on, words
from mposhc.spaces.space import Space
from mposhc.support import limits
from mposhc.support.arrays import row_sums
from mposhc.support.clock import unchecked

LISTED_WHOLE = 60_000  # so many strings take seconds, and give the gap too
_PRUNING_STEPS, _PRUNING_ENTRIES = 6e9, 4e7  # some minutes, and some gigabytes


def is_listed_whole(problem: Problem) -> bool:
    return (
        _words(problem)[0].size <= LISTED_WHOLE or not problem.commute or problem.space.site.tabled
    )


def whole_basis(problem: Problem) -> Basis:
    return basis_on(problem.space, *_words(problem))


def surviving_basis(problem: Problem, tol: float) -> Basis:
    """It holds every exactly null operator."""
    space, (automaton, others) = problem.space, _words(problem)
    limits.PRUNED_SPAN.check(space.span or 1)
    margin = infinite.margin(space, problem.constraints)
    brackets = list(_terms(space, problem, margin, tol))
    repeats = Repeats(space.cell or 1, margin)
    left = pruned(
        automaton, brackets, _PRUNING_STEPS, unchecked, width=_PRUNING_ENTRIES, repeats=repeats
    )
    return basis_on(space, left, others)


def _words(problem: Problem) -> tuple[Automaton, list]:
    return words(problem.space, infinite.restrictions_of(problem.space, problem.constraints))


def _terms(space: Space, problem: Problem, margin: int, tol: float) -> Iterator[Terms]:
    n = 3 * margin + space.n
    for constraint in problem.constraints:
        if isinstance(constraint, Commute):
            window = copies(constraint.operator, range(n))  # type: ignore[arg-type]
            strings, values = expand(window, space.site.matrices)
            present = (strings.weights > 0) & (row_sums(strings.sites >= n, strings.offsets) == 0)
            if present.any():
                weak = np.abs(values[present]) <= tol * constraint.norm()
                yield Terms(strings.take(present), weak, False)
