"""The states on which some commuting Pauli strings are all +1."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.operators.operator import Operator, from_strings
from mposhc.operators.products import interacting_pairs
from mposhc.operators.strings import Strings
from mposhc.physics.spin_liquid.frames import Frame, ReducedSum
from mposhc.physics.spin_liquid.paulis import (
    dependencies,
    hermitian_terms,
    independent,
    paulis_of,
    product,
)
from mposhc.sites.catalogue import PAULI
from mposhc.support.arguments import as_tuple, integer
from mposhc.support.arrays import Array
from mposhc.support.gf2 import bits_of


class Sector:
    """The joint +1 eigenspace of commuting Pauli strings on `n` spins.

    It is built without the 2^n amplitudes. Each generator is one string with coefficient 1, or -1
    to fix the string to -1. They may depend on each other; `rank` counts the independent ones.

    >>> from mposhc import pauli
    >>> bell = Sector([pauli("X0 X1"), pauli("-Z0 Z1")], 3)
    >>> bell.rank, bell.dimension
    (2, 2)
    """

    def __init__(self, generators: Iterable[Operator], n: int) -> None:
        self.n = integer("n", n, minimum=1)
        tables, paulis = [], []
        for index, op in enumerate(as_tuple(generators)):
            strings, values = hermitian_terms(f"generators[{index}]", op, self.n)
            if len(strings) != 1 or abs(abs(values[0]) - 1) > 1e-12:
                raise InputError(
                    f"generators[{index}] must be one Pauli string with coefficient 1 or -1, "
                    f"not {op!r}."
                )
            tables.append(strings)
            paulis.append(paulis_of(strings, self.n)[0].negated(int(values[0] < 0)))
        self._strings = Strings.concatenate(tables)
        clashes = interacting_pairs(self._strings, self._strings, PAULI)
        if len(clashes[0]):
            first, second = min(zip(*clashes, strict=True))
            raise InputError(
                f"generators[{first}] and generators[{second}] anticommute, so they share no "
                "eigenstate. Remove one of them."
            )
        for index, members in dependencies(paulis).items():
            if product(paulis, members).phase:
                raise InputError(
                    f"The sector is empty: the product of the generators {list(bits_of(members))} "
                    f"is -1. Negate or remove generators[{index}]."
                )
        self._frame = Frame(independent(paulis), self.n)
        self.rank = self.n - len(self._frame.free)
        self.dimension = self._frame.dimension

    def matrix(self, H: Operator) -> sp.csr_array:
        """A Hermitian operator that commutes with the generators, in an orthonormal basis.

        >>> from mposhc import pauli
        >>> Sector([pauli("Z0 Z1")], 2).matrix(pauli("X0 X1 + 2 Z0")).toarray().tolist()
        [[2.0, 1.0], [1.0, -2.0]]
        """
        strings, values = hermitian_terms("H", H, self.n)
        terms, generators = interacting_pairs(strings, self._strings, PAULI)
        if len(terms):
            raise InputError(
                f"The term {from_strings(strings.take(terms[:1]), [1], PAULI)} anticommutes with "
                f"generators[{generators[0]}], so it leads out of the sector. Remove it."
            )
        return ReducedSum(self._frame, paulis_of(strings, self.n), values).sparse(0)

    def state(self, amplitudes: ArrayLike) -> Array:
        """A vector in the basis of `matrix`, written out in all 2^n product states.

        >>> from mposhc import pauli
        >>> Sector([pauli("-Z0 Z1")], 2).state([0.6, 0.8]).real.tolist()
        [0.0, 0.6, 0.8, 0.0]
        """
        vector = np.asarray(amplitudes)
        if vector.shape != (self.dimension,) or vector.dtype.kind not in "iufc":
            raise InputError(
                f"amplitudes must be {self.dimension} numbers, the dimension of the sector, not "
                f"an array of shape {vector.shape} and type {vector.dtype}."
            )
        return self._frame.state(vector, 0)

    def __repr__(self) -> str:
        return f"<Sector of dimension 2^{self.n - self.rank} on {self.n} spins>"
