"""Sets of sites: the maximal ones of a neighbour graph, and the subsets of those."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import combinations
from math import comb
from operator import and_, or_

import numpy as np

from mposhc.support import limits
from mposhc.support.arrays import Indices, offsets_of
from mposhc.support.gf2 import bits_of

Supports = tuple[tuple[int, ...], ...]
# {(h, f): rows}: a row is h held sites and f free ones, and stands for the 2^f sets that have all
# the held sites and any of the free ones. No set belongs to two rows.
Families = dict[tuple[int, int], Indices]


def maximal_supports(n: int, pairs: Indices, weight: int) -> Supports:
    """Maximal cliques of a graph, enough of them to hold every clique of up to `weight` sites."""
    ends = np.concatenate([pairs, pairs[:, ::-1], np.repeat(np.arange(n), 2).reshape(n, 2)])
    ends = ends[np.argsort(ends[:, 0] * n + ends[:, 1])]
    degrees = np.bincount(ends[:, 0])
    starts = offsets_of(degrees)
    table = np.full((n, degrees.max()), n)
    table[ends[:, 0], np.arange(len(ends)) - starts[ends[:, 0]]] = ends[:, 1]

    found: set[tuple[int, ...]] = set()
    known: dict[tuple[int, bytes], list[list[int]]] = {}  # most sites have alike surroundings
    place, budget, size = np.full(n + 1, -1), _Budget(), 0
    for site in range(n):
        near = table[site, : degrees[site]]
        if len(near) == n and degrees.min() == n:
            return (tuple(range(n)),)
        place[near] = np.arange(len(near))
        linked = np.zeros((len(near), len(near) + 1), bool)
        linked[np.arange(len(near))[:, None], place[table[near]]] = True
        rows = np.packbits(linked[:, :-1], axis=1, bitorder="little")
        key = (int(place[site]), rows.tobytes())
        place[near] = -1
        if key not in known:
            links = [int.from_bytes(row.tobytes(), "little") ^ 1 << i for i, row in enumerate(rows)]
            known[key] = [[*bits_of(mask)] for mask in _cliques_from(key[0], links, weight, budget)]
        names = near.tolist()
        found.update(tuple([names[i] for i in clique]) for clique in known[key])
        size += sum(map(len, known[key]))
        limits.SITES_IN_SUPPORTS.check(size)
    return tuple(sorted(found))


def families_of(supports: Supports, weight: int) -> Families:
    """The non-empty subsets of the supports, each once. Some above `weight` may be left out."""
    tails = defaultdict(list)
    for support in supports:
        for index, site in enumerate(support):
            tails[site].append(support[index:])
    rows, budget = defaultdict(list), _Budget()
    known: dict[frozenset[int], list[tuple[tuple[int, int], list[int]]]] = {}
    for own in tails.values():
        names = sorted(set().union(*own))
        bit = {site: 1 << index for index, site in enumerate(names)}
        masks = frozenset(sum([bit[site] for site in tail]) - 1 for tail in own)
        if masks not in known:
            known[masks] = [
                ((held.bit_count(), free.bit_count()), [*bits_of(held), *bits_of(free)])
                for held, free in _split(masks, weight, budget)
            ]
        for shape, members in known[masks]:
            rows[shape].append([names[i] for i in members])
    return {shape: np.array(table, np.int64) for shape, table in rows.items()}


def count_subsets(families: Families, weights: Iterable[int]) -> Counter[int]:
    """How many sets there are of each weight."""
    counts: Counter[int] = Counter()
    for weight in weights:
        for (held, free), rows in families.items():
            if weight >= held:
                counts[weight] += len(rows) * comb(free, weight - held)
    return counts


def list_subsets(families: Families, weight: int) -> Indices:
    """The sets of one weight, as sorted rows."""
    tables = [np.zeros((0, weight), np.int64)]
    for (held, free), rows in families.items():
        if held <= weight <= held + free:
            others = combinations(range(held, held + free), weight - held)
            columns = np.array([(*range(held), *chosen) for chosen in others])
            tables.append(rows[:, columns].reshape(-1, weight))
    return np.sort(np.concatenate(tables), axis=1)


class _Budget:
    """Stops a search whose cost is exponential in the radius."""

    def __init__(self) -> None:
        self.left = float(limits.STEPS_TO_SUPPORTS.most)

    def spend(self, items: int) -> None:
        self.left -= 1 + items / 8
        if self.left < 0:
            raise limits.STEPS_TO_SUPPORTS.error(limits.STEPS_TO_SUPPORTS.most)


def _cliques_from(first: int, links: list[int], weight: int, budget: _Budget) -> set[int]:
    """Bron-Kerbosch with a pivot, cut short once `weight` sites besides pivots are chosen."""
    found = set()
    stack = [(1 << first, links[first], links[first] >> first << first, 1)]
    while stack:
        clique, common, candidates, held = stack.pop()
        budget.spend(common.bit_count())
        if not candidates or held == weight:
            while common:
                site = common.bit_length() - 1
                clique, common = clique | 1 << site, common & links[site]
            found.add(clique)
            continue
        pivot = max(bits_of(candidates), key=lambda i: (links[i] & candidates).bit_count())
        for site in [pivot, *bits_of(candidates & ~links[pivot] ^ 1 << pivot)]:
            near = links[site]
            grown = held + (site != pivot)
            stack.append((clique | 1 << site, common & near, candidates & near, grown))
            candidates ^= 1 << site
    return found


def _split(masks: frozenset[int], weight: int, budget: _Budget) -> Iterator[tuple[int, int]]:
    """The subsets of the masks, with bit 0 added, as disjoint families of held and free bits."""
    stack = [(1, 0, set(masks))]
    while stack:
        held, free, family = stack.pop()
        budget.spend(len(family))
        if held.bit_count() == weight:
            yield held, 0
            continue
        shared = reduce(and_, family)
        free, family = free | shared, {mask ^ shared for mask in family}
        largest = max(family, key=int.bit_count)
        yield held, free | largest
        allowed = reduce(or_, family)
        for site in bits_of(allowed & ~largest):
            allowed ^= 1 << site
            stack.append((held | 1 << site, free, {m & allowed for m in family if m >> site & 1}))
