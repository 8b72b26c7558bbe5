"""A problem, its solver options and its scan, read from a TOML file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, replace
from functools import reduce
from pathlib import Path
from typing import Any

from mposhc import lattices
from mposhc.constraints.constraint import KEYWORDS, KINDS, Constraint, FieldType, field_types
from mposhc.errors import InputError
from mposhc.io.gates import read_circuit
from mposhc.io.parameters import Parameters
from mposhc.io.patterns import Sites, kind_in, read_operators, read_pieces
from mposhc.io.tables import Table, evaluate
from mposhc.io.text_files import parse_toml, read_text
from mposhc.lattices.lattice import Lattice
from mposhc.operators.constructors import pauli
from mposhc.operators.operator import Operator
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import PAULI
from mposhc.solver.options import METHODS, SETTINGS
from mposhc.spaces.space import Space
from mposhc.support import limits
from mposhc.support.arguments import flag, integer, integers
from mposhc.support.expressions import CONSTANTS, suggestion
from mposhc.symmetries.symmetry import Symmetry

_SECTIONS = ("parameters", "lattice", "space", "solve", "scan")
_RESTRICTIONS = ("weights", "span", "periodic", "sites", "identity")
_WORDS = ("kind", "parity")
_INFINITE = ("infinite", "cell", "momentum")
_LATTICE_AXES = {"chain": 1, "square": 2, "triangular": 2, "honeycomb": 2, "kagome": 2, "cubic": 3}
_SYMMETRY_KEYS = {
    "permutation": ("images",),
    "translation": ("shift",),
    "reflection": (),
    "onsite": ("unitary",),
    "modes": ("unitary",),
    "time_reversal": (),
    "charge_conjugation": (),
    "space_group": (),
    "product": ("factors",),
}


def read_problem(path: str | os.PathLike[str], /, **parameters: Any) -> Problem:
    """The problem in a TOML file. Keywords replace the values of its [parameters].

    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "ising.toml")
    >>> _ = path.write_text('''
    ... parameters = { n = 8, J = 1.0 }
    ... space = { n = "n", span = 2 }
    ... commute = [{ terms = { "Z0 Z1" = "J" }, repeat = "chain" }]
    ... ''')
    >>> print(read_problem(path, n=3, J=0.5).commute[0])
    0.5 Z0 Z1 + 0.5 Z1 Z2
    >>> folder.cleanup()
    """
    return ProblemFile(path).problem(parameters)


class ProblemFile:
    """A file that is read once, and then built for any values of its parameters."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be the path of a problem file, not {path!r:.60}.")
        file = Path(path)
        text = read_text(file)
        root = Table(parse_toml(text, str(file)), file, text, CONSTANTS.__getitem__)
        self._root = root.with_keys(*_SECTIONS, *dict.fromkeys([*KEYWORDS, *KINDS]))

    def problem(self, overrides: Mapping[str, Any]) -> Problem:
        root = self._bound(overrides)
        with root.about():
            if "space" not in root:
                raise InputError("There is no [space]. Add one, with n = the number of sites.")
        lattice = _lattice(root.table("lattice")) if "lattice" in root else None
        space = _space(root.table("space"), lattice)
        constraints = [
            constraint
            for kind in KINDS.values()
            for constraint in _constraints(
                root, kind, Sites(space.n, lattice, space.site, space.cell)
            )
        ]
        with root.about():
            return Problem(space, constraints=constraints)

    def options(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for `solve`."""
        table = self._bound(overrides).table("solve").with_keys(*SETTINGS)
        method = {"method": table.choice("method", METHODS)} if "method" in table else {}
        return method | table.values(*(name for name in SETTINGS if name != "method"))

    def grid(self, overrides: Mapping[str, Any], axes: Mapping[str, str]) -> dict[str, list[Any]]:
        """The values to scan: those of [scan] that are not overridden, and the given axes."""
        root = self._bound(overrides)
        scan, parameters = root.table("scan"), root.table("parameters")
        grid = {}
        for name in [*scan.entries, *axes]:
            with scan.about(name) if name in scan else root.about():
                if name not in parameters:
                    hint = suggestion(name, parameters.entries)
                    raise InputError(f"There is no parameter {name!r} to scan. {hint}")
                if name in axes:
                    listed = evaluate(f"[{axes[name]}]", root.lookup)
                    grid[name] = listed[0] if len(listed) == 1 else listed
                elif name not in overrides:
                    grid[name] = scan.value(name)
        return {name: axis if isinstance(axis, list) else [axis] for name, axis in grid.items()}

    def _bound(self, overrides: Mapping[str, Any]) -> Table:
        parameters = Parameters(self._root.table("parameters"), overrides)
        return replace(self._root, lookup=parameters.lookup)


def _lattice(table: Table) -> Lattice:
    table = table.with_keys("name", "size", "periodic")
    name, size = table.choice("name", _LATTICE_AXES), table.value("size")
    with table.about():
        sizes = integers("size", size if isinstance(size, list) else [size], minimum=1)
        if len(sizes) != _LATTICE_AXES[name]:
            raise InputError(
                f"size must list {_LATTICE_AXES[name]} lengths for a {name} lattice, not {size}."
            )
        return getattr(lattices, name)(*sizes, **table.values("periodic"))


def _space(table: Table, lattice: Lattice | None) -> Space:
    table = table.with_keys(
        "n",
        *_WORDS,
        *_RESTRICTIONS,
        *_INFINITE,
        "radius",
        "spanned_by",
        "symmetrized",
        "conserving",
        "orthogonal_to",
    )
    site = kind_in(table, None) or PAULI
    words: dict[str, Any] = {"kind": site if site.tabled else site.name}
    words |= {"parity": table.choice("parity", ("even", "odd"))} if "parity" in table else {}
    with table.about():
        if "infinite" in table and flag("infinite", table.value("infinite")):
            _refuse_beside(
                table, "infinite", "n", "radius", *set(_RESTRICTIONS) - {"span", "weights"}
            )
            if "spanned_by" in table:
                others = *_WORDS[site.tabled :], "span", "momentum", "weights"
                _refuse_beside(table, "spanned_by", *others)
                cell = integer("cell", table.values("cell").get("cell", site.period), minimum=1)
                space = Space.spanned_by(
                    _operators(table, "spanned_by", Sites(cell, None, site, cell))
                )
            else:
                space = Space.infinite(
                    table.value("span"), **words, **table.values("cell", "momentum", "weights")
                )
            return _restricted(space, table, Sites(space.n, None, site, space.cell))
        if table.values("cell", "momentum"):
            raise InputError("cell and momentum need infinite = true. Add it, or remove them.")
        sites = Sites(n := _number_of_sites(table, lattice), lattice, site)
        if "spanned_by" in table:
            _refuse_beside(table, "spanned_by", *_WORDS[site.tabled :], *_RESTRICTIONS, "radius")
            space = Space.spanned_by(_operators(table, "spanned_by", sites), n)
        elif "radius" in table:
            _refuse_beside(table, "radius", "span", "periodic", "sites", "identity")
            if lattice is None:
                raise InputError("radius needs a [lattice]. Add one, or use span.")
            weights, radius = table.value("weights"), table.value("radius")
            space = Space.on(lattice, weights=weights, radius=radius, **words)
        else:
            space = Space(n, **words, **table.values(*_RESTRICTIONS))
        return _restricted(space, table, sites)


def _restricted(space: Space, table: Table, sites: Sites) -> Space:
    space = space.symmetrized(_symmetries(table, "symmetrized", sites))
    space = space.conserving(_operators(table, "conserving", sites))
    return space.orthogonal_to(_operators(table, "orthogonal_to", sites))


def _number_of_sites(table: Table, lattice: Lattice | None) -> int:
    if lattice is not None and "n" not in table:
        return lattice.n_sites
    n = integer("n", table.value("n"), minimum=1)
    if lattice is not None and n != lattice.n_sites:
        raise InputError(f"n = {n}, but the lattice has {lattice.n_sites} sites. Remove n.")
    limits.FILE_SITES.check(n)
    return n


def _refuse_beside(table: Table, key: str, *others: str) -> None:
    for other in others:
        if other in table:
            raise InputError(f"{other} cannot go with {key}. Remove one of them.")


def _constraints(root: Table, kind: type[Constraint], sites: Sites) -> list[Constraint]:
    """A kind with one operator or symmetry is written as that, and any other as its fields."""
    readers: dict[FieldType, Callable[..., list[Any]]] = {
        FieldType.OPERATOR: _operators,
        FieldType.OPERATORS: _lists,
        FieldType.UNITARY: read_circuit,
        FieldType.SYMMETRY: _symmetries,
        FieldType.NUMBER: lambda table, key, *_: [table.value(key)] if key in table else [],
    }
    types = field_types(kind)
    if list(types.values()) in ([FieldType.OPERATOR], [FieldType.SYMMETRY]):
        ((name, field_type),) = types.items()
        return [kind(**{name: value}) for value in readers[field_type](root, kind.name, sites)]
    constraints = []
    optional = {field.name for field in fields(kind) if field.default is not MISSING}
    has_jumps = FieldType.OPERATORS in types.values()
    for table in root.tables(kind.name, next(iter(types))):
        table, values = table.with_keys(*map(str.lower, types)), dict[str, Any]()
        for name, field_type in types.items():
            if name in optional and name not in table:
                continue
            # Beside jumps, the Hamiltonian may be zero.
            if name.lower() not in table and types[name] is FieldType.OPERATOR and has_jumps:
                values[name] = None
                continue
            found = readers[field_type](table, name.lower(), sites)
            with table.about():
                if len(found) != 1:
                    raise InputError(f"{kind.name} needs one {name}, not {len(found)}.")
            values[name] = found[0]
        constraints.append(kind(**values))
    return constraints


def _operators(parent: Table, key: str, sites: Sites) -> list[Operator]:
    return [op for table in parent.tables(key, "text") for op in read_operators(table, sites)]


def _lists(parent: Table, key: str, sites: Sites) -> list[tuple[Operator, ...]]:
    tables = parent.tables(key, "text")
    return [tuple(op for t in tables for op in read_pieces(t, sites))] if key in parent else []


def _symmetries(parent: Table, key: str, sites: Sites) -> list[Symmetry]:
    found: list[Symmetry] = []
    for table in parent.tables(key, "symmetry"):
        table = table.with_keys("symmetry", "images", "shift", "unitary", "factors")
        name = table.choice("symmetry", _SYMMETRY_KEYS)
        table = table.with_keys("symmetry", *_SYMMETRY_KEYS[name])
        with table.about():
            if name != "space_group":
                found.append(_symmetry(table, name, sites))
            elif sites.lattice is None or key == "factors":
                raise InputError("space_group needs a [lattice], and cannot be a factor.")
            else:
                found += sites.lattice.space_group()
    return found


def _symmetry(table: Table, name: str, sites: Sites) -> Symmetry:
    if name == "product":
        factors = _symmetries(table, "factors", sites)
        if not factors:
            raise InputError('A product needs factors, as in ["reflection", "time_reversal"].')
        return reduce(Symmetry.__matmul__, factors)
    if name in ("translation", "reflection"):
        # On the infinite chain, the reflection is that of a cell, and any ring has the translation.
        n = sites.n if not sites.cell else sites.cell if name == "reflection" else 4 * sites.cell
        return getattr(Symmetry, name)(n, **table.values("shift"))
    if name == "onsite" and sites.kind.tabled and isinstance(table.raw("unitary"), str):
        matrices = [member.operators.get(table.string("unitary")) for member in sites.kind.pattern]
        if all(matrix is not None for matrix in matrices):
            return Symmetry.onsite(matrices)  # type: ignore[arg-type]
    if name == "onsite" and (letter := str(table.raw("unitary")).upper()) in ("X", "Y", "Z"):
        return Symmetry.onsite(pauli(f"{letter}0").to_dense())
    return getattr(Symmetry, name)(*map(table.value, _SYMMETRY_KEYS[name]))
