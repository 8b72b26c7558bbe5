"""Symmetries as real superoperators on the Pauli basis: as MPOs, and acting on an MPS."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from mposhc.errors import LimitError
from mposhc.networks import gates, mpo, mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.networks.gates import Gate
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support.arrays import Array
from mposhc.symmetries.steps import (
    Modes,
    Onsite,
    OnsiteCell,
    Permutation,
    Step,
    Steps,
    TimeReversal,
    period_of,
    unitary_at,
)


def _mode_rotation(u: Array) -> Array:
    """The gate that takes c_i to Σ_j u_ji c_j on two adjacent sites."""
    gate = np.diag([1, 0, 0, np.linalg.det(u)]).astype(complex)
    gate[1:3, 1:3] = u[::-1, ::-1]
    return PAULI.conjugation(gate.conj())


def _swap(kind: Site) -> Array:
    if kind.fermionic:
        return _mode_rotation(PAULI.basis[1]).round()
    if not kind.graded:
        return _exchange(len(kind))
    if kind.members:
        raise LimitError(
            'DMRG cannot move fermions past sites of another kind. Use method="exact".'
        )
    odd = np.asarray(kind.fermion_parity) < 0
    return kind.conjugation(_exchange(kind.states) * (1 - 2 * np.outer(odd, odd).ravel()))


def _exchange(d: int) -> Array:
    return np.eye(d * d)[np.arange(d * d).reshape(d, d).T.ravel()]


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


def onsite_gates(step: Step, kind: Site, n: int) -> list[Array]:
    """For each site, the matrix on its letters."""
    if kind.tabled or isinstance(step, Onsite | OnsiteCell):
        period = min(n, math.lcm(kind.period, period_of(step)))
        cell = [_gate(step, kind.matrices, site) for site in range(period)]
        return [cell[site % period] for site in range(n)]
    if isinstance(step, TimeReversal):
        return [np.diag([1.0, -1, -1, -1] if not kind.fermionic else [1.0, 1, -1, 1])] * n
    # c -> c† keeps a_j = Z…Z X_j although it flips every Z, so X and Y take turns on fermions.
    flips = PAULI.basis[[1, 1]] if not kind.fermionic else PAULI.basis[[1, 2]]
    return [PAULI.conjugation(flips[site % 2]) for site in range(n)]


def _gate(step: Step, kind: Site, site: int) -> Array:
    member, gate = kind.at(site), np.eye(len(kind))
    if isinstance(step, Onsite | OnsiteCell):
        unitary: Array | None = unitary_at(step, site)
    else:
        unitary = member.reversal if isinstance(step, TimeReversal) else member.flip
    unitary = np.eye(member.states) if unitary is None else unitary
    own = member.conjugation(unitary, antiunitary=isinstance(step, TimeReversal))
    gate[: len(own), : len(own)] = own
    return gate


def letter_signs(symmetry: Steps, kind: Site, n: int) -> Array | None:
    """(site, letter), if all that the symmetry does is to change their signs."""
    gates = np.eye(len(kind))[None]
    for step in symmetry.steps:
        if isinstance(step, Permutation | Modes) or kind.in_fermion_form:
            return None
        gates = np.array(onsite_gates(step, kind, n)) @ gates
    signs = np.broadcast_to(np.einsum("jss->js", gates), (n, len(kind)))
    return signs if np.allclose(np.abs(signs), 1, rtol=0, atol=1e-13) else None


def merged_steps(symmetry: Steps) -> list[Step]:
    """The steps, with runs of permutations multiplied out."""
    steps: list[Step] = []
    for step in symmetry.steps:
        if steps and isinstance(step, Permutation) and isinstance(steps[-1], Permutation):
            steps[-1] = Permutation(tuple(step.images[site] for site in steps[-1].images))
        else:
            steps.append(step)
    return steps


def symmetry_bond(symmetry: Steps, kind: Site = PAULI) -> int:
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
    return len(kind) ** crossing


def symmetry_mpo(symmetry: Steps, kind: Site, n: int) -> list[Array]:
    """The orthogonal matrix D of a symmetry, as an MPO."""
    layers = []
    for step in merged_steps(symmetry):
        if isinstance(step, Permutation):
            swaps = gates.adjacent_swaps(step.images)
            layers.append(gates.swap_circuit_mpo(_swap(kind), swaps, n, len(kind)))
        elif isinstance(step, Modes):
            layers.append(gates.circuit_mpo(_mode_gates(step.unitary), n, len(kind)))
        else:
            layers.append([gate[None, :, :, None] for gate in onsite_gates(step, kind, n)])
    return reduce(mpo.product, reversed(layers)) if layers else mpo.identity(n, len(kind))


def symmetry_gates(symmetry: Steps, kind: Site, n: int) -> Iterator[Gate]:
    """The symmetry as a circuit, in order of application."""
    for step in merged_steps(symmetry):
        yield from _step_gates(step, kind, n)


def _step_gates(step: Step, kind: Site, n: int) -> Iterator[Gate]:
    if isinstance(step, Permutation):
        swap = _swap(kind)
        return ((site, swap) for site in gates.adjacent_swaps(step.images))
    if isinstance(step, Modes):
        return _mode_gates(step.unitary)
    return enumerate(onsite_gates(step, kind, n))


def transformed(state: Chain, symmetry: Steps, kind: Site) -> list[Array]:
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
    if gates.crossings(images[::-1]) < gates.crossings(images) and not (
        kind.tabled and kind.graded
    ):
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
