"""Rayleigh-Ritz among states that were found one after another.

The sorted energies of orthonormal states do not bound the true ones from above, one by one. Those
of Ritz vectors do (Poincaré's separation theorem).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from mposhc.dmrg.hamiltonian import NOISE, ORTHOGONAL, RESIDUAL_BUDGET, Found, Task
from mposhc.dmrg.log import END_GRACE
from mposhc.dmrg.sectors.automaton import Labels
from mposhc.dmrg.sectors.labelled import LEAST_BATCH, joined, labelled_from_right
from mposhc.networks import mps
from mposhc.networks.chains import Chain, mirrored
from mposhc.support.arrays import Array
from mposhc.support.linalg import eigh, svd

# States are left as they are if no Ritz value exceeds its level by more than this, relatively
# and absolutely.
RELATIVE_SLACK, ABSOLUTE_SLACK = 1e-10, 1e-15
# A direction in which the states, each of norm 1, have less norm than this is given up.
LEAST_NORM = 1e-3
# Of a state in the joint block. A smaller one would lose its last digits to rounding.
LEAST_WEIGHT = 1e-3
# In floating-point operations: one small product, and compressing a site over its bond cubed.
CALL_COST, COMPRESSION_COST = 5e5, 100


def least_cost(task: Task, profiles: Sequence[Array]) -> float:
    """About how many operations `ritz_vectors` takes in a hurry, for states of these bonds."""
    return _cost(task, profiles, _least_bond(profiles))


def _least_bond(profiles: Sequence[Array]) -> int:
    return max(int(np.max(profiles)), 2 * len(profiles))


def _cost(task: Task, profiles: Sequence[Array], bond: int) -> float:
    channels, total = task.hamiltonian.bonds, np.sum(profiles, axis=0)
    pairs = len(profiles) * sum(8 * channels @ each**3.0 + task.n * CALL_COST for each in profiles)
    batch = max(bond, LEAST_BATCH)
    joining = (
        COMPRESSION_COST * math.ceil(total.max() / batch) * np.minimum(total, bond + batch) ** 3.0
    )
    return float(pairs + joining.sum() + 16 * channels @ np.minimum(total, bond) ** 3.0)


def ritz_vectors(task: Task, found: Sequence[Found], labels: Labels, bond: int) -> list[Found]:
    """The same span, by orthonormal states whose levels are Ritz values. Final ones stay.

    Rotated states share their tensors. For k of them the bond is at most 2√k times `bond`, and
    less if time is short: a cut span has higher Ritz values, which are bounds all the same.
    """
    final, others = [f for f in found if f.final], [f for f in found if not f.final]
    if not others or _are_ritz_vectors(task, others, final):
        return list(found)
    profiles = [mps.bonds(f.state) for f in others]
    least = _least_bond(profiles)
    limit = max(least, 2 * bond * math.ceil(len(others) ** 0.5))
    while limit > least and not task.log.clock.fits(_cost(task, profiles, limit), END_GRACE):
        limit = max(least, 3 * limit // 4)

    # Weights of 1/level make a cut hurt every level by the same fraction.
    weights = np.array([max(f.level, NOISE) ** -0.5 for f in others])
    weights = np.maximum(weights / weights.max(), LEAST_WEIGHT)
    together = joined([mps.scaled(f.state, w) for f, w in zip(others, weights, strict=True)], limit)
    projected = labelled_from_right(together, labels, limit, task.cutoff * weights.min() ** 2)
    assert projected is not None, "the states lie in the space"
    # From here on the chain is read from the right, so that the last tensor numbers the states.
    bases, first = projected
    block = [*(tensor for tensor, _ in bases), first[:, 0].T / weights]
    block = _without_parts_along(block, [mirrored(f.state) for f in final])
    basis, sizes, _ = svd(block[-1].reshape(-1, block[-1].shape[-1]))
    block[-1] = basis[:, sizes > LEAST_NORM].reshape(*block[-1].shape[:2], -1)
    return final + _diagonalised(task, block) if block[-1].size else final


def _diagonalised(task: Task, block: Chain) -> list[Found]:
    """The Ritz vectors of an orthonormal block that is read from the right, in chain order."""
    levels, mix = eigh(task.hamiltonian.mirrored.matrix_elements(block, block))
    task.require_positive(levels)
    shared, origin, found = mirrored(block[:-1]), object(), []
    affordable = len(levels) * task.residual_cost(mps.bonds(block)[::-1]) <= RESIDUAL_BUDGET
    for level, column in zip(levels, mix.T, strict=True):
        state = [(block[-1] @ column).T[None].copy(), *shared]
        precise = affordable or task.reweighted or level < NOISE
        found.append(task.measure(state) if precise else task.at_level(state, level))
    return [replace(f, origin=origin) for f in found]


def _are_ritz_vectors(task: Task, found: Sequence[Found], final: Sequence[Found]) -> bool:
    pairs = (*product(final, found), *combinations(found, 2))
    apart = ((a, b) for a, b in pairs if a.origin is not b.origin)
    if any(abs(mps.inner(a.state, b.state)) > 10 * ORTHOGONAL for a, b in apart):
        return False
    if len({f.origin for f in found}) == 1:
        return True
    matrix = np.diag([f.level for f in found])
    for (column, ket), (row, bra) in combinations(enumerate(found), 2):
        matrix[row, column] = task.hamiltonian.matrix_elements(bra.state, ket.state).item()
    levels = np.sort(matrix.diagonal())
    return bool((eigh(matrix)[0] <= levels * (1 + RELATIVE_SLACK) + ABSOLUTE_SLACK).all())


def _without_parts_along(block: list[Array], states: Sequence[Chain]) -> list[Array]:
    rows = [(state, mps.overlaps(state, block)) for state in states]
    rows = [(state, row) for state, row in rows if np.abs(row).max() > ORTHOGONAL]
    if not rows:
        return block
    coefficients = np.vstack([np.eye(block[-1].shape[-1]), *(-row for _, row in rows)])
    stacked = mps.stack([block, *(state for state, _ in rows)])
    return mps.left_orthogonalise(mps.combine(stacked, coefficients))
