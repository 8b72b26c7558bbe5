"""An output belongs to one run at a time.

A claim is the system's lock on a hidden file beside the output, so it ends with its process however
that ends. Only the holder of the lock ever deletes that file. A run that cannot lock at all goes on
without a claim, unless the file of a run that could is there.
"""

from __future__ import annotations

import errno
import os
import sys
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mposhc.errors import InputError
from mposhc.solver.storage import files

_PATIENCE, _PAUSE = 1.0, 0.02  # seconds, for a holder that is only looking or is just ending
_LOCK_TRIES = 3  # since a network file system can be out of locks for a moment


class Claim:
    """In this context no other run writes `path`."""

    def __init__(self, path: Path, label: str = "", patience: float = _PATIENCE) -> None:
        self._path, self._patience = path, patience
        self.file = files.hidden_beside(path, f"{label}claim")
        self._descriptor: int | None = None
        self._fault: str | None = None  # why the last try could not tell whether it is held

    def __enter__(self) -> None:
        deadline = time.monotonic() + self._patience
        while not self.acquire():
            if time.monotonic() >= deadline:
                raise self.refusal()
            time.sleep(_PAUSE)

    def __exit__(self, *error: object) -> None:
        self.release()

    def acquire(self) -> bool:
        """False if another holds it, or may."""
        self._fault = None
        try:
            self._descriptor = _locked(self.file, self._path)
        except BlockingIOError, FileExistsError:
            return False
        except OSError as error:
            self._fault = error.strerror
            # With no right to write here, a run can only read what another has finished.
            return not (os.path.exists(self.file) and os.access(self.file.parent, os.W_OK))
        return True

    def refusal(self) -> InputError:
        """Why `acquire` failed."""
        if self._fault:
            return InputError(
                f"{self._path} may be in use by another run, and was left untouched: its claim "
                f"cannot be locked ({self._fault}). If that run has ended, delete {self.file}."
            )
        return InputError(
            f"{self._path} is in use by another run, and was left untouched. Wait until that has "
            "ended, or give each run its own output."
        )

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):
                self.file.unlink()
            os.close(descriptor)

    def write(self, text: str) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.write(self._descriptor, text.encode())
                os.fsync(self._descriptor)


def _locked(file: Path, path: Path) -> int:
    if sys.platform == "win32":  # which deletes the file when its holder ends
        return os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    _try_locking_beside(path)
    while True:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
            with suppress(FileNotFoundError):  # the last holder may have removed it meanwhile
                if os.path.samestat(os.fstat(descriptor), os.stat(file)):
                    return descriptor
        except OSError:
            os.close(descriptor)
            raise
        os.close(descriptor)


def _try_locking_beside(path: Path) -> None:
    """On a file of our own: a claim that was made and then not locked could never be removed."""
    trial = files.partial_beside(path)
    try:
        with open(trial, "xb") as file:
            _lock(file.fileno())
    finally:
        with suppress(OSError):
            trial.unlink()


def _lock(descriptor: int) -> None:
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, "this Python has no fcntl") from None
    for tries_left in reversed(range(_LOCK_TRIES)):
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno != errno.ENOLCK or not tries_left:
                raise
        time.sleep(_PAUSE)


@contextmanager
def claimed_names(folder: Path, names: Collection[str]) -> Iterator[None]:
    """Claim many files of a folder at once. Another run may have the others."""
    own = Claim(folder, f"{uuid.uuid4().hex[:8]}.")
    try:
        with Claim(folder, patience=10 * _PATIENCE):
            for file in files.all_hidden_beside(folder, "????????.claim"):
                if (other := Claim(folder, file.suffixes[-2][1:] + ".")).acquire():
                    other.release()  # its run was killed
                    continue
                with suppress(FileNotFoundError):
                    if not set(file.read_text("utf-8").split("\n")).isdisjoint(names):
                        raise other.refusal()
            own.acquire()
            own.write("\n".join(names))
        yield
    finally:
        own.release()
