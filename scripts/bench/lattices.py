"""Time the Wilson-loop search and the ground spaces of the square models.

Each run is a fresh process on one thread. Times are CPU seconds after `import mposhc`, and the
median of the repeats. The exit status is 1 if a target is missed.

    python scripts/bench/lattices.py [--repeats N]
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import time
from itertools import product

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
QOSY_SECONDS = 10.7  # quoted for the 8x8 search with the paper's own code, not measured here


def run_case(case):
    import mposhc as shc
    from mposhc.physics.spin_liquid import ground_space, plaquette_sum, wilson_loops

    start = time.process_time()
    if case == "models":
        sums = [
            plaquette_sum(shc.lattices.square(4, 4, periodic=True).plaquettes(), p) for p in "XYZ"
        ]
        models = [
            x * sums[0] + y * sums[1] + z * sums[2] for x, y, z in product((-1, 0, 1), repeat=3)
        ]
        answer = sum(ground_space(model, 16).degeneracy == 4 for model in models)
    else:
        lattice = shc.lattices.square(int(case), int(case), periodic=True)
        space = shc.Space.on(lattice, weights=range(1, 6), radius=2)
        problem = shc.Problem(
            space.symmetrized(lattice.space_group()), commute=wilson_loops(lattice)
        )
        answer = shc.solve(problem, method="exact").nullity
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, answer]))


def measure(case, repeats):
    """The median time, the largest peak memory in MB, and the set of answers."""
    command, env = [sys.executable, __file__, "--case", case], os.environ | ONE_THREAD
    runs = [json.loads(subprocess.check_output(command, env=env)) for _ in range(repeats)]
    seconds, peaks, answers = zip(*runs, strict=True)
    return statistics.median(seconds), max(peaks), set(answers)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--case", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if arguments.case:
        return run_case(arguments.case)
    small, large, models = (measure(case, arguments.repeats) for case in ("8", "32", "models"))
    ratio = large[0] / small[0]
    rows = [
        ("8x8 search", small, f"{QOSY_SECONDS / small[0]:.0f}x faster than QOSY's quoted time"),
        ("32x32 search", large, f"{ratio:.1f}x the 8x8 time"),
        ("27 square models", models, ""),
    ]
    targets = {
        "0.25 s": small[0] <= 0.25 and small[2] == {3},
        "25x, 2 GB": ratio <= 25 and large[1] < 2000 and large[2] == {3},
        "60 s": models[0] < 60 and models[2] == {16},
    }
    print("| Case | CPU time | Peak memory | Ratio | Target |\n|---|---|---|---|---|")
    for (name, (seconds, peak, _), note), (target, met) in zip(rows, targets.items(), strict=True):
        verdict = "met" if met else "MISSED"
        print(f"| {name} | {seconds:.3f} s | {peak:.0f} MB | {note} | {target}: {verdict} |")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    raise SystemExit(main())
