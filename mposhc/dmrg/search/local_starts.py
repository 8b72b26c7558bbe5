"""Starts for operators that live in one place: at an edge, on an impurity, or in disorder.

Short strings on the whole chain cannot point to those. There a bulk mode lies at 1/n², far below
an edge mode that has yet to grow its tail. In windows of a few sites both lack room alike. So 𝓗
is diagonalised in such windows all along the chain, and the dips of its lowest energy are kept.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import scipy.linalg

from mposhc.dmrg.search.windows import Window, Windows
from mposhc.mps_problem import thresholds
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain
from mposhc.networks.dense import to_mps
from mposhc.support.arrays import Array
from mposhc.support.clock import Check

# The windows of the scan hold at most so many strings. A dip lies below this times their median.
SCANNED_STRINGS, DIP = 256, 0.9
Low = tuple[float, Window, Array]  # an energy, and the amplitudes of the window's strings


def local_modes(
    windows: Windows, strings: Automaton, charges: Array, check: Check
) -> Iterator[tuple[int, float, Chain]]:
    """The charge, the scaled energy and the state of each dip."""
    d, whole = charges.shape[1], windows.whole
    width = int(np.log(SCANNED_STRINGS + 1) / np.log(d)) - windows.head
    if not 0 < width < whole.stop - whole.start:
        return
    starts = range(whole.start, whole.stop - width + 1)
    accepted = windows.accepted(strings)
    for background, letters in enumerate(windows.backgrounds):
        reached, lows = windows.reached(strings, background), dict[int, list[Low]]()
        outside = charges[np.arange(len(letters)), letters] * (
            np.arange(len(letters)) >= windows.head
        )
        before, known = np.bitwise_xor.accumulate(np.append(0, outside)), _Solved()
        for start in (start for start in starts if (reached[start] != DEAD).any()):
            check()
            window = Window(start, start + width, background)
            inside = _in_the_space(windows, window, strings, reached[start], accepted[window.stop])
            totals = reduce(np.bitwise_xor.outer, charges[windows.sites(window)]).ravel()
            sectors = np.where(inside, totals ^ before[start], DEAD)
            for charge, (energy, vector) in known.lowest(windows.closed_mpo(window), sectors):
                lows.setdefault(charge, []).append((energy, window, vector))
        for charge, along in lows.items():
            for energy, window, vector in _dips(along, width):
                state = to_mps(vector, width + windows.head, d)
                yield charge, energy, windows.embedded(window, state)


def _in_the_space(
    windows: Windows, window: Window, strings: Automaton, reached: Array, accepted: Array
) -> Array:
    """For each string of the window, in the order of a Kronecker product."""
    states = np.zeros(1, int)
    for site in windows.sites(window):
        states = np.append(reached, DEAD)[states] if site == window.start else states
        states = np.where(states[:, None] == DEAD, DEAD, strings.transitions[site][states]).ravel()
    return np.append(accepted, False)[states]


class _Solved:
    """The last windows' eigenpairs, which a periodic chain meets again and again."""

    def __init__(self) -> None:
        self._last: list[tuple[Array, Array, list[tuple[int, tuple[float, Array]]]]] = []

    def lowest(self, mpo: Chain, sectors: Array) -> list[tuple[int, tuple[float, Array]]]:
        matrix = _dense(mpo)
        for other, other_sectors, pairs in self._last:
            if (sectors == other_sectors).all() and np.abs(matrix - other).max() < thresholds.NOISE:
                return pairs
        pairs = []
        for charge in np.unique(sectors[sectors != DEAD]).tolist():
            own, vector = np.flatnonzero(sectors == charge), np.zeros(len(sectors))
            energies, vectors = scipy.linalg.eigh(matrix[own][:, own], subset_by_index=(0, 0))
            vector[own] = vectors[:, 0]
            pairs.append((charge, (max(float(energies[0]), 0.0), vector)))
        self._last = [(matrix, sectors, pairs), *self._last[:1]]
        return pairs


def _dense(mpo: Chain) -> Array:
    """Each half is contracted first, so that no large matrix has a channel."""

    def joined(left: Array, right: Array) -> Array:
        both = np.tensordot(left, right, 1).transpose(0, 1, 3, 2, 4, 5)
        return both.reshape(len(left), *[left.shape[1] * right.shape[1]] * 2, -1)

    halves = mpo[: len(mpo) // 2], mpo[len(mpo) // 2 :]
    return reduce(joined, [reduce(joined, half) for half in halves if half])[0, :, :, 0]


def _dips(along: Sequence[Low], width: int) -> Iterator[Low]:
    """The lowest within half a window to either side, where that is below the usual energy."""
    energies, reach = np.array([low[0] for low in along]), (width + 1) // 2
    usual = DIP * np.median(energies)
    for index in np.flatnonzero(energies < usual).tolist():
        first = max(index - reach, 0)
        if first + np.argmin(energies[first : index + reach + 1]) == index:
            yield along[index]
