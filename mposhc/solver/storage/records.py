"""A run, finished or not, and how it is written to a file."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.operators.repeated import density_of
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep
from mposhc.solver.options import Options
from mposhc.solver.outcome import UNRECORDED, Outcome
from mposhc.solver.storage import container, files
from mposhc.solver.storage.claims import Claim
from mposhc.solver.storage.pools import Packer, describe_tree
from mposhc.solver.storage.problems import describe_problem, least_version

# Spelled out, so that a new field of a class cannot change the format by accident.
OUTCOME_KEYS = ("finished", "converged", "complete", "gap", "advice", "method", "tol")
PROGRESS = "progress"
_SWEEP = ("stage", "sector", "energies", "bond", "seconds")
PLAIN_OPTIONS = ("method", "tol", "target", "max_seconds")
INTEGER_OPTIONS = ("count", "max_bond", "seed")


@dataclass(frozen=True)
class Record[AnyOutcome: Outcome]:
    """What a file holds. Without a result, the operators are the states of a run under way."""

    problem: Problem
    options: Options
    operators: Sequence[Operator | OperatorMPS]
    history: Sequence[Sweep]
    result: AnyOutcome | None = None
    progress: dict[str, Any] | None = None  # from which DMRG goes on, if the run has not ended


def record_of[AnyOutcome: Outcome](result: AnyOutcome) -> Record[AnyOutcome]:
    operators = [density_of(op) for op in result.operators]
    return Record(result.problem, result.options, operators, result.history, result)


def save(result: Outcome, path: str | os.PathLike[str]) -> None:
    with Claim(file := files.as_file("path", path)):
        write_record(file, record_of(result))


def write_record(path: Path, record: Record[Any], keep_notes: bool = False) -> None:
    packer, result = Packer(), record.result
    problem = describe_problem(record.problem, packer)
    description = {
        "problem": problem,
        "options": _describe_options(record.options, packer),
        "operators": packer.operators(record.operators),
        "history": [{name: getattr(sweep, name) for name in _SWEEP} for sweep in record.history],
        "outcome": result and {name: getattr(result, name) for name in OUTCOME_KEYS},
    }
    if result and result.strategy != UNRECORDED:
        description["strategy"] = result.strategy
    if record.progress:
        description[PROGRESS] = describe_tree(record.progress, packer)
    text = json.dumps(description, default=lambda number: number.item())  # NumPy's scalars
    arrays: dict[str, Any] = {
        "description": memoryview(text.encode()),
        "energies": result.energies if result else [],
        "null": result.null if result else [],
    }
    version = max(least_version(record.problem), 2 if record.progress else 1)
    container.write(path, arrays | packer.arrays(), version, keep_notes)


def _describe_options(options: Options, packer: Packer) -> dict[str, Any]:
    described = {name: getattr(options, name) for name in PLAIN_OPTIONS + INTEGER_OPTIONS}
    for name in INTEGER_OPTIONS:
        if (described[name] or 0) >= 2**53:  # past what every reader of JSON keeps
            described[name] = hex(described[name])
    return described | {"initial": packer.operators(options.initial)}
