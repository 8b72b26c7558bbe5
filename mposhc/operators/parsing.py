"""Reading operators from text and from mappings, in time linear in the input."""

from __future__ import annotations

import cmath
import numbers
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.dense_labels import LABEL, ORDER_ADVICE, pairs_with_sites, text_with_sites
from mposhc.operators.formulas import SPIN_NAMES, Formulas, Terms, Unreadable
from mposhc.operators.named import Reader
from mposhc.operators.printing import Word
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
_SAVED_KINDS = {"Qubit": PAULI, "Fermion": FERMION}
_HEADER = re.compile(r"\s*(Qubit|Fermion)Operator:")
_LETTER_CODES = np.zeros(128, np.uint8)
_LETTER_CODES[list(b"XYZxyzabdABD")] = [1, 2, 3] * 4


def parse(spec: object, kind: Site, order: str | None = None) -> Sum:
    """The terms of a text or a mapping as basis strings, not yet collected."""
    if isinstance(spec, Word):
        spec = {spec: 1.0}
    if kind.tabled:
        return _parse_names(spec, kind)
    if isinstance(spec, str):
        return _parse_text(spec, kind, order)
    if order is not None:
        return _parse_pairs(pairs_with_sites(spec, order), kind)
    if isinstance(spec, Mapping):
        return _parse_pairs(list(spec.items()), kind)
    labelled = kind == PAULI and isinstance(spec, list | tuple) and LABEL.search(repr(spec[:1]))
    raise InputError(
        f"spec must be text or a mapping from terms to coefficients, not {type(spec).__name__}. "
        + (ORDER_ADVICE if labelled else _SPELLING[kind])
    )


def _parse_names(spec: object, kind: Site) -> Sum:
    reader = Reader(kind)
    if isinstance(spec, str):
        text = spec.translate(_TIDY).replace("\r\n", "\n").replace("\r", "\n")
        return reader.sum_of(reader.read(re.sub(r"#[^\n]*", "", text).rstrip()))
    if not isinstance(spec, Mapping) or not all(isinstance(key, str) for key in spec):
        raise InputError(
            f"spec must be text or a mapping from terms to coefficients, not {spec!r:.60}."
        )
    keys = list(spec)
    values = _read_values(list(spec.values()), lambda k: f"term {k + 1}, {keys[k]!r:.80}")
    products = (reader.read(key, product_only=True) for key in keys)
    return reader.sum_of(
        [(w, x * y) for terms, y in zip(products, values.tolist(), strict=True) for w, x in terms]
    )


def saved_kind(text: str) -> Site | None:
    """The kind that the first line of a text saved by OpenFermion names."""
    header = _HEADER.match(text)
    return header and _SAVED_KINDS[header[1]]


def spelling_of(term: object, preferred: Site) -> Site:
    """The kind that a single term is written in; the preferred one if that fits or none does."""
    if not isinstance(term, str):
        raise InputError(f"term must be text, not {term!r}. {_SPELLING.get(preferred, '')}")
    if preferred.tabled:
        return preferred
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


def _parse_text(spec: str, kind: Site, order: str | None) -> Sum:
    text = spec if spec.isascii() and "\t" not in spec else spec.translate(_TIDY)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if saved := saved_kind(text):
        if saved != kind:
            raise InputError(f"This text is OpenFermion's for {saved} operators. Read it as such.")
        text = _HEADER.sub(lambda header: "\n" * header[0].count("\n"), text, count=1)
    text = re.sub(r"#[^\n]*", "", text_with_sites(text, order) if order else text).rstrip()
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
            if kind == PAULI:
                try:
                    return sum_of(Formulas(SPIN_NAMES).read(text), kind)
                except Unreadable as fault:
                    if "\n" in text[position : fault.position].strip():  # it got further
                        position = text.rfind("\n", 0, fault.position)
                        starts += [position] * text[starts[-1] : position].strip().count("\n")
                        starts.append(position)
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
    if kind == PAULI and _has_label(excerpt):
        return ORDER_ADVICE
    if re.search(r"(?i)nan|inf", excerpt):
        return "A coefficient must be finite, not NaN or infinity."
    return f"{_SPELLING[kind]} One coefficient may lead each term, such as 2.5, 1j or (1+2j)."


def _has_label(text: str) -> bool:
    return any(label != "I" for label in LABEL.findall(text)) and not re.search(r"[XYZ]\d", text)


def sum_of(terms: Terms, kind: Site) -> Sum:
    """Literal products as basis strings."""
    factors = np.array([factor for word, _ in terms for factor in word], int).reshape(-1, 2)
    words = Strings(offsets_of([len(word) for word, _ in terms]), *factors.T)
    return multiply_out(words, np.array([value for _, value in terms], complex), kind)


def _parse_pairs(pairs: list[tuple[Any, Any]], kind: Site) -> Sum:
    words = [word for word, _ in pairs]

    def where(index: int) -> str:
        return f"term {index + 1}, {words[index]!r:.80}"

    is_term, formulas = _key_pattern(kind).fullmatch, Formulas(SPIN_NAMES)
    others: dict[int, Terms] = {}
    for index, word in enumerate(words):
        if isinstance(word, str) and is_term(word):
            continue
        advice = f"A key is the text of one product, without a coefficient. {_SPELLING[kind]}"
        if isinstance(word, str) and kind == PAULI:
            with suppress(Unreadable):
                others[index] = formulas.read(word, product_only=True)
                continue
            advice = ORDER_ADVICE if _has_label(word) else advice
        raise InputError(f"Cannot read {where(index)}{_first_fault(word, kind)}. {advice}")
    coefficients = _read_values([value for _, value in pairs], where)
    plain = ["" if index in others else word for index, word in enumerate(words)]
    more = [(word, value * coefficients[i]) for i, terms in others.items() for word, value in terms]
    coefficients[list(others)] = 0
    strings, values = multiply_out(_read_words(plain, kind, where), coefficients, kind)
    if not more:
        return strings, values
    further, factors = sum_of(more, kind)
    return Strings.concatenate([strings, further]), np.append(values, factors)


def _first_fault(word: object, kind: Site) -> str:
    good = _key_pattern(kind).match(word) if isinstance(word, str) else None
    return f", at position {good.end() + 1}" if good else ""


def as_number(value: object) -> complex | None:
    """A Python, NumPy or SymPy scalar as a complex number, and None for anything else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if (
        not isinstance(value, numbers.Number | np.bool_)
        and getattr(value, "is_number", 0) is not True
    ):
        return None
    try:
        return complex(value)  # type: ignore[call-overload]
    except OverflowError:
        return complex("inf")


def finite_number(value: object) -> complex | None:
    """`as_number` for a scalar in arithmetic."""
    number = as_number(value)
    if number is not None and not cmath.isfinite(number):
        raise InputError(f"The scalar {value!r:.40} must be finite, not NaN or infinity.")
    return number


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
