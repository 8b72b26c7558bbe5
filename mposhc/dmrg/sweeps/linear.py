"""Two-site sweeps for the linear problem (𝓗 + shift) x = b, within a space.

They minimise f = x·(𝓗 + shift) x - 2 x·b. On two sites at a time that is a small positive system,
for conjugate gradients. Bond vectors carry labels as in `mps_problem.labelled`, so x never leaves
the space, and b is projected on it along the way. Free places on a bond go to the parts of 𝓗 x and
of b (White's correction), since 𝓗 may lead further than two sites in one step.

    ╭─      │     │     ─╮         ╭─   │   │   ─╮
    left ─ mpo ─ mpo ─ right   =   left ─ b ─ b ─ right
    ╰────── two sites ───╯
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from mposhc.mps_problem.labelled import density_matrix_basis, labelled_from_right
from mposhc.networks import contractions, mps
from mposhc.networks.automaton import DEAD, Labels
from mposhc.networks.chains import Chain, absorb_left, absorb_right, mirrored
from mposhc.networks.mpo import PreparedMPO
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, OutOfTime
from mposhc.support.linalg import triangular_factor

_FIRST_BOND, _MOST_SWEEPS = 8, 60
_CUTOFF = 1e-22  # of a Schmidt weight, for x of norm 1
_STEPS, _COLD_STEPS, _RESIDUAL = 20, 150, 1e-10  # of conjugate gradients
_CORRECTION, _HARMLESS = 1e-6, 1e-11  # its amplitude, and a weight whose loss does not count
_ROUNDING = 1e-14  # of b
_GROW_BELOW, _STALL_FULL, _STALL = 1e-3, 1e-5, 1e-11  # the relative fall of f in a sweep


class Solved(NamedTuple):
    """The `state` is empty if it is zero. A `full` bond may have held it back."""

    state: Chain
    stalled: bool
    full: bool


class _Edge(NamedTuple):
    """All that lies to one side of a bond: 𝓗, the overlap with b, the labels, and its last site."""

    env: Array
    source: Array
    labels: Array
    tensor: Array


class _Direction:
    """The chain as it is read from one end, and the edges that have been built from there."""

    def __init__(self, mpo: PreparedMPO, source: Chain, labels: Labels) -> None:
        self.mpo, self.source, self.labels = mpo, source, labels
        self.edges = [_Edge(np.ones((1, 1, 1)), np.ones((1, 1)), np.zeros(1, int), np.zeros(0))]

    def add(self, tensor: Array, labels: Array) -> None:
        last, site = self.edges[-1], len(self.edges) - 1
        env = contractions.extend(last.env, self.mpo.matrices[site], tensor)
        source = tensor.reshape(-1, len(labels)).T @ self.open_source()
        self.edges.append(_Edge(env, source, labels, tensor))

    def open_source(self) -> Array:
        """b up to the next site: (bond·letter, b's bond)."""
        half = absorb_left(self.edges[-1].source, self.source[len(self.edges) - 1])
        return half.reshape(-1, half.shape[-1])

    def candidates(self) -> Array:
        return self.labels.rightward.transitions[len(self.edges) - 1][self.edges[-1].labels].ravel()


def solve_linear(
    mpo: Chain,
    shift: float,
    source: Chain,
    labels: Labels,
    max_bond: int,
    check: Check,
    report: Callable[[str], None],
) -> Solved:
    """For a `source` b of norm 1, on two sites or more. If time runs out, x is the last one."""
    start = labelled_from_right(
        mps.left_orthogonalise(source), labels, min(_FIRST_BOND, max_bond), _CUTOFF
    )
    if start is None:
        return Solved([], True, False)
    sweeper = _Sweeper(PreparedMPO(mpo), shift, source, labels, *start)
    bond, before = min(_FIRST_BOND, max_bond), 0.0
    with suppress(OutOfTime):
        for _ in range(_MOST_SWEEPS):
            value = sweeper.sweep(bond, check)
            report(f"bond {sweeper.bond}")
            fall, full = (before - value) / (abs(value) or 1), sweeper.full
            before = value
            if full and bond < max_bond:
                bond = min(2 * bond, max_bond) if fall < _GROW_BELOW else bond
            elif fall <= (_STALL_FULL if full else _STALL):
                if not (shift or full):
                    sweeper.sweep(bond, check, cold=True)
                return Solved(sweeper.state(), True, full)
    return Solved(sweeper.state(), False, sweeper.full)


class _Sweeper:
    """x is the tensors of the `_near` edges, the `_centre`, and those of the `_far` ones."""

    def __init__(
        self,
        mpo: PreparedMPO,
        shift: float,
        source: Chain,
        labels: Labels,
        bases: list[tuple[Array, Array]],
        first: Array,
    ) -> None:
        self._near = self._forward = _Direction(mpo, source, labels)
        self._far = _Direction(mpo.mirrored, mirrored(source), labels.mirrored())
        self._shift, self._centre = shift, 0 * first[0]
        self.full = False  # whether the bond has held back a step of this sweep
        for tensor, own in bases:
            self._far.add(tensor, own)

    @property
    def bond(self) -> int:
        return max(len(edge.labels) for edge in (*self._near.edges, *self._far.edges))

    def state(self) -> Chain:
        if not self._centre.any():
            return []
        near, far = ([edge.tensor for edge in side.edges[1:]] for side in (self._near, self._far))
        tensors = [*near, self._centre, *mirrored(far)]
        return tensors if self._near is self._forward else mirrored(tensors)

    def sweep(self, bond: int, check: Check, cold: bool = False) -> float:
        """There and back. Where each step starts `cold` from 0, it gives x the least norm."""
        self.full = False
        for _ in range(2):
            while len(self._far.edges) > 1:
                check()
                value = self._step(bond, cold)
            self._near, self._far, self._centre = self._far, self._near, self._centre.T
        return value

    def _step(self, bond: int, cold: bool) -> float:
        near, far, site = self._near, self._far, len(self._near.edges) - 1
        following = far.edges.pop().tensor  # (outer bond, letter, inner bond)
        left, right = near.edges[-1].env, far.edges[-1].env
        (a, d, _), b = self._centre.shape, len(right)
        rows, columns = near.candidates(), far.candidates().reshape(b, d).T.ravel()
        allowed = (
            near.labels.fits[site + 1][rows[:, None], columns]
            & (rows[:, None] != DEAD)
            & (columns != DEAD)
        )
        first, second = near.mpo.matrices[site : site + 2]

        def apply(x: Array) -> Array:
            one = first.times((left.reshape(-1, a) @ x.reshape(a, -1)).reshape(a, -1, d * b))
            two = second.times(one.reshape(a * d, -1, b)).reshape(a * d * d, -1)
            return (two @ right.reshape(b, -1).T).ravel() * allowed.ravel() + self._shift * x

        after = far.open_source().reshape(b, d, -1).T.reshape(-1, d * b)
        source = (near.open_source() @ after * allowed).ravel()
        x = absorb_right(self._centre, following.T.reshape(-1, d * b)).ravel() * allowed.ravel()
        x = _improved(apply, source, x, cold)
        block, norm = x.reshape(a * d, -1), np.linalg.norm(x)
        pinned = near.labels.rightward.uniform[site + 1]
        pushed = contractions.half_apply(left, first, block.reshape(a, d, -1))
        parts = triangular_factor(pushed.T).T, near.open_source()
        further = _CORRECTION * np.hstack([part / (np.linalg.norm(part) or 1) for part in parts])
        unit = block / norm if norm else allowed / allowed.sum() ** 0.5
        basis, labels = density_matrix_basis(unit, rows, bond, _CUTOFF, pinned, further)
        inside = basis.T @ unit
        lost, weights = np.square(unit - basis @ inside).sum(), np.square(inside).sum(axis=1)
        # With no room for a correction, x can be stuck although nothing is cut off.
        crowded = len(labels) >= bond and np.sum(weights <= _HARMLESS) <= pinned.sum()
        self.full |= bool(norm and (lost > _HARMLESS or crowded))
        near.add(basis.reshape(a, d, -1), labels)
        self._centre = (basis.T @ block).reshape(-1, d, b)
        return float(x @ (apply(x) - 2 * source))


def _improved(apply: Callable[[Array], Array], source: Array, x: Array, cold: bool) -> Array:
    operator = LinearOperator((len(x),) * 2, apply, dtype=float)
    limits = {"rtol": _RESIDUAL, "atol": _ROUNDING}
    if cold and not (fresh := cg(operator, source, maxiter=_COLD_STEPS, **limits))[1]:
        return fresh[0]
    return cg(operator, source, x, maxiter=_STEPS, **limits)[0]
