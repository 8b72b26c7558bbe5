"""Arithmetic on named parameters. The text is parsed here, and never handed to Python."""

from __future__ import annotations

import cmath
import difflib
import math
import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mposhc.errors import InputError, LimitError
from mposhc.support import limits

Lookup = Callable[[str], Any]
_Node = Callable[[Lookup], Any]

COMMA_ADVICE = "A comma is ambiguous: write a decimal point, and no thousands separator."
TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00d7\u00b7", "*")
    | dict.fromkeys("\ufeff\u200b")
)
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[jJ]?|{NAME}|\*\*|//|\S")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of the known words, or else all of them."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Known here: {', '.join(list(by_lower_case.values())[:30]) or 'none'}."


def _length(size: int) -> int:
    limits.LIST_LENGTH.check(size)
    return size


def _range(*bounds: int) -> list[int]:
    _length(len(range(*bounds)))
    return list(range(*bounds))


def _spaced(spacing: Callable[..., Any]) -> Callable[..., list[float]]:
    def values(first: float, last: float, size: int) -> list[float]:
        with np.errstate(all="raise"):
            # Rounded, so that a finer grid meets the points of a coarser one exactly.
            return [float(f"{value:.14g}") for value in spacing(first, last, _length(size))]

    return values


def _real_where_possible(name: str) -> Callable[[complex], complex]:
    return lambda x: getattr(cmath if isinstance(x, complex) else math, name)(x)


def _power(base: Any, exponent: Any) -> Any:
    size = (base * 1.0) ** exponent  # overflows at once, where integers would fill the memory
    exact = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if exact else size


CONSTANTS = {"pi": math.pi, "π": math.pi, "true": True, "false": False}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _real_where_possible(name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")},
    **{name: _real_where_possible(name) for name in ("sinh", "cosh", "tanh")},
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "range": _range,
    "linspace": _spaced(np.linspace),
    "geomspace": _spaced(np.geomspace),
}
_SUMS = {"+": operator.add, "-": operator.sub}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv, "//": operator.floordiv, "%": operator.mod}


@dataclass(frozen=True)
class Expression:
    """A parsed formula, and the names that it uses.

    >>> Expression.parse("2 * h[j] - 1")({"h": [5, 7], "j": 1}.__getitem__)
    13
    """

    text: str
    names: frozenset[str]
    _root: _Node

    @classmethod
    def parse(cls, text: str) -> Expression:
        limits.EXPRESSION_LENGTH.check(len(text))
        parser = _Parser(text)
        try:
            root = parser.whole()
        except RecursionError:
            raise InputError(f"{text!r:.80} is nested too deeply. Name some parts.") from None
        return cls(text, frozenset(parser.names), root)

    def __call__(self, lookup: Lookup) -> Any:
        try:
            return self._root(lookup)
        except InputError, LimitError:
            raise
        except (ArithmeticError, ValueError, TypeError, IndexError, RecursionError) as error:
            reason = "the result is too large" if isinstance(error, OverflowError) else error
            raise InputError(f"Cannot compute {self.text!r:.80}: {reason}.") from None


def _number(value: Any) -> Any:
    if not isinstance(value, int | float | complex):
        raise TypeError("a list or a random field needs an index, as in h[j]")
    if not cmath.isfinite(value):
        raise OverflowError
    return value


def _apply(function: Callable[..., Any], *operands: _Node) -> _Node:
    return lambda lookup: function(*[operand(lookup) for operand in operands])


def _arithmetic(function: Callable[..., Any], *operands: _Node) -> _Node:
    return _apply(lambda *values: _number(function(*map(_number, values))), *operands)


class _Parser:
    """Recursive descent, with the precedence that Python has. ^ is a power too."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = ["", *reversed(_TOKEN.findall(text.translate(TYPOGRAPHY)))]
        self.names: set[str] = set()

    def whole(self) -> _Node:
        node = self._sum()
        self._expect("")
        return node

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def _expect(self, token: str) -> None:
        if self._take(token) is None:
            raise self._unexpected()

    def _unexpected(self) -> InputError:
        token = self._tokens[-1]
        advice = "Write arithmetic such as '2 * J / (n - 1)', with * for every product."
        what = f"{token!r} is unexpected" if token else "it ends too early"
        return InputError(
            f"Cannot read {self._text!r:.80}: {what}. {COMMA_ADVICE if token == ',' else advice}"
        )

    def _sum(self) -> _Node:
        node = self._product()
        while sign := self._take(*_SUMS):
            node = _arithmetic(_SUMS[sign], node, self._product())
        return node

    def _product(self) -> _Node:
        node = self._signed()
        if self._take("pi", "π"):  # as in 2π/3. After a divisor it would read two ways
            node = _arithmetic(operator.mul, node, lambda lookup: math.pi)
        while sign := self._take(*_PRODUCTS):
            node = _arithmetic(_PRODUCTS[sign], node, self._signed())
        return node

    def _signed(self) -> _Node:
        if sign := self._take("+", "-"):
            return _arithmetic(operator.neg if sign == "-" else operator.pos, self._signed())
        node = self._atom()
        while self._take("["):
            indices = self._list("]")
            node = _apply(lambda field, *at: field[at if len(at) != 1 else at[0]], node, *indices)
        return _arithmetic(_power, node, self._signed()) if self._take("**", "^") else node

    def _list(self, closing: str) -> list[_Node]:
        items = []
        while not self._take(closing):
            items.append(self._sum())
            if self._tokens[-1] != closing:
                self._expect(",")
        return items

    def _atom(self) -> _Node:
        if self._take("("):
            node = self._sum()
            self._expect(")")
            return node
        if self._take("["):
            return _apply(lambda *items: list(items), *self._list("]"))
        if re.match(r"\.?[0-9]", self._tokens[-1]):
            return self._literal(self._tokens.pop())
        if not re.fullmatch(NAME, self._tokens[-1]):
            raise self._unexpected()
        name = self._tokens.pop()
        if not self._take("("):
            self.names.add(name)
            return lambda lookup: lookup(name)
        if name not in _FUNCTIONS:
            raise InputError(f"There is no function {name!r}. {suggestion(name, _FUNCTIONS)}")
        return _apply(_FUNCTIONS[name], *self._list(")"))

    def _literal(self, token: str) -> _Node:
        number = complex(token)
        if not cmath.isfinite(number) or (not number and re.match("[^eE]*[1-9]", token)):
            raise InputError(f"{token:.40} is outside the range of float64. Rescale it.")
        value = number if token[-1] in "jJ" else number.real
        exact = int(token.lstrip("0") or "0") if token.isdigit() else value
        return lambda lookup: exact


def constant(name: str) -> Any:
    """The `Lookup` where there are no parameters."""
    if name not in CONSTANTS:
        raise InputError(f"Unknown name {name!r}. Give a number, or arithmetic with pi.")
    return CONSTANTS[name]
