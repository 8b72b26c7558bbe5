"""The slowest operator on M sites of the tilted Ising chain, against M, by DMRG.

It minimises |[H, O]|² / |O|² for H = Σ ZZ + g Σ X + h Σ Z (Kim et al., arXiv:1410.4186).
Each energy is an upper bound. The exponent is the slope of log energy against log M.
"""

import argparse
import math
import time
import warnings

import mposhc as shc
from mposhc.plot.axes import axes_or_new


def slowest_problem(window, g, h):
    """The search on `window` sites, with one more site of the chain on each side."""
    n = window + 2
    terms = {f"Z{j} Z{j + 1}": 1.0 for j in range(n - 1)}
    terms |= {f"{p}{j}": field for j in range(n) for p, field in (("X", g), ("Z", h))}
    return shc.Problem(shc.Space(n, sites=range(1, n - 1)), commute=[shc.pauli(terms)])


def study(args):
    """Print a row for each size, and return the energies by size."""
    energies = {}
    print(f"{'M':>3} {'energy':>14} {'exponent':>9} {'bond':>5} {'converged':>10} {'seconds':>8}")
    for size in sorted(set(args.sizes)):
        start = time.perf_counter()
        result = shc.solve(
            slowest_problem(size, args.g, args.h),
            method="dmrg",
            count=1,
            max_bond=args.max_bond,
            max_seconds=args.max_seconds,
            seed=args.seed,
            progress=False,
        )
        energy, exponent = result.energies[0], "-"
        if energies and not result.nullity:
            before = max(energies)
            exponent = f"{math.log(energy / energies[before]) / math.log(size / before):.2f}"
        energies[size] = energy
        bond = max(map(len, result.operators[0].tensors))
        print(
            f"{size:3} {energy:14.8g} {exponent:>9} {bond:5} "
            f"{'yes' if result.converged else 'no':>10} {time.perf_counter() - start:8.1f}",
            flush=True,
        )
    return energies


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[2, 4, 6, 8, 12, 16], help="values of M"
    )
    parser.add_argument("--g", type=float, default=0.905, help="transverse field")
    parser.add_argument("--h", type=float, default=0.809, help="longitudinal field")
    parser.add_argument("--max-bond", type=int, default=64, help="largest bond dimension")
    parser.add_argument("--max-seconds", type=float, default=15, help="for each size")
    parser.add_argument("--seed", type=int, default=0, help="of DMRG")
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    args = parser.parse_args()
    warnings.simplefilter("ignore", shc.ConvergenceWarning)  # the table says so
    ax = axes_or_new(None) if args.plot else None
    try:
        energies = study(args)
    except (shc.InputError, shc.LimitError) as error:
        parser.error(str(error))
    if ax:
        ax.loglog(list(energies), list(energies.values()), "o-")
        ax.set(xlabel="M", ylabel="lowest energy", title=f"Tilted Ising, g={args.g}, h={args.h}")
        ax.set_xticks(list(energies), list(energies))
        ax.set_xticks([], minor=True)
        ax.figure.savefig(args.plot)


if __name__ == "__main__":
    main()
