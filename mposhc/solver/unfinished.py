"""The states of an interrupted run, as a result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.constraints.null_test import is_null
from mposhc.networks import mps
from mposhc.operators.algebra import overlap
from mposhc.operators.operator import Operator, OperatorMPS, sharing
from mposhc.problem.energy import Meter
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep, as_results
from mposhc.solver.mps_path.solve import solve_dmrg
from mposhc.solver.options import DEFAULT_TOL, Options
from mposhc.solver.result import Result

# Up to this many states are compared in pairs.
FEW_STATES = 32
# Null states are kept orthogonal as they are found, and the others only nearly so.
_ORTHOGONAL, _NEARLY_ORTHOGONAL = 1e-6, 1e-2
_ADVICE = (
    "This is the checkpoint of a run that has not ended, so there may be lower or further null "
    "operators. Repeat the same call or command to go on."
)
_NO_STATES = (
    "This is the checkpoint of a run that has not ended, and has found no operator yet. Repeat the "
    "same call or command. DMRG takes up any work that it had saved, and the exact path starts "
    "afresh."
)


def measured(
    problem: Problem,
    options: Options,
    states: Sequence[Operator | OperatorMPS],
    history: Sequence[Sweep],
) -> Result:
    """The lowest of the states, with their energies computed now."""
    space, tol = problem.space, options.tol or DEFAULT_TOL["dmrg"]
    meter, rows = Meter(space.geometry, problem.constraints), []
    for state in states:
        op = sharing(mps.normalised(state.to_mps(space.n).tensors), space.site)
        energy, sizes = meter.measure(op.tensors)
        rows.append((energy, is_null(sizes, tol), op))
    kept: list[tuple[float, bool, OperatorMPS]] = []
    for row in sorted(rows, key=lambda row: row[0]):
        # After a resume, a file can hold an old and a new version of one state.
        if len(rows) > 2 * FEW_STATES or all(
            abs(overlap(row[2], other[2])) < (_ORTHOGONAL if row[1] else _NEARLY_ORTHOGONAL)
            for other in kept
        ):
            kept.append(row)
    kept = kept[: options.count] if options.count else [row for row in kept if row[1]]
    # So that the k-th energy is a bound, and nothing is left of what the space excludes.
    if (len(kept) > 1 or space.excluded) and not all(row[1] for row in kept):
        initial = [row[2] for row in kept]
        rotated = solve_dmrg(problem, count=len(kept), tol=tol, initial=initial, strategy="rotate")
        kept = list(zip(rotated.energies, rotated.null, rotated.operators, strict=True))  # type: ignore[arg-type]
    return Result(
        problem=problem,
        operators=as_results(space, (row[2] for row in kept)),
        energies=np.array([row[0] for row in kept]),
        null=np.array([row[1] for row in kept]),
        complete=False,
        gap=None,
        converged=False,
        advice=_ADVICE if states else _NO_STATES,
        method="dmrg" if history or states or options.method in ("dmrg", "sweeps") else "exact",
        strategy="a run under way",
        tol=tol,
        history=tuple(history),
        options=options,
        finished=False,
    )
