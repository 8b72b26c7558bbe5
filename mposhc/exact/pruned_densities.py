"""The strings of an infinite chain that a conserved density can hold, found with no list."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from mposhc.constraints.brackets import Commute
from mposhc.exact.eigensolver.findings import ROUNDING
from mposhc.exact.pruning import Repeats, Terms, pruned
from mposhc.exact.size_estimates import check_densities
from mposhc.geometry.infinite_chain import InfiniteChain
from mposhc.networks.automaton import Automaton
from mposhc.operators.operator import expand
from mposhc.operators.repeated import copies, density_of, listed
from mposhc.problem.problem import Problem, sector_of
from mposhc.problem.solution import Solution
from mposhc.spaces.automata import listed_strings
from mposhc.spaces.basis import Basis
from mposhc.spaces.sectors.restrictions import Restriction
from mposhc.spaces.sectors.sector import Sector
from mposhc.spaces.space import InfiniteSpace, Space, automaton_of, whole_of
from mposhc.support import limits
from mposhc.support.arrays import Array, row_sums
from mposhc.support.clock import tick

LISTED_WHOLE = 60_000  # so many strings take seconds, and give the gap too
_PRUNING_STEPS, _PRUNING_ENTRIES = 6e9, 4e7  # some minutes, and some gigabytes
_FORESEEN_SPAN, _SHORT_SPANS = 14, (6, 8, 10)
_MARGIN = 2  # for a rate that still falls
_QUICKLY_SOLVED = 4000  # strings
NEAR = 100  # times tol: the margin of a residual that is only foreseen


def is_pruned(problem: Problem) -> bool:
    """Whether the space is of densities, too many to list, and has commutators to prune it."""
    space = problem.space
    possible = isinstance(whole_of(space), InfiniteSpace) and not space.site.tabled
    return possible and bool(problem.commute) and _strings(problem)[0].size > LISTED_WHOLE


def surviving_basis(
    problem: Problem, tol: float, span: int | None = None, without: Sequence[Restriction] = ()
) -> Basis:
    """It holds every exactly null operator, up to the space's span or a shorter one."""
    limits.PRUNED_SPAN.check(span := span or problem.space.span or 1)
    if span >= _FORESEEN_SPAN:
        _check_growth(problem, tol)
    automaton, others = _strings(problem, span)
    survivors = _survivors(problem, others.with_half_turns(automaton), tol)
    rest = tuple(each for each in others.restrictions if each not in without)
    return _basis(problem, survivors, replace(others, restrictions=rest))


def may_hide_near_charges(
    problem: Problem, tol: float, solved: Callable[[Basis], Solution]
) -> bool:
    """Whether pruning may have removed a sum that is null to within `tol`, though not exactly.

    Beside a strong field, each further site of span gains one order of perturbation theory, and so
    a power of the ratio of the couplings. Where that could reach `tol`, two short spans are listed
    whole, to see whether such a sum is there or on its way. `solved` gives a basis's null space.
    """
    span, commutators = problem.space.span or 1, commutators_of(problem)
    if min(weakest_coupling(c, problem.space, tol) for c in commutators) ** span > NEAR * tol:
        return False
    listed = takewhile(
        lambda s: _strings(problem, s)[0].size <= _QUICKLY_SOLVED, range(1, span + 1)
    )
    if (short := max(listed, default=0)) < 3:
        return True
    before, after = (solved(_basis(problem, *_strings(problem, s))) for s in (short - 2, short))
    if after.null.sum() > solved(surviving_basis(problem, tol, short)).null.sum():
        return True
    if not (after.complete and before.gap and after.gap):
        return not after.complete
    expected = after.gap * min(after.gap / before.gap, 1) ** ((span - short) / 2)
    return expected**0.5 <= NEAR * tol * min(c.norm() or np.inf for c in commutators)


def commutators_of(problem: Problem) -> list[Commute]:
    return [constraint for constraint in problem.constraints if isinstance(constraint, Commute)]


def weakest_coupling(constraint: Commute, space: Space, tol: float) -> float:
    """Of the terms that can rule a string out, relative to the strongest."""
    strings, values = expand(listed(density_of(constraint.operator)), space.site.matrices)
    sizes = np.abs(values[strings.weights > 0])
    sizes = sizes[~is_weak(sizes, constraint, tol)]
    return float(sizes.min() / sizes.max()) if len(sizes) else 1.0


def is_weak(values: Array, constraint: Commute, tol: float) -> Array:
    """A term that is within `tol` of zero, or may be rounding error, rules no string out."""
    return np.abs(values) <= max(tol, ROUNDING) * constraint.norm()


def _basis(problem: Problem, automaton: Automaton, rest: Sector) -> Basis:
    if not rest.restrictions:
        check_densities(problem, automaton)
    return rest.basis(Basis(listed_strings(problem.space, automaton)), closed=False)


def _survivors(problem: Problem, automaton: Automaton, tol: float) -> Automaton:
    space = problem.space
    assert isinstance(chain := space.geometry, InfiniteChain)
    margin = chain.margin(problem.constraints)
    brackets = list(_terms(space, problem, margin, tol))
    repeats = Repeats(chain.cell, margin)
    return pruned(
        automaton, brackets, _PRUNING_STEPS, tick, width=_PRUNING_ENTRIES, repeats=repeats
    )


def _check_growth(problem: Problem, tol: float) -> None:
    """Pruning a long span takes minutes, so its outcome is foreseen from three short ones."""
    short = (
        (span, _survivors(problem, _strings(problem, span)[0], tol).size) for span in _SHORT_SPANS
    )
    for (first, before), (second, after) in pairwise(short):
        steps = ((problem.space.span or 1) - second) / (second - first)
        expected = after * (after / before) ** steps if before else 0.0
        if expected <= _MARGIN * limits.EXACT_STRINGS.most:
            return
    raise limits.PRUNED_STRINGS.error(expected, space=problem.space)


def _strings(problem: Problem, span: int | None = None) -> tuple[Automaton, Sector]:
    return sector_of(problem).with_signs(automaton_of(problem.space, reach=span))


def _terms(space: Space, problem: Problem, margin: int, tol: float) -> Iterator[Terms]:
    n = 3 * margin + space.n
    for constraint in commutators_of(problem):
        window = copies(constraint.operator, range(n))  # type: ignore[arg-type]
        strings, values = expand(window, space.site.matrices)
        present = (strings.weights > 0) & (row_sums(strings.sites >= n, strings.offsets) == 0)
        if present.any():
            yield Terms(strings.take(present), is_weak(values[present], constraint, tol), False)
