"""A Dask cluster as the executor of a scan, which says at once when it can do no more."""

from __future__ import annotations

import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from mposhc.errors import InputError

# Seconds: between two questions to the scheduler; for its answer; for a worker to be restarted.
POLL, SILENCE, NO_WORKERS = 1.0, 10.0, 8.0
_CLOSING = 2.0


class ClusterLost(RuntimeError):
    """The cluster can solve no further point."""


class Cluster:
    """Runs functions of the package on a `Client`, or at a scheduler's address."""

    def __init__(self, client: Any) -> None:
        self._own = isinstance(client, str)
        self._client = _connect(client) if self._own else client
        if not hasattr(self._client, "get_executor"):
            raise InputError(
                f"client must be a Dask Client or a scheduler's address, not {client!r:.60}."
            )
        self._address = self._client.scheduler.address
        self._executor = self._client.get_executor(pure=False)
        self._release, self._call = _by_value()
        self._own_release = self._release(sys.modules["mposhc"])
        self._asked = self._staffed = time.monotonic()
        self._had_workers = self._warned = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        task = pickle.dumps((function, arguments))
        return self._executor.submit(self._call, self._own_release, task)

    def result(self, future: Future[Any]) -> Any:
        mismatch, answer = future.result()
        self._had_workers = True  # also if they come and go between two questions
        if mismatch:
            raise ClusterLost(f"{mismatch} Install {self._own_release} on every worker.")
        return pickle.loads(answer)

    def check(self, now: bool = False) -> None:
        """Raise ClusterLost if the scheduler or all workers are gone."""
        if not now and time.monotonic() - self._asked < POLL:
            return
        workers, self._asked = self._workers(), time.monotonic()
        if workers:
            self._had_workers, self._staffed = True, self._asked
        elif self._asked - self._staffed > NO_WORKERS:
            # Workers that a batch queue has yet to start may take hours.
            if self._had_workers and not getattr(self._client.cluster, "plan", None):
                raise ClusterLost(f"All workers of the Dask scheduler at {self._address} are gone.")
            if not self._warned:
                message = f"The Dask scheduler at {self._address} has no workers. The scan waits."
                warnings.warn(message, RuntimeWarning, stacklevel=2)
                self._warned = True

    def _workers(self) -> int:
        client, answers = self._client, []

        def ask() -> None:
            with suppress(Exception):
                answers.append(len(client.nthreads()))

        asking, deadline = _in_background(ask), time.monotonic() + SILENCE
        while asking.is_alive() and client.status == "running" and time.monotonic() < deadline:
            asking.join(0.05)
        if not answers or client.status != "running":
            raise ClusterLost(f"The Dask scheduler at {self._address} was lost.")
        return answers[0]

    def shutdown(self) -> None:
        def close() -> None:
            with suppress(Exception):
                self._executor.shutdown(wait=False)
            if self._own:
                with suppress(Exception):
                    self._client.close(timeout=_CLOSING)

        _in_background(close).join(2 * _CLOSING)


def _in_background(action: Callable[[], None]) -> threading.Thread:
    """Calls to a scheduler that is gone can block for minutes."""
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    return thread


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A scan on a cluster needs Dask: pip install 'mposhc[dask]'.") from None
    try:
        return Client(address, set_as_default=False, timeout=SILENCE)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address."
        ) from None


def _by_value() -> tuple[Callable[[Any], str], Callable[[str, bytes], tuple[str, bytes]]]:
    """Dask sends local functions as code, so they run where the package is missing."""

    def release(package: Any) -> str:
        import hashlib
        import pathlib

        folder, digest = pathlib.Path(package.__file__).parent, hashlib.sha256()
        for file in sorted(folder.rglob("*.py"), key=pathlib.Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r", b""))
        return f"mposhc {package.__version__} (source {digest.hexdigest()[:8]})"

    def call(wanted: str, task: bytes) -> tuple[str, bytes]:
        import importlib
        import pickle

        from distributed import get_worker

        worker = f"The Dask worker at {get_worker().address}"
        try:
            found = release(importlib.import_module("mposhc"))
        except Exception as error:
            return f"{worker} cannot import mposhc ({error}).", b""
        if found != wanted:
            return f"{worker} has another release, {found}.", b""
        function, arguments = pickle.loads(task)
        return "", pickle.dumps(function(*arguments))

    return release, call
