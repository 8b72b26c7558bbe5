"""The largest terms of an operator, for a notebook and for the command line."""

from __future__ import annotations

import re
import warnings
from html import escape
from typing import Any

import numpy as np

from mposhc.errors import ConvergenceWarning, LimitError
from mposhc.operators.printing import spell_terms
from mposhc.sites.site import Site

_NOISE = 1e-12  # of the norm
NOTEBOOK_TERMS = 12
UNPROVEN = "larger terms may exist"


def leading_terms(op: Any, kind: Site, count: int) -> tuple[dict[str, complex], bool]:
    """The largest terms, largest first, and whether it is certain that none is larger."""
    if hasattr(op, "density"):
        terms, certain = leading_terms(op.density, kind, count)
        return {op._spelled(word): value for word, value in terms.items()}, certain
    certain = True
    noise = _NOISE * (op.norm() or 1.0)
    if not op._LISTED:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", ConvergenceWarning)
            try:
                op = op.to_operator(noise, count * (len(kind) if kind.tabled else 1))
            except LimitError:
                return {}, False
        certain = not doubts
    if kind.tabled:
        largest = sorted(op.terms.items(), key=lambda term: -round(abs(term[1]) / noise))[:count]
        return {word: value for word, value in largest if abs(value) > noise}, certain
    strings, values = op._strings_in(kind)
    sizes = np.round(np.abs(values) / noise)  # so that rounding does not shuffle equal terms
    rows = np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))]
    return spell_terms(strings.take(rows), values[rows], kind), certain


def signed(value: complex) -> str:
    """A coefficient, without a part that is far the smaller."""
    if min(abs(value.imag), abs(value.real)) > 1e-6 * abs(value):
        return f"+({value:.6g})"
    if abs(value.imag) > abs(value.real):
        return f"{value.imag:+.6g}j"
    return f"{value.real:+.6g}"


def terms_in_html(op: Any, kind: Site, count: int) -> str:
    """With the sites as subscripts."""
    terms, certain = leading_terms(op, kind, count + 1)
    words = [_term_in_html(word, value, kind) for word, value in terms.items()]
    words[count:] = ["+ …"] * (len(words) > count)
    text = " ".join(words).removeprefix("+ ") or "0" * certain
    return text + ("" if certain else f" ({UNPROVEN})")


def _term_in_html(word: str, value: complex, kind: Site) -> str:
    if kind.ladder:
        word = re.sub(r"(\d+)(\^?)", lambda mode: f"c{'†' * len(mode[2])}{mode[1]}", word)
    factors = re.sub(r"(\d+)(?= |$)", r"<sub>\1</sub>", escape(word))
    sign, size = (number := signed(value))[0].replace("-", "−"), number[1:]
    return f"{sign} " + "\u2009".join(filter(None, [size * (size != "1" or not word), factors]))
