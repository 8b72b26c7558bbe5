"""The factors L of the superoperator Hamiltonian Σ LᵀL, as real MPOs on the Pauli basis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain
from mposhc.networks.dependence import remove_dependence
from mposhc.networks.images import image_norms
from mposhc.networks.mpo import LocalMPO
from mposhc.networks.words import mps_from_words
from mposhc.operators.operator import Operator, OperatorMPS, expand
from mposhc.operators.products import PAULI_MATRICES
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked
from mposhc.support.limits import Limit
from mposhc.symmetries.on_networks import LETTERS, merged_steps, symmetry_bond, symmetry_mpo
from mposhc.symmetries.symmetry import Permutation, Symmetry

if TYPE_CHECKING:
    from mposhc.problem.problem import Problem

# TIMES[p, out, in]: the Pauli coefficients of P_p P_in.
TIMES = np.einsum("oij,pjk,ski->pos", *[PAULI_MATRICES] * 3) / 2
# What orthogonalising leaves in a tensor's entries where exact arithmetic would leave 0.
NETWORK_NOISE = 1e-15
# Up to this bond a sum of strings keeps couplings of any weakness. Past it, those below the
# strongest one's rounding error are dropped: the tail of a Gaussian would fill the memory.
MAX_EXACT_BOND = 8


class Parts(NamedTuple):
    """An operator from site `start` on, as real MPS of its Hermitian components over its norm."""

    start: int
    components: list[Chain]
    norm: float
    noise: float


@dataclass(frozen=True, eq=False)
class Term:
    """One constraint: its relative residual is r = √Σ‖L x‖², and its energy `weight` r².

    `noise` is the absolute error that the entries of its square may have.
    """

    factors: tuple[LocalMPO, ...]
    weight: float
    noise: float

    def square(self, check: Check) -> LocalMPO:
        """Σ LᵀL."""
        bonds = np.array([t.shape[::3] for factor in self.factors for t in factor.tensors])
        entries = ((LETTERS * bonds.prod(axis=1, dtype=float)) ** 2).sum()
        limits.SQUARE_ENTRIES.check(entries, bond=bonds.max())
        squares = [
            LocalMPO(f.start, mpo.product(mpo.transposed(f.tensors), f.tensors, self.noise, check))
            for f in self.factors
        ]
        return mpo.local_sum(squares, check)


@dataclass(frozen=True, eq=False)
class SymmetryTerm(Term):
    """A term with L = 1 + `signed`, whose square needs no product since `signed` is orthogonal."""

    signed: Chain
    symmetric: bool

    def square(self, check: Check) -> LocalMPO:
        if self.symmetric:
            return LocalMPO(0, mps.scaled(self.factors[0].tensors, 2.0))
        total = mps.add(
            mps.scaled(mpo.identity(len(self.signed), LETTERS), 2.0),
            self.signed,
            mpo.transposed(self.signed),
        )
        return LocalMPO(0, remove_dependence(total, check=check))


def terms_of(problem: Problem, symmetry_limit: Limit, check: Check = unchecked) -> list[Term]:
    """Every constraint that some operator could violate."""
    n, kind = problem.space.n, problem.space.kind
    signed = [(g, -1.0) for g in problem.invariant] + [(g, 1.0) for g in problem.anti_invariant]
    bonds = [bond for g, _ in signed if (bond := symmetry_bond(g)) > 1]
    symmetry_limit.check(sum(bonds), crossings=max(bonds, default=1).bit_length() // 2)
    symmetries = [
        _symmetry_term(symmetry_mpo(g, kind, n), sign, _is_involution(g)) for g, sign in signed
    ]
    return operator_terms(problem, check) + symmetries


def operator_terms(problem: Problem, check: Check = unchecked) -> list[Term]:
    """The commutators and anticommutators."""
    terms = []
    for operators, part in (
        (problem.commute, mps.imaginary_part),
        (problem.anticommute, mps.real_part),
    ):
        for op in operators:
            split: Callable[..., Parts] = (
                _network_parts if isinstance(op, OperatorMPS) else _string_parts
            )
            start, components, norm, noise = split(op, part is mps.imaginary_part, check)
            factors = tuple(LocalMPO(start, _bracket(o, part, noise, check)) for o in components)
            if factors:
                terms.append(Term(factors, _squared(norm), noise))
    return terms


def residuals(state: Chain, terms: Sequence[Term]) -> Array:
    """The relative residual of each term, for a real MPS of norm 1."""
    norms = image_norms(state, [factor for term in terms for factor in term.factors])
    owners = np.repeat(np.arange(len(terms)), [len(term.factors) for term in terms])
    return np.sqrt(np.bincount(owners, norms**2, minlength=len(terms)))


def _squared(norm: float) -> float:
    limits.CONSTRAINT_NORM.check(norm)
    return norm**2


def _bracket(
    operator: Chain, part: Callable[[Chain], list[Array]], noise: float, check: Check
) -> list[Array]:
    """If multiplying by a Hermitian O is A + iB, then -i[O, ·] = 2B and {O, ·} = 2A."""
    multiplication = [np.tensordot(t, TIMES, axes=(1, 0)).transpose(0, 2, 3, 1) for t in operator]
    return mps.scaled(remove_dependence(part(multiplication), noise, check), 2.0)


def real_components(state: Chain) -> Iterator[Chain]:
    """The Hermitian operators O₁ and, unless the tensors are real, O₂ of O = O₁ + iO₂."""
    if any(np.iscomplexobj(tensor) for tensor in state):
        yield mps.real_part(state)
        yield mps.imaginary_part(state)
    else:
        yield state


def _string_parts(op: Operator, traceless: bool, check: Check) -> Parts:
    strings, coefficients = expand(op, "pauli")
    if traceless:
        coefficients = np.where(strings.weights > 0, coefficients, 0)
    if not coefficients.any():
        return Parts(0, [], 0.0, 0.0)
    largest = np.abs(coefficients).max()
    norm = float(largest * np.linalg.norm(coefficients / largest))
    start, last = (strings.sites.min(), strings.sites.max()) if len(strings.sites) else (0, 0)
    words = (strings.offsets, strings.sites - start, strings.letters)

    def components(noise: float) -> list[Chain]:
        return [
            mps_from_words(*words, part / norm, last + 1 - start, LETTERS, noise, check)
            for part in (coefficients.real, coefficients.imag)
            if part.any()
        ]

    exact, rounding = components(0.0), np.finfo(float).eps * largest / norm
    if max(len(tensor) for state in exact for tensor in state) <= MAX_EXACT_BOND:
        return Parts(int(start), exact, norm, 0.0)
    return Parts(int(start), components(rounding), norm, rounding * largest / norm)


def _network_parts(op: OperatorMPS, traceless: bool, check: Check) -> Parts:
    """Canonical forms, since the user's gauge could spoil every later step."""
    check()
    whole = op.norm()
    if whole == 0:
        return Parts(0, [], 0.0, 0.0)
    state, fraction = mps.normalised(op.tensors), 1.0
    if traceless:
        fraction = mps.norm(rest := mps.traceless(state))
        if fraction < 10 * mps.ROUNDING:
            return Parts(0, [], 0.0, 0.0)
        # Dropping the trace costs a channel, so it is done only where it would drown the rest.
        state = rest if fraction < 0.5 else state
    cutoff = mps.ROUNDING / fraction
    parts: list[Chain] = [mps.canonical(mps.scaled(state, 1 / fraction), cutoff)]
    if np.iscomplexobj(parts[0][-1]):
        parts = [
            mps.canonical(p, cutoff) for p in real_components(parts[0]) if mps.norm(p) > cutoff
        ]
    return Parts(0, parts, whole * fraction, NETWORK_NOISE)


def _is_involution(symmetry: Symmetry) -> bool:
    match merged_steps(symmetry):
        case [Permutation(images)]:
            return all(images[image] == site for site, image in enumerate(images))
    return False


def _symmetry_term(matrix: Chain, sign: float, symmetric: bool) -> SymmetryTerm:
    signed = mps.scaled(matrix, sign)
    factor = mps.add(mpo.identity(len(matrix), LETTERS), signed)
    return SymmetryTerm((LocalMPO(0, factor),), 0.5, 0.0, signed, symmetric)
