"""The argument `kind`, which is spelled the same in Python, in files and on the command line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from mposhc.errors import InputError
from mposhc.sites import catalogue
from mposhc.sites.catalogue import MAJORANA, PAULI, SITES
from mposhc.sites.site import Site
from mposhc.support.arguments import as_text
from mposhc.support.expressions import Expression, Lookup, constant, suggestion

_ARGUMENTS = {"spin": 1, "boson": 1, "clock": 1, "electron": 0, "t_j": 0}
_OTHER_NAMES = {"qubit": "pauli", "spinhalf": "pauli", "s": "spin", "potts": "clock", "tj": "t_j"}
_FORMS = [*SITES, "spin(1)", "spin-1/2", "boson(2)", "clock(3)", "electron", "t-J"]
# As in spin(3/2), spin-3/2, spin 3/2 or S=3/2.
_CALL = re.compile(r"([a-z_-]*[a-z]) *(?:\((.*)\)|[-=_]? *([0-9][0-9./]*))?", re.I)


def as_kind(value: Any) -> Site:
    """For a space or an MPS, whose letters are Hermitian: fermions are Majoranas there."""
    kind = read_kind(value)
    return MAJORANA if kind.ladder else kind


def read_kind(value: Any, lookup: Lookup | None = None) -> Site:
    """A site, a name such as "spin(1)", or a list of those that repeats along the chain.

    `lookup` gives the values of the parameters in a name.
    """
    if isinstance(value := as_text(value), str) and "," in value:
        value = value.strip("[] ").split(",")
    if not isinstance(value, list | tuple):
        return _one_site(value, lookup or constant)
    members = [_one_site(as_text(member), lookup or constant) for member in value]
    if not members or any(m.fermionic or m.members for m in members):
        raise InputError(
            f"kind={value!r:.80} must list single sites, such as ['spin(1)', 'electron']. "
            "'majorana' and 'fermion' stand alone."
        )
    period = next(k for k in range(1, len(members) + 1) if members == members[k:] + members[:k])
    return members[0] if period == 1 else _pattern(tuple(members[:period]))


def _one_site(value: Any, lookup: Lookup) -> Site:
    if isinstance(value, Site):
        return value
    if not isinstance(value, str):
        raise InputError(
            "kind must be a name such as 'pauli' or 'spin(1)', a site from mposhc.sites, or a list "
            f"of such sites, not {value!r:.80}."
        )
    call = _CALL.fullmatch(value.strip()) if len(value) < 200 else None
    name, argument = (call[1], (call[2] or call[3] or "").strip()) if call else ("", "")
    name = re.sub("[-_]", "", name.lower())
    name = _OTHER_NAMES.get(name, name)
    if name in SITES and not argument:
        return SITES[name]
    if _ARGUMENTS.get(name) != bool(argument):
        raise InputError(f"Unknown kind {value!r:.60}. {suggestion(value, _FORMS)}")
    return from_recipe(name, *([Expression.parse(argument)(lookup)] if argument else []))


@cache
def _pattern(members: tuple[Site, ...]) -> Site:
    name = f"[{', '.join('spin(0.5)' if m == PAULI else m.name for m in members)}]"
    fermions = any(member.in_fermion_form for member in members)
    plain = _pattern(tuple(member.matrices for member in members)) if fermions else None
    return Site(name, max(members, key=len).basis, members=members, plain=plain)


def repeating(members: Sequence[Site]) -> Site:
    """The shortest pattern that begins with these sites."""
    period = next(
        k for k in range(1, len(members) + 1) if members[k:] == members[: len(members) - k]
    )
    return as_kind(list(members[:period]))


def from_recipe(name: str, *arguments: Any) -> Site:
    return {key: getattr(catalogue, key) for key in (*_ARGUMENTS, "custom")}[name](*arguments)
