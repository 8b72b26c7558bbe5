"""The operators of a problem file: as text, by file, or as a pattern that is repeated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.foreign.quspin_lists import CONVENTIONS
from mposhc.io.operator_files import read_operator, refuse_blank
from mposhc.io.parameters import PLACE_NAMES
from mposhc.io.tables import Table, evaluate
from mposhc.lattices.lattice import Lattice
from mposhc.operators import sums
from mposhc.operators.algebras import algebra_of
from mposhc.operators.constructors import repeated
from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.lattice_sums import lattice_sum, places_in
from mposhc.operators.operator import (
    Operator,
    OperatorMPS,
    common_kind,
    expand,
    extent,
    from_strings,
    site_of,
)
from mposhc.operators.parsing import Reading, parse, parse_by_extent
from mposhc.operators.strings import Coefficients, Strings
from mposhc.sites.catalogue import PAULI, custom
from mposhc.sites.kinds import read_kind
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import flag, integers
from mposhc.support.arrays import Indices, row_sums
from mposhc.support.expressions import Expression, Lookup
from mposhc.support.graphs import members_of

_Constructor = Callable[[Any], list["_Part"]]
_SOURCES = ("text", "file", "terms")
_KEYS = (*_SOURCES, "kind", "order", "quspin", "repeat", "at")
_REPEATS = ("chain", "ring", "bonds", "plaquettes")


@dataclass(frozen=True)
class _Part:
    """Terms of a pattern, times a coefficient that depends on the place.

    They were written on the pattern's first `sites`, and a copy is kept only if all of those fit.
    """

    op: Any
    sites: int = 0
    coefficient: Expression | None = None
    key: str = ""


@dataclass(frozen=True)
class _Places:
    """Row i of `sites` says where the pattern's sites go for j = `labels[i]`; -1 is off the end."""

    labels: Indices
    sites: Indices


@dataclass(frozen=True)
class Sites:
    """Where operators go: on `n` sites, or on an infinite chain or lattice if there is a `cell`."""

    n: int
    lattice: Lattice | None
    kind: Site
    cell: int | None = None


def kind_in(table: Table, default: Site | None) -> Site | None:
    if "kind" not in table:
        return default
    with table.about("kind"):
        return _with_matrices(table.raw("kind"), table.lookup)


def _with_matrices(value: Any, lookup: Lookup) -> Site:
    """In a file, a table of matrices is a custom site."""
    if isinstance(value, dict):
        named = {name: evaluate(rows, lookup) for name, rows in value.items()}
        signs = named.get("parities")
        flat = isinstance(signs, list) and not any(isinstance(sign, list) for sign in signs)
        return custom(named, named.pop("parities") if flat else None)
    if isinstance(value, list):
        value = [_with_matrices(member, lookup) for member in value]
    return read_kind(value, lookup)


def read_operators(table: Table, sites: Sites) -> list[Any]:
    """The operator that a table states, or one for each place if it says `separate`."""
    table = table.with_keys(*_KEYS, "separate", "plus", *["momentum"] * bool(sites.cell))
    if sites.cell and places_in(
        table.raw("terms") if "terms" in table else "text" in table and table.raw("text")
    ):
        return [_in_coordinates(table.with_keys("text", "terms", "kind", "momentum"), sites)]
    operators = _operators(table, sites)
    with table.about():
        more = table.values("momentum")
        return [repeated(op, cell=sites.cell, **more) if sites.cell else op for op in operators]


def _in_coordinates(table: Table, sites: Sites) -> Any:
    """A sum over an infinite lattice."""
    with table.about():
        if "terms" in table and "text" in table:
            raise InputError("An operator needs one of text and terms; this has both.")
        terms, reading = (
            table.table("terms"),
            Reading(kind_in(table, sites.kind) or PAULI, values=table.lookup),
        )
        spec = table.string("text") if "text" in table else terms.values(*terms.entries)
        return lattice_sum(spec, reading, sites.cell, table.values("momentum").get("momentum", 0))


def read_pieces(table: Table, sites: Sites) -> list[Any]:
    """The same, but on an infinite chain only as they stand in one cell."""
    return _operators(table.with_keys(*_KEYS, "separate", "plus"), sites)


def _operators(table: Table, sites: Sites) -> list[Any]:
    with table.about():
        separate = "separate" in table and flag("separate", table.value("separate"))
        if separate and ("plus" in table or "repeat" not in table):
            raise InputError("separate needs repeat, and cannot go with plus. Remove it.")
        kind = kind_in(table, sites.kind if sites.kind.tabled else None)
        operators = _piece(table, kind, sites, separate)
        for more in table.tables("plus", "text"):
            more = more.with_keys(*_KEYS)
            own_kind = kind_in(more, kind)
            with more.about():
                operators += _piece(more, own_kind, sites, False)
        if "plus" not in table:
            return operators
        if not all(isinstance(op, Operator) for op in operators):
            raise InputError("A state cannot go with plus. Give it a table of its own.")
        # Each goes straight to the common kind, which a running sum would reach by steps.
        common = common_kind(*operators)
        return [from_strings(*sums.add([expand(op, common) for op in operators]), common)]


def _piece(table: Table, kind: Site | None, sites: Sites, separate: bool) -> list[Any]:
    parts = _parts(table, kind)
    if isinstance(parts[0].op, OperatorMPS):
        if "repeat" in table:
            raise InputError("A state cannot be repeated. Remove repeat.")
        return [parts[0].op]
    width = max(extent(part.op) for part in parts)
    if "repeat" in table:
        with table.about("repeat"):
            places = _places(table, parts, sites)
            _note_free_start(table, parts, sites)
            return _copied(table, parts, places, separate)
    if "at" in table:
        raise InputError('at needs repeat. Add repeat = "chain", or remove it.')
    if width > (n := sites.n) and not sites.cell:
        raise InputError(
            f"The operator acts on site {width - 1}, outside the space's sites 0 to {n - 1}. "
            f"Sites count from 0; use a space of at least {width} sites."
        )
    return [parts[0].op]


def _parts(table: Table, kind: Site | None) -> list[_Part]:
    given = [key for key in _SOURCES if key in table]
    if len(given) != 1:
        raise InputError(f"An operator needs one of text, file and terms; this has {len(given)}.")
    order, basis = (
        read_order(table),
        _quspin_basis(table) if "quspin" in table else None,
    )
    if (order and kind not in (None, PAULI)) or (basis and (given != ["file"] or kind or order)):
        raise InputError("order goes only with Pauli strings, and quspin only with file alone.")

    def construct(spec: Any) -> list[_Part]:
        reading = Reading(kind or PAULI, order, takes_order=True, values=table.lookup)
        if "repeat" not in table:
            return [_Part(from_strings(*parse(spec, reading), reading.kind))]
        return [
            _Part(from_strings(*terms, reading.kind), sites.stop if sites else 0)
            for sites, terms in parse_by_extent(spec, reading).items()
        ]

    with table.about(given[0]):
        if given == ["terms"]:
            return _parts_of_terms(table.table("terms"), construct, varies="repeat" in table)
        if given == ["text"]:
            return _from_text(table, construct)
        return [_Part(read_operator(table.named_file(), kind, order, basis))]


def _quspin_basis(table: Table) -> str:
    """One of QuSpin's conventions for two states, or the name of a larger site."""
    with suppress(InputError):
        if read_kind(name := table.string("quspin")).tabled:
            return name
    return table.choice("quspin", CONVENTIONS)


def read_order(table: Table) -> str | None:
    if "order" not in table:
        return None
    return table.choice("order", [order.replace("-", "_") for order in ORDERS]).replace("_", "-")


def _from_text(table: Table, construct: _Constructor) -> list[_Part]:
    refuse_blank(text := table.string("text"))
    try:
        return construct(text)
    except InputError:
        line = table.line("text")
    # Read again behind blank lines, so that the error counts the lines of the file.
    line += table.text.split("\n")[line - 1].rstrip().endswith(('"""', "'''"))
    return construct("\n" * (line - 1) * bool(text.strip()) + text)


def _parts_of_terms(terms: Table, construct: _Constructor, varies: bool) -> list[_Part]:
    """The terms that are the same in every place, then those of each varying coefficient."""
    if not terms.entries:
        raise InputError('terms is empty. Add some, as in { "X0 X1" = "J" }.')
    fixed: dict[str, Any] = {}
    by_formula: dict[str, list[str]] = defaultdict(list)
    for key, value in terms.entries.items():
        if isinstance(value, str):
            by_formula[value].append(key)
        else:
            fixed[key] = value
    varying = []
    for formula, keys in by_formula.items():
        with terms.about(keys[0]):
            expression = Expression.parse(formula)
            if varies and not expression.names.isdisjoint(PLACE_NAMES):
                parts = (part for part in construct(dict.fromkeys(keys, 1.0)) if part.op)
                varying += [replace(part, coefficient=expression, key=keys[0]) for part in parts]
            else:
                fixed |= dict.fromkeys(keys, _coefficient(expression, terms.lookup))
    return [*construct(fixed), *varying]


def _coefficient(expression: Expression, lookup: Any) -> complex:
    value = expression(lookup)
    if not isinstance(value, int | float | complex):
        raise InputError(f"{expression.text!r} must be one number. Give it an index, as in h[j].")
    return value


def _places(table: Table, parts: list[_Part], where: Sites) -> _Places:
    width, n, lattice = max(1, *(max(extent(p.op), p.sites) for p in parts)), where.n, where.lattice
    if where.cell:
        table.choice("repeat", ("chain",))
        labels = _chosen(table, where.cell // where.kind.period)
        return _Places(labels, where.kind.period * labels[:, None] + np.arange(width))
    if isinstance(table.raw("repeat"), list):
        return _listed_places(table, table.value("repeat"), width, n)
    repeat = table.choice("repeat", _REPEATS)
    if repeat in ("bonds", "plaquettes"):
        if lattice is None:
            raise InputError(f'repeat = "{repeat}" needs a [lattice]. Add one, or use "chain".')
        groups: list[Any] = lattice.bonds() if repeat == "bonds" else lattice.plaquettes()
        if repeat == "plaquettes" and not (groups := [g for g in groups if len(g) == width]):
            raise InputError(f"The pattern has {width} sites, and no plaquette does. Change it.")
        return _listed_places(table, groups, width, n)
    labels = _chosen(table, -(-n // where.kind.period))
    limits.PATTERN_TERMS.check(len(labels) * width)
    sites = where.kind.period * labels[:, None] + np.arange(width)
    return _Places(labels, sites % n if repeat == "ring" else np.where(sites < n, sites, -1))


def _note_free_start(table: Table, parts: list[_Part], where: Sites) -> None:
    """A pattern that counts from 1 never reaches the first site of an open chain."""
    if where.cell or "at" in table or isinstance(table.raw("repeat"), list):
        return
    sites = np.concatenate([expand(part.op, site_of(part.op))[0].sites for part in parts])
    period = where.kind.period
    free = int(sites.min()) // period * period if len(sites) else 0
    if free and table.choice("repeat", _REPEATS) == "chain":
        table.note(
            f"The pattern begins on site {sites.min()}, so no copy acts on "
            f"{'site 0' if free == 1 else f'the sites 0 to {free - 1}'}. Sites count from 0: for "
            f"the whole chain, lower each site number by {free}. To keep it as it is, say where "
            'the copies go, as in at = "range(n)".',
            "repeat",
        )


def _listed_places(table: Table, groups: list[Any], width: int, n: int) -> _Places:
    rows = [integers("a group of sites", group, minimum=0) for group in groups]
    for row in rows:
        if len(row) < width or len(row) != len(rows[0]) or max(row) >= n:
            raise InputError(
                f"The pattern cannot go on the sites {list(row)}. Each group needs the same "
                f"number of sites, at least {width}, from 0 to {n - 1}."
            )
    labels = _chosen(table, len(rows))
    return _Places(
        labels, np.array(rows, np.int64).reshape(len(rows), -1 if rows else width)[labels]
    )


def _chosen(table: Table, size: int) -> Indices:
    """The values of j: all below `size`, or those in `at`."""
    if "at" not in table:
        limits.PATTERN_TERMS.check(size)
        return np.arange(size)
    at = table.value("at")
    with table.about("at"):
        labels = integers("at", at if isinstance(at, list) else [at], minimum=0)
        if max(labels, default=-1) >= size:
            raise InputError(f"at holds {max(labels)}, but j runs from 0 to {size - 1}. Remove it.")
    return np.array(labels, np.int64)


def _copied(table: Table, parts: list[_Part], places: _Places, separate: bool) -> list[Operator]:
    kind = site_of(parts[0].op)
    patterns = [expand(part.op, kind)[0] for part in parts]
    limits.PATTERN_TERMS.check(len(places.labels) * sum(map(len, patterns)))
    factors = len(places.labels) * sum(len(strings.sites) for strings in patterns)
    limits.FACTORS.check(
        factors, what="Repeating the pattern", way_out="Use fewer sites or a shorter pattern."
    )
    if separate:  # a copy that the end cuts short would be a different constraint
        whole = (places.sites >= 0).all(axis=1)
        places = _Places(places.labels[whole], places.sites[whole])
        limits.SEPARATE_OPERATORS.check(len(places.labels))
    copies = [_copies(table, part, places) for part in parts]
    words = Strings.concatenate([copy[0] for copy in copies])
    values, owners = (np.concatenate([copy[i] for copy in copies]) for i in (1, 2))
    moved = np.concatenate([copy[3] for copy in copies])
    if not len(words) and any(map(len, patterns)):
        table.note(
            "No copy of the pattern fits, so it adds nothing. Use more sites, a shorter pattern or "
            "other places.",
            "repeat",
        )
    _refuse_clashes(Strings(words.offsets, moved, words.letters), kind)
    if kind.members and any(
        kind.at(a) != kind.at(b)
        for a, b in {*zip(words.sites % kind.period, moved % kind.period, strict=True)}
    ):
        raise InputError("A copy lands on sites of another kind. Use a ring of whole cells.")

    def summed(rows: Indices) -> Operator:
        def move(factors: Strings) -> Indices:
            return places.sites[owners[rows][factors.rows], factors.sites]

        return from_strings(*algebra_of(kind).placed(words.take(rows), values[rows], move), kind)

    return [summed(rows) for rows in (members_of(owners) if separate else [np.arange(len(words))])]


def _refuse_clashes(words: Strings, kind: Site) -> None:
    """The pattern's factors were sorted by site, which is wrong if two then meet on one site."""
    keys = words.rows * (words.sites.max(initial=0) + 1) + words.sites
    order = np.argsort(keys, kind="stable")
    clashes = np.diff(keys[order]) == 0
    if not kind.fermionic and not kind.tabled:
        clashes &= np.diff(words.letters[order]) != 0
    if clashes.any():
        raise InputError(
            f"Two factors of one term land on site {words.sites[order[np.argmax(clashes)]]}, "
            "where their order is ambiguous. Use a ring longer than the pattern, or distinct sites."
        )


def _copies(
    table: Table, part: _Part, places: _Places
) -> tuple[Strings, Coefficients, Indices, Indices]:
    """The terms that fit, with their coefficients, their places, and where their factors go."""
    strings, values = expand(part.op, site_of(part.op))
    owners, rows = np.divmod(np.arange(len(places.labels) * len(strings)), max(len(strings), 1))
    words = strings.take(rows)
    moved = places.sites[owners[words.rows], words.sites]
    fits = row_sums(moved < 0, words.offsets) == 0
    fits &= np.all(places.sites[owners, : part.sites] >= 0, axis=1)
    owners, values = owners[fits], values[rows[fits]]
    if part.coefficient is not None:
        used, inverse = np.unique(owners, return_inverse=True)
        place: dict[str, Any] = {}

        def lookup(name: str) -> Any:
            return place[name] if name in place else table.lookup(name)

        scales = []
        with table.table("terms").about(part.key):
            for label, sites in zip(places.labels[used].tolist(), places.sites[used], strict=True):
                place.update(j=label, site=sites[sites >= 0].tolist())
                scales.append(_coefficient(part.coefficient, lookup))
        values = values * np.array(scales, complex)[inverse]
    return words.take(fits), values, owners, moved[fits[words.rows]]
