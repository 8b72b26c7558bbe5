"""Time and peak memory of zero-mode designs, each case in a fresh process on one thread.

Times are CPU seconds without the imports. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time

import mposhc as shc
from mposhc.physics.zero_mode import Mode, bond_products, zero_mode_hamiltonian, zero_modes

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
MAX_SECONDS, MAX_MEGABYTES, MAX_RATIO = 2, 500, 15


def gaussians(side):
    """The paper's design, with the centres a quarter of the way in from two corners."""
    square = shc.lattices.square(side, side)
    modes = [
        Mode.gaussian(square, (side / 4, side / 4), 10),
        Mode.gaussian(square, (3 * side / 4, 3 * side / 4), 10, on="b"),
    ]
    return zero_mode_hamiltonian(*modes, square, uniform_hopping=True), modes


def design(side):
    H, modes = gaussians(side)
    worst = max(shc.commutator(H, mode.to_operator()).norm() for mode in modes)
    return worst <= 1e-12, f"|[H, mode]| = {worst:.1e}"


def search(side):
    count = len(zero_modes(gaussians(side)[0], side**2))
    return count == 2, f"{count} modes"


def round_trip(n, count):
    """Design an interacting chain, then search the odd strings of weight 1 and 3 by DMRG."""
    modes = Mode.exponential(n, 0, 2), Mode.exponential(n, n - 1, 2, on="b")
    bonds = shc.lattices.chain(n).bonds()
    products = dict.fromkeys(zip(bonds, bonds[1:], strict=False), 0.15)
    H = zero_mode_hamiltonian(*modes, bonds, uniform_hopping=True)
    H += bond_products(*modes, products, uniform_hopping=True)
    problem = shc.Problem(shc.Space(n, kind="majorana", weights=[1, 3], parity="odd"), commute=[H])
    result = shc.solve(problem, method="dmrg", count=count, max_seconds=60, progress=False)
    null = [op for op, is_null in zip(result.operators, result.null, strict=True) if is_null]
    missing = max(
        abs(1 - sum(abs(shc.overlap(mode.to_operator(), op)) ** 2 for op in null)) for mode in modes
    )
    note = f"nullity {result.nullity}, weight missing {missing:.0e}"
    return missing <= 1e-6, note + ", not converged" * (not result.converged)


CASES = {
    "design 100x100": lambda: design(100),
    "design 316x316": lambda: design(316),
    "zero_modes 100x100": lambda: search(100),
    "DMRG 64, count=2": lambda: round_trip(64, 2),
    "DMRG 64, all modes": lambda: round_trip(64, None),
}


def measure(name):
    start = time.process_time()
    right, note = CASES[name]()
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), bool(right), note


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-dmrg", action="store_true", help="leave out the round trip")
    parser.add_argument("--case", choices=CASES, help="run one case here, and print JSON")
    args = parser.parse_args()
    if args.case:
        print(json.dumps(measure(args.case)))
        return 0
    print(
        f"{'case':<20} {'seconds':>8} {'ratio':>6} {'peak MB':>8}  {'target':<13} {'met':<4} check"
    )
    environment, base, all_met = os.environ | dict.fromkeys(THREADS, "1"), None, True
    for name in CASES:
        if args.no_dmrg and "DMRG" in name:
            continue
        command = [sys.executable, __file__, "--case", name]
        seconds, peak, met, note = json.loads(subprocess.check_output(command, env=environment))
        target, ratio = "-", "-"
        if base is None:
            base, target = seconds, f"{MAX_SECONDS} s, {MAX_MEGABYTES} MB"
            met &= seconds <= MAX_SECONDS and peak <= MAX_MEGABYTES
        elif name.startswith("design"):
            target, ratio = f"ratio {MAX_RATIO}", f"{seconds / base:.1f}"
            met &= seconds <= MAX_RATIO * base
        all_met &= met
        print(
            f"{name:<20} {seconds:8.2f} {ratio:>6} {peak:8.0f}  {target:<13} "
            f"{'yes' if met else 'NO':<4} {note}",
            flush=True,
        )
    return 0 if all_met else 1


if __name__ == "__main__":
    raise SystemExit(main())
