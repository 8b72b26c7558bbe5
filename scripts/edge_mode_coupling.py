"""The edge mode of the XYZ chain against the coupling J, by DMRG.

H = Σ (J XX + ratio J YY + ZZ) has a strong edge mode for |J| < 1 (Fendley, arXiv:1512.03441).
Its energy |[H, O]|² / |O|² on M sites is small there, and each one printed is an upper bound.
"""

from _studies import RUN_HEADER, lowest, running, study_parser

import mposhc as shc


def edge_mode_problem(window, coupling, ratio):
    """The search on the first `window` sites of a chain that is one site longer."""
    bond = shc.repeated({"X0 X1": coupling, "Y0 Y1": ratio * coupling, "Z0 Z1": 1})
    return shc.Problem(
        shc.Space(window + 1, sites=range(window), parity="even"),
        commute=bond.on_chain(window + 1),
        anti_invariant=[shc.Symmetry.onsite([[0, 1], [1, 0]])],
    )


def study(args):
    """Print a row for each coupling, and return the energies by coupling."""
    energies = {}
    print(f"{'J':>6} {'energy':>14} {'Z0 weight':>10} {RUN_HEADER}")
    for coupling in sorted(set(args.couplings)):
        result, run = lowest(edge_mode_problem(args.size, coupling, args.ratio), args)
        energies[coupling], weight = result.energies[0], result.operators[0].coefficient("Z0") ** 2
        print(f"{coupling:6g} {energies[coupling]:14.8g} {weight:10.4f} {run}", flush=True)
    return energies


def main():
    parser = study_parser(__doc__, max_bond=32, max_seconds=10, each="coupling")
    parser.add_argument(
        "--couplings",
        type=float,
        nargs="+",
        default=[0.1, 0.2, 0.3, 0.5, 0.7, 0.9],
        help="values of J",
    )
    parser.add_argument("--ratio", type=float, default=2 / 3, help="of the YY to the XX coupling")
    parser.add_argument("--size", type=int, default=12, help="M, the sites that the mode may use")
    parser.add_argument("--seed", type=int, default=0, help="of DMRG")
    with running(parser) as (args, ax):
        energies = study(args)
        if ax:
            ax.semilogy(list(energies), list(energies.values()), "o-")
            ax.set(xlabel="J", ylabel="lowest energy", title=f"XYZ edge mode, M={args.size}")


if __name__ == "__main__":
    main()
