"""All the constraints of a problem as one sparse matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint
from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.geometry.interface import Geometry
from mposhc.problem.mpo import is_complex
from mposhc.spaces.basis import Basis
from mposhc.spaces.space import Space, basis_of
from mposhc.support import limits
from mposhc.support.gram import gram, gram_entries


def residuals_in(geometry: Geometry, constraints: Sequence[Constraint], basis: Basis) -> Residuals:
    """The residual of every constraint on every basis operator, with no empty rows."""
    matrices = [sp.csr_array((0, len(basis)))]
    owners, scales = [np.zeros(0, np.int64)], [np.zeros(0)]
    owned = entries = 0
    for part in _residuals(geometry, constraints, basis):
        matrix = part.matrix
        matrix.eliminate_zeros()
        rows = np.flatnonzero(np.diff(matrix.indptr))
        matrices.append(matrix if len(rows) == matrix.shape[0] else matrix[rows])
        owners.append(part.owners[rows] + owned)
        scales.append(part.scales)
        owned += len(part.scales)
        entries += matrix.nnz
        limits.EXACT_ENTRIES.check(
            entries,
            what="The matrix of the constraints",
            way_out='Use method="dmrg", or lower span or weights.',
        )
    stacked = sp.csr_array(sp.vstack(matrices, format="csr"))
    return Residuals(stacked, np.concatenate(owners), np.concatenate(scales))


def _residuals(
    geometry: Geometry, constraints: Sequence[Constraint], basis: Basis
) -> Iterator[Residuals]:
    others = []
    for constraint in constraints:
        if basis.sparser and basis.sparser.takes(constraint):
            yield basis.sparser.residuals(constraint, geometry)
        else:
            others.append(constraint)
    for part in geometry.residuals(others, basis.strings):
        yield replace(part, matrix=basis.restrict(part.matrix))


def energy_matrix(space: Space, constraints: Sequence[Constraint]) -> sp.csr_array:
    """The superoperator Hamiltonian in the basis of the space."""
    basis = basis_of(space, is_complex(space, constraints))
    factor = residuals_in(space.geometry, constraints, basis).in_energy_units()
    limits.EXACT_ENTRIES.check(
        gram_entries(factor) / 4,
        what="problem.matrix()",
        way_out="Use problem.mpo(), or lower span or weights.",
    )
    if not np.iscomplexobj(factor):
        return gram(factor)
    matrix = sp.csr_array(factor.conj().T @ factor)
    return matrix if is_complex(space, constraints) else sp.csr_array(matrix.real)
