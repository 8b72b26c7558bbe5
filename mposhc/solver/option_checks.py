"""The checks of the options of `solve`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from mposhc.errors import InputError
from mposhc.foreign.recognition import operators_in
from mposhc.operators.operator import Operator, OperatorMPS, extent, site_of
from mposhc.problem.problem import Problem
from mposhc.solver.options import METHODS, Options
from mposhc.solver.result import Result
from mposhc.spaces.space import Space, most_operators
from mposhc.support.arguments import choice, flag, integer, real_or_nan, tolerance


def checked_options(
    problem: Problem,
    *,
    method: Any = "auto",
    count: Any = None,
    tol: Any = None,
    target: Any = None,
    max_bond: Any = None,
    max_seconds: Any = None,
    seed: Any = 0,
    initial: Any = None,
    progress: Any = None,
) -> Options:
    """Refuse every impossible option before any work is done, whichever path will run."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem, not {type(problem).__name__}. "
            "Build one with Problem(space, commute=[H])."
        )
    if count is not None:
        count = integer("count", count, minimum=1)
        if count > most_operators(problem.space):
            raise InputError(
                f"count={count} is more than the dimension of {problem.space!r}, which is "
                f"{most_operators(problem.space)}. Lower count, or widen the space."
            )
    if target is not None and not 0 <= real_or_nan(target) < math.inf:
        raise InputError(
            f"target must be a finite number of at least 0, not {target!r}. No energy is negative."
        )
    return Options(
        method=choice("method", method, METHODS),
        count=count,
        tol=None if tol is None else tolerance(tol),
        target=None if target is None else float(target),
        max_bond=None if max_bond is None else integer("max_bond", max_bond, minimum=1),
        max_seconds=checked_seconds(max_seconds),
        seed=integer("seed", seed, minimum=0),
        initial=_starts(initial, problem.space),
        progress=None if progress is None else flag("progress", progress),
    )


def checked_seconds(max_seconds: Any) -> float | None:
    if max_seconds is not None and not real_or_nan(max_seconds) > 0:
        raise InputError(f"max_seconds must be a positive number or None, not {max_seconds!r}.")
    return float(max_seconds) if real_or_nan(max_seconds) < math.inf else None


def _starts(initial: Any, space: Space) -> tuple[Operator | OperatorMPS, ...]:
    if initial is None:
        return ()
    if isinstance(initial, Result):
        initial = initial.operators
    several = isinstance(initial, Iterable) and not isinstance(initial, str | dict)
    n, starts = space.n, operators_in("initial", initial, space.n, space.site)
    if space.geometry.per_cell:
        starts = tuple(space.geometry.fitted("initial", op).density for op in starts)
    for index, op in enumerate(starts):
        name = f"initial[{index}]" if several else "initial"
        if not isinstance(op, Operator | OperatorMPS):
            raise InputError(
                f"{name} must be an Operator or an OperatorMPS, not {type(op).__name__}. "
                "Pass one, a list of them, or a Result."
            )
        space.site.check_same(name, site_of(op))
        length = extent(op) if isinstance(op, Operator) else len(op.tensors)
        if length > n:
            raise InputError(
                f"{name} reaches site {length - 1}, outside the space's sites 0 to {n - 1}. "
                "Start from an operator that fits the space."
            )
        if op.norm() == 0:
            raise InputError(f"{name} is the zero operator. Pass a non-zero one, or leave it out.")
    return starts
