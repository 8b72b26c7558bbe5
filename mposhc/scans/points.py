"""The points of a scan, and the name of each one's file."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from mposhc.errors import InputError
from mposhc.support import limits

_LONGEST_NAME = 120

Points = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]


def listed(points: Points) -> list[dict[str, Any]]:
    """Every combination of a grid, with the last name varying fastest, or the points as given."""
    if isinstance(points, Mapping):
        axes = [_bounded(axis) if _is_several(axis) else [axis] for axis in points.values()]
        limits.SCAN_POINTS.check(math.prod(map(len, axes)))
        found = [dict(zip(points, values, strict=True)) for values in itertools.product(*axes)]
    else:
        found = _bounded(points) if _is_several(points) else [points]  # type: ignore[list-item]
    for point in found:
        if not isinstance(point, Mapping) or not all(isinstance(name, str) for name in point):
            raise InputError(
                "points must be a grid, such as {'W': [1, 2], 'sample': range(10)}, or a list of "
                f"points, such as [{{'W': 1}}, {{'W': 2}}]; it holds {point!r:.60}."
            )
    if not found or not all(found):
        raise InputError("points is empty. Give at least one value for each parameter.")
    return [dict(point) for point in found]


def file_name(point: Mapping[str, Any]) -> str:
    """Such as "W=0.5,sample=3.h5". The order of the names does not matter, nor 1 against 1.0."""
    plain = {name: _plain(name, point[name]) for name in sorted(point)}
    name = ",".join(f"{name}={value}" for name, value in plain.items())
    safe = re.sub(r"[^A-Za-z0-9_=,.+-]", "_", name)[:_LONGEST_NAME].lstrip(".")
    if safe != name or any(isinstance(value, str) for value in plain.values()):
        safe += "-" + hashlib.sha256(json.dumps(plain).encode()).hexdigest()[:12]
    return safe + ".h5"


def _plain(name: str, value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if isinstance(value, complex):
        return repr(value)
    if value is None or isinstance(value, int | float | str):
        return value
    raise InputError(
        f"The value of {name} in points must be a number, text or a list of them, not "
        f"{type(value).__name__}: it names a file. Make other objects inside build."
    )


def _is_several(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _bounded(values: Iterable[Any]) -> list[Any]:
    items = list(itertools.islice(values, limits.SCAN_POINTS.most + 1))
    limits.SCAN_POINTS.check(len(items))
    return items
