"""The eigenproblem of one site in a sweep: the lowest C of H + p Σ |v⟩⟨v|.

H is the site's effective Hamiltonian. Each v is a lower state, *locked*, as this site sees it, and
the penalty p lifts it out of the way. Centres C are indexed (left, letter, right). Entries whose
labels make no string of the space are masked. The preconditioner is the inverse of the diagonal.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.sweeps import davidson, lanczos
from mposhc.dmrg.sweeps.dense_site import penalised
from mposhc.dmrg.sweeps.environments import Environment, Environments
from mposhc.mps_problem.labelled import label_groups
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.linalg import eigh

LOCAL_REDUCTION = 1e-3  # of the energy that a local step can gain; the next site undoes more


class LocalProblem:
    def __init__(
        self, forward: Environments, left: Environment, right: Environment, penalty: float
    ) -> None:
        self._site = site = forward.effective_hamiltonian(left, right)
        self._mask = site.pack(forward.mask(left, right.labels).ravel())
        diagonal = site.pack(forward.diagonal(left, right).ravel())
        locked = weighted = np.zeros((0, len(diagonal)))
        if forward.locked:
            locked = site.pack(forward.locked_images(left, right)) * self._mask
            weighted = forward.weighted(locked, penalty)
            diagonal = diagonal + (locked * weighted).sum(axis=0)
        self._inverse = self._mask * davidson.inverse_diagonal(diagonal)
        self._apply = partial(penalised, site, locked, weighted)
        self._recur = site.recurrence(locked, weighted)

    def improved(self, centre: Array, iterations: int) -> tuple[float, Array]:
        """The energy and the centre after so many cheap steps."""
        vector = self._site.pack(centre.ravel())
        energy, vector = lanczos.improve(
            self._apply, self._recur, self._inverse, vector, iterations
        )
        return energy, self._site.unpack(vector[None]).reshape(centre.shape)

    def lowest(self, centres: Array, check: Check) -> tuple[Array, Array]:
        """The lowest energies and centres, as many as the given ones span."""
        rows = self._site.pack(centres.reshape(len(centres), -1))
        energies, rows = davidson.lowest(
            lambda vectors: np.array([self._apply(vector) for vector in vectors]) * self._mask,
            lambda residuals: residuals * self._inverse,
            davidson.orthonormal_rows(rows, rows[:0]),
            settings.TIGHT,
            LOCAL_REDUCTION,
            check=check,
        )
        return energies, self._site.unpack(rows).reshape(-1, *centres.shape[1:])


def diagonalised(
    forward: Environments, left: Environment, basis: Array, labels: Array, ahead: Environment
) -> Environment:
    """The next environment, in the basis in which its mean-field Hamiltonian is diagonal.

    The diagonal preconditioner is then a Kronecker sum of the two sides.
    """
    size = len(labels)
    env = forward.next_env(left, basis.reshape(len(left.labels), -1, size), labels)
    mean_field = np.einsum("awa->w", ahead.env) @ env
    basis = basis.copy()
    for _, rows in label_groups(labels):
        if len(rows) > 1:
            run = slice(rows[0], rows[-1] + 1)
            rotation = eigh(mean_field[run, run])[1]
            basis[:, run] = basis[:, run] @ rotation
            env[run] = (rotation.T @ env[run].reshape(len(rows), -1)).reshape(len(rows), -1, size)
            kets = env.reshape(-1, size)[:, run]
            kets[...] = kets @ rotation
    return forward.extended(left, basis, labels, env)
