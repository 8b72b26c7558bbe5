"""Refusals that a small sample of the space foresees, before the space or its matrix is listed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mposhc.constraints.bracket import Bracket
from mposhc.constraints.constraint import Constraint, FieldType, by_kind, values_of
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.sparse_from_strings import foresee
from mposhc.networks.automaton import Automaton, sampled_words
from mposhc.operators.actions import check_entries
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.operators.strings import Strings
from mposhc.problem.matrix import residuals_in
from mposhc.problem.problem import Problem
from mposhc.spaces.basis import Basis
from mposhc.spaces.infinite import strings_of
from mposhc.spaces.listing import sampled_strings
from mposhc.spaces.space import Space, whole_of
from mposhc.support import limits

_QUICKLY_LISTED, _SAMPLE = 100_000, 1000
_TRIALS = (16, 256)  # strings to which the constraints are applied, while that shows no excess
_DEVIATIONS = 4


def check_size(problem: Problem) -> None:
    """Refuse a chain's space or matrix before either is listed."""
    space = whole_of(problem.space)
    if space.cell:
        limits.PRUNED_SPAN.check(space.span or 1)
    if type(space) is not Space or space.dimension < _QUICKLY_LISTED:
        return
    limits.EXACT_STRINGS.check(space.dimension, space=space, reach="span")
    sample = sampled_strings(space, _SAMPLE)
    others: list[Constraint] = []
    for kind, alike in by_kind(problem.constraints).items():
        if space.site.tabled or not issubclass(kind, Bracket):
            others += alike
        elif sums := [o for o in values_of(alike, FieldType.OPERATOR) if isinstance(o, Operator)]:
            foresee(sums, sample, space.dimension, space.site, anti=kind.anti)
    order = np.random.default_rng(0).permutation(len(sample))
    _try_out(space, others, lambda count: sample.take(order[:count]), space.dimension)


def check_densities(problem: Problem, words: Automaton) -> None:
    """Refuse the matrix on some words of an infinite space."""
    space, rng = problem.space, np.random.default_rng(0)
    limits.EXACT_STRINGS.check(words.size, space=space, reach="span")

    def sample(count: int) -> Strings:
        return strings_of(space, sampled_words(words, count, rng))[0]

    if words.size >= _QUICKLY_LISTED:
        _try_out(space, problem.constraints, sample, words.size)


def _try_out(
    space: Space, constraints: Sequence[Constraint], sample: Callable[[int], Strings], total: int
) -> None:
    """Only a matrix whose columns do not depend on the other strings can be judged by a few."""
    tried = [
        c for c in constraints if not isinstance(c, SymmetryConstraint) and not _has_network(c)
    ]
    for count in _TRIALS if tried else ():
        if len(strings := sample(count).unique()[0]) < count / 2:
            return
        matrix = residuals_in(space, tried, Basis(strings)).matrix
        entries = np.bincount(matrix.indices, minlength=len(strings))
        # The second term is for a kind of string that the sample has missed.
        error = entries.std() / len(strings) ** 0.5 + entries.mean() / len(strings)
        check_entries(total * (entries.mean() - _DEVIATIONS * error))


def _has_network(constraint: Constraint) -> bool:
    return any(isinstance(value, OperatorMPS) for _, _, value in constraint.values())
