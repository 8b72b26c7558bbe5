"""A run, finished or not, to and from a file."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep
from mposhc.solver.options import Options
from mposhc.solver.result import Result
from mposhc.solver.storage import container, files
from mposhc.solver.storage.pools import Packer, Unpacker
from mposhc.solver.storage.problems import describe_problem, rebuild_problem
from mposhc.solver.unfinished import measured

# Spelled out, so that a new field of a class cannot change the format by accident.
_OUTCOME = ("finished", "converged", "complete", "gap", "advice", "method", "tol")
_SWEEP = ("stage", "sector", "energies", "bond", "seconds")
_PLAIN_OPTIONS = ("method", "tol", "target", "max_seconds")
_INTEGER_OPTIONS = ("count", "max_bond", "seed")


@dataclass(frozen=True)
class Record:
    """What a file holds. Without a result, the operators are the states of a run under way."""

    problem: Problem
    options: Options
    operators: Sequence[Operator | OperatorMPS]
    history: Sequence[Sweep]
    result: Result | None = None


def save(result: Result, path: str | os.PathLike[str]) -> None:
    record = Record(result.problem, result.options, result.operators, result.history, result)
    write_record(files.as_path("path", path), record)


def load(path: str | os.PathLike[str]) -> Result:
    """The result in a file from `Result.save`, from `solve(checkpoint=...)` or from a scan.

    The checkpoint of an interrupted run gives its best operators so far, as not converged.

    >>> import tempfile, mposhc as shc
    >>> problem = shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     shc.solve(problem).save(f"{folder}/result.h5")
    ...     load(f"{folder}/result.h5")
    Result(exact, nullity 1 (complete), gap 4, energies [0])
    """
    record = read_record(files.as_path("path", path))
    return record.result or measured(
        record.problem, record.options, record.operators, record.history
    )


def write_record(path: Path, record: Record) -> None:
    packer, result = Packer(), record.result
    description = {
        "problem": describe_problem(record.problem, packer),
        "options": _describe_options(record.options, packer),
        "operators": packer.operators(record.operators),
        "history": [{name: getattr(sweep, name) for name in _SWEEP} for sweep in record.history],
        "outcome": result and {name: getattr(result, name) for name in _OUTCOME},
    }
    text = json.dumps(description, default=lambda number: number.item())  # NumPy's scalars
    arrays: dict[str, Any] = {
        "description": memoryview(text.encode()),
        "energies": result.energies if result else [],
        "null": result.null if result else [],
    }
    container.write(path, arrays | packer.arrays())


def read_record(path: Path) -> Record:
    arrays = container.read(path)
    try:
        return _rebuild(arrays)
    except (LookupError, ValueError, TypeError) as error:
        raise container.damaged(path, repr(error)) from None


def _rebuild(arrays: dict[str, Any]) -> Record:
    description, unpacker = json.loads(arrays["description"].tobytes()), Unpacker(arrays)
    problem = rebuild_problem(description["problem"], unpacker)
    options = _rebuild_options(description["options"], unpacker)
    operators = unpacker.operators(description["operators"])
    history = tuple(
        Sweep(**sweep | {"energies": tuple(sweep["energies"])}) for sweep in description["history"]
    )
    if description["outcome"] is None:
        return Record(problem, options, operators, history)
    result = Result(
        problem=problem,
        operators=operators,
        energies=arrays["energies"],
        null=arrays["null"],
        history=history,
        options=options,
        **{name: description["outcome"][name] for name in _OUTCOME},
    )
    return Record(problem, options, operators, history, result)


def _describe_options(options: Options, packer: Packer) -> dict[str, Any]:
    described = {name: getattr(options, name) for name in _PLAIN_OPTIONS + _INTEGER_OPTIONS}
    for name in _INTEGER_OPTIONS:
        if (described[name] or 0) >= 2**53:  # past what every reader of JSON keeps
            described[name] = hex(described[name])
    return described | {"initial": packer.operators(options.initial)}


def _rebuild_options(described: dict[str, Any], unpacker: Unpacker) -> Options:
    values = {name: described[name] for name in _PLAIN_OPTIONS + _INTEGER_OPTIONS}
    for name in _INTEGER_OPTIONS:
        if isinstance(values[name], str):
            values[name] = int(values[name], 16)
    return Options(**values, initial=tuple(unpacker.operators(described["initial"])), progress=None)
