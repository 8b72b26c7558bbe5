"""Solve a case, and compare all that the result claims with the truth."""

import re
import traceback
import warnings
from dataclasses import dataclass

import numpy as np

import mposhc as shc
from combinations.dense import Sum
from combinations.sites import Block

ACCURACY = 1e-6  # of overlaps, and of energies relative to themselves
SMALLEST_ENERGY = 1e-9  # energies are compared to within this too
# Null is relative to a constraint's norm, and those that are drawn lie within this factor of 1.
NORM_RANGE = 100

# The refusals that the docs announce: words of the message, and what the case must hold.
ANNOUNCED = {
    "a generator leads out of a finite space": ("generator", "leads out"),
    "count is above the dimension": ("count", "count"),
    "sweeps in a space that is only a list": ("known only as a list", "may be a list"),
    "DMRG's MPO is past a limit, in a wide cell": (
        'MPO (has a )?bond.*method="exact"',
        "wide cell",
    ),
    "a circuit's MPO is past a limit": ("circuit is too deep", "Floquet"),
    "DMRG would move fermions past spins": ("move fermions past", "fermions"),
    "a custom site of fermions on a path that lacks it": ("custom site of fermions", "holes"),
    "the symmetries' MPO is past a limit": ("symmetries carry up to", "mixes strings"),
    "a permutation is not of one cell": ("permutation|sites of a finite chain", "other length"),
    "two motions are made for different n": ("Cannot compose", "product"),
}


@dataclass(frozen=True)
class Verdict:
    outcome: str  # "right", "unproved", "wrong" or "refused"
    reason: str = ""
    announced: bool = True  # false for a refusal of what the docs say works


def guarded(judging):
    """Makes a verdict of any exception. NumPy's warnings count as exceptions."""

    def verdict_on(case, **options):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                warnings.simplefilter("ignore", shc.IncompleteWarning)
                warnings.simplefilter("ignore", shc.ConvergenceWarning)
                return judging(case, **options)
        except (shc.InputError, shc.LimitError) as error:
            return _refusal(case, error)
        except Exception:
            return Verdict("wrong", traceback.format_exc(limit=-3))

    return verdict_on


@guarded
def judge(case, max_seconds=None):
    """A run that is cut short is judged too. A limit would change the path that "auto" takes."""
    limit = {"max_seconds": max_seconds} if case.options["method"] in ("dmrg", "sweeps") else {}
    result = shc.solve(case.problem.run(shc), progress=False, **case.options, **limit)
    return judge_result(case, result)


def judge_result(case, result):
    if faults := [*_faults_of_operators(case.truth, result), *_faults_of_claims(case, result)]:
        return Verdict("wrong", "; ".join(faults))
    if not result.converged:
        return Verdict("unproved", "not converged" if result.finished else "out of time")
    if case.options["count"] is None and not result.complete:
        missed = result.nullity < _nullities(case.energies, result.tol)[0]
        return Verdict("unproved", "count too low" if missed else "count right")
    return Verdict("right")


def _refusal(case, error):
    if "failed its check" in str(error):
        return Verdict("wrong", str(error))
    for reason, (words, excuse) in ANNOUNCED.items():
        if excuse in case.excuses and re.search(words, str(error)):
            return Verdict("refused", reason)
    message = re.sub(r"Space[.(]\S*(, \S+)*|\d[\d.,e+]*", "…", str(error))
    return Verdict("refused", f"{type(error).__name__}: {message}", announced=False)


def _faults_of_operators(truth, result):
    space, operators = truth.space, list(result.operators)
    if not operators:
        return
    if space.cell:
        for op in operators:
            if op.cell != space.cell or not np.isclose(
                np.exp(1j * (op.momentum - space.momentum)), 1
            ):
                yield f"an operator has the cell {op.cell} and the momentum {op.momentum}"
                return
        operators = [op.density for op in operators]
    try:
        matrices = np.array([_listed(op, space).to_dense(space.n) for op in operators])
    except shc.InputError as error:
        yield f"an operator reaches beyond the space: {error}"
        return
    columns, outside = space.coordinates(
        Sum((Block(0, space.n, matrices),), space.cell, space.momentum)
    )
    weights = truth.sector.conj().T @ columns
    inside = truth.sector @ (weights if truth.is_complex else weights.real)
    if (distance := np.hypot(outside, np.linalg.norm(columns - inside, axis=0)).max()) > ACCURACY:
        yield f"an operator lies {distance:.2g} outside the space"
    elif (error := np.abs(columns.conj().T @ columns - np.eye(len(operators))).max()) > ACCURACY:
        yield f"the operators are {error:.2g} from orthonormal"
    energies = truth.energies_of(columns)
    if (np.abs(energies - result.energies) > slack(energies)).any():
        yield f"operators of the energies {energies[:8]} are said to have {result.energies[:8]}"
    if (energies[result.null] > (NORM_RANGE * result.tol) ** 2).any():
        yield f"a false null operator has the energy {energies[result.null].max():.3g}"


def _listed(op, space):
    """A density's MPS can be longer than the sites that it acts on."""
    return op.to_operator(1e-12) if space.cell and isinstance(op, shc.OperatorMPS) else op


def _faults_of_claims(case, result):
    true, found, count = case.energies, result.energies, case.options["count"]
    least, most = _nullities(true, result.tol)
    if result.nullity > most or (result.complete and result.nullity < least):
        yield f"the count is {least}, and not {result.nullity} (complete: {result.complete})"
    if len(found) > min(len(true), count or len(true)):
        yield f"{len(found)} operators are too many"
        return
    errors, allowed = found - true[: len(found)], slack(true[: len(found)])
    if (errors < -allowed).any():
        yield f"the energies {found[:8]} are below the true {true[:8]}"
    elif (
        count and result.converged and ((errors > allowed).any() or len(found) < len(true[:count]))
    ):
        yield f"the energies {found} are said to have converged, but the true are {true[:count]}"
    if result.gap is not None and least == most:
        # While null operators are missing, the lowest other state may be on its way to one.
        gap = true[result.nullity] if result.nullity < len(true) else np.inf
        too_high = result.method == "exact" and result.gap > gap + slack(gap)
        if too_high or result.gap < gap * (1 - ACCURACY) - SMALLEST_ENERGY:
            yield f"the gap is {gap:.9g}, and not {result.gap:.9g}"


def _nullities(energies, tol):
    """How many operators are null whatever the norms are, and how many can be."""
    return [int((energies <= (tol * factor) ** 2).sum()) for factor in (1 / NORM_RANGE, NORM_RANGE)]


def slack(energies):
    return ACCURACY * energies + SMALLEST_ENERGY
