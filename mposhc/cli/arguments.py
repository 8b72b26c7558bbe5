"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any

from mposhc.solver.options import METHODS
from mposhc.support.expressions import COMMA_ADVICE, TYPOGRAPHY

_STATUSES = """exit status:
  0 success    2 bad input        4 past a limit
  1 failure    3 not converged    5 the paths disagree (check)"""


def _span(text: str) -> tuple[int, ...]:
    return tuple(map(_number(int, 1), re.split("[x×]", text)))


def _number(kind: type, minimum: int | None = None) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            value = kind(text.translate(TYPOGRAPHY))
        except ValueError:
            wanted = "an integer" if kind is int else "a number"
            advice = f" {COMMA_ADVICE}" if "," in text else ""
            raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}.{advice}") from None
        if minimum is not None and value < minimum:
            raise argparse.ArgumentTypeError(f"{text!r} must be at least {minimum}.")
        return value

    return read


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"{text!r} must have the form NAME=VALUE, as in n=8.")
    return name.strip(), value.strip()


SOLVER_FLAGS: dict[str, dict[str, Any]] = {
    "method": {"choices": METHODS, "type": str.lower, "help": "the path to take"},
    "count": {"type": _number(int), "help": "this many lowest operators, not the null space"},
    "tol": {"type": _number(float), "help": "the largest relative residual of a null operator"},
    "target": {"type": _number(float), "help": "stop when the energies are at or below this"},
    "max_bond": {"type": _number(int), "help": "the largest bond dimension"},
    "max_seconds": {"type": _number(float), "help": "stop after about this long"},
    "seed": {"type": _number(int), "help": "the solver's seed"},
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="mposhc",
        description="Hamiltonians from symmetries, and conserved quantities from Hamiltonians.",
        epilog=_STATUSES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    version = sys.modules["mposhc"].__version__
    top.add_argument("--version", action="version", version=f"mposhc {version}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print JSON instead of a table")
        return sub

    solve = command("solve", "Solve a problem file.")
    _add_problem(solve, *SOLVER_FLAGS)
    solve.add_argument(
        "-o",
        "--output",
        metavar="RESULT.h5",
        help="keep checkpoints and the result here; the same command resumes from it",
    )
    _add_display(solve)

    check = command("check", "Solve a small problem on both paths, and compare.")
    _add_problem(check, "count", "seed")
    check.add_argument(
        "--method",
        choices=("dmrg", "sweeps"),
        type=str.lower,
        help="what the exact path is compared with (default: dmrg)",
    )

    charges = command("charges", "Count the conserved sums of an infinite chain, span by span.")
    charges.add_argument("density", help='the terms of one cell of H, as in "Z0 Z1 + 0.9 X0"')
    charges.add_argument(
        "--span",
        type=_span,
        help="the largest, or a box such as 3x3 (default: 6, or 2 along each axis, or that of "
        "--spanned-by)",
    )
    charges.add_argument(
        "--cell", type=_number(int, 1), help="the sites by which H repeats (default: 1)"
    )
    charges.add_argument(
        "--weight", type=_number(int, 1), help="on a lattice, the most sites of a string"
    )
    charges.add_argument(
        "--momentum", default="0", help="of the charges, as in pi/2, or pi,0 (default: 0)"
    )
    charges.add_argument(
        "--kind", default="pauli", help="pauli, majorana, fermion, or sites such as 'spin(1)'"
    )
    charges.add_argument(
        "--conserving",
        action="append",
        default=[],
        metavar="DENSITY",
        help='keep to the sums that commute with this charge, as in "Z0"; may be repeated',
    )
    charges.add_argument(
        "--spanned-by",
        action="append",
        default=[],
        metavar="DENSITY",
        help="search only among these sums, as far as they fit each span; may be repeated",
    )
    charges.add_argument("--tol", **SOLVER_FLAGS["tol"])
    _add_display(charges, operators=4, sparse_basis=False)

    show = command("show", "Print a stored result or checkpoint.")
    show.add_argument("result", metavar="RESULT.h5")
    _add_display(show)

    scan = command("scan", "Solve a problem file for many values of its parameters.")
    _add_problem(scan, *SOLVER_FLAGS)
    scan.add_argument(
        "-o", "--output", metavar="DIRECTORY", required=True, help="gets one file for each point"
    )
    scan.add_argument(
        "--over",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="scan a parameter, as in W=0.5,1,2 or 'sample=range(100)'; may be repeated",
    )
    where = scan.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_number(int, 1), help="local processes (default: all cores)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return top


def _add_problem(sub: argparse.ArgumentParser, *flags: str) -> None:
    sub.add_argument("problem", metavar="PROBLEM.toml")
    sub.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace the value of a parameter; may be repeated",
    )
    group = sub.add_argument_group("solver options, which replace those of the file")
    for name in flags:
        group.add_argument("--" + name.replace("_", "-"), **SOLVER_FLAGS[name])


def _add_display(
    sub: argparse.ArgumentParser, operators: int = 12, sparse_basis: bool = True
) -> None:
    sub.add_argument(
        "--terms",
        type=_number(int, 0),
        default=8,
        help="leading terms of each operator (default: 8)",
    )
    sub.add_argument(
        "--operators",
        type=_number(int, 0),
        default=operators,
        help=f"operators to list with their terms (default: {operators})",
    )
    if sparse_basis:
        sub.add_argument(
            "--sparse-basis",
            action="store_true",
            help="also list the null space as few-term operators",
        )
