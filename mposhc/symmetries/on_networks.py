"""Symmetries as real superoperators on the Pauli basis: as MPOs, and acting on an MPS."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from mposhc.networks import gates, mpo, mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.gates import Gate
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.symmetries.symmetry import Modes, Onsite, Permutation, Step, Symmetry, TimeReversal


def _mode_rotation(u: Array) -> Array:
    """The gate that takes c_i to Σ_j u_ji c_j on two adjacent sites."""
    gate = np.diag([1, 0, 0, np.linalg.det(u)]).astype(complex)
    gate[1:3, 1:3] = u[::-1, ::-1]
    return PAULI.conjugation(gate.conj())


def _swap(kind: Site) -> Array:
    if kind.fermionic:
        return _mode_rotation(PAULI.basis[1]).round()
    return PAULI.conjugation(np.eye(4)[[0, 2, 1, 3]])


def _mode_gates(unitary: Array) -> Iterator[Gate]:
    """Givens rotations of adjacent modes, after a layer of phases."""
    rest, rotations = np.array(unitary), []
    for column in range(len(rest)):
        below = np.flatnonzero(np.abs(rest[:, column]) > 1e-15)
        for row in range(below[-1], column, -1):
            upper, lower = rest[row - 1 : row + 1, column]
            rotation = np.array([[upper, -lower.conj()], [lower, upper.conj()]])
            rotation /= np.hypot(abs(upper), abs(lower))
            rest[row - 1 : row + 1] = rotation.conj().T @ rest[row - 1 : row + 1]
            rotations.append((row - 1, rotation))
    for site, phase in enumerate(rest.diagonal()):
        yield site, PAULI.conjugation(np.diag([1, phase.conj()]))
    for site, rotation in reversed(rotations):
        yield site, _mode_rotation(rotation)


def _onsite_gates(step: Step, kind: Site, n: int) -> list[Array]:
    if isinstance(step, Onsite):
        return [PAULI.conjugation(step.unitary)] * n
    if isinstance(step, TimeReversal):
        return [np.diag([1.0, -1, -1, -1] if not kind.fermionic else [1.0, 1, -1, 1])] * n
    # c -> c† keeps a_j = Z…Z X_j although it flips every Z, so X and Y take turns on fermions.
    flips = PAULI.basis[[1, 1]] if not kind.fermionic else PAULI.basis[[1, 2]]
    return [PAULI.conjugation(flips[site % 2]) for site in range(n)]


def merged_steps(symmetry: Symmetry) -> list[Step]:
    """The steps, with runs of permutations multiplied out."""
    steps: list[Step] = []
    for step in symmetry.steps:
        if steps and isinstance(step, Permutation) and isinstance(steps[-1], Permutation):
            steps[-1] = Permutation(tuple(step.images[site] for site in steps[-1].images))
        else:
            steps.append(step)
    return steps


def symmetry_bond(symmetry: Symmetry) -> int:
    """The bond dimension of the symmetry's MPO, without building it."""
    crossing = 0
    for step in merged_steps(symmetry):
        if isinstance(step, Permutation):
            crossing += gates.crossings(step.images)
        elif isinstance(step, Modes):
            cuts = range(1, len(step.unitary))
            blocks = (step.unitary[:cut, cut:] for cut in cuts)
            ranks = (np.linalg.matrix_rank(b[b.any(axis=1)], tol=1e-14) for b in blocks if b.any())
            crossing += 2 * int(max(ranks, default=0))
    return len(PAULI) ** crossing


def symmetry_mpo(symmetry: Symmetry, kind: Site, n: int) -> list[Array]:
    """The orthogonal matrix D of a symmetry, as an MPO."""
    layers = []
    for step in merged_steps(symmetry):
        if isinstance(step, Permutation):
            swaps = gates.adjacent_swaps(step.images)
            layers.append(gates.swap_circuit_mpo(_swap(kind), swaps, n, len(PAULI)))
        elif isinstance(step, Modes):
            layers.append(gates.circuit_mpo(_mode_gates(step.unitary), n, len(PAULI)))
        else:
            layers.append([gate[None, :, :, None] for gate in _onsite_gates(step, kind, n)])
    return reduce(mpo.product, reversed(layers)) if layers else mpo.identity(n, len(PAULI))


def symmetry_gates(symmetry: Symmetry, kind: Site, n: int) -> Iterator[Gate]:
    """The symmetry as a circuit, in order of application."""
    for step in merged_steps(symmetry):
        yield from _step_gates(step, kind, n)


def _step_gates(step: Step, kind: Site, n: int) -> Iterator[Gate]:
    if isinstance(step, Permutation):
        swap = _swap(kind)
        return ((site, swap) for site in gates.adjacent_swaps(step.images))
    if isinstance(step, Modes):
        return _mode_gates(step.unitary)
    return enumerate(_onsite_gates(step, kind, n))


def transformed(state: Chain, symmetry: Symmetry, kind: Site) -> list[Array]:
    """The image of a real operator MPS under a symmetry."""
    result = list(state)
    for step in merged_steps(symmetry):
        if isinstance(step, Permutation):
            result = permuted(result, step.images, kind)
        else:
            result = gates.apply_gates(result, _step_gates(step, kind, len(result)))
    return result


def permuted(state: Chain, images: Sequence[int], kind: Site) -> list[Array]:
    """An operator MPS with site i moved to `images[i]`."""
    if gates.crossings(images[::-1]) < gates.crossings(images):
        state, images = _reflected(state, kind), images[::-1]
    return gates.apply_gates(state, _step_gates(Permutation(tuple(images)), kind, len(state)))


def _reflected(state: Chain, kind: Site) -> list[Array]:
    if not kind.fermionic:
        return mirrored(state)
    # Reversing N fermions gives (-1)**(N(N-1)/2). On an even operator that is a quarter turn
    # about Z on every site; an odd one is also multiplied by i times the parity.
    turned = [PAULI.conjugation(np.diag([1, 1j])) @ tensor for tensor in mirrored(state)]
    flipped = [PAULI.conjugation(PAULI.basis[3]) @ tensor for tensor in turned]
    even, odd = mps.add(turned, flipped), mps.add(turned, mps.scaled(flipped, -1))
    times_z = PAULI.products[3]
    moved = mps.scaled([times_z @ tensor for tensor in mps.compress(odd)], 1j)
    total = mps.add(even, moved)
    return mps.scaled(mps.real_part(total) if _is_real(state) else total, 0.5)


def _is_real(state: Chain) -> bool:
    return not any(np.iscomplexobj(tensor) for tensor in state)
