"""What `Operator` and `OperatorMPS` both offer, so that a program need not know which it has."""

from __future__ import annotations

import numbers
from abc import abstractmethod
from collections.abc import Mapping
from html import escape
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.errors import InputError
from mposhc.operators import matrices, quimb_networks
from mposhc.operators.algebras import algebra_of
from mposhc.operators.display import NOTEBOOK_TERMS, terms_in_html
from mposhc.operators.parsing import finite_number
from mposhc.operators.printing import spell_terms
from mposhc.operators.sums import Sum
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI
from mposhc.sites.site import Site
from mposhc.support.arrays import Array

quiet_overflow = np.errstate(over="ignore", invalid="ignore")  # reported as an InputError instead


class OperatorInterface[Listed, Network]:
    """The public methods of both forms of an operator, in terms of the few that differ.

    `Listed` and `Network` are the two classes. They convert into each other, and so are defined
    together, above this file.
    """

    __slots__ = ("_site", "_length", "_terms", "_tensors")
    __array_ufunc__ = None  # NumPy scalars then leave arithmetic to the methods here
    _LISTED: ClassVar[bool]  # whether its strings are at hand
    _site: Site  # the kind in which its terms are spelled
    _length: int  # the sites of its chain, or 0 for a sum of strings that belongs to no chain
    _terms: dict[str, complex] | None
    _tensors: tuple[Array, ...]  # empty for a sum or a projector, until they are asked for

    @abstractmethod
    def _strings_in(self, kind: Site) -> Sum:
        """Distinct basis strings of a kind, and their coefficients."""

    @abstractmethod
    def _listed_in(self, kind: Site) -> Listed:
        """The same as an `Operator`."""

    @abstractmethod
    def _largest_terms(self, cutoff: float, max_terms: int | None) -> Listed: ...

    @abstractmethod
    def _sites(self, n: int | None) -> int:
        """The checked argument n of a conversion."""

    @abstractmethod
    def _network(self, n: int) -> Network: ...

    @abstractmethod
    def _chain(self, n: int) -> tuple[Array, ...]: ...

    @abstractmethod
    def _dense(self, n: int) -> NDArray[np.complex128]: ...

    @abstractmethod
    def _bracket(self, other: Any, sign: int) -> Any:
        """self other + sign other self."""

    @abstractmethod
    def _operand(self, other: object) -> Any:
        """The other side of a sum as an operator, or None if this class does not handle it."""

    @abstractmethod
    def _over(self, number: complex) -> Self: ...

    @abstractmethod
    def __neg__(self) -> Self: ...

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __mul__(self, other: Any) -> Self: ...

    @property
    def kind(self) -> Any:
        """How the terms are spelled, which is "pauli", "majorana", "fermion" or its sites.

        >>> import mposhc as shc
        >>> shc.fermion("0^ 1").kind, shc.operator("N0", kind=shc.sites.boson(2)).to_mps().kind
        ('fermion', boson(2))
        """
        return self._site.as_argument

    @property
    def terms(self) -> Mapping[str, complex]:
        """A read-only mapping that the matching constructor reads. Real values are floats.

        An `OperatorMPS` lists its strings for this, but for those below 1e-13 of its norm.

        >>> from mposhc import majorana
        >>> dict(majorana("1j b1 a0").terms)
        {'a0 b1': -1j}
        """
        if self._terms is None:
            self._terms = spell_terms(*self._strings_in(self._site), self._site)
        return MappingProxyType(self._terms)

    @property
    def tensors(self) -> tuple[Array, ...]:
        """One read-only (left, 4, right) array a site, as an `OperatorMPS` holds them.

        >>> from mposhc import pauli
        >>> pauli("Y0").tensors[0].ravel().tolist()
        [0.0, 0.0, 1.0, 0.0]
        """
        if not self._tensors:
            self._tensors = self._chain(self._sites(None))
        return self._tensors

    def commutator(self, other: Listed | Network) -> Any:
        """self other - other self. It is an `OperatorMPS` if either of the two is.

        >>> from mposhc import pauli
        >>> print(pauli("X0").commutator(pauli("Y0 + Z5").to_mps()).to_operator())
        2j Z0
        """
        check_either("other", other)
        return self._bracket(other, -1)

    def to_pauli(self) -> Listed:
        """The same operator in Pauli strings.

        >>> from mposhc import majorana
        >>> print(majorana("b2").to_pauli())
        Z0 Z1 Y2
        """
        return self._listed_in(PAULI)

    def to_majorana(self) -> Listed:
        """The same operator in the factors a, b and d.

        >>> from mposhc import fermion
        >>> print(fermion("0^ 0").to_majorana())
        0.5 - 0.5 d0
        """
        return self._listed_in(MAJORANA)

    def to_fermion(self) -> Listed:
        """The same operator in normal-ordered creation and annihilation operators.

        >>> from mposhc import pauli
        >>> print(pauli("Z0").to_fermion())
        1.0 - 2.0 0^ 0
        """
        return self._listed_in(FERMION)

    def to_operator(self, cutoff: float | None = 0.0, max_terms: int | None = None) -> Listed:
        """The Pauli terms whose coefficients exceed `cutoff` in size, or the largest few of them.

        On larger sites they are the strings of the site's basis. Of an `OperatorMPS`, only the
        branches that can hold such a term are walked.

        >>> from mposhc import pauli
        >>> op = pauli({f"Z{j}": 0.5**j for j in range(100)})
        >>> op.to_operator(cutoff=0.3), op.to_mps().to_operator(max_terms=2)
        (pauli('Z0 + 0.5 Z1'), pauli('Z0 + 0.5 Z1'))
        """
        cutoff = 0.0 if cutoff is None else cutoff
        if not isinstance(cutoff, numbers.Real) or not 0 <= float(cutoff) < np.inf:
            raise InputError(f"cutoff must be a finite number of at least 0, not {cutoff!r}.")
        if max_terms is not None and not (
            isinstance(max_terms, numbers.Integral) and int(max_terms) >= 1
        ):
            raise InputError(f"max_terms must be a positive integer or None, not {max_terms!r}.")
        return self._largest_terms(float(cutoff), max_terms)

    def to_mps(self, n: int | None = None) -> Network:
        """The same operator as an `OperatorMPS` on n sites, with nothing truncated.

        Here and in the other conversions, n is by default the length of an `OperatorMPS` or of a
        result's space, and otherwise reaches the last site used. It must hold all factors.

        >>> from mposhc import pauli
        >>> [tensor.shape for tensor in pauli("X0 X1 + Z0 Z1").to_mps(3).tensors]
        [(1, 4, 2), (2, 4, 1), (1, 4, 1)]
        """
        return self._network(self._sites(n))

    def to_quimb(self, n: int | None = None) -> Any:
        """The operator as an open quimb MatrixProductOperator on n sites.

        >>> from mposhc import pauli
        >>> pauli("X0 Y1 Z2").to_quimb().L
        3
        """
        return quimb_networks.write_mpo(self._chain(self._sites(n)), self._site.matrices)

    def to_sparse(self, n: int | None = None) -> sp.csr_array:
        """The complex matrix on n sites, in CSR form.

        >>> from mposhc import pauli
        >>> pauli("X0 X1 + Y0 Y1").to_sparse(3).nnz
        4
        """
        n, kind = self._sites(n), self._site.matrices
        matrices.check_sparse(n, kind)
        return algebra_of(kind).matrix(*self._strings_in(kind), n)

    def to_dense(self, n: int | None = None) -> NDArray[np.complex128]:
        """The complex matrix on n sites, with site 0 as the leftmost Kronecker factor.

        >>> from mposhc import pauli
        >>> pauli("Z0").to_dense(2).diagonal().real.tolist()
        [1.0, 1.0, -1.0, -1.0]
        """
        matrices.check_dense(n := self._sites(n), self._site)
        return self._dense(n)

    def _repr_html_(self) -> str:
        size = "" if self._LISTED else f"<br><small>{escape(repr(self).strip('<>'))}</small>"
        return f"<div>{terms_in_html(self, self._site, NOTEBOOK_TERMS)}{size}</div>"

    def __pos__(self) -> Self:
        return self

    def __radd__(self, other: Any) -> Self:
        return self.__add__(other)

    def __sub__(self, other: Any) -> Self:
        operand = self._operand(other)
        return NotImplemented if operand is None else self + -operand

    def __rsub__(self, other: Any) -> Self:
        return (-self).__add__(other)

    @quiet_overflow
    def __truediv__(self, other: complex) -> Self:
        number = finite_number(other)
        if number is None:
            return NotImplemented
        if number == 0:
            raise ZeroDivisionError(f"An {type(self).__name__} cannot be divided by zero.")
        return self._over(number)

    def __pow__(self, exponent: int) -> Self:
        if not isinstance(exponent, numbers.Integral) or exponent < 0:
            raise InputError(f"exponent={exponent!r} must be a non-negative integer.")
        if exponent == 0:
            return self * 0 + 1
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


def check_either(name: str, op: object) -> None:
    """Refuse anything but one of the two forms."""
    if not isinstance(op, OperatorInterface):
        raise InputError(
            f"{name} must be an Operator or an OperatorMPS, not {type(op).__name__}. "
            "Make one with pauli, majorana, fermion, operator or OperatorMPS.from_quimb."
        )


def chain_length(n: int | None, needed: int) -> int:
    """The checked argument n of a conversion, for an operator that needs so many sites."""
    if n is None:
        return max(needed, 1)
    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1:
        raise InputError(f"n={n!r} must be a positive integer, the number of sites.")
    if n < needed:
        raise InputError(
            f"n={n} is too small: the operator reaches site {needed - 1}. Use n >= {needed}."
        )
    return int(n)
