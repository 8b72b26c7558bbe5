"""Sums of strings as plain arrays, and their changes of basis.

Pauli and Majorana sums are in the Hermitian basis. In a fermion sum the letters 1, 2, 3 are
c†, c and n = c†c, and a string is the product of its factors in site order.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mposhc.errors import InputError
from mposhc.operators import fermion_form, tabled
from mposhc.operators.products import POWERS_OF_I, SITE_PHASE, hermitian_phase
from mposhc.operators.strings import Coefficients, Letters, Strings, without_identities
from mposhc.sites.catalogue import MAJORANA
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices, offsets_of, ranges, row_sums

Sum = tuple[Strings, Coefficients]
Rule = dict[int, tuple[tuple[int, complex], ...]]

CREATE, ANNIHILATE, NUMBER, _HOLE = 1, 2, 3, 4
_ANTI_HERMITIAN_NOISE = 1e-13

_FERMION_TO_MAJORANA: Rule = {
    CREATE: ((1, 0.5), (2, -0.5j)),
    ANNIHILATE: ((1, 0.5), (2, 0.5j)),
    NUMBER: ((0, 0.5), (3, -0.5)),
}
_MAJORANA_TO_FERMION: Rule = {
    1: ((CREATE, 1), (ANNIHILATE, 1)),
    2: ((CREATE, 1j), (ANNIHILATE, -1j)),
    3: ((0, 1), (NUMBER, -2)),
}
_FILL_HOLES: Rule = {_HOLE: ((0, 1), (NUMBER, -1))}


def collect(strings: Strings, coefficients: Coefficients, kind: Site | None = None) -> Sum:
    """Add up repeated strings, in canonical order, and drop the exact zeros."""
    if kind and kind.tabled:
        return tabled.collect(strings, coefficients)
    distinct, inverse = strings.unique()
    totals = np.zeros(len(distinct), complex)
    totals.real = np.bincount(inverse, coefficients.real, len(distinct))
    totals.imag = np.bincount(inverse, coefficients.imag, len(distinct))
    keep = totals != 0
    return (distinct, totals) if keep.all() else (distinct.take(keep), totals[keep])


def add(parts: Sequence[Sum], kind: Site | None = None) -> Sum:
    """The collected sum of several sums."""
    coefficients = np.concatenate([np.zeros(0, complex), *(part[1] for part in parts)])
    return collect(Strings.concatenate([part[0] for part in parts]), coefficients, kind)


def conjugate(strings: Strings, coefficients: Coefficients, kind: Site) -> Sum:
    """The Hermitian conjugate of a collected sum."""
    if not kind.ladder:
        return strings, coefficients.conj()
    swapped = np.where(strings.letters == NUMBER, NUMBER, 3 - strings.letters)
    reversal_sign = 1 - (row_sums(swapped != NUMBER, strings.offsets) & 2)
    strings = Strings(strings.offsets, strings.sites, swapped)
    return collect(strings, coefficients.conj() * reversal_sign)


def is_hermitian(coefficients: Coefficients) -> bool:
    """Whether the coefficients of Hermitian strings are real, to rounding."""
    noise = _ANTI_HERMITIAN_NOISE * np.abs(coefficients).max(initial=0)
    return bool(np.abs(coefficients.imag).max(initial=0) <= noise)


def convert(strings: Strings, coefficients: Coefficients, source: Site, target: Site) -> Sum:
    """A collected sum in the basis of another kind."""
    if source == target:
        return strings, coefficients
    if not target.tabled:
        source.require_qubits(f"The {target} form of an operator")
    target.check_same("An operator", source)
    if source.in_fermion_form and target.in_fermion_form:
        raise InputError(f"{source} and {target} differ in their parities. Use one of them.")
    if source.tabled:
        kind = source if source.in_fermion_form else target
        strings, factors, rows = fermion_form.rewritten(strings, kind, to_matrices=kind is source)
        return collect(strings, factors * coefficients[rows], kind)
    if source.ladder:
        strings, coefficients = _substitute(strings, coefficients, _FERMION_TO_MAJORANA)
    elif not source.fermionic:
        strings, coefficients = _jordan_wigner_products(strings, coefficients)
    else:
        coefficients = coefficients * POWERS_OF_I[hermitian_phase(strings)]
    # The coefficients now multiply bare products of a, b and d. Collecting here keeps the
    # rounding the same on every route.
    strings, coefficients = collect(strings, coefficients)
    if target.ladder:
        return collect(*_substitute(strings, coefficients, _MAJORANA_TO_FERMION))
    if not target.fermionic:
        return collect(*_jordan_wigner_products(strings, coefficients))
    return strings, coefficients * POWERS_OF_I[-hermitian_phase(strings)]


def jordan_wigner(strings: Strings, source: Site) -> tuple[Strings, NDArray[np.float64]]:
    """Row by row, the same operators in the other kind, and their signs."""
    converted, phases = _jordan_wigner_products(strings, np.ones(len(strings), complex))
    if source == MAJORANA:
        return converted, (phases * POWERS_OF_I[hermitian_phase(strings)]).real
    return converted, (phases * POWERS_OF_I[-hermitian_phase(converted)]).real


def multiply_out(words: Strings, coefficients: Coefficients, kind: Site) -> Sum:
    """Literal products, whose sites may repeat and come in any order, as basis strings."""
    keys = words.rows * (words.sites.max(initial=0) + 1) + words.sites
    if np.any(keys[1:] <= keys[:-1]):
        order = np.argsort(keys, kind="stable")
        if kind.fermionic:
            coefficients = coefficients * exchange_signs(words, order)
        keys = keys[order]
        words = Strings(words.offsets, words.sites[order], words.letters[order])
        first_on_site = np.append(True, keys[1:] != keys[:-1])
        if not first_on_site.all():
            merge = _merge_ladders if kind.ladder else _merge_letters
            words, coefficients = merge(words, coefficients, first_on_site)
    if kind == MAJORANA:
        coefficients = coefficients * POWERS_OF_I[-hermitian_phase(words)]
    return words, coefficients


def normal_order(strings: Strings) -> tuple[Strings, Indices]:
    """Fermion strings as words of ascending c† then descending c, and the sign of each."""
    copies = np.where(strings.letters == NUMBER, 2, 1)
    starts = offsets_of(copies)
    letters = np.repeat(np.where(copies == 2, ANNIHILATE, strings.letters), copies)
    letters[starts[:-1][copies == 2]] = CREATE
    words = Strings(starts[strings.offsets], np.repeat(strings.sites, copies), letters)
    order = np.lexsort((np.where(letters == CREATE, 1, -1) * words.sites, letters, words.rows))
    ordered = Strings(words.offsets, words.sites[order], letters[order])
    return ordered, exchange_signs(words, order)


def exchange_signs(words: Strings, order: Indices, odd: Array | None = None) -> Indices:
    """The sign that each row gets when its odd factors are put in a new order."""
    odd = words.letters != 3 if odd is None else odd
    rank = offsets_of(odd)
    step = rank[order[odd[order]]]
    # A permutation's parity is its length less its cycles. Doubling the step finds the least
    # member of each cycle.
    members = np.arange(len(step))
    least = members
    for _ in range(int(words.weights.max(initial=0)).bit_length()):
        least = np.minimum(least, least[step])
        step = step[step]
    return 1 - 2 * (row_sums(least != members, rank[words.offsets]) & 1)


def _merge_letters(words: Strings, coefficients: Coefficients, first: NDArray[np.bool_]) -> Sum:
    running = np.bitwise_xor.accumulate(words.letters)
    before = running ^ words.letters
    before ^= before[first][np.cumsum(first) - 1]
    phase = row_sums(SITE_PHASE[before, words.letters], words.offsets)
    letters = (before ^ words.letters) * np.append(first[1:], True)
    merged = without_identities(words.offsets, words.sites, letters)
    return merged, coefficients * POWERS_OF_I[phase & 3]


def _merge_ladders(words: Strings, coefficients: Coefficients, first: NDArray[np.bool_]) -> Sum:
    # Each factor is a matrix unit |out><in| on its site, so a product only chains or vanishes.
    filled_out, filled_in = words.letters != ANNIHILATE, words.letters != CREATE
    broken = ~first & (filled_out != np.roll(filled_in, 1))
    last = np.append(first[1:], True)
    units = np.array([[_HOLE, ANNIHILATE], [CREATE, NUMBER]], np.uint8)
    letters: Letters = np.zeros(len(first), np.uint8)
    letters[first] = units[filled_out[first].astype(int), filled_in[last].astype(int)]
    alive = row_sums(broken, words.offsets) == 0
    merged = without_identities(words.offsets, words.sites, letters).take(alive)
    return _substitute(merged, coefficients[alive], _FILL_HOLES)


def _substitute(strings: Strings, coefficients: Coefficients, rule: Rule) -> Sum:
    """Replace each letter that the rule names by its sum of two, and multiply out."""
    new_letters = np.repeat(np.arange(5, dtype=np.uint8)[:, None], 2, axis=1)
    factors = np.ones((5, 2), complex)
    for letter, choices in rule.items():
        new_letters[letter], factors[letter] = zip(*choices, strict=True)
    splits = offsets_of(new_letters[strings.letters, 0] != new_letters[strings.letters, 1])
    if not splits[-1]:
        return strings, coefficients
    doublings = np.diff(splits[strings.offsets])
    limits.FACTORS.check(
        float(np.exp2(np.minimum(doublings, 900)) @ strings.weights),
        what=f"Expanding a term into 2^{doublings.max()} strings",
        way_out="Keep the operator in the kind it was written in.",
    )
    copies = 1 << doublings
    source = np.repeat(np.arange(len(strings)), copies)
    branch = ranges(np.zeros_like(copies), copies)
    bit = (splits[:-1] - splits[strings.offsets[:-1]][strings.rows]).astype(np.uint8)
    # The bit positions ride along in place of letters, to be repeated with their rows.
    bit = Strings(strings.offsets, strings.sites, bit).take(source).letters
    expanded = strings.take(source)
    choice = (np.repeat(branch, expanded.weights) >> bit) & 1
    coefficients = coefficients[source]
    occupied = expanded.weights > 0
    coefficients[occupied] *= np.multiply.reduceat(
        factors[expanded.letters, choice], expanded.offsets[:-1][occupied]
    )
    letters = new_letters[expanded.letters, choice]
    return without_identities(expanded.offsets, expanded.sites, letters), coefficients


def _jordan_wigner_products(strings: Strings, coefficients: Coefficients) -> Sum:
    """Bare Majorana products to Pauli strings, or back: the map is its own inverse."""
    odd_so_far = offsets_of(strings.letters != 3)
    odd_in_row = odd_so_far[strings.offsets[1:]][strings.rows]
    z_on_site = ((odd_in_row - odd_so_far[1:]) & 1).astype(np.uint8) * 3
    z_before_site = (odd_in_row - odd_so_far[:-1]) & 1
    previous = np.roll(strings.sites, 1)
    previous[strings.offsets[:-1][strings.weights > 0]] = -1
    gaps = (strings.sites - previous - 1) * z_before_site
    limits.FACTORS.check(
        float(gaps.sum(dtype=float)),
        what="Writing out the Jordan-Wigner strings",
        way_out="Keep the operator in the kind it was written in.",
    )
    ends = offsets_of(gaps + 1)
    letters = np.full(ends[-1], 3, np.uint8)
    letters[ends[1:] - 1] = strings.letters ^ z_on_site
    sites = ranges(strings.sites - gaps, gaps + 1)
    phase = row_sums(SITE_PHASE[strings.letters, z_on_site], strings.offsets)
    return (
        without_identities(ends[strings.offsets], sites, letters),
        coefficients * POWERS_OF_I[phase & 3],
    )


_FAR_FROM_OVERFLOW = 1e300


class RunningSum:
    """A collected sum, and the parts that were added since. Its value never changes.

    Parts are added up in their order, so the rounding is that of collecting after each one.
    """

    __slots__ = ("_parts", "_room", "_bound")

    def __init__(self, collected: Sum) -> None:
        collected[1].flags.writeable = False
        self._parts: tuple[Sum, Any] = collected, None  # the last part, and those before it
        self._room = len(collected[0])  # for waiting terms, which bounds the memory
        self._bound: float | None = None  # on the size of a coefficient

    def plus(self, part: Sum) -> RunningSum | None:
        """The sum with a further part, or None if it is time to collect them."""
        if self._bound is None:
            self._bound = _largest(self.collected())
        room, bound = self._room - len(part[0]) - 1, self._bound + _largest(part)
        if room < 0 or bound > _FAR_FROM_OVERFLOW:
            return None
        total = object.__new__(RunningSum)
        total._parts, total._room, total._bound = (part, self._parts), room, bound
        return total

    def collected(self) -> Sum:
        """The sum in canonical form."""
        parts, link = [], self._parts
        while link:
            part, link = link
            parts.append(part)
        if len(parts) == 1:
            return parts[0]
        total = add(parts[::-1])
        total[1].flags.writeable = False
        self._parts = total, None
        return total


def _largest(part: Sum) -> float:
    return float(np.maximum(np.abs(part[1].real), np.abs(part[1].imag)).max(initial=0))
