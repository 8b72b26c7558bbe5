"""QuSpin's lists of operator strings and couplings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.foreign.libraries import from_words
from mposhc.operators import tabled
from mposhc.operators.constructors import operator
from mposhc.operators.operator import Operator, expand, from_strings
from mposhc.operators.sums import ANNIHILATE, CREATE
from mposhc.sites.catalogue import FERMION, PAULI, boson, electron, spin, t_j
from mposhc.sites.kinds import read_kind
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import integers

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
# On larger sites, each letter as a formula on site j, for the spin s.
_FORMULAS = {
    "spin": {"I": "I", "+": "Sp{j}", "-": "Sm{j}", **{p: f"S{p}{{j}}" for p in "xyz"}},
    "boson": {"I": "I", "+": "Bd{j}", "-": "B{j}", "n": "N{j}", "z": "(N{j} - {middle})"},
    "electron": {
        **{"I": "I", "+": "Cd{s}{j}", "-": "C{s}{j}", "n": "N{s}{j}", "z": "(N{s}{j} - 0.5)"},
        **{"x": "(Cd{s}{j} + C{s}{j})", "y": "(1j Cd{s}{j} - 1j C{s}{j})"},
    },
}
_BY_PAULI = {1: "pauli", -1: "pauli_half_ladders", 0: "spin"}


def from_quspin(static: Any, basis: Any) -> Operator:
    """A QuSpin `static` list, whose letters mean what they do in `basis`.

    `basis` is a QuSpin basis of spins, bosons or fermions, whose symmetry sector plays no part.
    Without QuSpin, name it: "pauli", "spin" and "pauli_half_ladders" stand for spins 1/2 with
    pauli=1, 0 and -1, and "fermion" for spinless fermions. Any other is named as a `kind`, such as
    "spin(1)", "boson(3)", "electron", or "t-J" for electrons without double occupancy.

    >>> from_quspin([["zz", [[2.0, 0, 1]]], ["x", [[1.0, 1]]]], "spin")
    pauli('0.5 X1 + 0.5 Z0 Z1')
    """
    if isinstance(name := _convention(basis), Site):
        return _on_larger_sites(static, name, basis)
    meanings = CONVENTIONS[name]
    terms: dict[tuple[tuple[int, int], ...], Any] = defaultdict(int)
    for letters, coupling, sites in _rows(static):
        _check_letters(letters, meanings)
        size = prod(len(meanings[letter]) for letter in letters)
        limits.PATTERN_TERMS.check(len(terms) + size)
        for parts in product(*(meanings[letter].items() for letter in letters)):
            word = tuple((j, p) for j, (ps, _) in zip(sites, parts, strict=True) for p in ps)
            terms[word] += coupling * prod(value for _, value in parts)
    return from_words(list(terms), terms.values(), FERMION if name == "fermion" else PAULI)


def _on_larger_sites(static: Any, kind: Site, basis: Any) -> Operator:
    """Each product is written as a formula. Without double occupancy it is then projected."""
    own = electron() if kind == t_j() else kind
    meanings = _FORMULAS[own.recipe[0]]
    # Without simple_symm, QuSpin numbers the down spins after the up spins, and has no "|".
    modes = basis.N if own.graded and not getattr(basis, "_simple_symm", True) else 0
    terms: dict[str, complex] = defaultdict(complex)
    for letters, coupling, sites in _rows(static, "|" * (own.graded and not modes)):
        ups, letters = letters.find("|"), letters.replace("|", "") if own.graded else letters
        _check_letters(letters, meanings)
        factors = []
        for place, (letter, j) in enumerate(zip(letters, sites, strict=True)):
            down, j = divmod(j, modes // 2) if modes else (place >= ups, j)
            spin_name, middle = "ud"[bool(down)], (own.states - 1) / 2
            factors.append(meanings[letter].format(j=j, s=spin_name, middle=middle))
        terms[" ".join(factors)] += coupling
    op = operator(terms, kind=own)
    return op if own == kind else _without_double_occupancy(op)


def _without_double_occupancy(op: Operator) -> Operator:
    full, holes, kept = electron(), t_j(), np.ix_(*[[0, 2, 1]] * 2)
    rules = np.zeros((len(full),) * 2, complex)
    rules[:, : len(holes)] = [holes.coefficients(letter[kept]) for letter in full.basis]
    strings, values = expand(op, full)
    factors, phases = tabled.other_form(strings, full)
    factors, shares, source = tabled.substituted(factors, sp.csr_array(rules))
    strings, back = tabled.other_form(factors, holes, back=True)
    return from_strings(strings, (values * phases)[source] * shares * back, holes)


def _check_letters(letters: str, meanings: Mapping[str, Any]) -> None:
    if unknown := set(letters) - meanings.keys():
        raise InputError(
            f"static has the letter {min(unknown)!r} in {letters!r:.40}, but the letters of "
            f"this basis are {' '.join(meanings)}."
        )


def _convention(basis: Any) -> str | Site:
    name, kind = type(basis).__name__, None
    if isinstance(basis, str) and basis in CONVENTIONS:
        return basis
    if isinstance(basis, str):
        with suppress(InputError):
            kind = read_kind(basis)
    elif name.startswith("spinless_fermion_basis"):
        return "fermion"
    elif name.startswith("spin_basis") and basis.sps == 2:
        return _BY_PAULI[int(basis._pauli)]  # QuSpin has no public name for it
    elif name.startswith("spin_basis"):
        kind = spin((basis.sps - 1) / 2)
    elif name.startswith("boson_basis"):
        kind = boson(basis.sps - 1)
    elif name.startswith("spinful_fermion_basis"):
        kind = electron() if _holds_pairs(basis) else t_j()
    if kind and kind.tabled and (kind == t_j() or kind.recipe[:1] in [(k,) for k in _FORMULAS]):
        return kind
    raise InputError(
        f"basis must be a QuSpin basis of spins, bosons or fermions, one of "
        f"{', '.join(map(repr, CONVENTIONS))}, or a kind such as 'spin(1)' or 'electron', not "
        f"{repr(basis)[:40] if isinstance(basis, str) else name}."
    )


def _holds_pairs(basis: Any) -> bool:
    """QuSpin has no public name for `double_occupancy`. A basis of a chain keeps it in a list."""
    return bool(basis._double_occupancy if hasattr(basis, "_double_occupancy") else basis._pars[4])


def _rows(static: Any, separator: str = "") -> list[tuple[str, complex, tuple[int, ...]]]:
    try:
        rows = [
            (letters + "", complex(coupling), sites)
            for letters, couplings in static
            for coupling, *sites in couplings
        ]
    except TypeError, ValueError:
        raise InputError(
            'static must be a list such as [["zz", [[J, 0, 1], [J, 1, 2]]]]. A dynamic list has no '
            "one operator: multiply its couplings by the drive first."
        ) from None
    for letters, _, sites in rows:
        if separator and letters.count(separator) != 1:
            raise InputError(f"static has {letters!r:.40}, but spinful fermions need one '|'.")
        if len(sites) != len(letters) - len(separator):
            raise InputError(f"static gives {letters!r:.40} the sites {sites}. Give one a letter.")
    return [(letters, J, integers("sites", sites, minimum=0)) for letters, J, sites in rows]
