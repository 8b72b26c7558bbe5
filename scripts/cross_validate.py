"""Solve seeded problems of many kinds by both paths, and count how DMRG differs from the exact one.

The exit status is 1 if DMRG is ever wrong without saying so: a false null operator, an energy that
is wrong in a converged run or below the true one in any, or a miss with no warning. It is 1 too
if, in a family that came up three times or more, fewer than half of the problems ran real sweeps.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from contextlib import suppress

import numpy as np
from validation_problems import FAMILIES, draw

import mposhc as shc
from mposhc.problem.solution import SWEPT
from mposhc.solver.cross_validation import ENERGY_TOLERANCE, Report
from mposhc.solver.summary import is_unproven_count

FAULTS = ("false null", "wrong energy", "energy below the true one", "silent miss", "wrong span")
MOST_SWEPT = 16


def verdicts(report: Report) -> list[str]:
    """What went wrong: some of FAULTS, or a miss or a high energy that DMRG warned of."""
    exact, dmrg = report.exact, report.dmrg
    warned = not dmrg.converged or is_unproven_count(dmrg)
    found = ["false null"] * bool(report.false)
    if report.missed:
        found.append("warned miss" if warned and not dmrg.complete else "silent miss")
    size = min(len(exact.energies), len(dmrg.energies))
    true, errors = exact.energies[:size], dmrg.energies[:size] - exact.energies[:size]
    # Rounding in the superoperator blurs energies by a little of its largest entry.
    slack = ENERGY_TOLERANCE * true + 1e-14 * (
        1 + sum(c.norm() ** 2 for c in exact.problem.constraints)
    )
    if dmrg.options.count is not None:
        if np.any(errors < -slack):
            found.append("energy below the true one")
        if np.any(errors > slack) or size < dmrg.options.count:
            found.append("warned high energy" if warned else "wrong energy")
    if found or report.ok or warned:
        return found
    # Right energies leave an operator free to mix with a level that is very near.
    return ["wrong span" if dmrg.options.count is None else "mixed level"]


def compared(problem: shc.Problem, count: int | None, seed: int, method: str | None) -> Report:
    """Two rounds of the families in three are solved by sweeps alone, unless those refuse.

    Sweeps find null operators one by one, so of a large null space they are asked for a few.
    """
    if (method or ("sweeps" if seed // len(FAMILIES) % 3 else "dmrg")) == "sweeps":
        with suppress(shc.LimitError):
            many = count is None and shc.solve(problem, method="exact").nullity > MOST_SWEPT
            asked = MOST_SWEPT // 2 if many else count
            return shc.cross_validate(problem, method="sweeps", count=asked, seed=seed)
    return shc.cross_validate(problem, count=count, seed=seed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=240, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", choices=("dmrg", "sweeps"), help="one for all problems")
    arguments = parser.parse_args()

    totals: Counter[str] = Counter()
    sweeps_by_family: dict[str, list[bool]] = {}
    for seed in range(arguments.first, arguments.first + arguments.problems):
        family, problem, count = draw(seed)
        start = time.perf_counter()
        report = compared(problem, count, seed, arguments.method)
        found = verdicts(report)
        swept = any(sweep.stage in SWEPT for sweep in report.dmrg.history)
        sweeps_by_family.setdefault(family, []).append(swept)
        totals.update(found, null=report.exact.nullity, swept=swept, proved=report.dmrg.complete)
        totals.update(unconverged=not report.dmrg.converged)
        print(
            f"{seed:4} {family:15} nullity {report.dmrg.nullity:3} count {count!s:4} "
            f"{report.dmrg.strategy:28} {time.perf_counter() - start:5.1f} s  {problem.space} "
            f"{', '.join(found).upper() or 'ok'}",
            flush=True,
        )
        if found or not report.dmrg.converged:
            print(report, report.exact, report.dmrg, sep="\n", flush=True)
    print(
        f"{arguments.problems} problems, {totals['null']} null operators: {totals['swept']} ran "
        f"sweeps, {totals['proved']} proved their count, {totals['unconverged']} did not converge"
    )
    for verdict in (*FAULTS, "warned miss", "warned high energy", "mixed level"):
        print(f"{totals[verdict]:5} {verdict}")
    shares = (f"{family} {sum(ran)}/{len(ran)}" for family, ran in sweeps_by_family.items())
    print("Sweeps ran in:", ", ".join(shares))
    too_few = any(len(ran) >= 3 and 2 * sum(ran) < len(ran) for ran in sweeps_by_family.values())
    return int(any(totals[fault] for fault in FAULTS) or (too_few and arguments.method != "dmrg"))


if __name__ == "__main__":
    sys.exit(main())
