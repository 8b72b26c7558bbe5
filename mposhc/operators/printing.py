"""Writing operators as text that parses back exactly."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from mposhc.operators import named
from mposhc.operators.products import POWERS_OF_I, hermitian_phase
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import normal_order
from mposhc.sites.catalogue import MAJORANA
from mposhc.sites.site import Site

_REPR_TERMS = 20


class Word(str):
    """The text of one product. As a whole spec it is that product, even if it is empty."""

    __slots__ = ()


def plain_number(value: complex) -> complex:
    """A Python float if the value is real and a complex otherwise, without negative zeros."""
    real, imag = float(value.real) + 0.0, float(value.imag)
    return complex(real, imag) if imag else real


def spell_terms(strings: Strings, coefficients: Coefficients, kind: Site) -> dict[str, complex]:
    """Each string as a literal product, with the coefficient of that product."""
    if kind.tabled:
        spelled = named.spell(*named.in_words(strings, coefficients, kind), kind)
        return {Word(word): plain_number(value) for word, value in spelled.items()}
    if kind == MAJORANA:
        coefficients = coefficients * POWERS_OF_I[hermitian_phase(strings)]
    elif kind.ladder:
        strings, signs = normal_order(strings)
        coefficients = coefficients * signs
    formats = kind.symbols
    factors = [
        formats[letter] % site
        for letter, site in zip(strings.letters.tolist(), strings.sites.tolist(), strict=True)
    ]
    words = (
        Word(" ".join(factors[start:stop])) for start, stop in pairwise(strings.offsets.tolist())
    )
    return dict(zip(words, map(plain_number, coefficients.tolist()), strict=True))


def spell_sum(terms: dict[str, complex], kind: Site) -> str:
    """The terms on one line, with every digit that a float needs."""
    pieces = []
    for word, value in terms.items():
        negative = (value.real or value.imag) < 0 and not (value.real and value.imag)
        size = plain_number(-value) if negative else value
        # In a fermion term, only a coefficient makes clear that the first integer is a site.
        implied = size == 1 and word and not kind.ladder
        pieces += ["-" if negative else "+", word if implied else f"{size!r} {word}".rstrip()]
    if not pieces:
        return "0.0"
    return pieces[0].strip("+") + " ".join(pieces[1:])


def representation(strings: Strings, coefficients: Coefficients, kind: Site) -> str:
    """The call that makes a short sum, or the largest terms of a long one."""
    if len(strings) <= _REPR_TERMS:
        text = spell_sum(spell_terms(strings, coefficients, kind), kind)
        return f"operator({text!r}, kind={kind})" if kind.tabled else f"{kind}({text!r})"
    largest = np.argsort(-np.abs(coefficients), kind="stable")[:_REPR_TERMS]
    text = spell_sum(spell_terms(strings.take(largest), coefficients[largest], kind), kind)
    return f"<{kind} Operator of {len(strings)} terms: {text} + ...>"
