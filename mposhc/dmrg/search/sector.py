"""One symmetry sector of the space: its guesses, and the states found in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.eigenpair import Eigenpair, fixed_pair
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.dmrg.sweeps.environments import Environments, Excluded
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton, Labels, labels_of, with_charge
from mposhc.networks.chains import Chain
from mposhc.support.arrays import Array
from mposhc.support.progress import resumable


@resumable
@dataclass(frozen=True)
class Reach:
    """The strings that fit in `sites` adjacent sites, counted round the `ring` if it is one."""

    sites: int
    ring: bool


@resumable
@dataclass(frozen=True, eq=False)
class Guess:
    """A left-orthogonal state to start from, and the bond at which to start."""

    state: Chain
    scaled_energy: float
    bond: int = 0
    origin: object = field(default_factory=object)


class ChargeSector:
    """The words of one `charge`. `space(reach)` is the automaton of all strings that short.

    If the states will be `rotated` into Ritz vectors, only the final ones are kept orthonormal.

    Attributes:
        synthesised: The origin of the states and guesses from the last mode synthesis.
        reach: That of the last mode synthesis; None if it covered the sector.
        solved: Whether that mode synthesis leaves nothing for sweeps to do.
        holds_exact_nulls: Whether all its exactly null operators are among those found.
        most_null: A proved bound on the number of null states.
    """

    RESUMED = (
        "found",
        "guesses",
        "synthesised",
        "reach",
        "solved",
        "holds_exact_nulls",
        "most_null",
    )

    def __init__(
        self,
        hamiltonian: ScaledHamiltonian,
        space: Callable[[Reach | None], Automaton],
        charges: Array,
        charge: int,
        rotated: bool,
        excluded: Excluded,
    ) -> None:
        self._excluded = excluded
        self.excluded = [fixed_pair(state) for state in excluded.states]
        self.charge, self._charges, self._rotated = charge, charges, rotated
        self._hamiltonian, self._space = hamiltonian, space
        self._parts: dict[Reach | None, Automaton] = {}
        self.found: list[Eigenpair] = []
        self.guesses: list[Guess] = []
        self.synthesised = object()
        self.reach: Reach | None = Reach(0, False)
        self.solved = self.holds_exact_nulls = False
        self.most_null: int | None = None

    def part(self, reach: Reach | None = None) -> Automaton:
        if reach not in self._parts:
            self._parts[reach] = self.among(self._space(reach))
        return self._parts[reach]

    def among(self, words: Automaton) -> Automaton:
        """Those of some words that have this sector's charge."""
        return with_charge(words, self._charges, self.charge, self._hamiltonian.log.check_start)

    @cached_property
    def labels(self) -> Labels:
        return labels_of(self.part())

    def environments(self, locked: Sequence[Eigenpair]) -> Environments:
        """The sector as sweeps see it, which keep orthogonal to the `locked` states."""
        states = [found.state for found in locked]
        return Environments(
            self._hamiltonian.prepared, self.labels, self._charges, states, self._excluded
        )

    @property
    def exhausted(self) -> bool:
        return len(self.found) >= self.part().size

    @property
    def lowest_guess(self) -> float:
        return self.guesses[0].scaled_energy if self.guesses else np.inf

    def add_guess(self, state: Chain, energy: float, bond: int = 0, origin: object = None) -> None:
        self.guesses.append(Guess(mps.left_orthogonalise(state), energy, bond, origin or object()))
        self.guesses.sort(key=lambda guess: guess.scaled_energy)

    def remainder(
        self, state: Chain, among: Sequence[Eigenpair], least: float
    ) -> tuple[Chain, float] | None:
        """A state of norm 1 without its parts along some orthonormal ones, and their weight.

        None if less than the `least` weight is left.
        """
        overlaps = [(mps.inner(f.state, state).real, f.state) for f in among]
        if (weight := sum(overlap**2 for overlap, _ in overlaps)) > 1 - least:
            return None
        parts = [
            mps.scaled(other, -size) for size, other in overlaps if abs(size) > settings.ORTHOGONAL
        ]
        if not parts:
            return state, 0.0
        rest = self._hamiltonian.truncate(
            mps.left_orthogonalise(mps.add(state, *parts)), self.labels
        )
        return None if rest is None else (rest, weight)

    def anchors(self) -> list[Eigenpair]:
        """The states to which a new one is made orthogonal at once. Others are rotated later."""
        return self.excluded + [f for f in self.found if f.final or not self._rotated]

    def orthogonalising_cost(self) -> float:
        """The most operations that making a state orthogonal to the anchors takes."""
        bonds = np.sum([mps.bonds(found.state) for found in self.anchors()], axis=0)
        return settings.ORTHOGONALISING_COST * float(np.sum(bonds**3.0))

    def add(self, state: Chain, origin: object, measured: Eigenpair | None = None) -> None:
        """Keep a Ritz vector of some `origin`, if it is new."""
        anchors, least = self.anchors(), 1 - settings.REPEATED_STATE
        rest = self.remainder(state, [f for f in anchors if f.origin is not origin], least)
        if rest is not None and rest[1] > settings.ORTHOGONAL:
            # It has moved, so the others of its origin are no longer orthogonal to it.
            rest, origin, measured = self.remainder(state, anchors, least), object(), None
        if rest is None:
            return
        found = measured if measured and not rest[1] else self._hamiltonian.measure(rest[0])
        loose = [
            f.state for f in self.found if self._rotated and not f.final and f.origin is not origin
        ]
        if found.final or _weight_along(loose, found.state) <= settings.REPEATED_STATE:
            self.found.append(replace(found, origin=origin))

    def put_first(self, better: Sequence[Eigenpair]) -> None:
        """Let these states replace their copies, which may be less accurate."""
        others, self.found = sorted(self.found, key=lambda found: found.scaled_energy), []
        for found in *better, *others:
            self.add(found.state, found.origin, found)

    def take_guesses(self, count: int, bond: int) -> list[Guess]:
        """Use up the lowest guesses, cut to a `bond`, skipping any that repeats a state."""
        taken: list[Guess] = []
        while self.guesses and len(taken) < count:
            guess = self.guesses[0]
            others = [found.state for found in (*self.excluded, *self.found)] + [
                other.state for other in taken
            ]
            state = self._hamiltonian.truncate(guess.state, self.labels, bond)
            if state and _weight_along(others, state) < settings.REPEATED_GUESS:
                origin = guess.origin if max(map(len, state)) < bond else object()
                taken.append(
                    Guess(mps.left_orthogonalise(state), guess.scaled_energy, guess.bond, origin)
                )
            self.guesses.pop(0)
        return taken


def _weight_along(others: Sequence[Chain], state: Chain) -> float:
    return sum(abs(mps.inner(other, state)) ** 2 for other in others)
