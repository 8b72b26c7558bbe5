"""A time limit that long loops consult between their steps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

# Called between the steps of a long loop. It may raise to stop the loop.
Check = Callable[[], None]

# A modest rate for one core, which turns the size of a step into its duration.
FLOPS_PER_SECOND = 1.5e10


def unchecked() -> None:
    """The `Check` of a loop that has no time limit."""


class OutOfTime(Exception):
    """The time limit has passed, or would during the next step."""


class Clock:
    """Seconds since the start, against an optional limit.

    Attributes:
        reserved: Floating-point operations that are still to be done after the run has stopped.
        expired: Whether anything has been stopped.
    """

    def __init__(self, max_seconds: float | None) -> None:
        self._start, self._limit = time.monotonic(), max_seconds or math.inf
        self.reserved, self.expired = 0.0, False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def check(self, flops: float = 0.0, grace: float = 0.0) -> None:
        """Raise OutOfTime unless a step of this size ends by `grace` seconds after the limit."""
        late = self.seconds + (flops + self.reserved) / FLOPS_PER_SECOND > self._limit + grace
        if late or (self.expired and not grace):
            self.expired = True
            raise OutOfTime
