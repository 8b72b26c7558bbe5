"""Reading operators from text and from mappings, in time linear in the input."""

from __future__ import annotations

import cmath
import numbers
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.dense_labels import (
    LABEL,
    ORDER_ADVICE,
    SITE_ADVICE,
    pairs_with_sites,
    text_with_sites,
)
from mposhc.operators.formulas import (
    AMBIGUOUS_MODE,
    Formula,
    Parser,
    Unreadable,
    may_be_coefficient,
)
from mposhc.operators.printing import Word
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import Sum, add, multiply_out
from mposhc.operators.vocabulary import COORDINATES, Terms, vocabulary_of
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import as_text
from mposhc.support.arrays import offsets_of, ranges
from mposhc.support.expressions import COMMA_ADVICE, Lookup

_FACTOR = {
    PAULI: r"(?:[XYZIxyzi][0-9]++|I)",
    MAJORANA: r"(?:[abdABDI][0-9]++|I)",
    FERMION: r"(?:[0-9]++\^?+|I)",
}
_REAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_NUMBER = rf"{_REAL}[jJ]?+|\( *+[-+]?+ *+{_REAL}[jJ]?+ *+(?:[-+] *+{_REAL}[jJ] *+)?+\)"
_TIDY = str.maketrans(
    dict.fromkeys("\t\u00a0\u2009\u202f\ufeff", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict(zip("₀₁₂₃₄₅₆₇₈₉⁺⁻ˣʸᶻ⟩⟨", "0123456789+-xyz><", strict=True))
)
_LEADING_NUMBER, _BLANK = re.compile(r"\s*+[-+0-9.]"), re.compile(r"\s*+")
_SAVED_KINDS = {"Qubit": PAULI, "Fermion": FERMION}
_HEADER = re.compile(r"\s*(Qubit|Fermion)Operator:")
_LETTER_CODES = np.zeros(128, np.uint8)
_LETTER_CODES[list(b"XYZxyzabdABD")] = [1, 2, 3] * 4


class Reading(NamedTuple):
    """How to read a spec.

    Attributes:
        order: That of labels such as XXII, and `takes_order` whether the caller could give one.
        values: The parameters that a formula may use.
        coordinates: Numbers the sites, if they are written as in X(1,0).
    """

    kind: Site
    order: str | None = None
    takes_order: bool = False
    values: Lookup | None = None
    coordinates: Callable[[str], int] | None = None


def parse(spec: object, reading: Reading) -> Sum:
    """The terms of a text or a mapping as basis strings, not yet collected."""
    plain, formula = read_formula(spec, reading)
    if not formula:
        return plain
    strings, values = vocabulary_of(reading.kind).strings([t for terms in formula for t in terms])
    return Strings.concatenate([plain[0], strings]), np.append(plain[1], values)


def parse_by_extent(spec: object, reading: Reading) -> dict[range | None, Sum]:
    """The same, by the sites from the first to the last on which each term was written.

    The strings of a term such as N0 N1 need not reach both. Under None are those that surely do.
    """
    plain, formula = read_formula(spec, reading)
    extents: dict[range, Terms] = {}
    for terms in formula:
        sites = [site for word, _ in terms for site, _ in word] or [0]
        extents.setdefault(range(min(sites), max(sites) + 1), []).extend(terms)
    strings = vocabulary_of(reading.kind).strings
    return {None: plain, **{sites: strings(terms) for sites, terms in extents.items()}}


def read_formula(spec: Any, reading: Reading) -> tuple[Sum, Formula]:
    """The plain products, and the rest."""
    if isinstance(spec := as_text(spec), Word):
        spec = {spec: 1.0}
    if isinstance(spec, str):
        return _read_text(spec, reading)
    if reading.order is not None:
        return _read_pairs(pairs_with_sites(spec, reading.order), reading)
    if isinstance(spec, Mapping):
        return _read_pairs(list(spec.items()), reading)
    listed = reading.kind == PAULI and isinstance(spec, list | tuple)
    advice = vocabulary_of(reading.kind).spelling
    raise InputError(
        f"spec must be text or a mapping from terms to coefficients, not {type(spec).__name__}. "
        + (_label_advice(reading) if listed and LABEL.search(repr(spec[:1])) else advice)
    )


def saved_kind(text: str) -> Site | None:
    """The kind that the first line of a text saved by OpenFermion names."""
    header = _HEADER.match(text)
    return header and _SAVED_KINDS[header[1]]


def spelling_of(term: object, preferred: Site) -> Site:
    """The kind that a single term is written in; the preferred one if that fits or none does."""
    if not isinstance(term, str):
        raise InputError(f"term must be text, not {term!r}. {vocabulary_of(preferred).spelling}")
    if preferred.tabled:
        return preferred
    fits = (kind for kind in (preferred, *_FACTOR) if _key_pattern(kind).fullmatch(term))
    return next(fits, preferred)


def _factors(kind: Site, gap: str) -> str:
    return rf"{_FACTOR[kind]}(?:(?:{gap}*+\*\s*+|{gap}*+){_FACTOR[kind]})*+"


@cache
def _key_pattern(kind: Site) -> re.Pattern[str]:
    if kind.tabled:
        return _BLANK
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


def _read_text(spec: str, reading: Reading) -> tuple[Sum, Formula]:
    kind, order = reading.kind, reading.order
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
    if not kind.tabled and (plain := _plain_sum(text, kind)):
        return plain, []
    try:
        return add([]), Parser(vocabulary_of(kind), reading.values, reading.coordinates).read(text)
    except Unreadable as fault:
        place, advice = _locate(text, fault.start, fault.index), _hint(text, fault, reading)
        raise InputError(f"Cannot read {place}. {advice}") from None


def _plain_sum(text: str, kind: Site) -> Sum | None:
    """None unless each term is a number and a product of letters."""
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
            return None
        sign, second_sign, number, word, bracketed = found.groups()
        if kind.ladder and word and not number and may_be_coefficient(word):
            raise InputError(f"Ambiguous {where(len(starts) - 1)}. {AMBIGUOUS_MODE}")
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


def _hint(text: str, fault: Unreadable, reading: Reading) -> str:
    excerpt, name, words = _excerpt(text, fault.start)[1], fault.name, vocabulary_of(reading.kind)
    if re.search(r"[0-9],[0-9]", re.sub(COORDINATES, "", excerpt)):
        return COMMA_ADVICE + " Coordinates are integers, as in X(1,0;0)." * bool(
            reading.coordinates
        )
    if reading.kind == PAULI and _has_label(re.sub(COORDINATES, "0", excerpt)):
        return _label_advice(reading)
    if re.fullmatch(r"(?i)nan|inf\w*", name):
        return "A coefficient must be finite, not NaN or infinity."
    if words.is_name(name):
        return f"{name} needs the number of its site, as in {name}0. {words.spelling}"
    if name:
        value = fault.reason or "If it is a coupling, put a number in its place."
        return (
            f"The name {name!r:.40} has no value, and is no factor. {value} {words.spelling} "
            "Other sites need their kind."
        )
    return fault.reason or f"{words.spelling} A coefficient is written as 2.5, 1/3, 1j or (1+2j)."


def _label_advice(reading: Reading) -> str:
    return f"{SITE_ADVICE} {ORDER_ADVICE}" if reading.takes_order else SITE_ADVICE


def _has_label(text: str) -> bool:
    return any(label != "I" for label in LABEL.findall(text)) and not re.search(r"[XYZ]\d", text)


def _read_pairs(pairs: list[tuple[Any, Any]], reading: Reading) -> tuple[Sum, Formula]:
    kind, words = reading.kind, [key if type(key) is str else as_text(key) for key, _ in pairs]

    def where(index: int) -> str:
        return f"term {index + 1}, {words[index]!r:.80}"

    is_plain = (_BLANK if reading.coordinates else _key_pattern(kind)).fullmatch
    parser = Parser(vocabulary_of(kind), reading.values, reading.coordinates)
    others = {
        index: _read_key(word, parser, reading, where(index))
        for index, word in enumerate(words)
        if not (isinstance(word, str) and is_plain(word))
    }
    coefficients = _read_values([value for _, value in pairs], where)
    scales = coefficients.tolist()
    formula = [
        [(word, value * scales[index]) for word, value in terms]
        for index, own in others.items()
        for terms in own
    ]
    coefficients[list(others)] = 0
    plain = _read_words(["" if k in others else word for k, word in enumerate(words)], kind, where)
    return multiply_out(plain, coefficients, kind), formula


def _read_key(key: Any, parser: Parser, reading: Reading, where: str) -> Formula:
    if not isinstance(key, str) or (_LEADING_NUMBER.match(key) and not reading.kind.ladder):
        raise InputError(
            f"Cannot read {where}{', at position 1' * isinstance(key, str)}. A key is the text of "
            f"a term, without a coefficient. {vocabulary_of(reading.kind).spelling}"
        )
    try:
        return parser.read(text := key.translate(_TIDY).replace("\n", " "))
    except Unreadable as fault:
        advice = _hint(text, fault, reading)
        raise InputError(
            f"Cannot read {where}, at position {fault.position + 1}. {advice}"
        ) from None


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
