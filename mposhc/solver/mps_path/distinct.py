"""From states to operators: of x and ix one is kept, and of x and -x the one that reads best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mposhc.dmrg.job import Job
from mposhc.dmrg.search import ritz
from mposhc.mps_problem import thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.networks import mps
from mposhc.networks.automaton import Labels, any_string, labels_of
from mposhc.networks.chains import Chain, absorb_left, mirrored
from mposhc.networks.expectations import partial_overlaps
from mposhc.operators.operator import OperatorMPS, expand, sharing
from mposhc.problem.embedding import complex_overlap, times
from mposhc.sites.site import Site
from mposhc.support.arrays import Array

LEAST_NEW_OVER_C = 0.2  # a state with less weight beside the multiples of others is one of them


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
        if np.sum(np.abs(overlaps) ** 2) > 1 - LEAST_NEW_OVER_C:
            continue
        if np.abs(overlaps).max(initial=0) > thresholds.ORTHOGONAL:
            found = _combined(hamiltonian, labels, [*kept, found], [*np.negative(overlaps), 1])
        kept.append(found)
    null, others = [f for f in kept if f.null], [f for f in kept if not f.null]
    if len(others) > 1:
        element = hamiltonian.with_true_strengths().prepared.matrix_elements
        matrix = np.array(
            [[complex_overlap(a.state, b.state, element) for b in others] for a in others]
        )
        energies, mixes = np.linalg.eigh(matrix)
        if (energies > np.sort(matrix.diagonal().real) * (1 + thresholds.RITZ_SLACK)).any():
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
    parts = [times(complex(c), f.state) for c, f in terms if abs(c) > thresholds.ORTHOGONAL]
    state = hamiltonian.truncate(mps.left_orthogonalise(mps.add(*parts)), labels)
    assert state is not None, "the states lie in the space, and are independent"
    return hamiltonian.measure(state)


MAX_OPERATORS = 8  # each takes a pass of QR steps
DOMINANT = 0.5  # at norm 1 at most three terms are larger, so they are quickly found


def with_positive_leads(operators: Sequence[OperatorMPS], kind: Site) -> Sequence[OperatorMPS]:
    """Of a few operators of norm 1, negate those in which a negative term dominates."""
    if len(operators) > MAX_OPERATORS:
        return operators
    overlaps: dict[tuple[int, ...], list[Array]] = {}  # Ritz vectors share all tensors but one

    def is_negative(op: OperatorMPS) -> bool:
        if (key := tuple(map(id, op.tensors[1:]))) not in overlaps:
            overlaps[key] = partial_overlaps(mirrored(op.tensors[1:]))[::-1]
        return _has_a_lead(op.tensors, overlaps[key]) and _lead(op, kind) < 0

    return [
        sharing(mps.scaled(op.tensors, -1), kind) if is_negative(op) else op for op in operators
    ]


def _has_a_lead(state: Chain, overlaps_after: Sequence[Array]) -> bool:
    """Follow the beginnings of strings for as long as they hold enough of the weight."""
    prefixes = np.ones((1, 1))
    for tensor, after in zip(state, overlaps_after, strict=True):
        longer = absorb_left(prefixes, tensor).reshape(-1, tensor.shape[-1])
        weights = (longer.conj() * (longer @ after.T)).sum(axis=1).real
        if not len(prefixes := longer[weights > 0.99 * DOMINANT**2]):
            return False
    return True


def _lead(op: OperatorMPS, kind: Site) -> float:
    values = expand(op.to_operator(cutoff=DOMINANT), kind)[1].real
    return float(values[np.abs(values).round(12).argmax()]) if len(values) else 0.0
