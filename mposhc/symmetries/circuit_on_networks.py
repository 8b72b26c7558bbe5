"""A circuit as an MPS of letters, and the map x -> A x A† as a real MPO."""

from __future__ import annotations

import numpy as np

from mposhc.networks import dense, mpo, mps
from mposhc.networks.chains import Chain
from mposhc.networks.from_strings import mps_from_strings
from mposhc.operators.operator import OperatorMPS, site_of
from mposhc.operators.strings import without_identities
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.linalg import contract
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.stages import Gate, sizes_of

_ROUNDING = 4e-16  # of the largest entry


def circuit_tensors(circuit: Circuit, n: int, kind: Site, check: Check) -> list[Array]:
    """Left-orthogonal. A unitary keeps them so, and changes no bond beyond its own sites."""
    tensors = [np.eye(1, len(kind), dtype=complex)[:, :, None]] * n
    for gate in circuit.gates:
        check()
        start, stop = min(gate[1]), max(gate[1]) + 1
        part = product(_gate_tensors(gate, kind), tensors[start:stop], start, kind)
        left, right = len(part[0]), part[-1].shape[-1]
        if len(part) > 1:
            part[0] = part[0].reshape(1, -1, part[0].shape[-1])
            part[-1] = part[-1].reshape(len(part[-1]), -1, 1)
            part = mps.canonical(part)
            part[0] = part[0].reshape(left, len(kind), -1)
            part[-1] = part[-1].reshape(-1, len(kind), right)
        tensors[start:stop] = [cleaned(tensor, _ROUNDING) for tensor in part]
        check_bonds(part, start)
    return tensors


def check_bonds(tensors: Chain, start: int = 0) -> None:
    bonds = mps.bonds(tensors)
    limits.CIRCUIT_BOND.check(int(bonds.max()), site=start + int(bonds.argmax()) - 1)


def _gate_tensors(gate: Gate, kind: Site) -> list[Array]:
    (matrix, sites), order = gate, np.argsort(gate[1])
    values = matrix.reshape(2 * sizes_of(sites, kind))
    values = values.transpose([k + half for k in order for half in (len(sites), 0)])
    for member in map(kind.at, sorted(sites)):
        values = np.tensordot(values, member.basis / member.states, ((0, 1), (1, 2)))
    letters = np.argwhere(values := cleaned(values, _ROUNDING)).astype(np.uint8)
    places = np.tile(np.sort(sites) - min(sites), len(letters))
    words = without_identities(len(sites) * np.arange(len(letters) + 1), places, letters.ravel())
    width = max(sites) + 1 - min(sites)
    return mps_from_strings(
        words.offsets, words.sites, words.letters, values[values != 0], width, len(kind), _ROUNDING
    )


def product(first: Chain, second: Chain, start: int, kind: Site) -> list[Array]:
    """Of two operators on the sites from `start` on."""
    return [
        contract("apb,poq,cqd->acobd", a, kind.products_at(site), b).reshape(
            len(a) * len(b), len(kind), -1
        )
        for site, (a, b) in enumerate(zip(first, second, strict=True), start)
    ]


def sandwich_entries(operator: Chain) -> int:
    return sum(tensor.size**2 for tensor in operator)


def sandwich(operator: Chain, start: int, kind: Site) -> list[Array]:
    """x -> A x A† for A on the sites from `start` on."""
    limits.CIRCUIT_ENTRIES.check(sandwich_entries(operator))
    tensors = []
    for site, tensor in enumerate(operator, start):
        table = kind.products_at(site)
        both = contract("apb,pmi,moq,cqd->acoibd", tensor, table, table, tensor.conj())
        # Each bond carries a Hermitian matrix, which is held as its real plus imaginary part.
        real = (both.real + both.imag.swapaxes(0, 1)).reshape(
            len(tensor) ** 2, *table.shape[1:], -1
        )
        tensors.append(cleaned(real, _ROUNDING * np.abs(real).max()))
    return tensors


def unitarity_defect(op: OperatorMPS) -> float:
    """The norm of U†U - 1."""
    if not 0.5 < (norm := op.norm()) < 2:
        return abs(norm - 1)
    state, kind = mps.compress(mps.normalised(op.tensors)), site_of(op)
    bond = int(mps.bonds(state).max())
    if bond > limits.CIRCUIT_BOND.most:  # U†U has its square, so state vectors are smaller
        limits.UNITARY_AMPLITUDES.check(bond * kind.states_on(len(state)), bond=bond, n=len(state))
        return _defect_on_a_vector(mps.scaled(state, norm), kind.matrices)
    square = product([tensor.conj() for tensor in state], state, 0, kind)
    one = [np.eye(1, len(kind))[:, :, None]] * len(state)
    return mps.norm(mps.add(mps.scaled(square, norm**2), mps.scaled(one, -1)))


def _defect_on_a_vector(state: Chain, kind: Site) -> float:
    """For a random vector v of norm 1, the mean of ‖Av‖² is ‖A‖²."""
    unitary = [
        contract("apb,poi->aoib", tensor[:, : kind.letters_at(site)], kind.at(site).basis)
        for site, tensor in enumerate(state)
    ]
    adjoint = [tensor.conj() for tensor in mpo.transposed(unitary)]
    vector = np.random.default_rng(0).standard_normal((kind.states_on(len(state)), 1)) + 0j
    image = dense.apply_mpo(adjoint, dense.apply_mpo(unitary, vector))
    return float(np.linalg.norm(image - vector) / np.linalg.norm(vector))
