"""Rayleigh-Ritz by contraction, where a basis of the whole space is at hand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mposhc.dmrg.automaton import DEAD, Automaton
from mposhc.dmrg.davidson import eigh
from mposhc.dmrg.task import NOISE, WEAKEST, WEAKEST_FOR_NULL, Findings, Found, Log, Task
from mposhc.errors import LimitError
from mposhc.networks import contractions, dense, mps
from mposhc.networks.arrays import Array, Chain
from mposhc.problem.circuits import LETTERS, symmetry_gates
from mposhc.problem.factors import operator_terms
from mposhc.problem.problem import Problem

MAX_SPANNING = 1000
_BATCH = 32


def in_span(task: Task, states: Sequence[Chain], count: int | None) -> Findings:
    """The lowest combinations of some orthonormal states."""
    if not states:
        return Findings([], None, proven=True)
    block: list[Chain] = []
    for first in range(0, len(states), _BATCH):
        block = [mps.compress(mps.stack([*block, *states[first : first + _BATCH]]))]
        task.log.record("basis", 0, (), max(map(len, block[0])))
    basis = mps.left_orthogonalise(block[0])

    def matrix(weakest: float) -> Array:
        env = np.ones((1, 1, 1))
        for tensor, site in zip(task.with_weakest(weakest).mpo, basis, strict=True):
            env = contractions.extend(env, contractions.step_matrix(tensor), site)
        return env[:, 0]

    def measure(vectors: Array) -> list[Found]:
        combinations = (mps.combine(basis, vector[:, None]) for vector in vectors.T)
        return [task.measure(mps.truncate_leftwards(c, 1e-13)) for c in combinations]

    return _diagonalise(matrix, measure, task.zero, task.reweighted, count)


def check_spanning(size: int) -> None:
    """Refuse a basis too large to hold as one MPS."""
    if size > MAX_SPANNING:
        raise LimitError(
            f"The space is spanned by {size} operators; DMRG holds {MAX_SPANNING}. "
            'Use method="exact", which is made for such spaces.'
        )


def on_one_tensor(
    problem: Problem, space: Automaton, count: int | None, tol: float, log: Log
) -> Findings:
    """A chain so short that one tensor holds it, for symmetries that have no small MPO."""
    n, kind, terms = problem.space.n, problem.space.kind, operator_terms(problem)
    signed = [(g, -1) for g in problem.invariant] + [(g, 1) for g in problem.anti_invariant]
    weights = np.array([term.weight for term in terms] + [0.5] * len(signed))
    states = np.zeros(1, dtype=int)
    for step in space.steps:
        states = np.vstack([step, [DEAD] * LETTERS])[states].ravel()
    words = np.flatnonzero(states != DEAD)

    def embedded(vectors: Array) -> Array:
        full = np.zeros((LETTERS**n, vectors.shape[1]))
        full[words] = vectors
        return full

    def images(vectors: Array) -> Iterator[Array]:
        full = embedded(vectors)
        for term in terms:
            yield np.vstack([dense.apply_mpo(f.padded(n), full) for f in term.factors])
        for symmetry, sign in signed:
            yield full + sign * dense.apply_gates(symmetry_gates(symmetry, kind, n), full, LETTERS)

    def matrix(weakest: float) -> Array:
        log.record("one tensor", 0, (), len(words))
        total = np.zeros((len(words),) * 2)
        relative = np.maximum(weights / weights.max(), weakest)
        for weight, image in zip(relative, images(np.eye(len(words))), strict=True):
            image = image[image.any(axis=1)]
            total += weight * (image.T @ image)
        return total

    def measure(vectors: Array) -> list[Found]:
        sizes = np.array([np.linalg.norm(image, axis=0) for image in images(vectors)]).T
        return [
            Found(dense.to_mps(vector, n, LETTERS), s**2 @ weights, 0.0, s.max(), s.max() <= tol)
            for vector, s in zip(embedded(vectors).T, sizes, strict=True)
        ]

    reweighted = weights.min() < WEAKEST_FOR_NULL * weights.max()
    return _diagonalise(matrix, measure, max(NOISE, len(weights) * tol**2), reweighted, count)


def _diagonalise(
    matrix: Callable[[float], Array],
    measure: Callable[[Array], list[Found]],
    zero: float,
    reweighted: bool,
    count: int | None,
) -> Findings:
    """Null states with the weights evened out, then the states above them with the true ones."""
    levels, vectors = eigh(matrix(WEAKEST_FOR_NULL))
    zeros = int(np.count_nonzero(levels <= zero))
    above = vectors[:, zeros:]
    if reweighted and above.size:
        above = above @ eigh(above.T @ matrix(WEAKEST) @ above)[1]
    wanted = max((count or 0) - zeros, 1)
    found = measure(np.hstack([vectors[:, :zeros], above[:, :wanted]]))
    return Findings(found, None, all(candidate.null for candidate in found[:zeros]))
