"""The Pauli coefficients of an MPS: those of given strings, and the largest ones."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from mposhc.errors import ConvergenceWarning, LimitError
from mposhc.networks.chains import Chain, absorb_right
from mposhc.networks.dependence import cancelling_product
from mposhc.operators.printing import plain_number
from mposhc.operators.strings import Strings
from mposhc.support import limits
from mposhc.support.arrays import Array, offsets_of
from mposhc.support.linalg import exact_vdot, split_exponent, triangular_factor

_MAX_ENTRIES = 2**26  # of the prefix vectors held at one site
_CHUNK_ENTRIES = 2**22
_BEAM_WORK = 2**25  # prefixes times sites times bond, in the widest search for the largest terms
_TIE = 1 + 1e-11


def amplitudes(block: Chain, strings: Strings) -> Array:
    """The coefficient of each string (rows) in each state of a block (columns).

    The identities before and after a string are contracted once for all strings.
    """
    tails = [(np.eye(block[-1].shape[-1]), 0)]
    for tensor in reversed(block):
        tail, shift = split_exponent(tensor[:, 0] @ tails[-1][0])
        tails.append((tail, tails[-1][1] + shift))
    tails.reverse()
    step = max(_CHUNK_ENTRIES // max(tensor.shape[-1] for tensor in block), 1)
    chunks = np.split(np.arange(len(strings)), range(step, len(strings), step))
    return np.concatenate([_walk(block, tails, strings.take(rows)) for rows in chunks])


def _walk(block: Chain, tails: list[tuple[Array, int]], strings: Strings) -> Array:
    dtype = np.result_type(*{tensor.dtype for tensor in block})
    result = np.empty((len(strings), block[-1].shape[-1]), dtype)
    result[strings.weights == 0] = _ldexp(*tails[0])
    waiting = np.flatnonzero(strings.weights)
    waiting = waiting[np.argsort(strings.sites[strings.offsets[waiting]], kind="stable")]
    starts = np.searchsorted(strings.sites[strings.offsets[waiting]], np.arange(len(block) + 1))

    cursor = strings.offsets[:-1].copy()
    rows = waiting[:0]
    vectors, exponent = np.ones((1, 1), dtype), 0  # the last vector is the string not yet begun
    for site, tensor in enumerate(block[: int(strings.sites.max(initial=-1)) + 1]):
        entering = waiting[starts[site] : starts[site + 1]]
        rows = np.concatenate([rows, entering])
        vectors = np.concatenate([vectors, np.repeat(vectors[-1:], len(entering), axis=0)])
        here = strings.sites[cursor[rows]] == site
        letters = np.append(strings.letters[cursor[rows]] * here, 0)
        moved = np.empty((len(vectors), tensor.shape[-1]), dtype)
        for letter in range(tensor.shape[1]):
            moved[letters == letter] = vectors[letters == letter] @ tensor[:, letter]
        moved, shift = split_exponent(moved)
        exponent += shift
        cursor[rows] += here
        ended = cursor[rows] == strings.offsets[rows + 1]
        tail, tail_exponent = tails[site + 1]
        result[rows[ended]] = _ldexp(moved[:-1][ended] @ tail, exponent + tail_exponent)
        rows, vectors = rows[~ended], moved[np.append(~ended, True)]
    return result


def largest_terms(state: Chain, cutoff: float, max_terms: int | None) -> tuple[Strings, Array]:
    """The strings whose coefficients exceed the cutoff, or the largest `max_terms` of them."""
    bounds = _bounds(state)
    if max_terms is None or max_terms > limits.LISTED_TERMS.most:
        return _search(state, bounds, cutoff, None)[:2]
    # A beam search is exact if nothing it discarded could beat its last term. Else widen it.
    widest = _BEAM_WORK // sum(tensor.shape[-1] for tensor in state)
    width, floor = 2 * max_terms + 64, cutoff
    strings, values = Strings.concatenate([]), np.zeros(0)
    while True:
        found, found_values, discarded = _search(state, bounds, floor, width)
        strings, inverse = Strings.concatenate([strings, found]).unique()
        merged = np.zeros(len(strings), found_values.dtype)
        merged[inverse] = np.concatenate([values, found_values])
        best = np.argsort(-np.abs(merged), kind="stable")[:max_terms]
        strings, values = strings.take(best), merged[best]
        if len(values) == max_terms:
            floor = abs(values[-1]) * _TIE
        if discarded <= floor:
            return strings, values
        if width >= widest:
            warnings.warn(
                f"The weight is spread over too many strings to prove that these {len(values)} "
                f"terms are the largest: one of up to {discarded:.1e} may be missing. Their "
                "coefficients are exact. A cutoff above that size gives a certain answer.",
                ConvergenceWarning,
                stacklevel=4,
            )
            return strings, values
        width = min(8 * width, widest)


def few_terms(state: Chain, cutoff: float, most: int) -> tuple[Strings, Array] | None:
    """The strings whose coefficients exceed the cutoff. None if there may be over `most`."""
    try:
        return _search(state, _bounds(state), cutoff, None, most)[:2]
    except LimitError:
        return None


@dataclass(frozen=True)
class _Bound:
    """Two upper bounds on any coefficient that a prefix vector can still reach."""

    factor: Array  # the 2-norm of all of them is that of vector @ factor
    factor_exponent: int
    peaks: Array  # by channel; tight where the tensors are sparse
    peak_exponent: int

    def of(self, vectors: Array, exponent: int) -> Array:
        spread = np.hypot.reduce(np.abs(vectors @ self.factor), axis=1)
        with np.errstate(over="ignore"):
            return np.minimum(
                np.ldexp(spread, exponent + self.factor_exponent),
                np.ldexp(np.abs(vectors) @ self.peaks, exponent + self.peak_exponent),
            )


def _bounds(state: Chain) -> list[_Bound]:
    """The bound on the bond after each site."""
    bounds = [_Bound(np.ones((1, 1)), 0, np.ones(1), 0)]
    for tensor in reversed(state[1:]):
        last = bounds[-1]
        factor, shift = split_exponent(absorb_right(tensor, last.factor).reshape(len(tensor), -1))
        peaks, peak_shift = split_exponent((np.abs(tensor) @ last.peaks).max(axis=1))
        factor = triangular_factor(factor.T).T
        bounds.append(
            _Bound(factor, last.factor_exponent + shift, peaks, last.peak_exponent + peak_shift)
        )
    return bounds[::-1]


def _search(
    state: Chain, bounds: list[_Bound], floor: float, width: int | None, most: int | None = None
) -> tuple[Strings, Array, float]:
    """Extend, site by site, the best `width` prefixes that can still exceed the floor.

    Also returns the largest bound of a prefix that was discarded for lack of width.
    """
    vectors, exponent, discarded = np.ones((1, 1)), 0, 0.0
    # A prefix is its last factor, which links to the one before. Factor 0 is the empty prefix.
    tips, factor_count = np.zeros(1, np.int64), 1
    parents, codes, d = [tips], [tips], state[0].shape[1]
    for site, (tensor, bound) in enumerate(zip(state, bounds, strict=True)):
        entries = len(vectors) * d * tensor.shape[-1]
        if (
            len(vectors) > (limits.LISTED_TERMS.most if most is None else most)
            or max(entries, factor_count) > _MAX_ENTRIES
        ):
            raise limits.LISTED_TERMS.error(len(vectors), cutoff=floor, site=site, n=len(state))
        vectors = cancelling_product(vectors, tensor.reshape(len(tensor), -1))
        vectors, shift = split_exponent(vectors.reshape(-1, tensor.shape[-1]))
        exponent += shift
        reach = bound.of(vectors, exponent)
        keep = np.flatnonzero(reach > floor)
        if width is not None and len(keep) > width:
            order = np.argpartition(-reach[keep], width)
            discarded = max(discarded, reach[keep[order[width]]])
            keep = np.sort(keep[order[:width]])
        vectors, tips, letters = vectors[keep], tips[keep // d], keep % d
        grown = np.flatnonzero(letters)
        parents.append(tips[grown])
        codes.append(d * site + letters[grown])
        tips[grown] = factor_count + np.arange(len(grown))
        factor_count += len(grown)
    strings = _follow_links(tips, np.concatenate(parents), np.concatenate(codes), d)
    return strings, _ldexp(vectors[:, 0], exponent), discarded


def _follow_links(tips: Array, parents: Array, codes: Array, d: int) -> Strings:
    rows = np.flatnonzero(tips)
    factors, levels = tips[rows], []
    weights, total = np.zeros(len(tips), np.int64), 0
    while len(rows):
        total += len(rows)
        limits.FACTORS.check(
            total, what="Listing these terms", way_out="Raise cutoff, or set a small max_terms."
        )
        levels.append((rows, codes[factors]))
        weights[rows] += 1
        factors = parents[factors]
        rows, factors = rows[factors > 0], factors[factors > 0]
    offsets = offsets_of(weights)
    ordered = np.empty(total, np.int64)
    for depth, (rows, level) in enumerate(levels):
        ordered[offsets[rows + 1] - 1 - depth] = level
    return Strings(offsets, *np.divmod(ordered, d))


def _ldexp(values: Array, exponent: int) -> Array:
    """np.ldexp for complex values too."""
    return np.ldexp(np.ascontiguousarray(values).view(float), exponent).view(values.dtype)


def overlap_with_mps(strings: Strings, coefficients: Array, state: Chain) -> complex:
    """The inner product of a sum of Pauli strings with an MPS, which is blank beyond its end."""
    inside = np.ones(len(strings), bool)
    inside[strings.rows[strings.sites >= len(state)]] = False
    found = amplitudes(state, strings.take(inside))[:, 0]
    return plain_number(exact_vdot(coefficients[inside], found))
