"""Where to search: real combinations of Hermitian strings, with restrictions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from mposhc.errors import InputError, LimitError
from mposhc.foreign.recognition import operators_in
from mposhc.lattices.lattice import Lattice, check_lattice
from mposhc.networks.automaton import Automaton, exact_size
from mposhc.networks.mps import real_components
from mposhc.operators.boxes import Box
from mposhc.operators.lattice_sums import checked_momentum
from mposhc.operators.operator import (
    as_sum,
    expand,
    extent,
    hermitian_kind,
)
from mposhc.operators.repeated import (
    Repeated,
    angle_text,
    both_repeated,
    check_cell,
    listed_density,
    same_angle,
    span_of,
    traceless_density,
)
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian
from mposhc.sites.catalogue import PAULI
from mposhc.sites.kinds import as_kind
from mposhc.sites.site import Site
from mposhc.spaces.automata import (
    count_by_automaton,
    density_automaton,
    listed_strings,
    space_automaton,
)
from mposhc.spaces.basis import Basis
from mposhc.spaces.counting import count_strings
from mposhc.spaces.description import Description
from mposhc.spaces.in_boxes import anchored_site_sets, count_in_box
from mposhc.spaces.listing import chain_site_sets, strings_on
from mposhc.spaces.sectors.closure import check_closed
from mposhc.spaces.sectors.orthogonal import basis_outside, excluded_states, rank_within
from mposhc.spaces.sectors.restrictions import Symmetric, hermitian_charges
from mposhc.spaces.sectors.rings import RingBasis, ring_basis
from mposhc.spaces.sectors.sector import Sector
from mposhc.spaces.spans import span_basis
from mposhc.spaces.supports import (
    Families,
    count_subsets,
    families_of,
    list_subsets,
    maximal_supports,
)
from mposhc.support import limits
from mposhc.support.arguments import as_tuple, choice, finite, flag, integer, integers, real
from mposhc.support.clock import Check, unchecked
from mposhc.symmetries.symmetry import Symmetry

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

    `on`, `spanned_by`, `infinite`, `symmetrized`, `conserving` and `orthogonal_to` give spaces of
    other types, which are all a `Space`. The last three restrict a space, and their order does not
    matter. More attributes are None or empty on a chain. `supports` is set by `on`: a string lies
    within one of these sets of sites. `operators` is set by `spanned_by`, `cell`, `momentum` and
    `box` by `infinite`, `generators` by `symmetrized`, `charges` by `conserving`, and `excluded` by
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
            charges=(),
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
    def spanned_by(cls, operators: Iterable[Any], n: int | None = None) -> Space:
        """The real combinations of Hermitian operators, which need not be independent.

        Its kind is "majorana" if no operator is written in Pauli strings. Repeated operators take
        no `n`, and span a space of the infinite chain. They share one momentum, and if that is
        not 0 or π, their combinations are complex.

        >>> from mposhc import pauli
        >>> Space.spanned_by([pauli("X0"), pauli("X0 + Z1"), pauli("Z1")], 2).dimension
        2
        """
        if n is None:
            return _spanned_by_densities(as_tuple(operators))
        given = operators_in("operators", operators, n := integer("n", n, minimum=1), None)
        if any(isinstance(op, Repeated) for op in given):
            raise InputError("Repeated operators span a space of the infinite chain. Leave out n.")
        given = tuple(as_sum(f"operators[{i}]", op) for i, op in enumerate(given))
        identity = [_check_member(f"operators[{i}]", op, n) for i, op in enumerate(given)]
        if not any(given):
            raise InputError("operators holds no non-zero operator. Pass at least one.")
        kind = hermitian_kind(*(op for op in given if op))
        return _derived(SpannedSpace, Space(n, kind=kind, identity=any(identity)), operators=given)

    @classmethod
    def infinite(
        cls,
        span: int | Sequence[int],
        *,
        cell: int = 1,
        momentum: float | Sequence[float] = 0.0,
        kind: Any = "pauli",
        parity: str | None = None,
        weights: Iterable[int] | int | None = None,
    ) -> Space:
        """The sums Σ_j e^{ikj} T^{j·cell}(density) of traceless strings that fit in `span` sites.

        Its constraints and its results are `repeated` operators, and energies are per cell. With a
        momentum other than 0 and π the densities are complex. Of fermions it holds only the even
        strings. Its `n` is the number of sites that a density may reach.

        With a `span` of (a, b) or (a, b, c), the sums run over a lattice with `cell` orbitals, and
        each string fits in a box of so many cells. `momentum` then has an entry for each axis, and
        `weights` may limit the number of sites in a string.

        >>> Space.infinite(2).dimension, Space.infinite((2, 2)).dimension
        (12, 228)
        """
        sides = tuple(integer("span", side, minimum=1) for side in as_tuple(span))
        cell = integer("cell", cell, minimum=1)
        check_cell(cell, site := as_kind(kind))
        if site.graded and parity == "odd":
            raise InputError(
                'parity="odd" cannot go with an infinite chain of fermions, whose odd terms do not '
                "commute however far apart they are. Use a finite Space."
            )
        parity = "even" if site.graded and parity is None else parity
        if len(sides) != 1:
            return _in_a_box(Box(sides, cell), momentum, weights, site, parity)
        if weights is not None:
            raise InputError(
                f"weights needs a box. For a chain, use the span ({sides[0]}, 1), and factors "
                "such as X(1,0)."
            )
        limits.DENSITY_SITES.check(sides[0] + cell - 1)
        window = Space(sides[0] + cell - 1, kind=site, span=sides[0], parity=parity)
        return _derived(InfiniteSpace, window, cell=cell, momentum=finite("momentum", momentum))

    def symmetrized(self, generators: Iterable[Symmetry] | Symmetry) -> Space:
        """The subspace that the generators leave unchanged. It may have dimension 0.

        On a finite chain, each generator must map the unrestricted space to itself.

        >>> ring = Space(6, span=2, periodic=True)
        >>> ring.symmetrized([Symmetry.translation(6), Symmetry.reflection(6)]).dimension
        9
        """
        for index, generator in enumerate(added := as_tuple(generators)):
            self.geometry.check_symmetry(f"generators[{index}]", generator)
        if not added:
            return self
        space = _restricted(whole_of(self), generators=self.generators + added)
        if not self.geometry.per_cell:
            try:
                space.dimension  # noqa: B018  (finds a generator that leads out of the space)
            except LimitError:  # too large to list, which does not stop DMRG
                check_closed(space)
        return _restricted(space, charges=self.charges, excluded=self.excluded)

    def conserving(self, charges: Any) -> Space:
        """The subspace that commutes with each of some sums of one-site terms.

        Total Z gives a U(1) sector, and the three total spins an SU(2) one. A charge that is not
        Hermitian counts as its two Hermitian parts. An infinite space takes repeated operators.

        >>> from mposhc import repeated
        >>> Space.infinite(2).conserving(repeated("Z0")).dimension
        4
        """
        given = self._fitted("charges", charges)
        for index, charge in enumerate(given):
            hermitian_charges(f"charges[{index}]", charge, self.geometry)
        return _restricted(self, charges=self.charges + given)

    def orthogonal_to(self, operators: Any) -> Space:
        """The subspace that is orthogonal to some operators, which need not lie in the space.

        A Hermitian unknown is orthogonal to both Hermitian parts of each. An infinite space takes
        repeated operators. A part in the space of under 1e-6 of an operator's norm does not count.

        >>> from mposhc import pauli
        >>> Space(2).orthogonal_to([pauli("Z0 + Z1"), pauli("X0 + 1j Y0")]).dimension
        12
        """
        return _restricted(self, excluded=self.excluded + self._fitted("operators", operators))

    def _fitted(self, name: str, operators: Any) -> tuple[Any, ...]:
        given = enumerate(operators_in(name, operators, self.n, self.site))
        return tuple(self.geometry.fitted(f"{name}[{index}]", op) for index, op in given)

    def unsymmetrized(self) -> Space:
        """The space that `symmetrized` started from.

        >>> Space(2).symmetrized(Symmetry.reflection(2)).unsymmetrized()
        Space(2)
        """
        return _restricted(self, generators=())

    @cached_property
    def sector(self) -> Sector:
        symmetries = (Symmetric(g, index=index) for index, g in enumerate(self.generators))
        charges = (part for q in self.charges for part in hermitian_charges("", q, self.geometry))
        return Sector(self.geometry, (*symmetries, *charges), bool(self.parity))

    @cached_property
    def dimension(self) -> int:
        """The number of independent operators.

        Strings are counted without listing them. So are those that keep to charges which commute,
        and to symmetries that only change signs. Any other restricted space has to be listed, and
        raises LimitError if it is too large for that.

        >>> Space(100, identity=True).dimension == 4**100
        True
        """
        return self._count()

    def _count(self) -> int:
        if self.site.members or (self.parity and self.site.in_fermion_form):
            return count_by_automaton(self)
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

    def _list(self) -> Basis:
        """Of the unrestricted space."""
        limits.EXACT_STRINGS.check(self.dimension, space=self, reach="span")
        return Basis(strings_on(chain_site_sets(self), self))

    def _list_within(self, sector: Sector) -> Basis:
        if any(isinstance(each, Symmetric) for each in sector.restrictions):
            limits.STRINGS_TO_SYMMETRIZE.check(self.dimension, space=self)
        return sector.basis(self._list())

    def _automaton(
        self, position: Sequence[int], ring: bool, reach: int | None, check: Check
    ) -> Automaton:
        return space_automaton(self, position, ring, reach, check)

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
        if self.site.members or (self.parity and self.site.in_fermion_form):
            return count_by_automaton(self)
        # The even strings on w sites outnumber the odd ones by (-1)^w.
        excess = {None: 0, "even": 1, "odd": -1}[self.parity]
        return sum(
            sets * ((len(self.site) - 1) ** w + excess * (-1) ** w) // (2 if excess else 1)
            for w, sets in count_subsets(self._families, self._sizes).items()
        )

    def _list(self) -> Basis:
        limits.EXACT_STRINGS.check(self.dimension, space=self, reach="radius")
        site_sets = (list_subsets(self._families, size) for size in self._sizes)
        return Basis(strings_on(site_sets, self))


class InfiniteSpace(Space):
    """The anchored densities on its `n` sites."""

    def _count(self) -> int:
        return exact_size(density_automaton(self))

    def _list_within(self, sector: Sector) -> Basis:
        """Strings of the wrong sign are never listed."""
        strings, rest = sector.with_signs(density_automaton(self), charged=True)
        return rest.basis(Basis(listed_strings(self, strings)))

    def _automaton(
        self, position: Sequence[int], ring: bool, reach: int | None, check: Check
    ) -> Automaton:
        return density_automaton(self, reach)

    def __repr__(self) -> str:
        parts = [str(self.span), *[f"cell={self.cell}"] * (self.cell != 1)]
        parts += [f"momentum={self.momentum!r}"] * bool(self.momentum) + _kind_of(self)
        parts += [f"parity={self.parity!r}"] * bool(self.parity)
        return f"Space.infinite({', '.join(parts)})"


class BoxSpace(Space):
    """The anchored densities in the `box` of an infinite lattice."""

    def _count(self) -> int:
        return count_in_box(self)

    def _list(self) -> Basis:
        limits.EXACT_STRINGS.check(self.dimension, space=self, reach="the box")
        return Basis(strings_on(anchored_site_sets(self), self))

    def _list_within(self, sector: Sector) -> Basis:
        """Letters of definite charge would hide where the Jordan-Wigner tails of fermions end."""
        basis = sector.basis(self._list())
        return replace(basis, sparser=None) if self.site.graded else basis

    def __repr__(self) -> str:
        parts = [str(self.box), *[f"cell={self.cell}"] * (self.cell != 1)]
        parts += [f"momentum={self.momentum!r}"] * any(self.momentum) + _kind_of(self)
        parts += [
            f"{name}={getattr(self, name)!r}"
            for name in ("parity", "weights")
            if getattr(self, name)
        ]
        return f"Space.infinite({', '.join(parts)})"


def _in_a_box(box: Box, momentum: Any, weights: Any, site: Site, parity: str | None) -> Space:
    if len(box.shape) not in (2, 3):
        raise InputError(f"span must be one, two or three numbers, not {box.shape}.")
    limits.BOX_SITES.check(box.n, shape=box.shape)
    momentum = checked_momentum(momentum, len(box.shape))
    window = _without_radius(box.n, weights, site, parity)
    return _derived(BoxSpace, window, cell=box.cell, momentum=momentum, box=box.shape)


class SpannedSpace(Space):
    """The combinations of the `operators`. It has no rules on strings, and so no automaton."""

    @cached_property
    def _listed(self) -> Basis:
        unknowns: Any = map(self.geometry.unknown, self.operators)
        return span_basis(list(unknowns), self.site, self.geometry.is_complex)

    def _count(self) -> int:
        return len(self._listed)

    def _list(self) -> Basis:
        return self._listed

    def __repr__(self) -> str:
        sites = f", {self.n}" * (not self.geometry.per_cell)
        return f"Space.spanned_by({_counted(self.operators, 'operator')}{sites})"


class RestrictedSpace(Space):
    """The `sector` of a whole space, less what is `excluded`."""

    _whole: Space

    @cached_property
    def _listed(self) -> Basis:
        """Before anything is excluded."""
        return self._whole._list_within(self.sector)

    @cached_property
    def _on_a_ring(self) -> RingBasis | None:
        whole = self._whole
        if type(whole) is not Space or self.charges or whole.dimension <= LISTED_ORBITS:
            return None

        def on_first_sites(count: int) -> Strings:
            window = _derived(Space, whole, sites=tuple(range(count)))
            limits.STRINGS_TO_SYMMETRIZE.check(window.dimension, space=window)
            return basis_of(window).strings

        with suppress(LimitError):
            return ring_basis(self, on_first_sites)
        return None

    def _count(self) -> int:
        whole, sector, over_c = self._whole, self.sector, self.geometry.is_complex
        if (ring := ring_basis_of(self)) is not None:
            return len(ring)
        # A site of an automaton takes as long as a thousand listed strings.
        few = min(max(LISTED_ORBITS, 1000 * self.n), limits.EXACT_STRINGS.most)
        unruled = whole.operators or whole.supports or whole.box or self.site.in_fermion_form
        if unruled or whole.dimension <= few or sector.beyond_rules(True):
            return len(basis_of(self, over_c))
        strings, states = sector.among(automaton_of(self), charged=True), excluded_states(self)
        states = states if over_c else [part for s in states for part in real_components(s)]
        if letters := sector.letters:
            states = [[letters.turn(j).conj().T @ t for j, t in enumerate(s)] for s in states]
        return exact_size(strings) - rank_within(strings, states)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_whole": self._whole}

    def __repr__(self) -> str:
        steps = [
            ("symmetrized", self.generators, "generator"),
            ("conserving", self.charges, "charge"),
            ("orthogonal_to", self.excluded, "operator"),
        ]
        calls = (f".{name}({_counted(items, noun)})" for name, items, noun in steps if items)
        return repr(self._whole) + "".join(calls)


def _restricted(space: Space, **changes: tuple[Any, ...]) -> Space:
    if not (changes := {k: v for k, v in changes.items() if len(v) != len(getattr(space, k))}):
        return space
    new = _derived(RestrictedSpace, space, _whole=whole_of(space), **changes)
    if changes.keys() == {"excluded"}:  # the sector is the same, and need not be listed again
        known = {"sector", "_listed", "_on_a_ring"} & vars(space).keys()
        vars(new).update({name: vars(space)[name] for name in known})
    return new if new.generators or new.charges or new.excluded else whole_of(space)


def whole_of(space: Space) -> Space:
    """The space without its restrictions."""
    return space._whole if isinstance(space, RestrictedSpace) else space


def without_excluded(space: Space) -> Space:
    return _restricted(space, excluded=())


def most_operators(space: Space) -> int:
    """The dimension, or a bound on it where that would take a list, or depend on the unknown."""
    if space.generators and not (space.charges or space.geometry.per_cell):
        with suppress(LimitError):  # `symmetrized` has listed it, if that is possible
            return without_excluded(space).dimension
    return whole_of(space).dimension


def _spanned_by_densities(given: tuple[Any, ...]) -> Space:
    if not given or not all(isinstance(op, Repeated) for op in given):
        raise InputError(
            "operators must be repeated operators, or else n must give the number of sites."
        )
    widest = reduce(lambda a, b: both_repeated(a, b)[0], given)
    given = tuple(both_repeated(replace(op, density=listed_density(op)), widest)[0] for op in given)
    if not (present := [op for op in given if op.norm()]):
        raise InputError("operators holds no operator but constants. Pass at least one.")
    kind, momentum = hermitian_kind(*(op.density for op in present)), present[0].momentum
    span = getattr(widest, "shape", None) or max(map(span_of, present))
    whole = Space.infinite(span, cell=widest.cell, momentum=momentum, kind=kind)
    for index, op in enumerate(given):
        whole.geometry.fitted(name := f"operators[{index}]", op)
        if op.norm() and not same_angle(op.momentum, momentum):
            raise InputError(
                f"{name} has the momentum {angle_text(op.momentum)}, and an earlier one "
                f"{angle_text(momentum)}. A "
                "space has one momentum, so search each by itself."
            )
        if not whole.geometry.is_complex:
            _check_member(name, traceless_density(op), whole.n)
    return _derived(SpannedSpace, whole, operators=tuple(present))


def _kind_of(space: Space) -> list[str]:
    return [f"kind={space.site if space.site.tabled else repr(space.kind)}"] * (space.site != PAULI)


def basis_of(space: Space, over_c: bool = False) -> Basis:
    """An orthonormal basis of a space, over strings in canonical order."""
    over_c = over_c or space.geometry.is_complex
    return basis_outside(space, sector_basis(space, space.sector), over_c)


def sector_basis(space: Space, sector: Sector) -> Basis:
    """Of the space's own sector or a narrower one, before anything is excluded."""
    if isinstance(space, RestrictedSpace) and sector is space.sector:
        return space._listed
    return whole_of(space)._list_within(sector)


def automaton_of(
    space: Space,
    position: Sequence[int] | None = None,
    ring: bool = False,
    reach: int | None = None,
    check: Check = unchecked,
) -> Automaton:
    """The strings of the unrestricted space, with the arguments of `space_automaton`."""
    return whole_of(space)._automaton(position or range(space.n), ring, reach, check)


def ring_basis_of(space: Space) -> RingBasis | None:
    """A basis with one string to an orbit, if the space is large and invariant round a ring."""
    return space._on_a_ring if isinstance(space, RestrictedSpace) and not space.excluded else None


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
