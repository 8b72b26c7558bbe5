"""A kind of site: a basis of its operators, and what follows from that."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.support.arrays import Array, row_sums
from mposhc.support.linalg import contract

_ROUNDING = 1e-15  # what is left of a zero such as cos(pi/2)
_TABLE_ROUNDING = 2e-14  # the same in a basis that was orthonormalised


def cleaned(values: Array, rounding: float | Array = _TABLE_ROUNDING) -> Array:
    """Without the real and imaginary parts that are only rounding error."""
    real, imag = (part * (np.abs(part) > rounding) for part in (values.real, values.imag))
    return real + 1j * imag if np.iscomplexobj(values) else real


@dataclass(frozen=True, repr=False)
class Site:
    """The operators of a site, or of each of a pattern of sites that repeats along the chain.

    A *letter* is the number of a basis operator, and letter 0 is the identity. In a pattern, all
    tables are padded to the largest number of letters.

    Attributes:
        name: What users call this kind of site. Equal names mean equal sites.
        basis: (letter, row, column). Hermitian and orthonormal, unless it is a `ladder` basis.
        symbols: How each letter of a two-state kind is written, with %d for the number of the
            site. A ladder basis writes its last letter as a product. Other sites have none, and
            multiply by a table.
        fermionic: Whether the letters are two-state ones of which the odd anticommute across sites.
        ladder: Whether the letters are c†, c and c†c, in which operators are written but no
            space is.
        plain: For those, and for a custom site of fermions, the kind of their Jordan-Wigner form.
        operators: The matrices that text may name.
        printed: The names whose products, in this order, spell a result.
        fermion_parity: That of each state, if a tabled site holds fermions. Its strings are
            kept in Jordan-Wigner form, unless they are `in_fermion_form`.
        reversal: The unitary of time reversal, which acts after complex conjugation.
        flip: That of charge conjugation, if there is one.
        members: The sites of a pattern.
        recipe: The name of its constructor and the argument, for stored files.
    """

    name: str
    basis: Array = field(compare=False)
    symbols: tuple[str, ...] = field(default=(), compare=False)
    fermionic: bool = False
    ladder: bool = False
    plain: Site | None = field(default=None, compare=False)
    operators: Mapping[str, Array] = field(default_factory=dict, compare=False)
    printed: tuple[str, ...] = field(default=(), compare=False)
    fermion_parity: Array | None = field(default=None, compare=False)
    reversal: Array | None = field(default=None, compare=False)
    flip: Array | None = field(default=None, compare=False)
    members: tuple[Site, ...] = field(default=(), compare=False)
    recipe: tuple[Any, ...] = field(default=(), compare=False)

    def __len__(self) -> int:
        """The largest number of letters."""
        return len(self.basis)

    def __repr__(self) -> str:
        return self.name

    @property
    def tabled(self) -> bool:
        return not self.symbols

    @property
    def matrices(self) -> Site:
        """The kind whose letters are matrices on single sites, as in an MPS."""
        return self.plain or self

    @property
    def in_fermion_form(self) -> bool:
        """Whether it is tabled, and its strings have no Jordan-Wigner tails.

        With unequal numbers of even and odd states, as in the t-J model, the parity has a trace.
        It is then no letter, and a tail of k sites would be a sum of 2^k strings.
        """
        return self.tabled and self.plain is not None

    @property
    def as_argument(self) -> Any:
        """What users give as `kind`."""
        return self.members or (self if self.tabled else self.name)

    @property
    def pattern(self) -> tuple[Site, ...]:
        return self.members or (self,)

    @property
    def period(self) -> int:
        return len(self.pattern)

    def at(self, site: int) -> Site:
        return self.pattern[site % self.period]

    def letters_at(self, site: int) -> int:
        return len(self.at(site))

    @property
    def states(self) -> int:
        return self.basis.shape[1]

    def states_on(self, n: int) -> int:
        """The dimension of the Hilbert space of n sites."""
        whole, rest = divmod(n, self.period)
        return math.prod(m.states ** (whole + (k < rest)) for k, m in enumerate(self.pattern))

    @cached_property
    def graded(self) -> bool:
        """Whether there are fermions."""
        return self.fermionic or any(m.fermion_parity is not None for m in self.pattern)

    @property
    def has_parity(self) -> bool:
        return self.graded or all(member.states == 2 for member in self.pattern)

    @cached_property
    def odd(self) -> Array:
        """For each letter of one site, whether it changes the parity of the state."""
        parity = self.fermion_parity
        if parity is None:
            parity = np.array([1, -1]) if self.states == 2 else np.ones(self.states)
        return (self.basis * np.outer(parity, parity) != self.basis).any(axis=(1, 2))

    @cached_property
    def odd_table(self) -> Array:
        """(member, letter). Beside fermions, no spin is odd."""
        table = np.zeros((self.period, len(self)), bool)
        for row, member in zip(table, self.pattern, strict=True):
            row[: len(member)] = member.odd & (member.graded or not self.graded)
        return table

    def odd_letters(self, n: int) -> Array:
        """(site, letter), as 0 and 1."""
        return self.odd_table[np.arange(n) % self.period].astype(int)

    def odd_factors(self, strings: Any) -> Array:
        return self.odd_table[strings.sites % self.period, strings.letters]

    def parities(self, strings: Any) -> Array:
        """For each string, whether it is odd."""
        return row_sums(self.odd_factors(strings), strings.offsets) % 2 == 1

    @cached_property
    def string_letter(self) -> int:
        """The letter that a Jordan-Wigner string has on this one site."""
        if self.fermion_parity is None:
            return 3 * self.fermionic
        return int(np.abs(self.coefficients(np.diag(self.fermion_parity))).argmax())

    @cached_property
    def times_parity(self) -> Array:
        """(letter, out): each letter of this one site times its Jordan-Wigner tail."""
        if self.fermion_parity is None:
            return self.products[:, :, self.string_letter]
        return cleaned(self.products @ self.coefficients(np.diag(self.fermion_parity)))

    @cached_property
    def products(self) -> Array:
        """The structure constants (p, out, q): the coefficients of letter p times letter q."""
        table = contract("oij,pjk,qki->poq", *[self.basis] * 3) / self.states
        if self.tabled:  # exactly, so that no identity channel of an MPO drifts
            table = cleaned(table.astype(complex))
            table[0] = table[:, :, 0] = table[:, 0] = np.eye(len(self))
        return table

    @cached_property
    def product_tables(self) -> list[Array]:
        """Those of each member, padded."""
        tables = [np.pad(m.products, (0, len(self) - len(m))) for m in self.pattern]
        for table in tables:
            table[0] = np.eye(len(self))
        return tables

    def products_at(self, site: int) -> Array:
        return self.product_tables[site % self.period]

    def basis_at(self, site: int) -> Array:
        """Padded with zero matrices."""
        basis = self.at(site).basis
        return (
            np.pad(basis, ((0, len(self) - len(basis)), (0, 0), (0, 0))) if self.members else basis
        )

    def coefficients(self, matrix: Array) -> Array:
        """Of one site's letters in a matrix."""
        values = np.einsum("pij,ji->p", self.basis, matrix) / self.states
        return cleaned(values.astype(complex), _TABLE_ROUNDING * np.abs(values).max())

    def conjugation(self, unitary: Array, *, antiunitary: bool = False) -> Array:
        """The real matrix of O -> U O U† on the strings of one site, or of two adjacent ones."""
        strings = self.basis
        if len(unitary) > strings.shape[1]:
            strings = np.array([np.kron(p, q) for p in strings for q in strings])
        images = unitary @ (strings.conj() if antiunitary else strings) @ unitary.conj().T
        matrix = np.einsum("aij,bji->ab", strings, images, optimize=self.tabled).real / len(unitary)
        if self.tabled:
            matrix = np.where(np.abs(np.abs(matrix) - 1) < _TABLE_ROUNDING, np.sign(matrix), matrix)
        return cleaned(matrix, _TABLE_ROUNDING if self.tabled else _ROUNDING)

    def check_same(self, name: str, other: Site) -> None:
        """Refuse an operator of other sites."""
        if self.matrices != other.matrices:
            raise InputError(
                f"{name} is on sites of the kind {other}, which cannot be combined with {self}. "
                "Write both with the same kind; a chain of unlike sites takes a list of them."
            )

    def check_moves(self, name: str, images: Array) -> None:
        """Refuse to move the first sites to `images`, if those are of another kind."""
        for site, image in enumerate(images.tolist() if self.members else ()):
            if self.at(site) != self.at(image):
                raise InputError(
                    f"{name} moves site {site}, a {self.at(site)}, to site {image}, a "
                    f"{self.at(image)}. Sites can only change places with their like."
                )

    def require_qubits(self, what: str) -> None:
        if self.tabled:
            raise InputError(f"{what} is only for spins 1/2 and single fermion modes, not {self}.")
