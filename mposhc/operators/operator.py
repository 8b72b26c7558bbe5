"""Operators as sums of Pauli, Majorana or fermion strings."""

from __future__ import annotations

import cmath
import numbers
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError, LimitError
from mposhc.operators import brackets, matrices, sums
from mposhc.operators.parsing import as_number, parse, spelling_of
from mposhc.operators.printing import plain_number, spell_sum, spell_terms
from mposhc.operators.running import RunningSum
from mposhc.operators.strings import Coefficients, Strings, row_sums

if TYPE_CHECKING:
    from mposhc.operators.operator_mps import OperatorMPS

# Arithmetic between two kinds gives the one that comes first.
_KINDS = ("pauli", "majorana", "fermion")
_REPR_TERMS = 20
_IDENTITY = Strings([0, 0], [], [])
_quiet_overflow = np.errstate(over="ignore", invalid="ignore")  # reported as an InputError instead


class Operator:
    """An immutable sum of strings, made by `pauli`, `majorana` or `fermion`.

    ``*`` between operators is the product, and a number stands for that multiple of the identity.
    ``==`` is exact, and holds across kinds through the Jordan-Wigner map.

    >>> x, y = pauli("X0"), pauli("Y0")
    >>> print(x * y + 2)
    2.0 + 1j Z0
    >>> majorana("a1") == pauli("Z0 X1")
    True
    """

    __slots__ = ("_sum", "_kind", "_terms")
    __array_ufunc__ = None  # NumPy scalars then leave arithmetic to the methods here
    _sum: RunningSum
    _kind: str
    _terms: dict[str, complex] | None

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Make an Operator with pauli(...), majorana(...) or fermion(...).")

    def __reduce__(self) -> tuple[Any, ...]:
        return _collected, (self._strings, self._coefficients, self._kind)

    @property
    def _strings(self) -> Strings:
        return self._sum.collected()[0]

    @property
    def _coefficients(self) -> Coefficients:
        return self._sum.collected()[1]

    @property
    def kind(self) -> str:
        """How the terms are spelled: "pauli", "majorana" or "fermion".

        >>> fermion("0^ 1").kind
        'fermion'
        """
        return self._kind

    @property
    def terms(self) -> Mapping[str, complex]:
        """A read-only mapping that the matching constructor reads. Real values are floats.

        >>> dict(majorana("1j b1 a0").terms)
        {'a0 b1': -1j}
        """
        if self._terms is None:
            self._terms = spell_terms(self._strings, self._coefficients, self._kind)
        return MappingProxyType(self._terms)

    def coefficient(self, term: str) -> complex:
        """The coefficient of a literal product, in the basis of the kind it is spelled in.

        >>> pauli("0.5 X0 X1 - Z2").coefficient("X1 X0")
        0.5
        """
        kind = spelling_of(term, self._kind)
        word, phase = single_string(term, kind)
        strings, coefficients = expand(self, kind)
        rows = np.flatnonzero(strings.weights == len(word.sites))
        entries = strings.offsets[rows, None] + np.arange(len(word.sites))
        same = (strings.sites[entries] == word.sites) & (strings.letters[entries] == word.letters)
        return plain_number(coefficients[rows[same.all(axis=1)]].sum() * phase.conjugate())

    def dagger(self) -> Operator:
        """The Hermitian conjugate.

        >>> print(fermion("2j 0^ 1").dagger())
        -2j 1^ 0
        """
        strings, coefficients = self._strings, self._coefficients.conj()
        if self._kind != "fermion":
            return _collected(strings, coefficients, self._kind)
        swapped = np.where(strings.letters == sums.NUMBER, sums.NUMBER, 3 - strings.letters)
        reversal_sign = 1 - (row_sums(swapped != sums.NUMBER, strings.offsets) & 2)
        strings = Strings(strings.offsets, strings.sites, swapped)
        return from_strings(strings, coefficients * reversal_sign, "fermion")

    def norm(self) -> float:
        """The square root of tr(A†A)/tr(1).

        >>> pauli("3 X0 + 4 Z1").norm()
        5.0
        """
        coefficients = expand(self, hermitian_kind(self))[1]
        return float(scipy.linalg.norm(coefficients))  # BLAS scales, so no square overflows

    def to_pauli(self) -> Operator:
        """The same operator in Pauli strings.

        >>> print(majorana("b2").to_pauli())
        Z0 Z1 Y2
        """
        return _collected(*expand(self, "pauli"), "pauli")

    def to_majorana(self) -> Operator:
        """The same operator in the factors a, b and d.

        >>> print(fermion("0^ 0").to_majorana())
        0.5 - 0.5 d0
        """
        return _collected(*expand(self, "majorana"), "majorana")

    def to_fermion(self) -> Operator:
        """The same operator in normal-ordered creation and annihilation operators.

        >>> print(pauli("Z0").to_fermion())
        1.0 - 2.0 0^ 0
        """
        return _collected(*expand(self, "fermion"), "fermion")

    def to_sparse(self, n: int | None = None) -> sp.csr_array:
        """The complex matrix on n sites (by default, up to the last site used), in CSR form.

        >>> pauli("X0 X1 + Y0 Y1").to_sparse(3).nnz
        4
        """
        n = chain_length(n, extent(self))
        return matrices.sparse_matrix(*expand(self, "pauli"), n)

    def to_dense(self, n: int | None = None) -> NDArray[np.complex128]:
        """The complex matrix on n sites, with site 0 as the leftmost Kronecker factor.

        >>> pauli("Z0").to_dense(2).diagonal().real.tolist()
        [1.0, 1.0, -1.0, -1.0]
        """
        n = chain_length(n, extent(self))
        matrices.check_dense_size(n)
        return self.to_sparse(n).toarray()

    def to_mps(self, n: int | None = None) -> OperatorMPS:
        """The same operator as an `OperatorMPS` on n sites, with nothing truncated.

        >>> [tensor.shape for tensor in pauli("X0 X1 + Z0 Z1").to_mps(3).tensors]
        [(1, 4, 2), (2, 4, 1), (1, 4, 1)]
        """
        from mposhc.operators.operator_mps import mps_of  # that module imports this one

        return mps_of(self, chain_length(n, extent(self)))

    def __str__(self) -> str:
        return spell_sum(dict(self.terms), self._kind)

    def __repr__(self) -> str:
        count = len(self._strings)
        if count <= _REPR_TERMS:
            return f"{self._kind}({str(self)!r})"
        largest = np.argsort(-np.abs(self._coefficients), kind="stable")[:_REPR_TERMS]
        terms = spell_terms(self._strings.take(largest), self._coefficients[largest], self._kind)
        return f"<{self._kind} Operator of {count} terms: {spell_sum(terms, self._kind)} + ...>"

    def __eq__(self, other: object) -> bool:
        number = as_number(other)
        if number is not None and not cmath.isfinite(number):
            return False
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        (a, x), (b, y), _ = _in_common_kind(self, operand)
        pairs = (x, y), (a.offsets, b.offsets), (a.sites, b.sites), (a.letters, b.letters)
        return all(np.array_equal(*pair) for pair in pairs)

    def __hash__(self) -> int:
        if not extent(self):
            return hash(complex(self._coefficients.sum()))
        try:
            strings, coefficients = expand(self, "pauli")
        except LimitError:
            return extent(self)
        return hash(
            (strings.sites.tobytes(), strings.letters.tobytes(), (coefficients + 0).tobytes())
        )

    def __bool__(self) -> bool:
        return len(self._strings) > 0

    def __pos__(self) -> Operator:
        return self

    def __neg__(self) -> Operator:
        return _collected(self._strings, -self._coefficients, self._kind)

    def __add__(self, other: Operator | complex) -> Operator:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        if common_kind(self, operand) == self._kind and (
            total := self._sum.plus(expand(operand, self._kind))
        ):
            return _wrapped(total, self._kind)
        left, right, kind = _in_common_kind(self, operand)
        return _collected(*sums.add([left, right]), kind)

    __radd__ = __add__

    def __sub__(self, other: Operator | complex) -> Operator:
        operand = self._operand(other)
        return NotImplemented if operand is None else self + -operand

    def __rsub__(self, other: complex) -> Operator:
        return (-self).__add__(other)

    @_quiet_overflow
    def __mul__(self, other: Operator | complex) -> Operator:
        if isinstance(other, Operator):
            left, right, kind = _in_common_kind(self, other)
            return _collected(*brackets.product(left, right, kind), kind)
        number = _finite_number(other)
        return NotImplemented if number is None else self._rescaled(self._coefficients * number)

    __rmul__ = __mul__

    @_quiet_overflow
    def __truediv__(self, other: complex) -> Operator:
        number = _finite_number(other)
        if number is None:
            return NotImplemented
        if number == 0:
            raise ZeroDivisionError("An Operator cannot be divided by zero.")
        if number.imag:
            return self._rescaled(self._coefficients / number)
        # Complex division goes through a reciprocal, and rounds twice.
        return self._rescaled((self._coefficients.view(float) / number.real).view(complex))

    def __pow__(self, exponent: int) -> Operator:
        if not isinstance(exponent, numbers.Integral) or exponent < 0:
            raise InputError(f"exponent={exponent!r} must be a non-negative integer.")
        if exponent == 0:
            return from_strings(_IDENTITY, [1], self._kind)
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def _rescaled(self, coefficients: Coefficients) -> Operator:
        keep = coefficients != 0
        strings = self._strings if keep.all() else self._strings.take(keep)
        return _collected(strings, coefficients[keep], self._kind)

    def _operand(self, other: object) -> Operator | None:
        if isinstance(other, Operator):
            return other
        number = _finite_number(other)
        return None if number is None else from_strings(_IDENTITY, [number], self._kind)


def pauli(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from Pauli strings, given as text or as a mapping; the key "" is the identity.

    >>> pauli("0.5 X0 X1 - Z2") == pauli({"X0 X1": 0.5, "Z2": -1})
    True
    """
    return from_strings(*parse(spec, "pauli"), "pauli")


def majorana(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from products of a = c + c†, b = -i(c - c†) and d = 1 - 2n.

    >>> print(majorana({"a0 b1": 1j, "d2": 0.5}))
    0.5 d2 + 1j a0 b1
    """
    return from_strings(*parse(spec, "majorana"), "majorana")


def fermion(spec: str | Mapping[str, complex]) -> Operator:
    """An operator from products of c and c†: "3" annihilates on site 3, and "3^" creates.

    In text a bare integer is a site, so a coefficient needs a decimal point.

    >>> print(fermion({"0 0^": 2}))
    2.0 - 2.0 0^ 0
    """
    return from_strings(*parse(spec, "fermion"), "fermion")


def commutator(a: Operator, b: Operator) -> Operator:
    """ab - ba. Pairs of terms that commute are never formed.

    >>> print(commutator(pauli("X0"), pauli("Y0 + Z5")))
    2j Z0
    """
    return _bracket(a, b, -1)


def anticommutator(a: Operator, b: Operator) -> Operator:
    """ab + ba. Pairs of terms that anticommute are never formed.

    >>> print(anticommutator(fermion("3"), fermion("3^")))
    1.0
    """
    return _bracket(a, b, +1)


def from_strings(strings: Strings, coefficients: ArrayLike, kind: str) -> Operator:
    """The sum of basis strings with these coefficients. Only exact zeros are dropped."""
    return _collected(*sums.collect(strings, np.asarray(coefficients, complex)), kind)


def expand(op: Operator, kind: str) -> tuple[Strings, Coefficients]:
    """Distinct basis strings of a kind, in canonical order, and their coefficients.

    The "pauli" and "majorana" bases are Hermitian and orthonormal.
    """
    return sums.convert(*op._sum.collected(), op._kind, kind)


def extent(op: Operator) -> int:
    """The highest site plus one, which is the same in every kind."""
    return int(op._strings.sites.max(initial=-1)) + 1


def hermitian_kind(*operators: Operator) -> str:
    """The orthonormal basis in which these operators meet."""
    return "pauli" if any(op.kind == "pauli" for op in operators) else "majorana"


def common_kind(*operators: Operator) -> str:
    """The kind that arithmetic between these operators gives."""
    return min((op.kind for op in operators), key=_KINDS.index)


def _in_common_kind(a: Operator, b: Operator) -> tuple[sums.Sum, sums.Sum, str]:
    kind = common_kind(a, b)
    return expand(a, kind), expand(b, kind), kind


def single_string(term: str, kind: str) -> tuple[Strings, complex]:
    """A literal product as one basis string and a phase."""
    strings, phases = sums.collect(*parse({term: 1.0}, kind))
    if len(strings) != 1:
        raise InputError(
            f"term={term!r} multiplies out to {len(strings)} strings, so it has no coefficient. "
            "Put the creation operators first, each once."
        )
    return strings, complex(phases[0])


def check_operator(name: str, op: object) -> None:
    """Refuse anything but an Operator."""
    if not isinstance(op, Operator):
        raise InputError(
            f"{name} must be an Operator, not {type(op).__name__}. Build one with pauli, "
            "majorana, fermion or OperatorMPS.to_operator."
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


def _collected(strings: Strings, coefficients: Coefficients, kind: str) -> Operator:
    """Wrap a sum that is already in canonical form."""
    if not np.isfinite(coefficients).all():
        raise InputError(
            "A coefficient is NaN or has overflowed; all must be finite. Rescale the operators."
        )
    return _wrapped(RunningSum((strings, coefficients)), kind)


def _wrapped(total: RunningSum, kind: str) -> Operator:
    op = object.__new__(Operator)
    op._sum, op._kind, op._terms = total, kind, None
    return op


def _finite_number(value: object) -> complex | None:
    number = as_number(value)
    if number is not None and not cmath.isfinite(number):
        raise InputError(f"The scalar {value!r:.40} must be finite, not NaN or infinity.")
    return number


@_quiet_overflow
def _bracket(a: Operator, b: Operator, sign: int) -> Operator:
    check_operator("a", a)
    check_operator("b", b)
    left, right, kind = _in_common_kind(a, b)
    return _collected(*brackets.bracket(left, right, kind, sign), kind)
