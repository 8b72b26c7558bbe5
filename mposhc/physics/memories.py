"""Two bounds on how much of an operator Z is left after a time 1/μ.

With L x = i[H, x] and ‖Z‖ = 1, the memory is C = ⟨Z| μ² / (μ² + LᵀL) |Z⟩. For any x and y,

    1 - ‖L x‖²/μ² - ‖x - Z‖²  ≤  C  ≤  ‖L y - Z‖² + μ² ‖y‖².

The best x and y solve (LᵀL + μ²) x = μ² Z and (LᵀL + μ²) y = Lᵀ Z. Each bound is evaluated on
whatever was found, and so holds however early the search ends.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mposhc.errors import InputError
from mposhc.exact.linear import solve_normal
from mposhc.operators.algebra import overlap
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import expand, hermitian_kind
from mposhc.operators.sums import Sum, add
from mposhc.physics.gauge_potentials import fitted_source, least_action, motion, problem_of
from mposhc.physics.grown_list import GrownList, hermitian_sum, largest
from mposhc.sites.site import Site
from mposhc.solver.check.claims import FailedCheck
from mposhc.solver.linear import solve_linear_problem
from mposhc.solver.option_checks import checked_options, checked_seconds
from mposhc.solver.progress import step_reporter
from mposhc.spaces.space import Space
from mposhc.support import limits
from mposhc.support.arguments import integer, real
from mposhc.support.clock import Clock, OutOfTime, tick, watched

_GROWTH, _LEAST_ADDED = 2, 32
_ACCURACY = 1e-4  # of a residual. A bound is then within its square of the best on its list
_CLOSED = 1e-7  # a bracket so narrow is not worth a longer list


class Bounds(NamedTuple):
    lower: float
    upper: float


def memory(
    H: Any,
    op: Any,
    rate: float,
    *,
    space: Space | None = None,
    max_strings: int = 20000,
    method: str = "auto",
    max_bond: int | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Bounds:
    """Rigorous `(lower, upper)` bounds on rate ∫ exp(-rate t) ⟨op, op(t)⟩ dt / ‖op‖².

    That is the autocorrelation at infinite temperature, averaged over a time 1/rate. The bounds
    come from trial operators in `space`, with `method` and `max_bond` as in `gauge_potential`. With
    no space, they come from two lists that grow from `op` to `max_strings`, on any graph. A poor
    space or an early end only widens the bracket.

    >>> import mposhc as shc
    >>> lower, upper = memory(shc.pauli("X0"), shc.pauli("Z0"), 2.0)
    >>> round(lower, 9), round(upper, 9)
    (0.5, 0.5)
    """
    if not (rate := real("rate", rate, minimum=0)):
        raise InputError("rate must be positive. For the limit 0, use a result's mazur_bound.")
    most, seconds = integer("max_strings", max_strings, minimum=1), checked_seconds(max_seconds)
    if space is None:
        if method != "auto" or max_bond is not None:
            raise InputError("method and max_bond need a space. Give one, or leave them out.")
        limits.GROWN_STRINGS.check(most)
        H, op = hermitian_sum("H", H), _unit(hermitian_sum("op", op))
        site = hermitian_kind(H, op)
        with step_reporter(progress, "Memory") as report:
            lower, upper = _on_grown_lists(
                expand(H, site), expand(op, site), site, rate, most, Clock(seconds), report
            )
    else:
        problem, op = problem_of(H, space), _unit(fitted_source("op", op, space))
        options = checked_options(problem, method=method, max_bond=max_bond, progress=progress)
        options = replace(options, max_seconds=seconds and seconds / 2)
        x = solve_linear_problem(problem, rate**2 * op, rate**2, rate, options).operator
        lower = 2 * overlap(op, x).real - x.norm() ** 2 - motion(problem, x) / rate**2
        upper = least_action(problem, op, rate, options).action
    if lower > upper + _CLOSED:
        raise FailedCheck(f"the lower bound {lower:.9g} lies above the upper one, {upper:.9g}")
    # Where the two meet, rounding may have crossed them.
    return Bounds(*np.clip(sorted([lower, upper]), 0, 1).tolist())


def _unit(op: Any) -> Any:
    if not op.norm():
        raise InputError("op is the zero operator, which has no memory. Pass a non-zero one.")
    return op / op.norm()


def _on_grown_lists(
    H: Sum, op: Sum, site: Site, rate: float, most: int, clock: Clock, report: Callable[[str], None]
) -> Bounds:
    table, matrix = algebra_of(site).commutator_images(H, op[0])
    moving = table, -(matrix @ op[1])
    sides = (
        _Side(H, site, (op[0], rate**2 * op[1]), rate, most, rate),
        _Side(H, site, moving, rate, most, 1.0),
    )
    bounds = Bounds(0.0, 1.0)
    with suppress(OutOfTime), watched(clock.check):
        while True:
            below, above = (side.optimised() for side in sides)
            bounds = Bounds(max(bounds.lower, below), min(bounds.upper, 1 - above))
            report(f"between {bounds.lower:.6f} and {bounds.upper:.6f}")
            if bounds.upper - bounds.lower <= _CLOSED or not any([side.grow() for side in sides]):
                break
    return bounds


class _Side:
    """Maximises 2 b·x - ‖L x‖² - μ² ‖x‖², in units of `unit`²: the lower bound, or 1 - upper."""

    def __init__(
        self, H: Sum, site: Site, source: Sum, rate: float, most: int, unit: float
    ) -> None:
        self._source, self._rate, self._most, self._unit = add([source]), rate, most, unit
        self._list = GrownList(H, site, largest(self._source, min(most, _LEAST_ADDED))[0])
        self._values = np.zeros(len(self._list.strings))

    def optimised(self) -> float:
        if not len(self._values):
            return 0.0
        places, matrix = self._source[0].find(self._list.strings), self._list.matrix
        b = np.where(places >= 0, self._source[1].real[places], 0)
        accuracy = _ACCURACY * self._rate * self._unit
        x = self._values = solve_normal(matrix, b, self._rate, accuracy, self._values)[0]
        gain = 2 * b @ x - np.square(matrix @ x).sum() - self._rate**2 * x @ x
        return float(gain) / self._unit**2

    def grow(self) -> bool:
        tick()
        grown, count = self._list, len(self._values)
        if not 0 < count < self._most:
            return False
        pulled, slopes = grown.pulled_back(
            (grown.images, grown.matrix @ self._values + 0j), 2 * count + _LEAST_ADDED
        )
        size = min(max(_GROWTH * count, count + _LEAST_ADDED), self._most)
        more = grown.grown(
            self._values, [(pulled, -slopes), self._source], size, self._most, self._rate**2
        )
        self._values = self._values if more is None else more
        return more is not None
