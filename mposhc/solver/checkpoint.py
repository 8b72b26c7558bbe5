"""The file that lets a run go on after it was stopped."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from mposhc.errors import InputError
from mposhc.operators.algebra import overlap
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep
from mposhc.solver import same_problem
from mposhc.solver.options import Options
from mposhc.solver.result import Result
from mposhc.solver.signals import LastWords
from mposhc.solver.storage import files
from mposhc.solver.storage.claims import Claim
from mposhc.solver.storage.reading import read_record
from mposhc.solver.storage.records import Record, record_of, write_record
from mposhc.solver.unfinished import FEW_STATES
from mposhc.support.progress import Keeper, Plain, is_readable

# The pause after a write is the longer of these two.
PAUSE_PER_COST = 25
PAUSE_PER_AGE, LONGEST_PAUSE = 0.05, 60.0
FIRST_WRITE = 5.0  # seconds
MAX_STARTS = 500

# The note on a KeyboardInterrupt, if the run cannot go on from its checkpoint.
STARTS_AFRESH = "This run had nothing to save in its checkpoint, so the same call starts afresh."

Snapshot = Callable[[], list[OperatorMPS]]


class NotSavedWarning(RuntimeWarning):
    """A checkpoint could not be written, and the run went on without it."""


def stored(path: Path, problem: Problem) -> Record[Result] | None:
    """What a file holds of this problem. A file of anything else is refused."""
    if not files.holds_anything(path):
        return None
    record = read_record(path)
    if part := same_problem.difference(record.problem, problem):
        raise InputError(
            f"The checkpoint {path} belongs to another problem: the two differ in "
            f"{part}. It was left untouched. Use another path, or delete it to start again."
        )
    return record


def answer(record: Record[Result] | None, problem: Problem, options: Options) -> Result | None:
    """The stored result, if a run with these options would only find it again."""
    result = record.result if record else None
    if result and result.finished and same_problem.same_options(result.options, options):
        return replace(result, problem=problem)
    return None


def can_go_on_from(path: Path) -> bool:
    """Whether a file holds a finished result, or work that DMRG would take up."""
    try:
        record = read_record(path)
    except InputError:
        return False
    if record.result:
        return record.result.finished or (record.result.method != "exact" and _has_work(record))
    return _has_work(record)


def _has_work(record: Record[Result]) -> bool:
    return bool(record.operators or (record.progress and record.progress.get("parts")))


def store(path: Path, result: Result) -> None:
    """Write a result that was found elsewhere, unless the file has it, or is another problem's."""
    with Claim(path):
        record = stored(path, result.problem)
        if not (record and record.result and record.history == result.history) or (
            not same_problem.same_options(record.options, result.options)
        ):
            write_record(path, record_of(result), keep_notes=True)


def run_with_checkpoint(
    path: str | os.PathLike[str],
    problem: Problem,
    options: Options,
    run: Callable[[Checkpoint], Result],
) -> Result:
    """The answer that the file has, or else that of a run which has the file to itself."""
    file = files.as_file("checkpoint", path)
    with (claim := Claim(file)):
        earlier = stored(file, problem)
        if result := answer(earlier, problem, options):
            return result
        files.check_writable(file)
        return Checkpoint(file, problem, options, earlier, claim).protect(run)


class Checkpoint:
    """The writing of a run's states to a file that it has claimed.

    Attributes:
        history: The sweeps of earlier runs and of this one.
    """

    def __init__(
        self,
        path: Path,
        problem: Problem,
        options: Options,
        earlier: Record[Result] | None,
        claim: Claim,
    ) -> None:
        self._path, self._problem, self._options, self._earlier = path, problem, options, earlier
        self.history = list(earlier.history) if earlier else []
        self._seconds_before = self.history[-1].seconds if self.history else 0.0
        self._inherited: list[OperatorMPS] = []
        self._states: Snapshot = list
        self._progress: Callable[[], Plain | None] = lambda: None
        self._unsaved = self._sweeps_began = False
        self._signals = LastWords(self._write_before_stopping, claim.release)
        self._began = self._due = time.monotonic()

    def protect(self, run: Callable[[Checkpoint], Result]) -> Result:
        """Store the result of a run, or its last state if a signal or an error ends it."""
        import h5py  # noqa: F401  (here, where it counts towards no write's cost)

        files.remove_leftovers(self._path)
        with self._signals:
            try:
                result = run(self)
            except BaseException as error:
                self._write_state(stopping=isinstance(error, KeyboardInterrupt))
                if isinstance(error, KeyboardInterrupt) and not self._sweeps_began:
                    error.add_note(STARTS_AFRESH)
                raise
            with self._signals.held():
                self._unsaved = False
                self._write(record_of(result).operators, result)
        return result

    def begin_sweeps(self) -> tuple[list[Operator | OperatorMPS], Keeper]:
        """The operators that DMRG should start from, and the keeper of its progress."""
        earlier, initial, self._sweeps_began = self._earlier, list(self._options.initial), True
        if earlier is None:
            return initial, Keeper(self._on_progress)
        most = (self._options.count or MAX_STARTS) if earlier.result else None
        self._inherited = [op.to_mps(self._problem.space.n) for op in earlier.operators[:most]]
        same = same_problem.same_options(earlier.options, self._options)
        progress = earlier.progress if same and is_readable(earlier.progress) else None
        self._progress = lambda: progress
        return [*initial, *self._inherited], Keeper(self._on_progress, same, progress)

    def on_sweep(self, sweep: Sweep) -> None:
        self.history.append(replace(sweep, seconds=sweep.seconds + self._seconds_before))

    def on_state(self, snapshot: Snapshot) -> None:
        self._states = snapshot
        self._changed()

    def _on_progress(self, snapshot: Callable[[], Plain]) -> None:
        self._progress = snapshot
        self._changed()

    def _changed(self) -> None:
        self._unsaved = True
        if time.monotonic() >= self._due:
            self._write_state()

    def _write_before_stopping(self) -> None:
        self._write_state(stopping=True)
        if not files.holds_anything(self._path):
            self._write([], None)

    def _write_state(self, stopping: bool = False) -> None:
        """A run that has no operators yet is written only if it is stopped, or takes long."""
        with self._signals.held():
            start = time.monotonic()
            late = stopping or start - self._began > FIRST_WRITE
            if self._unsaved and ((states := self._with_inherited(self._states())) or late):
                self._unsaved = False
                self._write(states, None)
                now = time.monotonic()
                by_age = min(PAUSE_PER_AGE * (now - self._began), LONGEST_PAUSE)
                self._due = now + max(PAUSE_PER_COST * (now - start), by_age)

    def _with_inherited(self, states: list[OperatorMPS]) -> list[OperatorMPS]:
        """Keep the earlier run's states until this one has taken them up, or they would be lost."""
        if not self._inherited:
            return states
        if max(len(states), len(self._inherited)) > FEW_STATES:
            if len(states) < len(self._inherited):
                return self._inherited
            self._inherited = []
        self._inherited = [
            old
            for old in self._inherited
            if sum(abs(overlap(old, new)) ** 2 for new in states) < 0.5
        ]
        return states + self._inherited

    def _write(self, operators: Sequence[Operator | OperatorMPS], result: Result | None) -> None:
        history = result.history if result else self.history
        progress = None if result and result.finished else self._progress()
        record = Record(self._problem, self._options, operators, history, result, progress)
        try:
            write_record(self._path, record, keep_notes=True)
        except InputError as error:  # a full disk must not end the run, or lose its result
            what = "result" if result else "checkpoint"
            warnings.warn(f"The {what} was not saved. {error}", NotSavedWarning, stacklevel=2)
