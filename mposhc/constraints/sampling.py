"""The size of a matrix, foreseen by building a few of its columns.

Whatever builds a matrix checks its size against `limits.EXACT_ENTRIES` as it goes. A trial on a few
random strings watches those same checks, and compares them with the strings' share of the limit.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mposhc.operators.strings import Strings
from mposhc.support import limits

Build = Callable[[Strings], object]

SAMPLE = 4096  # strings, which is as many as all trials together can use
FEWEST_JUDGED = 512  # on fewer strings, trials would cost as much as the matrix
_SMALLEST_TRIAL, _LARGEST_TRIAL = 8, 64
_STOP_AT = 4  # times its share, a trial has shown enough
_STAKE, _ODDS = 0.75, 1e4
# Columns share these costs, so a trial tells nothing of them. It only stops before they grow large.
_COSTS, _COSTLY = (limits.CIRCUIT_BRANCHES, limits.CIRCUIT_FACTORS), 0.05


class _Enough(Exception):
    """A trial has reached the size at which it was to stop."""


@dataclass
class Demand:
    """The most `entries` that were asked for, and the `words` for refusing them."""

    entries: float = 0.0
    words: dict[str, object] = field(default_factory=dict)
    cut_short: bool = False


def demand_of(build: Build, strings: Strings, most: float) -> Demand:
    """Of building the columns of some strings, which is cut short at `most` entries."""
    demand = Demand()

    def watch(limit: limits.Limit, size: float, words: dict[str, object]) -> None:
        if limit is limits.EXACT_ENTRIES and size > demand.entries:
            demand.entries, demand.words = min(size, most), words
        if demand.entries == most or (limit in _COSTS and size > _COSTLY * limit.most):
            demand.cut_short = True
            raise _Enough

    with limits.watched(watch), suppress(_Enough):
        build(strings.unique()[0])
    return demand


def foresee(build: Build, sample: Strings, total: int) -> None:
    """Refuse a matrix on `total` strings if a `sample`, in random order, shows it to be too large.

    If the matrix fits, a trial's demand over its share has a mean of at most 1. A gambler who
    stakes part of a fortune on that ratio in each trial then has a chance of at most 1/c of ever
    multiplying it by c (Ville's inequality), however unevenly the entries lie among the strings.
    """
    size = usual = min(max(total // 1024, _SMALLEST_TRIAL), _LARGEST_TRIAL)
    limit, fortune, used, entries = limits.EXACT_ENTRIES, 1.0, 0, 0.0
    # Once the fortune has halved it looks as if the matrix fits, and its own checks will tell.
    while fortune >= 1 / 2 and used + size <= len(sample):
        share = limit.most * size / total
        demand = demand_of(build, sample.take(used + np.arange(size)), _STOP_AT * share)
        fortune *= 1 - _STAKE + _STAKE * demand.entries / share
        used, entries = used + size, entries + demand.entries
        if fortune >= _ODDS:
            raise limit.error(max(entries * total / used, limit.most), **demand.words)
        # Where trials are cut short, smaller ones show as much for less.
        size = max(size // 4, 1) if demand.cut_short else usual


def foresee_listed(build: Build, strings: Strings) -> None:
    """The same for strings that are listed already."""
    if len(strings) >= FEWEST_JUDGED:
        foresee(build, shuffled(strings, min(SAMPLE, len(strings) // 4)), len(strings))


def shuffled(strings: Strings, count: int = SAMPLE) -> Strings:
    """Up to `count` of the strings, in random order."""
    rng = np.random.default_rng(0)
    return strings.take(rng.choice(len(strings), min(count, len(strings)), replace=False))
