"""Operators on the infinite chain: one density, repeated with a momentum."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.operators import mps_densities, sums
from mposhc.operators.algebras import algebra_of
from mposhc.operators.display import NOTEBOOK_TERMS, terms_in_html
from mposhc.operators.mps_arithmetic import NEGLIGIBLE
from mposhc.operators.operator import (
    AnyOperator,
    Operator,
    OperatorMPS,
    as_sum,
    expand,
    extent,
    from_strings,
    hermitian_kind,
    length_of,
    site_of,
    spelled_kind,
)
from mposhc.operators.parsing import Reading, as_number, parse_by_extent
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import finite, integer
from mposhc.support.arrays import Array
from mposhc.support.graphs import members_of

_ROUNDING = 1e-13  # of an angle
ODD_DENSITY = (
    "density has a term with an odd number of fermions, whose copies do not commute however far "
    "apart they are. Only even terms can be repeated."
)


def phases(angle: ArrayLike, steps: ArrayLike = 1) -> Array:
    """e^(i angle steps), exactly 1, i, -1 or -i where it is that to rounding."""
    turns = np.multiply(angle, steps) / (np.pi / 2)
    quarters = np.rint(turns)
    exact = np.array([1, 1j, -1, -1j])[quarters.astype(int) % 4]
    close = np.abs(turns - quarters) <= _ROUNDING * np.maximum(np.abs(turns), 1)
    return np.where(close, exact, np.exp(1j * np.multiply(angle, steps)))


def same_angle(first: ArrayLike, second: ArrayLike) -> bool:
    return bool(np.all(phases(np.subtract(first, second)) == 1))


def is_real_angle(angle: ArrayLike) -> bool:
    """Whether it is 0 or π, at which a Hermitian density makes a Hermitian sum."""
    return not phases(angle).imag.any()


def angle_text(momentum: Any) -> str:
    text = ", ".join(f"{angle:g}" for angle in np.atleast_1d(momentum))
    return f"({text})" if np.ndim(momentum) else text


def anchored(strings: Strings, cell: int, momentum: float) -> tuple[Strings, Array]:
    """Each string moved by whole cells to begin in cell 0, and the factor that its sum gains."""
    firsts = np.append(strings.sites, 0)[strings.offsets[:-1]] * (strings.weights > 0)
    sites = strings.sites - np.repeat(firsts // cell * cell, strings.weights)
    return Strings(strings.offsets, sites, strings.letters), phases(-momentum, firsts // cell)


def spans(strings: Strings) -> Array:
    """The number of sites from each string's first factor to its last."""
    sites, filled = np.append(strings.sites, 0), strings.weights > 0
    return (sites[strings.offsets[1:] - 1] - sites[strings.offsets[:-1]] + 1) * filled


class WrittenTerm(NamedTuple):
    """A density that is not anchored, and the sites that each of its copies needs."""

    op: Repeated
    sites: range


@dataclass(frozen=True, repr=False)
class Repeated:
    """Σ_j e^{ikj} T^{j·cell}(density) on the infinite chain, made by `repeated`.

    They add, and multiply by numbers. `commutator` and `overlap` take two of them. The densities
    may be of either type.

    Attributes:
        density: An `Operator` or an `OperatorMPS`. Each string's first factor lies in cell 0.
        cell: The number of sites by which it repeats.
        momentum: k, for a step of one cell.

    >>> from mposhc import repeated
    >>> 2 * repeated("Z3 Z4") + repeated("X1")
    repeated(pauli('X0 + 2.0 Z0 Z1'))
    """

    density: AnyOperator
    cell: int
    momentum: Any
    # Its terms as they were written, which anchoring would tear apart. Only `on_chain` needs them.
    _written: tuple[WrittenTerm, ...] = field(default=(), init=False, compare=False)

    __array_ufunc__ = None

    def norm(self) -> float:
        """Per cell, and without a constant.

        >>> from mposhc import repeated
        >>> repeated("3 X0 + 4 Z0 Z1 + 7").norm()
        5.0
        """
        return traceless_density(self).norm()

    def dagger(self) -> Repeated:
        """The Hermitian conjugate, which has the opposite momentum.

        >>> from mposhc import repeated
        >>> repeated("1j X0", momentum=0.5).dagger()
        repeated(pauli('-1j X0'), momentum=-0.5)
        """
        k = self.momentum
        momentum = k if is_real_angle(k) else tuple(0.0 - x for x in k) if np.ndim(k) else -k
        terms = (WrittenTerm(op.dagger(), sites) for op, sites in self._written)
        return as_written(replace(self, density=self.density.dagger(), momentum=momentum), terms)

    def commutator(self, other: Repeated) -> Repeated:
        """self other - other self, whose momentum is the sum of theirs.

        >>> from mposhc import repeated
        >>> repeated("X0").commutator(repeated("Z0 Z1"))
        repeated(pauli('-2j Y0 Z1 - 2j Z0 Y1'))
        """
        a, b = both_repeated(self, other)
        long_a, long_b = mps_densities.is_long(a.density), mps_densities.is_long(b.density)
        if long_a and not long_b:  # it is the first that is copied
            return -b.commutator(a)
        if not long_a:
            a = replace(a, density=listed_density(a))
        if not long_b:
            b = replace(b, density=listed_density(b))
        # One cell of b, and all the cells of a that reach it.
        before, after = (-(-_reach(op.density) // a.cell) for op in (a, b))
        first, second = _cells(a, range(before + after + 1)), _cells(b, range(before, before + 1))
        momentum = math.remainder(a.momentum + b.momentum, math.tau)
        return _anchored(first.commutator(second), a.cell, momentum)

    def on_ring(self, n: int) -> Operator:
        """The sum round a ring of n sites, which must fit the cell, the span and the momentum.

        >>> from mposhc import repeated
        >>> print(repeated("Z0 Z1").on_ring(3))
        Z0 Z1 + Z0 Z2 + Z1 Z2
        """
        self._require_chain()
        cells, rest = divmod(integer("n", n, minimum=1), self.cell)
        if rest or n < span_of(self):
            raise InputError(
                f"n={n} must be a multiple of the cell, {self.cell}, and at least the span, "
                f"{span_of(self)}."
            )
        if not same_angle(self.momentum * cells, 0):
            raise InputError(
                f"A ring of {cells} cells has the momenta 2π m / {cells}, and not "
                f"{self.momentum:.12g}. Choose another n."
            )
        return copies(self, range(cells), ring=n)

    def on_chain(self, n: int) -> Operator:
        """The sum of the copies that fit on an open chain of n sites.

        Each term of the text is kept or dropped as a whole, so a field reaches both ends, and a
        product such as N0 N1 leaves nothing on the last site alone. A density that was given as
        an operator has no terms but its strings.

        >>> from mposhc import repeated
        >>> print(repeated("Z0 Z1 + 0.5 X0").on_chain(3))
        0.5 X0 + 0.5 X1 + 0.5 X2 + Z0 Z1 + Z1 Z2
        """
        self._require_chain()
        n, parts = integer("n", n, minimum=1), []
        for op, sites in _terms_of(self):
            cells = range(-(sites.start // op.cell), (n - sites.stop) // op.cell + 1)
            parts.append(copies(op, cells))
        total = sum(parts, from_strings(*sums.add([]), spelled_kind(self.density)))
        if not total and self.norm():
            raise InputError(f"No term fits on n={n} sites. Use a longer chain.")
        return total

    def on_lattice(self, lattice: Any) -> Operator:
        """The sum in the numbering of a `Lattice` of as many dimensions, and orbitals in a cell.

        Along a periodic axis it goes round. Along an open one, terms are kept as by `on_chain`.

        >>> import mposhc as shc
        >>> H = shc.repeated("X(0,0) X(1,0) + Z(0,0) Z(0,1)")
        >>> print(H.on_lattice(shc.lattices.square(2, 2)))
        X0 X1 + Z0 Z2 + Z1 Z3 + X2 X3
        """
        closed = self._sides_of(lattice, 1)[1]
        return (self.on_ring if closed[0] else self.on_chain)(lattice.n_sites)

    def _sides_of(self, lattice: Any, dimension: int) -> tuple[Array, Array]:
        """The cells along each axis, and whether it is periodic."""
        if not hasattr(lattice, "orbitals") or len(lattice.shape) != dimension:
            raise InputError(
                f"lattice must be a Lattice of dimension {dimension}, not {lattice!r:.60}."
            )
        if dimension > 1 and len(lattice.orbitals) != self.cell:
            raise InputError(
                f"{lattice!r} has {len(lattice.orbitals)} sites in a cell, and the operator "
                f"{self.cell}. Write its factors as X(x,y;a), and give it cell=."
            )
        return np.array(lattice.shape), np.array(lattice.periodic)

    def _common(self, other: Repeated) -> tuple[Repeated, Repeated]:
        """Both, so that their densities can be added."""
        cell = math.lcm(self.cell, other.cell)
        return in_cell(self, cell), in_cell(other, cell)

    def _terms(self) -> Sequence[WrittenTerm]:
        return _terms_of(self)

    def _require_chain(self) -> None:
        """A sum over a lattice refuses here."""

    def _spelled(self, word: str) -> str:
        """A term of the density, as a user would write it."""
        return word

    def __add__(self, other: Repeated) -> Repeated:
        if not isinstance(other, Repeated):
            return self if as_number(other) == 0 else NotImplemented  # so that sum() works
        first, second = self._common(other)
        if not same_angle(first.momentum, second.momentum):
            raise InputError(
                f"The momenta {angle_text(self.momentum)} and {angle_text(other.momentum)} "
                "differ, so the sum does not repeat. Write both in a cell over which their "
                "phases agree."
            )
        long = any(mps_densities.is_long(op.density) for op in (self, other))  # too long to list
        written = (self._written or other._written) and not long
        terms = (*self._terms(), *other._terms()) if written else ()
        return as_written(replace(first, density=first.density + second.density), terms)

    __radd__ = __add__

    def __mul__(self, other: complex) -> Repeated:
        if (number := as_number(other)) is None:
            return NotImplemented
        terms = (WrittenTerm(op * number, sites) for op, sites in self._written)
        return as_written(replace(self, density=self.density * number), terms)

    __rmul__ = __mul__

    def __pos__(self) -> Repeated:
        return self

    def __neg__(self) -> Repeated:
        return self * -1

    def __sub__(self, other: Repeated) -> Repeated:
        return self + -other

    def __rsub__(self, other: Repeated) -> Repeated:
        return (-self).__add__(other)

    def __truediv__(self, other: complex) -> Repeated:
        return self * (1 / other)

    def __repr__(self) -> str:
        more = f", cell={self.cell}" * (self.cell > 1) + f", momentum={self.momentum!r}" * bool(
            self.momentum
        )
        return f"repeated({self.density!r}{more})"

    def _repr_html_(self) -> str:
        terms = terms_in_html(self.density, spelled_kind(self.density), NOTEBOOK_TERMS)
        phase = f" e<sup>{self.momentum:.6g}\u2009i\u2009j</sup>" * bool(self.momentum)
        step = f"{self.cell}j".removeprefix("1" * (self.cell == 1))
        return f"<div>Σ<sub>j</sub>{phase} T<sup>{step}</sup> ( {terms} )</div>"


def chain_sum(spec: Any, reading: Reading, cell: int | None, momentum: Any) -> Repeated:
    """From a text or a mapping."""
    site, parts = reading.kind, parse_by_extent(spec, reading)
    whole = sum_of(from_strings(*sums.add([*parts.values()], site), site), cell, momentum)
    terms: list[WrittenTerm] = []
    for sites, part in parts.items():
        op = Repeated(from_strings(*part, site), whole.cell, whole.momentum)
        terms += [WrittenTerm(op, sites)] if sites else _terms_of(op)
    return as_written(whole, terms)


def as_written[Sum: "Repeated"](op: Sum, terms: Iterable[WrittenTerm]) -> Sum:
    object.__setattr__(op, "_written", tuple(terms))
    return op


def _terms_of(op: Repeated) -> Sequence[WrittenTerm]:
    if op._written:
        return op._written
    strings, values = expand(density := listed_density(op), kind := site_of(density))
    firsts = np.append(strings.sites, 0)[strings.offsets[:-1]] * (strings.weights > 0)
    ends = np.column_stack([firsts, firsts + np.maximum(spans(strings), 1)])
    extents, which = np.unique(ends, axis=0, return_inverse=True)
    parts = (from_strings(strings.take(rows), values[rows], kind) for rows in members_of(which))
    pairs = zip(parts, extents.tolist(), strict=False)
    return [WrittenTerm(Repeated(part, op.cell, op.momentum), range(*own)) for part, own in pairs]


def sum_of(density: Any, cell: int | None, momentum: Any) -> Repeated:
    if not isinstance(density, Operator | OperatorMPS):
        raise InputError(
            "density must be text, a mapping, an Operator or an OperatorMPS, not "
            f"{type(density).__name__}."
        )
    if np.ndim(momentum):
        raise InputError(
            "A momentum for each axis needs a density in coordinates, as in 'X(0,0) X(1,0)'."
        )
    kind, momentum = spelled_kind(density), finite("momentum", momentum)
    check_cell(cell := kind.period if cell is None else integer("cell", cell, minimum=1), kind)
    if kind.graded and not _is_even(density):
        raise InputError(ODD_DENSITY)
    return _anchored(density, cell, momentum)


def _anchored(density: AnyOperator, cell: int, momentum: float) -> Repeated:
    if isinstance(density, OperatorMPS):
        if mps_densities.is_anchored(density, cell):
            return Repeated(density, cell, momentum)
        if mps_densities.is_long(density):
            factors = phases(-momentum, range(-(-length_of(density) // cell)))
            constant = mps_densities.trace_of(density) * same_angle(momentum, 0)
            density = mps_densities.anchored_sum(density, cell, factors) + constant
            return Repeated(density, cell, momentum)
    strings, values = expand(as_sum("density", density), kind := spelled_kind(density))
    moved, factors = anchored(strings, cell, momentum)
    values = values * factors * ((strings.weights > 0) | same_angle(momentum, 0))
    return Repeated(from_strings(moved, values, kind), cell, momentum)


def density_of(op: AnyOperator | Repeated) -> AnyOperator:
    return op.density if isinstance(op, Repeated) else op


def check_cell(cell: int, kind: Site) -> None:
    if cell % kind.period:
        raise InputError(f"cell={cell} must be a multiple of the {kind.period} sites of the kind.")


def _is_even(density: AnyOperator) -> bool:
    if isinstance(density, OperatorMPS):
        return mps_densities.is_even(density)
    return not (kind := site_of(density)).parities(expand(density, kind)[0]).any()


def _reach(density: AnyOperator) -> int:
    return extent(density) if isinstance(density, Operator) else length_of(density)


def listed(op: AnyOperator) -> Operator:
    """As a sum of strings, without those that are an MPS's rounding error."""
    return op if isinstance(op, Operator) else op.to_operator(NEGLIGIBLE * op.norm())


def listed_density(op: Repeated) -> Operator:
    return as_sum("density", op.density)


def traceless_density(op: Repeated) -> AnyOperator:
    if isinstance(density := op.density, OperatorMPS):
        constant = mps_densities.trace_of(density)
        return density - constant if constant else density
    strings, values = expand(density, kind := hermitian_kind(density))
    if site_of(density).ladder:  # n0 n1 holds a term on site 1 alone, which is not anchored yet
        strings, factors = anchored(strings, op.cell, op.momentum)
        values = values * factors
    return from_strings(strings, values * (strings.weights > 0), kind)


def span_of(op: Repeated) -> int:
    density = listed_density(op)
    return int(spans(expand(density, site_of(density))[0]).max(initial=1))


def copies(op: Repeated, cells: range, ring: int | None = None) -> Operator:
    """The density in each of some cells, with its phase."""
    density = listed_density(op)
    strings, values = expand(density, kind := site_of(density))
    limits.FACTORS.check(
        len(cells) * len(strings.sites), what="Repeating the density", way_out="Use fewer sites."
    )
    steps, rows = np.divmod(np.arange(len(cells) * len(strings)), max(len(strings), 1))
    steps, words = steps + cells.start, strings.take(rows)

    def move(factors: Strings) -> Array:
        sites = factors.sites + op.cell * steps[factors.rows]
        return sites % ring if ring else sites

    values = values[rows] * phases(op.momentum, steps)
    return from_strings(*algebra_of(kind).placed(words, values, move), kind)


def _cells(op: Repeated, cells: range) -> AnyOperator:
    """`copies`, in the form of the density."""
    if isinstance(op.density, Operator):
        return copies(op, cells)
    shifts = (op.cell * j for j in cells)
    return mps_densities.shifted_sum(op.density, shifts, phases(op.momentum, cells))


def in_cell(op: Repeated, cell: int) -> Repeated:
    """The same operator, repeated by a multiple of its own cell."""
    op._require_chain()
    if cell == op.cell:
        return op
    summed = _cells if mps_densities.is_long(op.density) else copies
    return Repeated(summed(op, range(cell // op.cell)), cell, op.momentum * (cell // op.cell))


def in_smallest_cell(op: Repeated) -> Repeated:
    """An operator of momentum 0, by the fewest sites after which it repeats to rounding."""
    strings, values = expand(density := listed_density(op), kind := site_of(density))
    firsts = np.append(strings.sites, 0)[strings.offsets[:-1]]
    for cell in (c for c in range(kind.period, op.cell, kind.period) if op.cell % c == 0):
        shares = np.where(strings.weights > 0, firsts < cell, cell / op.cell)
        own = Repeated(from_strings(strings, values * shares, kind), cell, 0.0)
        if (own - op).norm() <= _ROUNDING * op.norm():
            return own
    return op


def both_repeated(a: object, b: object) -> tuple[Repeated, Repeated]:
    """Two checked arguments, in their common cell."""
    if not (isinstance(a, Repeated) and isinstance(b, Repeated)):
        raise InputError(
            "One operator is repeated along the infinite chain and the other is not. Pass "
            "repeated(density) for both, or on_ring(n)."
        )
    return a._common(b)
