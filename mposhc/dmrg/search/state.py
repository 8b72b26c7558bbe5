"""The state of a search over symmetry sectors: what was asked, and what has been found."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.dmrg.hamiltonian import UNLIMITED, Found, Task
from mposhc.dmrg.log import END_GRACE
from mposhc.dmrg.search import ritz
from mposhc.dmrg.search.sector import Reach, Sector
from mposhc.dmrg.sectors.automaton import Automaton
from mposhc.dmrg.sectors.charges import conserved_charges
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime
from mposhc.support.limits import Limit

TIE = 1 - 1e-12
# A guess that is settled counts if this much of its weight is new.
LEAST_NEW_WEIGHT = 1e-4

Snapshot = Callable[[], list[Chain]]


@dataclass(frozen=True)
class Request:
    """The caller's options, and the space on the chain.

    Attributes:
        space: The automaton of the strings within a reach, less the `known` null ones.
        margins: How many sites at either end no string touches.
        ring: Whether a constraint joins the two ends.
    """

    space: Callable[[Reach | None], Automaton]
    margins: tuple[int, int]
    ring: bool
    known: int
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
        sectors = (
            Sector(task, request.space, charges, total, self.count is not None) for total in totals
        )
        self.sectors = [sector for sector in sectors if not sector.part().empty]
        self.target = None
        if request.target is not None and request.count is not None:
            self.target = request.target / task.unit
        self.window = task.n - sum(request.margins)
        self.limit = request.max_bond or (256 if self.window <= 10 else 128)
        self.cut_by_bond = False

    @property
    def found(self) -> list[Found]:
        """The requested states so far, and perhaps some above them."""
        return [found for sector in self.sectors for found in sector.found]

    @property
    def unsolved(self) -> list[Sector]:
        """The sectors that are left to sweeps, from the lowest seed up."""
        return sorted((s for s in self.sectors if not s.solved), key=lambda s: s.lowest_seed)

    @property
    def most_null(self) -> int | None:
        """A proved bound on the number of null states."""
        bounds = [sector.most_null for sector in self.sectors if sector.most_null is not None]
        return sum(bounds) if len(bounds) == len(self.sectors) else None

    @property
    def satisfied(self) -> bool:
        """Whether enough states are settled or at the target, so that no search could matter."""
        target = -np.inf if self.target is None else self.target
        enough = sum(found.settled or found.level <= target for found in self.found)
        return self.count is not None and enough >= self.count

    def bar(self, seeds: bool) -> float:
        """The level of the last state wanted: the last of `count`, or the first non-null one."""
        levels = [f.level for f in self.found if self.count is not None or not f.null]
        levels += [seed.level for sector in self.sectors for seed in sector.seeds if seeds]
        wanted = self.count or 1
        return sorted(levels)[wanted - 1] if len(levels) >= wanted else np.inf

    def offer(self, states: Iterable[Chain], as_seeds: bool = False) -> None:
        """Keep the settled parts of left-orthogonal guesses, and low parts as seeds.

        With `as_seeds`, every other part is a seed, however high.
        """
        for guess in states:
            for sector in self.unsolved:
                self.task.log.check_start()
                part = self.task.tidy(guess, sector.labels)
                rest = part and sector.remainder(part, sector.anchors(), LEAST_NEW_WEIGHT)
                if not part or not rest:
                    continue
                found, bond = self.task.measure(rest[0]), max(map(len, part))
                if found.settled and bond <= self.limit:
                    sector.found.append(found)
                elif as_seeds or found.level < self.bar(seeds=True):
                    sector.add_seed(found.state, found.level, bond)
            self.check_nullity(len(self.found), limits.DIRECT_NULLITY)
        self.publish()

    def adopt_seeds(self, sectors: Sequence[Sector]) -> None:
        """Take the seeds that are among the lowest states as they are, the lowest first."""
        while sector := min(sectors, key=lambda sector: sector.lowest_seed, default=None):
            if not sector.seeds or sector.lowest_seed >= TIE * self.bar(seeds=False):
                break
            self.task.log.check_end()
            seed = sector.seeds.pop(0)
            limit = UNLIMITED if sector.solved else self.limit
            if state := self.task.tidy(seed.state, sector.labels, limit):
                self.keep(
                    sector, [state], seed.origin if max(map(len, state)) < limit else object()
                )

    def keep(self, sector: Sector, states: Sequence[Chain], origin: object) -> None:
        """Add Ritz vectors to a sector, unless there is no time left to rotate them in."""
        clock = self.task.log.clock
        for state in states:
            before, reserved = len(sector.found), self._rotation_cost()
            sector.add(state, origin)
            clock.reserved = self._rotation_cost()
            if clock.reserved > reserved and not clock.fits(clock.reserved, END_GRACE):
                del sector.found[before:]
                clock.reserved, clock.expired = reserved, True
                raise OutOfTime

    def put_first(self, settled: Sequence[Found]) -> None:
        """Let these states replace their copies, which may be less accurate."""
        for sector in self.sectors:
            others, sector.found = sorted(sector.found, key=lambda found: found.level), []
            for found in settled:
                if state := self.task.tidy(mps.left_orthogonalise(found.state), sector.labels):
                    sector.add(state, found.origin)
            for found in others:
                sector.add(found.state, found.origin, found)

    def make_ritz_vectors(self) -> None:
        """Rotate each sector's states, so that the k-th level bounds the true k-th."""
        for sector in self.sectors:
            if len(sector.found) > 1:
                sector.found = ritz.ritz_vectors(self.task, sector.found, sector.labels, self.limit)

    def reserve_time(self, flops: float, sector: Sector, running: Sequence[Array]) -> None:
        """Stop early enough for some work, and to rotate in `running` states of these bonds."""
        self.task.log.clock.reserved = flops + self._rotation_cost(sector, running)

    def _rotation_cost(self, growing: Sector | None = None, running: Sequence[Array] = ()) -> float:
        total = 0.0
        for sector in self.sectors if self.count is not None else ():
            loose = [found for found in sector.found if not found.final]
            new = running if sector is growing else ()
            if len({found.origin for found in loose}) + bool(new) > 1:
                total += ritz.least_cost(self.task, [*(mps.bonds(f.state) for f in loose), *new])
        return total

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
        self.cut_by_bond = True
        self.task.log.warn(
            "max_bond",
            f"DMRG met {what} at max_bond={self.limit}, so there may be lower or further null "
            "operators. Raise max_bond, or restrict the space with span or weights.",
        )

    def check_nullity(self, nullity: int, limit: Limit) -> None:
        if self.count is None:
            limit.check(nullity)

    def publish(self, running: Snapshot = list) -> None:
        """Offer the states of this moment for a checkpoint."""
        kept = [found.state for found in self.found]
        self.request.on_state(lambda: kept + running())
