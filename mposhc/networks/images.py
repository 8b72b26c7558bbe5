"""Norms ‖L x‖ of an MPS x under an MPO L. The expectation of LᵀL would lose half the digits.

The MPS L x has the bond of x times that of L. It is never stored: a sweep keeps only the triangular
factor R of its left part, and takes the next from a QR factorisation of

    ╭─ L ─
    R  │
    ╰─ x ─
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_left, mirrored
from mposhc.networks.mpo import LocalMPO
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked
from mposhc.support.graphs import independent_blocks
from mposhc.support.linalg import triangular_factor

# Rounding errors of rounding errors end as subnormal numbers, which make products ten times slower.
UNDERFLOW = 1e-150
SPLIT_WIDTH = 128  # finding the blocks of a narrower matrix takes as long as factorising it


def _apply(factor: Array, tensor: Array, site: Array) -> Array:
    """Extend the image (row, channel, bond) of a left basis by one site.

             │
    ╭─── tensor ─
    ─ factor │
    ╰──── site ──
    """
    rows, w, _ = factor.shape
    _, d, b = site.shape
    half = (factor.reshape(rows * w, -1) @ site.reshape(-1, d * b)).reshape(rows, w * d, b)
    image = tensor.transpose(1, 3, 0, 2).reshape(-1, w * d) @ half
    return image.reshape(rows * d, -1, b)


def _reduced(factor: Array) -> Array:
    rows = factor.reshape(len(factor), math.prod(factor.shape[1:]))
    triangle = _triangle_by_blocks(rows[rows.any(axis=1)])
    triangle[np.abs(triangle) < UNDERFLOW] = 0
    return triangle.reshape(-1, *factor.shape[1:])


def _triangle_by_blocks(matrix: Array) -> Array:
    """Conserved charges split a large image into blocks."""
    if (
        not SPLIT_WIDTH < matrix.shape[1] < len(matrix)
        or 2 * np.count_nonzero(matrix) > matrix.size
    ):
        return triangular_factor(matrix)
    parts = []
    for rows, columns in independent_blocks(matrix):
        parts.append(np.zeros((min(len(rows), len(columns)), matrix.shape[1])))
        parts[-1][:, columns] = triangular_factor(matrix[np.ix_(rows, columns)])
    return np.vstack(parts)


def _bond_factors(state: Chain, stop: int) -> list[Array]:
    factors = [np.ones((1, 1))]
    for site in state[:stop]:
        factors.append(
            triangular_factor(absorb_left(factors[-1], site).reshape(-1, site.shape[-1]))
        )
    return factors


def image_norms(state: Chain, operators: Sequence[LocalMPO]) -> Array:
    """‖L x‖ for each L, at a cost that follows the sites on which L acts."""
    n = len(state)
    left = _bond_factors(state, max((op.start for op in operators), default=0))
    right = _bond_factors(mirrored(state), n - min((op.stop for op in operators), default=n))
    norms = np.zeros(len(operators))
    for index, op in enumerate(operators):
        factor = left[op.start][:, None, :]
        for tensor, site in zip(op.tensors, state[op.start :], strict=False):
            factor = _apply(_reduced(factor), tensor, site)
            if not factor.any():
                break
        else:
            norms[index] = np.linalg.norm(factor[:, 0] @ right[n - op.stop].T)
    return norms


class RunningImage:
    """The image of an orthonormal left basis under many local operators, grown site by site.

    `ended` is a matrix R with ‖R x‖² = Σ ‖L x‖² over the operators that have ended so far.
    """

    def __init__(self, operators: Sequence[LocalMPO]) -> None:
        self.site = 0
        self.ended = np.zeros((0, 1))
        self._waiting = sorted(operators, key=lambda op: -op.start)
        self._open: list[tuple[LocalMPO, Array]] = []

    def _acting(self) -> list[tuple[LocalMPO, Array]]:
        while self._waiting and self._waiting[-1].start == self.site:
            self._open.append((self._waiting.pop(), np.eye(self.ended.shape[1])[:, None, :]))
        return self._open

    def gram(self, d: int) -> Array:
        """Σ LᵀL over the operators that end by this site, on (left basis) x (site)."""
        size = self.ended.shape[1]
        total = np.kron(self.ended.T @ self.ended, np.eye(d))
        for op, factor in self._acting():
            if op.stop == self.site + 1 and len(factor):
                w, last = factor.shape[1], op.tensors[-1][..., 0]
                flat = factor.reshape(len(factor), -1)
                left = (flat.T @ flat).reshape(w, size, w, size)
                right = np.einsum("wos,vot->wvst", last, last)
                term = np.tensordot(left, right, axes=((0, 2), (0, 1)))
                total += term.transpose(0, 2, 1, 3).reshape(total.shape)
        return total

    def absorb(self, site: Array) -> None:
        """Move on by one site, whose tensor is an isometry unless it is the last."""
        size = site.shape[-1]
        rows, still_open = [absorb_left(self.ended, site).reshape(-1, size)], []
        for op, factor in self._acting():
            if len(factor):
                image = _apply(factor, op.tensors[self.site - op.start], site)
                if op.stop == self.site + 1:
                    rows.append(image[:, 0])
                else:
                    still_open.append((op, _reduced(image)))
        self.ended = _reduced(np.vstack(rows))
        self._open = still_open
        self.site += 1


def weighted_image(
    block: Chain, operators: Iterable[tuple[LocalMPO, float]], check: Check = unchecked
) -> Array:
    """A matrix R, at least square, with ‖R x‖² = Σ strength ‖L x‖² on a left-orthogonal block."""
    image = RunningImage(
        [
            LocalMPO(op.start, mps.scaled(op.tensors, np.sqrt(strength)))
            for op, strength in operators
        ]
    )
    for tensor in block:
        check()
        image.absorb(tensor)
    size = block[-1].shape[-1]
    return np.vstack([image.ended, np.zeros((size, size))])
