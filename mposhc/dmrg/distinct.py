"""From the states of an embedding to distinct operators: of x and ix, one is kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.eigenpair import Eigenpair, Spectrum
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.dmrg.job import Job
from mposhc.dmrg.search import ritz
from mposhc.networks import mps
from mposhc.networks.automaton import Labels, any_string, labels_of
from mposhc.problem.embedding import complex_overlap, times


def distinct(job: Job, spectrum: Spectrum) -> Spectrum:
    if job.embedding.copies == 1 or not spectrum.found:
        return spectrum
    hamiltonian = job.hamiltonian.with_true_strengths()
    # A basis keeps to its space by itself, and has no automaton.
    free = job.embedding.automaton(any_string(hamiltonian.n - 1, hamiltonian.letters))
    labels = labels_of(free if job.has_small_basis else job.space(None))
    spectrum = _once_each(job.hamiltonian, labels, spectrum)
    parts = [job.embedding.admissible_parts(found.state) for found in spectrum.found]
    if None in parts:
        return spectrum
    cut = (
        hamiltonian.truncate(mps.left_orthogonalise(s), labels) for own in parts for s in own or ()
    )
    return replace(spectrum, found=ritz.among(hamiltonian, list(filter(None, cut)), labels))


def _once_each(hamiltonian: ScaledHamiltonian, labels: Labels, spectrum: Spectrum) -> Spectrum:
    """Orthonormal over ℂ. The null ones come first, and the others are Ritz vectors."""
    ascending = sorted(spectrum.found, key=lambda found: (not found.null, found.energy))
    kept: list[Eigenpair] = []
    for found in ascending:
        overlaps = [complex_overlap(other.state, found.state) for other in kept]
        if np.sum(np.abs(overlaps) ** 2) > 1 - settings.LEAST_NEW_OVER_C:
            continue
        if np.abs(overlaps).max(initial=0) > settings.ORTHOGONAL:
            found = _combined(hamiltonian, labels, [*kept, found], [*np.negative(overlaps), 1])
        kept.append(found)
    null, others = [f for f in kept if f.null], [f for f in kept if not f.null]
    if len(others) > 1:
        element = hamiltonian.with_true_strengths().prepared.matrix_elements
        matrix = np.array(
            [[complex_overlap(a.state, b.state, element) for b in others] for a in others]
        )
        energies, mixes = np.linalg.eigh(matrix)
        if (energies > np.sort(matrix.diagonal().real) * (1 + settings.RITZ_SLACK)).any():
            others = [_combined(hamiltonian, labels, others, mix) for mix in mixes.T]
    most = None if spectrum.most_null is None else spectrum.most_null // 2
    return replace(spectrum, found=null + others, most_null=most)


def _combined(
    hamiltonian: ScaledHamiltonian,
    labels: Labels,
    found: Sequence[Eigenpair],
    mix: Sequence[complex],
) -> Eigenpair:
    terms = zip(mix, found, strict=True)
    parts = [times(complex(c), f.state) for c, f in terms if abs(c) > settings.ORTHOGONAL]
    state = hamiltonian.truncate(mps.left_orthogonalise(mps.add(*parts)), labels)
    assert state is not None, "the states lie in the space, and are independent"
    return hamiltonian.measure(state)
