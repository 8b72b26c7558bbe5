"""The coefficient of one literal product, in a sum of strings or in an MPS."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators import named, sums
from mposhc.operators.amplitudes import overlap_with_mps
from mposhc.operators.parsing import Reading, parse
from mposhc.operators.printing import plain_number
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site

# Row k gives the coefficient of 1, c†, c or n on one site, from those of I, X, Y and Z.
_LADDER_DUALS = np.array([[1, 0, 0, 1], [0, 1, 1j, 0], [0, 1, -1j, 0], [0, 0, 0, -2]])


def in_sum(term: str, terms: sums.Sum, kind: Site) -> complex:
    """For a term and a sum of the same kind of two-state sites."""
    (word, phase), (strings, coefficients) = _single_string(term, kind), terms
    rows = np.flatnonzero(strings.weights == len(word.sites))
    entries = strings.offsets[rows, None] + np.arange(len(word.sites))
    same = (strings.sites[entries] == word.sites) & (strings.letters[entries] == word.letters)
    return plain_number(coefficients[rows[same.all(axis=1)]].sum() * phase.conjugate())


def in_mps(term: str, state: Chain, kind: Site) -> complex:
    """For a term of any kind of two-state sites, and an MPS of Pauli letters."""
    word, phase = _single_string(term, kind)
    if not kind.ladder:
        return overlap_with_mps(*sums.convert(word, np.array([phase]), kind, PAULI), state)
    if word.sites.max(initial=0) >= len(state):
        return 0.0
    letters = np.zeros(len(state), int)
    letters[word.sites] = word.letters
    odd = (letters == sums.CREATE) | (letters == sums.ANNIHILATE)
    # The Jordan-Wigner strings of later factors multiply a site by Z, which is undone first.
    behind = (odd.sum() - np.cumsum(odd)) % 2 == 1
    duals = _LADDER_DUALS[letters]
    duals[behind] = duals[behind] @ PAULI.products[:, :, 3].T
    return plain_number(mps.inner([*duals.conj()[:, None, :, None]], state) * phase.conjugate())


def of_names(term: str, on_sites: Callable[[int], Chain], kind: Site) -> complex:
    """In the basis of products that `terms` has on larger sites, in which it must be one product.

    `on_sites` gives the operator as an MPS on at least so many sites.
    """
    word, factor = named.in_words(*sums.collect(*parse({term: 1.0}, Reading(kind)), kind), kind)
    if len(word) != 1:
        raise InputError(
            f"term={term!r} is no multiple of one of the products that terms are spelled in, so it "
            "has no coefficient. Use overlap, or a key of terms."
        )
    tensors = on_sites(int(word.sites.max(initial=0)) + 1)
    return plain_number(mps.inner(named.dual(word, len(tensors), kind), tensors) / factor[0])


def _single_string(term: str, kind: Site) -> tuple[Strings, complex]:
    """A literal product as one basis string and a phase."""
    strings, phases = sums.collect(*parse({term: 1.0}, Reading(kind)))
    if len(strings) != 1:
        raise InputError(
            f"term={term!r} multiplies out to {len(strings)} strings, so it has no coefficient. "
            "Put the creation operators first, each once."
        )
    return strings, complex(phases[0])
