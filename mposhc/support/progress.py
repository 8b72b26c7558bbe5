"""How far a run has got, in a form from which another process can go on.

The parts are plain data, arrays and the dataclasses marked `@resumable`. They are kept by reference
and written out only when a checkpoint is due, so they must not change once they are put.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from mposhc.support.clock import Clock

# Raise it when a part changes its meaning. A run then goes on from the stored operators alone.
LAYOUT = 2

Plain = dict[str, Any]  # what JSON holds, and arrays
_TYPES: dict[str, type] = {}


def resumable[Type: type](kind: Type) -> Type:
    _TYPES[kind.__name__] = kind
    return kind


@dataclass(frozen=True)
class Keeper:
    """Where a run's progress is kept.

    Attributes:
        publish: After each step, it gets a function that gives the progress of that moment.
        resumed: Whether an earlier process was stopped in this very run.
        earlier: What that one published last.
    """

    publish: Callable[[Callable[[], Plain]], None]
    resumed: bool = False
    earlier: Plain | None = None


def is_readable(earlier: Plain | None) -> bool:
    return earlier is not None and earlier.get("layout") == LAYOUT


class Progress:
    """Named parts of a run. Without a keeper none is held."""

    def __init__(self, clock: Clock, keeper: Keeper | None = None) -> None:
        self._clock, self._keeper = clock, keeper
        self._parts: dict[str, Any] = {}
        if keeper:
            clock.resumable, clock.owes_a_step = True, keeper.resumed
            self._parts = _revived(keeper.earlier["parts"], {}) if keeper.earlier else {}

    def get(self, name: str, default: Any = None) -> Any:
        return self._parts.get(name, default)

    def put(self, name: str, part: Any, replacing: str | None = None) -> None:
        """A function in `part` stands for its value. Names that begin with `replacing` go."""
        if self._keeper is None or self._clock.expired:  # what is done then is only to close
            return
        kept = {n: p for n, p in self._parts.items() if not (replacing and n.startswith(replacing))}
        self._parts, self._clock.owes_a_step = kept | {name: part}, False
        self._keeper.publish(partial(_whole, self._parts))


class Part:
    """One name in a run's progress, for a loop that knows nothing of the others."""

    def __init__(self, progress: Progress, name: str) -> None:
        self.get, self.put = partial(progress.get, name), partial(progress.put, name)
        self._progress, self._name = progress, name

    def within(self, name: object) -> Part:
        return Part(self._progress, f"{self._name} {name}")


UNKEPT = Part(Progress(Clock(None)), "")


def _whole(parts: dict[str, Any]) -> Plain:
    return {"layout": LAYOUT, "parts": _plain(parts, {})}


def _plain(value: Any, origins: dict[object, int]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | float | str | np.ndarray):
        return value
    if isinstance(value, list):
        return [_plain(item, origins) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _plain(list(value), origins)}
    if isinstance(value, dict):
        return {"dict": {key: _plain(item, origins) for key, item in value.items()}}
    if type(value) is object:  # all that matters is which are the same
        return {"origin": origins.setdefault(value, len(origins))}
    if callable(value):
        return _plain(value(), origins)
    assert type(value).__name__ in _TYPES, f"{type(value)} is not resumable"
    return {type(value).__name__: _plain([getattr(value, f.name) for f in fields(value)], origins)}


def _revived(value: Any, origins: dict[int, object]) -> Any:
    if isinstance(value, list):
        return [_revived(item, origins) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "origin":
        return origins.setdefault(content, object())
    if kind == "dict":
        return {key: _revived(item, origins) for key, item in content.items()}
    items = _revived(content, origins)
    return tuple(items) if kind == "tuple" else _TYPES[kind](*items)
