"""Rayleigh-Ritz among states that were found one after another.

The sorted energies of orthonormal states do not bound the true ones from above, one by one. Those
of Ritz vectors do (Poincaré's separation theorem).

States are joined in one MPS of (left, letter, right) tensors, whose last index numbers them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.eigenpair import Eigenpair, fixed_pair
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.dmrg.sectors.labelled import joined, labelled_from_right
from mposhc.networks import mps
from mposhc.networks.automaton import Labels
from mposhc.networks.chains import Chain, mirrored
from mposhc.support.arrays import Array
from mposhc.support.linalg import eigh, svd


def least_cost(hamiltonian: ScaledHamiltonian, profiles: Sequence[Array]) -> float:
    """About how many operations `ritz_vectors` takes in a hurry, for states of these bonds."""
    return _cost(hamiltonian, profiles, _least_bond(profiles))


def _least_bond(profiles: Sequence[Array]) -> int:
    return max(int(np.max(profiles)), 2 * len(profiles))


def _cost(hamiltonian: ScaledHamiltonian, profiles: Sequence[Array], bond: int) -> float:
    channels, total = hamiltonian.prepared.bonds, np.sum(profiles, axis=0)
    pairs = len(profiles) * sum(
        settings.CONTRACTION_COST / 2 * channels @ each**3.0 + hamiltonian.n * settings.CALL_COST
        for each in profiles
    )
    batch = max(bond, settings.LEAST_BATCH)
    joining = (
        settings.COMPRESSION_COST
        * math.ceil(total.max() / batch)
        * np.minimum(total, bond + batch) ** 3.0
    )
    return float(
        pairs
        + joining.sum()
        + settings.CONTRACTION_COST * channels @ np.minimum(total, bond) ** 3.0
    )


def ritz_vectors(
    hamiltonian: ScaledHamiltonian,
    found: Sequence[Eigenpair],
    labels: Labels,
    bond: int,
    excluded: Sequence[Chain] = (),
) -> list[Eigenpair]:
    """The same span, by orthonormal states whose energies are Ritz values. Final ones stay.

    Rotated states share their tensors. For k of them the bond is at most 2√k times `bond`, and
    less if time is short: a cut span has higher Ritz values, which are bounds all the same. Their
    parts along the `excluded` states are removed.
    """
    if excluded:
        fixed = [fixed_pair(state) for state in excluded]
        return [
            f for f in ritz_vectors(hamiltonian, [*fixed, *found], labels, bond) if f not in fixed
        ]
    final, others = [f for f in found if f.final], [f for f in found if not f.final]
    if not others or _are_ritz_vectors(hamiltonian, others, final):
        return list(found)
    profiles = [mps.bonds(f.state) for f in others]
    least = _least_bond(profiles)
    limit = max(least, 2 * bond * math.ceil(len(others) ** 0.5))
    while limit > least and not hamiltonian.log.clock.fits(
        _cost(hamiltonian, profiles, limit), settings.END_GRACE
    ):
        limit = max(least, int(settings.RITZ_SHRINK * limit))

    # Weights of 1/E make a cut hurt every energy by the same fraction.
    weights = np.array([max(f.scaled_energy, settings.NOISE) ** -0.5 for f in others])
    weights = np.maximum(weights / weights.max(), settings.LEAST_JOINT_AMPLITUDE)
    together = joined([mps.scaled(f.state, w) for f, w in zip(others, weights, strict=True)], limit)
    projected = labelled_from_right(
        together, labels, limit, hamiltonian.cutoff * weights.min() ** 2
    )
    assert projected is not None, "the states lie in the space"
    # From here on the chain is read from the right, so that the last tensor numbers the states.
    bases, first = projected
    block = [*(tensor for tensor, _ in bases), first[:, 0].T / weights]
    block = _without_parts_along(block, [mirrored(f.state) for f in final])
    basis, sizes, _ = svd(block[-1].reshape(-1, block[-1].shape[-1]))
    block[-1] = basis[:, sizes > settings.LEAST_KEPT_NORM].reshape(*block[-1].shape[:2], -1)
    return final + _diagonalised(hamiltonian, block) if block[-1].size else final


def _diagonalised(hamiltonian: ScaledHamiltonian, block: Chain) -> list[Eigenpair]:
    """The Ritz vectors of an orthonormal block that is read from the right, in chain order."""
    energies, mix = eigh(hamiltonian.prepared.mirrored.matrix_elements(block, block))
    hamiltonian.require_positive(energies)
    shared, origin, found = mirrored(block[:-1]), object(), []
    affordable = (
        len(energies) * hamiltonian.residual_cost(mps.bonds(block)[::-1])
        <= settings.RESIDUAL_BUDGET
    )
    for energy, column in zip(energies, mix.T, strict=True):
        state = [(block[-1] @ column).T[None].copy(), *shared]
        precise = affordable or hamiltonian.reweighted or energy < settings.NOISE
        found.append(
            hamiltonian.measure(state) if precise else hamiltonian.at_scaled_energy(state, energy)
        )
    return [replace(f, origin=origin) for f in found]


def _are_ritz_vectors(
    hamiltonian: ScaledHamiltonian, found: Sequence[Eigenpair], final: Sequence[Eigenpair]
) -> bool:
    pairs = (*product(final, found), *combinations(found, 2))
    apart = ((a, b) for a, b in pairs if a.origin is not b.origin)
    if any(abs(mps.inner(a.state, b.state)) > settings.RITZ_OVERLAP for a, b in apart):
        return False
    if len({f.origin for f in found}) == 1:
        return True
    matrix = np.diag([f.scaled_energy for f in found])
    for (column, ket), (row, bra) in combinations(enumerate(found), 2):
        matrix[row, column] = hamiltonian.prepared.matrix_elements(bra.state, ket.state).item()
    energies = np.sort(matrix.diagonal())
    return bool(
        (eigh(matrix)[0] <= energies * (1 + settings.RITZ_SLACK) + settings.TYPICAL_NOISE).all()
    )


def _without_parts_along(block: list[Array], states: Sequence[Chain]) -> list[Array]:
    rows = [(state, mps.overlaps(state, block)) for state in states]
    rows = [(state, row) for state, row in rows if np.abs(row).max() > settings.ORTHOGONAL]
    if not rows:
        return block
    coefficients = np.vstack([np.eye(block[-1].shape[-1]), *(-row for _, row in rows)])
    stacked = mps.stack([block, *(state for state, _ in rows)])
    return mps.left_orthogonalise(mps.combine(stacked, coefficients))
