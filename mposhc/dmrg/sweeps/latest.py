"""A memory of one result, for what a step of a sweep needs several times running."""

from __future__ import annotations

import threading
from collections.abc import Callable


class Latest[Result](threading.local):
    """Each thread has its own, since two may sweep different sites."""

    _held: tuple[object, object, Result] | None = None

    def of(self, source: object, details: object, make: Callable[[], Result]) -> Result:
        """It is made anew unless the `source` is the same object and the `details` are equal."""
        if not (self._held and self._held[0] is source and self._held[1] == details):
            self._held = source, details, make()
        return self._held[2]
