"""The two forms of an operator, which convert into each other: a sum of strings, and an MPS."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError, LimitError
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.from_strings import mps_from_strings
from mposhc.operators import matrices, mps_arithmetic, quimb_networks, sums
from mposhc.operators.algebras import algebra_of
from mposhc.operators.amplitudes import largest_terms
from mposhc.operators.coefficients import in_mps, in_sum, of_names
from mposhc.operators.fermion_form import rewritten_tensors
from mposhc.operators.given_tensors import checked_copies, real_if_hermitian
from mposhc.operators.interface import OperatorInterface, chain_length, check_either, quiet_overflow
from mposhc.operators.parsing import as_number, finite_number, spelling_of
from mposhc.operators.printing import representation, spell_sum
from mposhc.operators.projectors import projector_tensors
from mposhc.operators.strings import Coefficients, Strings
from mposhc.operators.sums import RunningSum
from mposhc.operators.tabled import hermitian_phases
from mposhc.sites.catalogue import MAJORANA, PAULI, SITES
from mposhc.sites.kinds import as_kind
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, real_if_possible

_IDENTITY = Strings([0, 0], [], [])


class Operator(OperatorInterface["Operator", "OperatorMPS"]):
    """An immutable sum of strings, made by `pauli`, `majorana` or `fermion`.

    ``*`` between operators is the product, and a number stands for that multiple of the identity.
    ``==`` is exact, and holds across kinds through the Jordan-Wigner map. It shares its
    methods with `OperatorMPS`, and arithmetic between the two gives an `OperatorMPS`.

    >>> from mposhc import majorana, pauli
    >>> x, y = pauli("X0"), pauli("Y0")
    >>> print(x * y + 2)
    2.0 + 1j Z0
    >>> majorana("a1") == pauli("Z0 X1")
    True
    """

    __slots__ = ("_sum",)
    _LISTED = True
    _sum: RunningSum

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Make an Operator with pauli(...), majorana(...) or fermion(...).")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_collected, (self._strings, self._coefficients, self._site, self._length)

    @property
    def _strings(self) -> Strings:
        return self._sum.collected()[0]

    @property
    def _coefficients(self) -> Coefficients:
        return self._sum.collected()[1]

    def coefficient(self, term: str) -> complex:
        """The coefficient of a literal product, in the basis of the kind it is spelled in.

        >>> from mposhc import pauli
        >>> pauli("0.5 X0 X1 - Z2").coefficient("X1 X0")
        0.5
        """
        kind = spelling_of(term, self._site)
        if kind.tabled:
            return of_names(term, lambda n: self._chain(max(n, extent(self))), kind)
        return in_sum(term, expand(self, kind), kind)

    def dagger(self) -> Operator:
        """The Hermitian conjugate.

        >>> from mposhc import fermion
        >>> print(fermion("2j 0^ 1").dagger())
        -2j 1^ 0
        """
        conjugate = sums.conjugate(self._strings, self._coefficients, self._site)
        return from_collected(*conjugate, self._site, self._length)

    def norm(self) -> float:
        """The square root of tr(A†A)/tr(1).

        >>> from mposhc import pauli
        >>> pauli("3 X0 + 4 Z1").norm()
        5.0
        """
        coefficients = expand(self, hermitian_kind(self))[1]
        return float(scipy.linalg.norm(coefficients))  # BLAS scales, so no square overflows

    def _strings_in(self, kind: Site) -> sums.Sum:
        return expand(self, kind)

    def _listed_in(self, kind: Site) -> Operator:
        return from_collected(*expand(self, kind), kind)

    def _largest_terms(self, cutoff: float, max_terms: int | None) -> Operator:
        strings, values = expand(self, kind := _listing_kind(self._site))
        largest = np.argsort(-np.abs(values), kind="stable")[:max_terms]
        kept = np.sort(largest[np.abs(values[largest]) > cutoff])
        return from_collected(strings.take(kept), values[kept], kind)

    def _sites(self, n: int | None) -> int:
        return max(length_of(self), 1) if n is None else chain_length(n, extent(self))

    def _network(self, n: int) -> OperatorMPS:
        # Only a result keeps its spelling, as it would have had from DMRG.
        return sharing(self._chain(n), self._site if self._length else _listing_kind(self._site))

    def _chain(self, n: int) -> tuple[Array, ...]:
        limits.MPS_SITES.check(n)
        strings, coefficients = expand(self, kind := _listing_kind(self._site))
        words = strings.offsets, strings.sites, strings.letters
        if not kind.in_fermion_form:
            return _read_only(
                mps_from_strings(*words, real_if_possible(coefficients), n, len(kind))
            )
        bare = mps_from_strings(
            *words, coefficients * hermitian_phases(strings, kind), n, len(kind)
        )
        return _read_only(real_if_hermitian(rewritten_tensors(bare, kind)))

    def _dense(self, n: int) -> NDArray[np.complex128]:
        return self.to_sparse(n).toarray()

    def __str__(self) -> str:
        return spell_sum(dict(self.terms), self._site)

    def __repr__(self) -> str:
        return representation(self._strings, self._coefficients, self._site)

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

    def __neg__(self) -> Operator:
        return self._rescaled(-self._coefficients)

    def __add__(self, other: Any) -> Operator:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        length = max(self._length, operand._length)
        if (
            common_kind(self, operand) == self._site
            and not self._site.tabled
            and (total := self._sum.plus(expand(operand, self._site)))
        ):
            return _wrapped(total, self._site, length)
        left, right, kind = in_common_kind(self, operand)
        return from_collected(*sums.add([left, right], kind), kind, length)

    @quiet_overflow
    def __mul__(self, other: Operator | complex) -> Operator:
        if isinstance(other, Operator):
            return self._bracket(other, 0)
        number = finite_number(other)
        return NotImplemented if number is None else self._rescaled(self._coefficients * number)

    __rmul__ = __mul__

    @quiet_overflow
    def _bracket(self, other: AnyOperator, sign: int) -> Any:
        if isinstance(other, OperatorMPS):
            return _network_product(self, other, sign)
        a, b, kind = in_common_kind(self, other)
        algebra = algebra_of(kind)
        terms = algebra.bracket(a, b, sign) if sign else algebra.product(a, b)
        return from_collected(*terms, kind, max(self._length, other._length))

    def _over(self, number: complex) -> Operator:
        if number.imag:
            return self._rescaled(self._coefficients / number)
        # Complex division goes through a reciprocal, and rounds twice.
        return self._rescaled((self._coefficients.view(float) / number.real).view(complex))

    def _rescaled(self, coefficients: Coefficients) -> Operator:
        keep = coefficients != 0
        strings = self._strings if keep.all() else self._strings.take(keep)
        return from_collected(strings, coefficients[keep], self._site, self._length)

    def _operand(self, other: object) -> Operator | None:
        return other if isinstance(other, Operator) else _constant(other, self._site)


class OperatorMPS(OperatorInterface[Operator, "OperatorMPS"]):
    """An immutable operator whose Pauli coefficients are a product of matrices.

    It has the methods and the arithmetic of `Operator`. Sums, products and commutators list no
    strings, and are exact to rounding. ``==`` only asks whether two are the same object.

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

    __slots__ = ("_ket",)
    _LISTED = False
    _ket: tuple[Array, ...]  # the state of a projector, and otherwise empty

    def __init__(self, tensors: Iterable[ArrayLike], *, kind: Any = "pauli") -> None:
        site = as_kind(kind)
        self._hold(real_if_hermitian(checked_copies(tensors, site.matrices)), (), site)

    def _hold(self, tensors: Chain, ket: Chain, kind: Site) -> OperatorMPS:
        self._tensors, self._ket, self._terms = _read_only(tensors), _read_only(ket), None
        self._site, self._length = MAJORANA if kind.fermionic else kind, len(ket or tensors)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return projector_on if self._ket else sharing, (self._ket or self._tensors, self._site)

    def __repr__(self) -> str:
        n = site_count(self)
        bond = max(map(len, self._ket)) ** 2 if self._ket else max(map(len, self._tensors))
        kind = f" of {self._site}" * self._site.tabled
        return f"<OperatorMPS on {n} site{'s' * (n > 1)}{kind}, bond {bond}>"

    def norm(self) -> float:
        """The square root of tr(A†A)/tr(1).

        >>> import mposhc as shc
        >>> round(shc.pauli("3 X0 + 4 Z900").to_mps().norm(), 12)
        5.0
        """
        return 1.0 if self._ket else mps.norm(self._tensors)

    def coefficient(self, term: str) -> complex:
        """The coefficient of a literal product, in the basis of the kind it is spelled in.

        >>> import mposhc as shc
        >>> op = shc.pauli("0.5 Z0 X1 - Z2").to_mps()
        >>> op.coefficient("Z2"), op.coefficient("a1")
        (-1.0, 0.5)
        """
        kind = spelling_of(term, self._site)
        if kind.tabled:
            return of_names(term, lambda n: self._chain(max(n, self._length)), kind)
        return in_mps(term, self.tensors, kind)

    def dagger(self) -> OperatorMPS:
        """The Hermitian conjugate.

        >>> import mposhc as shc
        >>> shc.pauli("2j X0 Y1").to_mps().dagger().coefficient("X0 Y1")
        -2j
        """
        return self if self._ket else sharing([t.conj() for t in self._tensors], self._site)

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

    def _strings_in(self, kind: Site) -> sums.Sum:
        return expand(self._largest_terms(mps_arithmetic.NEGLIGIBLE * self.norm(), None), kind)

    def _listed_in(self, kind: Site) -> Operator:
        return from_collected(*self._strings_in(kind), kind)

    def _largest_terms(self, cutoff: float, max_terms: int | None) -> Operator:
        return listed_by(self, lambda state: largest_terms(state, cutoff, max_terms))

    def _sites(self, n: int | None) -> int:
        n = self._length if n is None else chain_length(n, 1)
        if n < self._length:
            self._chain(n)  # which refuses to cut off a factor
        return n

    def _network(self, n: int) -> OperatorMPS:
        limits.MPS_SITES.check(n)
        if n == self._length:
            return self
        return sharing(mps_arithmetic.resized(self.tensors, n), self._site)

    def _chain(self, n: int) -> tuple[Array, ...]:
        if not self._tensors:
            self._tensors = _read_only(projector_tensors(self._ket, site_of(self)))
        return self._network(n)._tensors

    def _dense(self, n: int) -> NDArray[np.complex128]:
        return matrices.dense_matrix(self._chain(n), site_of(self))

    def __bool__(self) -> bool:
        return bool(self._ket) or not mps.is_zero(self._tensors)

    def __neg__(self) -> OperatorMPS:
        return self * -1

    @quiet_overflow
    def __add__(self, other: AnyOperator | complex) -> OperatorMPS:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        if as_number(other) == 0:  # with which sum() begins
            return self
        a, b, kind = _on_one_chain(self, operand)
        return sharing(mps_arithmetic.added([a, b], kind.matrices), kind)

    @quiet_overflow
    def __mul__(self, other: AnyOperator | complex) -> OperatorMPS:
        if isinstance(other, Operator | OperatorMPS):
            return _network_product(self, other, 0)
        if (number := finite_number(other)) is None:
            return NotImplemented
        return sharing(mps_arithmetic.multiple(self.tensors, number), self._site)

    def __rmul__(self, other: Operator | complex) -> OperatorMPS:
        return other._bracket(self, 0) if isinstance(other, Operator) else self.__mul__(other)

    def _bracket(self, other: AnyOperator, sign: int) -> OperatorMPS:
        return _network_product(self, other, sign)

    def _over(self, number: complex) -> OperatorMPS:
        return self * (1 / number)

    def _operand(self, other: object) -> AnyOperator | None:
        return other if isinstance(other, Operator | OperatorMPS) else _constant(other, self._site)


AnyOperator = Operator | OperatorMPS


def _listing_kind(kind: Site) -> Site:
    """That in which an MPS is listed: of matrices, unless their tails would be long sums."""
    return kind if kind.tabled else kind.matrices


def listed_by(op: OperatorMPS, search: Callable[[Chain], sums.Sum]) -> Operator:
    """The terms that a search of its tensors finds."""
    if not (kind := _listing_kind(op._site)).in_fermion_form:
        return from_strings(*search(op.tensors), kind)
    strings, values = search(rewritten_tensors(op.tensors, kind))
    values = values / hermitian_phases(strings, kind)
    return from_strings(strings, values if np.iscomplexobj(op.tensors[0]) else values.real, kind)


def _given_kind(kind: Any) -> Site | None:
    return None if kind is None else as_kind(kind).matrices


def _constant(value: object, kind: Site) -> Operator | None:
    number = finite_number(value)
    return None if number is None else from_strings(_IDENTITY, [number], kind)


def _on_one_chain(a: AnyOperator, b: AnyOperator) -> tuple[Chain, Chain, Site]:
    kind, n = common_kind(a, b), max(length_of(a), length_of(b))
    return a._chain(n), b._chain(n), kind


@quiet_overflow
def _network_product(a: AnyOperator, b: AnyOperator, sign: int) -> OperatorMPS:
    left, right, kind = _on_one_chain(a, b)
    return sharing(mps_arithmetic.product(left, right, kind.matrices, sign), kind)


def _read_only(tensors: Chain) -> tuple[Array, ...]:
    for tensor in tensors:
        tensor.setflags(write=False)
    return tuple(tensors)


def bracket(a: AnyOperator, b: AnyOperator, sign: int) -> Any:
    """ab + sign ba."""
    return a._bracket(b, sign)


def sharing(tensors: Chain, kind: Site = PAULI) -> OperatorMPS:
    """Wrap valid float64 or complex128 tensors as they are. They become read-only."""
    return object.__new__(OperatorMPS)._hold(tensors, (), kind)


def projector_on(ket: Chain, kind: Site = PAULI) -> OperatorMPS:
    return object.__new__(OperatorMPS)._hold((), ket, kind)


def ket_of(op: AnyOperator) -> Chain:
    """The left-orthogonal state from which `from_state` made a projector. Empty for any other."""
    return op._ket if isinstance(op, OperatorMPS) else ()


def site_count(op: AnyOperator) -> int:
    """The length of an MPS or of a result's space. A plain sum has 0."""
    return op._length


def length_of(op: AnyOperator) -> int:
    """The number of sites that its conversions have by default."""
    return max(op._length, extent(op)) if isinstance(op, Operator) else op._length


def sites_for(op: AnyOperator, n: int | None) -> int:
    """The checked argument n beside an operator, with the default of its conversions."""
    return op._sites(n)


def found_in(op: AnyOperator, n: int, kind: Site) -> AnyOperator:
    """The operator as a result, which remembers the length and the kind of its space."""
    if isinstance(op, Operator):
        return _wrapped(op._sum, op._site, n)
    return op if op._site == kind else sharing(op.tensors, kind)


def as_sum(name: str, op: Any) -> Operator:
    """The checked argument `name` as a sum of strings, spelled in its own kind."""
    check_either(name, op)
    return op if isinstance(op, Operator) else op._listed_in(op._site)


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
    return op._site.matrices if isinstance(op, OperatorMPS) else op._site


def spelled_kind(op: AnyOperator) -> Site:
    """The kind that it means: an MPS of Pauli letters may stand for fermions."""
    return op._site


def extent(op: Operator) -> int:
    """The highest site plus one, which is the same in every kind."""
    return int(op._strings.sites.max(initial=-1)) + 1


def hermitian_kind(*operators: AnyOperator) -> Site:
    """The orthonormal basis in which these operators meet."""
    return MAJORANA if all(op._site.fermionic for op in operators) else common_kind(*operators)


def common_kind(*operators: AnyOperator) -> Site:
    """The kind that arithmetic between these operators gives."""
    kinds = {op._site for op in operators}
    if len(kinds) == 1:
        return kinds.pop()
    for op in operators[1:]:
        operators[0]._site.check_same("One operator", op._site)
    if operators[0]._site.tabled:
        return max(kinds, key=lambda kind: kind.in_fermion_form)
    return min(kinds, key=list(SITES.values()).index)


def in_common_kind(a: Operator, b: Operator) -> tuple[sums.Sum, sums.Sum, Site]:
    kind = common_kind(a, b)
    return expand(a, kind), expand(b, kind), kind


def from_collected(
    strings: Strings, coefficients: Coefficients, kind: Site, n: int = 0
) -> Operator:
    """Wrap a sum that is already in canonical form."""
    if not np.isfinite(coefficients).all():
        raise InputError(
            "A coefficient is NaN or has overflowed; all must be finite. Rescale the operators."
        )
    return _wrapped(RunningSum((strings, coefficients)), kind, n)


def _wrapped(total: RunningSum, kind: Site, n: int) -> Operator:
    op = object.__new__(Operator)
    op._sum, op._site, op._length, op._terms, op._tensors = total, kind, n, None, ()
    return op
