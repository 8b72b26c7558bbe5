"""The algebra of strings on sites of any dimension, where two letters multiply to a sum.

Strings are in Jordan-Wigner form, so that letters on different sites commute. In *fermion form*
each odd letter carries its string by itself, and a word is the product of its factors in order.
Custom sites of fermions keep their strings so; see `fermion_form`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from mposhc.operators.strings import Strings, without_identities
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, offsets_of, ranges, row_sums

CANCELLED = 4e-14  # of the size of what was added up
_CHUNK = 2_000_000  # letters multiplied at a time


@dataclass(frozen=True)
class Products:
    """Entry i is `values[i]` times a string in the product term · string of pair `pairs[i]`.

    That is the string with the letters `letters[i]` on the term's sites. Equal `keys` mean equal
    strings: among ten million, two different ones share a key three times in a million.
    """

    pairs: Indices
    values: Array
    letters: Array
    keys: Array


def products(
    strings: Strings,
    terms: Strings,
    rows: Indices,
    chosen: Indices,
    table: sp.csr_array,
    part: str = "",
    phases: Callable[[Strings, Strings], Array] | None = None,
) -> Iterator[Products]:
    """Of `terms[chosen]` and `strings[rows]`, or only their "real" or "imag" `part`.

    The `table` is as `product_table` gives it. `phases` gives a further factor for each pair.
    """
    size = table.shape[1]
    period = table.shape[0] // size**2
    stride = int(max(strings.sites.max(initial=0), terms.sites.max(initial=0))) + 1
    places = np.append(strings.rows * stride + strings.sites, -1)
    own_letters = np.append(strings.letters, 0)
    own_keys = row_sums(_key(strings.sites, strings.letters), strings.offsets)
    weights = terms.weights[chosen]
    # How many strings a term makes of one, on average. On large sites that is hundreds.
    branching = np.log(np.maximum(np.diff(table.indptr).reshape(-1, size).mean(axis=1), 1))
    by_factor = branching[terms.sites % period * size + terms.letters]
    fans = np.exp(np.minimum(np.bincount(terms.rows, by_factor, len(terms)), 50))
    for weight in np.unique(weights).tolist():
        alike = np.flatnonzero(weights == weight)
        step = int(_CHUNK / ((weight + 1) * max(4, fans[chosen[alike]].max()))) + 1
        for pairs in np.split(alike, range(step, len(alike), step)):
            values, keys = np.ones(len(pairs), complex), own_keys[rows[pairs]]
            if phases:
                values = phases(terms.take(chosen[pairs]), strings.take(rows[pairs]))
            letters = np.zeros((len(pairs), weight), np.uint8)
            for k in range(weight):
                factors = terms.offsets[chosen[pairs]] + k
                sites, wanted = terms.sites[factors], rows[pairs] * stride + terms.sites[factors]
                found = np.searchsorted(places[:-1], wanted)
                old = own_letters[found] * (places[found] == wanted)
                lines = (sites % period * size + terms.letters[factors]) * size + old
                copies = table.indptr[lines + 1] - table.indptr[lines]
                limits.FACTORS.check(
                    float(copies.sum()) * weight, what="This product", way_out="Use shorter terms."
                )
                entries, source = (
                    ranges(table.indptr[lines], copies),
                    np.repeat(np.arange(len(pairs)), copies),
                )
                new = table.indices[entries]
                keys = (keys - _key(sites, old))[source] + _key(sites[source], new)
                pairs, values, letters = (
                    pairs[source],
                    values[source] * table.data[entries],
                    letters[source],
                )
                letters[:, k] = new
            if part:
                kept = np.abs(getattr(values, part)) > CANCELLED * np.abs(values)
                pairs, values, letters, keys = (
                    pairs[kept],
                    getattr(values, part)[kept],
                    letters[kept],
                    keys[kept],
                )
            yield Products(pairs, values, letters, keys)


def written(
    found: Products, strings: Strings, terms: Strings, rows: Indices, chosen: Indices
) -> Strings:
    """The string of each entry."""
    own, term = strings.take(rows[found.pairs]), terms.take(chosen[found.pairs])
    sites = np.concatenate([own.sites, term.sites])
    keys = np.concatenate([own.rows, term.rows]) * (sites.max(initial=0) + 1) + sites
    order = np.argsort(keys, kind="stable")
    letters = np.concatenate([own.letters, found.letters.ravel()])[order]
    letters[:-1][np.diff(keys[order]) == 0] = 0
    return without_identities(own.offsets + term.offsets, sites[order], letters)


@lru_cache(maxsize=16)
def product_table(kind: Site) -> sp.csr_array:
    """A row for each (member, left letter, right letter)."""
    return sp.csr_array(np.array(kind.product_tables).swapaxes(2, 3).reshape(-1, len(kind)))


def _key(sites: Array, letters: Array) -> Array:
    """SplitMix64 of each factor, and 0 for an identity."""
    mixed = (sites * 256 + letters).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return (mixed ^ mixed >> np.uint64(31)).view(np.int64) * (letters != 0)


def collect(strings: Strings, values: Array) -> tuple[Strings, Array]:
    """Add up repeated strings. The tables are irrational, so what cancels to rounding goes."""
    distinct, inverse = strings.unique()
    noise = CANCELLED * np.bincount(inverse, np.abs(values), len(distinct))
    real, imag = (np.bincount(inverse, part, len(distinct)) for part in (values.real, values.imag))
    with np.errstate(invalid="ignore"):
        totals = np.where(np.abs(real) < noise, 0, real) + 1j * np.where(
            np.abs(imag) < noise, 0, imag
        )
    return distinct.take(totals != 0), totals[totals != 0]


def substituted(strings: Strings, rules: sp.csr_array) -> tuple[Strings, Array, Indices]:
    """Each letter as a sum: row (member, letter) of the rules. Also each product's source."""
    source, values = np.arange(len(strings)), np.ones(len(strings), rules.dtype)
    size = rules.shape[1]
    lines = strings.sites % (rules.shape[0] // size) * size + strings.letters
    counts = np.diff(rules.indptr)[lines]
    with np.errstate(over="ignore"):
        sizes = np.exp(np.bincount(strings.rows, np.log(counts), len(strings)))
    limits.FACTORS.check(
        float(sizes @ strings.weights),
        what="Writing out these strings",
        way_out="Use shorter ones.",
    )
    source = np.repeat(source, np.rint(sizes).astype(int))
    branch = ranges(np.zeros(len(strings), int), np.rint(sizes).astype(int))
    out, values = strings.take(source), values[source]
    letters = np.zeros(len(out.sites), np.uint8)
    for k in range(int(strings.weights.max(initial=0))):
        active = np.flatnonzero(out.weights > k)
        factors = strings.offsets[source[active]] + k
        branch[active], choice = np.divmod(branch[active], counts[factors])
        entries = rules.indptr[lines[factors]] + choice
        letters[out.offsets[active] + k] = rules.indices[entries]
        values[active] *= rules.data[entries]
    return without_identities(out.offsets, out.sites, letters), values, source


def hermitian_phases(strings: Strings, kind: Site) -> Array:
    """1 or i, whichever makes each product of factors Hermitian."""
    return np.where(row_sums(kind.odd_factors(strings), strings.offsets) & 2, 1j, 1)


def tails(strings: Strings, kind: Site) -> tuple[Indices, Indices, Array]:
    """Each factor with the empty sites before it that lie under a Jordan-Wigner tail.

    Returns the offsets of those runs, their sites, and whether each factor is itself under a tail.
    """
    odd_so_far = offsets_of(kind.odd_factors(strings))
    in_row = odd_so_far[strings.offsets[1:]][strings.rows]
    behind, before = (in_row - odd_so_far[1:]) & 1, (in_row - odd_so_far[:-1]) & 1
    previous = np.roll(strings.sites, 1)
    previous[strings.offsets[:-1][strings.weights > 0]] = -1
    gaps = (strings.sites - previous - 1) * before
    limits.FACTORS.check(
        float(gaps.sum(dtype=float)),
        what="Writing out the Jordan-Wigner strings",
        way_out="Use shorter terms.",
    )
    return offsets_of(gaps + 1), ranges(strings.sites - gaps, gaps + 1), behind


def other_form(strings: Strings, kind: Site, back: bool = False) -> tuple[Strings, Array]:
    """A site's strings as bare products of factors, or `back`: row by row, with a phase each."""
    if not kind.graded:
        return strings, np.ones(len(strings), complex)
    if kind.in_fermion_form:
        return strings, hermitian_phases(strings, kind) ** (-1 if back else 1)
    ends, sites, behind = tails(strings, kind)
    parity = np.array([member.string_letter for member in kind.pattern])
    letters, table = parity[sites % kind.period], product_table(kind)
    members = strings.sites % kind.period
    entries = table.indptr[
        (members * len(kind) + strings.letters) * len(kind) + parity[members] * behind
    ]
    letters[ends[1:] - 1] = table.indices[entries]
    turns = row_sums(
        np.rint(np.angle(table.data[entries]) * 2 / np.pi).astype(int), strings.offsets
    )
    converted = without_identities(ends[strings.offsets], sites, letters.astype(np.uint8))
    return converted, np.array([1, 1j, -1, -1j])[turns % 4]
