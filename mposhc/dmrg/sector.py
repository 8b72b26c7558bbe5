"""One symmetry sector of the space: its seeds, and the orthonormal states found in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mposhc.dmrg.automaton import Automaton, Labels, labels_of, with_charge
from mposhc.dmrg.sides import View
from mposhc.dmrg.task import Found, Task
from mposhc.networks import mps
from mposhc.networks.arrays import Array, Chain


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

    Attributes:
        condensed: The origin of the states and seeds from the last condensation.
        reach: That of the last condensation; None if it covered the sector.
        solved: Whether that condensation leaves nothing for sweeps to do.
        most_null: A proved bound on the number of null states.
    """

    def __init__(
        self, task: Task, space: Callable[[Reach | None], Automaton], charges: Array, charge: int
    ) -> None:
        self.charge, self._task, self._space, self._charges = charge, task, space, charges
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

    def remainder(self, state: Chain, least: float = 0.5) -> Chain | None:
        """A state of norm 1 without its part along those found. None if under `least` is left.

        It is the same object if there is no such part.
        """
        overlaps = [(mps.inner(f.state, state).real, f.state) for f in self.found]
        if sum(overlap**2 for overlap, _ in overlaps) > 1 - least:
            return None
        parts = [mps.scaled(other, -overlap) for overlap, other in overlaps if abs(overlap) > 1e-11]
        if not parts:
            return state
        return self._task.tidy(mps.left_orthogonalise(mps.add(state, *parts)), self.labels)

    def add(self, state: Chain, origin: object) -> None:
        """Keep a Ritz vector of some `origin`, made orthogonal to those found, if it is new."""
        if remainder := self.remainder(state):
            found = self._task.measure(remainder)
            self.found.append(replace(found, origin=origin) if remainder is state else found)

    def add_found(self, found: Found) -> None:
        """`add` for a state that has been measured."""
        if remainder := self.remainder(found.state):
            self.found.append(found if remainder is found.state else self._task.measure(remainder))

    def take_seeds(self, count: int, bond: int) -> list[Seed]:
        """Use up the lowest seeds, cut to a `bond`, skipping any that repeats a state."""
        taken: list[Seed] = []
        while self.seeds and len(taken) < count:
            seed = self.seeds[0]
            others = [found.state for found in self.found] + [other.state for other in taken]
            state = self._task.tidy(seed.state, self.labels, bond)
            if state and sum(abs(mps.inner(other, state)) ** 2 for other in others) < 0.3:
                taken.append(replace(seed, state=mps.left_orthogonalise(state)))
            self.seeds.pop(0)
        return taken
