"""The couplings g at which H + g V gains a conserved operator.

With H and V at norm 1, write L(φ) = cos φ L_H + sin φ L_V, so that g = ∞ is a point like any other.
Each block of L is treated alone. Its k null vectors at a generic φ₀ are removed by k random rows,
and a special φ, with more than k, still leaves one. Then L(φ₀) x = -t L'(φ₀) x is an eigenproblem
for t = tan(φ - φ₀). Most of its roots are spurious. The others are refined on L, and confirmed by
`solve`.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.constraints.brackets import traceless_norm
from mposhc.errors import IncompleteWarning, InputError
from mposhc.exact.size_estimates import check_listing
from mposhc.operators.actions import added
from mposhc.operators.strings import Strings
from mposhc.physics.gauge_potentials import problem_of
from mposhc.problem.problem import Problem
from mposhc.solver.progress import step_reporter
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.spaces.space import Space, basis_of
from mposhc.support import limits
from mposhc.support.arrays import Array, real_if_possible
from mposhc.support.graphs import column_blocks, members_of

_GENERIC = (0.3718281828, 1.1415926535, 2.2360679775)  # angles that no model singles out
_NULL = 1e-13  # an eigenvalue of LᵀL, over the largest
_CANDIDATE = 1e-2  # the imaginary part of a root that is worth refining; squared, its residual
_STEPS, _SAME_ANGLE, _EXACT = 60, 1e-6, 1e-12
_NEAR = 0.2  # an angle, within which two roots may be one


def special_points(
    H: Any, V: Any, space: Space, *, progress: bool | None = None
) -> list[tuple[float, Result]]:
    """Each real g at which H + gV has more null operators in the space than at a generic g.

    They come as ascending `(g, result)`, where `result` is the `solve` that confirms the point. V
    alone is `g = inf`. The space is listed, and each of its blocks is diagonalised.

    >>> import mposhc as shc
    >>> H, V = shc.repeated("X0 X1 + Y0 Y1"), shc.repeated("Z0 Z1")
    >>> [(round(g, 9), r.nullity) for g, r in special_points(H, V, shc.Space.infinite(1))]
    [(1.0, 3)]
    """
    problems = problem_of(H, space), problem_of(V, space, "V")
    ends: list[Any] = [problem.commute[0] for problem in problems]
    if not all(norms := [traceless_norm(op) for op in ends]):
        raise InputError("H and V must each hold more than a constant.")
    check_listing(problems[0])

    def solved(angle: float) -> tuple[float, Result]:
        g = math.inf if abs(math.cos(angle)) < _EXACT else math.tan(angle) * norms[0] / norms[1]
        g = 0.0 if abs(math.sin(angle)) < _EXACT else float(f"{g:.14g}")
        model = ends[1] if g == math.inf else ends[0] + g * ends[1]
        model = (
            0 * model if traceless_norm(model) < _EXACT * norms[0] else model
        )  # V is H's multiple
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IncompleteWarning)
            return g, solve(Problem(space, commute=[model]), method="exact", progress=False)

    with step_reporter(progress, "Special points") as report:
        first, second = (
            matrix / norm for matrix, norm in zip(_pencil(problems), norms, strict=True)
        )
        blocks = members_of(column_blocks(sp.csr_array(abs(first) + abs(second))))
        limits.PENCIL_BLOCK.check(max(map(len, blocks), default=0))
        roots, generic = [(math.inf, 0.0), (math.inf, math.pi / 2)], 0
        for index, members in enumerate(blocks):
            report(f"block {index + 1:,} of {len(blocks):,}")
            pencil = _Pencil(first[:, members], second[:, members])
            roots, generic = roots + list(pencil.roots()), generic + pencil.nullity
        candidates: dict[float, tuple[float, Result]] = {}
        for angle in _distinct([angle for _, angle in sorted(roots, reverse=True)]):
            report(f"confirming root {len(candidates) + 1}")
            candidates[angle] = solved(angle)
        # Round a root of high order, operators stay null to within tol for some way, and rounding
        # scatters roots there. Those are joined to the true one by couplings that all look special.
        kept: list[float] = []
        for angle in sorted(candidates, key=lambda own: _merit(candidates[own][1])):
            gaps = (math.remainder(other - angle, math.pi) for other in kept)
            between = (solved(angle + _GENERIC[0] * gap)[1] for gap in gaps if abs(gap) < _NEAR)
            if candidates[angle][1].nullity > generic and all(
                r.nullity <= generic for r in between
            ):
                kept.append(angle)
    if any(not result.complete and result.nullity <= generic for _, result in candidates.values()):
        warnings.warn("A count was not proved, so a point may be missing.", IncompleteWarning, 2)
    return sorted((candidates[angle] for angle in kept), key=lambda point: point[0])


def _merit(result: Result) -> tuple[int, float]:
    return -result.nullity, float(result.energies.sum())


def _pencil(problems: tuple[Problem, Problem]) -> list[sp.csc_array]:
    """L_H and L_V, with the same rows."""
    basis, geometry = basis_of(problems[0].space), problems[0].space.geometry
    parts = [
        added(geometry.images(p.constraints[0], basis.strings), len(basis.strings))
        for p in problems
    ]
    table, rows = Strings.concatenate([table for table, _ in parts]).unique()
    matrices = []
    for own, (_, matrix) in zip(np.split(rows, [len(parts[0][0])]), parts, strict=True):
        entries = basis.restrict(matrix).tocoo()
        values = entries.data if geometry.is_complex else entries.data.real
        values = real_if_possible(values * (np.abs(values) > _NULL * np.abs(values).max(initial=0)))
        matrices.append(
            sp.csc_array((values, (own[entries.row], entries.col)), (len(table), len(basis)))
        )
        matrices[-1].eliminate_zeros()
    return matrices


def _distinct(angles: list[float]) -> Iterator[float]:
    seen: list[float] = []
    for angle in angles:
        if all(abs(math.sin(angle - other)) > _SAME_ANGLE for other in seen):
            seen.append(angle)
            yield angle


class _Pencil:
    """One block. `nullity` is that at a generic angle."""

    def __init__(self, first: sp.csc_array, second: sp.csc_array) -> None:
        rows = np.union1d(first.indices, second.indices)
        self._ends = sp.csr_array(first)[rows], sp.csr_array(second)[rows]
        spectra = [np.linalg.eigvalsh(self._gram(self._at(angle))) for angle in _GENERIC]
        self._scale = max(values[-1] for values in spectra) ** 0.5 or 1.0
        counts = [int(np.count_nonzero(values <= _NULL * self._scale**2)) for values in spectra]
        self.nullity, size = min(counts), first.shape[1]
        gaps = [np.append(values, np.inf)[self.nullity] for values in spectra]
        self._base = _GENERIC[int(np.argmax(gaps))]
        extra = np.random.default_rng(0).standard_normal((self.nullity, size))
        self._extra = extra * self._scale / size**0.5

    def _at(self, angle: float) -> sp.csr_array:
        return math.cos(angle) * self._ends[0] + math.sin(angle) * self._ends[1]

    @staticmethod
    def _gram(matrix: sp.csr_array, other: sp.csr_array | None = None) -> Array:
        return (matrix.conj().T @ (matrix if other is None else other)).toarray()

    def roots(self) -> Iterator[tuple[float, float]]:
        """Each angle after its sharpness, which is tiny where rounding moves it far."""
        if self.nullity == self._extra.shape[1]:
            return
        here, slope = self._at(self._base), self._at(self._base + math.pi / 2)
        gram = self._gram(here) + self._extra.T @ self._extra
        values, left, vectors = scipy.linalg.eig(
            np.linalg.solve(gram, self._gram(here, slope)), left=True
        )
        sharpness = np.abs(np.sum(left.conj() * vectors, axis=0))
        seen: list[float] = []
        # An eigenvalue is -1/t = tan(φ - φ₀ + π/2).
        for index in np.argsort(-sharpness, kind="stable"):
            value, x = values[index], vectors[:, index]
            if abs(value.imag) > _CANDIDATE * (1 + abs(value) ** 2):
                continue
            angle = self._base + math.atan(value.real) - math.pi / 2
            if any(abs(math.sin(angle - other)) < _SAME_ANGLE for other in seen):
                continue
            if np.linalg.norm(self._residual(angle, x)) < _CANDIDATE**2 * self._scale:
                seen += [angle, self._refined(angle, x)]
                yield float(sharpness[index]), seen[-1]

    def _residual(self, angle: float, x: Array) -> Array:
        return np.append(
            math.cos(angle) * (self._ends[0] @ x) + math.sin(angle) * (self._ends[1] @ x),
            self._extra @ x,
        )

    def _refined(self, angle: float, x: Array) -> float:
        """Gauss-Newton on the angle and on x together, with x's own direction held."""
        for _ in range(_STEPS):
            here, x = self._at(angle), x / np.linalg.norm(x)
            turned, (image, rest) = (
                self._at(angle + math.pi / 2) @ x,
                np.split(self._residual(angle, x), [here.shape[0]]),
            )
            gram = (
                self._gram(here)
                + self._extra.T @ self._extra
                + self._scale**2 * np.outer(x, x.conj())
            )
            gram += _NULL * self._scale**2 * np.eye(len(x))  # a point may gain several operators
            pulls = [here.conj().T @ image + self._extra.T @ rest, here.conj().T @ turned]
            mend, follow = np.linalg.solve(gram, np.transpose(pulls)).T
            stiffness = (np.vdot(turned, turned) - np.vdot(pulls[1], follow)).real
            if not stiffness > _NULL * self._scale**2:
                break
            step = -(np.vdot(turned, image) - np.vdot(pulls[1], mend)).real / stiffness
            angle, x = angle + step, x - mend - step * follow
            if abs(step) < 1e-15:
                break
        return angle
