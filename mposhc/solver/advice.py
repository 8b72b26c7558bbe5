"""Advice on counts that are right by the rules, and still may not be what the user meant."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from mposhc.constraints.brackets import Bracket
from mposhc.constraints.constraint import FieldType, by_kind, values_of
from mposhc.networks import mps
from mposhc.networks.mps import real_components
from mposhc.operators.conserved_strings import EXACT
from mposhc.operators.operator import Operator, OperatorMPS, expand, hermitian_kind, ket_of, site_of
from mposhc.operators.repeated import Repeated, density_of
from mposhc.operators.sums import is_hermitian
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Solution, near_null

# Residuals below these are the rounding error of each path, and say nothing about the problem.
RESOLVED = {"exact": 1e-12, "dmrg": 1e-9, "sweeps": 1e-9}


def advice_on(
    problem: Problem, solution: Solution, method: str, tol: float, count: int | None
) -> str:
    """The path's own advice, then each thing that could mislead, with its cause and remedy."""
    nullity = int(solution.null.sum())
    parts = [
        solution.advice,
        _barely_null(solution, nullity, RESOLVED[method]),
        _nearly_null(solution, nullity, tol) if nullity != count else "",
        _wrong_kind(problem),
        *islice(_not_hermitian(problem), 1),
        _penalised_symmetry(solution),
    ]
    return " ".join(filter(None, parts))


def _rounded(value: float, upwards: bool) -> str:
    """Two digits, on the side of the value on which the count has changed."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    steps = math.ceil(1.001 * value / unit) if upwards else math.floor(0.999 * value / unit)
    return f"{steps * unit:.2g}"


def _barely_null(solution: Solution, nullity: int, resolved: float) -> str:
    residuals = solution.null_residuals[solution.null_residuals > resolved]
    if not len(residuals):
        return ""
    first, last = (_rounded(r, upwards=False) for r in (residuals.max(), residuals.min()))
    least = max(nullity - len(residuals), 0)
    changes = f"at tol={first}" + f", and to {least} at tol={last}" * (first != last)
    return (
        f"The count depends on tol: {len(residuals)} of the null operators "
        f"{'is' if len(residuals) == 1 else 'are'} zero only to within it, so the count "
        f"{'falls' if solution.complete else 'may fall'} {changes}. tol is relative to a "
        "constraint's whole norm, so a strong field or a long chain lets small energies pass. "
        'For exact zeros alone, lower tol or use method="exact".'
    )


def _nearly_null(solution: Solution, nullity: int, tol: float) -> str:
    residuals = solution.next_residuals[solution.next_residuals <= near_null(tol)]
    if not len(residuals):
        return ""
    first, last = (_rounded(r, upwards=True) for r in (residuals.min(), residuals.max()))
    most = nullity + len(residuals)
    changes = f"at tol={first}" + f", and to {most} or more at tol={last}" * (first != last)
    return (
        f"The count depends on tol: further operators are nearly null, so it rises {changes}. "
        "Rounded coefficients, a truncated or single-precision MPO, an edge mode's exponentially "
        "small splitting and a very slow mode all do this. If they should count, raise tol, or "
        "give the constraints to full precision."
    )


def _wrong_kind(problem: Problem) -> str:
    space, operators = problem.space, values_of(problem.constraints, FieldType.OPERATOR)
    fermions = any(isinstance(op, Operator) and site_of(op).fermionic for op in operators)
    if not fermions or space.site.fermionic or space.operators:
        return ""
    sites, span = space.sites or range(space.n), space.span or space.n
    # An even string on adjacent sites of an open chain fits them in either kind.
    scattered = space.weights or space.supports or sites[-1] - sites[0] >= len(sites)
    odd = space.parity != "even" and min(span, len(sites)) < space.n
    if not (scattered or odd or (space.periodic and span < space.n)):
        return ""
    return (
        "The constraints are written in fermions, but the space restricts Pauli strings, in which "
        "a short fermion term can be long: it carries a Jordan-Wigner string. To search among "
        'short fermion operators, give the Space kind="majorana".'
    )


def _not_hermitian(problem: Problem) -> Iterator[str]:
    for kind, constraints in by_kind(problem.constraints).items():
        for index, c in enumerate(constraints):
            if isinstance(c, Bracket) and _has_two_parts(c.operator, with_identity=c.anti):
                role = kind.name
                yield (
                    f"{role}[{index}] is not Hermitian, so the operators found must {role} with "
                    "its Hermitian and its anti-Hermitian part separately. If it is meant as a "
                    "Hamiltonian, add the missing conjugate terms or factors of 1j: a product of "
                    "two Majoranas needs one."
                )


def _has_two_parts(op: Operator | OperatorMPS | Repeated, with_identity: bool) -> bool:
    op = density_of(op)
    if isinstance(op, OperatorMPS):
        # A unitary has norm 1, and is not meant to be Hermitian.
        if ket_of(op) or not np.iscomplexobj(op.tensors[0]) or math.isclose(op.norm(), 1):
            return False
        state = mps.normalised(op.tensors)
        return min(mps.norm(part) for part in real_components(state)) > EXACT
    strings, values = expand(op, hermitian_kind(op))
    if len(values) <= 1:
        return False
    values = values[with_identity | (strings.weights > 0)]
    return not is_hermitian(values * np.exp(-1j * np.angle(values[np.abs(values).argmax()])))


def _penalised_symmetry(solution: Solution) -> str:
    if not solution.breaks_symmetry:
        return ""
    return (
        "invariant and anti_invariant are terms of the energy, so they bind only null operators, "
        "and some of those above zero break them. To keep to invariant operators, solve in "
        "space.symmetrized(generators) instead."
    )
