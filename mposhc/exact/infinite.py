"""The basis of an infinite space: all its strings, or only those that a charge can hold."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mposhc.constraints.commute import Commute
from mposhc.constraints.pruning import Repeats, Terms, pruned
from mposhc.exact.foresight import check_densities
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
_FORESEEN_SPAN, _SHORT_SPANS = 14, (6, 8, 10)
_MARGIN = 2  # for a rate that still falls


def is_listed_whole(problem: Problem) -> bool:
    return (
        _words(problem)[0].size <= LISTED_WHOLE or not problem.commute or problem.space.site.tabled
    )


def whole_basis(problem: Problem) -> Basis:
    return _basis(problem, *_words(problem))


def surviving_basis(problem: Problem, tol: float) -> Basis:
    """It holds every exactly null operator."""
    limits.PRUNED_SPAN.check(span := problem.space.span or 1)
    if span >= _FORESEEN_SPAN:
        _check_growth(problem, tol)
    automaton, others = _words(problem)
    return _basis(problem, _survivors(problem, automaton, tol), others)


def _basis(problem: Problem, automaton: Automaton, others: list) -> Basis:
    if not others:
        check_densities(problem, automaton)
    return basis_on(problem.space, automaton, others)


def _survivors(problem: Problem, automaton: Automaton, tol: float) -> Automaton:
    space = problem.space
    margin = infinite.margin(space, problem.constraints)
    brackets = list(_terms(space, problem, margin, tol))
    repeats = Repeats(space.cell or 1, margin)
    return pruned(
        automaton, brackets, _PRUNING_STEPS, unchecked, width=_PRUNING_ENTRIES, repeats=repeats
    )


def _check_growth(problem: Problem, tol: float) -> None:
    """Pruning a long span takes minutes, so its outcome is foreseen from three short ones."""
    short = (
        (span, _survivors(problem, _words(problem, span)[0], tol).size) for span in _SHORT_SPANS
    )
    for (first, before), (second, after) in pairwise(short):
        steps = ((problem.space.span or 1) - second) / (second - first)
        expected = after * (after / before) ** steps if before else 0.0
        if expected <= _MARGIN * limits.EXACT_STRINGS.most:
            return
    raise limits.PRUNED_STRINGS.error(expected, space=problem.space)


def _words(problem: Problem, span: int | None = None) -> tuple[Automaton, list]:
    return words(problem.space, infinite.restrictions_of(problem.space, problem.constraints), span)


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
