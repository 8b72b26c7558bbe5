"""Operators as matrix product states on the four Pauli matrices of each site."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mposhc.errors import InputError, LimitError
from mposhc.networks import mps
from mposhc.networks.arrays import Array, Chain
from mposhc.networks.dependence import remove_dependence
from mposhc.networks.words import mps_from_words
from mposhc.operators import quimb_networks
from mposhc.operators.amplitudes import amplitudes, largest_terms
from mposhc.operators.matrices import check_dense_size
from mposhc.operators.operator import (
    Operator,
    chain_length,
    expand,
    from_strings,
    hermitian_kind,
    single_string,
)
from mposhc.operators.parsing import spelling_of
from mposhc.operators.printing import plain_number
from mposhc.operators.products import PAULI_MATRICES
from mposhc.operators.quimb_networks import identity_tensor
from mposhc.operators.strings import Strings

MAX_SITES = 10**6


class OperatorMPS:
    """An immutable operator whose Pauli coefficients are a product of matrices.

    Args:
        tensors: One (left, 4, right) array a site, in the order I, X, Y, Z, with outer bonds of
            size 1. They are copied, and made real if the operator is Hermitian.

    >>> op = OperatorMPS([[[[0], [2], [0], [0]]], [[[0], [0], [0], [1]]]])
    >>> op
    <OperatorMPS on 2 sites, bond 1>
    >>> print(op.to_operator())
    2.0 X0 Z1
    """

    __slots__ = ("_tensors",)
    _tensors: tuple[Array, ...]

    def __init__(self, tensors: Iterable[ArrayLike]) -> None:
        self._tensors = _read_only(_real_if_hermitian(_checked_copies(tensors)))

    def __reduce__(self) -> tuple[Any, ...]:
        return sharing, (self._tensors,)

    def __repr__(self) -> str:
        n, bond = len(self._tensors), max(len(tensor) for tensor in self._tensors)
        return f"<OperatorMPS on {n} site{'s' * (n > 1)}, bond {bond}>"

    @property
    def tensors(self) -> tuple[Array, ...]:
        """One read-only (left, 4, right) array a site.

        >>> import mposhc as shc
        >>> shc.pauli("Y0").to_mps().tensors[0].ravel().tolist()
        [0.0, 0.0, 1.0, 0.0]
        """
        return self._tensors

    def norm(self) -> float:
        """The square root of tr(A†A)/tr(1).

        >>> import mposhc as shc
        >>> round(shc.pauli("3 X0 + 4 Z900").to_mps().norm(), 12)
        5.0
        """
        return mps.norm(self._tensors)

    def coefficient(self, term: str) -> complex:
        """The coefficient of a literal product of Pauli or Majorana factors.

        >>> import mposhc as shc
        >>> op = shc.pauli("0.5 Z0 X1 - Z2").to_mps()
        >>> op.coefficient("Z2"), op.coefficient("a1")
        (-1.0, 0.5)
        """
        kind = spelling_of(term, "pauli")
        if kind == "fermion":
            raise InputError(
                f"term={term!r} must be written in Pauli or Majorana factors. "
                "For fermion terms use to_operator().to_fermion()."
            )
        word, phase = single_string(term, kind)
        return overlap(from_strings(word, [phase], kind), self)

    def to_mps(self, n: int | None = None) -> OperatorMPS:
        """The same operator, padded with identities to n sites.

        >>> import mposhc as shc
        >>> shc.pauli("X0").to_mps().to_mps(5)
        <OperatorMPS on 5 sites, bond 1>
        """
        n = _checked_length(chain_length(n, len(self._tensors)))
        padding = (identity_tensor(),) * (n - len(self._tensors))
        return sharing(self._tensors + padding) if padding else self

    def to_dense(self, n: int | None = None) -> NDArray[np.complex128]:
        """The complex matrix on n sites, with site 0 as the leftmost Kronecker factor.

        >>> import mposhc as shc
        >>> shc.pauli("Z0").to_mps().to_dense(2).diagonal().real.tolist()
        [1.0, 1.0, -1.0, -1.0]
        """
        n = chain_length(n, len(self._tensors))
        check_dense_size(n)
        tensors = self.to_mps(n).tensors
        # The halves meet in the middle, so no intermediate is much larger than the result.
        left = _dense_block(tensors[: n // 2])
        right = _dense_block([tensor.swapaxes(0, 2) for tensor in tensors[n // 2 :]][::-1], True)
        halves = np.tensordot(left, right, axes=(2, 2))
        return halves.transpose(0, 2, 1, 3).reshape(2**n, 2**n)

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
        return from_strings(*largest_terms(self._tensors, float(cutoff), max_terms), "pauli")

    def to_quimb(self) -> Any:
        """The operator as an open quimb MatrixProductOperator on two-state sites.

        >>> import mposhc as shc
        >>> shc.pauli("X0 Y1 Z2").to_mps().to_quimb().L
        3
        """
        return quimb_networks.write_mpo(self._tensors)

    @classmethod
    def from_quimb(cls, mpo: Any) -> OperatorMPS:
        """Any quimb MatrixProductOperator on two-state sites, open or periodic.

        >>> import quimb.tensor as qtn
        >>> OperatorMPS.from_quimb(qtn.MPO_ham_heis(50)).coefficient("Y7 Y8")
        0.25
        """
        return cls(quimb_networks.read_mpo(mpo))

    @classmethod
    def from_state(cls, mps: Any) -> OperatorMPS:
        """The projector on a quimb MatrixProductState, scaled to norm 1.

        >>> import quimb.tensor as qtn
        >>> op = OperatorMPS.from_state(qtn.MPS_computational_state("01"))
        >>> round(op.coefficient("Z0 Z1"), 12)
        -0.5
        """
        return sharing(quimb_networks.read_projector(mps))


def overlap(a: Operator | OperatorMPS, b: Operator | OperatorMPS) -> complex:
    """tr(a†b)/tr(1), as a float when it is real.

    >>> import mposhc as shc
    >>> overlap(shc.pauli("2 X0 + Z1"), shc.pauli("3 X0").to_mps())
    6.0
    """
    for name, value in ("a", a), ("b", b):
        if not isinstance(value, Operator | OperatorMPS):
            raise InputError(
                f"{name} must be an Operator or an OperatorMPS, not {type(value).__name__}. "
                "Make one with pauli, majorana, fermion or OperatorMPS.from_quimb."
            )
    if isinstance(a, OperatorMPS):
        if isinstance(b, Operator):
            return plain_number(overlap(b, a).conjugate())
        n = max(len(a.tensors), len(b.tensors))
        return plain_number(mps.inner(a.to_mps(n).tensors, b.to_mps(n).tensors))
    if isinstance(b, OperatorMPS):
        strings, coefficients = expand(a, "pauli")
        inside = np.ones(len(strings), bool)
        inside[strings.rows[strings.sites >= len(b.tensors)]] = False
        found = amplitudes(b.tensors, strings.take(inside))[:, 0]
        return plain_number(_dot(coefficients[inside], found))
    kind = hermitian_kind(a, b)
    (first, x), (second, y) = expand(a, kind), expand(b, kind)
    index = Strings.concatenate([first, second]).unique()[1]
    _, i, j = np.intersect1d(index[: len(x)], index[len(x) :], True, return_indices=True)
    return plain_number(_dot(x[i], y[j]))


def sharing(tensors: Chain) -> OperatorMPS:
    """Wrap valid float64 or complex128 tensors as they are. They become read-only."""
    op = object.__new__(OperatorMPS)
    op._tensors = _read_only(tensors)
    return op


def mps_of(op: Operator, n: int) -> OperatorMPS:
    """`Operator.to_mps`, for an n that is known to hold the operator."""
    _checked_length(n)
    strings, coefficients = expand(op, "pauli")
    values = coefficients if coefficients.imag.any() else coefficients.real
    return sharing(mps_from_words(strings.offsets, strings.sites, strings.letters, values, n, 4))


def _dot(x: Array, y: Array) -> complex:
    """np.vdot, with an imaginary part that is exactly zero for equal vectors."""
    return complex(x.real @ y.real + x.imag @ y.imag, np.sum(x.real * y.imag - x.imag * y.real))


def _checked_length(n: int) -> int:
    if n > MAX_SITES:
        raise LimitError(
            f"n={n} is past the {MAX_SITES:,} sites that an OperatorMPS may have. "
            "Keep the operator as a sum of strings."
        )
    return n


def _dense_block(tensors: Chain, mirrored: bool = False) -> Array:
    """A run of sites from one end of the chain, as a (row, column, bond) array."""
    block = np.ones((1, 1, 1), complex)
    for tensor in tensors:
        site = np.einsum("lpr,pud->ludr", tensor, PAULI_MATRICES)
        grown = np.tensordot(block, site, axes=1)
        grown = grown.transpose((2, 0, 3, 1, 4) if mirrored else (0, 2, 1, 3, 4))
        block = grown.reshape(2 * len(block), 2 * len(block), -1)
    return block


def _read_only(tensors: Chain) -> tuple[Array, ...]:
    for tensor in tensors:
        tensor.setflags(write=False)
    return tuple(tensors)


def _checked_copies(tensors: Iterable[ArrayLike]) -> list[Array]:
    if hasattr(tensors, "tensor_map") or not isinstance(tensors, Iterable):
        raise InputError(
            f"tensors must be a list of (left, 4, right) arrays, not {type(tensors).__name__}. "
            "Convert with Operator.to_mps, OperatorMPS.from_quimb or OperatorMPS.from_state."
        )
    copies: list[Array] = []
    for site, given in enumerate(tensors):
        try:
            tensor = np.asarray(given)
        except ValueError:
            tensor = np.array(None)
        if tensor.dtype.kind not in "biufc":
            raise InputError(f"tensors[{site}] must be a rectangular array of numbers.")
        left = copies[-1].shape[-1] if copies else 1
        if tensor.ndim != 3 or tensor.shape[:2] != (left, 4) or not tensor.size:
            raise InputError(
                f"tensors[{site}] has shape {tensor.shape}, but must be ({left}, 4, right): "
                "bonds must match, and the outer ones have size 1."
            )
        if not np.isfinite(tensor).all():
            raise InputError(f"tensors[{site}] holds NaN or infinity. All entries must be finite.")
        copies.append(np.array(tensor if tensor.imag.any() else tensor.real, order="C"))
    if not copies:
        raise InputError("tensors is empty. Give one (left, 4, right) array a site.")
    if copies[-1].shape[-1] != 1:
        raise InputError(
            f"tensors[{len(copies) - 1}] has shape {copies[-1].shape}, but the last bond must "
            "have size 1."
        )
    dtype = complex if any(map(np.iscomplexobj, copies)) else float
    return [tensor.astype(dtype, copy=False) for tensor in copies]


def _real_if_hermitian(state: list[Array]) -> list[Array]:
    if not np.iscomplexobj(state[0]):
        return state
    rounding = mps.ROUNDING * np.sqrt(len(state))
    if not mps.agree([tensor.conj() for tensor in state], state, rounding):
        return state
    real, bond = mps.real_part(state), max(map(len, state))
    # Elimination keeps weak terms and zeros, but is accurate only in a well-scaled gauge.
    sparse = remove_dependence(real)
    if max(map(len, sparse)) <= bond and mps.agree(sparse, real, rounding):
        return sparse
    if max(map(len, real)) <= bond:
        return real
    # In a generic complex gauge the real part has twice the bond, and half of it is rounding.
    with np.errstate(over="ignore"):
        representable = 1e-300 < mps.norm(real) < 1e300
    return mps.compress(real, 0.0, bond) if representable else real
