"""Local worker processes, each of which fails alone.

The standard process pool drops every task when one worker dies, and runs the caller's script again
in each worker. These workers start from nothing, and only ever import the package.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

ATTEMPTS = 2
_GRACE_SECONDS = 20  # for a worker to write its checkpoint
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)
_START = "import sys; sys.path[:] = sys.argv[1:]; from mposhc.scans.workers import serve; serve()"


class WorkerDied(RuntimeError):
    """Each process that was given a task ended before it answered."""


class LocalWorkers(Executor):
    """Runs functions of the package, which must not raise. Shutting down ends those that run."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._own = threading.local()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, (fn, args, kwargs))

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self, now: bool = False) -> None:
        """Unlike a cluster, these are never lost: a worker that dies is replaced."""

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            _reap(process)
        self._threads.shutdown(wait=wait)

    def _call(self, task: object) -> Any:
        message = pickle.dumps(task)
        for _ in range(ATTEMPTS):
            process = self._process()
            try:
                process.stdin.write(message)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except OSError, EOFError, ValueError, pickle.UnpicklingError:
                _reap(process)
        code = process.returncode
        cause = f"signal {-code}" if code < 0 else f"exit status {code}"
        raise WorkerDied(
            f"Its worker died {ATTEMPTS} times, the last by {cause}. If memory ran out, use "
            "fewer workers."
        )

    def _process(self) -> Any:
        """This thread's worker, alive."""
        with self._lock:
            if self._closed:
                raise WorkerDied("The scan was stopped.")
            if not hasattr(self._own, "process") or self._own.process.poll() is not None:
                self._own.process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | dict.fromkeys(_THREAD_VARIABLES, "1"),
                    process_group=0 if os.name == "posix" else None,  # Ctrl-C is for the parent
                )
                self._processes.append(self._own.process)
            return self._own.process


def _reap(process: Any) -> None:
    try:
        process.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    for pipe in process.stdin, process.stdout:
        with suppress(OSError):
            pipe.close()


def serve() -> None:
    """Answer the parent's tasks, and end when it does."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed can get among the answers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        except EOFError:
            pass
        finally:
            os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, args, kwargs = tasks.get()
        answers.write(pickle.dumps(function(*args, **kwargs)))
        answers.flush()
