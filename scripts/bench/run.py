"""The benchmark: prints Markdown tables, and draws energy against time.

Every measurement runs alone in a fresh process. Run it on an idle machine; all parts together
take about forty minutes, most of it in the peers, which the `bench` extra installs.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

from null_spaces import ROWS
from peers import PEERS

HERE = Path(__file__).parent
FIELDS = (0.905, 0.809)
OTHER_FIELDS = [(1.05, 0.5), (0.6, 1.2), (1.4, 0.9)]
TARGETS = {12: 0.0117, 20: 0.0037}
CAPS = {"TeNPy": 90.0, "block2": 90.0, "quimb": 30.0}

SLOW, MEDIUM, FAST = [8] * 4 + [16] * 3 + [24, 32, 40], [8, 8, 12, 16, 24, 32, 40], [8, 16, 32, 48]
PATIENT = [6] * 4 + [8, 8, 12, 16, 24, 32, 40]
BLOCK2 = {"sites": 2, "noise": 0.0, "threshold": 1e-8, "relative": 0.1}
CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "TeNPy": [
        {"sites": 2, "iterations": 40, "bonds": MEDIUM},
        {"sites": 2, "iterations": 80, "bonds": MEDIUM},
        {"sites": 2, "iterations": 80, "bonds": FAST},
        {"sites": 2, "iterations": 40, "bonds": SLOW},
        {"sites": 1, "iterations": 80, "bonds": MEDIUM},
    ],
    "block2": [
        BLOCK2 | {"iterations": iterations, "bonds": bonds}
        for iterations in (40, 20, 100)
        for bonds in (SLOW, PATIENT, MEDIUM)
    ]
    + [
        BLOCK2 | {"iterations": 40, "bonds": PATIENT, "relative": 0.3},
        BLOCK2 | {"iterations": 40, "bonds": PATIENT, "relative": 0.03},
        BLOCK2 | {"iterations": 60, "bonds": SLOW, "sites": 1, "noise": 1e-4, "relative": 0.03},
    ],
    "quimb": [
        {"tolerance": 0.1, "ncv": 20, "bonds": MEDIUM},
        {"tolerance": 0.5, "ncv": 40, "bonds": SLOW},
    ],
}


def environment(threads: int) -> dict[str, str]:
    pools = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    return os.environ | {f"{pool}_NUM_THREADS": str(threads) for pool in pools}


def measure(case: str, thread_count: int = 1, **arguments: Any) -> dict[str, Any]:
    command = [sys.executable, str(HERE / "cases.py"), case, json.dumps(arguments)]
    done = subprocess.run(command, env=environment(thread_count), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{case} {arguments} failed:\n{done.stderr}")
    print(time.strftime("%X"), case, arguments, done.stdout[:70].strip(), file=sys.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def ours(threads: int, repeats: int = 3, **arguments: Any) -> dict[str, Any]:
    """The run of median duration."""
    runs = [measure("ours", threads, **arguments) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run["seconds"])[repeats // 2]


def peer(name: str, threads: int, **arguments: Any) -> dict[str, Any]:
    return measure("peer", threads, name=name, threads=threads, **arguments)


@cache
def tuned(name: str, m: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """A peer's best settings on one thread, and their run. Losers stop at the best time."""
    best: tuple[Any, ...] | None = None
    for settings in CANDIDATES[name]:
        cap = best[0][1] if best and best[0][0] == TARGETS[m] else CAPS[name]
        run = peer(name, 1, m=m, fields=FIELDS, settings=settings, target=TARGETS[m], cap=cap)
        rank = (max(run["trace"][-1][1], TARGETS[m]), run["seconds"])
        if best is None or rank < best[0]:
            best = (rank, settings, run)
    assert best is not None
    return best[1], best[2]


def settings_of(name: str, m: int = 20) -> dict[str, Any]:
    """quimb is too slow to tune on the long chain."""
    return tuned(name, 12 if name == "quimb" else m)[0]


def table(*header: str) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def standing(run: dict[str, Any], target: float, own_seconds: float) -> str:
    # A peer's own energy is read before its last truncation, so it gets 0.5% of slack.
    ratio = run["seconds"] / own_seconds
    if run["energy"] <= 1.005 * target:
        return f"{run['seconds']:.1f} s ({ratio:.0f}×)"
    return f"{run['energy']:.2g} after {run['seconds']:.0f} s (> {ratio:.0f}×)"


def races(picture: Path) -> None:
    table("Problem", "Target", "Threads", "mposhc", *PEERS)
    contests = [(f"Slowest operator, M = {m}", m, FIELDS, TARGETS[m]) for m in TARGETS]
    for fields in OTHER_FIELDS:
        best = ours(1, 1, m=20, fields=fields, max_bond=32, target=0.0)["energy"]
        contests.append((f"M = 20, fields {fields[0]} and {fields[1]}", 20, fields, 1.02 * best))
    contests.append(("XYZ edge mode, M = 32", 32, None, 1e-10))
    curves = {}
    for title, m, fields, target in contests:
        for threads in (1, 2):
            runs = {"mposhc": ours(threads, m=m, fields=fields, target=target)}
            assert runs["mposhc"]["energy"] <= target
            for name in PEERS:
                if name == "quimb" and fields in OTHER_FIELDS:
                    continue
                if fields == FIELDS and threads == 1 and (name != "quimb" or m == 12):
                    runs[name] = tuned(name, m)[1]
                    continue
                settings = settings_of(name, min(m, 20))
                cap = CAPS[name] if fields == FIELDS else 30.0
                arguments = {"m": m, "fields": fields, "target": target, "cap": cap}
                runs[name] = peer(name, threads, settings=settings, **arguments)
            own = runs["mposhc"]["seconds"]
            cells = (standing(runs[n], target, own) if n in runs else "not run" for n in PEERS)
            row(title, f"{target:.3g}", threads, f"{own:.2f} s", *cells)
            if threads == 1 and (m == 32 or (m, fields) == (20, FIELDS)):
                curves[title] = (target, runs)
    draw(curves, picture)

    table("Peer", "Best settings at M = 20", "One pass at bond 32")
    row("mposhc", "defaults", f"{measure('sweep_cost', m=20, bond=32)['seconds']:.3f} s")
    for name, kind in PEERS.items():
        settings = settings_of(name) | {"bonds": [8, 16, 32]}
        run = peer(name, 1, m=20, fields=FIELDS, settings=settings, target=0, cap=1e9, steps=4)
        seconds = (run["trace"][-1][0] - run["trace"][-2][0]) / kind.passes_per_step
        row(name, ", ".join(f"{k} {v}" for k, v in settings_of(name).items()), f"{seconds:.2f} s")


def draw(curves: dict[str, Any], picture: Path) -> None:
    import numpy as np
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, (title, (target, runs)) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        for name, run in runs.items():
            seconds, energies = np.array(run["trace"]).T
            ax.loglog(seconds, np.minimum.accumulate(energies), ".-", label=name)
        ax.axhline(target, color="grey", linestyle=":", label="target")
        ax.set(title=title, xlabel="seconds on one thread", ylabel="energy")
    figure.axes[0].legend()
    figure.savefig(picture, dpi=110)


def kernels() -> None:
    table("Measure", "Result")
    rates = measure("matrix_vector", bond=128)
    for name in ("dense", "blocked"):
        share = f"{rates[name] / rates['dgemm']:.0%} of DGEMM's {rates['dgemm']:.1f}"
        row(f"Local product at bond 128, {name}", f"{rates[name]:.1f} GFLOP/s, {share}")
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


def large_bond() -> None:
    table("Measure", "Result")
    # The referee would take far more time and memory at this bond than the run itself.
    run = ours(1, 1, m=28, fields=FIELDS, referee=False, max_bond=256)
    verdict = "converged" if run["converged"] else "NOT converged"
    outcome = f"{run['energy']:.6f}, {verdict}, {run['seconds']:.0f} s, {run['megabytes']:.0f} MB"
    row("Slowest operator, M = 28, bond 256", outcome)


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
    parts = ["null-spaces", "limits", "kernels", "lattices", "zero-modes", "large-bond", "races"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--picture", type=Path, default=Path("docs/energy-against-time.png"))
    arguments = parser.parse_args()
    for part in arguments.only:
        start = time.perf_counter()
        print(f"\n## {part}", flush=True)
        if part == "races":
            races(arguments.picture)
        elif part in ("limits", "lattices", "zero-modes"):
            script = HERE / f"{part.replace('-', '_')}.py"
            subprocess.run([sys.executable, script], env=environment(1), check=True)
        else:
            {"null-spaces": null_spaces, "kernels": kernels, "large-bond": large_bond}[part]()
        print(f"\n({time.perf_counter() - start:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
