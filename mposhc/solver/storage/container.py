"""Named arrays in an HDF5 file, under a format version and a checksum."""

from __future__ import annotations

import hashlib
import io
import sys
from pathlib import Path
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.solver.storage import files
from mposhc.support.arrays import Array

FORMAT = "mposhc"
DATASETS = {
    "description": "u1",
    "energies": "<f8",
    "null": "u1",
    "operators/kinds": "u1",
    "operators/ranges": "<i8",
    "terms/offsets": "<i8",
    "terms/sites": "<i8",
    "terms/letters": "u1",
    "terms/coefficients": "<f8",
    "chains": "<i8",
    "tensors/index": "<i8",
    "tensors/values": "<f8",
}
NEWEST = 7


def damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path} is damaged, or is not an mposhc file ({reason}). It was left untouched. "
        "Restore it from a copy, or use another path."
    )


def newer(path: Path, what: str) -> InputError:
    return InputError(f"{path} has {what}. It was left untouched. Upgrade mposhc.")


def write(path: Path, arrays: dict[str, Any], version: int, keep_notes: bool = False) -> None:
    """With `keep_notes`, all that the user has added to the file that is there stays in it."""
    import h5py

    typed = {name: np.ascontiguousarray(arrays[name], dtype) for name, dtype in DATASETS.items()}
    # HDF5 writes to memory, so that neither a full disk nor a file lock can reach it. From
    # version 1.8 on it checks its own structures, but not strings of variable length.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = version
        file.attrs["package_version"] = np.bytes_(sys.modules["mposhc"].__version__)
        file.attrs["sha256"] = np.bytes_(_checksum(typed))
        for name, array in typed.items():
            file.create_dataset(name, data=array, track_times=False)
        if keep_notes and files.holds_anything(path):
            try:
                with open(path, "rb") as stream, h5py.File(stream, "r") as old:
                    _copy_notes(old, file)
            except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
                raise damaged(path, error) from None
    files.write(path, image.getbuffer())


def _copy_notes(old: Any, new: Any) -> None:
    import h5py

    for name in old.attrs.keys() - new.attrs.keys():
        new.attrs.create(name, old.attrs[name], dtype=old.attrs.get_id(name).dtype)
    for name in old if isinstance(old, h5py.Group) else ():
        if name in new:
            _copy_notes(old[name], new[name])
        elif isinstance(link := old.get(name, getlink=True), h5py.HardLink):
            old.copy(name, new)
        else:
            new[name] = link


def read(path: Path) -> dict[str, Array]:
    import h5py

    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "it is not a regular file")
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        with stream, h5py.File(stream, "r") as file:
            _check_version(path, file.attrs)
            size = path.stat().st_size
            arrays = {name: _array(file[name], dtype, size) for name, dtype in DATASETS.items()}
            if _text(file.attrs["sha256"]) != _checksum(arrays):
                raise ValueError("its checksum does not match")
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise damaged(path, error) from None
    return arrays


def _check_version(path: Path, attributes: Any) -> None:
    if _text(attributes.get("format", "")) != FORMAT:
        raise ValueError(f"it has no attribute format = {FORMAT!r}")
    version = int(attributes["format_version"])
    if version > NEWEST:
        writer = _text(attributes.get("package_version", "?"))
        raise newer(
            path,
            f"the newer format version {version}, written by mposhc {writer}; this release reads "
            f"versions up to {NEWEST}",
        )
    if version < 1:
        raise ValueError(f"there is no format version {version}")


def _array(dataset: Any, dtype: str, file_size: int) -> Array:
    if getattr(dataset, "dtype", None) != np.dtype(dtype) or dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is not a plain array of {np.dtype(dtype)}")
    if dataset.nbytes > 2000 * file_size:  # more than gzip could have packed
        raise ValueError(f"{dataset.name} is larger than the file")
    return np.ascontiguousarray(dataset[()])


def _text(value: Any) -> str:
    return value.decode("ascii", "replace") if isinstance(value, bytes) else str(value)


def _checksum(arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(" ".join([name, *map(str, arrays[name].shape)]).encode() + b"\n")
        digest.update(arrays[name].reshape(-1).data)
    return digest.hexdigest()
