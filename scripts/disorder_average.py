"""The slowest operator on M sites of the random-field Heisenberg chain, averaged over disorder.

H = Σ S·S + Σ h_j S^z_j, with each h_j uniform in [-W, W]. The table has the mean of log10 of the
lowest energy |[H, O]|² / |O|², which falls as the chain localises, and its standard error.
"""

import math
import tempfile

import numpy as np
from _studies import running, study_parser

import mposhc as shc


def sample_problem(window, disorder, sample):
    """The search on `window` sites, with one more site of the chain on each side."""
    n = window + 2
    fields = disorder * np.random.default_rng(sample).uniform(-1, 1, n)
    disorder = shc.pauli({f"Sz{j}": field for j, field in enumerate(fields)})
    hamiltonian = shc.repeated("S0·S1").on_chain(n) + disorder
    return shc.Problem(shc.Space(n, sites=range(1, n - 1)), commute=hamiltonian)


def study(args, directory):
    """Print a row for each W. Return (W, mean, error) for each, and whether every sample ran."""
    disorders = sorted(set(args.disorders))
    points = shc.scan(
        sample_problem,
        {"window": [args.size], "disorder": disorders, "sample": range(args.samples)},
        directory,
        workers=args.workers,
        client=args.scheduler,
        method="dmrg",
        count=1,
        max_bond=args.max_bond,
        max_seconds=args.max_seconds,
    )
    rows = []
    print(f"{'W':>6} {'mean log10 energy':>18} {'error':>7} {'samples':>8} {'converged':>10}")
    for disorder in disorders:
        done = [p for p in points if p.parameters["disorder"] == disorder and not p.error]
        logs = np.log10([point.result.energies[0] for point in done])
        mean = logs.mean() if done else math.nan
        error = logs.std(ddof=1) / math.sqrt(len(done)) if len(done) > 1 else math.nan
        rows.append((disorder, mean, error))
        converged = sum(point.converged for point in done)
        print(f"{disorder:6g} {mean:18.4f} {error:7.4f} {len(done):8} {converged:10}")
    failed = [point for point in points if point.error]
    for point in failed:
        print(f"Failed at {point.parameters}: {point.error}")
    return rows, not failed


def main():
    parser = study_parser(__doc__, max_bond=64, max_seconds=5, each="sample")
    parser.add_argument(
        "--disorders", type=float, nargs="+", default=[1, 2, 4, 8], help="values of W"
    )
    parser.add_argument("--samples", type=int, default=4, help="for each W")
    parser.add_argument(
        "--size", type=int, default=6, help="M, the sites that the operator may use"
    )
    parser.add_argument("--workers", type=int, help="local processes, if not one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--directory", help="keep the results here, so that a rerun skips them")
    with running(parser) as (args, ax):
        with tempfile.TemporaryDirectory() as scratch:
            rows, all_ran = study(args, args.directory or scratch)
        if ax:
            ax.errorbar(*zip(*rows, strict=True), fmt="o-", capsize=3)
            ax.set(
                xlabel="W",
                ylabel="mean log10 energy",
                title=f"Random-field Heisenberg, M={args.size}",
            )
    return 0 if all_ran else 1


if __name__ == "__main__":
    raise SystemExit(main())
