"""One problem for each value of its parameters, solved in parallel and saved point by point."""

from __future__ import annotations

import inspect
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mposhc.errors import ConvergenceWarning, IncompleteWarning, InputError, LimitError
from mposhc.problem.problem import Problem
from mposhc.scans.cluster import POLL, Cluster, ClusterLost
from mposhc.scans.points import Points, file_name, listed
from mposhc.scans.workers import LocalWorkers, WorkerDied
from mposhc.solver.checkpoint import answer, store, stored
from mposhc.solver.option_checks import checked_options
from mposhc.solver.options import Options
from mposhc.solver.progress import point_reporter
from mposhc.solver.result import Result
from mposhc.solver.solve import solve_checked
from mposhc.solver.storage import files
from mposhc.solver.storage.claims import claimed_names
from mposhc.solver.storage.reading import load
from mposhc.solver.summary import is_unproven_count
from mposhc.support.arguments import flag, integer

# Points handed to a scheduler at once: enough for a cluster that is still growing.
DASK_QUEUE = 2000

Build = Callable[..., Problem | tuple[Problem, Mapping[str, Any]]]


@dataclass(frozen=True)
class Point:
    """One point of a scan.

    Attributes:
        parameters: What `build` was called with.
        path: Its file.
        error: Why it has no result, or None.
        converged: Whether it has a result that converged.
    """

    parameters: dict[str, Any]
    path: Path = field(repr=False)
    error: str | None = None
    converged: bool = False
    _unproven: bool = field(default=False, repr=False, compare=False)

    @property
    def result(self) -> Result | None:
        """Read from the file each time, so that a large scan need not fit in memory."""
        return None if self.error else load(self.path)


@dataclass(frozen=True)
class _Job:
    problem: Problem
    options: Options
    path: Path


def scan(
    build: Build,
    points: Points,
    directory: str | os.PathLike[str],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Point]:
    """Solve `build(**point)` at every point, and save each result as it ends.

    A point that fails keeps its `error`, and the others go on. Running the scan again skips the
    finished points and resumes the rest. No result depends on the number of workers. If a cluster
    is lost, the points that are left get that as their `error`.

    Args:
        build: Returns a `Problem`, or a problem and a dict of options for that point. It runs in
            this process, so it may be any function. Draw disorder from a seed in the point.
        points: Values for each name, of which every combination is taken, or a list of dicts.
        directory: Gets one HDF5 file a point. It is made if need be.
        workers: The number of local processes. By default, one for each core.
        client: A Dask `Client` or a scheduler's address, to use instead of local processes.
        progress: Whether to draw a progress bar. By default, on a terminal or in a notebook.
        options: For `solve`, such as `count=1`.

    Returns:
        For each point in order, its `.parameters`, `.result`, `.error`, `.converged` and `.path`.

    >>> import tempfile, mposhc as shc
    >>> def build(h):
    ...     return shc.Problem(shc.Space(1), commute=[h * shc.pauli("Z0")])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [point.result.gap for point in scan(build, {"h": [1, 2]}, folder, workers=1)]
    [4.0, 16.0]
    """
    _check_arguments(build, workers, client, options)
    progress = None if progress is None else flag("progress", progress)
    folder, parameters = files.as_path("directory", directory), listed(points)
    paths = [folder / file_name(point) for point in parameters]
    distinct = dict(zip(paths, parameters, strict=True))
    outcomes: dict[Path, Point] = {}
    with _executor(workers, client) as (executor, room):
        _make_folder(folder)
        with (
            claimed_names(folder, [path.name for path in distinct]),
            point_reporter(progress, len(distinct)) as report,
        ):
            try:
                for point in _run(build, distinct, options, executor, room):
                    outcomes[point.path] = point
                    report()
            except ClusterLost as lost:
                error = f"{lost} The same scan goes on from the points that are done."
                outcomes = {p: Point(distinct[p], p, error) for p in distinct} | outcomes
    _warn(list(outcomes.values()))
    return [outcomes[path] for path in paths]


def _check_arguments(build: Any, workers: Any, client: Any, options: dict[str, Any]) -> None:
    if not callable(build):
        raise InputError(f"build must be a function that returns a Problem, not {build!r:.60}.")
    if workers is not None and integer("workers", workers, minimum=1) and client is not None:
        raise InputError("workers counts local processes, so it cannot go with client. Remove one.")
    known = [*inspect.signature(checked_options).parameters][1:-1]
    for name in options.keys() - known:
        raise InputError(f"scan has no option {name!r}. It passes on {', '.join(known)}.")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the directory {folder}: {error.strerror}. Choose another."
        ) from None
    files.check_writable(folder / "point.h5")


@contextmanager
def _executor(workers: int | None, client: Any) -> Iterator[tuple[LocalWorkers | Cluster, int]]:
    """Where the points run, and how many may be waiting there."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    workers = workers or (len(cores) if cores else os.cpu_count() or 1)
    executor = LocalWorkers(workers) if client is None else Cluster(client)
    try:
        yield executor, 2 * workers if client is None else DASK_QUEUE
    finally:
        executor.shutdown()


def _run(
    build: Build,
    points: dict[Path, dict[str, Any]],
    options: dict[str, Any],
    executor: LocalWorkers | Cluster,
    room: int,
) -> Iterator[Point]:
    """The points as they end. Each is built only when there is room for it."""
    running: dict[Future[Any], Path] = {}

    def failed(path: Path, error: BaseException) -> Point:
        if isinstance(error, ClusterLost):
            raise error
        if not isinstance(error, InputError | LimitError):
            executor.check(now=True)  # it may be the cluster's fault, and not the point's
        return Point(points[path], path, _explain(error))

    def ended(timeout: float) -> Iterator[Point]:
        done = wait(running, timeout, FIRST_COMPLETED).done
        # Results first: a failure may end the scan.
        for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
            path = running.pop(future)
            try:
                point = _collect(executor.result(future), points[path], path)
            except (Exception, CancelledError) as error:
                point = failed(path, error)
            yield point
        if running:
            executor.check()

    for path, parameters in points.items():
        try:
            job = _job(build(**parameters), options, path)
            if known := answer(stored(path, job.problem), job.problem, job.options):
                yield _solved(parameters, path, known)
            else:
                running[executor.submit(_solve_point, job)] = path
        except Exception as error:
            yield failed(path, error)
        yield from ended(0)
        while len(running) >= room:
            yield from ended(POLL)
    while running:
        yield from ended(POLL)


def _job(built: Any, options: dict[str, Any], path: Path) -> _Job:
    problem, own = built if isinstance(built, tuple) and len(built) == 2 else (built, {})
    return _Job(problem, checked_options(problem, **{**options, **own, "progress": False}), path)


def _collect(outcome: Result | str, parameters: dict[str, Any], path: Path) -> Point:
    if isinstance(outcome, str):
        return Point(parameters, path, outcome)
    store(path, outcome)  # the worker may be on a machine that does not see this directory
    return _solved(parameters, path, outcome)


def _solved(parameters: dict[str, Any], path: Path, result: Result) -> Point:
    return Point(parameters, path, None, result.converged, is_unproven_count(result))


def _solve_point(job: _Job) -> Result | str:
    """Runs on a worker."""
    try:
        shared = os.access(job.path.parent, os.W_OK)
        with _one_thread():
            return solve_checked(job.problem, job.options, job.path if shared else None)
    except Exception as error:
        return _explain(error)


_limits_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def _one_thread() -> Iterator[None]:
    """One BLAS thread, until the last of a Dask worker's own threads has left."""
    from threadpoolctl import threadpool_limits

    with _limits_lock:
        _limits.append(threadpool_limits(1))
    try:
        yield
    finally:
        with _limits_lock:
            _limits.pop().restore_original_limits()


def _explain(error: BaseException) -> str:
    worded = isinstance(error, InputError | LimitError | WorkerDied)
    if isinstance(error, CancelledError):
        return "The cluster cancelled it."
    return str(error) if worded else f"{type(error).__name__}: {error}"


def _warn(points: list[Point]) -> None:
    if failed := [point for point in points if point.error]:
        warnings.warn(
            f"{len(failed)} of {len(points)} points failed; each one's .error says why. "
            f"At {failed[0].parameters}: {failed[0].error}",
            RuntimeWarning,
            stacklevel=3,
        )
    if short := [point for point in points if not point.error and not point.converged]:
        warnings.warn(
            f"{len(short)} of {len(points)} points did not converge, such as "
            f"{short[0].parameters}. Each one's .result.advice says what to change.",
            ConvergenceWarning,
            stacklevel=3,
        )
    if unproven := [point for point in points if point._unproven]:
        warnings.warn(
            f"At {len(unproven)} of {len(points)} points the nullity is a lower bound, such as "
            f"{unproven[0].parameters}. Each one's .result.advice says why.",
            IncompleteWarning,
            stacklevel=3,
        )
