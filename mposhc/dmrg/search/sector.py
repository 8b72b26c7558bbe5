"""One symmetry sector of the space: its seeds, and the states found in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mposhc.dmrg.hamiltonian import ORTHOGONAL, Found, Task
from mposhc.dmrg.sectors.automaton import Automaton, Labels, labels_of, with_charge
from mposhc.dmrg.sweeps.environments import View
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.support.arrays import Array


@dataclass(frozen=True)
class Reach:
    """The strings that fit in `sites` adjacent sites, counted round the `ring` if it is one."""

    sites: int
    ring: bool


@dataclass(frozen=True, eq=False)
class Seed:
    """A left-orthogonal state to start from, and the bond at which to start."""

    state: Chain
    level: float
    bond: int = 0
    origin: object = field(default_factory=object)


class Sector:
    """The words of one `charge`. `space(reach)` is the automaton of all strings that short.

    If the states will be `rotated` into Ritz vectors, only the final ones are kept orthonormal.

    Attributes:
        condensed: The origin of the states and seeds from the last condensation.
        reach: That of the last condensation; None if it covered the sector.
        solved: Whether that condensation leaves nothing for sweeps to do.
        most_null: A proved bound on the number of null states.
    """

    def __init__(
        self,
        task: Task,
        space: Callable[[Reach | None], Automaton],
        charges: Array,
        charge: int,
        rotated: bool,
    ) -> None:
        self.charge, self._task, self._space, self._charges = charge, task, space, charges
        self._rotated = rotated
        self._parts: dict[Reach | None, Automaton] = {}
        self.found: list[Found] = []
        self.seeds: list[Seed] = []
        self.condensed = object()
        self.reach: Reach | None = Reach(0, False)
        self.solved = False
        self.most_null: int | None = None

    def part(self, reach: Reach | None = None) -> Automaton:
        if reach not in self._parts:
            check = self._task.log.check_start
            self._parts[reach] = with_charge(self._space(reach), self._charges, self.charge, check)
        return self._parts[reach]

    @cached_property
    def labels(self) -> Labels:
        return labels_of(self.part())

    def view(self) -> View:
        """The sector as sweeps see it, with the states found so far locked."""
        return View(
            self._task.hamiltonian, self.labels, self._charges, [f.state for f in self.found]
        )

    @property
    def exhausted(self) -> bool:
        return len(self.found) >= self.part().size

    @property
    def lowest_seed(self) -> float:
        return self.seeds[0].level if self.seeds else np.inf

    def add_seed(self, state: Chain, level: float, bond: int = 0, origin: object = None) -> None:
        self.seeds.append(Seed(mps.left_orthogonalise(state), level, bond, origin or object()))
        self.seeds.sort(key=lambda seed: seed.level)

    def remainder(
        self, state: Chain, among: Sequence[Found], least: float
    ) -> tuple[Chain, float] | None:
        """A state of norm 1 without its parts along some orthonormal ones, and their weight.

        None if less than the `least` weight is left.
        """
        overlaps = [(mps.inner(f.state, state).real, f.state) for f in among]
        if (weight := sum(overlap**2 for overlap, _ in overlaps)) > 1 - least:
            return None
        parts = [mps.scaled(other, -size) for size, other in overlaps if abs(size) > ORTHOGONAL]
        if not parts:
            return state, 0.0
        rest = self._task.tidy(mps.left_orthogonalise(mps.add(state, *parts)), self.labels)
        return None if rest is None else (rest, weight)

    def anchors(self) -> list[Found]:
        """The states to which a new one is made orthogonal at once. Others are rotated later."""
        return [found for found in self.found if found.final or not self._rotated]

    def add(self, state: Chain, origin: object, measured: Found | None = None) -> None:
        """Keep a Ritz vector of some `origin`, if it is new."""
        rest = self.remainder(state, [f for f in self.anchors() if f.origin is not origin], 0.5)
        if rest is not None and rest[1] > ORTHOGONAL:  # its siblings are no longer orthogonal to it
            rest, origin, measured = self.remainder(state, self.anchors(), 0.5), object(), None
        if rest is None:
            return
        found = measured if measured and not rest[1] else self._task.measure(rest[0])
        loose = (f for f in self.found if self._rotated and not f.final and f.origin is not origin)
        if found.final or sum(abs(mps.inner(f.state, found.state)) ** 2 for f in loose) <= 0.5:
            self.found.append(replace(found, origin=origin))

    def take_seeds(self, count: int, bond: int) -> list[Seed]:
        """Use up the lowest seeds, cut to a `bond`, skipping any that repeats a state."""
        taken: list[Seed] = []
        while self.seeds and len(taken) < count:
            seed = self.seeds[0]
            others = [found.state for found in self.found] + [other.state for other in taken]
            state = self._task.tidy(seed.state, self.labels, bond)
            if state and sum(abs(mps.inner(other, state)) ** 2 for other in others) < 0.3:
                origin = seed.origin if max(map(len, state)) < bond else object()
                taken.append(Seed(mps.left_orthogonalise(state), seed.level, seed.bond, origin))
            self.seeds.pop(0)
        return taken
