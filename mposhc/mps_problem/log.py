"""The record of one DMRG run: its clock, its history, and what the caller should be told."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext

from threadpoolctl import ThreadpoolController

from mposhc.mps_problem import costs, thresholds
from mposhc.problem.solution import Sweep
from mposhc.support.clock import Clock
from mposhc.support.progress import Progress


class Log:
    """`problems` say why the run has not converged, and `caveats` qualify one that has."""

    def __init__(self, max_seconds: float | None, on_sweep: Callable[[Sweep], None]) -> None:
        self.clock, self._on_sweep = Clock(max_seconds), on_sweep
        self.progress = Progress(self.clock)
        self.history: list[Sweep] = []
        self.problems: dict[str, str] = {}  # one for each cause
        self.caveats: dict[str, str] = {}  # the last on each topic
        self.closing = False  # the search is over, and no step may be given up any more
        self._blas = ThreadpoolController().select(user_api="blas")
        self._threads = max((pool["num_threads"] for pool in self._blas.info()), default=1)

    def threads_for(self, size: int) -> AbstractContextManager[object]:
        """The caller's BLAS threads for large matrices, and one for small ones, for a while."""
        if self._threads == 1:
            return nullcontext()
        return self._blas.limit(limits=self._threads if size >= thresholds.THREADED_SIZE else 1)

    def allows_halves(self, bond: int) -> bool:
        """Whether the caller allows a second thread, and BLAS has no better use for more."""
        return (
            self._threads > 1
            and bond >= thresholds.HALVED_BOND
            and (self._threads < 4 or bond < thresholds.THREADED_SIZE)
        )

    def check_start(self, flops: float = 0.0) -> None:
        """The time check of the steps without which there would be no result at all."""
        if not self.closing:
            self.clock.check(flops, costs.START_GRACE)

    def check_end(self, flops: float = 0.0) -> None:
        """The time check of the steps that turn what is known into a result."""
        if not self.closing:
            self.clock.check(flops, costs.END_GRACE)

    def record(self, stage: str, sector: int, energies: Iterable[float], bond: int) -> None:
        sweep = Sweep(stage, sector, tuple(map(float, energies)), int(bond), self.clock.seconds)
        self.history.append(sweep)
        self._on_sweep(sweep)

    def note(self, caveat: str, topic: str = "") -> None:
        self.caveats[topic or caveat] = caveat

    def warn(self, cause: str, advice: str) -> None:
        self.problems.setdefault(cause, advice)
