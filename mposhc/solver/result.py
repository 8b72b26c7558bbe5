"""What `solve` returns."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from mposhc import exact
from mposhc.errors import InputError
from mposhc.exact.readable import in_units_of_names
from mposhc.operators.algebra import overlap
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.operators.repeated import Repeated, density_of
from mposhc.problem.mpo import is_complex
from mposhc.problem.problem import fitted_operator
from mposhc.problem.solution import as_results
from mposhc.solver import summary
from mposhc.solver.outcome import Outcome
from mposhc.solver.storage.records import save

_EXACT_NOISE = 1e-11
_DMRG_NOISE = (1e-9, 1e-4)
_SHOWN_ENERGIES = 8


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """The lowest operators of a problem, and what is established about them.

    Attributes:
        problem: What was asked.
        operators: Orthonormal and inside the space: each an `Operator` from the exact path, or
            an `OperatorMPS` from DMRG. In an infinite space, those are the densities of
            repeated operators.
        energies: Ascending, and recomputed from the operators.
        null: For each operator, whether it meets every constraint to within `tol`.
        complete: True only when it is established that the space has no further null operator.
        gap: The lowest non-null energy found, or None.
        converged: False when the run stopped early or stalled.
        advice: Why it did not converge, why `complete` is False, or how the count could mislead,
            and what to change.
        method: "exact", "dmrg" or "sweeps".
        strategy: A few plain words for what gave the answer, such as "mode synthesis".
        tol: The largest residual of a null operator, relative to each constraint's norm.
        history: One record for each DMRG sweep, those before a resume included.
        options: The arguments of `solve`, such as `options.count` and `options.seed`.
        finished: False when the run was interrupted or met `max_seconds`, and so can go on.

    >>> import mposhc as shc
    >>> shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]))
    Result(exact, nullity 1 (complete), gap 4, energies [0], strategy 'listed strings')
    """

    def sparse_basis(self) -> list[Any]:
        """The null space again, as operators of few terms in the space's kind.

        Coefficients below the accuracy of the run are left out. The charges of an infinite chain
        come in order of their range.

        >>> import mposhc as shc
        >>> problem = shc.Problem(shc.Space(2), commute=[shc.pauli("Z0"), shc.pauli("Z1")])
        >>> sorted(term for op in shc.solve(problem).sparse_basis() for term in op.terms)
        ['Z0', 'Z0 Z1', 'Z1']
        """
        if not self.nullity:
            return []
        noise = self._noise()
        chosen = [density_of(self.operators[index]) for index in np.flatnonzero(self.null)]
        operators = [
            op.to_operator(cutoff=noise / 100) if isinstance(op, OperatorMPS) else op
            for op in chosen
        ]
        space, kind = self.problem.space, self.problem.space.site
        if space.geometry.per_cell or is_complex(space, self.problem.constraints):
            basis = exact.basis_by_range(operators, kind, noise, ranges_of=space.geometry.ranges)
        else:
            basis = exact.sparse_basis(operators, kind, noise)
        return as_results(
            space, (in_units_of_names(op, noise) if kind.tabled else op for op in basis)
        )

    def mazur_bound(self, op: Operator | OperatorMPS | Repeated) -> float:
        """The squared norm of the projection of `op` on the null operators.

        At infinite temperature, the autocorrelation ⟨op, op(t)⟩ stays above it on average. On an
        infinite chain it is per cell of the space. Null operators outside the space could only
        raise it. If they oscillate, as those of a `Ladder` do, it bounds the autocorrelation's part
        at their frequency. It is refused if the dynamics does not keep infinite temperature.

        >>> import mposhc as shc
        >>> result = shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]))
        >>> result.mazur_bound(shc.pauli("3 Z0 + X0"))
        9.0
        """
        space = self.problem.space
        if not all(each.keeps_infinite_temperature() for each in self.problem.constraints):
            raise InputError(
                "mazur_bound is no bound here, since the jumps lead away from infinite "
                "temperature. For the projection alone, add up abs(overlap(x, op)) ** 2 over the "
                "null operators x."
            )
        op = fitted_operator("op", op, space)
        nulls = (self.operators[index] for index in np.flatnonzero(self.null))
        return float(sum(abs(overlap(null, op)) ** 2 for null in nulls))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, its problem and its options to an HDF5 file that `load` reads.

        A file that is already there is replaced in one step, or not at all.

        >>> import tempfile, mposhc as shc
        >>> result = shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/result.h5")
        ...     os.listdir(folder)
        ['result.h5']
        """
        save(self, path)

    def _noise(self) -> float:
        """How far the null operators may be from the true null space."""
        if self.method == "exact":
            return _EXACT_NOISE
        # A variational state of energy E has an amplitude of at most sqrt(E / gap) outside it.
        worst = float(self.energies[self.null].max())
        estimate = math.sqrt(worst / self.gap) if self.gap else self.tol
        return float(np.clip(3 * estimate, *_DMRG_NOISE))

    def __repr__(self) -> str:
        shown = [f"{energy:.6g}" for energy in self.energies[:_SHOWN_ENERGIES]]
        if len(self.energies) > _SHOWN_ENERGIES:
            shown.append(f"and {len(self.energies) - _SHOWN_ENERGIES} more")
        parts = [
            self.method if self.converged else f"{self.method}, NOT CONVERGED",
            f"nullity {summary.nullity(self)}",
            "no gap found" if self.gap is None else f"gap {self.gap:.6g}",
            f"energies [{', '.join(shown)}]",
        ]
        if (limit := self.extrapolated) and limit.error:
            parts.append(f"extrapolated {limit.energy:.4g} ± {limit.error:.2g}")
        parts.append(f"strategy {self.strategy!r}")
        if self.advice:
            parts.append(f"advice {self.advice!r}")
        return f"Result({', '.join(parts)})"

    def _repr_html_(self) -> str:
        return summary.html(self)
