"""Rayleigh-Ritz by contraction, where a basis of the whole space is at hand.

A basis is one MPS whose last right index numbers the states.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.problem.mpo import MISMATCH, require_match
from mposhc.support.arrays import Array
from mposhc.support.linalg import eigh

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
