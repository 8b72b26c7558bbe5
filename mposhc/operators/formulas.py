"""Operators as on paper: named factors, brackets, fractions, powers, dot products and h.c.

    sum      = product, joined by +, - or a line break; a product may be h.c.
    product  = power, joined by a space, * or /
    power    = atom, with any of ^k and †
    atom     = number | constant | function(sum) | factor | S0·S1 | (sum)

The text is parsed here, and never handed to Python. The plain spelling of `parsing` is far quicker
to read, and is tried first.
"""

from __future__ import annotations

import cmath
import itertools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import NoReturn

from mposhc.errors import InputError
from mposhc.operators.vocabulary import COORDINATES, Terms, Vocabulary, site_number
from mposhc.support import limits
from mposhc.support.expressions import NAME, Lookup

# A sum of terms as they were written. A term such as (Sz0 Sz1)^2 stays whole, so that an open chain
# can keep or drop each copy of it as one.
Formula = list[Terms]

_NUMBER = re.compile(
    r"((?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+)([jJ]|im?\b)?+(?![dD]?[0-9.])"
    r"|[¼-¾⅐-⅞]"
)
_IDENTITY = re.compile(r"I(?:dentity)?\((?:\[[0-9, ]*+\])?\)|Id?\b")
_CONJUGATE = re.compile(r"[hH]\. ?[cC]\b\.?|[hH][cC]\b")
_DAGGER = re.compile(r"\^?†|\^(?:dag|\{(?:†|dag)\})")
_POWER, _SUPERSCRIPT = re.compile(r" *+(?:\^|\*\*) *+"), re.compile("[²³⁴]")
_NAME, _SPACE, _SPACE_AND_LINES = map(re.compile, (f"√|{NAME}", r" *+", r"\s*+"))
_DOT, _CROSS = re.compile(r" *+[·⋅∙•.*]? *+"), re.compile(r" *+× *+")
_AXIS = re.compile(r"\^\{?([xyz+-])\}?")
# In OpenFermion's spelling a factor is a bare site. Beside / or a bracket an integer is a number.
_MODES = re.compile(r"(?:[0-9]++\^?+(?![.,eEjJ]| *+[/])(?: *+\*(?= *[0-9]))? *+)++")
_COEFFICIENT = re.compile(r"[0-9]++ *+\*?+ *+[(\[/a-zA-Zπ√]")
_CONSTANTS = {"pi": math.pi, "π": math.pi, "i": 1j, "e": math.e}
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_DEEPEST, _HIGHEST_POWER = 50, 64
_FACTORS_PER_CHARACTER = 20  # a long text may hold so many more than the limit
_ROUNDING = 1e-15  # what exp(i pi) leaves of its imaginary part
AMBIGUOUS_MODE = (
    "Its first integer could be a site or a coefficient. Start the term with a coefficient that "
    "has a decimal point, such as 2.0 or 1.0. Or name the factors, as in '2 c†0 c1'."
)


class Unreadable(Exception):
    """The text is no formula from `position` on. That is in term `index`, from `start` on."""

    def __init__(self, position: int, start: int, index: int, reason: str, name: str) -> None:
        self.position, self.start, self.index = position, start, index
        self.reason, self.name = reason, name


def may_be_coefficient(word: str) -> bool:
    """Whether a fermion term reads like an integer times a term, as '2 0^ 1' and '2*0^' do."""
    factors = re.findall(r"[0-9]+\^?", word)
    if len(factors) < 2 or factors[0].endswith("^") or not factors[0].strip("0"):
        return False
    return len(factors) % 2 == 1 or word[len(factors[0]) :].lstrip().startswith("*")


class Parser:
    """Reads texts in one vocabulary. `values` gives the numbers that other names stand for.

    With `coordinates`, every factor has those, as in X(1,0), and that function numbers its site.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        values: Lookup | None = None,
        coordinates: Callable[[str], int] | None = None,
    ) -> None:
        self._coordinates = coordinates
        self._words, self._values, self._factors = vocabulary, values, 0

    def read(self, text: str) -> Formula:
        self._text, self._at, self._start, self._index = text, 0, 0, 0
        self._factors -= _FACTORS_PER_CHARACTER * len(text)
        named = self._coordinates or self._words.factor.search(text)
        self._bare_sites = self._words.kind.ladder and not named
        formula = self._sum(0)
        if self._at < len(text):
            self._fail("This bracket was never opened." * (text[self._at] == ")"))
        return formula

    def _fail(self, reason: str = "", name: str = "") -> NoReturn:
        raise Unreadable(self._at, self._start, self._index, reason, name)

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _take(self, signs: str) -> str:
        """A line break after a sign does not end the term."""
        self._match(_SPACE)
        sign = self._text[self._at : self._at + 1]
        if not sign or sign not in signs:
            return ""
        self._at += 1
        self._match(_SPACE_AND_LINES)
        return sign

    def _sum(self, depth: int) -> Formula:
        formula: Formula = []
        conjugated = False
        self._match(_SPACE_AND_LINES)
        for index in itertools.count():
            if not depth:
                self._start, self._index = self._at, index
            sign = (-1) ** (self._take("+-") + self._take("+-")).count("-")
            if self._match(_CONJUGATE):
                formula += _times(sign, self._conjugates(formula, conjugated))
                conjugated = True
            else:
                formula += _times(sign, self._product(depth))
            self._match(_SPACE)
            new_line = self._text.startswith("\n", self._at)
            self._match(_SPACE_AND_LINES)
            following = self._text[self._at : self._at + 1]
            if following in ("", ")", "]", "}") or not (new_line or following in "+-"):
                break
        return formula

    def _conjugates(self, before: Formula, again: bool) -> Formula:
        if not before:
            self._fail("h.c. is the conjugate of the terms before it, and there are none.")
        if again or any(map(self._words.is_hermitian, before)):
            cause = "another h.c." if again else "a Hermitian term"
            self._fail(
                f"h.c. is ambiguous after {cause}, which it would double. Put brackets round the "
                "terms that it belongs to, as in 'A + (B + h.c.)'."
            )
        self._spend(sum(len(word) + 1 for terms in before for word, _ in terms))
        return list(map(self._words.conjugate, before))

    def _product(self, depth: int) -> Formula:
        number, operators, sign, first = complex(1), list[Formula](), "*", True
        while True:
            start = self._at
            if (part := self._power(depth, first, divisor=sign == "/")) is None:
                if sign:
                    self._fail()
                break
            if not sign and _NUMBER.match(self._text, start) and _value(part) is not None:
                self._at = start  # as in '1 000 X0'
                self._fail("A number that does not lead its term needs a * before it.")
            if (value := _value(part)) is not None:
                number = self._computed("/" if sign == "/" else "*", number, value)
            elif sign == "/":
                self._fail("Only a number can divide.")
            else:
                operators.append(part)
            if sign == "/" and re.match("[(π]|pi", self._text[self._at : self._at + 2]):
                self._fail("It is unclear how far the divisor goes. Add brackets, or a space.")
            sign, first = self._take("*/@·×⊗"), False
        return _times(number, operators[0] if len(operators) == 1 else self._expanded(operators))

    def _expanded(self, factors: list[Formula]) -> Formula:
        sums = [[term for terms in factor for term in terms] for factor in factors]
        length = 1 + sum(max(len(word) for word, _ in own) for own in sums)
        self._spend(math.exp(min(sum(math.log(len(own)) for own in sums), 99)) * length)
        products = (
            tuple(zip(*choice, strict=True)) or ((), ()) for choice in itertools.product(*sums)
        )
        return [[(tuple(itertools.chain(*words)), math.prod(values)) for words, values in products]]

    def _spend(self, factors: float) -> None:
        self._factors += int(factors)
        limits.FORMULA_FACTORS.check(max(factors, self._factors))

    def _power(self, depth: int, first: bool = False, divisor: bool = False) -> Formula | None:
        if (base := self._atom(depth, first, divisor)) is None:
            return None
        if self._match(_DAGGER):
            base = list(map(self._words.conjugate, base))
        if raised := self._match(_SUPERSCRIPT):
            exponent = complex(unicodedata.numeric(raised[0]))
        elif self._match(_POWER):
            sign = -1 if self._take("+-") == "-" else 1
            exponent = sign * self._number(self._power(self._deeper(depth), divisor=True))
        else:
            return base
        if (value := _value(base)) is not None:
            return [[((), self._computed("^", value, exponent))]]
        if exponent not in range(_HIGHEST_POWER + 1):
            self._fail(
                f"The power of an operator is an integer from 0 to {_HIGHEST_POWER}. For the "
                "conjugate, write † after it."
            )
        return self._expanded([base] * int(exponent.real))

    def _atom(self, depth: int, first: bool, divisor: bool) -> Formula | None:
        bare = self._bare_sites and not divisor
        bare = bare and not (first and _COEFFICIENT.match(self._text, self._at))
        if bare and (modes := self._match(_MODES)):
            if first and (may_be_coefficient(modes[0]) or modes[0].strip().lstrip("0").isdigit()):
                self._fail(AMBIGUOUS_MODE)
            return [self._words.modes(modes[0])]
        if number := self._match(_NUMBER):
            value = float(number[1]) if number[1] else unicodedata.numeric(number[0])
            if math.isinf(value) or (not value and re.match("[^eE]*[1-9]", number[0])):
                self._fail("This is not a finite float64 number. Rescale the operator.")
            return [[((), value * (1j if number[2] else 1 + 0j))]]
        if factor := self._match(self._words.factor):
            terms = self._words.named(factor["name"], self._site(factor["site"]))
            return [self._words.conjugate(terms) if factor["dagger"] else terms]
        if vector := self._match(self._words.vector):
            return self._of_vectors(vector)
        if self._match(_IDENTITY):
            return [[((), 1.0)]]
        if opening := self._take("([{"):
            return self._bracket(depth, ")]}"["([{".index(opening)])
        if _CONJUGATE.match(self._text, self._at):
            self._fail("h.c. is a term of its own. Write '+ h.c.', with no coefficient.")
        return self._named_number(depth) if _NAME.match(self._text, self._at) else None

    def _bracket(self, depth: int, closing: str = ")") -> Formula:
        inside = self._sum(self._deeper(depth))
        if not self._text.startswith(closing, self._at):
            self._fail("A bracket is not closed." * (self._at == len(self._text)))
        self._at += 1
        return inside

    def _deeper(self, depth: int) -> int:
        if depth >= _DEEPEST:
            self._fail(f"Brackets and powers are nested more than {_DEEPEST} deep.")
        return depth + 1

    def _of_vectors(self, first: re.Match[str]) -> Formula:
        """S_0^z, S0·S1 or S0·(S1×S2)."""
        if axis := self._match(_AXIS):
            return [self._component(first, axis[1])]
        self._match(_DOT)
        vectors, axes = [first], {"xx": 1, "yy": 1, "zz": 1}
        triple = self._take("(")
        for separator in (_SPACE, _CROSS)[: 1 + bool(triple)]:
            if not (self._match(separator) and (found := self._match(self._words.vector))):
                self._fail(f"{first[0]} is a vector. Write a component, S0·S1 or S0·(S1×S2).")
            vectors.append(found)
        if triple:
            axes = {"xyz": 1, "yzx": 1, "zxy": 1, "xzy": -1, "yxz": -1, "zyx": -1}
            if not self._text.startswith(")", self._at):
                self._fail("A bracket is not closed.")
            self._at += 1
        products = (
            _times(
                sign,
                self._expanded(
                    [[each] for each in map(self._component, vectors, own, strict=True)]
                ),
            )
            for own, sign in axes.items()
        )
        return [[term for (terms,) in products for term in terms]]

    def _component(self, vector: re.Match[str], axis: str) -> Terms:
        if not self._words.factor.fullmatch(f"{vector['name']}{axis}0"):
            self._fail(f"{vector['name']} has no component {axis}.")
        return self._words.named(vector["name"] + axis, self._site(vector["site"]))

    def _site(self, text: str) -> int:
        if not re.fullmatch(COORDINATES, text):
            if self._coordinates:
                self._fail("Beside factors in coordinates, every factor needs them, as in X(1,0).")
            return site_number(re.sub("[^0-9]", "", text))
        if not self._coordinates:
            self._fail("Coordinates are for repeated(...), whose on_lattice numbers the sites.")
        return self._coordinates(text)

    def _named_number(self, depth: int) -> Formula:
        start, found = self._at, self._match(_NAME)
        assert found is not None
        name = found[0]
        if name == "√":
            value = self._number(self._atom(self._deeper(depth), False, True))
            return [[((), cmath.sqrt(value))]]
        if (name in _FUNCTIONS or name == "sum") and self._take("("):
            inside = self._bracket(depth)  # ITensor prints sum( ... )
            return inside if name == "sum" else [[((), self._computed(name, self._number(inside)))]]
        unknown = ""
        if self._values:
            try:
                if isinstance(given := self._values(name), int | float | complex):
                    return [[((), complex(given))]]
                unknown = f'{name} is no single number. Use terms, as in "Z0" = "{name}[j]".'
            except InputError as error:
                unknown = str(error)
        if name in _CONSTANTS and (name != "e" or _POWER.match(self._text, self._at)):
            return [[((), _CONSTANTS[name])]]
        self._at = start
        self._fail(unknown, name)

    def _number(self, formula: Formula | None) -> complex:
        if formula is None or (value := _value(formula)) is None:
            self._fail("A number is needed here.")
        return value

    def _computed(self, how: str, a: complex, b: complex = 0) -> complex:
        try:
            if how in "*/":
                value = a * b if how == "*" else a / b
            else:
                value = a**b if how == "^" else getattr(cmath, how)(a)
                size = _ROUNDING * abs(value)
                value = complex(*(x * (abs(x) > size) for x in (value.real, value.imag)))
        except ArithmeticError, ValueError:
            value = cmath.nan
        lost = not value and ((how in "*/^" and a and b) or how == "exp")
        if lost or not cmath.isfinite(value):
            self._fail("A coefficient is not a finite float64 number.")
        return value


def _value(formula: Formula) -> complex | None:
    """The number that it is, if it has no factor."""
    if any(word for terms in formula for word, _ in terms):
        return None
    return complex(sum(value for terms in formula for _, value in terms))


def _times(number: complex, formula: Formula) -> Formula:
    if number == 1:
        return formula
    return [[(word, number * value) for word, value in terms] for terms in formula]
