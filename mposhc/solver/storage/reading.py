"""A run, finished or not, from a file."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from mposhc.problem.solution import Sweep, as_results
from mposhc.solver.options import Options
from mposhc.solver.outcome import UNRECORDED
from mposhc.solver.result import Result
from mposhc.solver.storage import container, files
from mposhc.solver.storage.constraints import UnknownKind
from mposhc.solver.storage.pools import Unpacker, rebuild_tree
from mposhc.solver.storage.problems import rebuild_problem
from mposhc.solver.storage.records import (
    INTEGER_OPTIONS,
    OUTCOME_KEYS,
    PLAIN_OPTIONS,
    PROGRESS,
    Record,
)
from mposhc.solver.unfinished import measured


def load(path: str | os.PathLike[str]) -> Result:
    """The result in a file from `Result.save`, from `solve(checkpoint=...)` or from a scan.

    The checkpoint of an interrupted run gives its best operators so far, as not converged.

    >>> import tempfile, mposhc as shc
    >>> problem = shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     shc.solve(problem).save(f"{folder}/result.h5")
    ...     load(f"{folder}/result.h5")
    Result(exact, nullity 1 (complete), gap 4, energies [0], strategy 'listed strings')
    """
    record = read_record(files.as_path("path", path))
    return record.result or measured(
        record.problem, record.options, record.operators, record.history
    )


def read_record(path: Path) -> Record[Result]:
    arrays = container.read(path)
    try:
        return _rebuild(arrays)
    except UnknownKind as kind:
        raise container.newer(path, f"{kind}, which this release does not know") from None
    except (LookupError, ValueError, TypeError) as error:
        raise container.damaged(path, repr(error)) from None


def _rebuild(arrays: dict[str, Any]) -> Record[Result]:
    description, unpacker = json.loads(arrays["description"].tobytes()), Unpacker(arrays)
    problem = rebuild_problem(description["problem"], unpacker)
    options = _rebuild_options(description["options"], unpacker)
    operators = unpacker.operators(description["operators"])
    history = tuple(
        Sweep(**sweep | {"energies": tuple(sweep["energies"])}) for sweep in description["history"]
    )
    progress = rebuild_tree(description.get(PROGRESS), unpacker)
    if description["outcome"] is None:
        return Record(problem, options, operators, history, None, progress)
    result = Result(
        problem=problem,
        operators=as_results(problem.space, operators),
        energies=arrays["energies"],
        null=arrays["null"],
        history=history,
        options=options,
        strategy=description.get("strategy", UNRECORDED),
        **{name: description["outcome"][name] for name in OUTCOME_KEYS},
    )
    return Record(problem, options, operators, history, result, progress)


def _rebuild_options(described: dict[str, Any], unpacker: Unpacker) -> Options:
    values = {name: described[name] for name in PLAIN_OPTIONS + INTEGER_OPTIONS}
    for name in INTEGER_OPTIONS:
        if isinstance(values[name], str):
            values[name] = int(values[name], 16)
    return Options(**values, initial=tuple(unpacker.operators(described["initial"])), progress=None)
