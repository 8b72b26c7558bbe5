"""Look for a generator that leads out of a space that is too large to list."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mposhc.errors import LimitError
from mposhc.operators.strings import Strings
from mposhc.spaces.counting import followers
from mposhc.spaces.description import Description
from mposhc.spaces.sectors.invariant_part import UNCHANGED, leaves_the_space, spelled
from mposhc.support.arrays import offsets_of
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import Modes, Onsite, OnsiteCell
from mposhc.symmetries.symmetry import Symmetry

_PROBES = 5000
_IMAGES_MADE, _IMAGES_READ = 500_000, 20_000


def check_closed(space: Description) -> None:
    """Raise InputError if a seeded sample of strings has an image outside the space."""
    if space.operators or space.site.tabled:
        return
    holding = defaultdict(list)
    for support in map(frozenset, space.supports or ()):
        for site in support:
            holding[site].append(support)
    sample = _probes(space, holding)
    for index, generator in enumerate(space.generators):
        probes = _affordable(sample, generator, space)
        try:
            images, matrix = act(generator, probes, space.site)
        except LimitError:
            continue
        columns = sp.csc_array(matrix)
        reached = np.unique(columns.indices[np.abs(columns.data) > UNCHANGED])
        for row in reached[:: len(reached) // _IMAGES_READ + 1]:
            if not _holds(space, holding, images, row):
                column = abs(matrix[[row]]).argmax()
                source = sp.csc_array(([1.0], [column], [0, 1]), shape=(len(probes), 1))
                target = spelled(images, columns[:, [column]], space.site)
                raise leaves_the_space(index, spelled(probes, source, space.site), target)


def _affordable(probes: Strings, generator: Symmetry, space: Description) -> Strings:
    """The probes that a generator turns into few enough strings, by a rough upper bound."""
    bits = np.zeros(len(probes))
    # In the other kind, a string has a Jordan-Wigner tail.
    with_tail = probes.sites[probes.offsets[1:] - 1] + 1
    for step in generator.steps:
        if isinstance(step, Onsite | OnsiteCell):
            bits += np.log2(3) * (probes.weights if not space.site.fermionic else with_tail)
        elif isinstance(step, Modes):
            choices = 2 * np.count_nonzero(step.unitary, axis=0).max()
            modes = 2 * probes.weights - probes.odd_counts
            bits += np.log2(choices) * (modes if space.site.fermionic else 2 * with_tail)
    order = np.argsort(bits, kind="stable")
    return probes.take(order[np.cumsum(np.exp2(np.minimum(bits[order], 99))) <= _IMAGES_MADE])


def _probes(space: Description, holding: dict[int, list[frozenset[int]]]) -> Strings:
    """Random strings of the space, many of them light and reaching across a whole window."""
    rng = np.random.default_rng(0)
    allowed = np.arange(space.n) if space.sites is None else np.array(space.sites)
    windows: list[ArrayLike] = list(space.supports or ())
    if space.supports is None and space.span is None:
        windows = [allowed]
    elif space.span is not None:
        room = followers(space.n, allowed, space.span, space.periodic)
        windows = [allowed[np.arange(i, i + k + 1) % len(allowed)] for i, k in enumerate(room)]
    rows = []
    for number in np.linspace(0, len(windows), _PROBES, endpoint=False).astype(int):
        window = np.asarray(windows[number])
        weights = [w for w in space.weights or range(1, len(window) + 1) if 0 < w <= len(window)]
        if not weights:
            continue
        ranks = rng.random(len(window))
        if rng.random() < 0.5:
            ranks[[0, -1]] = -1
        weight = weights[min(rng.geometric(0.4), len(weights)) - 1]
        rows.append(np.sort(window[np.argsort(ranks)[:weight]]))
    sites = np.concatenate([np.zeros(0, np.int64), *rows])
    letters = rng.integers(1, 4, len(sites))
    table = Strings(offsets_of([len(row) for row in rows]), sites, letters).unique()[0]
    return table.take([_holds(space, holding, table, row) for row in range(len(table))])


def _holds(
    space: Description, holding: dict[int, list[frozenset[int]]], strings: Strings, row: int
) -> bool:
    own = slice(strings.offsets[row], strings.offsets[row + 1])
    sites, odd = strings.sites[own].tolist(), np.count_nonzero(strings.letters[own] != 3) % 2
    if space.weights is not None and len(sites) not in space.weights:
        return False
    if space.parity is not None and odd != (space.parity == "odd"):
        return False
    if space.sites is not None and not set(sites) <= set(space.sites):
        return False
    if space.supports is not None:
        return any(support.issuperset(sites) for support in holding[sites[0]])
    gaps = np.diff(sites, append=sites[0] + space.n)
    return bool(
        space.n + 1 - (gaps.max() if space.periodic else gaps[-1]) <= (space.span or space.n)
    )
