"""A sum that is collected only when it is read, so that adding term by term takes linear time."""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.operators.sums import Sum, add

_FAR_FROM_OVERFLOW = 1e300


class RunningSum:
    """A collected sum, and the parts that were added since. Its value never changes.

    Parts are added up in their order, so the rounding is that of collecting after each one.
    """

    __slots__ = ("_parts", "_room", "_bound")

    def __init__(self, collected: Sum) -> None:
        collected[1].flags.writeable = False
        self._parts: tuple[Sum, Any] = collected, None  # the last part, and those before it
        self._room = len(collected[0])  # for waiting terms, which bounds the memory
        self._bound: float | None = None  # on the size of a coefficient

    def plus(self, part: Sum) -> RunningSum | None:
        """The sum with a further part, or None if it is time to collect them."""
        if self._bound is None:
            self._bound = _largest(self.collected())
        room, bound = self._room - len(part[0]) - 1, self._bound + _largest(part)
        if room < 0 or bound > _FAR_FROM_OVERFLOW:
            return None
        total = object.__new__(RunningSum)
        total._parts, total._room, total._bound = (part, self._parts), room, bound
        return total

    def collected(self) -> Sum:
        """The sum in canonical form."""
        parts, link = [], self._parts
        while link:
            part, link = link
            parts.append(part)
        if len(parts) == 1:
            return parts[0]
        total = add(parts[::-1])
        total[1].flags.writeable = False
        self._parts = total, None
        return total


def _largest(part: Sum) -> float:
    return float(np.maximum(np.abs(part[1].real), np.abs(part[1].imag)).max(initial=0))
