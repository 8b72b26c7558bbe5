"""One Z₂ sector of a search: its candidates, and the states found in it.

𝓗 conserves a few signs that are products over sites, so each set of their values is searched apart.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mposhc.dmrg import settings
from mposhc.dmrg.search.candidate import Candidate
from mposhc.dmrg.search.ritz import Element, Elements
from mposhc.dmrg.search.windows import Window, Windows
from mposhc.dmrg.sweeps.environments import Environments, Excluded
from mposhc.dmrg.sweeps.sides import KnownChannels
from mposhc.dmrg.sweeps.z2_charges import sorted_by_charge
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, fixed_pair
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton, Labels, labels_of, with_charge
from mposhc.networks.chains import Chain
from mposhc.networks.mpo import PreparedMPO
from mposhc.spaces.sectors.orthogonal import rank_within
from mposhc.support.arrays import Array
from mposhc.support.progress import resumable


@resumable
@dataclass(frozen=True)
class Reach:
    """The strings that fit in `sites` adjacent sites, counted round the `ring` if it is one."""

    sites: int
    ring: bool


@resumable
@dataclass(frozen=True)
class Forecast:
    """What the last mode synthesis of a sector lets one expect of the next, over longer strings.

    Attributes:
        energies: Its lowest non-null ones, and `fall` the factor by which they had fallen.
        work: The operations that it took, and `estimate` those that were foreseen.
    """

    energies: Array
    fall: float
    work: float
    estimate: float


class ChargeSector:
    """The strings of one `charge`. `space(reach)` is the automaton of all strings that short.

    Attributes:
        found: Orthonormal states that no sweep will change.
        guesses: The candidates, from the lowest up.
        failures: The source of each challenger that has failed.
        synthesised: The origin of the states and guesses from the last mode synthesis.
        reach: That of the last mode synthesis; None if it covered the sector.
        solved: Whether that mode synthesis leaves nothing for sweeps to do.
        holds_exact_nulls: Whether all its exactly null operators are among those found.
        most_null: A proved bound on the number of null states.
    """

    RESUMED = (
        "found",
        "guesses",
        "failures",
        "synthesised",
        "reach",
        "forecast",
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
        excluded: Excluded,
    ) -> None:
        self._excluded = excluded
        self.excluded = [fixed_pair(state) for state in excluded.states]
        self.charge, self._charges = charge, charges
        self._hamiltonian, self._space = hamiltonian, space
        self._parts: dict[Reach | None, Automaton] = {}
        self._channels: KnownChannels = {}
        self.found: list[Eigenpair] = []
        self.guesses: list[Candidate] = []
        self.failures: tuple[str, ...] = ()
        self.synthesised = object()
        self.reach: Reach | None = Reach(0, False)
        self.forecast = Forecast(np.zeros(0), 1.0, 1.0, 1.0)
        self.solved = self.holds_exact_nulls = False
        self.most_null: int | None = None

    def part(self, reach: Reach | None = None) -> Automaton:
        if reach not in self._parts:
            self._parts[reach] = self.among(self._space(reach))
        return self._parts[reach]

    def among(self, strings: Automaton) -> Automaton:
        """Those of some strings that have this sector's charge."""
        return with_charge(strings, self._charges, self.charge, self._hamiltonian.log.check_start)

    @cached_property
    def dimension(self) -> int:
        """Of the excluded states, only those that lie in this sector take room from it."""
        return self.part().size - rank_within(self.part(), self._excluded.states)

    @cached_property
    def labels(self) -> Labels:
        return labels_of(self.part())

    def environments(
        self, windows: Windows, window: Window, locked: Sequence[Chain]
    ) -> Environments:
        """The sector within a window, as sweeps see it. They keep orthogonal to `locked` states."""
        excluded = [windows.cut(window, state) for state in self._excluded.states]
        charges = self._charges[windows.sites(window)]
        return Environments(
            PreparedMPO(windows.mpo(window)),
            sorted_by_charge(labels_of(windows.strings(window, self.part())), charges),
            charges,
            windows.parts(window, locked),
            Excluded(excluded, self._excluded.energies),
            self._channels,
        )

    @property
    def fixed(self) -> list[Eigenpair]:
        """The states to which every further one is made orthogonal."""
        return self.excluded + self.found

    @property
    def lowest_guess(self) -> float:
        return self.guesses[0].scaled_energy if self.guesses else np.inf

    def add_guess(self, candidate: Candidate) -> None:
        bisect.insort(self.guesses, candidate, key=lambda each: each.scaled_energy)

    def replace_guess(self, old: Candidate, new: Candidate) -> Candidate:
        self.guesses.remove(old)
        self.add_guess(new)
        return new

    def unpacked(self, candidate: Candidate, bond: int) -> Candidate:
        """With plain tensors of at most this bond."""
        if not candidate.raw:
            return candidate
        state = self._hamiltonian.truncate(candidate.state, self.labels, bond)
        assert state is not None, "a candidate lies in its sector"
        if max(map(len, state)) < bond:
            return replace(candidate, state=state, raw=False)
        return Candidate(state, self._hamiltonian.estimate(state), candidate.bond)

    def remainder(
        self,
        state: Chain,
        origin: object = None,
        overlap: Element = mps.inner,
        spend: Callable[[float], None] = lambda operations: None,
    ) -> Chain | None:
        """A state of norm 1 without its parts along the `fixed` ones. None if little is left.

        It is the same object if it has no such part. It has none along those of its `origin`.
        """
        others = (f.state for f in self.fixed if f.origin is not origin)
        along = [other for other in others if abs(overlap(other, state)) > thresholds.ORTHOGONAL]
        if not along:
            return state
        spend(_cost_of_a_sum([state, *along]))
        return self._hamiltonian.without(state, along, self.labels)

    def without_repeats(self, state: Chain, members: Sequence[Chain], bond: int) -> Chain | None:
        """A start that is mostly new, within a `bond`. Sweeps remove what is left of the others."""
        hamiltonian, others = self._hamiltonian, [*(f.state for f in self.fixed), *members]
        weights = np.array([abs(mps.inner(other, state)) ** 2 for other in others])
        if weights.sum() < settings.REPEATED_GUESS:
            return state
        # Each state that is taken out adds its whole bond, so the slight ones stay.
        order = np.argsort(weights, kind="stable")
        slight = np.cumsum(weights[order]) < settings.FIRST_LOSS * (1 - weights.sum())
        along = [others[index] for index in order[~slight]]
        hamiltonian.log.clock.check(_cost_of_a_sum([state, *along]))
        return hamiltonian.without(state, along, self.labels, bond)

    def add(self, found: Eigenpair) -> None:
        """Keep what is new of a state, if that is most of it."""
        overlap = Elements(mps.inner)
        if weight_along(self.fixed, found, overlap) > settings.REPEATED_STATE:
            return
        if rest := self.remainder(found.state, found.origin, overlap):
            self.found.append(found if rest is found.state else self._hamiltonian.measure(rest))

    def put_first(self, better: Sequence[Eigenpair]) -> None:
        """Let these states replace their copies, which may be less accurate."""
        others, self.found = sorted(self.found, key=lambda found: found.scaled_energy), []
        for found in *better, *others:
            self.add(found)


def _cost_of_a_sum(states: Sequence[Chain]) -> float:
    bonds = np.sum([mps.bonds(state) for state in states], axis=0)
    return costs.COMPRESSION_COST / 2 * float(np.sum(bonds**3.0))


def weight_along(others: Iterable[Any], own: Eigenpair | Candidate, overlap: Element) -> float:
    """That of a state along others. Those of its own origin are known to be orthogonal to it."""
    apart = (other for other in others if other.origin is not own.origin)
    return sum(overlap(other.state, own.state) ** 2 for other in apart)
