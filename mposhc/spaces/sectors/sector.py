"""All the restrictions of a space, as one intersection that is the same in any order."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mposhc.geometry.interface import Action, Geometry
from mposhc.networks.automaton import Automaton, with_charge
from mposhc.spaces.basis import Basis
from mposhc.spaces.sectors.charge_basis import ChargedLetters
from mposhc.spaces.sectors.invariant_part import UNCHANGED, invariant_part
from mposhc.spaces.sectors.restrictions import Conserving, Restriction
from mposhc.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Sector:
    """The operators that meet some restrictions. `has_parity` if all are even, or all odd.

    An automaton can hold those that are rules on single strings. A list can hold all.
    """

    geometry: Geometry
    restrictions: tuple[Restriction, ...] = ()
    has_parity: bool = False

    def narrowed(self, more: Iterable[Restriction]) -> Sector:
        more = tuple(more)
        return replace(self, restrictions=self.restrictions + more) if more else self

    @cached_property
    def _commuting_charges(self) -> list[Conserving]:
        """As many as commute with one another."""
        site, chosen = self.geometry.site.matrices, list[Conserving]()
        tables = np.array(site.product_tables).imag
        members = np.arange(self.geometry.period) % site.period

        def commute(a: Conserving, b: Conserving) -> bool:
            rows = np.unique(np.column_stack([members, a.coefficients, b.coefficients]), axis=0)
            pairs = ((tables[int(row[0])], *np.split(row[1:], 2)) for row in rows)
            return all(np.abs(np.tensordot(p, t, 1) @ q).max() < UNCHANGED for t, p, q in pairs)

        for each in self.restrictions:
            if isinstance(each, Conserving) and all(commute(each, other) for other in chosen):
                chosen.append(each)
        return chosen

    @cached_property
    def letters(self) -> ChargedLetters | None:
        """Those in which the commuting charges are one rule. None if they would mix parities.

        A string is neutral under a generic sum of charges only if it is under each.
        """
        if not (charges := self._commuting_charges) or self.geometry.site.in_fermion_form:
            return None
        site, period = self.geometry.site.matrices, self.geometry.period
        weights = np.append(1, np.random.default_rng(0).uniform(0.5, 1, len(charges) - 1))
        letters = ChargedLetters(np.tensordot(weights, [c.coefficients for c in charges], 1), site)
        return letters if not self.has_parity or letters.keeps(site.odd_letters(period)) else None

    def _rules(self, restriction: Restriction, charged: bool) -> list[tuple[Array, int]] | None:
        rules = restriction.signs(self.geometry)
        if rules and charged and self.letters:
            return rules if all(self.letters.keeps(signs < 0) for signs, _ in rules) else None
        return rules

    def beyond_rules(self, charged: bool = False) -> list[Restriction]:
        """The restrictions that are no rules on strings, of the `charged` letters or the plain."""
        met = self._commuting_charges if charged and self.letters else []
        return [r for r in self.restrictions if r not in met and not self._rules(r, charged)]

    def with_signs(self, strings: Automaton, charged: bool = False) -> tuple[Automaton, Sector]:
        """The strings whose letters have the right signs, and the sector that is still to meet."""
        others = []
        for restriction in self.restrictions:
            if not (rules := self._rules(restriction, charged)):
                others.append(restriction)
            for signs, product in rules or ():
                strings = with_charge(strings, signs < 0, product < 0)
        return strings, replace(self, restrictions=tuple(others))

    def with_half_turns(self, strings: Automaton) -> Automaton:
        """Without the strings that a charge's rotation by π negates, which no member holds."""
        for each in self.restrictions:
            if isinstance(each, Conserving):
                letters = ChargedLetters(each.coefficients, self.geometry.site.matrices)
                if (signs := letters.half_turn(len(strings.transitions))) is not None:
                    strings = with_charge(strings, signs < 0, 0)
        return strings

    def among(self, strings: Automaton, charged: bool = False) -> Automaton:
        """The strings that obey all the rules."""
        strings = self.with_signs(strings, charged)[0]
        if charged and self.letters:
            return self.letters.neutral(strings)
        return self.with_half_turns(strings)

    def basis(self, whole: Basis, closed: bool = True) -> Basis:
        """Its part of a listed space, which is `closed` if it has every string of its supports."""
        geometry, basis, restrictions = self.geometry, whole, self.restrictions
        if not restrictions or not len(whole):
            return whole
        if closed and whole.isometry is None and self.letters:
            basis = self.letters.basis(whole.strings, geometry)
            restrictions = tuple(r for r in restrictions if r not in self._commuting_charges)

        def action(restriction: Restriction) -> Action:
            own = restriction.action(geometry, whole.strings).within(whole.isometry)
            if closed:
                restriction.check_closed(geometry, whole, own)
            return own if basis is whole else own.within(basis.isometry)

        if not restrictions or not len(basis):
            return basis
        return basis.combined(invariant_part(map(action, restrictions), len(basis)))
