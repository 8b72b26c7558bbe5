"""Whether an operator lies in a space, read directly from the space's definition."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from mposhc.operators.algebra import overlap
from mposhc.operators.operator import AnyOperator, Operator, expand, from_strings
from mposhc.operators.repeated import density_of, listed, spans
from mposhc.operators.strings import Strings, without_identities
from mposhc.problem.problem import Problem
from mposhc.sites.site import Site
from mposhc.solver.check.asymmetry import asymmetry
from mposhc.solver.check.claims import FailedCheck, require_small
from mposhc.spaces.description import Description
from mposhc.spaces.supports import Supports
from mposhc.support.arrays import Array, offsets_of, ranges, row_sums
from mposhc.support.complement import NEGLIGIBLE_PART

_LEAST_SQUARES_STEPS, _ROUNDING = 100, 1e-14


def require_strings_inside(space: Description, strings: Strings) -> None:
    """The rules on single strings, which are in the space's kind."""
    if space.operators:  # those have no rules
        return
    filled = strings.weights > 0
    if not filled.all() and (not space.identity or space.parity == "odd"):
        raise FailedCheck("an operator holds the identity, which the space does not")
    strings = strings if filled.all() else strings.take(filled)
    for rule, kept in _rules(space, strings):
        if not kept.all():
            first = from_strings(strings.take([np.argmin(kept)]), [1], space.site)
            raise FailedCheck(f"an operator holds {first!s:.60}, against the space's {rule}")


def _rules(space: Description, strings: Strings) -> Iterator[tuple[str, Array]]:
    if space.parity:
        yield "parity", space.site.parities(strings) == (space.parity == "odd")
    if space.site.tabled and space.site.graded and not space.site.in_fermion_form:
        strings = _without_tails(strings, space.site)
    firsts, lasts = strings.sites[strings.offsets[:-1]], strings.sites[strings.offsets[1:] - 1]
    yield "n", (firsts >= 0) & (lasts < space.n)
    if space.box:
        cells = np.unravel_index(strings.sites // (space.cell or 1), space.box, order="F")
        yield "box", np.all([row_sums(own == 0, strings.offsets) for own in cells], axis=0)
    elif space.cell:
        yield "cell", firsts < space.cell
    if space.weights:
        yield "weights", np.isin(strings.weights, space.weights)
    if space.sites is not None:
        yield "sites", row_sums(~np.isin(strings.sites, space.sites), strings.offsets) == 0
    if space.span:
        lengths = spans(strings)
        if space.periodic and len(strings):  # a string may leave out any one gap round the ring
            gaps = np.diff(strings.sites, prepend=0)
            gaps[strings.offsets[:-1]] = firsts + space.n - lasts
            lengths = space.n + 1 - np.maximum.reduceat(gaps, strings.offsets[:-1])
        yield "span", lengths <= space.span
    if space.supports:
        yield "radius", _within(space.supports, strings, space.n)


def _without_tails(strings: Strings, site: Site) -> Strings:
    """The sites on which strings in Jordan-Wigner form act as fermions, each with the letter 1.

    Before an odd number of odd factors, a site that is left alone shows its parity.
    """
    firsts = strings.sites[strings.offsets[:-1]] * ~site.parities(strings)
    lengths = strings.sites[strings.offsets[1:] - 1] + 1 - firsts
    offsets, sites = offsets_of(lengths), ranges(firsts, lengths)
    letters = np.zeros(len(sites), int)
    letters[(offsets[:-1] - firsts)[strings.rows] + strings.sites] = strings.letters
    odd_so_far = np.cumsum(site.odd_table[sites % site.period, letters])
    odd_after = np.repeat(odd_so_far[offsets[1:] - 1], lengths) - odd_so_far
    tails = np.array([member.string_letter for member in site.pattern])[sites % site.period]
    return without_identities(offsets, sites, letters != tails * (odd_after % 2))


def _within(supports: Supports, strings: Strings, n: int) -> Array:
    sizes = offsets_of(list(map(len, supports)))
    sets = sp.csr_array((np.ones(sizes[-1]), np.concatenate(supports), sizes), (len(supports), n))
    own = (np.ones(len(strings.sites)), strings.sites, strings.offsets)
    shared = sp.csr_array(own, (len(strings), n)) @ sets.T
    return shared.max(axis=1).toarray().ravel() == strings.weights


def require_combination_inside(problem: Problem, op: AnyOperator, tolerance: float) -> None:
    """The conditions on whole operators, for one of norm 1."""
    space = problem.space
    if space.operators:
        distance = _distance_from_span(space, listed(op))
        require_small(distance, tolerance, "an operator is outside the span of the given ones")
    own = space.geometry.operator(op)
    for index, other in enumerate(space.excluded):
        if other.norm() and space.geometry.unknown(other) is not None:
            part = abs(overlap(other, own)) / other.norm()
            allowed = tolerance + NEGLIGIBLE_PART * len(space.excluded)
            require_small(part, allowed, f"an operator overlaps excluded[{index}]")
    for index, charge in enumerate(space.charges):
        terms = listed(density_of(charge))
        if not (largest := np.abs(expand(terms, space.site)[1]).max(initial=0)):
            continue
        for each in [charge] if terms == terms.dagger() else [charge, charge.dagger()]:
            change = each.commutator(own).norm() / largest
            require_small(change, tolerance, f"an operator does not conserve charges[{index}]")
    restricting: Any = filter(space.geometry.restricts, problem.constraints)
    signed = [(c.symmetry, c.eigenvalue) for c in restricting]
    for symmetry, sign in [*((g, 1) for g in space.generators), *signed]:
        change = asymmetry(symmetry, sign, op, space)
        require_small(change, tolerance, "an operator breaks a symmetry of the space")


def _distance_from_span(space: Description, op: Operator) -> float:
    """By least squares. It is 0 where given operators that nearly cancel leave it undecided."""
    given: Any = filter(None, map(space.geometry.unknown, space.operators))
    sums = [expand(each, space.site) for each in (op, *given)]
    rows = Strings.concatenate([strings for strings, _ in sums]).unique()[1]
    values = np.concatenate([values / np.abs(values).max() for _, values in sums])
    columns = sp.csc_array((values, rows, offsets_of([len(strings) for strings, _ in sums])))
    columns = columns @ sp.diags_array(1 / sp.linalg.norm(columns, axis=0))
    given, rest, distance, rounding = columns[:, 1:], columns[:, [0]].toarray().ravel(), 1.0, 0.0
    for _ in range(2):  # the second pass sees a small remainder at its own scale
        mix = lsqr(given, rest, atol=0, btol=0, conlim=0, iter_lim=_LEAST_SQUARES_STEPS)[0]
        rounding += _ROUNDING * distance * np.linalg.norm(mix)
        rest = rest - given @ mix
        if (distance := distance * float(np.linalg.norm(rest))) <= rounding:
            return 0.0
        rest /= np.linalg.norm(rest)
    return distance if np.linalg.norm(given.conj().T @ rest) <= _ROUNDING else 0.0
