"""The state of a search over symmetry sectors: what was asked, and what has been found."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.dmrg.automaton import Automaton
from mposhc.dmrg.charges import conserved_charges
from mposhc.dmrg.sector import Sector
from mposhc.dmrg.task import UNLIMITED, Found, Task
from mposhc.errors import LimitError
from mposhc.networks import mps
from mposhc.networks.arrays import Chain

MAX_NULLITY = 20_000
MAX_LOCKED = 500

Snapshot = Callable[[], list[Chain]]


@dataclass(frozen=True)
class Request:
    """The caller's options, and where the space lies on the chain."""

    space: Callable[[int | None], Automaton]
    margins: tuple[int, int]
    count: int | None
    target: float | None
    max_bond: int | None
    seed: int
    initial: Sequence[Chain]
    on_state: Callable[[Snapshot], None]


class Search:
    """The sectors of one task. `target` is a level, and `limit` the largest bond of a sweep."""

    def __init__(self, task: Task, request: Request) -> None:
        self.task, self.request, self.count = task, request, request.count
        self.rng = np.random.default_rng(request.seed)
        charges = conserved_charges(task.mpo, self.rng)
        totals = range(1 << int(charges.max()).bit_length())
        sectors = (Sector(task, request.space, charges, total) for total in totals)
        self.sectors = [sector for sector in sectors if not sector.part().empty]
        self.target = None
        if request.target is not None and request.count is not None:
            self.target = request.target / task.unit
        short = task.n - sum(request.margins) <= 10
        self.limit = request.max_bond or (256 if short or self.target is not None else 128)

    @property
    def found(self) -> list[Found]:
        """Orthonormal states: the requested ones so far, and perhaps some above them."""
        return [found for sector in self.sectors for found in sector.found]

    @property
    def satisfied(self) -> bool:
        """Whether enough states are null or at the target, so that no search could matter."""
        target = -np.inf if self.target is None else self.target
        enough = sum(found.null or found.level <= target for found in self.found)
        return self.count is not None and enough >= self.count

    def by_promise(self) -> list[Sector]:
        """The sectors, from the lowest seed up."""
        return sorted(self.sectors, key=lambda sector: sector.lowest_seed)

    def bar(self, seeds: bool) -> float:
        """The level of the last state wanted: the last of `count`, or the first non-null one."""
        levels = [f.level for f in self.found if self.count is not None or not f.null]
        levels += [seed.level for sector in self.sectors for seed in sector.seeds if seeds]
        wanted = self.count or 1
        return sorted(levels)[wanted - 1] if len(levels) >= wanted else np.inf

    def adopt_seeds(self, sectors: Sequence[Sector]) -> None:
        """Take the seeds that are among the lowest states as they are."""
        bar = self.bar(seeds=True)
        for sector in sectors:
            wanted = sum(seed.level <= bar for seed in sector.seeds)
            for seed in sector.take_seeds(min(wanted, self.count or 1)):
                limit = UNLIMITED if sector.solved else self.limit
                if state := self.task.tidy(seed.state, sector.labels, limit):
                    sector.add(state)
            if self.count is not None and sector.solved:
                self.respect_max_bond(sector)

    def put_first(self, nulls: Sequence[Found]) -> None:
        """Let these null states replace their copies, which may be less accurate."""
        for sector in self.sectors:
            others, sector.found = sorted(sector.found, key=lambda found: found.level), []
            for found in [*nulls, *others]:
                if state := self.task.tidy(mps.left_orthogonalise(found.state), sector.labels):
                    sector.add(state)

    def respect_max_bond(self, sector: Sector) -> None:
        """States that need more than the caller's bond are only seeds for sweeps."""
        max_bond = self.request.max_bond or np.inf
        for found in [f for f in sector.found if max(map(len, f.state)) > max_bond]:
            sector.found.remove(found)
            if found.null or self.count is not None:
                self.warn_of_bond(f"an operator that needs {max(map(len, found.state))}")
            if self.count is not None:
                sector.add_seed(found.state, found.level)
                sector.solved = False

    def warn_of_bond(self, what: str) -> None:
        self.task.log.warn(
            "max_bond",
            f"DMRG met {what} at max_bond={self.limit}, so there may be lower or further null "
            "operators. Raise max_bond, or restrict the space with span or weights.",
        )

    def check_nullity(self, nullity: int, limit: int) -> None:
        if self.count is None and nullity > limit:
            raise LimitError(
                f"The null space has at least {nullity} operators; DMRG holds {MAX_NULLITY} in a "
                f"space of short strings, and {MAX_LOCKED} in any other. Restrict the space with "
                "span, weights or sites, or ask for a count."
            )

    def publish(self, running: Snapshot = list) -> None:
        """Offer the states of this moment for a checkpoint."""
        kept = [found.state for found in self.found]
        self.request.on_state(lambda: kept + running())
