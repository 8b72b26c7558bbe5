"""Level-spacing ratios, and the sectors within which they mean something."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.operators.operator import Operator
from mposhc.physics.spin_liquid.eigenvalues import eigenpairs
from mposhc.physics.spin_liquid.paulis import hermitian_terms
from mposhc.physics.spin_liquid.sectors import Sector
from mposhc.support import limits
from mposhc.support.arguments import real
from mposhc.support.arrays import Array
from mposhc.support.graphs import components

_DEGENERATE = 1e-12  # relative to the largest energy
_ROUNDING = 1e-14


def level_ratios(energies: ArrayLike, *, tol: float = _DEGENERATE) -> Array:
    """For each two successive spacings, the smaller over the larger.

    The mean is about 0.5307 for the Gaussian orthogonal ensemble and 0.3863 for Poisson levels.
    Energies that agree within `tol` times the largest one count once.

    >>> level_ratios([0, 1, 1, 3, 7]).tolist()
    [0.5, 0.5]
    """
    levels = np.asarray(energies)
    if levels.ndim != 1 or levels.dtype.kind not in "iuf" or not np.isfinite(levels).all():
        raise InputError(
            f"energies must be one list of finite real numbers, not an array of shape "
            f"{levels.shape} and type {levels.dtype}. Pass one sector at a time."
        )
    spacings = np.diff(np.sort(levels.astype(float)))
    spacings = spacings[spacings > real("tol", tol, minimum=0) * np.abs(levels).max(initial=0)]
    return np.minimum(spacings[1:], spacings[:-1]) / np.maximum(spacings[1:], spacings[:-1])


def hidden_sectors(
    H: Operator,
    perturbation: Operator,
    sector: Sector,
    *,
    conserved: Operator | None = None,
    threshold: float = 1e-7,
) -> list[Array]:
    """The energies of H in a sector, in clusters of states that `perturbation` couples.

    An unknown integral of motion that commutes with both operators splits the sector into such
    clusters. Degenerate states stay together. `conserved` is a known integral of motion that is no
    Pauli string: its eigenspaces are treated one by one, from the lowest. Matrix elements below
    `threshold` times the norm of the perturbation count as zero.

    >>> from mposhc import pauli
    >>> exchange = pauli("X0 X1 + Y0 Y1")  # conserves Z0 + Z1, as the fields do
    >>> blocks = hidden_sectors(exchange + pauli("3 Z0 + 2 Z1"), pauli("Z0"), Sector([], 2))
    >>> [len(block) for block in blocks]
    [1, 1, 2]
    """
    if not isinstance(sector, Sector):
        raise InputError(f"sector must be a Sector, such as Sector([], n), not {sector!r}.")
    threshold = real("threshold", threshold, minimum=0)
    hermitian_terms("perturbation", perturbation, sector.n)
    if conserved is None:
        limits.DENSE_BLOCK.check(sector.dimension)
    matrix, coupling = sector.matrix(H), sector.matrix(perturbation)
    size, strength = _bound(matrix), perturbation.norm()
    clusters = []
    for basis in _eigenspaces(conserved, sector):
        limits.DENSE_BLOCK.check(basis.shape[1])
        images = matrix @ basis
        block = basis.conj().T @ images
        if _bound(images - basis @ block) > 1e-6 * size:
            raise InputError("conserved does not commute with H in this sector. Leave it out.")
        energies, vectors = np.linalg.eigh(block.toarray())
        elements = np.abs(vectors.conj().T @ (basis.conj().T @ coupling @ basis @ vectors))
        labels = _clusters(energies, elements, size, threshold * strength, strength)
        found = [energies[labels == label] for label in range(labels.max() + 1)]
        clusters += sorted(found, key=len)
    return clusters


def _eigenspaces(conserved: Operator | None, sector: Sector) -> Iterator[sp.csc_array]:
    if conserved is None:
        yield sp.csc_array(sp.eye_array(sector.dimension))
        return
    hermitian_terms("conserved", conserved, sector.n)
    matrix = sector.matrix(conserved)
    columns, energies = [], []
    for rows, values, vectors in eigenpairs(matrix, vectors=True):
        assert vectors is not None
        width = rows.shape[1]
        entries = (vectors.transpose(0, 2, 1).ravel(), np.repeat(rows, width, axis=0).ravel())
        starts = width * np.arange(rows.size + 1)
        columns.append(sp.csc_array((*entries, starts), shape=(sector.dimension, rows.size)))
        energies.append(values.ravel())
    basis, values = sp.hstack(columns, format="csc"), np.concatenate(energies)
    order = np.argsort(values, kind="stable")
    edges = np.flatnonzero(np.diff(values[order]) > 1e-9 * _bound(matrix)) + 1
    for members in np.split(order, edges):
        yield basis[:, members]


def _clusters(
    energies: Array, elements: Array, size: float, floor: float, strength: float
) -> Array:
    """Number the connected sets of states."""
    spacings = np.diff(energies)
    degenerate = spacings <= _DEGENERATE * size
    # Rounding mixes a state with its nearest level, which may belong to another sector.
    apart = np.concatenate([[np.inf], np.where(degenerate, np.inf, spacings), [np.inf]])
    noise = _ROUNDING * size * strength / np.minimum(apart[1:], apart[:-1])
    linked = elements > floor + noise[:, None]
    linked &= linked.T
    twins = np.flatnonzero(degenerate)
    linked[twins, twins + 1] = True
    return components(sp.csr_array(linked))


def _bound(matrix: sp.csr_array) -> float:
    """The largest absolute row sum, which bounds the eigenvalues."""
    return float(abs(matrix).sum(axis=1).max())
