"""The linear conditions that can narrow a space."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Commute
from mposhc.constraints.constraint import Constraint
from mposhc.constraints.invariant import AntiInvariant, Invariant
from mposhc.errors import InputError
from mposhc.geometry.interface import Action, Geometry
from mposhc.operators.operator import expand, from_strings
from mposhc.operators.repeated import listed
from mposhc.operators.strings import Strings
from mposhc.operators.sums import is_hermitian
from mposhc.spaces.basis import Basis
from mposhc.spaces.sectors.invariant_part import leaking, leaves_the_space, spelled
from mposhc.support.arrays import Array
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.symmetry import Symmetry


class Restriction(ABC):
    """Each solver meets it in the cheapest of three ways that it offers."""

    def signs(self, geometry: Geometry) -> list[tuple[Array, int]] | None:
        """As rules on single strings: signs (site, letter), and what their product must be."""
        return None

    @abstractmethod
    def action(self, geometry: Geometry, strings: Strings) -> Action:
        """As a map on listed strings, which must leave an operator unchanged."""

    @abstractmethod
    def constraint(self) -> Constraint:
        """As a term of the energy, which is as good for null operators."""

    def check_closed(self, geometry: Geometry, whole: Basis, action: Action) -> None:
        """Refuse a space that it must map to itself, and does not."""
        return None


@dataclass(frozen=True, eq=False)
class Symmetric(Restriction):
    """g(x) = eigenvalue x. The generator with an `index` must not lead out of a finite space."""

    symmetry: Symmetry
    eigenvalue: int = 1
    index: int | None = None

    def signs(self, geometry: Geometry) -> list[tuple[Array, int]] | None:
        copies = geometry.letter_signs(self.symmetry)
        return copies and [(signs, self.eigenvalue) for signs in copies]  # type: ignore[return-value]

    def action(self, geometry: Geometry, strings: Strings) -> Action:
        inside, outside = geometry.action(self.symmetry, strings)
        return Action(inside if self.eigenvalue > 0 else -1 * inside, outside)  # type: ignore[operator]

    def constraint(self) -> Constraint:
        return (Invariant if self.eigenvalue > 0 else AntiInvariant)(self.symmetry)

    def check_closed(self, geometry: Geometry, whole: Basis, action: Action) -> None:
        if self.index is None or geometry.per_cell:
            return
        for element in np.flatnonzero(leaking(action))[:1]:
            source = whole.in_strings(sp.eye_array(len(whole), format="csc")[:, [element]])
            own = whole.strings.take(source.indices)
            images, matrix = act(self.symmetry, own, geometry.site)
            target = sp.csc_array((matrix @ source.data)[:, None])
            texts = (
                spelled(*pair, geometry.site)
                for pair in [(whole.strings, source), (images, target)]
            )
            raise leaves_the_space(self.index, *texts)


@dataclass(frozen=True, eq=False)
class Conserving(Restriction):
    """[Q, x] = 0 for a Hermitian sum Q of one-site terms, with the `coefficients` (site, letter).

    Those repeat along the chain, and the largest is 1.
    """

    charge: Any
    coefficients: Array

    def action(self, geometry: Geometry, strings: Strings) -> Action:
        ((_, matrix),) = geometry.images(self.constraint(), strings)
        return Action(None, sp.csr_array(matrix.real))

    def constraint(self) -> Constraint:
        return Commute(self.charge)


def hermitian_charges(name: str, charge: Any, geometry: Geometry) -> list[Conserving]:
    """One for each Hermitian part of a fitted operator, unless it is no sum of one-site terms."""
    geometry, site = geometry.around(charge).at_rest(), geometry.site.matrices
    if (unknown := geometry.unknown(charge)) is None:
        raise InputError(f"{name} needs the momentum 0. Write it with a larger cell.")
    strings, values = expand(listed(unknown), site)
    odd = geometry.site.graded & geometry.site.parities(strings)
    for row in np.flatnonzero((strings.weights > 1) | odd)[:1]:
        raise InputError(
            f"{name} must be a sum of one-site terms, even in fermions, but holds "
            f"{from_strings(strings.take([row]), [1], site)!s:.60}. Give any other charge to "
            "Problem as commute."
        )
    strings, values = strings.take(strings.weights > 0), values[strings.weights > 0]
    found = []
    for part in [values.real] if is_hermitian(values) else [values.real, values.imag]:
        if largest := np.abs(part).max(initial=0):
            coefficients = np.zeros((geometry.period, len(site)))
            coefficients[strings.sites, strings.letters] = part / largest
            own = geometry.operator(from_strings(strings, part / largest, site))
            found.append(Conserving(own, coefficients))
    return found
