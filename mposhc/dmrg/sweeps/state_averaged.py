"""State-averaged sweeps: several states that share all tensors but the centre.

Among many slow operators, one state alone creeps, since no change on one site mixes it with the
others. Shared bases hold the left and right parts of all of them, and then one site can:

    A ─ A ─ C_k ─ B ─ B
    │   │    │    │   │

Each step finds the lowest k centres, indexed (state, left, letter, right), and takes the next A
from the sum of their density matrices (White, Phys. Rev. B 48, 10345). The bond is about the sum
of the states' own, so this is for states that need little.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.sweeps.environments import Environments
from mposhc.dmrg.sweeps.local_problem import LocalProblem, diagonalised
from mposhc.dmrg.sweeps.sweeper import negligible_weight
from mposhc.mps_problem.labelled import density_matrix_basis, labelled_from_right
from mposhc.networks.chains import Chain, mirrored
from mposhc.support.arrays import Array
from mposhc.support.clock import Check


def sweeps_together(
    forward: Environments, block: Chain, bond: int, check: Check
) -> Iterator[tuple[Array, list[Chain]]]:
    """From a left-orthogonal block, the energies and the states after each sweep there and back."""
    backward = forward.mirrored()
    projected = labelled_from_right(block, forward.labels, bond, settings.ROUNDING_WEIGHT)
    assert projected is not None, "the states lie in the space"
    bases, centres = projected
    left, right = [forward.edge], [backward.edge]
    for basis, labels in bases:
        right.append(backward.extended(right[-1], basis, labels))
    while True:
        for _ in range(2):
            while True:
                check()
                local = LocalProblem(forward, left[-1], right[-1], penalty=1.0)
                energies, centres = local.lowest(centres, check)
                if len(right) == 1:
                    break
                ahead, near, (k, _, d, m) = right.pop(), left[-1], centres.shape
                columns = centres.reshape(k, -1, m).swapaxes(0, 1).reshape(-1, k * m)
                pinned = forward.labels.rightward.uniform[near.depth + 1]
                basis, labels = density_matrix_basis(
                    columns, forward.candidates(near), bond, negligible_weight(energies[0]), pinned
                )
                left.append(diagonalised(forward, near, basis, labels, ahead))
                isometry = left[-1].tensor.reshape(-1, len(labels))
                moved = isometry.T @ centres.reshape(k, -1, m) @ ahead.tensor.reshape(-1, m).T
                centres = moved.reshape(k, len(labels), -1, d).swapaxes(2, 3)
            forward, backward, left, right = backward, forward, right, left
            centres = centres.swapaxes(1, 3)
        shared = mirrored([environment.tensor for environment in right[1:]])
        yield np.abs(energies), [[centre, *shared] for centre in centres]
