"""Nested lists and dicts of numbers and arrays, as JSON with the arrays among the tensors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mposhc.solver.storage.pools import Packer, Unpacker


def describe_tree(value: Any, packer: Packer) -> Any:
    if isinstance(value, np.ndarray):
        return {"$array": [packer.tensor(value), value.dtype.name, value.shape]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if isinstance(value, list):
        return [describe_tree(item, packer) for item in value]
    if isinstance(value, dict):
        return {key: describe_tree(item, packer) for key, item in value.items()}
    return value


def rebuild_tree(value: Any, unpacker: Unpacker) -> Any:
    if isinstance(value, list):
        return [rebuild_tree(item, unpacker) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        number, dtype, shape = value["$array"]
        return unpacker.tensor(number).reshape(shape).astype(dtype, copy=False)
    if "$float" in value:
        return float(value["$float"])
    return {key: rebuild_tree(item, unpacker) for key, item in value.items()}
