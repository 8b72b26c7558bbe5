"""The names that a formula may use on each kind of site, and what their products are."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from mposhc.operators import named, sums
from mposhc.operators.strings import Strings
from mposhc.operators.sums import ANNIHILATE, CREATE, Sum
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import offsets_of

Word = tuple[tuple[int, int], ...]  # (site, letter), as written
Terms = list[tuple[Word, complex]]
Meanings = Mapping[str, Mapping[Any, complex]]  # each name as products of letters

_HERMITIAN = 1e-12  # relative
COORDINATES = r"\( *+-?[0-9]{1,6} *+(?:, *+-?[0-9]{1,6} *+){1,2}(?:; *+[0-9]{1,6} *+)?\)"
# As in X3, X_3, X 3, X_{3}, X(3), ITensor's X(3,) and PennyLane's X(wires=[3]).
_SITE = (
    r"(?P<site>[_ ]?+[0-9]++(?!\.(?![A-Za-zσ])|,|[eEjJ]\b|[eE][-+]?[0-9])|_\{[0-9]++\}"
    r"|[(\[](?:wires=)?+\[?+[0-9]++\]?,?[)\]]"
    f"|{COORDINATES})"
)


def _spins() -> Meanings:
    axes = {axis: {(letter,): 1.0} for letter, axis in enumerate("xyz", 1)}
    steps = {s: {(1,): 0.5, (2,): i * 0.5j} for signs, i in (("+p", 1), ("-m", -1)) for s in signs}
    sigmas = ("Sigma", "σ")
    return {
        **{axis.upper(): letters for axis, letters in axes.items()},
        **{f"Pauli{axis.upper()}": letters for axis, letters in axes.items()},
        **{prefix + key: letters for prefix in sigmas for key, letters in (axes | steps).items()},
        **{f"S{axis}": {(letter,): 0.5} for letter, axis in enumerate("xyz", 1)},
        **{f"S{sign}": letters for sign, letters in steps.items()},
        **{"|0><1|": steps["+"], "|0><0|": {(): 0.5, (3,): 0.5}},
        **{"|1><0|": steps["-"], "|1><1|": {(): 0.5, (3,): -0.5}},
    }


_TWO_STATES: dict[Site, tuple[Meanings, str]] = {
    PAULI: (_spins(), "A factor is X, Y or Z and a site, as in '0.5 X0 X1 - Z2'."),
    MAJORANA: (
        {name: {(letter,): 1.0} for letter, name in enumerate("abd", 1)},
        "A factor is a, b or d and a site, as in '1j a0 b1 + 0.5 d2'.",
    ),
    FERMION: (
        {"c": {(ANNIHILATE,): 1.0}, "cd": {(CREATE,): 1.0}, "n": {(CREATE, ANNIHILATE): 1.0}},
        "A factor is a site, with ^ for creation, as in '0.5 1^ 0 + 0.5 0^ 1'. Or name every "
        "factor, as in 'c†1 c0 + h.c. + 2 n0'.",
    ),
}


class Vocabulary:
    """On two-state sites a letter is a basis operator, and otherwise a number of `named.names_of`.

    Attributes:
        factor, vector: Match a name with its site. A vector is what has the components x, y and z.
        spelling: A sentence for error messages.
    """

    def __init__(self, kind: Site) -> None:
        self.kind = kind
        if kind.tabled:
            names = named.names_of(kind)
            own: Meanings = {name: {(k,): 1.0} for k, name in enumerate(names) if k}
            self.spelling = (
                f"A factor is a name and a site, as in '0.5 {names[1]}0 {names[1]}1'. "
                + named.known_names(kind)
            )
        else:
            own, self.spelling = _TWO_STATES[kind]
            own = {**own, **dict.fromkeys(["I", "Id", "Identity"], {(): 1.0})}
        self._meanings = _with_variants(own)
        stems = {name[:-1] for name in self._meanings if name.endswith("x") and len(name) > 1}
        vectors = [s for s in stems if {f"{s}y", f"{s}z"} <= self._meanings.keys() and "^" not in s]
        dagger = r"(?P<dagger>\^?†|(?i:dag))?"
        self.factor = re.compile(f"(?P<name>{_any_of(self._meanings)}){dagger}{_SITE}")
        self.vector = re.compile(f"(?P<name>{_any_of(vectors)}){_SITE}")

    def is_name(self, name: str) -> bool:
        return name in self._meanings

    def named(self, name: str, number: int) -> Terms:
        meaning = self._meanings[name].items()
        return [(tuple((number, letter) for letter in word), value) for word, value in meaning]

    def modes(self, text: str) -> Terms:
        """A product in OpenFermion's spelling, such as 0^ 1."""
        found = re.findall(r"([0-9]+)(\^?)", text)
        return [(tuple((site_number(j), CREATE if hat else ANNIHILATE) for j, hat in found), 1.0)]

    def conjugate(self, terms: Terms) -> Terms:
        def other(letter: int) -> int:
            if self.kind.ladder:
                return CREATE + ANNIHILATE - letter
            return -letter if self.kind.tabled else letter

        return [
            (tuple((site, other(letter)) for site, letter in word[::-1]), value.conjugate())
            for word, value in terms
        ]

    def strings(self, terms: Terms) -> Sum:
        """Literal products as basis strings, not yet collected."""
        if self.kind.tabled:
            return named.products_of_names(terms, self.kind)
        factors = np.array([factor for word, _ in terms for factor in word], int).reshape(-1, 2)
        words = Strings(offsets_of([len(word) for word, _ in terms]), *factors.T)
        return sums.multiply_out(words, np.array([value for _, value in terms], complex), self.kind)

    def is_hermitian(self, terms: Terms) -> bool:
        """Zero does not count, so that a coupling may vanish."""
        strings, values = sums.collect(*self.strings(terms), self.kind)
        other, conjugates = sums.conjugate(strings, values, self.kind)
        difference = sums.add([(strings, values), (other, -conjugates)], self.kind)[1]
        largest = np.abs(values).max(initial=0)
        return bool(largest and np.abs(difference).max(initial=0) <= _HERMITIAN * largest)


vocabulary_of = lru_cache(maxsize=32)(Vocabulary)


def _with_variants(own: Meanings) -> Meanings:
    """Also S^z for Sz, and other capitals where they could mean only one name."""
    raised = {
        f"{name[:-1]}^{form % name[-1]}": meaning
        for name, meaning in own.items()
        if len(name) > 1 and name[-1] in "xyz+-"
        for form in ("%s", "{%s}")
    }
    cases: dict[str, list[Mapping[Any, complex]]] = {}
    for name, meaning in own.items():
        for variant in {name.lower(), name.upper(), name.capitalize()} if name.isascii() else ():
            cases.setdefault(variant, []).append(meaning)
    return {name: found[0] for name, found in cases.items() if len(found) == 1} | raised | dict(own)


def _any_of(names: Iterable[str]) -> str:
    longest_first = sorted(names, key=lambda name: (-len(name), name))
    return "|".join(map(re.escape, longest_first)) or "(?!)"


def site_number(digits: str) -> int:
    site = int(digits.lstrip("0")[:20] or 0)
    limits.SITE_NUMBER.check(site, where=f"a factor on site {digits:.40}")
    return site
