"""The slowest operator on M sites of the tilted Ising chain, against M, by DMRG.

It minimises |[H, O]|² / |O|² for H = Σ ZZ + g Σ X + h Σ Z (Kim et al., arXiv:1410.4186).
Each energy is an upper bound. The exponent is the slope of log energy against log M.
"""

import math

from _studies import RUN_HEADER, lowest, running, study_parser

import mposhc as shc


def slowest_problem(window, g, h):
    """The search on `window` sites, with one more site of the chain on each side."""
    n = window + 2
    hamiltonian = shc.repeated({"Z0 Z1": 1, "X0": g, "Z0": h}).on_chain(n)
    return shc.Problem(shc.Space(n, sites=range(1, n - 1)), commute=hamiltonian)


def study(args):
    """Print a row for each size, and return the energies by size."""
    energies = {}
    print(f"{'M':>3} {'energy':>14} {'exponent':>9} {RUN_HEADER}")
    for size in sorted(set(args.sizes)):
        result, run = lowest(slowest_problem(size, args.g, args.h), args)
        energy, exponent = result.energies[0], "-"
        if energies and not result.nullity:
            before = max(energies)
            exponent = f"{math.log(energy / energies[before]) / math.log(size / before):.2f}"
        energies[size] = energy
        print(f"{size:3} {energy:14.8g} {exponent:>9} {run}", flush=True)
    return energies


def main():
    parser = study_parser(__doc__, max_bond=64, max_seconds=15, each="size")
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[2, 4, 6, 8, 12, 16], help="values of M"
    )
    parser.add_argument("--g", type=float, default=0.905, help="transverse field")
    parser.add_argument("--h", type=float, default=0.809, help="longitudinal field")
    parser.add_argument("--seed", type=int, default=0, help="of DMRG")
    with running(parser) as (args, ax):
        energies = study(args)
        if ax:
            ax.loglog(list(energies), list(energies.values()), "o-")
            ax.set(
                xlabel="M", ylabel="lowest energy", title=f"Tilted Ising, g={args.g}, h={args.h}"
            )
            ax.set_xticks(list(energies), list(energies))
            ax.set_xticks([], minor=True)


if __name__ == "__main__":
    main()
