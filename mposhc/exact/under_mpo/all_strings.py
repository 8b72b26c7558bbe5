"""Rayleigh-Ritz on all the strings of a narrow space, where 𝓗 has no MPO of small bond.

Long-range couplings and dense constraints give an L of a bond w whose square, of bond w², is out of
reach. Each L is applied to the strings by itself instead. The matrix ⟨L s, L t⟩ gives the low
vectors, and the images L x then give their energies to full precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.constraints.invariant import SYMMETRY_STRENGTH, SymmetrySummand
from mposhc.constraints.mpo_factors import Summand
from mposhc.constraints.null_test import highest_null_energy
from mposhc.exact.eigensolver.subspace import Request, lowest_subspace
from mposhc.exact.under_mpo.string_tree import StringTree
from mposhc.exact.under_mpo.terms import (
    ContractedTerm,
    CovarianceTerm,
    Projector,
    SparseTerm,
    Term,
    TooWide,
    sparse_summand,
)
from mposhc.exact.under_mpo.whole_basis import diagonalise
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum, accuracy_for, verdicts
from mposhc.mps_problem.log import Log
from mposhc.networks import mps
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import watched
from mposhc.support.graphs import components, members_of
from mposhc.support.linalg import svd


def among_strings(
    summands: Sequence[Summand],
    projectors: Sequence[Projector],
    symmetry_terms: Sequence[Term],
    tree: StringTree,
    count: int | None,
    tol: float,
    log: Log,
    isometry: sp.csr_array | None = None,
    iterate: bool = False,
) -> Spectrum:
    """The lowest operators of the whole space, or of the columns of an `isometry`.

    Raises `TooWide` if that takes too much, unless it may `iterate` in place of diagonalising.
    """
    terms: list[Term] = []
    for summand in summands:
        sparse = sparse_summand(summand, tree, log.check_start)
        terms.append(ContractedTerm(summand, tree, log) if sparse is None else SparseTerm(sparse))
    terms += [CovarianceTerm(projector, tree, log) for projector in projectors]
    symmetries = [index for index, s in enumerate(summands) if isinstance(s, SymmetrySummand)]
    symmetries += range(len(terms), len(terms) + len(symmetry_terms))
    terms += symmetry_terms
    strengths = np.array([s.strength for s in summands] + [p.strength for p in projectors])
    strengths = np.append(strengths, [SYMMETRY_STRENGTH] * len(symmetry_terms))
    if not terms:
        terms, strengths = [SparseTerm(sp.csr_array((1, tree.size)))], np.ones(1)

    @cache
    def total(weakest: float) -> sp.csr_array:
        relative = np.maximum(strengths / strengths.max(), weakest)
        return sp.csr_array(sum(r * term.gram for r, term in zip(relative, terms, strict=True)))

    def low_vectors(matrix: sp.csr_array, zero: float, more: int) -> Array:
        if isometry is None:
            return _low_vectors(matrix, zero, more, log)
        return isometry @ _low_vectors(
            sp.csr_array(isometry.T @ matrix @ isometry), zero, more, log
        )

    if isometry is not None and not isometry.shape[1]:
        return Spectrum([], most_null=0)
    evened = total(thresholds.WEAKEST_FOR_NULL)
    top = max(1.0, abs(evened).sum(axis=0).max())
    zero = max(thresholds.NOISE * top, highest_null_energy(np.ones(len(terms)), tol))
    reweighted, proved = strengths.min() < thresholds.WEAKEST_FOR_NULL * strengths.max(), True
    try:
        low = low_vectors(evened, zero + thresholds.NOISE, count or 1)
    except TooWide:
        if not (iterate and count) or reweighted or isometry is not None:
            raise
        low, proved = _by_iteration(terms, strengths, count, log), False
    if reweighted:
        more = low_vectors(total(thresholds.WEAKEST), 0.0, low.shape[1])
        low = scipy.linalg.orth(np.hstack([low, more]), thresholds.RESOLUTION)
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
                    float(sizes**2 @ strengths),
                    0.0,
                    sizes.max(),
                    null,
                    settled,
                    asymmetry=asymmetry,
                )
            )
        return found

    def separate(mix: Array) -> Array:
        vectors = low @ mix
        images = [term.image(vectors) for term in terms]
        return svd(np.vstack([*images, np.zeros((mix.shape[1],) * 2)]))[2][::-1].T

    def matrix(weakest: float) -> Array:
        return low.T @ (total(weakest) @ low)

    spectrum = diagonalise(matrix, measure, separate, zero, bool(reweighted), count)
    return spectrum if proved else replace(spectrum, most_null=None)


def _by_iteration(terms: Sequence[Term], strengths: Array, count: int, log: Log) -> Array:
    """The `count` lowest vectors of a block that is too large to diagonalise."""
    if not all(isinstance(term, SparseTerm) for term in terms):
        raise TooWide
    weights = np.sqrt(strengths / strengths.max())
    rows = [weight * term.matrix for weight, term in zip(weights, terms, strict=True)]  # type: ignore[attr-defined]
    request = Request(count, np.inf, accuracy=1e-7, zero=thresholds.NOISE, enough=count - 1)
    with watched(log.check_start):
        low = lowest_subspace(sp.csr_array(sp.vstack(rows)), request)
    if not low.converged and np.count_nonzero(low.sizes <= thresholds.NOISE) < count:
        raise TooWide
    return low.vectors[:, :count]


def _low_vectors(matrix: sp.csr_array, zero: float, more: int, log: Log) -> Array:
    """The eigenvectors up to `zero` and some `more`, as columns."""
    size, links = matrix.shape[0], abs(matrix) > np.finfo(float).eps * abs(matrix).max()
    blocks = members_of(components(links))
    cost = costs.EIGH_COST * sum(len(block) ** 3.0 for block in blocks)
    if max(map(len, blocks)) > thresholds.LISTED_BLOCK or not log.clock.fits(
        cost, costs.START_GRACE
    ):
        raise TooWide
    found = []
    for block in blocks:
        log.check_start()
        values, vectors = scipy.linalg.eigh(matrix[block][:, block].toarray(), driver="evd")
        wanted = np.count_nonzero(values <= zero) + more
        found += [(e, block, v.copy()) for e, v in zip(values[:wanted], vectors.T, strict=False)]
    found.sort(key=lambda triple: triple[0])
    nullity = sum(energy <= zero for energy, _, _ in found)
    if nullity > limits.LOCKED_STATES.most and size > thresholds.LISTED_BLOCK:
        raise TooWide
    low = np.zeros((size, min(len(found), nullity + more)))
    for column, (_, block, vector) in zip(low.T, found, strict=False):
        column[block] = vector
    return low
