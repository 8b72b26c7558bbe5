"""The time limit and the progress report of one run of the exact path."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mposhc.problem.solution import Solution
from mposhc.support.clock import Clock, watched

_GRACE = 1.5  # seconds past the limit, in which what was found is written out
_OUT_OF_TIME = (
    "max_seconds ran out on the exact path, so there may be further null operators, and lower "
    "ones. The exact path cannot go on from where it stopped. Raise max_seconds, lower span or "
    'weights, or use method="dmrg", which improves its answer as it goes.'
)


@dataclass
class Monitor:
    """Consults the clock at every `tick`, and tells `on_step` what is being done."""

    clock: Clock = field(default_factory=lambda: Clock(None))
    on_step: Callable[[str], None] = lambda step: None
    _step: str = ""

    def begin(self, step: str) -> None:
        self._step = step
        self.on_step(step)

    def watching(self) -> AbstractContextManager[None]:
        return watched(partial(self._check, 0.0))

    def closing(self) -> AbstractContextManager[None]:
        """For the work that turns what was found into an answer, which may run a little over."""
        return watched(partial(self._check, _GRACE))

    def _check(self, grace: float) -> None:
        self.on_step(self._step)
        self.clock.check(grace=grace)


def nothing_found() -> Solution:
    return Solution([], np.zeros(0), np.zeros(0, bool), complete=True, gap=None)


def cut_short(solution: Solution) -> Solution:
    """The same operators, with no claim that they are all, or the lowest."""
    return replace(
        solution, complete=False, gap=None, converged=False, out_of_time=True, advice=_OUT_OF_TIME
    )
