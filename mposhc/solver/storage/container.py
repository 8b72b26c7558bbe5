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


def damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path} is damaged, or is not an mposhc file ({reason}). It was left untouched. "
        "Restore it from a copy, or delete it and run again."
    )


def write(path: Path, arrays: dict[str, Any], version: int) -> None:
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
    files.write(path, image.getbuffer())


def read(path: Path, newest: int) -> dict[str, Array]:
    import h5py

    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "it is not a regular file")
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        with stream, h5py.File(stream, "r") as file:
            _check_version(path, file.attrs, newest)
            size = path.stat().st_size
            arrays = {name: _array(file[name], dtype, size) for name, dtype in DATASETS.items()}
            if _text(file.attrs["sha256"]) != _checksum(arrays):
                raise ValueError("its checksum does not match")
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise damaged(path, error) from None
    return arrays


def _check_version(path: Path, attributes: Any, newest: int) -> None:
    if _text(attributes.get("format", "")) != FORMAT:
        raise ValueError(f"it has no attribute format = {FORMAT!r}")
    version = int(attributes["format_version"])
    if version > newest:
        raise InputError(
            f"{path} has the newer format version {version}, written by mposhc "
            f"{_text(attributes.get('package_version', '?'))}; this release reads versions up to "
            f"{newest}. It was left untouched. Upgrade mposhc."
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
