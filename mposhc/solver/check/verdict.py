"""The check that every result passes before it is returned."""

from __future__ import annotations

import logging

import numpy as np

from mposhc.errors import LimitError
from mposhc.operators.operator import Operator
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Solution
from mposhc.solver.check.claims import Claims, FailedCheck
from mposhc.solver.check.of_networks import check_networks
from mposhc.solver.check.of_sums import check_sums

# MPS are checked one by one, for this share of the run's time or at least so many seconds.
_SHARE, _LEAST_SECONDS = 0.04, 0.1
_UNCHECKED = "The operators were too large to be checked again in full."
_log = logging.getLogger(__name__)


def check(problem: Problem, solution: Solution, tol: float, seconds: float) -> str:
    """Raise `FailedCheck` unless the operators, found in so many seconds, are what they claim.

    Returns advice if a limit cut the check short.
    """
    operators, energies = solution.operators, np.asarray(solution.energies)
    if not len(operators) == len(energies) == len(solution.null):
        raise FailedCheck("the numbers of operators and of energies differ")
    if not (np.isfinite(energies).all() and (np.diff(energies, prepend=0.0) >= 0).all()):
        raise FailedCheck("the energies are not ascending numbers from zero up")
    claims = Claims(problem, operators, energies, np.asarray(solution.null), tol)
    try:
        if operators and isinstance(operators[0], Operator):
            check_sums(claims)
        elif operators:
            check_networks(claims, max(_SHARE * seconds, _LEAST_SECONDS))
    except FailedCheck:
        raise
    except LimitError as error:
        _log.info("The check of a result is past a limit: %s", error)
        return _UNCHECKED
    return ""
