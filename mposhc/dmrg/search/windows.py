"""A stretch of the chain as a problem of its own, so that work follows the state.

Outside a window every site holds one fixed letter, its *background*: the identity, or on the left
the Jordan-Wigner string of an odd fermion operator. Those sites shrink to two vectors, which close
the MPO at the window's ends:

    before ─ W[start] ─ … ─ W[stop - 1] ─ after

The first `head` sites belong to every window. A complex unknown has one, for its two parts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mposhc.mps_problem import thresholds
from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton, combined, minimal
from mposhc.networks.chains import Chain, absorb_left, absorb_right, mirrored, without_idle_channels
from mposhc.support.arrays import Array
from mposhc.support.progress import resumable


@resumable
@dataclass(frozen=True)
class Window:
    """The sites from `start` up to `stop`, with the number of the background before them."""

    start: int
    stop: int
    background: int = 0

    def __len__(self) -> int:
        return self.stop - self.start

    def __or__(self, other: Window) -> Window:
        first = min(self, other, key=lambda window: window.start)
        return Window(first.start, max(self.stop, other.stop), first.background)

    def __contains__(self, other: Window) -> bool:
        return self.start <= other.start and other.stop <= self.stop


class Windows:
    """Restricts the MPO, automata and states of one chain. `backgrounds` give each site's letter.

    Attributes:
        whole: The window of all sites but the `blank` ones at the two ends.
    """

    def __init__(self, mpo: Chain, backgrounds: Sequence[Array], head: int, blank: Array) -> None:
        self._mpo, self.backgrounds, self.head = mpo, backgrounds, head
        self._letters = list(np.eye(mpo[0].shape[1])[:, None, :, None])
        used = head + np.flatnonzero(~blank[head:])
        first, last = used[[0, -1]].tolist() if len(used) else (head, head)
        self.whole = Window(first, last + 1)
        self._after = [np.ones((1, 1))]
        for tensor in mpo[::-1]:
            self._after.append(tensor[:, 0, 0] @ self._after[-1])
        self._after.reverse()
        self._before = []
        for letters in backgrounds:
            products = [np.eye(len(mpo[head]))] * (head + 1)
            for tensor, letter in zip(mpo[head:], letters[head:], strict=True):
                products.append(products[-1] @ tensor[:, letter, letter])
            self._before.append(products)

    def sites(self, window: Window) -> list[int]:
        return [*range(self.head), *range(window.start, window.stop)]

    def mpo(self, window: Window) -> list[Array]:
        return without_idle_channels(self.closed_mpo(window))

    def closed_mpo(self, window: Window) -> list[Array]:
        """It may have channels that lead nowhere."""
        before, after = self._before[window.background][window.start], self._after[window.stop]
        return self._closed(self._mpo, window, before, after)

    def strings(self, window: Window, whole: Automaton) -> Automaton:
        """Those that have the background outside the window."""
        tables, reached = whole.transitions, self.reached(whole, window.background)[window.start]
        if (reached == DEAD).all():
            return Automaton([tables[site][:0] for site in self.sites(window)])
        first = np.where(reached[:, None] == DEAD, DEAD, tables[window.start][reached])
        inside = [first, *tables[window.start + 1 : window.stop]]
        strings = minimal([*tables[: self.head], *inside], self.accepted(whole)[window.stop])
        return combined([strings], np.any)  # without the states that nothing leads to

    def reached(self, strings: Automaton, background: int) -> list[Array]:
        """On each bond, where the background leads from each state that follows the head."""
        states = [np.arange(len(strings.transitions[self.head]))] * (self.head + 1)
        letters = self.backgrounds[background]
        for table, letter in zip(
            strings.transitions[self.head :], letters[self.head :], strict=True
        ):
            states.append(np.append(table[:, letter], DEAD)[states[-1]])
        return states

    def accepted(self, strings: Automaton) -> list[Array]:
        """On each bond, whether blanks alone complete a string from each state."""
        flags = [np.ones(1, bool)]
        for table in strings.transitions[::-1]:
            flags.append(np.append(flags[-1], False)[table[:, 0]])
        return flags[::-1]

    def cut(self, window: Window, state: Chain) -> list[Array]:
        """The part of a state that has the background outside the window, on the window's sites."""
        before, after = np.eye(len(state[self.head])), np.ones((1, 1))
        letters = self.backgrounds[window.background]
        for site in range(self.head, window.start):
            before = before @ state[site][:, letters[site]]
        for tensor in state[: window.stop - 1 : -1]:
            after = tensor[:, 0] @ after
        return self._closed(state, window, before, after)

    def parts(self, window: Window, states: Sequence[Chain]) -> list[Chain]:
        """`cut` for each of the states that reach into the window."""
        parts = (self.cut(window, state) for state in states)
        return [part for part in parts if mps.inner(part, part).real > thresholds.ORTHOGONAL**2]

    def embedded(self, window: Window, state: Chain) -> list[Array]:
        """A state of the window on the whole chain."""
        letters, bond = self.backgrounds[window.background], len(state[self.head])
        passing = [letter * np.eye(bond)[:, None] for letter in self._letters] if bond > 1 else None
        before = [(passing or self._letters)[k] for k in letters[self.head : window.start]]
        after = [self._letters[0]] * (len(self._mpo) - window.stop)
        return [*state[: self.head], *before, *state[self.head :], *after]

    def extent(self, window: Window, state: Chain, weight: float) -> Window:
        """The smallest window that loses at most this weight at each end of a window's state."""
        from_the_left = mirrored(mps.left_orthogonalise(mirrored(state)))
        choices = range(len(self.backgrounds)) if window.start == self.head else [window.background]
        lengths = [
            _length_along(from_the_left, self.backgrounds[k][self.sites(window)], self.head, weight)
            for k in choices
        ]
        from_the_right = mirrored(mps.left_orthogonalise(state))
        stop = window.stop - _length_along(from_the_right, np.zeros(len(state), int), 0, weight)
        stop = max(stop, window.start + 1)
        return Window(min(window.start + max(lengths), stop - 1), stop, choices[np.argmax(lengths)])

    def margins(self, window: Window, margins: tuple[int, int]) -> tuple[int, int]:
        """How many of its sites at either end lie in the chain's margins, where nothing varies."""
        before, after = margins[0] - window.start, margins[1] - (len(self._mpo) - window.stop)
        before = min(max(before, 0), len(window) - 1)
        return before, min(max(after, 0), len(window) - 1 - before)

    def padded(self, window: Window, sites: int) -> Window:
        """With so many more at each end, as far as the chain goes."""
        start = max(window.start - sites, self.whole.start)
        background = window.background if start > self.head else 0
        return Window(start, min(window.stop + sites, self.whole.stop), background)

    def _closed(self, chain: Chain, window: Window, before: Array, after: Array) -> list[Array]:
        inside = list(chain[window.start : window.stop])
        inside[0] = absorb_left(before, inside[0])
        inside[-1] = absorb_right(inside[-1], after)
        return [*chain[: self.head], *inside]


def _length_along(state: Chain, letters: Array, head: int, weight: float) -> int:
    """Over how many sites after the head a right-orthogonal state keeps to some letters."""
    rows, lost = np.ones((1, 1)), 0.0
    for site, (tensor, letter) in enumerate(zip(state, letters, strict=True)):
        grown = absorb_left(rows, tensor)
        if site < head:
            rows = grown.reshape(-1, tensor.shape[-1])
            continue
        if (lost := lost + np.sum(np.delete(grown, letter, axis=1) ** 2)) > weight:
            return site - head
        rows = grown[:, letter]
    return len(state) - head
