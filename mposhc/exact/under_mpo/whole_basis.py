"""Rayleigh-Ritz by contraction, where a basis of the whole space is at hand.

A basis is one MPS whose last right index numbers the states, or dense columns with site 0 slowest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mposhc.constraints.invariant import SYMMETRY_STRENGTH, SymmetryConstraint
from mposhc.constraints.null_test import highest_null_energy
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum, accuracy_for, verdicts
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.mps_problem.log import Log
from mposhc.networks import dense, mps
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain
from mposhc.problem.mpo import MISMATCH, require_match, summands_of
from mposhc.problem.problem import Problem
from mposhc.support.arrays import Array
from mposhc.support.linalg import eigh, svd, triangular_factor
from mposhc.symmetries.on_networks import symmetry_gates
from mposhc.symmetries.symmetry import Symmetry

BASIS_BATCH = 32  # operators of a listed space that are joined at a time


def in_span(hamiltonian: ScaledHamiltonian, states: Sequence[Chain], count: int | None) -> Spectrum:
    """The lowest combinations of some orthonormal states."""
    if not states:
        return Spectrum([], most_null=0)
    block: list[Chain] = []
    for first in range(0, len(states), BASIS_BATCH):
        hamiltonian.log.check_start(
            costs.COMPRESSION_COST * sum(np.sum(mps.bonds(b) ** 3.0) for b in block)
        )
        block = [mps.compress(mps.stack([*block, *states[first : first + BASIS_BATCH]]))]
        hamiltonian.log.record("basis", 0, (), max(map(len, block[0])))
    return in_block(hamiltonian, mps.left_orthogonalise(block[0]), count)


def in_block(hamiltonian: ScaledHamiltonian, basis: Chain, count: int | None) -> Spectrum:
    """The same for a left-orthogonal block of them."""

    def matrix(weakest: float) -> Array:
        weighted = (
            hamiltonian if weakest == hamiltonian.weakest else hamiltonian.with_true_strengths()
        )
        hamiltonian.log.check_start(
            costs.CONTRACTION_COST * mps.bonds(weighted.mpo) @ mps.bonds(basis) ** 3.0
        )
        return weighted.prepared.matrix_elements(basis, basis)

    def measure(vectors: Array) -> list[Eigenpair]:
        found = []
        for vector in vectors.T:
            hamiltonian.log.check_end()
            state = mps.truncate_leftwards(mps.combine(basis, vector[:, None]), 10 * mps.ROUNDING)
            found.append(hamiltonian.measure(state))
        return found

    def separate(vectors: Array) -> Array:
        return hamiltonian.separating_rotation(mps.combine(basis, vectors))

    return diagonalise(matrix, measure, separate, hamiltonian.zero, hamiltonian.reweighted, count)


def on_one_tensor(
    problem: Problem, space: Automaton, count: int | None, tol: float, log: Log
) -> Spectrum:
    """A chain so short that one tensor holds it, for symmetries that have no small MPO."""
    n, kind = problem.space.n, problem.space.site
    others = [c for c in problem.constraints if not isinstance(c, SymmetryConstraint)]
    summands = summands_of(problem.space, others, check=log.check_start)
    signed = [
        (c.symmetry, -c.eigenvalue)
        for c in problem.constraints
        if isinstance(c, SymmetryConstraint)
    ]
    strengths = np.array(
        [summand.strength for summand in summands] + [SYMMETRY_STRENGTH] * len(signed)
    )
    states = np.zeros(1, dtype=int)
    for step in space.transitions:
        states = np.vstack([step, [DEAD] * len(kind)])[states].ravel()
    strings = np.flatnonzero(states != DEAD)

    def embedded(vectors: Array) -> Array:
        full = np.zeros((len(kind) ** n, vectors.shape[1]))
        full[strings] = vectors
        return full

    def images(vectors: Array) -> Iterator[Array]:
        full = embedded(vectors)
        for summand in summands:
            log.check_start()
            yield np.vstack([dense.apply_mpo(f.padded(n), full) for f in summand.factors])
        for symmetry, sign in signed:
            log.check_start()
            yield full + sign * dense.apply_gates(
                symmetry_gates(symmetry, kind, n), full, len(kind)
            )

    def matrix(weakest: float) -> Array:
        log.check_start(costs.EIGH_COST * len(strings) ** 3.0)
        log.record("one tensor", 0, (), len(strings))
        total = np.zeros((len(strings),) * 2)
        relative = np.maximum(strengths / strengths.max(), weakest)
        for strength, image in zip(relative, images(np.eye(len(strings))), strict=True):
            image = image[image.any(axis=1)]
            total += strength * (image.T @ image)
        return total

    def measure(vectors: Array) -> list[Eigenpair]:
        sizes = np.array([np.linalg.norm(image, axis=0) for image in images(vectors)]).T
        accuracy, found = accuracy_for(tol, count), []
        for vector, size in zip(embedded(vectors).T, sizes, strict=True):
            state, worst = dense.to_mps(vector, n, len(kind)), size.max(initial=0.0)
            asymmetry = size[len(summands) :].max(initial=0.0) ** 2 / 2
            null, settled = verdicts(size, tol, accuracy)
            found.append(
                Eigenpair(
                    state, size**2 @ strengths, 0.0, worst, null, settled, asymmetry=asymmetry
                )
            )
        return found

    def separate(vectors: Array) -> Array:
        return svd(np.vstack([triangular_factor(image) for image in images(vectors)]))[2][::-1].T

    if not len(strengths):
        strengths, signed = np.array([SYMMETRY_STRENGTH]), [(Symmetry(()), -1)]
    reweighted = strengths.min() < thresholds.WEAKEST_FOR_NULL * strengths.max()
    zero = max(thresholds.NOISE, highest_null_energy(np.ones(len(strengths)), tol))
    return diagonalise(matrix, measure, separate, zero, reweighted, count)


def diagonalise(
    matrix: Callable[[float], Array],
    measure: Callable[[Array], list[Eigenpair]],
    separate: Callable[[Array], Array],
    zero: float,
    reweighted: bool,
    count: int | None,
) -> Spectrum:
    """Null states with the strengths evened out, then the states above them with the true ones.

    `separate` gives the rotation that tells states apart which are too low for the matrix.
    """
    energies, vectors = eigh(matrix(thresholds.WEAKEST_FOR_NULL))
    require_match(min(energies[0], 0.0), 0.0, MISMATCH * max(1.0, energies[-1]))
    zeros = int(np.count_nonzero(energies <= zero + thresholds.NOISE))
    low, above = vectors[:, :zeros], vectors[:, zeros:]
    found = measure(low) if zeros else []
    if len(found) > 1 and not all(f.settled for f in found):
        found = measure(low @ separate(low))
    if reweighted and above.size:
        above = above @ eigh(above.T @ matrix(thresholds.WEAKEST) @ above)[1]
    if above.size:
        found += measure(above[:, : max((count or 0) - sum(f.null for f in found), 1)])
    return Spectrum(found, zeros)
