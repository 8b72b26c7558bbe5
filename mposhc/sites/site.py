"""A site: a basis of its operators, and what follows from that."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mposhc.support.arrays import Array
from mposhc.support.linalg import contract

_ROUNDING = 1e-15  # what is left of a zero such as cos(pi/2)


@dataclass(frozen=True)
class Site:
    """The operators of one site. A *letter* is the number of one, and letter 0 is the identity.

    Attributes:
        name: What users call this kind of site.
        basis: (letter, row, column). Hermitian and orthonormal, unless it is a `ladder` basis.
        symbols: How each letter is written, with %d for the number of the site. A ladder basis
            writes its last letter as a product.
        fermionic: Whether odd letters on different sites anticommute.
        ladder: Whether the letters are c†, c and c†c, in which operators are written but no
            space is.
    """

    name: str
    basis: Array = field(compare=False, repr=False)
    symbols: tuple[str, ...] = field(repr=False)
    fermionic: bool = False
    ladder: bool = False

    def __len__(self) -> int:
        """The number of letters."""
        return len(self.basis)

    def __str__(self) -> str:
        return self.name

    @cached_property
    def odd(self) -> Array:
        """For each letter, whether it changes the parity of the site's state."""
        parity = 1 - 2 * (np.arange(self.basis.shape[1]) % 2)
        return (self.basis * np.outer(parity, parity) != self.basis).any(axis=(1, 2))

    @cached_property
    def products(self) -> Array:
        """The structure constants (p, out, q): the coefficients of letter p times letter q."""
        return contract("oij,pjk,qki->poq", *[self.basis] * 3) / self.basis.shape[1]

    def conjugation(self, unitary: Array) -> Array:
        """The real matrix of O -> U O U† on the strings of one site, or of two adjacent ones."""
        strings = self.basis
        if len(unitary) > strings.shape[1]:
            strings = np.array([np.kron(p, q) for p in strings for q in strings])
        images = unitary @ strings @ unitary.conj().T
        matrix = np.einsum("aij,bji->ab", strings, images).real / len(unitary)
        return np.where(np.abs(matrix) > _ROUNDING, matrix, 0.0)
