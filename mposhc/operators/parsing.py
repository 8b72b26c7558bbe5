"""Reading operators from text and from mappings, in time linear in the input."""

from __future__ import annotations

import cmath
import numbers
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import Sum, multiply_out
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import offsets_of, ranges

COMMA_ADVICE = "A comma is ambiguous: write a decimal point, and no thousands separator."
_FACTOR = {
    PAULI: r"(?:[XYZIxyzi][0-9]++|I)",
    MAJORANA: r"(?:[abdABDI][0-9]++|I)",
    FERMION: r"(?:[0-9]++\^?+|I)",
}
_SPELLING = {
    PAULI: "A factor is X, Y or Z and a site, as in '0.5 X0 X1 - Z2'.",
    MAJORANA: "A factor is a, b or d and a site, as in '1j a0 b1 + 0.5 d2'.",
    FERMION: "A factor is a site, with ^ for creation, as in '0.5 1^ 0 + 0.5 0^ 1'.",
}
_REAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_NUMBER = rf"{_REAL}[jJ]?+|\( *+[-+]?+ *+{_REAL}[jJ]?+ *+(?:[-+] *+{_REAL}[jJ] *+)?+\)"
_TIDY = str.maketrans(
    dict.fromkeys("\t\u00a0\u2009\u202f\ufeff", " ") | dict.fromkeys("\u2212\u2013", "-")
)
_LETTER_CODES = np.zeros(128, np.uint8)
_LETTER_CODES[list(b"XYZxyzabdABD")] = [1, 2, 3] * 4


def parse(spec: object, kind: Site) -> Sum:
    """The terms of a text or a mapping as basis strings, not yet collected."""
    if isinstance(spec, str):
        return _parse_text(spec, kind)
    if isinstance(spec, Mapping):
        return _parse_mapping(spec, kind)
    raise InputError(
        f"spec must be text or a mapping from terms to coefficients, not {type(spec).__name__}. "
        + _SPELLING[kind]
    )


def spelling_of(term: object, preferred: Site) -> Site:
    """The kind that a single term is written in; the preferred one if that fits or none does."""
    if not isinstance(term, str):
        raise InputError(f"term must be text, not {term!r}. {_SPELLING[preferred]}")
    fits = (kind for kind in (preferred, *_FACTOR) if _key_pattern(kind).fullmatch(term))
    return next(fits, preferred)


def _factors(kind: Site, gap: str) -> str:
    return rf"{_FACTOR[kind]}(?:(?:{gap}*+\*\s*+|{gap}*+){_FACTOR[kind]})*+"


@cache
def _key_pattern(kind: Site) -> re.Pattern[str]:
    return re.compile(r"\s*+(?:" + _factors(kind, r"\s") + r")?+\s*+")


@cache
def _term_pattern(kind: Site) -> re.Pattern[str]:
    factors = _factors(kind, " ")
    number = rf"(?>{_NUMBER})"
    if kind.ladder:  # a bare integer is a site, unless a bracket follows it
        number = rf"(?![0-9]++(?![.eEjJ]| *+\*?+ *+\[)){number}"
    # A number glued to d or to a digit could be Fortran's 1.0d0, or a slip.
    return re.compile(
        rf"\s*+([-+]?+)\s*+([-+]?+) *+(?:({number})(?![dD0-9.])(?: *+\*\s*+(?![-+]|\Z))?+)?+ *+"
        rf"(?:({factors})|(\[ *+(?:{factors})?+ *+\]))?+ *+(?=[-+\n]|\Z)"
    )


def _parse_text(spec: str, kind: Site) -> Sum:
    text = spec if spec.isascii() and "\t" not in spec else spec.translate(_TIDY)
    text = re.sub(r"#[^\n]*", "", text.replace("\r\n", "\n").replace("\r", "\n")).rstrip()
    if not text:
        raise InputError(
            f"spec={spec[:40]!r} has no terms. Write '1.0' for the identity or '0.0' for zero."
        )
    match_term = _term_pattern(kind).match
    starts: list[int] = []
    words, coefficients = [], []

    def where(index: int) -> str:
        return _locate(text, starts[index], index)

    position = 0
    while position < len(text):
        starts.append(position)
        found = match_term(text, position)
        if found is None or not any(found.group(3, 4, 5)):
            raise InputError(f"Cannot read {where(len(starts) - 1)}. {_hint(text, position, kind)}")
        sign, second_sign, number, word, bracketed = found.groups()
        if kind.ladder and word and not number and _may_be_coefficient(word):
            raise InputError(
                f"Ambiguous {where(len(starts) - 1)}: its first integer could be a site or a "
                "coefficient. Start the term with a coefficient that has a decimal point, "
                "such as 2.0 or 1.0."
            )
        value = complex(number.replace(" ", "")) if number else 1.0
        if not cmath.isfinite(value) or (not value and re.match("[^eE]*[1-9]", number)):
            raise InputError(
                f"The coefficient of {where(len(starts) - 1)} is not a finite float64 number. "
                "Rescale the operator."
            )
        coefficients.append(-value if (sign == "-") != (second_sign == "-") else value)
        words.append(word or bracketed or "")
        position = found.end()
    return multiply_out(_read_words(words, kind, where), np.array(coefficients, complex), kind)


def _may_be_coefficient(word: str) -> bool:
    """Whether a fermion term reads like an integer times a term, as '2 0^ 1' and '2*0^' do."""
    factors = re.findall(r"[0-9]+\^?", word)
    if len(factors) < 2 or factors[0].endswith("^") or not factors[0].strip("0"):
        return False
    return len(factors) % 2 == 1 or word[len(factors[0]) :].lstrip().startswith("*")


def _excerpt(text: str, position: int) -> tuple[int, str]:
    """Where the term at a position starts, and its text."""
    rest = text[position:]
    body = rest.lstrip("+- \n")
    start = position + len(rest) - len(body if body else rest.lstrip())
    return start, re.split(r"\n| [-+] ", text[start : start + 60])[0].strip()


def _locate(text: str, position: int, index: int) -> str:
    start, excerpt = _excerpt(text, position)
    line, column = text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start)
    return f"term {index + 1}, {excerpt!r}, at line {line}, position {column}"


def _hint(text: str, position: int, kind: Site) -> str:
    excerpt = _excerpt(text, position)[1]
    if re.search(r"[0-9],[0-9]", excerpt):
        return COMMA_ADVICE
    if re.search(r"(?i)nan|inf", excerpt):
        return "A coefficient must be finite, not NaN or infinity."
    return f"{_SPELLING[kind]} One coefficient may lead each term, such as 2.5, 1j or (1+2j)."


def _parse_mapping(spec: Mapping[Any, Any], kind: Site) -> Sum:
    words = list(spec)

    def where(index: int) -> str:
        return f"term {index + 1}, {words[index]!r:.80}"

    is_term = _key_pattern(kind).fullmatch
    for index, word in enumerate(words):
        if not isinstance(word, str) or not is_term(word):
            raise InputError(
                f"Cannot read {where(index)}{_first_fault(word, kind)}. A key is the text of one "
                f"product, without a coefficient. {_SPELLING[kind]}"
            )
    coefficients = _read_values(list(spec.values()), where)
    return multiply_out(_read_words(words, kind, where), coefficients, kind)


def _first_fault(word: object, kind: Site) -> str:
    good = _key_pattern(kind).match(word) if isinstance(word, str) else None
    return f", at position {good.end() + 1}" if good else ""


def as_number(value: object) -> complex | None:
    """A Python or NumPy scalar as a complex number, and None for anything else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Number | np.bool_):
        return None
    try:
        return complex(value)  # type: ignore[arg-type]
    except OverflowError:
        return complex("inf")


def _read_values(values: list[Any], where: Callable[[int], str]) -> Coefficients:
    read = [value if type(value) in (float, complex) else as_number(value) for value in values]
    coefficients = np.array([np.nan if value is None else value for value in read], complex)
    finite = np.isfinite(coefficients)
    if not finite.all():
        index = int(np.argmin(finite))
        raise InputError(
            f"The coefficient of {where(index)}, is {values[index]!r:.40}. "
            "It must be a finite number, not NaN, infinity or text."
        )
    return coefficients


def _read_words(words: list[str], kind: Site, where: Callable[[int], str]) -> Strings:
    """The factors of words that are known to be well formed, in the order written."""
    text = np.frombuffer(f" {';'.join(words)};".encode("ascii", "replace"), np.uint8)
    is_digit = (text >= ord("0")) & (text <= ord("9"))
    starts, stops = (np.flatnonzero(is_digit[1:] != is_digit[:-1]) + 1).reshape(-1, 2).T
    rows = np.searchsorted(np.flatnonzero(text == ord(";")), starts)
    lengths = stops - starts
    digits = ranges(starts, lengths)
    powers = np.minimum(np.repeat(stops, lengths) - digits - 1, 20)
    sites = np.add.reduceat((text[digits] - ord("0")) * 10.0**powers, offsets_of(lengths)[:-1])
    too_far = sites > limits.SITE_NUMBER.most
    if too_far.any():
        raise limits.SITE_NUMBER.error(sites.max(), where=where(int(rows[too_far.argmax()])))
    letters = _LETTER_CODES[text[starts - 1]]
    if kind.ladder:
        letters = np.where(text[stops] == ord("^"), 1, 2).astype(np.uint8)
        letters[text[starts - 1] == ord("I")] = 0
    keep = letters != 0
    weights = np.bincount(rows[keep], minlength=len(words))
    return Strings(offsets_of(weights), sites[keep], letters[keep])
