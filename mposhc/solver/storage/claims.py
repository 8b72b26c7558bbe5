"""An output belongs to one run at a time.

A claim is the system's lock on a hidden file beside the output, so it ends with its process however
that ends. Where the file cannot be made or locked, the run goes on without one.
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


class Claim:
    """In this context no other run writes `path`."""

    def __init__(self, path: Path, label: str = "", patience: float = _PATIENCE) -> None:
        self._path, self._patience = path, patience
        self.file = files.hidden_beside(path, f"{label}claim")
        self._descriptor: int | None = None

    def __enter__(self) -> None:
        deadline = time.monotonic() + self._patience
        while not self.acquire():
            if time.monotonic() >= deadline:
                raise in_use(self._path)
            time.sleep(_PAUSE)

    def __exit__(self, *error: object) -> None:
        self.release()

    def acquire(self) -> bool:
        """False if another holds it."""
        try:
            self._descriptor = _locked(self.file)
        except OSError as error:
            return error.errno not in (errno.EAGAIN, errno.EEXIST)
        return True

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


def in_use(path: Path) -> InputError:
    return InputError(
        f"{path} is in use by another run, and was left untouched. Wait until that has ended, or "
        "give each run its own output."
    )


def _locked(file: Path) -> int:
    if sys.platform == "win32":  # which deletes the file when its holder ends
        return os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    import fcntl

    while True:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with suppress(FileNotFoundError):  # the last holder may have removed it meanwhile
                if os.path.samestat(os.fstat(descriptor), os.stat(file)):
                    return descriptor
        except OSError as error:
            if error.errno != errno.EAGAIN:  # this file system has no locks
                file.unlink(missing_ok=True)
            os.close(descriptor)
            raise
        os.close(descriptor)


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
                        raise in_use(folder)
            own.acquire()
            own.write("\n".join(names))
        yield
    finally:
        own.release()
