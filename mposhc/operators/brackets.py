"""Products, commutators and anticommutators of sums of strings of one kind."""

from __future__ import annotations

import numpy as np

from mposhc.operators import tabled
from mposhc.operators.products import (
    POWERS_OF_I,
    Pairs,
    all_pairs,
    commuting_pairs,
    interacting_pairs,
    multiply,
    touching_pairs,
)
from mposhc.operators.strings import Strings
from mposhc.operators.sums import Sum, add, collect, multiply_out
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import offsets_of

_CHUNK_FACTORS = 2**21


def product(left: Sum, right: Sum, kind: Site) -> Sum:
    """left times right."""
    a, b = left[0], right[0]
    _check_product(len(a) * (len(b) + len(b.sites)) + len(b) * len(a.sites), a, b)
    if kind.tabled:
        return _by_table(all_pairs(np.arange(len(a)), np.arange(len(b))), left, right, kind)
    return _sum_over(all_pairs(np.arange(len(a)), np.arange(len(b))), left, right, kind)


def bracket(left: Sum, right: Sum, kind: Site, sign: int) -> Sum:
    """left right + sign * right left, from the pairs of strings that do not cancel."""
    if kind.tabled:
        every = (np.arange(len(side[0])) for side in (left, right))
        pairs = all_pairs(*every) if sign > 0 else touching_pairs(left[0], right[0])
        strings, coefficients = _by_table(pairs, left, right, kind, "real" if sign > 0 else "imag")
        return strings, coefficients * (2 if sign > 0 else 2j)
    if kind.ladder:
        i, j = _surviving_ladder_pairs(left[0], right[0], sign)
        strings, coefficients = _sum_over((j, i), right, left, kind)
        return add([_sum_over((i, j), left, right, kind), (strings, sign * coefficients)])
    pairs = (commuting_pairs if sign > 0 else interacting_pairs)(left[0], right[0], kind)
    strings, coefficients = _sum_over(pairs, left, right, kind)
    return strings, 2 * coefficients


def _by_table(pairs: Pairs, left: Sum, right: Sum, kind: Site, part: str = "") -> Sum:
    i, j = pairs
    parts = [
        (
            tabled.written(found, right[0], left[0], j, i),
            found.values * left[1][i[found.pairs]] * right[1][j[found.pairs]],
        )
        for found in tabled.products(right[0], left[0], j, i, kind, part)
    ]
    return add(parts, kind)


def _check_product(factors: float, left: Strings, right: Strings) -> None:
    limits.FACTORS.check(
        factors,
        what=f"The product of operators with {len(left)} and {len(right)} terms",
        way_out="Use fewer terms.",
    )


def _surviving_ladder_pairs(left: Strings, right: Strings, sign: int) -> Pairs:
    """Pairs that share a site, and the disjoint ones whose two orders add up."""
    odd_left, odd_right = left.odd_counts % 2 == 1, right.odd_counts % 2 == 1
    blocks = [touching_pairs(left, right)]
    if sign < 0:
        blocks.append(all_pairs(np.flatnonzero(odd_left), np.flatnonzero(odd_right)))
    else:
        blocks.append(all_pairs(np.flatnonzero(~odd_left), np.arange(len(right))))
        blocks.append(all_pairs(np.flatnonzero(odd_left), np.flatnonzero(~odd_right)))
    stride = max(len(right), 1)
    return np.divmod(np.unique(np.concatenate([i * stride + j for i, j in blocks])), stride)


def _sum_over(pairs: Pairs, left: Sum, right: Sum, kind: Site) -> Sum:
    """The sum of term i of left times term j of right, a bounded number at a time."""
    sizes = offsets_of(left[0].weights[pairs[0]] + right[0].weights[pairs[1]] + 1)
    _check_product(sizes[-1], left[0], right[0])
    cuts = np.searchsorted(sizes, np.arange(_CHUNK_FACTORS, sizes[-1], _CHUNK_FACTORS))
    parts = []
    for i, j in zip(np.split(pairs[0], cuts), np.split(pairs[1], cuts), strict=True):
        first, second = left[0].take(i), right[0].take(j)
        coefficients = _symmetric_product(left[1][i], right[1][j])
        if kind.ladder:
            parts.append(collect(*multiply_out(_join(first, second), coefficients, kind)))
        else:
            strings, phase = multiply(first, second, kind)
            parts.append(collect(strings, coefficients * POWERS_OF_I[phase]))
    return parts[0] if len(parts) == 1 else add(parts)


def _symmetric_product(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x * y, rounded the same as y * x, which a fused multiply-add does not promise."""
    result = np.empty(len(x), complex)
    result.real = x.real * y.real - x.imag * y.imag
    result.imag = x.real * y.imag + x.imag * y.real
    return result


def _join(first: Strings, second: Strings) -> Strings:
    """Row i of the first table followed by row i of the second."""
    alternating = np.arange(2 * len(first)).reshape(2, -1).T.ravel()
    halves = Strings.concatenate([first, second]).take(alternating)
    return Strings(halves.offsets[::2], halves.sites, halves.letters)
