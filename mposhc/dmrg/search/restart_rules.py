"""How many states are swept together, where restarts begin, and when they end.

Each rule is a pure function of its arguments and of `settings`. All energies are scaled.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mposhc.dmrg import settings
from mposhc.support.arrays import Array


def states_to_sweep(guesses: int, missing: int, max_bond: int) -> int:
    """How many of a sector's low guesses are swept together, when so many states are missing."""
    room = max(1, min(settings.MAX_TARGETS, max_bond // settings.TARGET_BOND))
    return min(guesses, missing, room)


def uniform_envelope(n: int) -> Array:
    """For a random start that favours no site."""
    return np.full(n, settings.UNIFORM_AMPLITUDE)


def random_envelopes(n: int, margins: tuple[int, int]) -> list[Array]:
    """For each kind of random start, the amplitude of a letter on each site."""
    sites = np.arange(n)
    from_an_end = np.abs(np.minimum(sites - margins[0], n - 1 - margins[1] - sites))
    at_the_ends = np.maximum(settings.EDGE_DECAY**from_an_end, settings.EDGE_FLOOR)
    return [uniform_envelope(n), at_the_ends]


def spare_work(total: float, fruitless: float) -> float:
    """How many more operations restarts may spend on finding nothing."""
    allowed = max(settings.FRUITLESS_SHARE * (total - fruitless), settings.LEAST_RESTART_WORK)
    return allowed - fruitless


def is_unbeatable(kth_energy: float) -> bool:
    """Whether all states wanted are so low that rounding hides any lower one from the sweeps."""
    return kth_energy <= float(np.finfo(float).eps)


def has_improved(found: Iterable[tuple[float, bool]], kth_energy: float) -> bool:
    """Whether a restart's (energy, null) states are reason to try another of its kind."""
    lower = kth_energy * (1 - settings.SAME_ENERGY)
    return any(null or energy < lower for energy, null in found)


def is_in_doubt(kth_energy: float, lowest_abandoned: float) -> bool:
    """Whether restarts say nothing about states below a non-null k-th.

    So near zero, among many slow states, a restart on its way to a null one is slow too.
    """
    return kth_energy < settings.SIX_DIGITS and lowest_abandoned < settings.CROWDED
