"""What each rule of the search is worth: unlike problems, with one rule switched off.

A cell is the time and the highest energy, each over that of the run with all rules. A dot means
that the run was the same, sweep for sweep.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from models import edge_mode, slowest

import mposhc as shc
from mposhc.dmrg import settings

sys.path.append(str(Path(__file__).parents[1]))
from hard_inputs import chain

# Each name is within `mposhc.dmrg`, and is replaced by the value that switches its rule off.
SWITCHED_OFF: dict[str, Any] = {
    "sweeps.stop_rules.CYCLE": settings.MAX_SWEEPS,
    "sweeps.stop_rules.SLOW_TAIL": np.inf,
    "sweeps.stop_rules.FAIR_BOND": 0,
    "sweeps.stop_rules.NULL_STALLS": (0.97, 0.97),
    "sweeps.sweeper.LEAST_EXPANSION": 0,
    "sweeps.sweeper.EXPANSION_NOISE": 0.0,
    "search.synthesis.REACH_GROWTH": 1,
    "search.local_starts.DIP": 0.0,
    "search.pool.HOPE": 1e-9,
    "search.pool.LASTING": 1,
    "search.state.EDGE_DECAY": 1.0,
    "settings.FIRST_LOSS": 1e9,
    "settings.LEAST_PATIENCE": settings.PATIENCE,
    "settings.FALLING": 0.0,
    "settings.TIGHT": settings.LOOSE,
}


def problems() -> dict[str, tuple[shc.Problem, dict[str, Any]]]:
    disorder = np.random.default_rng(0).uniform(-4, 4, 11)
    localised = chain(11, dict.fromkeys("XYZ", 0.25), {"Z": disorder})
    xyz = shc.repeated("0.7 X0 X1 + 0.4 Y0 Y1 + Z0 Z1 + 0.3 X0 + 0.5 Z0").on_chain(9)
    heisenberg = shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(9)
    return {
        "Ising": (slowest(10).problem(), {"count": 1, "max_bond": 24}),
        "Ising, 4 states": (slowest(7, 1.05, 0.5).problem(), {"count": 4, "max_bond": 32}),
        "Edge mode": (edge_mode(14).problem(), {"count": 1, "max_bond": 24}),
        "Disorder": (
            shc.Problem(shc.Space(11, sites=range(1, 10)), commute=localised),
            {"count": 2, "max_bond": 32},
        ),
        "XYZ": (shc.Problem(shc.Space(9, sites=range(1, 8)), commute=xyz), {"count": 1}),
        "Charges": (shc.Problem(shc.Space(9, weights=[1, 2, 3]), commute=heisenberg), {}),
    }


def timed(problem: shc.Problem, options: dict[str, Any]) -> tuple[float, shc.Result]:
    start = time.process_time()
    result = shc.solve(problem, method="dmrg", max_seconds=30, **options)
    return time.process_time() - start, result


def cell(run: tuple[float, shc.Result], reference: tuple[float, shc.Result]) -> str:
    (seconds, result), (usual_seconds, usual) = run, reference
    if [s.energies for s in result.history] == [s.energies for s in usual.history]:
        return "·"
    outcome = f"nullity {result.nullity} for {usual.nullity}"
    if usual.nullity < len(usual.energies):
        outcome = f"{result.energies[-1] / usual.energies[-1]:.4f}"
    if result.converged != usual.converged:
        outcome += ", converged" if result.converged else ", unconverged"
    return f"{seconds / usual_seconds:.2f}, {outcome}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SWITCHED_OFF))
    names, cases = parser.parse_args().names, problems()
    warnings.simplefilter("ignore")
    print("| Off | " + " | ".join(cases) + " |\n|" + "---|" * (len(cases) + 1))
    references = [timed(*case) for case in cases.values()]
    print("| nothing | " + " | ".join(f"{seconds:.1f} s" for seconds, _ in references) + " |")
    for name in names:
        with mock.patch(f"mposhc.dmrg.{name}", SWITCHED_OFF[name]):
            runs = [timed(*case) for case in cases.values()]
        print(
            f"| {name} | " + " | ".join(map(cell, runs, references, strict=True)) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main()
