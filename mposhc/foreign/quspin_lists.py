"""QuSpin's lists of operator strings and couplings."""

from __future__ import annotations

from collections import defaultdict
from itertools import product
from math import prod
from typing import Any

from mposhc.errors import InputError
from mposhc.foreign.libraries import from_words
from mposhc.operators.operator import Operator
from mposhc.operators.sums import ANNIHILATE, CREATE
from mposhc.sites.catalogue import FERMION, PAULI
from mposhc.support import limits
from mposhc.support.arguments import choice, integers

# Each of QuSpin's letters as a sum of products of letters here.
_Meaning = dict[str, dict[tuple[int, ...], complex]]


def _spins(axis: float, ladder: float) -> _Meaning:
    axes: _Meaning = {name: {(letter,): axis} for letter, name in enumerate("xyz", 1)}
    steps = {s: {(1,): ladder, (2,): i * ladder} for s, i in (("+", 1j), ("-", -1j))}
    return {"I": {(): 1}, **axes, **steps}  # type: ignore[dict-item]


_FERMIONS: _Meaning = {
    "I": {(): 1},
    "+": {(CREATE,): 1},
    "-": {(ANNIHILATE,): 1},
    "n": {(CREATE, ANNIHILATE): 1},
    "z": {(CREATE, ANNIHILATE): 1, (): -0.5},
    "x": {(CREATE,): 1, (ANNIHILATE,): 1},
    "y": {(CREATE,): 1j, (ANNIHILATE,): -1j},
}
CONVENTIONS = {
    "pauli": _spins(1, 1),
    "pauli_half_ladders": _spins(1, 0.5),
    "spin": _spins(0.5, 0.5),
    "fermion": _FERMIONS,
}
_BY_PAULI = {1: "pauli", -1: "pauli_half_ladders", 0: "spin"}


def from_quspin(static: Any, basis: Any) -> Operator:
    """A QuSpin `static` list, whose letters mean what they do in `basis`.

    `basis` is a QuSpin basis of spins 1/2 or spinless fermions, whose symmetry sector plays no
    part. Without QuSpin, name it: "pauli", "spin" and "pauli_half_ladders" stand for a spin basis
    with pauli=1, 0 and -1, and "fermion" for spinless fermions.

    >>> from_quspin([["zz", [[2.0, 0, 1]]], ["x", [[1.0, 1]]]], "spin")
    pauli('0.5 X1 + 0.5 Z0 Z1')
    """
    meanings = CONVENTIONS[name := _convention(basis)]
    terms: dict[tuple[tuple[int, int], ...], Any] = defaultdict(int)
    for letters, coupling, sites in _rows(static):
        if unknown := set(letters) - meanings.keys():
            raise InputError(
                f"static has the letter {min(unknown)!r} in {letters!r:.40}, but the letters of "
                f"this basis are {' '.join(meanings)}."
            )
        size = prod(len(meanings[letter]) for letter in letters)
        limits.PATTERN_TERMS.check(len(terms) + size)
        for parts in product(*(meanings[letter].items() for letter in letters)):
            word = tuple((j, p) for j, (ps, _) in zip(sites, parts, strict=True) for p in ps)
            terms[word] += coupling * prod(value for _, value in parts)
    return from_words(list(terms), terms.values(), FERMION if name == "fermion" else PAULI)


def _convention(basis: Any) -> str:
    if isinstance(basis, str):
        return choice("basis", basis, tuple(CONVENTIONS))
    name = type(basis).__name__
    if name.startswith("spinless_fermion_basis"):
        return "fermion"
    if name.startswith("spin_basis") and basis.sps == 2:
        return _BY_PAULI[int(basis._pauli)]  # QuSpin has no public name for it
    raise InputError(
        f"basis must be a QuSpin basis of spins 1/2 or spinless fermions, or one of "
        f"{', '.join(map(repr, CONVENTIONS))}, not {name}."
    )


def _rows(static: Any) -> list[tuple[str, complex, tuple[int, ...]]]:
    try:
        rows = [
            (letters + "", complex(coupling), sites)
            for letters, couplings in static
            for coupling, *sites in couplings
        ]
    except (TypeError, ValueError):
        raise InputError(
            'static must be a list such as [["zz", [[J, 0, 1], [J, 1, 2]]]]. A dynamic list has no '
            "one operator: multiply its couplings by the drive first."
        ) from None
    for letters, _, sites in rows:
        if len(sites) != len(letters):
            raise InputError(f"static gives {letters!r:.40} the sites {sites}. Give one a letter.")
    return [(letters, J, integers("sites", sites, minimum=0)) for letters, J, sites in rows]
