"""The state of a search over symmetry sectors: what was asked, and what has been found."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.eigenpair import Eigenpair
from mposhc.dmrg.hamiltonian import UNLIMITED, ScaledHamiltonian
from mposhc.dmrg.search import restart_rules, ritz
from mposhc.dmrg.search.sector import ChargeSector, Reach
from mposhc.dmrg.sectors.charges import conserved_charges, sector_count, shared_with
from mposhc.dmrg.sweeps.environments import Excluded
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton
from mposhc.networks.chains import Chain
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import OutOfTime
from mposhc.support.limits import Limit
from mposhc.support.progress import Part

Snapshot = Callable[[], list[Chain]]
_SCRATCH = "scratch"


@dataclass(frozen=True)
class SearchOptions:
    """The caller's options, and the space on the chain.

    Attributes:
        space: The automaton of the strings within a reach, less the `known` null ones.
        margins: How many sites at either end no string touches.
        ring: Whether a constraint joins the two ends.
        excluded: Orthonormal states of the space, to which all others must be orthogonal.
        sweeps_only: Whether a pass may see only a part of a sector, to give starts.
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
    excluded: Sequence[Chain] = ()
    sweeps_only: bool = False


class Search:
    """The sectors of one Hamiltonian. `target` is scaled, and `max_bond` that of the sweeps.

    It begins where the run's progress has it under `name`. A loop within a step keeps its own
    progress in `scratch`.
    """

    RESUMED = ("done", "cut_by_bond", "work", "fruitless_work", "lowest_swept", "lowest_abandoned")

    def __init__(self, hamiltonian: ScaledHamiltonian, options: SearchOptions, name: str) -> None:
        self.hamiltonian, self.options, self.count = hamiltonian, options, options.count
        self.rng = np.random.default_rng(options.seed)
        charges = conserved_charges(hamiltonian.mpo, self.rng, hamiltonian.blank)
        charges = shared_with(charges, options.excluded) if options.excluded else charges
        excluded = Excluded.of(options.excluded, hamiltonian.prepared)
        totals = range(sector_count(charges))
        sectors = (
            ChargeSector(
                hamiltonian, options.space, charges, total, self.count is not None, excluded
            )
            for total in totals
        )
        self.sectors = [sector for sector in sectors if not sector.part().empty]
        self.target = None
        if options.target is not None and options.count is not None:
            self.target = options.target / hamiltonian.unit
        self.window = hamiltonian.n - sum(options.margins)
        short = hamiltonian.letters**self.window <= 4**settings.SHORT_WINDOW
        default = settings.SHORT_WINDOW_BOND if short else settings.DEFAULT_BOND
        self.max_bond = options.max_bond or default
        self.cut_by_bond = False
        # The operations of sweeps and mode synthesis, and those of restarts that found nothing.
        self.work = self.fruitless_work = 0.0
        # The lowest non-null energy of any run, and the fraction that two-site updates would gain.
        self.lowest_swept = (np.inf, 0.0)
        self.lowest_abandoned = np.inf  # the energy at which a restart was given up
        self.done: tuple[str, ...] = ()
        self.under_way: Any = None  # the run of sweeps that an earlier process was stopped in
        self._name, progress = name, hamiltonian.log.progress
        self.part, self.scratch = Part(progress, name), Part(progress, _SCRATCH)
        if earlier := self.part.get():
            self._restore(*earlier)

    def each(self, stage: str, sectors: Iterable[ChargeSector]) -> Iterator[ChargeSector]:
        """The sectors in which a stage is still to do. Each is done when the next is asked for."""
        for sector in sectors:
            if (step := f"{stage} {sector.charge}") not in self.done:
                yield sector
                self.commit(step)

    def in_turn(self, **stages: Callable[[], object]) -> None:
        """Run those of the stages that are still to do."""
        for step, stage in stages.items():
            if step not in self.done:
                stage()
                self.commit(step)

    def commit(self, *done: str, under_way: object = None) -> None:
        """Between two steps: another process could go on from here."""
        log, self.done = self.hamiltonian.log, self.done + done
        kept = [
            [copy(getattr(holder, name)) for name in holder.RESUMED] for holder in self._holders
        ]
        advice = dict(log.problems), dict(log.caveats)
        state = kept, advice, self.rng.bit_generator.state, under_way
        log.progress.put(self._name, state, replacing=_SCRATCH)

    @property
    def _holders(self) -> list[Search | ChargeSector]:
        return [self, *self.sectors]

    def _restore(self, kept: list[list[Any]], advice: Any, rng: Any, under_way: Any) -> None:
        for holder, values in zip(self._holders, kept, strict=True):
            vars(holder).update(zip(holder.RESUMED, map(copy, values), strict=True))
        log = self.hamiltonian.log
        log.problems, log.caveats = map(dict, advice)
        self.rng.bit_generator.state, self.under_way = rng, under_way

    @property
    def found(self) -> list[Eigenpair]:
        """The requested states so far, and perhaps some above them."""
        return [found for sector in self.sectors for found in sector.found]

    @property
    def unsolved(self) -> list[ChargeSector]:
        """The sectors that are left to sweeps, from the lowest guess up."""
        return sorted((s for s in self.sectors if not s.solved), key=lambda s: s.lowest_guess)

    @property
    def most_null(self) -> int | None:
        """A proved bound on the number of null states."""
        bounds = [sector.most_null for sector in self.sectors if sector.most_null is not None]
        return sum(bounds) if len(bounds) == len(self.sectors) else None

    @property
    def satisfied(self) -> bool:
        """Whether enough states are settled or at the target, so that no search could matter."""
        target = -np.inf if self.target is None else self.target
        enough = sum(found.settled or found.scaled_energy <= target for found in self.found)
        return self.count is not None and enough >= self.count

    def kth_energy(self, guesses: bool) -> float:
        """The k-th so far: the last of `count`, or the first non-null one."""
        energies = [f.scaled_energy for f in self.found if self.count is not None or not f.null]
        energies += [
            guess.scaled_energy for sector in self.sectors for guess in sector.guesses if guesses
        ]
        wanted = self.count or 1
        return sorted(energies)[wanted - 1] if len(energies) >= wanted else np.inf

    def spare_work(self, sector: ChargeSector) -> float:
        """What further restarts may waste. It has no limit where a count rests on them alone."""
        if self.count is None:
            limited = sector.holds_exact_nulls
        else:
            nullity = sum(found.null for found in self.found)
            crowded = nullity < self.count and self.kth_energy(guesses=False) < settings.SIX_DIGITS
            limited = not crowded
        return restart_rules.spare_work(self.work, self.fruitless_work) if limited else np.inf

    def offer(self, states: Iterable[Chain], as_guesses: bool = False) -> None:
        """Keep the settled parts of left-orthogonal guesses, and low parts as guesses.

        With `as_guesses`, every other part is a guess, however high.
        """
        for guess in states:
            for sector in self.unsolved:
                self.hamiltonian.log.check_start()
                part = self.hamiltonian.truncate(guess, sector.labels)
                rest = part and sector.remainder(part, sector.anchors(), settings.LEAST_NEW_WEIGHT)
                if not part or not rest:
                    continue
                found, bond = self.hamiltonian.measure(rest[0]), max(map(len, part))
                if found.settled and bond <= self.max_bond:
                    sector.found.append(found)
                elif as_guesses or found.scaled_energy < self.kth_energy(guesses=True):
                    sector.add_guess(found.state, found.scaled_energy, bond)
            self.check_nullity(len(self.found), limits.DIRECT_NULLITY)
        self.publish()

    def turn_states_into_guesses(self) -> None:
        for sector in self.sectors:
            for found in sector.found:
                sector.add_guess(found.state, found.scaled_energy, max(map(len, found.state)))
            sector.found = []

    def adopt_guesses(self, sectors: Sequence[ChargeSector]) -> None:
        """Take the guesses that are among the lowest states as they are, the lowest first."""
        while sector := min(sectors, key=lambda sector: sector.lowest_guess, default=None):
            if sector.lowest_guess >= settings.TIE * self.kth_energy(guesses=False):
                break
            self.hamiltonian.log.check_end(0.0 if sector.solved else sector.orthogonalising_cost())
            guess = sector.guesses.pop(0)
            limit = UNLIMITED if sector.solved else self.max_bond
            if state := self.hamiltonian.truncate(guess.state, sector.labels, limit):
                origin = guess.origin if max(map(len, state)) < limit else object()
                self.keep(sector, [state], origin)

    def keep(self, sector: ChargeSector, states: Sequence[Chain], origin: object) -> None:
        """Add Ritz vectors to a sector, unless there is no time left to rotate them in."""
        clock = self.hamiltonian.log.clock
        for state in states:
            before, reserved = len(sector.found), self._rotation_cost()
            sector.add(state, origin)
            clock.reserved = self._rotation_cost()
            if clock.reserved > reserved and not clock.fits(clock.reserved, settings.END_GRACE):
                del sector.found[before:]
                clock.reserved, clock.expired = reserved, True
                raise OutOfTime

    def put_first(self, settled: Sequence[Eigenpair]) -> None:
        """Let these states replace their copies, which may be less accurate."""
        for sector in self.sectors:
            parts = (
                (
                    self.hamiltonian.truncate(mps.left_orthogonalise(f.state), sector.labels),
                    f.origin,
                )
                for f in settled
            )
            sector.put_first(
                [replace(self.hamiltonian.measure(part), origin=o) for part, o in parts if part]
            )

    def make_ritz_vectors(self) -> None:
        """Rotate each sector's states, so that the k-th energy bounds the true k-th."""
        for sector in self.sectors:
            if len(sector.found) > 1:
                sector.found = ritz.ritz_vectors(
                    self.hamiltonian,
                    sector.found,
                    sector.labels,
                    self.max_bond,
                    self.options.excluded,
                )

    def reserve_time(self, flops: float, sector: ChargeSector, running: Sequence[Array]) -> None:
        """Stop early enough for some work, and to rotate in `running` states of these bonds."""
        self.hamiltonian.log.clock.reserved = flops + self._rotation_cost(sector, running)

    def _rotation_cost(
        self, growing: ChargeSector | None = None, running: Sequence[Array] = ()
    ) -> float:
        total = 0.0
        for sector in self.sectors if self.count is not None else ():
            loose = [found for found in sector.found if not found.final]
            new = running if sector is growing else ()
            if len({found.origin for found in loose}) + bool(new) > 1:
                total += ritz.least_cost(
                    self.hamiltonian, [*(mps.bonds(f.state) for f in loose), *new]
                )
        return total

    def respect_max_bond(self, sector: ChargeSector) -> None:
        """States that need more than the caller's bond are only guesses for sweeps."""
        max_bond = self.options.max_bond or np.inf
        for found in [f for f in sector.found if max(map(len, f.state)) > max_bond]:
            sector.found.remove(found)
            if found.null or self.count is not None:
                self.warn_of_bond(f"an operator that needs {max(map(len, found.state))}")
            if self.count is not None:
                sector.add_guess(found.state, found.scaled_energy)
                sector.solved = False

    def warn_of_bond(self, what: str) -> None:
        self.cut_by_bond = True
        self.hamiltonian.log.warn(
            "max_bond",
            f"DMRG met {what} at max_bond={self.max_bond}, so there may be lower or further null "
            "operators. Raise max_bond, or restrict the space with span or weights.",
        )

    def check_nullity(self, nullity: int, limit: Limit) -> None:
        if self.count is None:
            limit.check(nullity)

    def publish(self, running: Snapshot = list) -> None:
        """Offer the states of this moment for a checkpoint."""
        kept = [found.state for found in self.found]
        self.options.on_state(lambda: kept + running())
