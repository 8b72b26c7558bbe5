"""Rayleigh-Ritz on all the words of a narrow space, where 𝓗 has no MPO of small bond.

Long-range couplings and dense constraints give factors of a bond w whose square is out of reach.
Each factor is applied to the words by itself instead.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.constraints.invariant import SymmetrySummand
from mposhc.constraints.mpo_factors import Summand
from mposhc.constraints.null_test import highest_null_energy
from mposhc.dmrg import settings
from mposhc.dmrg.direct.whole_basis import diagonalise
from mposhc.dmrg.direct.word_matrices import contracted_gram, contraction_cost, sparse_image
from mposhc.dmrg.eigenpair import Eigenpair, Spectrum, accuracy_for, verdicts
from mposhc.dmrg.log import Log
from mposhc.dmrg.sectors.labelled import joined
from mposhc.dmrg.sectors.word_tree import WordTree
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.images import weighted_image
from mposhc.sites.catalogue import PAULI
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.gram import gram
from mposhc.support.graphs import components, members_of
from mposhc.support.linalg import svd, triangular_factor


class TooWide(Exception):
    """The words are too many for this constraint."""


@dataclass(frozen=True)
class Projector:
    """The commutator, or the anticommutator, with a multiple of |ket⟩⟨ket|."""

    ket: Chain
    anti: bool
    strength: float


class Term(ABC):
    """One constraint on the words, over its norm."""

    gram: sp.csr_array

    @abstractmethod
    def image(self, vectors: Array) -> Array:
        """A matrix R with ‖R y‖ = ‖L vectors y‖, to full precision."""


class _Sparse(Term):
    def __init__(self, matrix: sp.csr_array) -> None:
        self._matrix, self.gram = matrix, gram(matrix)

    def image(self, vectors: Array) -> Array:
        return triangular_factor(self._matrix @ vectors)


class _Contracted(Term):
    def __init__(self, summand: Summand, tree: WordTree, log: Log) -> None:
        self._summand, self._tree = summand, tree
        factors = (factor.padded(len(tree.steps)) for factor in summand.factors)
        self.gram = sp.csr_array(sum(_contracted(factor, tree, log)[:-1] for factor in factors))

    def image(self, vectors: Array) -> Array:
        factors = ((factor, 1.0) for factor in self._summand.factors)
        return weighted_image(_as_block(self._tree, vectors), factors)


class _Covariance(Term):
    """With P = |ψ⟩⟨ψ|, ‖[x, P]‖² is 2(⟨x²⟩ - ⟨x⟩²) ‖P‖², and ‖{x, P}‖² is 2(⟨x²⟩ + ⟨x⟩²) ‖P‖²."""

    def __init__(self, projector: Projector, tree: WordTree, log: Log) -> None:
        self._ket, self._anti, self._tree = projector.ket, projector.anti, tree
        self._scale = 2 / (1 - (not self._anti) * 0.5 ** len(self._ket))
        self._on_ket = [np.einsum("pij,ajb->aipb", PAULI.basis, t) for t in self._ket]
        moments = _contracted(self._on_ket, tree, log)
        self._means = moments[-1]
        squared_means = (2 * self._anti - 1) * np.outer(self._means, self._means)
        self.gram = sp.csr_array(self._scale * (moments[:-1] + squared_means))

    def image(self, vectors: Array) -> Array:
        applied = [
            np.einsum("aipb,cpd->acibd", w, x).reshape(len(w) * len(x), w.shape[1], -1)
            for w, x in zip(self._on_ket, _as_block(self._tree, vectors), strict=True)
        ]
        means = self._means @ vectors
        without_means = mps.combine(
            mps.stack([applied, self._ket]), np.vstack([np.eye(len(means)), -means])
        )
        rest = mps.left_orthogonalise(without_means)[-1].reshape(-1, len(means))
        return self._scale**0.5 * np.vstack([rest.real, rest.imag, self._anti * 2**0.5 * means])


def _contracted(factor: Chain, tree: WordTree, log: Log) -> Array:
    cost = contraction_cost(factor, tree)
    widest = max(len(s.children) ** 2 * t.size for s, t in zip(tree.steps, factor, strict=True))
    too_large = tree.size > settings.LISTED_BLOCK or widest > settings.CONTRACTED_ENTRIES
    if too_large or cost > settings.CONTRACTED_BUDGET:
        raise TooWide
    log.check_start(cost)
    return contracted_gram(factor, tree, log.check_start)


def _as_block(tree: WordTree, vectors: Array) -> Chain:
    return joined([tree.to_mps(vector, mps.ROUNDING) for vector in vectors.T])


def sparse_summand(summand: Summand, tree: WordTree, check: Check) -> sp.csr_array | None:
    """All of a summand's factors on the words, if that is sparse."""
    images = []
    for factor in summand.factors:
        images.append(sparse_image(factor.padded(len(tree.steps)), tree, check))
        if images[-1] is None:
            return None
    return sp.csr_array(sp.vstack(images, format="csr"))


def among_words(
    summands: Sequence[Summand],
    projectors: Sequence[Projector],
    tree: WordTree,
    count: int | None,
    tol: float,
    log: Log,
) -> Spectrum:
    """The lowest operators of the whole space. Raises `TooWide` if that takes too much."""
    terms: list[Term] = []
    for summand in summands:
        sparse = sparse_summand(summand, tree, log.check_start)
        terms.append(_Contracted(summand, tree, log) if sparse is None else _Sparse(sparse))
    terms += [_Covariance(projector, tree, log) for projector in projectors]
    strengths = np.array([s.strength for s in summands] + [p.strength for p in projectors])
    symmetries = [index for index, s in enumerate(summands) if isinstance(s, SymmetrySummand)]
    if not terms:
        terms, strengths = [_Sparse(sp.csr_array((1, tree.size)))], np.ones(1)

    def total(weakest: float) -> sp.csr_array:
        relative = np.maximum(strengths / strengths.max(), weakest)
        return sp.csr_array(sum(r * term.gram for r, term in zip(relative, terms, strict=True)))

    evened = total(settings.WEAKEST_FOR_NULL)
    top = max(1.0, abs(evened).sum(axis=0).max())
    zero = max(settings.NOISE * top, highest_null_energy(np.ones(len(terms)), tol))
    low = _low_vectors(evened, zero + settings.NOISE, count or 1, log)
    if reweighted := strengths.min() < settings.WEAKEST_FOR_NULL * strengths.max():
        more = _low_vectors(total(settings.WEAKEST), 0.0, low.shape[1], log)
        low = np.linalg.qr(np.hstack([low, more]))[0]
    log.record("listing", 0, (), tree.size)

    def measure(mix: Array) -> list[Eigenpair]:
        found = []
        for vector in (low @ mix).T:
            log.check_end()
            sizes = np.array([np.linalg.norm(term.image(vector[:, None])) for term in terms])
            null, settled = verdicts(sizes, tol, accuracy_for(tol, count))
            state = tree.to_mps(vector, mps.ROUNDING)
            asymmetry = sizes[symmetries].max(initial=0.0) ** 2 / 2
            found.append(
                Eigenpair(
                    state,
                    sizes**2 @ strengths,
                    0.0,
                    sizes.max(),
                    null,
                    settled,
                    asymmetry=asymmetry,
                )
            )
        return found

    def separate(mix: Array) -> Array:
        images = [term.image(low @ mix) for term in terms]
        return svd(np.vstack([*images, np.zeros((mix.shape[1],) * 2)]))[2][::-1].T

    def matrix(weakest: float) -> Array:
        return low.T @ (total(weakest) @ low)

    return diagonalise(matrix, measure, separate, zero, reweighted, count)


def _low_vectors(matrix: sp.csr_array, zero: float, more: int, log: Log) -> Array:
    """The eigenvectors up to `zero` and some `more`, as columns."""
    size, links = matrix.shape[0], abs(matrix) > np.finfo(float).eps * abs(matrix).max()
    blocks = members_of(components(links))
    if max(map(len, blocks)) > settings.LISTED_BLOCK:
        raise TooWide
    found = []
    for block in blocks:
        log.check_start(settings.EIGH_COST * len(block) ** 3.0)
        values, vectors = scipy.linalg.eigh(matrix[block][:, block].toarray(), driver="evd")
        wanted = np.count_nonzero(values <= zero) + more
        found += [(e, block, v.copy()) for e, v in zip(values[:wanted], vectors.T, strict=False)]
    found.sort(key=lambda triple: triple[0])
    nullity = sum(energy <= zero for energy, _, _ in found)
    if nullity > limits.LOCKED_STATES.most:
        raise TooWide
    low = np.zeros((size, min(len(found), nullity + more)))
    for column, (_, block, vector) in zip(low.T, found, strict=False):
        column[block] = vector
    return low
