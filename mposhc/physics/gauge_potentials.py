"""The operator x whose motion i[H, x] comes closest to a given source."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Any

from mposhc.errors import ConvergenceWarning, InputError
from mposhc.operators.algebra import overlap
from mposhc.operators.operator import Operator
from mposhc.operators.repeated import density_of, same_angle
from mposhc.problem.problem import Problem, fitted_operator
from mposhc.solver.linear import solve_linear_problem
from mposhc.solver.option_checks import checked_options
from mposhc.solver.options import Options
from mposhc.spaces.space import Space
from mposhc.support.arguments import real

_HERMITIAN = 1e-10  # relative


@dataclass(frozen=True, eq=False)
class GaugePotential:
    """What `gauge_potential` has found.

    Attributes:
        operator: x, in the form that `solve` gives on the same path.
        action: Computed afresh from x, and so never below the true minimum in the space.
        converged: False if time, steps or the bond ran out. `advice` then says what to change.
        method: "exact" or "sweeps".
    """

    operator: Any = field(repr=False)
    action: float
    converged: bool
    method: str
    advice: str


def gauge_potential(
    H: Any,
    source: Any,
    space: Space,
    *,
    damping: float = 0.0,
    method: str = "auto",
    max_bond: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> GaugePotential:
    """The x of least norm in the space that minimises ‖source - i[H, x]‖² + damping² ‖x‖².

    With the source ∂H/∂λ it is the counterdiabatic term. With a perturbation V it generates the
    Schrieffer-Wolff transformation, and with -i[V, Q] it corrects a charge Q. The options are those
    of `solve`, and `max_bond` is 32 by default. Nothing here is random, so `seed` changes nothing.

    >>> import mposhc as shc
    >>> found = gauge_potential(shc.repeated("Z0 Z1"), shc.repeated("X0"), shc.Space.infinite(3))
    >>> round(found.action, 9), round(found.operator.norm() ** 2, 9)
    (0.5, 0.03125)
    """
    problem, damping = problem_of(H, space), real("damping", damping, minimum=0)
    options = checked_options(
        problem,
        method=method,
        max_bond=max_bond,
        max_seconds=max_seconds,
        seed=seed,
        progress=progress,
    )
    found = least_action(problem, fitted_source("source", source, space), damping, options)
    if not found.converged:
        warnings.warn(found.advice, ConvergenceWarning, stacklevel=2)
    return found


def least_action(problem: Problem, source: Any, damping: float, options: Options) -> GaugePotential:
    H: Any = problem.commute[0]
    pulled_back = -1j * H.commutator(source)
    scale = problem.constraints[0].norm() * source.norm()
    x, method, advice = solve_linear_problem(problem, pulled_back, scale, damping, options)
    if all(isinstance(density_of(op), Operator) for op in (H, source, x)):
        miss = (source - 1j * H.commutator(x)).norm() ** 2
    else:  # which spares the MPS of [H, x]
        miss = max(source.norm() ** 2 - 2 * overlap(pulled_back, x).real + motion(problem, x), 0.0)
    return GaugePotential(x, float(miss + (damping * x.norm()) ** 2), not advice, method, advice)


def motion(problem: Problem, x: Any) -> float:
    """‖[H, x]‖²."""
    return problem.energy(x) * x.norm() ** 2 if x.norm() else 0.0


def problem_of(H: Any, space: Space, name: str = "H") -> Problem:
    """That of commuting with one Hamiltonian."""
    problem = Problem(space, commute=[H])
    if not _is_hermitian(own := problem.commute[0]) or not same_angle(
        getattr(own, "momentum", 0), 0
    ):
        raise InputError(f"{name} must be Hermitian, and of momentum 0 if it is repeated.")
    return problem


def fitted_source(name: str, op: Any, space: Space) -> Any:
    """An operator that the real combinations of the space can stand beside."""
    own = fitted_operator(name, op, space)
    if not same_angle(getattr(own, "momentum", 0), space.momentum):
        raise InputError(f"{name} has another momentum than the space. Give both the same.")
    if not (space.geometry.is_complex or _is_hermitian(own)):
        raise InputError(
            f"{name} must be Hermitian. A commutator of two such operators needs a 1j."
        )
    return own


def _is_hermitian(op: Any) -> bool:
    density = density_of(op)
    return (density - density.dagger()).norm() <= _HERMITIAN * density.norm()
