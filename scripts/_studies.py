"""What the studies share: their command line, their picture and their DMRG run."""

import argparse
import time
import warnings
from contextlib import contextmanager

import mposhc as shc
from mposhc.plot.axes import axes_or_new


def study_parser(description, *, max_bond, max_seconds, each):
    """A parser with the options of every study. `each` says what one DMRG run is for."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--max-bond", type=int, default=max_bond, help="largest bond dimension")
    parser.add_argument("--max-seconds", type=float, default=max_seconds, help=f"for each {each}")
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    return parser


@contextmanager
def running(parser):
    """Give the arguments, and the Axes that are then saved to --plot, or None without it."""
    args = parser.parse_args()
    warnings.simplefilter("ignore", shc.ConvergenceWarning)  # the tables say so
    ax = axes_or_new(None) if args.plot else None
    try:
        yield args, ax
    except (shc.InputError, shc.LimitError) as error:
        parser.error(str(error))
    if ax:
        ax.figure.savefig(args.plot)


RUN_HEADER = f"{'bond':>5} {'converged':>10} {'seconds':>8}"


def lowest(problem, args):
    """The result for the lowest operator, and its columns under RUN_HEADER."""
    start = time.perf_counter()
    result = shc.solve(
        problem,
        method="dmrg",
        count=1,
        max_bond=args.max_bond,
        max_seconds=args.max_seconds,
        seed=args.seed,
        progress=False,
    )
    bond, seconds = max(map(len, result.operators[0].tensors)), time.perf_counter() - start
    return result, f"{bond:5} {'yes' if result.converged else 'no':>10} {seconds:8.1f}"
