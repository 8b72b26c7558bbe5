"""The lowest non-null energy at an unlimited bond, from its values at three finite ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from mposhc.problem.solution import SMALLER_BONDS, Sweep

# The steps of log E between the bonds are continued as a geometric series. The most that this adds,
# in last steps; and the range that it is kept in, in what two-site updates would gain, since a step
# is flat or steep by chance where the bond cuts a multiplet. Fitted on windows of 8 to 20 sites.
LIKELY_STEPS, LIKELY_GAINS = 1.5, (2, 10)
# The same for the error bar, in units of the last two steps together.
MOST_STEPS, MOST_GAINS = 2.5, (8, 18)


class Extrapolation(NamedTuple):
    """An estimate, with an error bar that is no bound. The energy found lies within it."""

    energy: float
    error: float


def extrapolate(found: float, history: Sequence[Sweep]) -> Extrapolation | None:
    """None unless the history ends with the stage of smaller bonds."""
    stage = list(takewhile(lambda sweep: sweep.stage == SMALLER_BONDS, reversed(history)))[::-1]
    if not stage:
        return None
    (own, two_site), smaller = stage[0].energies, [sweep.energies[0] for sweep in stage[1:]]
    if not smaller or min(own, *smaller) <= 0:  # all that is known is that it is not negative
        return Extrapolation(found / 2, found / 2)

    def lowered(steps: float, gains: tuple[int, int]) -> float:
        least, most = (factor * (1 - two_site / own) for factor in gains)
        return found * math.exp(-min(max(steps, least), most))

    last, both = math.log(smaller[0] / own), math.log(smaller[-1] / own)
    steps = min(last / (both - 2 * last), LIKELY_STEPS) if both > 2 * last > 0 else LIKELY_STEPS
    energy, lowest = lowered(steps * last, LIKELY_GAINS), lowered(MOST_STEPS * both, MOST_GAINS)
    return Extrapolation(energy, max(energy - lowest, found - energy))
