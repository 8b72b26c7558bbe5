"""A complex unknown is searched as a real one, among which both x and ix are found. One is kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.eigenpair import Eigenpair, Spectrum
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.networks import mps, pairs
from mposhc.networks.automaton import Labels
from mposhc.networks.chains import Chain


def once_each(hamiltonian: ScaledHamiltonian, labels: Labels, spectrum: Spectrum) -> Spectrum:
    """Orthonormal over ℂ. The null ones come first, and the others are Ritz vectors."""
    ascending = sorted(spectrum.found, key=lambda found: (not found.null, found.energy))
    kept: list[Eigenpair] = []
    for found in ascending:
        overlaps = [_overlap(other.state, found.state) for other in kept]
        if np.sum(np.abs(overlaps) ** 2) > 1 - settings.LEAST_NEW_OVER_C:
            continue
        if np.abs(overlaps).max(initial=0) > settings.ORTHOGONAL:
            found = _combined(hamiltonian, labels, [*kept, found], [*np.negative(overlaps), 1])
        kept.append(found)
    null, others = [f for f in kept if f.null], [f for f in kept if not f.null]
    if len(others) > 1:
        element = hamiltonian.with_true_strengths().prepared.matrix_elements
        matrix = np.array([[_overlap(a.state, b.state, element) for b in others] for a in others])
        energies, mixes = np.linalg.eigh(matrix)
        if (energies > np.sort(matrix.diagonal().real) * (1 + settings.RITZ_SLACK)).any():
            others = [_combined(hamiltonian, labels, others, mix) for mix in mixes.T]
    most = None if spectrum.most_null is None else spectrum.most_null // 2
    return replace(spectrum, found=null + others, most_null=most)


def _overlap(bra: Chain, ket: Chain, element: object = mps.overlaps) -> complex:
    real, imaginary = (element(state, ket).item() for state in (bra, pairs.times(1j, bra)))  # type: ignore[operator]
    return complex(real, imaginary)


def _combined(
    hamiltonian: ScaledHamiltonian,
    labels: Labels,
    found: Sequence[Eigenpair],
    mix: Sequence[complex],
) -> Eigenpair:
    terms = zip(mix, found, strict=True)
    parts = [pairs.times(complex(c), f.state) for c, f in terms if abs(c) > settings.ORTHOGONAL]
    state = hamiltonian.truncate(mps.left_orthogonalise(mps.add(*parts)), labels)
    assert state is not None, "the states lie in the space, and are independent"
    return hamiltonian.measure(state)
