"""Files that are replaced in one step, or not at all."""

from __future__ import annotations

import glob
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mposhc.errors import InputError

_NAME_KEPT = 50  # characters, so that a temporary name is never too long


def as_path(name: str, value: Any) -> Path:
    """The argument `name` as an absolute path, which a later change of folder cannot move."""
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise InputError(f"{name} must be a path, such as 'run.h5', not {value!r:.60}.")
    return Path(os.path.realpath(os.path.expanduser(value)))


def as_file(name: str, value: Any) -> Path:
    """`as_path` for a file that is to be written."""
    path = as_path(name, value)
    if str(value).endswith(("/", os.sep)):
        raise InputError(
            f"{name}={str(value)!r} names a folder. Add the name of a file, as in "
            f"{str(value) + 'result.h5'!r}."
        )
    return path


def holds_anything(path: Path) -> bool:
    """An empty file, as from mktemp or touch, is as good as none."""
    return os.path.isfile(path) and os.path.getsize(path) > 0


def check_writable(path: Path) -> None:
    """Raise now the error that `write` would raise."""
    with _temporary_beside(path) as temporary:
        temporary.write_bytes(b"\0")


def write(path: Path, content: bytes | memoryview) -> None:
    """Whenever the process or the machine stops, `path` holds the old content or the new."""
    with _temporary_beside(path) as temporary:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            temporary.chmod(stat.S_IMODE(path.stat().st_mode))
        os.replace(temporary, path)


def remove_leftovers(path: Path) -> None:
    """Delete the temporary files of writers of this path that were killed."""
    for leftover in all_hidden_beside(path, "*.partial"):
        with suppress(OSError):
            leftover.unlink()


def hidden_beside(path: Path, suffix: str) -> Path:
    """A hidden file that belongs to `path`."""
    return path.parent / (_prefix(path) + suffix)


def partial_beside(path: Path) -> Path:
    """A new name for a temporary file, which `remove_leftovers` knows."""
    return hidden_beside(path, f"{uuid.uuid4().hex[:8]}.partial")


def all_hidden_beside(path: Path, pattern: str) -> list[Path]:
    return list(path.parent.glob(glob.escape(_prefix(path)) + pattern))


def _prefix(path: Path) -> str:
    whole_name = uuid.uuid5(uuid.NAMESPACE_URL, ascii(path.name)).hex[:8]
    return f".{path.name[:_NAME_KEPT]}.{whole_name}."


@contextmanager
def _temporary_beside(path: Path) -> Iterator[Path]:
    temporary = partial_beside(path)
    try:
        with suppress(FileNotFoundError):  # `exists` would hide every other error too
            if not stat.S_ISREG(path.stat().st_mode):
                raise OSError(0, "it is not a regular file")
            if not os.access(path, os.W_OK):
                raise OSError(0, "the file is read-only")
        yield temporary
    except OSError as error:
        reason = (
            error.strerror if os.path.isdir(path.parent) else f"there is no folder {path.parent}"
        )
        raise InputError(
            f"Cannot write {path}: {reason}. Choose a file in a folder that exists, is writable "
            "and has room."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
