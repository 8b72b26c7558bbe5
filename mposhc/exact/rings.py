"""Commutators with translation-invariant sums, on one string of each orbit of a ring."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Commute
from mposhc.constraints.constraint import Constraint
from mposhc.constraints.sparse_from_strings import Residuals, hermitian_parts
from mposhc.operators.actions import check_entries
from mposhc.operators.operator import Operator
from mposhc.operators.products import SITE_PHASE
from mposhc.operators.strings import Strings
from mposhc.sites.catalogue import PAULI
from mposhc.spaces.sectors.rings import Ring, RingBasis
from mposhc.support.arrays import Array
from mposhc.support.clock import tick
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.symmetry import Symmetry

_ROUNDING = 1e-15  # by which a translated coupling may differ, relative to itself


def ring_residuals(constraints: Sequence[Constraint], basis: RingBasis) -> Residuals | None:
    """None unless every constraint is a commutator with an invariant sum that can be packed."""
    sums = [c.operator for c in constraints if isinstance(c, Commute)]
    operators = [op for op in sums if isinstance(op, Operator)]
    if not constraints or len(operators) < len(constraints):
        return None
    terms, values, parts, scales = hermitian_parts(operators, PAULI, keep_identity=False)
    ring, span = basis.ring, int(basis.codes.max(initial=0)).bit_length() + 1 >> 1
    if not ring.holds(span + int(ring.unrolled(terms).max(initial=0))):
        return None
    matrices, owners = [sp.csr_array((0, len(basis.codes)))], [np.zeros(0, np.int64)]
    for part in np.unique(parts):
        own, couplings = terms.take(parts == part), values[parts == part]
        if not _is_invariant(own, couplings, ring):
            return None
        matrices.append(_commutator(*_all_terms(own, couplings, ring), basis))
        owners.append(np.full(matrices[-1].shape[0], part // 2))
        check_entries(sum(matrix.nnz for matrix in matrices))
    matrix = sp.csr_array(sp.vstack(matrices, format="csr"))
    matrix = matrix if basis.isometry is None else matrix @ basis.isometry
    matrix.eliminate_zeros()
    rows = np.flatnonzero(np.diff(matrix.indptr))
    return Residuals(matrix[rows], np.concatenate(owners)[rows], scales)


def _is_invariant(terms: Strings, values: Array, ring: Ring) -> bool:
    places = terms.find(act(Symmetry.translation(ring.n, ring.cell), terms, PAULI)[0])
    return bool((places >= 0).all() and np.allclose(values[places], values, _ROUNDING, 0))


def _all_terms(terms: Strings, values: Array, ring: Ring) -> tuple[Array, Array]:
    """The codes and couplings of the sum on the ring that is packed."""
    codes, firsts = np.unique(ring.orbits(ring.packed(terms))[0], return_index=True)
    cells = ring.packed_sites // ring.cell
    every = np.concatenate([codes, *(ring.turned(codes, k) for k in range(1, cells))])
    every, kept = np.unique(every, return_index=True)
    return every, np.tile(values[firsts], cells)[kept]


def _commutator(terms: Array, couplings: Array, basis: RingBasis) -> sp.csr_array:
    sites = range(basis.ring.packed_sites)
    letters = [(basis.codes >> 2 * site & 3).astype(np.uint8) for site in sites]
    products, columns, entries = [], [], []
    for term, coupling in zip(terms.tolist(), couplings, strict=True):
        tick()
        phases = np.zeros(len(basis.codes), np.uint8)
        for site in sites:
            if letter := term >> 2 * site & 3:
                phases += SITE_PHASE[letters[site], letter]
        columns.append(np.flatnonzero(phases & 1).astype(np.int32))
        products.append(basis.codes[columns[-1]] ^ np.uint64(term))
        entries.append(2 * coupling * (1.0 - (phases[columns[-1]] & 2)))
        check_entries(sum(map(len, columns)))
    images, fixed = basis.ring.orbits(np.concatenate(products))
    distinct, rows = np.unique(images, return_inverse=True)
    where = rows.astype(np.int32), np.concatenate(columns)
    values = np.concatenate(entries) * np.sqrt(fixed / basis.fixed[where[1]])
    return sp.csr_array((values, where), shape=(len(distinct), len(basis.codes)))
