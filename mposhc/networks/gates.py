"""Circuits of one- and two-site gates, applied to an MPS or multiplied into an MPO."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain, absorb_left, absorb_right
from mposhc.networks.dependence import independent_rows
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.graphs import most_across_a_cut
from mposhc.support.linalg import svd

Gate = tuple[int, Array]  # the first site, and a d x d or d² x d² matrix


def adjacent_swaps(images: Sequence[int]) -> Iterator[int]:
    """Swaps of sites (j, j + 1) that carry site i to `images[i]`, with no crossing undone."""
    targets = list(images)
    for site in range(1, len(targets)):
        while site and targets[site - 1] > targets[site]:
            site -= 1
            targets[site], targets[site + 1] = targets[site + 1], targets[site]
            yield site


def crossings(images: Sequence[int]) -> int:
    """The most sites that a permutation carries across one bond, counting both directions."""
    return most_across_a_cut(np.arange(len(images)), np.asarray(images), len(images))


def _act(gate: Array, left: Array, right: Array) -> Array:
    """A gate on the first physical index of two tensors, as a matrix across their bond.

       gate
      │    │
    ─ left ─ right ─
    """
    (a, d, *_), m = left.shape, right.shape[0]
    pair = (left.reshape(-1, m) @ right.reshape(m, -1)).reshape(a, d, -1, d, right[0, 0].size)
    acted = np.tensordot(gate.reshape(d, d, d, d), pair, axes=((2, 3), (1, 3)))
    return acted.transpose(2, 0, 3, 1, 4).reshape(-1, right[0].size)


def apply_gates(state: Chain, gates: Iterable[Gate]) -> list[Array]:
    """An MPS or MPO after orthogonal gates, exact to rounding. Its norm must be finite."""
    tensors = mps.compress(state)
    centre = 0
    for site, gate in gates:
        tensor = tensors[site]
        if len(gate) == tensor.shape[1]:
            tensors[site] = np.moveaxis(np.tensordot(gate, tensor, axes=(1, 1)), 0, 1)
            continue
        centre = _move_centre(tensors, centre, min(max(centre, site), site + 1))
        left, right = tensors[site], tensors[site + 1]
        limits.BOND_AFTER_GATES.check(min(left[..., 0].size, right[0].size), site=site)
        u, s, vt = svd(_act(gate, left, right))
        rank = max(1, int(np.count_nonzero(s > 10 * mps.ROUNDING * s[0])))
        tensors[site] = (u[:, :rank] * s[:rank]).reshape(*left.shape[:-1], rank)
        tensors[site + 1] = vt[:rank].reshape(rank, *right.shape[1:])
        centre = site
    return tensors


def _move_centre(tensors: list[Array], centre: int, target: int) -> int:
    for site in range(centre, target):
        q, r = np.linalg.qr(tensors[site].reshape(-1, tensors[site].shape[-1]))
        tensors[site] = q.reshape(*tensors[site].shape[:-1], -1)
        tensors[site + 1] = absorb_left(r, tensors[site + 1])
    for site in range(centre, target, -1):
        q, r = np.linalg.qr(tensors[site].reshape(len(tensors[site]), -1).T)
        tensors[site] = q.T.reshape(-1, *tensors[site].shape[1:])
        tensors[site - 1] = absorb_right(tensors[site - 1], r.T)
    return target


def circuit_mpo(gates: Iterable[Gate], n: int, d: int) -> list[Array]:
    """The MPO of a circuit of orthogonal gates."""
    scale = np.sqrt(d)  # the identity's norm, d**(n/2), would overflow
    unit = [tensor / scale for tensor in mpo.identity(n, d)]
    return [tensor * scale for tensor in apply_gates(unit, gates)]


def swap_circuit_mpo(gate: Array, swaps: Iterable[int], n: int, d: int) -> list[Array]:
    """The MPO of a signed permutation applied to pair after pair, kept exact and sparse."""
    tensors = mpo.identity(n, d)
    for site in swaps:
        left, right = tensors[site], tensors[site + 1]
        pair = _act(gate, left, right)
        kept, transfer = independent_rows(pair)
        tensors[site] = transfer.reshape(*left.shape[:-1], len(kept))
        tensors[site + 1] = pair[kept].reshape(len(kept), *right.shape[1:])
    return tensors
