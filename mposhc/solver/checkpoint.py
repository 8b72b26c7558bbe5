"""The file that lets a run go on after it was stopped."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from mposhc.errors import InputError
from mposhc.operators.algebra import overlap
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.problem.problem import Problem
from mposhc.problem.solution import Sweep
from mposhc.solver import sameness
from mposhc.solver.options import Options
from mposhc.solver.result import Result
from mposhc.solver.signals import LastWords
from mposhc.solver.storage import files
from mposhc.solver.storage.reading import read_record
from mposhc.solver.storage.records import Record, write_record
from mposhc.solver.unfinished import FEW_STATES

# The pause after a write is the longer of these two.
PAUSE_PER_COST = 25
PAUSE_PER_AGE, LONGEST_PAUSE = 0.05, 60.0
MAX_STARTS = 500

Snapshot = Callable[[], list[OperatorMPS]]


class NotSavedWarning(RuntimeWarning):
    """A checkpoint could not be written, and the run went on without it."""


class Checkpoint:
    """What a file holds of a run, and the writing of its next states.

    Attributes:
        result: The answer, if the file has it already. Otherwise the file is known to be writable.
        history: The sweeps of earlier runs and of this one.
    """

    def __init__(self, path: str | os.PathLike[str], problem: Problem, options: Options) -> None:
        self._path, self._problem = files.as_path("checkpoint", path), problem
        self._options = options
        self._earlier = self._read()
        self.result = self._answer()
        if self.result is None:
            files.check_writable(self._path)
        self.history = list(self._earlier.history) if self._earlier else []
        self._seconds_before = self.history[-1].seconds if self.history else 0.0
        self._inherited: list[OperatorMPS] = []
        self._unsaved: Snapshot | None = None
        self._signals = LastWords(self._write_before_stopping)
        self._began = self._due = time.monotonic()

    def _read(self) -> Record[Result] | None:
        if not os.path.isfile(self._path):
            return None
        record = read_record(self._path)
        if part := sameness.difference(record.problem, self._problem):
            raise InputError(
                f"The checkpoint {self._path} belongs to another problem: the two differ in "
                f"{part}. It was left untouched. Use another path, or delete it to start again."
            )
        return record

    def _answer(self) -> Result | None:
        result = self._earlier.result if self._earlier else None
        if result and result.finished and sameness.same_options(result.options, self._options):
            return replace(result, problem=self._problem)
        return None

    def protect(self, run: Callable[[], Result]) -> Result:
        """Store the result of a run, or its last state if a signal or an error ends it."""
        import h5py  # noqa: F401  (here, where it counts towards no write's cost)

        files.remove_leftovers(self._path)
        with self._signals:
            try:
                result = run()
            except BaseException:
                self._write_state()
                raise
            with self._signals.held():
                self._unsaved = None
                self._write(result.operators, result)
        return result

    def begin_sweeps(self) -> list[Operator | OperatorMPS]:
        """The operators that DMRG should start from."""
        earlier, initial = self._earlier, self._options.initial
        if earlier is None or not earlier.operators:
            return list(initial)
        most = (self._options.count or MAX_STARTS) if earlier.result else None
        self._inherited = [op.to_mps(self._problem.space.n) for op in earlier.operators[:most]]
        return [*initial, *self._inherited]

    def on_sweep(self, sweep: Sweep) -> None:
        self.history.append(replace(sweep, seconds=sweep.seconds + self._seconds_before))

    def on_state(self, snapshot: Snapshot) -> None:
        self._unsaved = snapshot
        if time.monotonic() >= self._due:
            self._write_state()

    def _write_before_stopping(self) -> None:
        self._write_state()
        if not os.path.exists(self._path):
            self._write([], None)

    def _write_state(self) -> None:
        with self._signals.held():
            snapshot, self._unsaved, start = self._unsaved, None, time.monotonic()
            if snapshot and (states := snapshot()):
                self._write(self._with_inherited(states), None)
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
        try:
            write_record(
                self._path, Record(self._problem, self._options, operators, history, result)
            )
        except InputError as error:  # a full disk must not end the run, or lose its result
            what = "result" if result else "checkpoint"
            warnings.warn(f"The {what} was not saved. {error}", NotSavedWarning, stacklevel=2)
