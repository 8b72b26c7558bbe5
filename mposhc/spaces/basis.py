"""An orthonormal basis of a space, written in strings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.geometry.interface import Geometry
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site


class SparserForm(Protocol):
    """The same basis in other letters, in which some constraints are quicker to apply."""

    def combined(self, columns: sp.csr_array) -> SparserForm: ...

    def takes(self, constraint: Constraint) -> bool: ...

    def residuals(self, constraint: Constraint, geometry: Geometry) -> Residuals: ...


@dataclass(frozen=True)
class Basis:
    """Orthonormal operators: the strings, or their combinations in the columns of `isometry`."""

    strings: Strings
    isometry: sp.csr_array | None = None
    sparser: SparserForm | None = None

    def __len__(self) -> int:
        return len(self.strings) if self.isometry is None else self.isometry.shape[1]

    def combined(self, columns: sp.csr_array) -> Basis:
        """The combinations of its elements that are in some orthonormal columns."""
        isometry = columns if self.isometry is None else self.isometry @ columns
        return Basis(
            self.strings, sp.csr_array(isometry), self.sparser and self.sparser.combined(columns)
        )

    def restrict(self, matrix: sp.csr_array) -> sp.csr_array:
        """A matrix that acts on the strings, as one that acts on this basis."""
        return matrix if self.isometry is None else matrix @ self.isometry

    def in_strings(self, vectors: sp.csc_array) -> sp.csc_array:
        """Columns of coordinates in this basis, as coefficients of the strings."""
        return vectors if self.isometry is None else sp.csc_array(self.isometry @ vectors)


def operators_of(strings: Strings, vectors: sp.csc_array, kind: Site) -> list[Operator]:
    """The operator whose coefficients are each column."""
    return [
        from_strings(strings.take(vectors.indices[start:end]), vectors.data[start:end], kind)
        for start, end in zip(vectors.indptr[:-1], vectors.indptr[1:], strict=True)
    ]
