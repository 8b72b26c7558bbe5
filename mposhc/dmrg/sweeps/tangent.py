"""A global step: Rayleigh-Ritz over the whole tangent space of an MPS.

An error that varies slowly along the chain costs little energy, and sweeps, which change one site
at a time, remove it only as a power of their number. Here all sites change together. A tangent
vector is Σ_j A…A X_j B…B, with A the state's left isometries, B its right ones, and each X_j
orthogonal to A_j.

Site tensors are indexed (left, letter, right). The tangent space is that of Haegeman, Lubich,
Oseledets, Vandereycken and Verstraete, Phys. Rev. B 94, 165116.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.sweeps import davidson
from mposhc.dmrg.sweeps.environments import Environments
from mposhc.mps_problem.labelled import density_matrix_basis, labelled_from_right
from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_left
from mposhc.networks.contractions import half_apply
from mposhc.support.arrays import Array

TANGENT_CUTOFF = 1e-28  # the tangent space needs all of the state


class _TangentSpace:
    """Only the sites within the `margins` vary, since the others have no freedom."""

    def __init__(
        self, directions: tuple[Environments, Environments], state: Chain, margins: tuple[int, int]
    ) -> None:
        forward, backward = directions
        self.backward = backward
        bond = max(len(tensor) for tensor in state) * max(map(len, forward.labels.fits))
        projected = labelled_from_right(state, forward.labels, bond, TANGENT_CUTOFF)
        assert projected is not None, "the state lies in the space"
        bases, (centre,) = projected
        self.right = [backward.edge]
        for basis, labels in bases:
            self.right.append(backward.extended(self.right[-1], basis, labels))
        self.right.reverse()  # so that left[j] and right[j] flank site j
        self.left = [forward.edge]
        first, stop = margins[0], len(state) - margins[1]
        for ahead in self.right[: stop - 1]:
            left, matrix = self.left[-1], centre.reshape(-1, centre.shape[-1])
            basis, labels = density_matrix_basis(
                matrix, forward.candidates(left), bond, TANGENT_CUTOFF
            )
            self.left.append(forward.extended(left, basis, labels))
            centre = absorb_left(basis.T @ matrix, ahead.tensor.swapaxes(0, 2))

        self._before = [environment.tensor for environment in self.left[1 : first + 1]]
        self._after = [
            environment.tensor.swapaxes(0, 2) for environment in self.right[stop - 1 : -1]
        ]
        self.left, self.right = self.left[first:], self.right[first:stop]
        self._matrices = forward.matrices[first:stop]
        self.flanks = list(zip(self.left, self.right, strict=True))
        self.masks = [forward.mask(left, right.labels) for left, right in self.flanks]
        self.offsets = np.cumsum([mask.size for mask in self.masks])
        self.a = [environment.tensor for environment in self.left[1:]]  # all sites but the last
        self.b = [
            np.ascontiguousarray(environment.tensor.swapaxes(0, 2))
            for environment in self.right[:-1]
        ]
        self._a_mirrored = [np.ascontiguousarray(a.swapaxes(0, 2)) for a in self.a]
        self._a_applied = [
            half_apply(left.env, step, a)
            for left, step, a in zip(self.left, self._matrices, self.a, strict=False)
        ]
        self.state = np.zeros(self.offsets[-1])
        self.state[-centre.size :] = centre.ravel() / np.linalg.norm(centre)

    def sites(self, vector: Array) -> list[Array]:
        parts = np.split(vector, self.offsets[:-1])
        shapes = [(len(left.labels), -1, len(right.labels)) for left, right in self.flanks]
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def project(self, parts: list[Array]) -> Array:
        """The tangent vector nearest to these site tensors."""
        parts = [p.reshape(mask.shape) * mask for p, mask in zip(parts, self.masks, strict=True)]
        for part, a in zip(parts, self.a, strict=False):
            isometry = a.reshape(len(part), -1)
            part -= isometry @ (isometry.T @ part)
        return np.concatenate([part.ravel() for part in parts])

    def apply(self, vector: Array) -> Array:
        """H on a tangent vector. `mixed` holds the terms whose X_j has been passed already."""
        x, images = self.sites(vector), []
        mixed: Array = np.zeros(0)
        for j, (left, right) in enumerate(self.flanks):
            passed = [(mixed, self.b[j - 1])] if j else []
            half = half_apply(left.env, self._matrices[j], x[j], *passed)
            images.append(half @ right.env.reshape(len(right.env), -1).T)
            if j < len(self.a):
                mixed = self.a[j].reshape(len(half), -1).T @ half
                mixed = mixed.reshape(len(mixed), -1, len(right.labels))
        for j in range(len(x) - 1, 0, -1):
            right = self.right[j]
            passed = [(mixed, self._a_mirrored[j])] if j < len(self.a) else []
            step = self.backward.matrices[right.depth]
            half = half_apply(right.env, step, x[j].swapaxes(0, 2), *passed)
            mixed = self.right[j - 1].tensor.reshape(len(half), -1).T @ half
            images[j - 1] += self._a_applied[j - 1] @ mixed.T
            mixed = mixed.reshape(len(mixed), -1, len(x[j]))
        return self.project(images)

    def to_mps(self, vector: Array) -> list[Array]:
        """A tangent vector as an MPS of twice the bond."""
        x = self.sites(vector)
        tensors = []
        for j, tensor in enumerate(x):
            if j:
                tensor = np.concatenate([tensor, self.b[j - 1]])
            if j < len(self.a):
                waiting = np.zeros((len(tensor), *self.a[j].shape[1:]))
                waiting[: len(self.a[j])] = self.a[j]
                tensor = np.concatenate([waiting, tensor], axis=2)
            tensors.append(tensor)
        return mps.left_orthogonalise([*self._before, *tensors, *self._after])


def tangent_step(
    directions: tuple[Environments, Environments],
    state: Chain,
    margins: tuple[int, int],
    penalty: float,
    iterations: int,
    check: Callable[[], None],
) -> list[Array]:
    """The lowest state in the tangent space of a left-orthogonal one."""
    space, forward = _TangentSpace(directions, state, margins), directions[0]
    images = [forward.locked_images(left, right) for left, right in space.flanks]
    locked = np.array([space.project(list(parts)) for parts in zip(*images, strict=True)])
    locked = locked.reshape(-1, len(space.state))
    weighted = forward.weighted(locked, penalty)
    diagonal = np.concatenate([forward.diagonal(*flank).ravel() for flank in space.flanks])
    inverse = davidson.inverse_diagonal(diagonal)

    def apply(rows: Array) -> Array:
        check()
        return space.apply(rows[0]) + (rows @ locked.T) @ weighted

    def precondition(rows: Array) -> Array:
        return space.project(space.sites(rows[0] * inverse))[None]

    _, (vector,) = davidson.lowest(
        apply,
        precondition,
        space.state[None],
        iterations,
        settings.TANGENT_REDUCTION,
        max_blocks=settings.TANGENT_ITERATIONS + 1,
    )
    return space.to_mps(vector)
