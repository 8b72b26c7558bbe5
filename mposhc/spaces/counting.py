"""Count the strings of a chain or a ring without listing them.

Supports (sets of non-identity sites) are counted by a polynomial whose coefficient of x^w is the
number of supports of w sites. With k letters each carries k^w strings, and its even ones outnumber
its odd ones by (-1)^w, so the values at x = k and x = -1 suffice unless the weights are restricted.
"""

from __future__ import annotations

from collections import Counter, deque
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mposhc.support import limits

# {(k, m): c} stands for the sum of c x^k (1 + x)^m: k sites are occupied and m are free.
Terms = dict[tuple[int, int], int]
# Python integers: the values at 3 and -1 if `degree` is None, else the coefficients up to it.
Tally = NDArray[Any]


def count_strings(
    n: int,
    sites: tuple[int, ...] | None,
    weights: tuple[int, ...] | None,
    span: int | None,
    periodic: bool,
    parity: str | None,
    letters: int = 3,
) -> int:
    """The number of non-identity strings that meet the restrictions, with so many `letters`."""
    limits.SPACE_SITES.check(n if sites is None else len(sites))
    allowed = np.arange(n) if sites is None else np.array(sites, dtype=np.int64)
    if weights is None:
        total, excess = _count_supports(n, allowed, span, periodic, None, letters)
    else:
        weights = tuple(w for w in weights if 0 < w <= min(len(allowed), span or n))
        supports = _count_supports(n, allowed, span, periodic, max(weights, default=0), letters)
        total = sum(supports[w] * letters**w for w in weights)
        excess = sum(supports[w] * (-1) ** w for w in weights)
    if parity is None:
        return int(total)
    return int(total + excess if parity == "even" else total - excess) // 2


def followers(n: int, allowed: NDArray[np.int64], span: int, periodic: bool) -> NDArray[np.int64]:
    """For each allowed site, how many more lie in the window of `span` sites that it opens."""
    line = np.concatenate([allowed, allowed + n]) if periodic else allowed
    return np.searchsorted(line, allowed + min(span, n)) - np.arange(len(allowed)) - 1


def _count_supports(
    n: int, allowed: NDArray[np.int64], span: int | None, periodic: bool, degree: int | None, x: int
) -> Tally:
    non_empty = Counter({(0, len(allowed)): 1})
    non_empty[0, 0] -= 1
    if span is None or span >= n:
        return _tally(non_empty, degree, x)
    if not periodic or 2 * span <= n + 1:  # one site of a support can open its window
        # x (1 + x)^m is a difference of two powers, and so most of the sum cancels.
        steps = -np.diff(np.bincount(followers(n, allowed, span, periodic)), prepend=0, append=0)
        return _tally({(0, m): int(steps[m]) for m in np.flatnonzero(steps).tolist()}, degree, x)
    gap = n - span
    if len(allowed) < n:
        return _tally(non_empty, degree, x) - _gapless_supports(n, allowed, gap, degree, x)
    _check_steps(n // (gap + 1) * n // 30, n, degree)
    # Inclusion-exclusion over the k occupied sites that follow `gap` empty ones.
    terms = {
        (k, n - k * (gap + 1)): (-1) ** (k + 1) * (n * comb(n - k * gap, k) // (n - k * gap))
        for k in range(1, n // (gap + 1) + 1)
    }
    return _tally(terms, degree, x)


def _check_steps(tallies: int, sites: int, degree: int | None) -> None:
    """A step adds 30 bits, and an addition costs some steps by itself."""
    bits = 2 * sites if degree is None else min(sites, degree * sites.bit_length())
    limits.COUNTING_STEPS.check(tallies * (degree or 1) * (5 + bits // 30))


def _power(base: int, exponent: int) -> int:
    twos = (base & -base).bit_length() - 1  # a shift is far quicker than squaring
    limits.COUNTING_STEPS.check((exponent * (base >> twos > 1) / 10) ** 1.6)
    return (base >> twos) ** exponent << twos * exponent


def _tally(terms: Terms, degree: int | None, x: int) -> Tally:
    _check_steps(len(terms), max((k + m for k, m in terms), default=0), degree)
    if degree is None:
        total = sum(c * x**k * _power(1 + x, m) for (k, m), c in terms.items())
        excess = sum(c * (-1) ** k for (k, m), c in terms.items() if not m)
        return np.array([total, excess], dtype=object)
    coefficients = [0] * (degree + 1)
    for (k, m), c in terms.items():
        for j in range(min(m, degree - k) + 1):
            coefficients[k + j] += c
            c = c * (m - j) // (j + 1)
    return np.array(coefficients, dtype=object)


def _gapless_supports(
    n: int, allowed: NDArray[np.int64], gap: int, degree: int | None, x: int
) -> Tally:
    """Supports on a ring that leave no `gap` adjacent sites empty, summed over their first site."""
    firsts = allowed[allowed < gap]
    _check_steps(len(firsts) * len(allowed), len(allowed), degree)
    one = _tally({(0, 0): 1}, degree, x)
    total = 0 * one
    reachable = np.zeros((len(firsts), len(one)), dtype=object)
    recent: deque[tuple[int, Tally]] = deque()
    for index, site in enumerate(allowed.tolist()):
        while recent and site - recent[0][0] > gap:
            reachable = reachable - recent.popleft()[1]
        ending_here = reachable.copy()
        if index < len(firsts):
            ending_here[index] += one
        if degree is None:
            ending_here *= np.array([x, -1], dtype=object)
        else:
            ending_here = np.roll(ending_here, 1, axis=1)
            ending_here[:, 0] = 0
        total = total + ending_here[firsts + n - site <= gap].sum(axis=0)
        reachable = reachable + ending_here
        recent.append((site, ending_here))
    return total
