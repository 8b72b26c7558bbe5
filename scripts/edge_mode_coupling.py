"""The edge mode of the XYZ chain against the coupling J, by DMRG.

H = Σ (J XX + ratio J YY + ZZ) has a strong edge mode for |J| < 1 (Fendley, arXiv:1512.03441).
Its energy |[H, O]|² / |O|² on M sites is small there, and each one printed is an upper bound.
"""

import argparse
import time
import warnings

import mposhc as shc
from mposhc.plot.axes import axes_or_new


def edge_mode_problem(window, coupling, ratio):
    """The search on the first `window` sites of a chain that is one site longer."""
    strengths = {"X": coupling, "Y": ratio * coupling, "Z": 1.0}
    terms = {f"{p}{j} {p}{j + 1}": J for j in range(window) for p, J in strengths.items()}
    return shc.Problem(
        shc.Space(window + 1, sites=range(window), parity="even"),
        commute=[shc.pauli(terms)],
        anti_invariant=[shc.Symmetry.onsite([[0, 1], [1, 0]])],
    )


def study(args):
    """Print a row for each coupling, and return the energies by coupling."""
    energies = {}
    print(f"{'J':>6} {'energy':>14} {'Z0 weight':>10} {'bond':>5} {'converged':>10} {'seconds':>8}")
    for coupling in sorted(set(args.couplings)):
        start = time.perf_counter()
        result = shc.solve(
            edge_mode_problem(args.size, coupling, args.ratio),
            method="dmrg",
            count=1,
            max_bond=args.max_bond,
            max_seconds=args.max_seconds,
            seed=args.seed,
            progress=False,
        )
        energies[coupling], mode = result.energies[0], result.operators[0]
        print(
            f"{coupling:6g} {energies[coupling]:14.8g} {mode.coefficient('Z0') ** 2:10.4f} "
            f"{max(map(len, mode.tensors)):5} {'yes' if result.converged else 'no':>10} "
            f"{time.perf_counter() - start:8.1f}",
            flush=True,
        )
    return energies


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "--couplings",
        type=float,
        nargs="+",
        default=[0.1, 0.2, 0.3, 0.5, 0.7, 0.9],
        help="values of J",
    )
    parser.add_argument("--ratio", type=float, default=2 / 3, help="of the YY to the XX coupling")
    parser.add_argument("--size", type=int, default=12, help="M, the sites that the mode may use")
    parser.add_argument("--max-bond", type=int, default=32, help="largest bond dimension")
    parser.add_argument("--max-seconds", type=float, default=10, help="for each coupling")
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
        ax.semilogy(list(energies), list(energies.values()), "o-")
        ax.set(xlabel="J", ylabel="lowest energy", title=f"XYZ edge mode, M={args.size}")
        ax.figure.savefig(args.plot)


if __name__ == "__main__":
    main()
