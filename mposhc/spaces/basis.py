"""An orthonormal basis of a space, written in strings."""

from __future__ import annotations

from dataclasses import dataclass

import scipy.sparse as sp

from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site


@dataclass(frozen=True)
class Basis:
    """Orthonormal operators: the strings, or their combinations in the columns of `isometry`."""

    strings: Strings
    isometry: sp.csr_array | None = None

    def __len__(self) -> int:
        return len(self.strings) if self.isometry is None else self.isometry.shape[1]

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
