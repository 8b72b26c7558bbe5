"""From the vectors that the search has found to operators, and what is established about them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.exact.eigensolver.findings import FEW_VECTORS, ROUNDING, Findings
from mposhc.exact.eigensolver.subspace import singular_directions
from mposhc.exact.monitor import cut_short
from mposhc.operators.operator import Operator
from mposhc.problem.mpo import is_complex
from mposhc.problem.problem import Problem, terms_of
from mposhc.problem.solution import BROKEN_SYMMETRY, Solution
from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime, has_time, tick, unchecked, watched
from mposhc.support.graphs import components, members_of

_NOISE = 1e-15  # of a vector's largest coefficient
_BATCH = 10_000_000  # entries of L x at a time
_FEW_BATCHES = 16  # these do not repay the time and memory of a copy of L by columns
_ENTRIES_PER_TERM, _ENTRIES_PER_OPERATOR = 10, 2000  # which take as long as writing one out
DISPUTED = (
    "A second, independent check did not confirm the count, so a further null operator cannot be "
    "ruled out. Raise tol, bring the couplings to similar scales, or lower span or weights."
)

Writer = Callable[[sp.csc_array], list[Operator]]


def solution_of(
    problem: Problem, residuals: Residuals, findings: Findings, count: int | None, write: Writer
) -> Solution:
    """If time runs out here, it has the operators that were written out by then."""
    paired, factor = is_complex(problem.space, problem.constraints), residuals.in_energy_units()
    parts, stopped_early = (
        [sp.hstack(findings.null, format="csc"), findings.excited],
        findings.enough < 0,
    )
    if paired:
        (null, all_null), (excited, all_excited) = (_once_each(part, factor) for part in parts)
        findings.out_of_time |= not (all_null and all_excited)
        # With x, also ix must have been found.
        findings.disputed |= not stopped_early and findings.nullity != 2 * null.shape[1]
        parts = [null, excited]
    vectors, nullity = tidied(sp.hstack(parts, format="csc")), parts[0].shape[1]
    wanted = min(nullity if count is None else count, vectors.shape[1])
    operators, energies = _written_out(factor, vectors, wanted, write)
    findings.out_of_time |= len(energies) < vectors.shape[1]

    kept = len(operators)
    order = np.argsort(energies[:kept], kind="stable")
    needs_excited = kept > nullity
    converged = stopped_early or (
        findings.null_converged and (findings.excited_converged or not needs_excited)
    )
    gap_is_known = len(findings.sizes) > 0 and findings.excited_converged and not stopped_early
    has_gap = (gap_is_known or needs_excited) and len(energies) > nullity
    small = np.sort(np.concatenate(findings.small_residuals))[:: 1 + paired]
    solution = Solution(
        operators=[operators[index] for index in order],
        energies=energies[order],
        null=order < nullity,
        complete=findings.complete,
        gap=float(energies[nullity:].min()) if has_gap else None,
        converged=converged,
        advice=_advice(findings, converged),
        null_residuals=small[small <= findings.tol][: count or None],
        next_residuals=small[small > findings.tol],
        breaks_symmetry=_break_symmetry(problem, residuals, vectors[:, min(nullity, kept) : kept]),
    )
    return cut_short(solution) if findings.out_of_time else solution


def _written_out(
    factor: sp.csr_array, vectors: sp.csc_array, wanted: int, write: Writer
) -> tuple[list[Operator], Array]:
    """The first `wanted` columns as operators, and |L x|² for all."""
    batches, operators, energies = list(_batches(factor, vectors)), [], [np.zeros(0)]
    matrix = factor.tocsc() if len(batches) > _FEW_BATCHES else factor
    for start, end in batches:
        energies.append(_squared_images(matrix, vectors[:, start:end]))
        if start < wanted:
            with watched(unchecked):  # a batch is finished once it is begun
                operators += write(vectors[:, start : min(end, wanted)])
        if not has_time(tick):
            break
    return operators, np.concatenate(energies)


def _squared_images(matrix: sp.csr_array | sp.csc_array, vectors: sp.csc_array) -> Array:
    if matrix.format == "csr" and vectors.shape[1] <= FEW_VECTORS:
        return np.array([np.linalg.norm(matrix @ vector) ** 2 for vector in vectors.T.toarray()])
    return abs(matrix @ vectors).power(2).sum(axis=0)


def _batches(factor: sp.csr_array, vectors: sp.csc_array) -> Iterator[tuple[int, int]]:
    """A few vectors at a time, since L x is much longer than x."""
    work = vectors.indptr[1:] * (factor.nnz / factor.shape[1] + _ENTRIES_PER_TERM)
    work += _ENTRIES_PER_OPERATOR * np.arange(vectors.shape[1])
    return pairwise([0, *(np.flatnonzero(np.diff(work // _BATCH)) + 1), vectors.shape[1]])


def _break_symmetry(problem: Problem, residuals: Residuals, vectors: sp.csc_array) -> bool:
    # Constraints are numbered kind by kind, as the problem holds them.
    symmetries = np.array([isinstance(c, SymmetryConstraint) for c in terms_of(problem)], bool)
    images = residuals.matrix[np.flatnonzero(symmetries[residuals.owners])] @ vectors
    return bool((abs(images).power(2).sum(axis=0) > 2 * BROKEN_SYMMETRY).any())


def tidied(vectors: sp.csc_array) -> sp.csc_array:
    """Drop the rounding noise, and make each column's first large coefficient positive."""
    starts, lengths = vectors.indptr[:-1], np.diff(vectors.indptr)
    sizes = np.abs(vectors.data)
    largest = np.repeat(np.maximum.reduceat(sizes, starts), lengths)
    large = np.flatnonzero(sizes > 0.499 * largest)
    signs = np.sign(vectors.data[large[np.searchsorted(large, starts)]]).conj()
    vectors.data *= np.repeat(signs, lengths) * (sizes > _NOISE * largest)
    vectors.eliminate_zeros()
    return vectors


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
        return DISPUTED
    return ""


def _once_each(vectors: sp.csc_array, factor: sp.csr_array) -> tuple[sp.csc_array, bool]:
    """Complex Ritz vectors, by ascending |factor x|, from real ones among which are x and ix.

    Also whether there was time for all of them.
    """
    size = vectors.shape[0] // 2
    joined = sp.csc_array(vectors[:size] + 1j * vectors[size:])
    gram = sp.csr_array(joined.conj().T @ joined)
    parts, sizes = [joined[:, :0]], [np.zeros(0)]
    groups = members_of(components(abs(gram) > 1e-13))
    for members in groups:
        columns = joined[:, members]
        used = np.unique(columns.indices)
        span = columns[used].toarray() @ _independent_mixes(gram[members][:, members].toarray())
        own = factor[:, used]
        try:
            roots, span = singular_directions(own[np.flatnonzero(np.diff(own.indptr))], span)
        except OutOfTime:
            break
        part = sp.csc_array(span)
        parts.append(sp.csc_array((part.data, used[part.indices], part.indptr), (size, len(roots))))
        sizes.append(roots)
    order = np.argsort(np.concatenate(sizes), kind="stable")
    return sp.hstack(parts, format="csc")[:, order], len(parts) > len(groups)


def _independent_mixes(gram: Array) -> Array:
    """Orthonormal combinations that span real-orthonormal vectors over ℂ, from their overlaps.

    The eigenvalues come as 1 ± a, where a is 1 if x and ix are both among the vectors. The upper
    half is at least as many as half the vectors, and none of them amplifies an error.
    """
    weights, mixes = np.linalg.eigh(gram)
    upper = weights > 0.99
    return mixes[:, upper] / np.sqrt(weights[upper])
