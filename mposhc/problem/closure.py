"""Look for a generator that leads out of a space that is too large to list."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.errors import LimitError
from mposhc.operators.strings import Strings, offsets_of
from mposhc.problem.action import act
from mposhc.problem.orbits import UNCHANGED, leaves_the_space, spelled
from mposhc.problem.space import Space

_PROBES = 8  # for each window or support
_IMAGES_READ = 50_000


def check_closed(space: Space) -> None:
    """Raise InputError if a seeded sample of strings has an image outside the space."""
    if space.operators:
        return
    holding = defaultdict(list)
    for support in map(frozenset, space.supports or ()):
        for site in support:
            holding[site].append(support)
    for probes in _probes(space, holding):
        for index, generator in enumerate(space.generators):
            try:
                images, matrix = act(generator, probes, space.kind)
            except LimitError:
                continue
            columns = sp.csc_array(matrix)
            reached = np.unique(columns.indices[np.abs(columns.data) > UNCHANGED])
            for row in reached[:: len(reached) // _IMAGES_READ + 1]:
                if not _holds(space, holding, images, row):
                    column = abs(matrix[[row]]).argmax()
                    source = sp.csc_array(([1.0], [column], [0, 1]), shape=(len(probes), 1))
                    raise leaves_the_space(
                        index,
                        spelled(probes, source, space.kind),
                        spelled(images, columns[:, [column]], space.kind),
                    )


def _probes(space: Space, holding: dict[int, list[frozenset[int]]]) -> list[Strings]:
    """The lightest strings that reach across each window, and strings of any weight."""
    rng = np.random.default_rng(0)
    allowed = np.arange(space.n) if space.sites is None else np.array(space.sites)
    windows: Sequence[Sequence[int]] = space.supports or [
        allowed[np.argsort((allowed - start) % space.n)][
            : np.count_nonzero((allowed - start) % space.n < (space.span or space.n))
        ].tolist()
        for start in allowed[:: 1 if space.span else len(allowed)]
    ]
    tables = []
    for light in True, False:
        rows = []
        for window in windows:
            weights = [
                w for w in space.weights or range(1, len(window) + 1) if 0 < w <= len(window)
            ]
            for _ in range(_PROBES * (1 + 100 // len(windows)) if weights else 0):
                order = rng.permutation(len(window)).tolist()
                if rng.random() < 0.5:
                    order = list(dict.fromkeys([0, len(window) - 1, *order]))
                weight = rng.choice(weights[:2] if light else weights)
                rows.append(sorted(window[i] for i in order[:weight]))
        sites = [site for row in rows for site in row]
        letters = rng.integers(1, 4, len(sites))
        table = Strings(offsets_of([len(row) for row in rows]), sites, letters).unique()[0]
        tables.append(table.take([_holds(space, holding, table, i) for i in range(len(table))]))
    return tables


def _holds(
    space: Space, holding: dict[int, list[frozenset[int]]], strings: Strings, row: int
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
