"""Every operator of a space that raises the energy by a fixed amount, whatever that is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.operators.operator import expand, hermitian_kind
from mposhc.operators.repeated import density_of, listed, same_angle
from mposhc.operators.sums import is_hermitian
from mposhc.problem.problem import Problem, with_short_sums
from mposhc.problem.solution import as_results
from mposhc.spaces.basis import Basis, operators_of
from mposhc.spaces.space import Space, basis_of
from mposhc.support import limits
from mposhc.support.arguments import tolerance
from mposhc.support.arrays import Array, Indices
from mposhc.support.child_process import stoppable
from mposhc.support.graphs import column_blocks, components, members_of, unruled_columns
from mposhc.support.linalg import svd, triangular_factor, with_real_leads

_ROUNDING = 1e-14
_ROUNDING_OF_SQUARE = 1e-11  # bounds the residuals of eigenvectors found from a matrix's square
_CLUSTER = 1e-4  # eigenvectors that are further apart mix by less than 1e-11
_COMPLEX_COST = 20  # flops of a complex factorisation, over the product of its three sizes


def ladder_operators(H: Any, space: Space, *, tol: float = 1e-10) -> list[tuple[float, Any]]:
    """Every (frequency, operator) of the space with [H, x] = ωx and ω > 0, by ascending ω.

    The operators are orthonormal and complex. Residuals and frequencies of up to `tol` times the
    norm of H count as zero. The space is listed, as on the exact path. In an infinite space
    H and the results are repeated.

    >>> import mposhc as shc
    >>> H = shc.pauli("X0 X1 + Y0 Y1 + Z0 Z1 + 0.7 Z0 + 0.7 Z1")
    >>> [(frequency, x)] = ladder_operators(H, shc.Space(2, span=1))
    >>> round(frequency, 12), round(abs(shc.overlap(x, shc.pauli("X0 + X1 + 1j Y0 + 1j Y1"))), 12)
    (1.4, 2.0)
    """
    tol, problem = tolerance(tol), with_short_sums(Problem(space, commute=[H]))
    bracket, terms = problem.constraints[0], listed(density_of(problem.commute[0]))
    uniform = same_angle(getattr(problem.commute[0], "momentum", 0.0), 0)
    if (
        len(problem.commute) > 1
        or not uniform
        or not is_hermitian(expand(terms, hermitian_kind(terms))[1])
    ):
        raise InputError("H must be one Hermitian operator, of momentum 0 if it is repeated.")
    basis = basis_of(space, over_c=True)
    if not (norm := bracket.norm()) or not len(basis):
        return []
    inside, leaving = (matrix / norm for matrix in _action(bracket, space, basis))
    found: list[tuple[float, Any]] = []
    for members, frequencies, vectors in _eigenvectors(inside, leaving, tol):
        placed = sp.csc_array(
            sp.eye_array(len(basis), format="csc")[:, members] @ sp.csc_array(vectors)
        )
        operators = operators_of(basis.strings, basis.in_strings(placed), space.site)
        found += zip((norm * frequencies).tolist(), as_results(space, operators), strict=True)
    return sorted(found, key=lambda pair: pair[0])


def _action(bracket: Any, space: Space, basis: Basis) -> tuple[sp.csr_array, sp.csr_array]:
    """[H, ·] within the space, and the part that leaves it."""
    images = next(space.geometry.images(bracket, basis.strings))
    inside, leaving = space.geometry.split(images, basis.strings).within(basis.isometry)
    # The images leave out the phase of the first term.
    return 1j * sp.csr_array(inside), 1j * sp.csr_array(leaving)


def _eigenvectors(
    inside: sp.csr_array, leaving: sp.csr_array, tol: float
) -> Iterator[tuple[Array, Array, Array]]:
    """For each block its members, and the eigenpairs of `inside` from which nothing leaves."""
    for matrix in inside, leaving:
        matrix.data[np.abs(matrix.data) < _ROUNDING] = 0
        matrix.eliminate_zeros()
    live, before = np.ones(inside.shape[0], bool), 0
    # At any frequency, what leads to a ruled-out operator must cancel too.
    while before != (before := int(live.sum())) and before:
        lost = sp.vstack([leaving, inside[~live]], format="csr")[:, live]
        live[live] = unruled_columns(lost, tol)
    if not before:
        return
    own = inside[live][:, live]
    links = sp.vstack([lost, abs(own) + sp.eye_array(before)], format="csr")
    for members in members_of(column_blocks(links)):
        limits.LADDER_BLOCK.check(len(members))
        block, leak = own[members][:, members], lost[:, members]
        leak = leak[np.flatnonzero(np.diff(leak.indptr))]
        places, (values, vectors) = np.flatnonzero(live)[members], _spectrum(block, tol)
        for cluster in _clusters(values, _CLUSTER):
            if values[cluster[-1]] > tol:
                near = vectors[:, cluster]
                flops = _COMPLEX_COST * (len(members) + leak.shape[0]) * float(len(cluster)) ** 2
                yield places, *stoppable(flops, _kept, block, leak, near, tol)


def _spectrum(block: sp.csr_array, tol: float) -> tuple[Array, Array]:
    """The eigenvalues of a Hermitian block, ascending, and its eigenvectors.

    Between Hermitian strings the block is i times a real matrix. Its square is then real, and for
    a real H falls in two halves. That is up to thirty times quicker to diagonalise, and leaves only
    ±ω and their near neighbours to be told apart.
    """
    if block.data.real.any() or tol < _ROUNDING_OF_SQUARE:
        return _eigh(block.toarray())
    square = sp.csr_array(block.imag.T @ block.imag)
    halves = members_of(components(square))
    squares, basis = np.zeros(square.shape[0]), np.zeros(square.shape, order="F")
    for half in halves:
        squares[half], basis[np.ix_(half, half)] = _eigh(square[half][:, half].toarray())
    order = np.argsort(squares, kind="stable")
    values, vectors = np.zeros(len(order)), np.zeros(square.shape, complex, order="F")
    for cluster in _clusters(squares[order], _CLUSTER * max(squares.max(), 0) ** 0.5):
        near = basis[:, order[cluster]]
        values[cluster], turn = _eigh(1j * (near.T @ (block.imag @ near)))
        flops = 8.0 * near.size * len(turn)
        vectors[:, cluster] = stoppable(flops, np.matmul, near, turn)
    order = np.argsort(values, kind="stable")
    return values[order], vectors[:, order]


def _eigh(matrix: Array) -> tuple[Array, Array]:
    cost = _COMPLEX_COST if np.iscomplexobj(matrix) else _COMPLEX_COST / 4
    return stoppable(cost * float(len(matrix)) ** 3, np.linalg.eigh, matrix)


def _clusters(ascending: Array, gap: float) -> list[Indices]:
    return np.split(np.arange(len(ascending)), np.flatnonzero(np.diff(ascending) > gap) + 1)


def _kept(
    block: sp.csr_array, leak: sp.csr_array, vectors: Array, tol: float
) -> tuple[Array, Array]:
    """The eigenpairs among near ones that do not leak: those of the part that stays, if exact."""
    for _ in range(vectors.shape[1] + 1):
        images = block @ vectors
        outside = np.vstack([leak @ vectors, images - vectors @ (vectors.conj().T @ images)])
        _, sizes, mix = svd(triangular_factor(outside))
        if sizes[0] <= tol:
            values, turn = np.linalg.eigh(vectors.conj().T @ images)
            kept = with_real_leads(vectors @ turn[:, values > tol])
            return values[values > tol], kept * (np.abs(kept) > _ROUNDING)
        if not (vectors := vectors @ mix[sizes <= tol].conj().T).size:
            break
    return np.zeros(0), vectors[:, :0]
