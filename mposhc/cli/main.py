"""The commands, and the exit status of each outcome."""

from __future__ import annotations

import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np

from mposhc.cli import charges, output
from mposhc.cli.arguments import SOLVER_FLAGS, parser
from mposhc.cli.streams import NotPrinted, emit, tell
from mposhc.errors import ConvergenceWarning, IncompleteWarning, InputError, LimitError
from mposhc.io.problem_file import ProblemFile
from mposhc.problem.problem import Problem
from mposhc.scans.points import listed
from mposhc.scans.scan import scan
from mposhc.solver.checkpoint import STARTS_AFRESH, NotSavedWarning, can_go_on_from
from mposhc.solver.cross_validation import cross_validate
from mposhc.solver.option_checks import checked_options
from mposhc.solver.result import Result
from mposhc.solver.solve import solve
from mposhc.solver.storage.files import as_path, holds_anything
from mposhc.solver.storage.reading import load

_TRIED_POINTS = 12  # spread over a scan; a fault that all of them have is the file's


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
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["charges"]:  # a density such as -X0 is no flag
        words = [f" {word}" if re.match(r"-(?!-|h$)", word) else word for word in words]
    arguments = parser().parse_args(words)
    commands = {"solve": _solve, "check": _check, "show": _show, "scan": _scan, "charges": _charges}
    command = commands[arguments.command]
    unsaved: list[str] = []

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        unsaved.extend([str(message)] * issubclass(category, NotSavedWarning))
        tell(message)

    try:
        with warnings.catch_warnings():
            for category in ConvergenceWarning, IncompleteWarning:  # the output has the advice
                warnings.simplefilter("ignore", category)
            warnings.simplefilter("always", NotSavedWarning)
            warnings.showwarning = show
            status = command(arguments)
        lost = any(message.startswith("The result was not saved") for message in unsaved)
        return int(Status.FAILURE if lost else status)
    except NotPrinted as error:
        tell(f"Cannot write to standard output: {error}.{_kept(arguments, unsaved)}")
        return int(Status.FAILURE)
    except (InputError, LimitError, ImportError) as error:
        status = Status.PAST_A_LIMIT if isinstance(error, LimitError) else Status.BAD_INPUT
        return _fail(arguments, str(error), status)
    except MemoryError:
        advice = "Out of memory. Lower max_bond, or restrict the space."
        return _fail(arguments, advice, Status.FAILURE)
    except KeyboardInterrupt as error:
        kept = _kept(arguments, unsaved, STARTS_AFRESH in getattr(error, "__notes__", ()))
        return _fail(arguments, f"Interrupted.{kept}", Status.INTERRUPTED)


def _kept(arguments: Namespace, unsaved: list[str], afresh: bool = False) -> str:
    """A promise to go on, only if it can be kept."""
    if not (path := getattr(arguments, "output", None)):
        return ""
    if not os.path.isdir(path) and not holds_anything(as_path("--output", path)):
        return f" Nothing was saved to {path}."
    if unsaved:
        return f" Saving has failed, so {path} may hold only an earlier state."
    if os.path.isdir(path):  # a scan keeps its other points, whichever one was stopped
        afresh = not any(map(can_go_on_from, as_path("--output", path).glob("*.h5")))
    else:
        afresh = afresh or not can_go_on_from(as_path("--output", path))
    if afresh:
        return f" {path} holds no work to resume, so the same command starts afresh."
    return f" The same command goes on from {path}."


def _fail(arguments: Namespace, message: str, status: Status) -> int:
    tell(message)
    if arguments.json:
        with suppress(NotPrinted):
            emit({"error": message})
    return int(status)


def _build(
    file: ProblemFile, arguments: Namespace, point: dict[str, Any]
) -> tuple[Problem, dict[str, Any]]:
    overrides = dict(arguments.set) | point
    flags = {name: getattr(arguments, name, None) for name in SOLVER_FLAGS}
    given = {name: value for name, value in flags.items() if value is not None}
    return file.problem(overrides), file.options(overrides) | given


def _solve(arguments: Namespace) -> Status:
    problem, options = _build(ProblemFile(arguments.problem), arguments, {})
    with suppress(OSError):
        if arguments.output and os.path.samefile(arguments.output, arguments.problem):
            raise InputError(
                f"--output is the problem file {arguments.problem}, which was left untouched. "
                "Give the result a name of its own, such as result.h5."
            )
    return _present(solve(problem, checkpoint=arguments.output, **options), arguments)


def _show(arguments: Namespace) -> Status:
    return _present(load(arguments.result), arguments)


def _present(result: Result, arguments: Namespace) -> Status:
    basis = None
    if arguments.sparse_basis:
        try:
            basis = result.sparse_basis()
        except LimitError as error:  # the result itself must still be printed
            tell(f"No sparse basis: {error}")
    form = output.result_json if arguments.json else output.result_text
    emit(form(result, arguments.operators, arguments.terms, basis))
    return Status.SUCCESS if result.converged else Status.NOT_CONVERGED


def _charges(arguments: Namespace) -> Status:
    results: list[Result] = []
    stop, reason = Status.SUCCESS, ""
    try:
        for result in charges.survey(arguments):
            results.append(result)
            charges.print_span(result, arguments, first=len(results) == 1)
    except (LimitError, MemoryError, KeyboardInterrupt) as error:
        if not results:
            raise
        stop, cause = _stopped_by(error)
        reason = f"Stopped before span {(results[-1].problem.space.span or 0) + 1}. {cause}"
        tell(reason)
    charges.print_summary(results, arguments, reason)
    if stop:
        return stop
    return Status.SUCCESS if all(result.converged for result in results) else Status.NOT_CONVERGED


def _stopped_by(error: BaseException) -> tuple[Status, str]:
    if isinstance(error, KeyboardInterrupt):
        return Status.INTERRUPTED, "Interrupted."
    if isinstance(error, MemoryError):
        return Status.FAILURE, "Out of memory."
    return Status.PAST_A_LIMIT, str(error)


def _check(arguments: Namespace) -> Status:
    problem, options = _build(ProblemFile(arguments.problem), arguments, {})
    # A file's "exact" or "auto" says how to solve it, and names nothing to compare with.
    method = arguments.method or ("sweeps" if options.get("method") == "sweeps" else "dmrg")
    report = cross_validate(
        problem, method=method, count=options.get("count"), seed=options.get("seed", 0)
    )
    emit(output.report_json(report) if arguments.json else str(report))
    return Status.SUCCESS if report.ok else Status.PATHS_DISAGREE


def _scan(arguments: Namespace) -> Status:
    file = ProblemFile(arguments.problem)
    names = [name for name, _ in arguments.over]
    for name in sorted(dict(arguments.set).keys() & names):
        raise InputError(f"{name} is given to both --set and --over. Remove one of them.")
    for name in sorted({name for name in names if names.count(name) > 1}):
        tell(f"{name} is given to --over twice, and only its last values count.")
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
    emit(output.scan_json(points) if arguments.json else output.scan_text(points))
    if any(point.error for point in points):
        return Status.FAILURE
    return Status.SUCCESS if all(point.converged for point in points) else Status.NOT_CONVERGED


def _refuse_if_no_point_builds(
    file: ProblemFile, arguments: Namespace, points: list[dict[str, Any]]
) -> None:
    """A slip in the file is bad input, and is told once, not as a failure of every point."""
    errors = []
    for index in dict.fromkeys(np.linspace(0, len(points) - 1, _TRIED_POINTS, dtype=int).tolist()):
        try:
            problem, options = _build(file, arguments, points[index])
            checked_options(problem, **options)
            return
        except (InputError, LimitError) as error:
            errors.append(error)
    if len(errors) == len(points) or len({re.sub(r"[-\d.]+", "", str(e)) for e in errors}) == 1:
        raise errors[0]
