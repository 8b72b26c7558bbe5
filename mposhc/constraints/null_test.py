"""When an operator is null: every constraint's relative residual is at most `tol`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def is_null(residuals: ArrayLike, tol: float) -> Any:
    """The verdict for each operator. The last axis numbers the constraints."""
    return np.asarray(residuals).max(axis=-1, initial=0.0) <= tol


def highest_null_energy(strengths: ArrayLike, tol: float) -> float:
    """No operator is null above this Σ strength × residual²."""
    return tol**2 * float(np.asarray(strengths).sum())


def lowest_non_null_energy(strengths: ArrayLike, tol: float) -> float:
    """Every operator is null up to this Σ strength × residual²."""
    return tol**2 * float(np.asarray(strengths, float).min(initial=np.inf))
