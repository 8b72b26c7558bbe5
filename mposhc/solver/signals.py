"""Ctrl-C and SIGTERM, with a last piece of work before they take effect."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class LastWords:
    """In this context, either signal first calls `action`, and then does what it did before.

    If that is to end the process with no unwinding, `tidy` is called last.
    """

    def __init__(self, action: Callable[[], None], tidy: Callable[[], None]) -> None:
        self._action, self._tidy = action, tidy
        self._previous: dict[int, Any] = {}
        self._held = False
        self._waiting: list[tuple[int, FrameType | None]] = []

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                # None is a handler from outside Python, which could not be put back.
                if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                    self._previous[number] = handler
                    signal.signal(number, self._handle)

    def __exit__(self, *error: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the signals wait until the end of a block."""
        outer, self._held = self._held, True
        try:
            yield
        finally:
            self._held = outer
            while self._waiting and not outer:
                self._handle(*self._waiting.pop(0))

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._held:
            self._waiting.append((number, frame))
            return
        try:
            with self.held():
                self._action()
        finally:
            previous = self._previous[number]
            if callable(previous):
                previous(number, frame)
            else:
                self._tidy()
                signal.signal(number, previous)
                signal.raise_signal(number)
                raise SystemExit(128 + number)  # the first process of a container survives that
