"""One symmetry sector of the space: its seeds, and the orthonormal states found in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mposhc.dmrg.automaton import Automaton, Labels, labels_of, with_charge
from mposhc.dmrg.condensation import cost
from mposhc.dmrg.labelled import joined
from mposhc.dmrg.sides import View
from mposhc.dmrg.task import Found, Task
from mposhc.networks import mps
from mposhc.networks.arrays import Array, Chain, svd
from mposhc.networks.images import RunningImage

REACHES = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)


@dataclass(frozen=True, eq=False)
class Seed:
    """A left-orthogonal state to start from, and the bond at which to start."""

    state: Chain
    level: float
    bond: int = 0


class Sector:
    """The words of one `charge`. `space(reach)` is the automaton of all strings that short."""

    def __init__(
        self, task: Task, space: Callable[[int | None], Automaton], charges: Array, charge: int
    ) -> None:
        self.charge, self._task, self._space, self._charges = charge, task, space, charges
        self._parts: dict[int | None, Automaton] = {}
        self.found: list[Found] = []
        self.seeds: list[Seed] = []
        self.reach: int | None = 0  # of the last condensation; None if it covered the sector
        self.solved = False  # whether that condensation leaves nothing for sweeps to do

    def part(self, reach: int | None = None) -> Automaton:
        if reach not in self._parts:
            self._parts[reach] = with_charge(self._space(reach), self._charges, self.charge)
        return self._parts[reach]

    @cached_property
    def labels(self) -> Labels:
        return labels_of(self.part())

    def view(self) -> View:
        """The sector as sweeps see it, with the states found so far locked."""
        return View(self._task.mpo, self.labels, self._charges, [f.state for f in self.found])

    @property
    def exhausted(self) -> bool:
        return len(self.found) >= self.part().size

    @property
    def lowest_seed(self) -> float:
        return self.seeds[0].level if self.seeds else np.inf

    def add_seed(self, state: Chain, level: float, bond: int = 0) -> None:
        self.seeds.append(Seed(mps.left_orthogonalise(state), level, bond))
        self.seeds.sort(key=lambda seed: seed.level)

    def widest_reach(self, budget: float, whole_budget: float) -> int | None:
        """None if condensing the whole sector is affordable, else the largest reach that is."""
        if cost(self._task.mpo, self.part()) <= whole_budget:
            return None
        best = 0
        for reach in REACHES:
            price = cost(self._task.mpo, self.part(reach))
            # The shortest strings of the sector may cost more, as they are the only good seed.
            unseeded = not best or self.part(best).empty
            if price > (whole_budget if unseeded else budget):
                break
            best = reach
            if price * 8 > budget:
                break
        return best

    def remainder(self, state: Chain) -> list[Array] | None:
        """A state of norm 1 without its part along those found. None if little is left."""
        overlaps = [(mps.inner(f.state, state).real, f.state) for f in self.found]
        if sum(overlap**2 for overlap, _ in overlaps) > 0.5:
            return None
        parts = [mps.scaled(other, -overlap) for overlap, other in overlaps if abs(overlap) > 1e-11]
        if not parts:
            return list(state)
        return self._task.tidy(mps.left_orthogonalise(mps.add(state, *parts)), self.labels)

    def add(self, state: Chain) -> bool:
        """Keep a state, made orthogonal to those found. False if it was not new."""
        remainder = self.remainder(state)
        if remainder is not None:
            self.found.append(self._task.measure(remainder))
        return remainder is not None

    def take_seeds(self, count: int) -> list[Seed]:
        """Use up the lowest seeds, skipping any that repeats another or a state found."""
        taken: list[Seed] = []
        while self.seeds and len(taken) < count:
            seed = self.seeds.pop(0)
            others = [found.state for found in self.found] + [other.state for other in taken]
            if sum(abs(mps.inner(other, seed.state)) ** 2 for other in others) < 0.3:
                taken.append(seed)
        return taken

    def separate(self, close: Sequence[Found]) -> list[Found]:
        """Orthonormal states, too low for LᵀL to tell apart, rotated by the SVD of L on them."""
        block = joined([found.state for found in close])
        image = RunningImage([factor for term in self._task.terms for factor in term.factors])
        for tensor in block:
            image.absorb(tensor)
        mix = svd(np.vstack([image.ended, np.zeros((len(close),) * 2)]))[2]
        rotated = (self._task.tidy(mps.combine(block, row[:, None]), self.labels) for row in mix)
        return [self._task.measure(state) for state in rotated if state]
