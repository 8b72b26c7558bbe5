"""Labels with a letter for every site, such as XXII, rewritten as factors with site numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from mposhc.errors import InputError

ORDERS = ("left-to-right", "right-to-left")
SITE_ADVICE = (
    "This looks like a label with a letter for every site. Number the sites, as in 'X0 X1 + Y0 Y1'."
)
ORDER_ADVICE = (
    'Or say where site 0 is, since libraries disagree: give order="left-to-right" if it is the '
    'first letter (stim, PennyLane), or order="right-to-left" if it is the last (Qiskit).'
)
_LETTERS = r"[IXYZixyz_]++"
LABEL = re.compile(rf"(?<![A-Za-z_]){_LETTERS}(?![\w(\[])")
_REAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
# A real number in brackets is left out: an accountant means it to be negative.
_NUMBER = rf"(?:[-+] *+)?+(?:{_REAL}[jJ]?+|\([-+ \d.eE]++[jJ] *+\))"
_COMMENT = r"[^\S\n]*+(?:#[^\n]*+)?+"
_GAP = rf"(?:{_COMMENT}\n)++[^\S\n]*+"
# A label and its coefficient on one line or on two, and the same the other way round.
_PAIRS = [
    re.compile(rf"(?:{_GAP})?+[^\S\n]*+{first}({gap}){second}{_COMMENT}(?=\n|\Z)")
    for first, gap, second in (
        (
            f"(?P<label>{_LETTERS})",
            rf"{_GAP}|[ \t]*+[,;:][ \t]*+|[ \t]++(?![-+] )",
            f"(?P<number>{_NUMBER})",
        ),
        (f"(?P<number>{_NUMBER})", rf"{_GAP}|[ \t]*+[,;:][ \t]*+", f"(?P<label>{_LETTERS})"),
    )
]


class _Speller:
    def __init__(self, order: str) -> None:
        self._step, self._first = 1 if order == ORDERS[0] else -1, ""

    def __call__(self, label: str) -> str:
        self._first = self._first or label
        if len(label) != len(self._first):
            raise InputError(
                f"The labels {self._first!r:.40} and {label!r:.40} differ in length. Give each a "
                "letter for every site."
            )
        letters = enumerate(label[:: self._step].upper())
        return " ".join(f"{letter}{site}" for site, letter in letters if letter in "XYZ") or "I"


def text_with_sites(text: str, order: str) -> str:
    """The same terms on the same lines."""
    speller = _Speller(order)
    text = re.sub(r'(?m)"|[,;]+ *$', "", text)  # what a spreadsheet adds
    for pattern in _PAIRS:
        pairs, position = [], 0
        while pair := pattern.match(text, position):
            pairs.append(pair)
            position = pair.end()
        if pairs and not re.sub("#.*", "", text[position:]).strip():
            lines = (
                "\n" * pair[0].count("\n") + f"{pair['number']} {pair['label']}" for pair in pairs
            )
            text = "".join(lines)
            break
    text = re.sub("#.*", "", text)
    if re.search(r"(?m)^\s*[-+]?\s*(?![-+\s])[-+()\d.eEjJ ]+$", text) and len(text.split()) > 1:
        raise InputError(
            "A coefficient stands alone on its line, but labels and coefficients do not alternate "
            "throughout. Give each label one coefficient; a constant has the label of all I."
        )
    return LABEL.sub(lambda label: speller(label[0]), text)


def pairs_with_sites(spec: Any, order: str) -> list[tuple[Any, Any]]:
    """Of a mapping, or of a list of (label, coefficient). Any other key stays as it is."""
    speller = _Speller(order)
    items: Iterable[Any] = spec.items() if isinstance(spec, Mapping) else spec
    try:
        pairs = [(key, value) for key, value in items]
    except TypeError, ValueError:
        raise InputError(
            "spec must be text, a mapping from labels to coefficients, or a list of such pairs."
        ) from None
    return [
        (
            speller(key.strip()) if isinstance(key, str) and LABEL.fullmatch(key.strip()) else key,
            value,
        )
        for key, value in pairs
    ]
