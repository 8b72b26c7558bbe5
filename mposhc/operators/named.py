"""Operators on sites of any dimension, to and from products of their named matrices."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache, reduce
from itertools import groupby, pairwise, product
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.operators import tabled
from mposhc.operators.formulas import Formulas, Terms, Unreadable
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arrays import Array, offsets_of

_DIGITS = 13  # the tables are irrational, so the last ones are rounding
_INDEPENDENT = 1e-5
_MOST_TRIED = 5000


@lru_cache(maxsize=32)
def _matrices(site: Site) -> dict[str, Array]:
    eye = np.eye(site.states)
    units = {f"|{a}><{b}|": np.outer(eye[a], eye[b]) for a, b in np.ndindex(eye.shape)}
    return {**site.operators, **units, "I": eye}


class Reader:
    """Text, or the keys of a mapping, in the names of a kind."""

    def __init__(self, kind: Site) -> None:
        self._kind = kind
        self._names = ["", *dict.fromkeys(name for m in kind.pattern for name in _matrices(m))]
        self._formulas = Formulas({name: {k: 1.0} for k, name in enumerate(self._names) if k})

    def read(self, text: str, *, product_only: bool = False) -> Terms:
        if product_only and not text.strip():
            return [((), 1.0)]
        try:
            return self._formulas.read(text, product_only=product_only)
        except Unreadable as fault:
            rest, line = text[fault.position :], text.count("\n", 0, fault.position) + 1
            word = re.match(r"\s*([^\W\d_]+)", rest)
            what = f"the name {word[1]!r}" if word else f"{rest[:20]!r}" if rest else "the end"
            place = f"in {text!r:.60}" if product_only else f"at line {line}"
            raise InputError(
                f"Cannot read {what} {place}. A factor is a name and a site, as in "
                f"'0.5 {self._names[1]}0 {self._names[1]}1'. {_known(self._kind)}"
            ) from None

    def sum_of(self, terms: Terms) -> tuple[Strings, Array]:
        words: list[list[tuple[int, int]]] = []
        values = []
        for word, value in terms:
            odd = [site for site, name in word if self._is_odd(site, name)]
            sign = (-1) ** sum(a > b for k, a in enumerate(odd) for b in odd[k + 1 :])
            on_sites = groupby(sorted(word, key=lambda factor: factor[0]), lambda factor: factor[0])
            sums = [
                [
                    (j, *entry)
                    for entry in _letters(self._kind.at(j), tuple(self._names[k] for _, k in same))
                ]
                for j, same in on_sites
            ]
            limits.FORMULA_FACTORS.check(prod(map(len, sums)) * len(sums))
            for choice in product(*sums):
                words.append([(j, letter) for j, letter, _ in choice if letter])
                values.append(sign * value * prod(factor for _, _, factor in choice))
        factors = np.array([factor for word in words for factor in word], int).reshape(-1, 2)
        listed = Strings(offsets_of([len(word) for word in words]), *factors.T)
        strings, phases = tabled.other_form(listed, self._kind)
        return strings, phases * np.array(values, complex)

    def _is_odd(self, site: int, number: int) -> bool:
        member, name = self._kind.at(site), self._names[number]
        if name not in _matrices(member):
            raise InputError(f"Site {site} has no operator {name!r}. {_known(member)}")
        return member.graded and bool(member.odd[_letters(member, (name,))[0][0]])


def _known(kind: Site) -> str:
    members = dict.fromkeys(kind.pattern)
    return " ".join(f"The names of {m} are {', '.join(m.operators)}." for m in members)


@lru_cache(maxsize=4096)
def _letters(site: Site, names: tuple[str, ...]) -> list[tuple[int, complex]]:
    matrices = [_matrices(site)[name] for name in names]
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
            column = column @ member.products[:, :, member.string_letter].T
        tensors.append(np.pad(column.conj(), (0, len(kind) - len(member)))[None, :, None])
        behind ^= odd
    return tensors[::-1]
