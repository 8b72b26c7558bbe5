"""What spaces, problems and solvers may ask of a geometry.

The *unknown* of a problem is an operator on the sites 0 to n - 1. In a finite geometry that is the
whole operator. In an infinite one it is a density, each of whose strings is anchored in cell 0, and
all norms are per cell. Sites are plain numbers here: only a geometry knows their coordinates, how
terms are placed round the unknown, and how an image is moved back.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint, FieldType
from mposhc.constraints.linear_maps import LinearMap
from mposhc.constraints.mpo_factors import ComplexSummand, Summand
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.operators.actions import Images
from mposhc.operators.operator import AnyOperator
from mposhc.operators.repeated import spans
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arguments import finite
from mposhc.support.arrays import Array, Indices
from mposhc.support.clock import Check
from mposhc.symmetries.symmetry import Symmetry

Apply = Callable[[LinearMap, Strings], Images]


class Action(NamedTuple):
    """A linear map on an orthonormal basis: the part of each image that is in it, and the rest.

    An operator x is left unchanged if `inside` x = x and `outside` x = 0. None sets no condition.
    """

    inside: sp.csc_array | None
    outside: sp.csr_array | None = None

    def within(self, isometry: sp.csr_array | None) -> Action:
        """On the combinations in some orthonormal columns."""
        if isometry is None:
            return self
        lost, inside = [] if self.outside is None else [self.outside @ isometry], None
        if self.inside is not None:
            images = self.inside @ isometry
            inside = sp.csc_array(isometry.conj().T @ images)
            lost.append(images - isometry @ inside)
        return Action(inside, sp.csr_array(sp.vstack(lost, format="csr")))


@dataclass(frozen=True)
class Geometry(ABC):
    n: int
    site: Site

    per_cell: ClassVar[bool]  # whether the unknown is a density
    why_no_mpo: ClassVar[str] = ""  # the reason, if DMRG cannot work in it

    @property
    def is_complex(self) -> bool:
        """Whether it makes the unknown complex, as a momentum other than 0 and π does."""
        return False

    @property
    def period(self) -> int:
        """The number of sites after which its operators repeat, or end."""
        return self.n

    # Operators

    @abstractmethod
    def fitted(self, name: str, op: Any) -> Any:
        """The argument `name` as an operator of this geometry, or an InputError."""

    @abstractmethod
    def unknown(self, op: Any) -> AnyOperator | None:
        """The unknown that stands for a fitted operator. None if all are orthogonal to it."""

    @abstractmethod
    def operator(self, unknown: AnyOperator) -> Any:
        """The operator that an unknown stands for."""

    def around(self, op: Any) -> Geometry:
        """The geometry of this kind in which a fitted operator has an unknown."""
        return self

    def at_rest(self) -> Geometry:
        """The same at momentum 0, as a Hamiltonian has."""
        return self

    def ranges(self, strings: Strings) -> Indices:
        """How far each string extends, by which a readable basis is ordered."""
        return spans(strings) * self.per_cell

    def as_images(self, strings: Strings) -> Strings:
        """Strings of the unknown, as `images` writes them whatever the number of sites."""
        return strings

    def split(self, images: Images, strings: Strings) -> Action:
        """The `images` of some distinct strings, into their part on those and the rest."""
        (table, matrix), (known, order) = images, self.as_images(strings).unique()
        places = known.find(table)
        rows = np.flatnonzero(places >= 0)
        entries = np.ones(len(rows)), (np.argsort(order)[places[rows]], rows)
        within = sp.csr_array(entries, shape=(len(strings), len(table)))
        return Action(sp.csc_array(within @ matrix), matrix[places < 0])

    # Symmetries

    @abstractmethod
    def check_symmetry(self, name: str, symmetry: Any) -> None: ...

    @abstractmethod
    def action(self, symmetry: Symmetry, strings: Strings) -> Action:
        """On the unknowns that are distinct strings, in canonical order."""

    @abstractmethod
    def letter_signs(self, symmetry: Symmetry) -> list[Array] | None:
        """If it only changes the signs of letters, (site, letter) for each unlike placing."""

    def meaning(self, symmetry: Symmetry) -> Hashable:
        """What tells apart symmetries that are equal on a finite chain."""
        return ()

    # Constraints

    def fitted_constraint(self, label: str, constraint: Constraint) -> Constraint:
        """Refuse a field that is not of its type, or does not fit."""
        checks: dict[FieldType, Callable[[str, Any], object]] = {
            FieldType.OPERATOR: self.fitted,
            FieldType.OPERATORS: self._check_jumps,
            FieldType.UNITARY: self._check_unitary,
            FieldType.SYMMETRY: self.check_symmetry,
            FieldType.NUMBER: finite,
        }
        values = list(constraint.values())
        for name, field_type, value in values:
            checks[field_type](label if len(values) == 1 else f"{label}.{name}", value)
        return constraint

    @abstractmethod
    def _check_jumps(self, name: str, operators: Any) -> None: ...

    @abstractmethod
    def _check_unitary(self, name: str, value: Any) -> None: ...

    def restricts(self, constraint: Constraint) -> bool:
        """Whether a constraint narrows the space, and is no term of the energy."""
        return False

    @abstractmethod
    def residuals(self, constraints: Sequence[Constraint], strings: Strings) -> Iterator[Residuals]:
        """Each L over its norm, as a matrix with a column for each string."""

    @abstractmethod
    def images(
        self, constraint: Constraint, strings: Strings, apply: Apply | None = None
    ) -> Iterator[Images]:
        """Maps whose squares add up to a commutator's energy, with the strings that they lead to.

        `apply` stands in for `LinearMap.images`, and is given L itself and no shorter form.
        """

    @abstractmethod
    def summands(
        self, constraints: Sequence[Constraint], check: Check
    ) -> Iterator[Summand | ComplexSummand]:
        """Each term of the energy as MPOs, on the n sites and the `spare_sites` after them."""

    def spare_sites(self, constraints: Sequence[Constraint]) -> int:
        """How far past the unknown's sites its images can reach."""
        return 0
