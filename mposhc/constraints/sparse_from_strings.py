"""Commutators and anticommutators with sums of strings, as sparse matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.constraints.sampling import foresee_listed
from mposhc.operators.algebras import algebra_of
from mposhc.operators.operator import Operator, expand
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Indices


@dataclass(frozen=True)
class Residuals:
    """The residuals of several constraints, each relative to its own norm, stacked.

    Row i belongs to constraint `owners[i]`, whose energy is that of its rows times
    `scales[owners[i]]`. Rescaling a constraint changes its scale and nothing else.
    """

    matrix: sp.csr_array
    owners: Indices
    scales: NDArray[np.float64]

    @staticmethod
    def of_one(matrix: sp.csr_array, scale: float) -> Residuals:
        return Residuals(matrix, np.zeros(matrix.shape[0], np.int64), np.array([scale]))

    def in_energy_units(self) -> sp.csr_array:
        """The factor L of the superoperator Hamiltonian LᵀL."""
        matrix = self.matrix
        data = matrix.data * np.repeat(self.scales[self.owners], np.diff(matrix.indptr))
        return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def bracket_residuals(
    operators: Sequence[Operator], strings: Strings, kind: Site, *, anti: bool
) -> Residuals:
    """The (anti)commutators of each string with each operator, in all the strings they produce."""
    terms, values, parts, scales = hermitian_parts(operators, kind, anti)
    build = partial(algebra_of(kind).bracket_rows, terms, values, parts, anti)
    foresee_listed(build, strings)
    return Residuals(*build(strings), scales)


def hermitian_parts(
    operators: Sequence[Operator], kind: Site, keep_identity: bool
) -> tuple[Strings, NDArray[np.float64], Indices, NDArray[np.float64]]:
    """All terms, their real values over the norm, their parts, and each operator's norm.

    Parts 2k and 2k + 1 are the Hermitian O₁ and O₂ of operator k = O₁ + i O₂. On Hermitian
    unknowns their residuals are orthogonal.
    """
    sums = [expand(op, kind) for op in operators]
    terms = Strings.concatenate([table for table, _ in sums])
    values = np.concatenate([coefficients for _, coefficients in sums])
    owners = np.repeat(np.arange(len(sums)), [len(table) for table, _ in sums])
    if not keep_identity:
        values = np.where(terms.weights > 0, values, 0)
    components = np.column_stack([values.real, values.imag])
    rows, which = np.nonzero(components)
    reals, owners = components[rows, which], owners[rows]
    largest = np.zeros(len(sums))
    np.maximum.at(largest, owners, np.abs(reals))
    reals = reals / largest[owners]  # so that the squares neither overflow nor vanish
    norms = np.sqrt(np.bincount(owners, reals**2, len(sums)))
    return terms.take(rows), reals / norms[owners], 2 * owners + which, largest * norms
