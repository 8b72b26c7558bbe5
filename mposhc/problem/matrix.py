"""All the constraints of a problem as one sparse matrix, and the energies that follow from it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.sparse_from_mps import network_residuals
from mposhc.constraints.sparse_from_strings import Residuals, bracket_residuals
from mposhc.operators.operator import Operator, expand
from mposhc.operators.strings import Strings
from mposhc.spaces.basis import Basis
from mposhc.spaces.space import basis_of
from mposhc.support import limits
from mposhc.support.gram import gram, gram_entries
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.symmetry import Symmetry

if TYPE_CHECKING:
    from mposhc.problem.problem import Problem


def residuals_of(problem: Problem, basis: Basis) -> Residuals:
    """The residual of every constraint on every basis operator, with no empty rows."""
    matrices = [sp.csr_array((0, len(basis)))]
    owners, scales = [np.zeros(0, np.int64)], [np.zeros(0)]
    constraints = entries = 0
    for part in _parts(problem, basis.strings):
        matrix = basis.restrict(part.matrix)
        matrix.eliminate_zeros()
        rows = np.flatnonzero(np.diff(matrix.indptr))
        matrices.append(matrix if len(rows) == matrix.shape[0] else matrix[rows])
        owners.append(part.owners[rows] + constraints)
        scales.append(part.scales)
        constraints += len(part.scales)
        entries += matrix.nnz
        limits.EXACT_ENTRIES.check(
            entries,
            what="The matrix of the constraints",
            way_out='Use method="dmrg", or lower span or weights.',
        )
    stacked = sp.csr_array(sp.vstack(matrices, format="csr"))
    return Residuals(stacked, np.concatenate(owners), np.concatenate(scales))


def energy_matrix(problem: Problem) -> sp.csr_array:
    """The superoperator Hamiltonian in the basis of the space."""
    factor = residuals_of(problem, basis_of(problem.space)).in_energy_units()
    limits.EXACT_ENTRIES.check(
        gram_entries(factor) / 4,
        what="problem.matrix()",
        way_out="Use problem.mpo(), or lower span or weights.",
    )
    return gram(factor)


def string_energy(problem: Problem, op: Operator) -> float:
    """The energy of a non-zero sum of strings, from its residuals."""
    strings, coefficients = expand(op, problem.space.kind)
    vectors = np.column_stack([coefficients.real, coefficients.imag])
    vectors = vectors / np.abs(vectors).max()
    vectors /= np.linalg.norm(vectors)
    return float(np.square(residuals_of(problem, Basis(strings)).in_energy_units() @ vectors).sum())


def symmetry_residuals(symmetry: Symmetry, strings: Strings, kind: str, sign: int) -> Residuals:
    """I - sign D, with rows for the images outside `strings` too."""
    images, matrix = act(symmetry, strings, kind)
    distinct, inverse = Strings.concatenate([strings, images]).unique()
    entries = matrix.tocoo()
    rows = np.concatenate([inverse[: len(strings)], inverse[len(strings) :][entries.row]])
    columns = np.concatenate([np.arange(len(strings)), entries.col])
    values = np.concatenate([np.ones(len(strings)), -sign * entries.data])
    difference = sp.csr_array((values, (rows, columns)), shape=(len(distinct), len(strings)))
    # I - sign (D + Dᵀ)/2 is half the square of that difference.
    return Residuals(difference, np.zeros(len(distinct), np.int64), np.array([0.5**0.5]))


def _parts(problem: Problem, strings: Strings) -> Iterator[Residuals]:
    kind = problem.space.kind
    for constraints, anti in (problem.commute, False), (problem.anticommute, True):
        if sums := [op for op in constraints if isinstance(op, Operator)]:
            yield bracket_residuals(sums, strings, kind, anti=anti)
        for op in constraints:
            if not isinstance(op, Operator):
                yield network_residuals(op.tensors, strings, kind, anti=anti)
    for symmetries, sign in (problem.invariant, 1), (problem.anti_invariant, -1):
        for symmetry in symmetries:
            yield symmetry_residuals(symmetry, strings, kind, sign)
