"""The options of `solve`."""

from __future__ import annotations

from dataclasses import dataclass

from mposhc.operators.operator import Operator, OperatorMPS

METHODS = ("auto", "exact", "dmrg", "sweeps")
# The options that a problem file can state.
SETTINGS = ("method", "count", "tol", "target", "max_bond", "max_seconds", "seed")
DEFAULT_TOL = {"exact": 1e-10, "dmrg": 1e-6, "sweeps": 1e-6}


@dataclass(frozen=True)
class Options:
    """Options that are known to be possible for the problem they were checked against."""

    method: str
    count: int | None
    tol: float | None
    target: float | None
    max_bond: int | None
    max_seconds: float | None
    seed: int
    initial: tuple[Operator | OperatorMPS, ...]
    progress: bool | None
