"""The benchmark: prints Markdown tables, and draws energy against time.

Every measurement runs alone in a fresh process. Run it on an idle machine; all parts together
take about an hour. The `bench` extra installs the peers.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

from harness import HERE, environment, measure, row, table
from long_chains import LONG_CHAINS
from null_spaces import ROWS
from races import races
from studies import STUDIES
from wider_rows import TABLES


def kernels() -> None:
    table("Measure", "Result")
    rates = measure("matrix_vector", bond=128)
    share = f"{rates['dense'] / rates['dgemm']:.0%} of DGEMM's {rates['dgemm']:.1f}"
    row("Local product at bond 128, dense", f"{rates['dense']:.1f} GFLOP/s, {share}")
    row("The same in blocks, with the fewest channels", f"{rates['gain']:.1f} times as fast")
    short, long = (measure("sweep_cost", m=m, bond=16) for m in (100, 1000))
    for key, what, unit in (("seconds", "Time", "s"), ("megabytes", "Memory", "MB")):
        sizes = f"{short[key]:.3g} {unit} and {long[key]:.3g} {unit}"
        row(
            f"{what} of a sweep at bond 16, n = 100 and 1000",
            f"{sizes}, {long[key] / short[key]:.1f}×",
        )
    own, scipy = (import_seconds(module) for module in ("mposhc", "scipy.sparse.linalg"))
    row(
        "`import mposhc` and `import scipy.sparse.linalg`",
        f"{own:.2f} s and {scipy:.2f} s, {own / scipy:.2f}×",
    )


def large_bond(bond: int) -> None:
    table("Measure", "Result")
    # The referee would take far more time and memory at this bond than the run itself.
    run = measure("ours", name="Tilted Ising, M = 28", referee=False, max_bond=bond)
    verdict = "converged" if run["converged"] else "NOT converged"
    cost = f"{run['seconds']:.0f} s, {run['megabytes']:.0f} MB"
    row(f"Tilted Ising, M = 28, bond {bond}", f"{run['energy']:.6f}, {verdict}, {cost}")
    run = measure("ours", name="XYZ edge mode, M = 32", target=1e-10)
    row("XYZ edge mode, M = 32, to 1e-10", f"{run['energy']:.1e} in {run['seconds']:.1f} s")


def hard_rows(part: str) -> None:
    table("Problem", "Options", "Nullity", "Lowest non-null energy", "Time", "Memory")
    for index, (title, _, _, options, nullity) in enumerate(TABLES[part]):
        run = measure("hard_row", part=part, row=index)
        found = f"{run['nullity']}" + ", complete" * run["complete"]
        found += ", unconverged" * (not run["converged"])
        if nullity not in (None, run["nullity"]):
            found += f" (WRONG: expected {nullity})"
        given = ", ".join(f"`{key}={value!r}`" for key, value in options.items())
        reached = f"null at {run['energies'][-1]:.0e}" if "target" in options else ""
        gap = reached if run["gap"] is None else f"{run['gap']:.9g}"
        row(title, given, found, gap, f"{run['seconds']:.1f} s", f"{run['megabytes']:.0f} MB")


def studies(part: str) -> None:
    table("Problem", "Result", "Time", "Memory")
    for index, (title, _) in enumerate(STUDIES[part]):
        run = measure("study", part=part, row=index)
        row(title, run["found"], f"{run['seconds']:.1f} s", f"{run['megabytes']:.0f} MB")


def long_chains() -> None:
    table("Problem", "Options", "Energies", "Below the bar", "Ended by", "Time", "Memory")
    for index, (title, _, options, bar) in enumerate(LONG_CHAINS):
        run = measure("long_chain", row=index)
        given = ", ".join(f"`{key}={value!r}`" for key, value in options.items())
        ends = sorted({min(run["energies"]), max(run["energies"])})
        energies = " to ".join(f"{energy:.2g}" for energy in ends)
        named = f"span {bar}" if isinstance(bar, int) else bar
        below = f"{run['below']} of {options['count']} below {named}" if bar else ""
        end = "itself" if run["finished"] else "the limit"
        cost = f"{run['seconds']:.1f} s", f"{run['megabytes']:.0f} MB"
        row(title, given, energies, below, end, *cost)


def import_seconds(module: str) -> float:
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    command = [sys.executable, "-c", code]
    return median(float(subprocess.check_output(command, env=environment(1))) for _ in range(9))


def null_spaces() -> None:
    table("Problem", "Path", "Nullity", "Angle to the exact path", "Time", "Memory")
    for index, (title, _, _, nullity) in enumerate(ROWS):
        run = measure("null_space", row=index)
        found = f"{run['nullity']}" + ", complete" * run["complete"]
        if run["nullity"] != nullity or not run["converged"]:
            found += f" (WRONG or unconverged: expected {nullity})"
        angle = f"{run['angle']:.0e}" if "angle" in run else ""
        row(
            title,
            run["method"],
            found,
            angle,
            f"{run['seconds']:.1f} s",
            f"{run['megabytes']:.0f} MB",
        )


def main() -> None:
    parts = [
        "long-chains",
        *TABLES,
        *STUDIES,
        "null-spaces",
        "limits",
        "kernels",
        "lattices",
        "zero-modes",
        "large-bond",
        "extrapolation",
        "races",
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--picture", type=Path, default=Path("docs/energy-against-time.png"))
    parser.add_argument("--search-peers", action="store_true", help="tune their settings anew")
    parser.add_argument("--bond", type=int, default=256, help="of the part large-bond")
    arguments, failed = parser.parse_args(), []
    for part in arguments.only:
        start = time.perf_counter()
        print(f"\n## {part}", flush=True)
        if part == "races":
            races(arguments.picture, arguments.search_peers)
        elif part in STUDIES:
            studies(part)
        elif part in TABLES:
            hard_rows(part)
        elif part in ("limits", "extrapolation", "lattices", "zero-modes"):
            script = HERE / f"{part.replace('-', '_')}.py"
            if subprocess.run([sys.executable, script], env=environment(1)).returncode:
                failed.append(part)  # a missed target must not cost the parts that follow
        else:
            {
                "long-chains": long_chains,
                "null-spaces": null_spaces,
                "kernels": kernels,
                "large-bond": partial(large_bond, arguments.bond),
            }[part]()
        print(f"\n({time.perf_counter() - start:.0f} s)", flush=True)
    if failed:
        sys.exit(f"Failed, or missed a target: {', '.join(failed)}")


if __name__ == "__main__":
    main()
