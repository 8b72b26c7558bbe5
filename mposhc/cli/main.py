"""The commands, and the exit status of each outcome."""

from __future__ import annotations

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from mposhc.cli import output
from mposhc.cli.arguments import SOLVER_FLAGS, parser
from mposhc.errors import ConvergenceWarning, IncompleteWarning, InputError, LimitError
from mposhc.io.problem_file import ProblemFile
from mposhc.problem.problem import Problem
from mposhc.scans.points import listed
from mposhc.scans.scan import scan
from mposhc.solver.checkpoint import NotSavedWarning
from mposhc.solver.cross_validation import cross_validate
from mposhc.solver.option_checks import checked_options
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.solver.storage.reading import load


class Status(IntEnum):
    SUCCESS = 0
    FAILURE = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    PAST_A_LIMIT = 4
    PATHS_DISAGREE = 5
    INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = parser().parse_args(argv)
    command = {"solve": _solve, "check": _check, "show": _show, "scan": _scan}[arguments.command]
    try:
        with warnings.catch_warnings():
            for category in ConvergenceWarning, IncompleteWarning:  # the output has the advice
                warnings.simplefilter("ignore", category)
            return int(command(arguments))
    except (InputError, LimitError, ImportError) as error:
        status = Status.PAST_A_LIMIT if isinstance(error, LimitError) else Status.BAD_INPUT
        return _fail(arguments, str(error), status)
    except MemoryError:
        advice = "Out of memory. Lower max_bond, or restrict the space."
        return _fail(arguments, advice, Status.FAILURE)
    except KeyboardInterrupt:
        saved = getattr(arguments, "output", None)
        advice = f" The same command goes on from {saved}." if saved else ""
        return _fail(arguments, f"Interrupted.{advice}", Status.INTERRUPTED)


def _fail(arguments: Namespace, message: str, status: Status) -> int:
    _tell(message)
    if arguments.json:
        _print({"error": message})
    return int(status)


def _tell(message: object) -> None:
    sys.stderr.write(f"mposhc: {message}\n")


def _print(content: str | dict[str, Any]) -> None:
    text = content if isinstance(content, str) else json.dumps(content, indent=2, default=str)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _build(
    file: ProblemFile, arguments: Namespace, point: dict[str, Any]
) -> tuple[Problem, dict[str, Any]]:
    overrides = dict(arguments.set) | point
    flags = {name: getattr(arguments, name, None) for name in SOLVER_FLAGS}
    given = {name: value for name, value in flags.items() if value is not None}
    return file.problem(overrides), file.options(overrides) | given


def _solve(arguments: Namespace) -> Status:
    problem, options = _build(ProblemFile(arguments.problem), arguments, {})
    with warnings.catch_warnings():
        warnings.simplefilter("always", NotSavedWarning)
        told: list[str] = []

        def tell(message: Warning | str, *details: Any, **more: Any) -> None:
            told.append(str(message))
            _tell(message)

        warnings.showwarning = tell
        result = solve(problem, checkpoint=arguments.output, **options)
    status = _present(result, arguments)
    lost = any(message.startswith("The result was not saved") for message in told)
    return Status.FAILURE if lost else status


def _show(arguments: Namespace) -> Status:
    return _present(load(arguments.result), arguments)


def _present(result: Result, arguments: Namespace) -> Status:
    basis = None
    if arguments.sparse_basis:
        try:
            basis = result.sparse_basis()
        except LimitError as error:  # the result itself must still be printed
            _tell(f"No sparse basis: {error}")
    form = output.result_json if arguments.json else output.result_text
    _print(form(result, arguments.operators, arguments.terms, basis))
    return Status.SUCCESS if result.converged else Status.NOT_CONVERGED


def _check(arguments: Namespace) -> Status:
    problem, options = _build(ProblemFile(arguments.problem), arguments, {})
    report = cross_validate(problem, count=options.get("count"), seed=options.get("seed", 0))
    _print(output.report_json(report) if arguments.json else str(report))
    return Status.SUCCESS if report.ok else Status.PATHS_DISAGREE


def _scan(arguments: Namespace) -> Status:
    file = ProblemFile(arguments.problem)
    grid = file.grid(dict(arguments.set), dict(arguments.over))
    if not grid:
        raise InputError("There is nothing to scan. Add a [scan] table, or --over NAME=VALUES.")
    _refuse_if_no_point_builds(file, arguments, listed(grid))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ points failed")  # the output lists them
        points = scan(
            lambda **point: _build(file, arguments, point),
            grid,
            arguments.output,
            workers=arguments.workers,
            client=arguments.scheduler,
        )
    _print(output.scan_json(points) if arguments.json else output.scan_text(points))
    if any(point.error for point in points):
        return Status.FAILURE
    return Status.SUCCESS if all(point.converged for point in points) else Status.NOT_CONVERGED


def _refuse_if_no_point_builds(
    file: ProblemFile, arguments: Namespace, points: list[dict[str, Any]]
) -> None:
    """A slip in the file is bad input, and is told once, not as a failure of every point."""
    first = None
    for point in points:
        try:
            problem, options = _build(file, arguments, point)
            checked_options(problem, **options)
            return
        except (InputError, LimitError) as error:
            first = first or error
    if first:
        raise first
