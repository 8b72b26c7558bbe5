"""Rayleigh-Ritz by contraction, where a basis of the whole space is at hand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.dmrg.hamiltonian import (
    NOISE,
    RESOLUTION,
    WEAKEST,
    WEAKEST_FOR_NULL,
    Findings,
    Found,
    Task,
)
from mposhc.dmrg.log import Log
from mposhc.dmrg.sectors.automaton import DEAD, Automaton
from mposhc.networks import dense, mps
from mposhc.networks.chains import Chain
from mposhc.problem.mpo import MISMATCH, require_match, terms_of
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import PAULI
from mposhc.support.arrays import Array
from mposhc.support.linalg import eigh, svd, triangular_factor
from mposhc.symmetries.on_networks import symmetry_gates
from mposhc.symmetries.symmetry import Symmetry

_BATCH = 32
# Operations over the cube of the size, for compressing a site and for diagonalising.
JOIN_COST, EIGH_COST = 60, 4


def in_span(task: Task, states: Sequence[Chain], count: int | None) -> Findings:
    """The lowest combinations of some orthonormal states."""
    if not states:
        return Findings([], most_null=0)
    block: list[Chain] = []
    for first in range(0, len(states), _BATCH):
        task.log.check_start(JOIN_COST * sum(np.sum(mps.bonds(b) ** 3.0) for b in block))
        block = [mps.compress(mps.stack([*block, *states[first : first + _BATCH]]))]
        task.log.record("basis", 0, (), max(map(len, block[0])))
    basis = mps.left_orthogonalise(block[0])

    def matrix(weakest: float) -> Array:
        weighted = task if weakest == task.weakest else task.with_true_weights()
        task.log.check_start(16 * mps.bonds(weighted.mpo) @ mps.bonds(basis) ** 3.0)
        return weighted.hamiltonian.matrix_elements(basis, basis)

    def measure(vectors: Array) -> list[Found]:
        found = []
        for vector in vectors.T:
            task.log.check_end()
            state = mps.truncate_leftwards(mps.combine(basis, vector[:, None]), 1e-13)
            found.append(task.measure(state))
        return found

    def separate(vectors: Array) -> Array:
        return task.separating_rotation(mps.combine(basis, vectors))

    return _diagonalise(matrix, measure, separate, task.zero, task.reweighted, count)


def on_one_tensor(
    problem: Problem, space: Automaton, count: int | None, tol: float, log: Log
) -> Findings:
    """A chain so short that one tensor holds it, for symmetries that have no small MPO."""
    n, kind = problem.space.n, problem.space.site
    others = [c for c in problem.constraints if not isinstance(c, SymmetryConstraint)]
    terms = terms_of(problem.space, others, check=log.check_start)
    signed = [
        (c.symmetry, -c.eigenvalue)
        for c in problem.constraints
        if isinstance(c, SymmetryConstraint)
    ]
    weights = np.array([term.weight for term in terms] + [0.5] * len(signed))
    states = np.zeros(1, dtype=int)
    for step in space.steps:
        states = np.vstack([step, [DEAD] * len(PAULI)])[states].ravel()
    words = np.flatnonzero(states != DEAD)

    def embedded(vectors: Array) -> Array:
        full = np.zeros((len(PAULI) ** n, vectors.shape[1]))
        full[words] = vectors
        return full

    def images(vectors: Array) -> Iterator[Array]:
        full = embedded(vectors)
        for term in terms:
            log.check_start()
            yield np.vstack([dense.apply_mpo(f.padded(n), full) for f in term.factors])
        for symmetry, sign in signed:
            log.check_start()
            yield full + sign * dense.apply_gates(
                symmetry_gates(symmetry, kind, n), full, len(PAULI)
            )

    def matrix(weakest: float) -> Array:
        log.check_start(EIGH_COST * len(words) ** 3.0)
        log.record("one tensor", 0, (), len(words))
        total = np.zeros((len(words),) * 2)
        relative = np.maximum(weights / weights.max(), weakest)
        for weight, image in zip(relative, images(np.eye(len(words))), strict=True):
            image = image[image.any(axis=1)]
            total += weight * (image.T @ image)
        return total

    def measure(vectors: Array) -> list[Found]:
        sizes = np.array([np.linalg.norm(image, axis=0) for image in images(vectors)]).T
        accuracy, found = tol if count is None else min(tol, RESOLUTION), []
        for vector, size in zip(embedded(vectors).T, sizes, strict=True):
            state, worst = dense.to_mps(vector, n, len(PAULI)), size.max(initial=0.0)
            asymmetry = size[len(terms) :].max(initial=0.0) ** 2 / 2
            verdicts = worst <= tol, worst <= accuracy
            found.append(
                Found(state, size**2 @ weights, 0.0, worst, *verdicts, asymmetry=asymmetry)
            )
        return found

    def separate(vectors: Array) -> Array:
        return svd(np.vstack([triangular_factor(image) for image in images(vectors)]))[2][::-1].T

    if not len(weights):
        weights, signed = np.array([0.5]), [(Symmetry(()), -1)]
    reweighted = weights.min() < WEAKEST_FOR_NULL * weights.max()
    zero = max(NOISE, len(weights) * tol**2)
    return _diagonalise(matrix, measure, separate, zero, reweighted, count)


def _diagonalise(
    matrix: Callable[[float], Array],
    measure: Callable[[Array], list[Found]],
    separate: Callable[[Array], Array],
    zero: float,
    reweighted: bool,
    count: int | None,
) -> Findings:
    """Null states with the weights evened out, then the states above them with the true ones.

    `separate` gives the rotation that tells states apart which are too low for the matrix.
    """
    levels, vectors = eigh(matrix(WEAKEST_FOR_NULL))
    require_match(min(levels[0], 0.0), 0.0, MISMATCH * max(1.0, levels[-1]))
    zeros = int(np.count_nonzero(levels <= zero + NOISE))
    low, above = vectors[:, :zeros], vectors[:, zeros:]
    found = measure(low) if zeros else []
    if len(found) > 1 and not all(f.settled for f in found):
        found = measure(low @ separate(low))
    if reweighted and above.size:
        above = above @ eigh(above.T @ matrix(WEAKEST) @ above)[1]
    if above.size:
        found += measure(above[:, : max((count or 0) - sum(f.null for f in found), 1)])
    return Findings(found, zeros)
