"""Rayleigh-Ritz among states that were found one after another.

The sorted energies of orthonormal states do not bound the true ones from above, one by one. Those
of Ritz vectors do (Poincaré's separation theorem).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from mposhc.dmrg.automaton import Labels
from mposhc.dmrg.davidson import eigh
from mposhc.dmrg.labelled import joined, labelled_from_right
from mposhc.dmrg.task import Found, Task
from mposhc.networks import mps
from mposhc.networks.arrays import Array, Chain, mirrored, svd

# States are left as they are if no Ritz value exceeds its level by more than this, relatively
# and absolutely.
RELATIVE_SLACK, ABSOLUTE_SLACK = 1e-10, 1e-15
# A state that keeps less than this of its norm in the joint block is given up.
LEAST_NORM = 1e-3
# The time of one small product, in floating-point operations.
CALL_COST = 3e5


def cost(task: Task, found: Sequence[Found], running: Sequence[Array] = ()) -> float:
    """About how many operations `ritz_vectors` takes, with states of these bonds still to come."""
    profiles = [mps.bonds(f.state) for f in found if not f.settled] + list(running)
    origins = [f.origin for f in found if not f.settled] + [None] * len(running)
    joint: dict[object, Array] = {}
    for origin, bonds in zip(origins, profiles, strict=True):
        joint[origin] = np.maximum(joint.get(origin, 0), bonds)
    if len(joint) < 2:
        return 0.0
    channels = mps.bonds(task.mpo)
    pairs = len(profiles) * sum(
        8 * channels @ bonds**3.0 + task.n * CALL_COST for bonds in profiles
    )
    return float(pairs + (16 * channels + 100 * len(joint)) @ sum(joint.values()) ** 3.0)


def ritz_vectors(task: Task, found: Sequence[Found], labels: Labels, bond: int) -> list[Found]:
    """The same span, by states whose levels are Ritz values. Settled states stay as they are.

    Rotated states share their tensors, whose bond is at most 2√k times `bond` for k of them.
    """
    settled, others = [f for f in found if f.settled], [f for f in found if not f.settled]
    if len({f.origin for f in others}) < 2 or _bound_already(task, others):
        return list(found)
    limit = max(2 * bond * math.ceil(len(others) ** 0.5), 2 * len(others))
    together = joined([f.state for f in others], limit)
    projected = labelled_from_right(together, labels, limit, task.cutoff)
    assert projected is not None, "the states lie in the space"
    # From here on the chain is read from the right, so that the last tensor numbers the states.
    bases, first = projected
    block = [*(tensor for tensor, _ in bases), first[:, 0].T]
    block = _without_parts_along(block, [mirrored(f.state) for f in settled])
    basis, sizes, _ = svd(block[-1].reshape(-1, block[-1].shape[-1]))
    block[-1] = basis[:, sizes > LEAST_NORM].reshape(*block[-1].shape[:2], -1)
    levels, mix = eigh(task.hamiltonian.mirrored.matrix_elements(block, block))

    shared, origin, rotated = mirrored(block[:-1]), object(), []
    for level, column in zip(levels, mix.T, strict=True):
        state = [(block[-1] @ column).T[None].copy(), *shared]
        if task.trusts(level, mps.bonds(state)):
            rotated.append(task.at_level(state, level))
        elif alone := task.tidy(mps.left_orthogonalise(state), labels):
            rotated.append(task.measure(alone))
    return settled + [replace(f, origin=origin) for f in rotated]


def _bound_already(task: Task, found: Sequence[Found]) -> bool:
    matrix = np.diag([f.level for f in found])
    for (column, ket), (row, bra) in combinations(enumerate(found), 2):
        if bra.origin is not ket.origin:
            matrix[row, column] = task.hamiltonian.matrix_elements(bra.state, ket.state).item()
    levels = np.sort(matrix.diagonal())
    return bool((eigh(matrix)[0] <= levels * (1 + RELATIVE_SLACK) + ABSOLUTE_SLACK).all())


def _without_parts_along(block: list[Array], states: Sequence[Chain]) -> list[Array]:
    overlaps = [
        (state, row) for state in states if abs(row := mps.overlaps(state, block)).max() > 1e-11
    ]
    if not overlaps:
        return block
    coefficients = np.vstack([np.eye(block[-1].shape[-1]), *(-row for _, row in overlaps)])
    stacked = mps.stack([block, *(state for state, _ in overlaps)])
    return mps.left_orthogonalise(mps.combine(stacked, coefficients))
