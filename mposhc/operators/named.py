"""Operators on sites of any dimension, to and from products of their named matrices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import groupby, pairwise, product
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.operators import tabled
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import other_names
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arrays import Array, offsets_of

_DIGITS = 13  # the tables are irrational, so the last ones are rounding
_INDEPENDENT = 1e-5
_MOST_TRIED = 5000
_SPARE = 4  # strings for each product that do not count against the limit


@lru_cache(maxsize=32)
def _matrices(site: Site) -> dict[str, Array]:
    eye = np.eye(site.states)
    units = {f"|{a}><{b}|": np.outer(eye[a], eye[b]) for a, b in np.ndindex(eye.shape)}
    own = {**site.operators, **units, "I": eye}
    others = other_names(site.operators) | {"Id": eye}
    return own | {name: matrix for name, matrix in others.items() if name not in own}


@lru_cache(maxsize=32)
def names_of(kind: Site) -> list[str]:
    """Name k is written as the letter k, and its conjugate as -k. There is no name 0."""
    return ["", *dict.fromkeys(name for member in kind.pattern for name in _matrices(member))]


def products_of_names(terms: Sequence[tuple[Any, complex]], kind: Site) -> tuple[Strings, Array]:
    """Products of (site, name), in any order, as basis strings."""
    words: list[list[tuple[int, int]]] = []
    values, names = [], names_of(kind)
    for numbered, value in terms:
        word = [(site, names[abs(k)] + "†" * (k < 0)) for site, k in numbered]
        odd = [site for site, name in word if _is_odd(kind, site, name)]
        sign = (-1) ** sum(a > b for k, a in enumerate(odd) for b in odd[k + 1 :])
        on_sites = groupby(sorted(word, key=lambda factor: factor[0]), lambda factor: factor[0])
        sums = [
            [(j, *entry) for entry in _letters(kind.at(j), tuple(name for _, name in same))]
            for j, same in on_sites
        ]
        limits.FORMULA_FACTORS.check(
            prod(map(len, sums)) * len(sums) + len(words) - _SPARE * len(terms)
        )
        for choice in product(*sums):
            words.append([(j, letter) for j, letter, _ in choice if letter])
            values.append(sign * value * prod(factor for _, _, factor in choice))
    factors = np.array([factor for word in words for factor in word], int).reshape(-1, 2)
    listed = Strings(offsets_of([len(word) for word in words]), *factors.T)
    strings, phases = tabled.other_form(listed, kind, back=True)
    return strings, phases * np.array(values, complex)


def _is_odd(kind: Site, site: int, name: str) -> bool:
    if (name := name.removesuffix("†")) not in _matrices(member := kind.at(site)):
        raise InputError(f"Site {site} has no operator {name!r}. {known_names(member)}")
    return member.graded and any(member.odd[letter] for letter, _ in _letters(member, (name,)))


def known_names(kind: Site) -> str:
    members = dict.fromkeys(kind.pattern)
    return " ".join(f"The names of {m} are {', '.join(m.operators)}." for m in members)


@lru_cache(maxsize=4096)
def _letters(site: Site, names: tuple[str, ...]) -> list[tuple[int, complex]]:
    known = _matrices(site)
    matrices = [known[name] if name in known else known[name[:-1]].conj().T for name in names]
    size = tabled.CANCELLED * prod(np.linalg.norm(matrix, 2) for matrix in matrices)
    values = site.coefficients(cleaned(reduce(np.matmul, matrices), size))
    return [(int(letter), complex(values[letter])) for letter in np.flatnonzero(values)]


@lru_cache(maxsize=32)
def _spelling(site: Site) -> tuple[list[tuple[str, ...]], Array]:
    """A basis of short products, and each letter in it."""
    words: list[tuple[str, ...]] = []
    span, rows = np.zeros((0, len(site)), complex), []

    def candidates() -> Iterator[tuple[str, ...]]:
        yield ()
        for ordered in True, False:  # names in their order first, as in normal ordering
            for tried, word in enumerate(words):  # which grows meanwhile
                first = site.printed.index(word[-1]) if word and ordered else 0
                yield from ((*word, name) for name in site.printed[first:] if tried < _MOST_TRIED)
        yield from ((name,) for name in _matrices(site))

    for word in candidates():
        row = np.zeros(len(site), complex)
        for letter, value in _letters(site, word or ("I",)):
            row[letter] = value
        rest = row - (span.conj() @ row) @ span
        rest = rest - (span.conj() @ rest) @ span
        if np.linalg.norm(rest) > _INDEPENDENT * np.linalg.norm(row):
            span = np.vstack([span, rest / np.linalg.norm(rest)])
            words.append(word)
            rows.append(row)
    sizes = np.linalg.norm(rows, axis=1)
    inverse = np.linalg.inv(np.array(rows) / sizes[:, None])
    return words, cleaned(
        inverse, 100 * tabled.CANCELLED * np.abs(inverse).max(axis=1, keepdims=True)
    ) / sizes


def in_words(strings: Strings, values: Array, kind: Site) -> tuple[Strings, Array]:
    """The sum with the numbers of products in place of letters, in fermion form."""
    strings, phases = tabled.other_form(strings, kind)
    rules = [np.pad(_spelling(m)[1], (0, len(kind) - len(m))) for m in kind.pattern]
    words, factors, source = tabled.substituted(strings, sp.csr_array(np.vstack(rules)))
    return tabled.collect(words, (values * phases)[source] * factors)


def spell(words: Strings, values: Array, kind: Site) -> Mapping[str, Any]:
    """The text of each product that `in_words` gave, and its coefficient."""
    names = [_spelling(member)[0] for member in kind.pattern]
    factors = [
        " ".join(f"{name}{site}" for name in names[site % kind.period][number])
        for site, number in zip(words.sites.tolist(), words.letters.tolist(), strict=True)
    ]
    texts = (" ".join(factors[start:stop]) for start, stop in pairwise(words.offsets.tolist()))
    short = (
        complex(float(f"{z.real:.{_DIGITS}g}"), float(f"{z.imag:.{_DIGITS}g}"))
        for z in values.tolist()
    )
    return dict(zip(texts, short, strict=True))


def dual(word: Strings, n: int, kind: Site) -> list[Array]:
    """The product state whose overlap with an operator is its coefficient of one product."""
    numbers = dict(zip(word.sites.tolist(), word.letters.tolist(), strict=True))
    tensors, behind = [], False
    for site in reversed(range(n)):
        member = kind.at(site)
        column = _spelling(member)[1][:, numbers.get(site, 0)]
        odd = member.graded and bool(member.odd[np.abs(column).argmax()])
        if behind:
            column = column @ member.times_parity.T
        tensors.append(np.pad(column.conj(), (0, len(kind) - len(member)))[None, :, None])
        behind ^= odd
    return tensors[::-1]
