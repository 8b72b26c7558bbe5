"""The kind of a space or an operator, as a problem file or a flag states it."""

from __future__ import annotations

import re
from typing import Any

from mposhc.errors import InputError
from mposhc.io.expressions import Expression, Lookup, suggestion
from mposhc.io.tables import evaluate
from mposhc.sites.catalogue import SITES, as_kind, from_recipe
from mposhc.sites.site import Site

_ARGUMENTS = {"spin": 1, "boson": 1, "clock": 1, "electron": 0}
_FORMS = [*SITES, "spin(1)", "boson(2)", "clock(3)", "electron"]


def read_kind(value: Any, lookup: Lookup) -> Site:
    """A name such as "majorana" or "spin(S)", a table of matrices, or a list of those."""
    if isinstance(value, dict):
        return from_recipe("custom", {name: evaluate(rows, lookup) for name, rows in value.items()})
    if isinstance(value, str) and "," in value:
        value = value.strip("[] ").split(",")
    if isinstance(value, list):
        return as_kind([read_kind(member, lookup) for member in value])
    call = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", value) if isinstance(value, str) else None
    name, argument = (call[1].lower(), (call[2] or "").strip()) if call else ("", "")
    if name in SITES and not argument:
        return SITES[name]
    if _ARGUMENTS.get(name) != bool(argument):
        raise InputError(f"Unknown kind {value!r:.60}. {suggestion(str(value), _FORMS)}")
    return from_recipe(name, *([Expression.parse(argument)(lookup)] if argument else []))
