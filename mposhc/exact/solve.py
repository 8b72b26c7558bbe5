"""The exact path, from a problem to its solution."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.errors import LimitError
from mposhc.exact import infinite
from mposhc.exact.blocks import search
from mposhc.exact.findings import EXACT_TOL, ROUNDING, Findings, check_answer
from mposhc.exact.foresight import check_size
from mposhc.exact.pairs import once_each, real_form
from mposhc.exact.rings import ring_residuals
from mposhc.operators.operator import Operator
from mposhc.problem.matrix import residuals_in, residuals_of
from mposhc.problem.mpo import is_complex
from mposhc.problem.problem import Problem, with_short_sums
from mposhc.problem.solution import BROKEN_SYMMETRY, Solution
from mposhc.spaces.basis import Basis, operators_of
from mposhc.spaces.orthogonal import basis_outside
from mposhc.spaces.space import basis_of, ring_basis_of, whole_of
from mposhc.support.arrays import Array
from mposhc.support.clock import Clock

_PRUNED = (
    "Only the strings that an exactly conserved sum can hold were listed, so there is no gap, and "
    "a sum that is only nearly conserved is not counted. For those, ask for a larger count."
)
_NEAR_CHARGES = (
    "The couplings are so unequal that such a sum may be null to within tol, so the count is a "
    "lower bound."
)
_NOISE = 1e-15  # of a vector's largest coefficient


def solve_exact(
    problem: Problem,
    *,
    count: int | None,
    tol: float,
    clock: Clock | None = None,
    on_step: Callable[[str], None] = lambda step: None,
) -> Solution:
    """The whole null space, or the `count` lowest operators with the null ones chosen first.

    >>> import mposhc as shc
    >>> problem = shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")])
    >>> solution = solve_exact(problem, count=None, tol=1e-10)
    >>> [str(op) for op in solution.operators], solution.complete, solution.gap
    (['Z0'], True, 4.0)
    """
    on_step("listing the strings")
    if problem.space.cell:
        return _solve_infinite(problem, count, tol)
    ring = ring_basis_of(problem.space)
    if ring and (residuals := ring_residuals(with_short_sums(problem).constraints, ring)):
        check_answer(min(count or 0, len(ring)), 0)
        solution = _solution(problem, residuals, ring.operators, count, tol)
        return replace(solution, strategy="orbits of a ring")
    check_size(problem)
    return solve_in_basis(problem, basis_of(whole_of(problem.space)), count=count, tol=tol)


def _solve_infinite(problem: Problem, count: int | None, tol: float) -> Solution:
    if not infinite.is_listed_whole(problem):
        found = _solve_pruned(problem, count, tol)
        if found.null.sum() >= (count or 0):
            return found
    return solve_in_basis(problem, infinite.whole_basis(problem), count=count, tol=tol)


def _solve_pruned(problem: Problem, count: int | None, tol: float) -> Solution:
    basis = infinite.surviving_basis(problem, tol)
    found = solve_in_basis(problem, basis, count=count, tol=tol, exact_only=True)
    complete, advice = found.complete and tol <= EXACT_TOL, [found.advice, _PRUNED]
    null_space = partial(solve_in_basis, problem, count=None, tol=tol)
    if complete and infinite.may_hide_near_charges(problem, tol, null_space):
        complete, advice = False, [*advice, _NEAR_CHARGES]
    return replace(
        found,
        gap=None,
        complete=complete,
        advice=" ".join(filter(None, advice)),
        next_residuals=np.zeros(0),
        strategy="pruned strings",
    )


def solve_in_basis(
    problem: Problem, basis: Basis, *, count: int | None, tol: float, exact_only: bool = False
) -> Solution:
    """`solve_exact` in a basis that stands in for the problem's space, before `orthogonal_to`."""
    basis = basis_outside(problem.space, basis, is_complex(problem.space, problem.constraints))
    if not len(basis):
        return Solution([], np.zeros(0), np.zeros(0, bool), complete=True, gap=None)
    check_answer(min(count or 0, len(basis)), 0)

    def written_out(vectors: sp.csc_array) -> list[Operator]:
        return operators_of(basis.strings, basis.in_strings(vectors), problem.space.site)

    return _solution(problem, _residuals(problem, basis), written_out, count, tol, exact_only)


def _solution(
    problem: Problem,
    residuals: Residuals,
    written_out: Callable[[sp.csc_array], list[Operator]],
    count: int | None,
    tol: float,
    exact_only: bool = False,
) -> Solution:
    paired = is_complex(problem.space, problem.constraints)
    findings = search(real_form(residuals, paired), count and count * (1 + paired), tol, exact_only)
    stopped_early, factor = findings.enough < 0, residuals.in_energy_units()
    parts = [sp.hstack(findings.null, format="csc"), findings.excited]
    parts = [once_each(part, factor) for part in parts] if paired else parts
    vectors, nullity = _tidied(sp.hstack(parts, format="csc")), parts[0].shape[1]
    energies = _energies(factor, vectors)
    if paired and not stopped_early:  # with x, also ix must have been found
        findings.disputed |= findings.nullity != 2 * nullity

    gap_is_known = len(findings.sizes) > 0 and findings.excited_converged and not stopped_early
    kept = min(nullity if count is None else count, len(energies))
    order = np.argsort(energies[:kept], kind="stable")
    needs_excited = kept > nullity
    converged = stopped_early or (
        findings.null_converged and (findings.excited_converged or not needs_excited)
    )
    advice = _advice(findings, converged)
    gap = (
        energies[nullity:].min()
        if (gap_is_known or needs_excited) and len(energies) > nullity
        else None
    )
    small = np.sort(np.concatenate(findings.small_residuals))[:: 1 + paired]
    return Solution(
        operators=written_out(vectors[:, order]),
        energies=energies[order],
        null=order < nullity,
        complete=findings.complete,
        gap=None if gap is None else float(gap),
        converged=converged,
        advice=advice,
        null_residuals=small[small <= tol][: count or None],
        next_residuals=small[small > tol],
        breaks_symmetry=_break_symmetry(problem, residuals, vectors[:, min(nullity, kept) : kept]),
    )


def _residuals(problem: Problem, basis: Basis) -> Residuals:
    if problem.space.cell:  # whose basis meets the symmetries already
        others = [c for c in problem.constraints if not isinstance(c, SymmetryConstraint)]
        return residuals_in(problem.space, others, basis)
    written_out = with_short_sums(problem)
    if written_out is not problem:
        with suppress(LimitError):  # long-range terms can be too many, and yet have a small bond
            return residuals_of(written_out.constraints, basis, problem.space.site)
    return residuals_of(problem.constraints, basis, problem.space.site)


def _break_symmetry(problem: Problem, residuals: Residuals, vectors: sp.csc_array) -> bool:
    if problem.space.cell:
        return False
    # Constraints are numbered kind by kind, as the problem holds them.
    symmetries = np.array([isinstance(c, SymmetryConstraint) for c in problem.constraints], bool)
    images = residuals.matrix[np.flatnonzero(symmetries[residuals.owners])] @ vectors
    return bool((abs(images).power(2).sum(axis=0) > 2 * BROKEN_SYMMETRY).any())


def _tidied(vectors: sp.csc_array) -> sp.csc_array:
    """Drop the rounding noise, and make each column's first large coefficient positive."""
    starts, lengths = vectors.indptr[:-1], np.diff(vectors.indptr)
    sizes = np.abs(vectors.data)
    largest = np.repeat(np.maximum.reduceat(sizes, starts), lengths)
    large = np.flatnonzero(sizes > 0.499 * largest)
    signs = np.sign(vectors.data[large[np.searchsorted(large, starts)]]).conj()
    vectors.data *= np.repeat(signs, lengths) * (sizes > _NOISE * largest)
    vectors.eliminate_zeros()
    return vectors


def _energies(factor: sp.csr_array, vectors: sp.csc_array) -> Array:
    """|L x|² for each column, a few at a time since L x is much longer than x."""
    columns = factor.tocsc()
    work = np.cumsum(np.diff(columns.indptr)[vectors.indices], dtype=float)
    batches = work[vectors.indptr[1:] - 1] // 10_000_000
    edges = [0, *(np.flatnonzero(np.diff(batches)) + 1), vectors.shape[1]]
    return np.concatenate(
        [
            abs(columns @ vectors[:, start:end]).power(2).sum(axis=0)
            for start, end in zip(edges, edges[1:], strict=False)
        ]
    )


def _advice(findings: Findings, converged: bool) -> str:
    if not converged:
        return (
            "The sparse eigensolver ran out of steps, so the energies are upper bounds. Lower span "
            "or weights, bring the constraints to similar scales, or split the space by symmetry."
        )
    if findings.borderline and findings.tol < ROUNDING:
        return f"tol={findings.tol:g} is below the rounding error. Use {ROUNDING:g} or more."
    if findings.borderline:
        return (
            f"An operator misses tol={findings.tol:g} so narrowly that a further null one cannot "
            "be ruled out. Raise or lower tol."
        )
    if findings.disputed:
        return (
            "A second, independent check did not confirm the count, so a further null operator "
            "cannot be ruled out. Raise tol, bring the couplings to similar scales, or lower span "
            "or weights."
        )
    return ""
