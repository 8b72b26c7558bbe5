"""The two forms of an operator, which convert into each other: a sum of strings, and an MPS."""

from __future__ import annotations

import cmath
import numbers
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError, LimitError
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.words import mps_from_words
from mposhc.operators import brackets, matrices, named, quimb_networks, sums
from mposhc.operators.amplitudes import largest_terms, overlap_with_mps
from mposhc.operators.given_tensors import checked_copies, real_if_hermitian
from mposhc.operators.parsing import as_number, parse, spelling_of
from mposhc.operators.printing import plain_number, spell_sum, spell_terms
from mposhc.operators.projectors import projector_tensors
from mposhc.operators.running import RunningSum
from mposhc.operators.strings import Coefficients, Strings
from mposhc.sites.catalogue import FERMION, MAJORANA, PAULI, SITES, as_kind
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, row_sums

_REPR_TERMS = 20
_IDENTITY = Strings([0, 0], [], [])
quiet_overflow = np.errstate(over="ignore", invalid="ignore")  # reported as an InputError instead


class Operator:
    """An immutable sum of strings, made by `pauli`, `majorana` or `fermion`.

    ``*`` between operators is the product, and a number stands for that multiple of the identity.
    ``==`` is exact, and holds across kinds through the Jordan-Wigner map.

    >>> from mposhc import majorana, pauli
    >>> x, y = pauli("X0"), pauli("Y0")
    >>> print(x * y + 2)
    2.0 + 1j Z0
    >>> majorana("a1") == pauli("Z0 X1")
    True
    """

    __slots__ = ("_sum", "_site", "_terms")
    __array_ufunc__ = None  # NumPy scalars then leave arithmetic to the methods here
    _sum: RunningSum
    _site: Site
    _terms: dict[str, complex] | None

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Make an Operator with pauli(...), majorana(...) or fermion(...).")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_collected, (self._strings, self._coefficients, self._site)

    @property
    def _strings(self) -> Strings:
        return self._sum.collected()[0]

    @property
    def _coefficients(self) -> Coefficients:
        return self._sum.collected()[1]

    @property
    def kind(self) -> Any:
        """How the terms are spelled, which is "pauli", "majorana", "fermion" or its sites.

        >>> from mposhc import fermion
        >>> fermion("0^ 1").kind
        'fermion'
        """
        return self._site.as_argument

    @property
    def terms(self) -> Mapping[str, complex]:
        """A read-only mapping that the matching constructor reads. Real values are floats.

        >>> from mposhc import majorana
        >>> dict(majorana("1j b1 a0").terms)
        {'a0 b1': -1j}
        """
        if self._terms is None:
            self._terms = spell_terms(self._strings, self._coefficients, self._site)
        return MappingProxyType(self._terms)

    def coefficient(self, term: str) -> complex:
        """The coefficient of a literal product, in the basis of the kind it is spelled in.

        >>> from mposhc import pauli
        >>> pauli("0.5 X0 X1 - Z2").coefficient("X1 X0")
        0.5
        """
        kind = spelling_of(term, self._site)
        if kind.tabled:
            return _named_coefficient(self, term)
        word, phase = single_string(term, kind)
        strings, coefficients = expand(self, kind)
        rows = np.flatnonzero(strings.weights == len(word.sites))
        entries = strings.offsets[rows, None] + np.arange(len(word.sites))
        same = (strings.sites[entries] == word.sites) & (strings.letters[entries] == word.letters)
        return plain_number(coefficients[rows[same.all(axis=1)]].sum() * phase.conjugate())

    def dagger(self) -> Operator:
        """The Hermitian conjugate.

        >>> from mposhc import fermion
        >>> print(fermion("2j 0^ 1").dagger())
        -2j 1^ 0
        """
        strings, coefficients = self._strings, self._coefficients.conj()
        if not self._site.ladder:
            return from_collected(strings, coefficients, self._site)
        swapped = np.where(strings.letters == sums.NUMBER, sums.NUMBER, 3 - strings.letters)
        reversal_sign = 1 - (row_sums(swapped != sums.NUMBER, strings.offsets) & 2)
        strings = Strings(strings.offsets, strings.sites, swapped)
        return from_strings(strings, coefficients * reversal_sign, FERMION)

    def norm(self) -> float:
        """The square root of tr(A†A)/tr(1).

        >>> from mposhc import pauli
        >>> pauli("3 X0 + 4 Z1").norm()
        5.0
        """
        coefficients = expand(self, hermitian_kind(self))[1]
        return float(scipy.linalg.norm(coefficients))  # BLAS scales, so no square overflows

    def to_pauli(self) -> Operator:
        """The same operator in Pauli strings.

        >>> from mposhc import majorana
        >>> print(majorana("b2").to_pauli())
        Z0 Z1 Y2
        """
        return from_collected(*expand(self, PAULI), PAULI)

    def to_majorana(self) -> Operator:
        """The same operator in the factors a, b and d.

        >>> from mposhc import fermion
        >>> print(fermion("0^ 0").to_majorana())
        0.5 - 0.5 d0
        """
        return from_collected(*expand(self, MAJORANA), MAJORANA)

    def to_fermion(self) -> Operator:
        """The same operator in normal-ordered creation and annihilation operators.

        >>> from mposhc import pauli
        >>> print(pauli("Z0").to_fermion())
        1.0 - 2.0 0^ 0
        """
        return from_collected(*expand(self, FERMION), FERMION)

    def to_sparse(self, n: int | None = None) -> sp.csr_array:
        """The complex matrix on n sites (by default, up to the last site used), in CSR form.

        >>> from mposhc import pauli
        >>> pauli("X0 X1 + Y0 Y1").to_sparse(3).nnz
        4
        """
        n = chain_length(n, extent(self))
        if self._site.tabled:
            return matrices.tabled_matrix(self._strings, self._coefficients, n, self._site)
        return matrices.sparse_matrix(*expand(self, PAULI), n)

    def to_dense(self, n: int | None = None) -> NDArray[np.complex128]:
        """The complex matrix on n sites, with site 0 as the leftmost Kronecker factor.

        >>> from mposhc import pauli
        >>> pauli("Z0").to_dense(2).diagonal().real.tolist()
        [1.0, 1.0, -1.0, -1.0]
        """
        n = chain_length(n, extent(self))
        matrices.check_dense(n, self._site)
        return self.to_sparse(n).toarray()

    def to_mps(self, n: int | None = None) -> OperatorMPS:
        """The same operator as an `OperatorMPS` on n sites, with nothing truncated.

        >>> from mposhc import pauli
        >>> [tensor.shape for tensor in pauli("X0 X1 + Z0 Z1").to_mps(3).tensors]
        [(1, 4, 2), (2, 4, 1), (1, 4, 1)]
        """
        return _mps_of(self, chain_length(n, extent(self)))

    def __str__(self) -> str:
        return spell_sum(dict(self.terms), self._site)

    def __repr__(self) -> str:
        count = len(self._strings)
        if count <= _REPR_TERMS and self._site.tabled:
            return f"operator({str(self)!r}, kind={self._site})"
        if count <= _REPR_TERMS:
            return f"{self._site}({str(self)!r})"
        largest = np.argsort(-np.abs(self._coefficients), kind="stable")[:_REPR_TERMS]
        terms = spell_terms(self._strings.take(largest), self._coefficients[largest], self._site)
        return f"<{self._site} Operator of {count} terms: {spell_sum(terms, self._site)} + ...>"

    def __eq__(self, other: object) -> bool:
        number = as_number(other)
        if number is not None and not cmath.isfinite(number):
            return False
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        if self._site.matrices != operand._site.matrices:
            return False
        (a, x), (b, y), _ = in_common_kind(self, operand)
        pairs = (x, y), (a.offsets, b.offsets), (a.sites, b.sites), (a.letters, b.letters)
        return all(np.array_equal(*pair) for pair in pairs)

    def __hash__(self) -> int:
        if not extent(self):
            return hash(complex(self._coefficients.sum()))
        try:
            strings, coefficients = expand(self, self._site.matrices)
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
        return from_collected(self._strings, -self._coefficients, self._site)

    def __add__(self, other: Operator | complex) -> Operator:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        if (
            common_kind(self, operand) == self._site
            and not self._site.tabled
            and (total := self._sum.plus(expand(operand, self._site)))
        ):
            return _wrapped(total, self._site)
        left, right, kind = in_common_kind(self, operand)
        return from_collected(*sums.add([left, right], kind), kind)

    __radd__ = __add__

    def __sub__(self, other: Operator | complex) -> Operator:
        operand = self._operand(other)
        return NotImplemented if operand is None else self + -operand

    def __rsub__(self, other: complex) -> Operator:
        return (-self).__add__(other)

    @quiet_overflow
    def __mul__(self, other: Operator | complex) -> Operator:
        if isinstance(other, Operator):
            left, right, kind = in_common_kind(self, other)
            return from_collected(*brackets.product(left, right, kind), kind)
        number = _finite_number(other)
        return NotImplemented if number is None else self._rescaled(self._coefficients * number)

    __rmul__ = __mul__

    @quiet_overflow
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
            return from_strings(_IDENTITY, [1], self._site)
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def _rescaled(self, coefficients: Coefficients) -> Operator:
        keep = coefficients != 0
        strings = self._strings if keep.all() else self._strings.take(keep)
        return from_collected(strings, coefficients[keep], self._site)

    def _operand(self, other: object) -> Operator | None:
        if isinstance(other, Operator):
            return other
        number = _finite_number(other)
        return None if number is None else from_strings(_IDENTITY, [number], self._site)


class OperatorMPS:
    """An immutable operator whose Pauli coefficients are a product of matrices.

    Args:
        tensors: One (left, 4, right) array a site, in the order I, X, Y, Z, with outer bonds of
            size 1. They are copied, and made real if the operator is Hermitian.
        kind: For other sites than qubits. The middle index then numbers the site's `basis`.

    >>> op = OperatorMPS([[[[0], [2], [0], [0]]], [[[0], [0], [0], [1]]]])
    >>> op
    <OperatorMPS on 2 sites, bond 1>
    >>> print(op.to_operator())
    2.0 X0 Z1
    """

    __slots__ = ("_tensors", "_ket", "_site")
    _site: Site
    _tensors: tuple[Array, ...]  # empty for a projector, until they are asked for
    _ket: tuple[Array, ...]  # the state of a projector, and otherwise empty

    def __init__(self, tensors: Iterable[ArrayLike], *, kind: Any = "pauli") -> None:
        self._site, self._ket = as_kind(kind).matrices, ()
        self._tensors = _read_only(real_if_hermitian(checked_copies(tensors, self._site)))

    def __reduce__(self) -> tuple[Any, ...]:
        return projector_on if self._ket else sharing, (self._ket or self._tensors, self._site)

    def __repr__(self) -> str:
        n = site_count(self)
        bond = max(map(len, self._ket)) ** 2 if self._ket else max(map(len, self._tensors))
        kind = f" of {self._site}" * self._site.tabled
        return f"<OperatorMPS on {n} site{'s' * (n > 1)}{kind}, bond {bond}>"

    @property
    def kind(self) -> Any:
        """Its sites, or "pauli".

        >>> import mposhc as shc
        >>> shc.operator("N0", kind=shc.sites.boson(2)).to_mps().kind
        boson(2)
        """
        return self._site.as_argument

    @property
    def tensors(self) -> tuple[Array, ...]:
        """One read-only (left, 4, right) array a site.

        >>> import mposhc as shc
        >>> shc.pauli("Y0").to_mps().tensors[0].ravel().tolist()
        [0.0, 0.0, 1.0, 0.0]
        """
        if not self._tensors:
            self._tensors = _read_only(projector_tensors(self._ket, self._site))
        return self._tensors

    def norm(self) -> float:
        """The square root of tr(A†A)/tr(1).

        >>> import mposhc as shc
        >>> round(shc.pauli("3 X0 + 4 Z900").to_mps().norm(), 12)
        5.0
        """
        return 1.0 if self._ket else mps.norm(self._tensors)

    def coefficient(self, term: str) -> complex:
        """The coefficient of a literal product of Pauli or Majorana factors.

        >>> import mposhc as shc
        >>> op = shc.pauli("0.5 Z0 X1 - Z2").to_mps()
        >>> op.coefficient("Z2"), op.coefficient("a1")
        (-1.0, 0.5)
        """
        kind = spelling_of(term, self._site)
        if kind.tabled:
            return _named_coefficient(self, term)
        if kind.ladder:
            raise InputError(
                f"term={term!r} must be written in Pauli or Majorana factors. "
                "For fermion terms use to_operator().to_fermion()."
            )
        word, phase = single_string(term, kind)
        return overlap_with_mps(*expand(from_strings(word, [phase], kind), PAULI), self.tensors)

    def to_mps(self, n: int | None = None) -> OperatorMPS:
        """The same operator, padded with identities to n sites.

        >>> import mposhc as shc
        >>> shc.pauli("X0").to_mps().to_mps(5)
        <OperatorMPS on 5 sites, bond 1>
        """
        n = chain_length(n, site_count(self))
        limits.MPS_SITES.check(n)
        more = n - site_count(self)
        return sharing(mps.with_blanks(self.tensors, more), self._site) if more else self

    def to_dense(self, n: int | None = None) -> NDArray[np.complex128]:
        """The complex matrix on n sites, with site 0 as the leftmost Kronecker factor.

        >>> import mposhc as shc
        >>> shc.pauli("Z0").to_mps().to_dense(2).diagonal().real.tolist()
        [1.0, 1.0, -1.0, -1.0]
        """
        n = chain_length(n, site_count(self))
        matrices.check_dense(n, self._site)
        return matrices.dense_matrix(self.to_mps(n).tensors, self._site)

    def to_operator(self, cutoff: float | None = 0.0, max_terms: int | None = None) -> Operator:
        """The Pauli terms whose coefficients exceed `cutoff` in size, or the largest few of them.

        Only the branches that can hold such a term are walked.

        >>> import mposhc as shc
        >>> op = shc.pauli({f"Z{j}": 0.5**j for j in range(100)}).to_mps()
        >>> print(op.to_operator(max_terms=2))
        Z0 + 0.5 Z1
        """
        cutoff = 0.0 if cutoff is None else cutoff
        if not isinstance(cutoff, numbers.Real) or not 0 <= float(cutoff) < np.inf:
            raise InputError(f"cutoff must be a finite number of at least 0, not {cutoff!r}.")
        if max_terms is not None and not (
            isinstance(max_terms, numbers.Integral) and int(max_terms) >= 1
        ):
            raise InputError(f"max_terms must be a positive integer or None, not {max_terms!r}.")
        return from_strings(*largest_terms(self.tensors, float(cutoff), max_terms), self._site)

    def to_quimb(self) -> Any:
        """The operator as an open quimb MatrixProductOperator.

        >>> import mposhc as shc
        >>> shc.pauli("X0 Y1 Z2").to_mps().to_quimb().L
        3
        """
        return quimb_networks.write_mpo(self.tensors, self._site)

    @classmethod
    def from_quimb(cls, mpo: Any, *, kind: Any = None) -> OperatorMPS:
        """Any quimb MatrixProductOperator, open or periodic. Without a `kind`, its sites are spins.

        >>> import quimb.tensor as qtn
        >>> OperatorMPS.from_quimb(qtn.MPO_ham_heis(50)).coefficient("Y7 Y8")
        0.25
        """
        tensors, site = quimb_networks.read_mpo(mpo, _given_kind(kind))
        return cls(tensors, kind=site)

    @classmethod
    def from_state(cls, mps: Any, *, kind: Any = None) -> OperatorMPS:
        """The projector on a quimb MatrixProductState, scaled to norm 1.

        Without a `kind`, its sites are spins.

        >>> import quimb.tensor as qtn
        >>> op = OperatorMPS.from_state(qtn.MPS_computational_state("01"))
        >>> round(op.coefficient("Z0 Z1"), 12)
        -0.5
        """
        return projector_on(*quimb_networks.read_state(mps, _given_kind(kind)))


def _given_kind(kind: Any) -> Site | None:
    return None if kind is None else as_kind(kind).matrices


def _named_coefficient(op: Operator | OperatorMPS, term: str) -> complex:
    """In the basis of products that `terms` has, in which `term` must be one product."""
    kind = op._site
    word, factor = named.in_words(*sums.collect(*parse({term: 1.0}, kind), kind), kind)
    if len(word) != 1:
        raise InputError(
            f"term={term!r} is no multiple of one of the products that terms are spelled in, so it "
            "has no coefficient. Use overlap, or a key of terms."
        )
    tensors = op.to_mps(max(int(word.sites.max(initial=0)) + 1, _length(op))).tensors
    return plain_number(mps.inner(named.dual(word, len(tensors), kind), tensors) / factor[0])


def _length(op: Operator | OperatorMPS) -> int:
    return extent(op) if isinstance(op, Operator) else site_count(op)


def sharing(tensors: Chain, kind: Site = PAULI) -> OperatorMPS:
    """Wrap valid float64 or complex128 tensors as they are. They become read-only."""
    op = object.__new__(OperatorMPS)
    op._tensors, op._ket, op._site = _read_only(tensors), (), kind.matrices
    return op


def projector_on(ket: Chain, kind: Site = PAULI) -> OperatorMPS:
    op = object.__new__(OperatorMPS)
    op._tensors, op._ket, op._site = (), _read_only(ket), kind
    return op


def ket_of(op: Operator | OperatorMPS) -> Chain:
    """The left-orthogonal state from which `from_state` made a projector. Empty for any other."""
    return op._ket if isinstance(op, OperatorMPS) else ()


def site_count(op: OperatorMPS) -> int:
    return len(op._ket or op._tensors)


def _mps_of(op: Operator, n: int) -> OperatorMPS:
    """`Operator.to_mps`, for an n that is known to hold the operator."""
    limits.MPS_SITES.check(n)
    strings, coefficients = expand(op, kind := op._site.matrices)
    values = coefficients if coefficients.imag.any() else coefficients.real
    return sharing(
        mps_from_words(strings.offsets, strings.sites, strings.letters, values, n, len(kind)), kind
    )


def _read_only(tensors: Chain) -> tuple[Array, ...]:
    for tensor in tensors:
        tensor.setflags(write=False)
    return tuple(tensors)


AnyOperator = Operator | OperatorMPS


def from_strings(strings: Strings, coefficients: ArrayLike, kind: Site) -> Operator:
    """The sum of basis strings with these coefficients. Only exact zeros are dropped."""
    return from_collected(*sums.collect(strings, np.asarray(coefficients, complex), kind), kind)


def expand(op: Operator, kind: Site) -> tuple[Strings, Coefficients]:
    """Distinct basis strings of a kind, in canonical order, and their coefficients.

    The "pauli" and "majorana" bases are Hermitian and orthonormal.
    """
    return sums.convert(*op._sum.collected(), op._site, kind)


def site_of(op: AnyOperator) -> Site:
    """The kind of site in whose letters an operator is written."""
    return op._site


def extent(op: Operator) -> int:
    """The highest site plus one, which is the same in every kind."""
    return int(op._strings.sites.max(initial=-1)) + 1


def hermitian_kind(*operators: Operator) -> Site:
    """The orthonormal basis in which these operators meet."""
    return MAJORANA if all(op._site.fermionic for op in operators) else common_kind(*operators)


def common_kind(*operators: Operator) -> Site:
    """The kind that arithmetic between these operators gives."""
    kinds = {op._site for op in operators}
    if len(kinds) == 1:
        return kinds.pop()
    for op in operators[1:]:
        operators[0]._site.check_same("One operator", op._site)
    return min(kinds, key=list(SITES.values()).index)


def in_common_kind(a: Operator, b: Operator) -> tuple[sums.Sum, sums.Sum, Site]:
    kind = common_kind(a, b)
    return expand(a, kind), expand(b, kind), kind


def single_string(term: str, kind: Site) -> tuple[Strings, complex]:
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


def from_collected(strings: Strings, coefficients: Coefficients, kind: Site) -> Operator:
    """Wrap a sum that is already in canonical form."""
    if not np.isfinite(coefficients).all():
        raise InputError(
            "A coefficient is NaN or has overflowed; all must be finite. Rescale the operators."
        )
    return _wrapped(RunningSum((strings, coefficients)), kind)


def _wrapped(total: RunningSum, kind: Site) -> Operator:
    op = object.__new__(Operator)
    op._sum, op._site, op._terms = total, kind, None
    return op


def _finite_number(value: object) -> complex | None:
    number = as_number(value)
    if number is not None and not cmath.isfinite(number):
        raise InputError(f"The scalar {value!r:.40} must be finite, not NaN or infinity.")
    return number
