"""The lowest non-null energy at an unlimited bond, from its values at three finite ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from mposhc.problem.solution import SMALLER_BONDS, Sweep

# What log E has still to fall, in units of its last step between bonds; and the range within which
# that is kept, in units of what two-site updates would gain. A step can be flat or steep by chance,
# where the bond cuts through a multiplet. They are fitted on windows of 8 to 20 sites.
LIKELY_STEPS, LIKELY_GAINS = 1.5, (3, 10)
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

    energy = lowered(LIKELY_STEPS * math.log(smaller[0] / own), LIKELY_GAINS)
    lowest = lowered(MOST_STEPS * math.log(smaller[-1] / own), MOST_GAINS)
    return Extrapolation(energy, max(energy - lowest, found - energy))
