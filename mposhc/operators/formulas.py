"""Operators as people and other libraries write them: named factors, brackets and products.

The plain spelling of `parsing` is far quicker to read, and is tried first.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from mposhc.support import limits

Word = tuple[tuple[int, int], ...]  # (site, letter), as written
Terms = list[tuple[Word, complex]]
Names = Mapping[str, Mapping[int, complex]]  # each name as a sum of letters

_AXES = {axis: {letter: 1.0} for letter, axis in enumerate("IXYZ")}
_RAISE, _LOWER = {1: 0.5, 2: 0.5j}, {1: 0.5, 2: -0.5j}
SPIN_NAMES: Names = {
    **_AXES,
    **{axis.lower(): letters for axis, letters in _AXES.items()},
    **{f"Pauli{axis}": _AXES[axis] for axis in "XYZ"},
    **{f"Sigma{axis}": _AXES[axis.upper()] for axis in "xyz"},
    **{f"S{axis}": {letter: 0.5} for letter, axis in enumerate("xyz", 1)},
    **dict.fromkeys(["Sp", "S+"], _RAISE),
    **dict.fromkeys(["Sm", "S-"], _LOWER),
    "Identity": _AXES["I"],
}
_REAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+[jJ]?+"
_NUMBER = re.compile(rf"({_REAL}|\( *+[-+]?+ *+{_REAL} *+(?:[-+] *+{_REAL} *+)?+\))(?![dD]?[0-9.])")
_SITE = (
    r"(?:[_ ]?+([0-9]++)(?![.,]|[eEjJ]\b|[eE][-+]?[0-9])|[(\[](?:wires=)?+\[?+([0-9]++)\]?[)\]])"
)
_NO_SITE = re.compile(r"I(?:dentity)?\((?:\[[0-9, ]*+\])?\)|I\b")
_SPACE, _SPACE_AND_LINES = re.compile(r" *+"), re.compile(r"\s*+")
_DEEPEST = 50


class Unreadable(Exception):
    """The text is no formula from `position` on."""

    def __init__(self, position: int) -> None:
        self.position = position


class Formulas:
    """Reads texts in some names. A line break separates two terms, unless it follows a sign."""

    def __init__(self, names: Names) -> None:
        self._names = names
        longest_first = sorted(names, key=len, reverse=True)
        self._factor = re.compile(f"({'|'.join(map(re.escape, longest_first))}){_SITE}")

    def read(self, text: str, *, product_only: bool = False) -> Terms:
        self._text, self._at = text, 0
        self._skip(lines=True)
        terms = self._product(0, with_number=False) if product_only else self._sum(0)
        self._skip(lines=True)
        if self._at < len(text):
            raise Unreadable(self._at)
        return terms

    def _skip(self, lines: bool = False) -> None:
        self._match(_SPACE_AND_LINES if lines else _SPACE)

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _take(self, signs: str) -> str:
        self._skip()
        sign = self._text[self._at : self._at + 1]
        if not sign or sign not in signs:
            return ""
        self._at += 1
        self._skip(lines=True)
        return sign

    def _sum(self, depth: int) -> Terms:
        terms: Terms = []
        while True:
            sign = (-1) ** (self._take("+-") + self._take("+-")).count("-")
            terms += [(word, sign * value) for word, value in self._product(depth)]
            self._skip()
            new_line = self._text.startswith("\n", self._at)
            self._skip(lines=True)
            following = self._text[self._at : self._at + 1]
            if following in ("", ")") or not (new_line or following in "+-"):
                return terms

    def _product(self, depth: int, with_number: bool = True) -> Terms:
        number = self._match(_NUMBER) if with_number else None
        terms: Terms = [((), complex(number[1].replace(" ", "")) if number else 1.0)]
        if number and not terms[0][1] and re.match("[^eE]*[1-9]", number[1]):
            raise Unreadable(number.start())
        required = bool(self._take("*")) if number else True
        while (factor := self._next_factor(depth)) is not None:
            size = len(terms) * len(factor) * (1 + len(terms[0][0]))
            limits.FORMULA_FACTORS.check(size)
            terms = [(a + b, x * y) for a, x in terms for b, y in factor]
            required = bool(self._take("*@"))
        if required:
            raise Unreadable(self._at)
        return terms

    def _next_factor(self, depth: int) -> Terms | None:
        if found := self._match(self._factor):
            site = int((found[2] or found[3])[:20])
            limits.SITE_NUMBER.check(site, where=f"the factor {found[0]!r:.40}")
            letters = self._names[found[1]].items()
            return [(((site, letter),) if letter else (), value) for letter, value in letters]
        if self._match(_NO_SITE):
            return [((), 1.0)]
        if depth >= _DEEPEST or _NUMBER.match(self._text, self._at) or not self._take("("):
            return None
        inside = self._sum(depth + 1)
        if not self._text.startswith(")", self._at):
            raise Unreadable(self._at)
        self._at += 1
        return inside
