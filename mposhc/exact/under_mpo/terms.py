"""One constraint on listed strings: its Gram matrix, and its image to full precision."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Bracket
from mposhc.constraints.constraint import Constraint
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.constraints.mpo_factors import Summand
from mposhc.exact.under_mpo.matrices import contracted_gram, contraction_cost, sparse_image
from mposhc.exact.under_mpo.string_tree import StringTree
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.labelled import joined
from mposhc.mps_problem.log import Log
from mposhc.networks import dense, mps
from mposhc.networks.chains import Chain
from mposhc.networks.images import weighted_image
from mposhc.operators.operator import OperatorMPS, ket_of, site_of
from mposhc.operators.projectors import compressed_and_log_norm, pure_state, traceless_share
from mposhc.sites.site import Site, cleaned
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.gram import gram
from mposhc.support.linalg import triangular_factor
from mposhc.symmetries.on_networks import symmetry_gates

CONTRACTED_ENTRIES, CONTRACTED_BUDGET = 2e8, 3e12  # a dense factor: its memory, and its operations


class TooWide(Exception):
    """The strings are too many for the constraints, or for the time."""


@dataclass(frozen=True)
class Projector:
    """The commutator, or the anticommutator, with a multiple of |ket⟩⟨ket|."""

    ket: Chain
    anti: bool
    strength: float
    kind: Site


def wide_projector(constraint: Constraint, forced: bool) -> Projector | None:
    """A bracket with a projector whose factor would be wide."""
    if not isinstance(constraint, Bracket) or not isinstance(constraint.operator, OperatorMPS):
        return None
    op, anti = constraint.operator, constraint.anti
    ket = ket_of(op)
    bond = max(map(len, ket)) ** 2 if ket else max(map(len, op.tensors))
    if 2 * bond <= thresholds.WIDE_FACTOR and not forced:
        return None
    if not ket and (whole := compressed_and_log_norm(op.tensors)[0]):
        ket = pure_state(whole, site_of(op)) or ()
    if not ket:
        return None
    return Projector(ket, anti, op.norm() ** 2 * (1 if anti else traceless_share(ket)), site_of(op))


class Term(ABC):
    """One constraint on the strings, over its norm."""

    gram: sp.csr_array

    @abstractmethod
    def image(self, vectors: Array) -> Array:
        """A matrix R with ‖R y‖ = ‖L vectors y‖, to full precision."""


class SparseTerm(Term):
    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix, self.gram = matrix, gram(matrix)

    def image(self, vectors: Array) -> Array:
        return triangular_factor(self.matrix @ vectors)


class ContractedTerm(Term):
    def __init__(self, summand: Summand, tree: StringTree, log: Log) -> None:
        self._summand, self._tree = summand, tree
        factors = (factor.padded(len(tree.steps)) for factor in summand.factors)
        self.gram = sp.csr_array(sum(_contracted(factor, tree, log)[:-1] for factor in factors))

    def image(self, vectors: Array) -> Array:
        factors = ((factor, 1.0) for factor in self._summand.factors)
        return weighted_image(_as_block(self._tree, vectors), factors)


class CovarianceTerm(Term):
    """With P = |ψ⟩⟨ψ|, ‖[x, P]‖² is 2(⟨x²⟩ - ⟨x⟩²) ‖P‖², and ‖{x, P}‖² is 2(⟨x²⟩ + ⟨x⟩²) ‖P‖²."""

    def __init__(self, projector: Projector, tree: StringTree, log: Log) -> None:
        self._ket, self._anti, self._tree = projector.ket, projector.anti, tree
        self._scale = 2 / (1 if self._anti else traceless_share(self._ket))
        self._on_ket = [
            np.einsum("pij,ajb->aipb", projector.kind.basis_at(j), t)
            for j, t in enumerate(self._ket)
        ]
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


def _contracted(factor: Chain, tree: StringTree, log: Log) -> Array:
    cost = contraction_cost(factor, tree)
    widest = max(len(s.children) ** 2 * t.size for s, t in zip(tree.steps, factor, strict=True))
    too_large = tree.size > thresholds.LISTED_BLOCK or widest > CONTRACTED_ENTRIES
    if too_large or cost > CONTRACTED_BUDGET or not log.clock.fits(cost, costs.START_GRACE):
        raise TooWide
    return contracted_gram(factor, tree, log.check_start)


def _as_block(tree: StringTree, vectors: Array) -> Chain:
    return joined([tree.to_mps(vector, mps.ROUNDING) for vector in vectors.T])


def sparse_summand(summand: Summand, tree: StringTree, check: Check) -> sp.csr_array | None:
    """All of a summand's factors on the strings, if that is sparse."""
    images = []
    for factor in summand.factors:
        images.append(sparse_image(factor.padded(len(tree.steps)), tree, check))
        if images[-1] is None:
            return None
    return sp.csr_array(sp.vstack(images, format="csr"))


def gate_by_gate(constraint: SymmetryConstraint, tree: StringTree, kind: Site) -> SparseTerm:
    """1 ∓ g on the strings, each as a dense vector. That takes no MPO, but only a few sites."""
    n, d = len(tree.steps), len(kind)
    vectors = np.zeros((d**n, tree.size))
    vectors[np.ravel_multi_index(tuple(tree.letters().T), (d,) * n), np.arange(tree.size)] = 1
    images = dense.apply_gates(symmetry_gates(constraint.symmetry, kind, n), vectors, d)
    return SparseTerm(sp.csr_array(cleaned(vectors - constraint.eigenvalue * images)))
