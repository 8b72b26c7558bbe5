"""Operators on an infinite lattice of two or three dimensions: a density, summed over all cells."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators import sums
from mposhc.operators.algebras import algebra_of
from mposhc.operators.boxes import Box
from mposhc.operators.operator import Operator, expand, from_strings, hermitian_kind, site_of
from mposhc.operators.parsing import Reading, read_formula
from mposhc.operators.printing import spell_sum
from mposhc.operators.repeated import (
    ODD_DENSITY,
    Repeated,
    WrittenTerm,
    as_written,
    both_repeated,
    check_cell,
    listed_density,
    phases,
    same_angle,
)
from mposhc.operators.strings import Strings
from mposhc.operators.vocabulary import COORDINATES, Terms, vocabulary_of
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import as_text, as_tuple, finite, integer
from mposhc.support.arrays import Array, Indices
from mposhc.support.graphs import members_of

_AFTER_A_NAME = re.compile(rf"(?<=[^\s(*/]){COORDINATES}")
_SHOWN_TERMS = 20


@dataclass(frozen=True, repr=False, eq=False)
class LatticeSum(Repeated):
    """Σ_r e^{ik·r} T^r(density), made by `repeated` from text in coordinates.

    Attributes:
        density: An `Operator` on the sites of a box of `shape` cells, numbered as a `Lattice` of
            that shape is. Each string touches the box's lowest cells along every axis.
        cell: The number of orbitals.
        momentum: k along each Bravais vector.

    >>> from mposhc import repeated
    >>> H = repeated("X(0,0) X(-1,0) + Z(0,0) Z(0,1)")
    >>> H, H.shape, H.density
    (repeated('X(0,0) X(1,0) + Z(0,0) Z(0,1)'), (2, 2), pauli('X0 X1 + Z0 Z2'))
    """

    shape: tuple[int, ...] = ()

    @property
    def _box(self) -> Box:
        return Box(self.shape, self.cell)

    def commutator(self, other: Repeated) -> Repeated:
        a, b = (tightened(op) for op in both_repeated(self, other))
        reach = np.subtract(a.shape, 1)
        window = a._box.resized(b.shape + 2 * reach)
        first = copies_in(a, window, a._box.resized(b.shape + reach).all_cells(), reach)
        bracket = first.commutator(copies_in(b, window, reach[None], reach))
        momentum = np.add(a.momentum, b.momentum)
        momentum = tuple(((momentum + np.pi) % (2 * np.pi) - np.pi).tolist())
        return _anchored(bracket * complex(wave(momentum, reach)), window, momentum)

    def on_lattice(self, lattice: Any) -> Operator:
        sides, closed = self._sides_of(lattice, len(self.shape))
        if (closed & (sides < (extent := tightened(self).shape))).any():
            raise InputError(f"{lattice!r} is too small for terms of {extent} cells.")
        if not same_angle(np.multiply(self.momentum, sides) * closed, 0):
            raise InputError(f"{lattice!r} has no momentum {self.momentum}. Choose other sides.")
        target, parts = self._box.resized(sides), []
        for op, _ in self._terms():
            assert isinstance(op, LatticeSum)
            if (room := np.where(closed, sides, sides + 1 - op.shape)).min() > 0:
                parts.append(copies_in(op, target, target.resized(room).all_cells()))
        if not parts and self.norm():
            raise InputError(f"No term fits on {lattice!r}. Use a larger lattice.")
        return sum(parts, 0 * listed_density(self))

    def _common(self, other: Repeated) -> tuple[Repeated, Repeated]:
        check_alike("One operator", other, self._box)
        assert isinstance(other, LatticeSum)
        box = self._box.resized(np.maximum(self.shape, other.shape))
        return in_box(self, box), in_box(other, box)

    def _terms(self) -> Sequence[WrittenTerm]:
        if self._written:
            return self._written
        strings, values = expand(density := listed_density(self), kind := site_of(density))
        extents, which = np.unique(self._box.bounds(strings, kind)[1], axis=0, return_inverse=True)
        parts = (from_strings(strings.take(rows), values[rows], kind) for rows in members_of(which))
        return [
            WrittenTerm(in_box(replace(self, density=part), self._box.resized(extent)), range(0))
            for part, extent in zip(parts, extents, strict=False)
        ]

    def _require_chain(self) -> None:
        raise InputError(
            f"The operator is summed over a lattice of {len(self.shape)} dimensions, and this "
            "needs a chain. Use its on_lattice, or a box, as in "
            f"Space.infinite({(2,) * len(self.shape)})."
        )

    def _spelled(self, word: str) -> str:
        return self._box.in_coordinates(word)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LatticeSum):
            return NotImplemented
        a, b = (
            (op.shape, op.cell, op.momentum, op.density) for op in map(tightened, (self, other))
        )
        return a == b

    def __hash__(self) -> int:
        return hash((self.cell, self.momentum))

    def __repr__(self) -> str:
        terms, kind = listed_density(self).terms, site_of(self.density)
        largest = set(sorted(terms, key=lambda word: -abs(terms[word]))[:_SHOWN_TERMS])
        text = spell_sum({self._spelled(w): c for w, c in terms.items() if w in largest}, kind)
        if len(terms) > _SHOWN_TERMS:
            return f"<repeated {kind} operator of {len(terms)} terms: {text} + ...>"
        more = [f"kind={kind if kind.tabled else repr(str(kind))}"] * (str(kind) != "pauli")
        more += [f"cell={self.cell}"] * (self.cell > 1)
        more += [f"momentum={self.momentum!r}"] * any(self.momentum)
        return f"repeated({', '.join([repr(text), *more])})"

    def _repr_html_(self) -> str:
        return f"<div><code>{escape(repr(self))}</code></div>"


def wave(momentum: Any, cells: Indices) -> Array:
    """e^{ik·r} for each row of `cells`."""
    return phases(1.0, cells @ np.asarray(momentum))


def checked_momentum(momentum: Any, dimension: int) -> tuple[float, ...]:
    angles = tuple(finite("momentum", angle) for angle in as_tuple(momentum))
    if len(angles) != dimension and angles != (0,):
        raise InputError(f"momentum must be {dimension} numbers, one an axis, not {momentum!r}.")
    return angles * (dimension // len(angles))


def check_alike(name: str, op: Any, box: Box) -> None:
    """Refuse an operator of any other lattice."""
    if not isinstance(op, LatticeSum) or len(op.shape) != len(box.shape):
        origin = ",".join("0" * len(box.shape))
        raise InputError(
            f"{name} must be repeated over a lattice of {len(box.shape)} dimensions, as the rest "
            f"is. Write it in coordinates, as in repeated('Z({origin})')."
        )
    if op.cell != box.cell:
        raise InputError(
            f"{name} has {op.cell} sites in a cell, and the rest has {box.cell}. Give the "
            f"operators and the space cell={max(op.cell, box.cell)}."
        )


def in_box(op: LatticeSum, box: Box) -> LatticeSum:
    """Numbered in another box, without the strings that do not fit it."""
    if box == op._box:
        return op
    strings, values = expand(density := listed_density(op), kind := site_of(density))
    fits = (sum(op._box.bounds(strings, kind)) <= np.array(box.shape)).all(axis=1)
    moved, signs = op._box.moved(strings.take(fits), kind, box)
    return replace(op, density=from_strings(moved, signs * values[fits], kind), shape=box.shape)


def tightened(op: Any) -> LatticeSum:
    """In the smallest box that holds it."""
    extents = op._box.bounds(expand(op.density, kind := site_of(op.density))[0], kind)[1]
    return in_box(op, op._box.resized(extents.max(axis=0, initial=1)))


def copies_in(op: LatticeSum, box: Box, cells: Indices, origin: Any = 0) -> Operator:
    """The density in some cells of a box that closes into a torus. The `origin` has the phase 1."""
    strings, values = expand(density := listed_density(op), kind := site_of(density))
    limits.FACTORS.check(
        len(cells) * len(strings.sites), what="Repeating the density", way_out="Use fewer sites."
    )
    copy, rows = np.divmod(np.arange(len(cells) * len(strings)), max(len(strings), 1))

    def move(factors: Strings) -> Indices:
        places = (op._box.cells_of(factors.sites) + cells[copy[factors.rows]]) % box.shape
        return places @ box.strides + factors.sites % op.cell

    values = values[rows] * wave(op.momentum, cells - origin)[copy]
    return from_strings(*algebra_of(kind).placed(strings.take(rows), values, move), kind)


def _anchored(op: Operator, box: Box, momentum: tuple[float, ...]) -> LatticeSum:
    strings, values = expand(op, kind := hermitian_kind(op))
    low, extents = box.bounds(strings, kind)
    moved, signs = box.moved(strings, kind, tight := box.resized(extents.max(0, initial=1)), -low)
    values = (
        values * signs * wave(momentum, -low) * ((strings.weights > 0) | same_angle(momentum, 0))
    )
    return LatticeSum(from_strings(moved, values, kind), box.cell, momentum, tight.shape)


def places_in(spec: Any) -> list[tuple[list[int], int]]:
    """The cell and the orbital of each factor of a text or a mapping that is in coordinates."""
    texts = map(as_text, spec if isinstance(spec, Mapping) else [spec])
    text = re.sub(r"#[^\n]*", "", "\n".join(t for t in texts if isinstance(t, str)))
    return list(map(_place, dict.fromkeys(_AFTER_A_NAME.findall(re.sub("[−–]", "-", text)))))


def _place(text: str) -> tuple[list[int], int]:
    cell, _, orbital = text.strip("()").partition(";")
    return list(map(int, cell.split(","))), int(orbital or 0)


def lattice_sum(spec: Any, reading: Reading, cell: int | None, momentum: Any) -> LatticeSum:
    """From a text or a mapping that has `places_in` it."""
    cells, orbitals = zip(*places_in(spec), strict=True)
    if len(dimensions := set(map(len, cells))) > 1:
        raise InputError("Some factors have two coordinates and others three. Give all as many.")
    period, momentum = reading.kind.period, checked_momentum(momentum, dimensions.pop())
    least = (max(orbitals) // period + 1) * period
    check_cell(cell := least if cell is None else integer("cell", cell, minimum=1), reading.kind)
    if max(orbitals) >= cell:
        raise InputError(
            f"A factor is on orbital {max(orbitals)}, but cell={cell}. They count from 0."
        )
    corner = np.min(cells, axis=0)
    box = Box(tuple((np.max(cells, axis=0) + 1 - corner).tolist()), cell)
    limits.BOX_SITES.check(box.n, shape=box.shape)

    def number(text: str) -> int:
        own, orbital = _place(text)
        return int((own - corner) @ box.strides) + orbital

    constant, formula = read_formula(spec, reading._replace(coordinates=number))
    whole, written = from_strings(*constant, reading.kind), []
    constant_terms = LatticeSum(whole, cell, momentum, box.shape)._terms()
    for part, low, extent in _by_extent(formula, box, reading.kind):
        strings, values = expand(part := part * complex(wave(momentum, -corner)), site_of(part))
        if reading.kind.graded and site_of(part).parities(strings).any():
            raise InputError(ODD_DENSITY)
        moved, signs = box.moved(strings, site_of(part), own := box.resized(extent), -low)
        density = from_strings(moved, values * signs * wave(momentum, -low), site_of(part))
        written.append(WrittenTerm(LatticeSum(density, cell, momentum, own.shape), range(0)))
        whole = whole + part
    return as_written(_anchored(whole, box, momentum), [*written, *constant_terms])


def _by_extent(
    formula: list[Terms], box: Box, kind: Site
) -> Iterator[tuple[Operator, Array, Array]]:
    """The terms that were written on the same block of cells, its corner and its extent."""
    blocks: dict[tuple[int, ...], Terms] = {}
    for terms in formula:
        cells = box.cells_of(np.array([site for word, _ in terms for site, _ in word] or [0]))
        blocks.setdefault((*cells.min(axis=0), *np.ptp(cells, axis=0) + 1), []).extend(terms)
    for block, terms in blocks.items():
        part = from_strings(*sums.add([vocabulary_of(kind).strings(terms)], kind), kind)
        low, extent = np.split(np.array(block), 2)
        yield from_strings(*expand(part, own := hermitian_kind(part)), own), low, extent
