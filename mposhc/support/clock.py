"""A time limit that long loops consult between their steps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called between the steps of a long loop. It may raise to stop the loop.
Check = Callable[[], None]

# A modest rate for one core, which turns the size of a step into its duration.
FLOPS_PER_SECOND = 2e10


def unchecked() -> None:
    """The `Check` of a loop that has no time limit."""


_WATCH: ContextVar[Check] = ContextVar("watch", default=unchecked)


@contextmanager
def watched(check: Check) -> Iterator[None]:
    """Within this block, and in this thread alone, every `tick` calls `check`."""
    token = _WATCH.set(check)
    try:
        yield
    finally:
        _WATCH.reset(token)


def tick() -> None:
    """A place where a `watched` run may be stopped, for code too deep to be handed a `Check`."""
    _WATCH.get()()


class OutOfTime(Exception):
    """The time limit has passed, or would during the next step."""


def has_time(check: Check) -> bool:
    """A check for a loop that must end in good order."""
    try:
        check()
    except OutOfTime:
        return False
    return True


class Clock:
    """Seconds since the start, against an optional limit.

    Attributes:
        reserved: Floating-point operations that are still to be done after the run has stopped.
        expired: Whether anything has been stopped.
        resumable: Whether another process can go on with work that does not fit.
        owes_a_step: Whether this is such a process, and has yet to get further. It is not stopped
            before, or the run might never end.
    """

    def __init__(self, max_seconds: float | None) -> None:
        self._start, self._limit = time.monotonic(), max_seconds or math.inf
        self.reserved, self.expired = 0.0, False
        self.resumable = self.owes_a_step = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def allows(self, flops: float, grace: float) -> bool:
        """Whether so much work fits in the whole limit, however much of it has passed."""
        return self.resumable or flops / FLOPS_PER_SECOND <= self._limit + grace

    def fits(self, flops: float, grace: float) -> bool:
        """Whether so much work, begun now, ends by `grace` seconds after the limit."""
        return self.seconds + flops / FLOPS_PER_SECOND <= self._limit + grace

    def check(self, flops: float = 0.0, grace: float = 0.0) -> None:
        """Raise OutOfTime unless a step of this size fits, with the work that is reserved."""
        if self.owes_a_step and not self.expired:
            return
        if not self.fits(flops + self.reserved, grace) or (self.expired and not grace):
            self.expired = True
            raise OutOfTime
