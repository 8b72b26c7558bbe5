"""The Pauli strings that commute, or anticommute, with every term of an operator.

A string is the integer whose bits 2j and 2j + 1 are its letter on site j, so that a product is an
exclusive-or. Each term is then one parity check, and the strings that pass them all are a group.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.operator import AnyOperator, Operator, expand, from_strings
from mposhc.operators.products import SITE_PHASE
from mposhc.operators.strings import Strings, without_identities
from mposhc.sites.catalogue import PAULI
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked
from mposhc.support.gf2 import Echelon

# A relative residual that is no more than the rounding error of the input.
EXACT = 1e-13
# A random product of generators shows a violation with probability 1/2, so this many settle it.
TRIALS = 30
_SIGNS = np.where(SITE_PHASE == 0, 1.0, -1.0)  # of one letter, conjugated by another


def parity_checks(
    commute: Sequence[AnyOperator],
    anticommute: Sequence[AnyOperator],
    tol: float,
    check: Check = unchecked,
) -> Echelon | None:
    """Conditions under which a string has a relative residual of at most `tol`. None if none can.

    Bit 0 of a row is the parity that its other bits, shifted down by one, must have in the string.
    """
    checks = Echelon()
    for odd, operators in enumerate((commute, anticommute)):
        for op in operators:
            check()
            if isinstance(op, Operator):
                terms = list(_terms_that_matter(op, bool(odd), tol))
            else:
                terms = _spanning_terms(op.tensors, bool(odd), tol, check)
            for term in terms:
                checks.add(_swapped(term) << 1 | odd)
    return None if 0 in checks.rows else checks


def drops_no_term(
    commute: Sequence[AnyOperator], anticommute: Sequence[AnyOperator], tol: float
) -> bool:
    """Whether the strings that pass the `parity_checks` at `tol` have no residual at all."""
    for odd, operators in enumerate((commute, anticommute)):
        for op in operators:
            if not isinstance(op, Operator):
                return False
            strings, values = expand(op, PAULI)
            if len(values) > 1 and len(_weakest_terms(strings, values, bool(odd), tol)):
                return False
    return True


def generators(commute: Sequence[AnyOperator], n: int) -> list[Operator]:
    """Independent strings whose products are all that commute with every term."""
    checks = parity_checks(commute, (), EXACT)
    assert checks is not None, "the identity passes"
    masks = Echelon(row >> 1 for row in checks.rows.values()).kernel(2 * n)
    tables = (without_identities(np.array([0, n]), np.arange(n), _letters(m, n)) for m in masks)
    return [from_strings(table, [1.0], PAULI) for table in tables]


def _swapped(mask: int) -> int:
    """X and Y exchanged. Strings that share an odd count of bits anticommute with `mask`."""
    low = ((1 << 2 * mask.bit_length()) - 1) // 3
    return (mask & low) << 1 | mask >> 1 & low


def _letters(mask: int, n: int) -> Array:
    packed = np.frombuffer(mask.to_bytes(-(-n // 4), "little"), np.uint8)
    bits = np.unpackbits(packed, bitorder="little")[: 2 * n]
    return bits[::2] + 2 * bits[1::2]


def _masks(strings: Strings) -> Iterator[int]:
    pairs = list(zip(strings.letters.tolist(), (2 * strings.sites).tolist(), strict=True))
    for start, stop in pairwise(strings.offsets.tolist()):
        yield sum(letter << place for letter, place in pairs[start:stop])


def _terms_that_matter(op: Operator, with_identity: bool, tol: float) -> Iterator[int]:
    strings, values = expand(op, PAULI)
    if len(strings) > 1:
        weakest = _weakest_terms(strings, values, with_identity, tol)
        strings = strings.take(np.delete(np.arange(len(strings)), weakest))
    return _masks(strings)


def _weakest_terms(strings: Strings, values: Array, with_identity: bool, tol: float) -> Array:
    """The terms that together cannot cause a relative residual of `tol`."""
    counted = np.flatnonzero(with_identity | (strings.weights > 0))
    order = counted[np.argsort(np.abs(values[counted]), kind="stable")]
    weights = np.cumsum(np.abs(values[order] / values[order[-1]]) ** 2)
    return order[4 * weights <= tol**2 * weights[-1]]


def _spanning_terms(state: Chain, with_identity: bool, tol: float, check: Check) -> list[int]:
    """Terms of an MPS that stand for all, found in any gauge by drawing them.

    Whatever a string that commutes with those drawn leaves of the MPS is drawn from in turn.
    """
    if mps.is_zero(state):
        return []
    state, n, rng = mps.normalised(state), len(state), np.random.default_rng(0)
    size = 1.0 if with_identity else mps.norm(mps.traceless(state))
    allowed = max(tol * size, EXACT)
    terms = _drawn(state, rng)
    # Differences of terms serve both cases: a string must treat all terms alike.
    origin = terms[0] if with_identity else 0
    while True:
        group = Echelon(_swapped(term ^ origin) for term in terms).kernel(2 * n)
        for mask in _trials(group, rng):
            check()
            image = [
                t * signs[:, None]
                for t, signs in zip(state, _SIGNS[_letters(mask, n)], strict=True)
            ]
            sign = (-1) ** (mask & _swapped(origin)).bit_count()
            rest = mps.add(state, mps.scaled(image, -sign))
            if mps.norm(rest) > allowed:
                break
        else:
            return terms
        new = [
            term for term in _drawn(rest, rng) if (mask & _swapped(term ^ origin)).bit_count() & 1
        ]
        terms += new or [origin ^ _swapped(mask & -mask)]  # rounding error: rule the string out


def _trials(group: Sequence[int], rng: np.random.Generator) -> Iterator[int]:
    if len(group) <= TRIALS:
        yield from group
        return
    for _ in range(TRIALS):
        mask = 0
        for index in np.flatnonzero(rng.integers(2, size=len(group))).tolist():
            mask ^= group[index]
        yield mask


def _drawn(state: Chain, rng: np.random.Generator) -> list[int]:
    """About as many strings as can be independent, each with the probability of its weight."""
    letters = mps.samples(state, 2 * len(state) + TRIALS, rng)
    bits = np.stack([letters & 1, letters >> 1], axis=2).reshape(len(letters), -1)
    return [int.from_bytes(row, "little") for row in np.packbits(bits, axis=1, bitorder="little")]
