"""Where to search: real combinations of Hermitian strings, with restrictions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from mposhc.errors import InputError, LimitError
from mposhc.foreign.recognition import operators_in
from mposhc.lattices.lattice import Lattice, check_lattice
from mposhc.networks.automaton import exact_size
from mposhc.networks.mps import real_components
from mposhc.operators.operator import (
    Operator,
    as_sum,
    expand,
    extent,
    hermitian_kind,
)
from mposhc.operators.repeated import check_cell, is_real_angle
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian
from mposhc.sites.catalogue import PAULI, as_kind
from mposhc.spaces import infinite
from mposhc.spaces.basis import Basis
from mposhc.spaces.closure import check_closed
from mposhc.spaces.counting import count_strings
from mposhc.spaces.description import Description
from mposhc.spaces.fitting import check_operator_fits, in_cell_of
from mposhc.spaces.listing import chain_site_sets, strings_on
from mposhc.spaces.orbits import symmetrized_basis
from mposhc.spaces.orthogonal import basis_outside, excluded_states, rank_within
from mposhc.spaces.rings import RingBasis, ring_basis
from mposhc.spaces.spans import span_basis
from mposhc.spaces.supports import (
    Families,
    count_subsets,
    families_of,
    list_subsets,
    maximal_supports,
)
from mposhc.spaces.words import count_words, space_automaton
from mposhc.support import limits
from mposhc.support.arguments import as_tuple, choice, finite, flag, integer, integers, real
from mposhc.symmetries.symmetry import Symmetry, checked_symmetries

# Up to so many strings, a ring's orbits are as quick to list in full.
LISTED_ORBITS = 20_000


@dataclass(frozen=True, init=False, repr=False)
class Space(Description):
    """Real combinations of Hermitian strings on `n` sites.

    `None` means no restriction.

    Args:
        n: The number of sites.
        kind: "pauli" or "majorana" strings, a site from `mposhc.sites`, or a list of sites that
            repeats along the chain.
        weights: The allowed numbers of non-identity sites.
        span: A string fits in this many adjacent sites.
        periodic: Whether `span` is measured round a ring.
        sites: The only sites that a string may touch.
        parity: "even" or "odd": strings commute or anticommute with the product of all Z, or
            with the parity of the fermions.
        identity: Add the identity, whatever `weights` and `span` say, unless `parity` is "odd".

    `on`, `spanned_by`, `infinite`, `symmetrized` and `orthogonal_to` give spaces of other types,
    which are all a `Space`. More attributes are None or empty on a chain. `supports` is set by
    `on`: a string lies within one of these sets of sites. `operators` is set by `spanned_by`,
    `cell` and `momentum` by `infinite`, `generators` by `symmetrized`, and `excluded` by
    `orthogonal_to`.

    >>> Space(4, span=2).dimension
    39
    >>> Space(4, span=2, periodic=True, weights=[2])
    Space(4, weights=(2,), span=2, periodic=True)
    """

    def __init__(
        self,
        n: int,
        *,
        kind: Any = "pauli",
        weights: Iterable[int] | int | None = None,
        span: int | None = None,
        periodic: bool = False,
        sites: Iterable[int] | None = None,
        parity: str | None = None,
        identity: bool = False,
    ) -> None:
        self.__dict__.update(
            n=integer("n", n, minimum=1),
            site=as_kind(kind),
            weights=None if weights is None else _sorted_set("weights", weights),
            span=None if span is None else integer("span", span, minimum=1),
            periodic=flag("periodic", periodic),
            sites=None if sites is None else _sorted_set("sites", sites),
            parity=choice("parity", parity, ("even", "odd", None)),
            identity=flag("identity", identity),
            supports=None,
            operators=(),
            generators=(),
            cell=None,
            momentum=0.0,
            excluded=(),
        )
        if self.parity and not self.site.has_parity:
            raise InputError(
                f"parity is for fermions and two-state sites, not {self.site}. Remove it, or use "
                "symmetrized with Symmetry.onsite."
            )
        if self.sites and self.sites[-1] >= self.n:
            raise InputError(
                f"sites holds {self.sites[-1]}, outside the space's sites 0 to {self.n - 1}. "
                "Remove it, or raise n."
            )
        if self.weights and self.weights[0] == 0 and not self.identity:
            raise InputError(
                f"weights={self.weights} holds 0, the weight of the identity. "
                "Pass identity=True to include it, or remove the 0."
            )
        if self.dimension == 0:
            raise InputError(
                f"{self!r} is empty: no string meets all its restrictions. "
                "Loosen weights, span, sites or parity."
            )

    @classmethod
    def on(
        cls,
        lattice: Lattice,
        *,
        weights: Iterable[int] | int | None,
        radius: float,
        kind: Any = "pauli",
        parity: str | None = None,
    ) -> Space:
        """The strings on a lattice in which every pair of sites is within `radius`.

        On a torus the distance is that to the nearest image, so a small torus also has strings
        that wind round it.

        >>> from mposhc import lattices
        >>> Space.on(lattices.square(8, 8, periodic=True), weights=range(1, 6), radius=2).dimension
        67584
        """
        check_lattice(lattice)
        space = _without_radius(lattice.n_sites, weights, kind, parity)
        radius = real("radius", radius, minimum=0)
        bonds = lattice.bonds(radius=radius) if _heaviest(space) > 1 else []
        pairs = np.array(bonds, np.int64).reshape(-1, 2)
        space = _derived(
            LatticeSpace, space, supports=maximal_supports(space.n, pairs, _heaviest(space))
        )
        if space.dimension == 0:
            raise InputError(
                f"Space.on({lattice!r}, weights={space.weights}, radius={radius:g}) is empty: no "
                f"{min(space.weights or [1])} sites are all within the radius of each other. "
                "Raise radius, or lower weights."
            )
        return space

    @classmethod
    def spanned_by(cls, operators: Iterable[Operator], n: int) -> Space:
        """The real combinations of Hermitian operators, which need not be independent.

        Its kind is "majorana" if no operator is written in Pauli strings.

        >>> from mposhc import pauli
        >>> Space.spanned_by([pauli("X0"), pauli("X0 + Z1"), pauli("Z1")], 2).dimension
        2
        """
        given = operators_in("operators", operators, n := integer("n", n, minimum=1), None)
        given = tuple(as_sum(f"operators[{i}]", op) for i, op in enumerate(given))
        identity = [_check_member(f"operators[{i}]", op, n) for i, op in enumerate(given)]
        if not any(given):
            raise InputError("operators holds no non-zero operator. Pass at least one.")
        kind = hermitian_kind(*(op for op in given if op))
        return _derived(SpannedSpace, Space(n, kind=kind, identity=any(identity)), operators=given)

    @classmethod
    def infinite(
        cls,
        span: int,
        *,
        cell: int = 1,
        momentum: float = 0.0,
        kind: Any = "pauli",
        parity: str | None = None,
    ) -> Space:
        """The sums Σ_j e^{ikj} T^{j·cell}(density) of traceless strings that fit in `span` sites.

        Its constraints and its results are `repeated` operators, and energies are per cell. With a
        momentum other than 0 and π the densities are complex. Of fermions it holds only the even
        strings. Its `n` is the number of sites that a density may reach.

        >>> Space.infinite(2).dimension
        12
        """
        span, cell = integer("span", span, minimum=1), integer("cell", cell, minimum=1)
        limits.DENSITY_SITES.check(span + cell - 1)
        check_cell(cell, site := as_kind(kind))
        if site.graded and parity == "odd":
            raise InputError(
                'parity="odd" cannot go with an infinite chain of fermions, whose odd terms do not '
                "commute however far apart they are. Use a finite Space."
            )
        window = Space(
            span + cell - 1,
            kind=site,
            span=span,
            parity="even" if site.graded and parity is None else parity,
        )
        return _derived(InfiniteSpace, window, cell=cell, momentum=finite("momentum", momentum))

    def symmetrized(self, generators: Iterable[Symmetry] | Symmetry) -> Space:
        """The subspace that the generators leave unchanged. It may have dimension 0.

        Each generator must map the unsymmetrized space to itself.

        >>> ring = Space(6, span=2, periodic=True)
        >>> ring.symmetrized([Symmetry.translation(6), Symmetry.reflection(6)]).dimension
        9
        """
        added = checked_symmetries(
            "generators", generators, None if self.cell else self.n, self.site
        )
        if not added:
            return self
        if self.cell:
            for index, generator in enumerate(added):
                infinite.check_restriction(f"generators[{index}]", generator, self)
            return _derived(InfiniteSpace, self, generators=self.generators + added)
        space = _derived(SymmetrizedSpace, self, generators=self.generators + added)
        space.__dict__["_parent"] = self.unsymmetrized()
        try:
            space.dimension  # noqa: B018  (finds a generator that leads out of the space)
        except LimitError:  # too large to list, which does not stop DMRG
            check_closed(space)
        return space

    def orthogonal_to(self, operators: Any) -> Space:
        """The subspace that is orthogonal to some operators, which need not lie in the space.

        A Hermitian unknown is orthogonal to both Hermitian parts of each. An infinite space takes
        repeated operators. A part in the space of under 1e-6 of an operator's norm does not count.

        >>> from mposhc import pauli
        >>> Space(2).orthogonal_to([pauli("Z0 + Z1"), pauli("X0 + 1j Y0")]).dimension
        12
        """
        given = list(operators_in("operators", operators, self.n, self.site))
        for index, op in enumerate(given):
            check_operator_fits(
                name := f"operators[{index}]", op, None if self.cell else self.n, self.site
            )
            given[index] = in_cell_of(name, op, self) if self.cell else op
        if not given:
            return self
        space = _derived(OrthogonalSpace, self, excluded=(*self.excluded, *given))
        space.__dict__["_parent"] = whole_of(self)
        return space

    def unsymmetrized(self) -> Space:
        """The space that `symmetrized` started from.

        >>> Space(2).symmetrized(Symmetry.reflection(2)).unsymmetrized()
        Space(2)
        """
        return self

    @cached_property
    def dimension(self) -> int:
        """The number of independent operators.

        Strings are counted without listing them. A symmetrized space has to be listed, and raises
        LimitError if it is too large for that.

        >>> Space(100, identity=True).dimension == 4**100
        True
        """
        return self._count()

    def _count(self) -> int:
        if self.site.members:
            return count_words(self)
        strings = count_strings(
            self.n,
            self.sites,
            self.weights,
            self.span,
            self.periodic,
            self.parity,
            len(self.site) - 1,
        )
        return strings + int(self.identity and self.parity != "odd")

    def _basis(self) -> Basis:
        limits.EXACT_STRINGS.check(self.dimension, space=self, reach="span")
        return Basis(strings_on(chain_site_sets(self), self))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        parts = [str(self.n), *_kind_of(self)]
        for name in ("weights", "span", "periodic", "sites", "parity", "identity"):
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) > 4 and value[-1] - value[0] < len(value):
                value = range(value[0], value[-1] + 1)
            if value is not None and value is not False:
                parts.append(f"{name}={value!r}")
        if self.supports is not None:
            parts.append(f"supports={_counted(self.supports, 'set')}")
        return f"Space({', '.join(parts)})"


class LatticeSpace(Space):
    """The strings that lie within one of the `supports`."""

    @cached_property
    def _families(self) -> Families:
        return families_of(self.supports or (), _heaviest(self))

    @property
    def _sizes(self) -> list[int]:
        longest = max(map(len, self.supports or ()), default=0)
        return [weight for weight in self.weights or range(1, longest + 1) if weight <= longest]

    def _count(self) -> int:
        if self.site.members:
            return count_words(self)
        # The even strings on w sites outnumber the odd ones by (-1)^w.
        excess = {None: 0, "even": 1, "odd": -1}[self.parity]
        return sum(
            sets * ((len(self.site) - 1) ** w + excess * (-1) ** w) // (2 if excess else 1)
            for w, sets in count_subsets(self._families, self._sizes).items()
        )

    def _basis(self) -> Basis:
        limits.EXACT_STRINGS.check(self.dimension, space=self, reach="radius")
        site_sets = (list_subsets(self._families, size) for size in self._sizes)
        return Basis(strings_on(site_sets, self))


class InfiniteSpace(Space):
    """The anchored densities on its `n` sites, that the `generators` leave unchanged."""

    def unsymmetrized(self) -> Space:
        return _derived(InfiniteSpace, self, generators=())

    def _count(self) -> int:
        words, others = infinite.words(self, [(generator, 1) for generator in self.generators])
        return len(infinite.basis_on(self, words, others)) if others else exact_size(words)

    def _basis(self) -> Basis:
        return infinite.basis_on(self, *infinite.words(self, [(g, 1) for g in self.generators]))

    def __repr__(self) -> str:
        parts = [str(self.span), *[f"cell={self.cell}"] * (self.cell != 1)]
        parts += [f"momentum={self.momentum!r}"] * bool(self.momentum) + _kind_of(self)
        parts += [f"parity={self.parity!r}"] * bool(self.parity)
        symmetrized = f".symmetrized({_counted(self.generators, 'generator')})"
        return f"Space.infinite({', '.join(parts)}){symmetrized * bool(self.generators)}"


class ListedSpace(Space, ABC):
    """A space that is known only by a list of its operators, and not by rules on strings."""

    @cached_property
    def _listed(self) -> Basis:
        return self._list()

    @abstractmethod
    def _list(self) -> Basis: ...

    def _count(self) -> int:
        return len(self._listed)

    def _basis(self) -> Basis:
        return self._listed


class SpannedSpace(ListedSpace):
    """The real combinations of the `operators`."""

    def _list(self) -> Basis:
        return span_basis(self.operators, self.site)

    def __repr__(self) -> str:
        return f"Space.spanned_by({_counted(self.operators, 'operator')}, {self.n})"


class SymmetrizedSpace(ListedSpace):
    """The part of another space that the `generators` leave unchanged."""

    _parent: Space

    def unsymmetrized(self) -> Space:
        return self._parent

    @cached_property
    def _on_a_ring(self) -> RingBasis | None:
        parent = self._parent
        if parent.dimension <= LISTED_ORBITS:
            return None

        def on_first_sites(count: int) -> Strings:
            window = _derived(Space, parent, sites=tuple(range(count)))
            limits.STRINGS_TO_SYMMETRIZE.check(window.dimension, space=window)
            return basis_of(window).strings

        with suppress(LimitError):
            return ring_basis(self, on_first_sites)
        return None

    def _count(self) -> int:
        return len(self._listed if self._on_a_ring is None else self._on_a_ring)

    def _list(self) -> Basis:
        limits.STRINGS_TO_SYMMETRIZE.check(self._parent.dimension, space=self._parent)
        return symmetrized_basis(basis_of(self._parent), self.generators, self.site)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_parent": self._parent}

    def __repr__(self) -> str:
        return f"{self._parent!r}.symmetrized({_counted(self.generators, 'generator')})"


class OrthogonalSpace(Space):
    """The part of another space that is orthogonal to the `excluded` operators."""

    _parent: Space

    def symmetrized(self, generators: Iterable[Symmetry] | Symmetry) -> Space:
        return self._parent.symmetrized(generators).orthogonal_to(self.excluded)

    def unsymmetrized(self) -> Space:
        return self._parent.unsymmetrized().orthogonal_to(self.excluded)

    def _count(self) -> int:
        parent, states = self._parent, excluded_states(self)
        if (
            parent.generators
            or parent.operators
            or parent.dimension <= LISTED_ORBITS
            or parent.supports
        ):
            return len(self._basis())
        words = (
            infinite.words(parent, [])[0] if self.cell else space_automaton(parent, range(self.n))
        )
        if is_real_angle(self.momentum):
            states = [part for state in states for part in real_components(state)]
        return parent.dimension - rank_within(words, states)

    def _basis(self) -> Basis:
        return basis_outside(self, basis_of(self._parent), not is_real_angle(self.momentum))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_parent": self._parent}

    def __repr__(self) -> str:
        return f"{self._parent!r}.orthogonal_to({_counted(self.excluded, 'operator')})"


def whole_of(space: Space) -> Space:
    """The space that `orthogonal_to` started from."""
    return space._parent if isinstance(space, OrthogonalSpace) else space


def most_operators(space: Space) -> int:
    """The dimension, or a bound on it where that would take a list, or depend on the unknown."""
    return whole_of(space.unsymmetrized() if space.cell else space).dimension


def _kind_of(space: Space) -> list[str]:
    return [f"kind={space.site if space.site.tabled else repr(space.kind)}"] * (space.site != PAULI)


def basis_of(space: Space, over_c: bool = False) -> Basis:
    """An orthonormal basis of a space, over strings in canonical order."""
    return basis_outside(space, whole_of(space)._basis(), True) if over_c else space._basis()


def ring_basis_of(space: Space) -> RingBasis | None:
    """A basis with one string to an orbit, if the space is large and invariant round a ring."""
    return space._on_a_ring if isinstance(space, SymmetrizedSpace) else None


def space_within(
    n: int,
    supports: Iterable[Iterable[int]],
    *,
    weights: Iterable[int] | None = None,
    kind: Any = "pauli",
    parity: str | None = None,
) -> Space:
    """The strings that lie within one of the supports: a space of `Space.on`, from its fields."""
    space = _without_radius(n, weights, kind, parity)
    sets = tuple(_sorted_set("supports", support) for support in as_tuple(supports))
    if not sets or not all(sites and sites[-1] < space.n for sites in sets):
        raise InputError(f"supports must be non-empty sets of the sites 0 to {space.n - 1}.")
    space = _derived(LatticeSpace, space, supports=sets)
    if space.dimension == 0:
        raise InputError(f"{space!r} is empty. Lower weights, or give larger supports.")
    return space


def _without_radius(n: int, weights: Any, kind: Any, parity: str | None) -> Space:
    if weights is not None and 0 in (weights := _sorted_set("weights", weights)):
        raise InputError(
            f"weights={weights} holds 0, but a space on a lattice has no identity. Remove the 0."
        )
    return Space(n, kind=kind, weights=weights, parity=parity)


def _derived(space_type: type[Space], space: Space, **changes: Any) -> Space:
    derived = object.__new__(space_type)
    derived.__dict__.update(Space.__getstate__(space), **changes)
    return derived


def _heaviest(space: Space) -> int:
    return space.weights[-1] if space.weights else space.n


def _check_member(name: str, op: Any, n: int) -> bool:
    """Refuse an operator that cannot span a space, and say whether it has a trace."""
    if extent(op) > n:
        raise InputError(
            f"{name} acts on site {extent(op) - 1}, outside the sites 0 to {n - 1}. "
            f"Use n of at least {extent(op)}."
        )
    strings, values = expand(op, hermitian_kind(op))
    if not is_hermitian(values):
        raise InputError(
            f"{name} is not Hermitian. Pass op + op.dagger() and 1j * (op - op.dagger()) instead."
        )
    return bool((strings.weights == 0).any())


def _counted(items: tuple[Any, ...], noun: str) -> str:
    return f"<{len(items)} {noun}{'s' * (len(items) != 1)}>"


def _sorted_set(name: str, values: Iterable[int] | int) -> tuple[int, ...]:
    if name == "weights" and not isinstance(values, Iterable):
        values = [values]
    return tuple(sorted(set(integers(name, values, minimum=0))))
