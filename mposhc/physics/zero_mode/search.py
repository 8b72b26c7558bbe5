"""The linear Majorana operators that commute with a Hamiltonian."""

from __future__ import annotations

import warnings

import numpy as np
import scipy.sparse as sp

from mposhc.errors import ConvergenceWarning, LimitError
from mposhc.exact import solve_exact
from mposhc.operators.operator import Operator, OperatorMPS, expand, from_strings, site_of
from mposhc.physics.zero_mode.arguments import real_number, sites_of
from mposhc.physics.zero_mode.commutators import commutator_matrix
from mposhc.physics.zero_mode.kernel import null_vectors
from mposhc.physics.zero_mode.mode import linear_operator
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import MAJORANA
from mposhc.spaces.basis import string_coordinates
from mposhc.spaces.space import Space, basis_of
from mposhc.support.arguments import tolerance
from mposhc.support.graphs import components

TOL = 1e-10


def zero_modes(
    H: Operator | OperatorMPS, n: int | None = None, *, tol: float = TOL
) -> list[Operator]:
    """An orthonormal list of the real sums of single Majoranas that commute with H.

    Args:
        H: Quadratic or interacting, of any kind.
        n: The number of sites, by default as many as H reaches. An idle site has two modes.
        tol: The largest size of [H, mode], in which each term counts relative to the largest
            coefficient of H on its own sites. For an `OperatorMPS` it is relative to the norm
            of H's traceless part.

    >>> import mposhc as shc
    >>> zero_modes(shc.majorana("1j b0 a1 + 1j b1 a2"), 3)
    [majorana('a0'), majorana('b2')]
    """
    tol = tolerance(real_number("tol", tol))
    if isinstance(H, OperatorMPS):
        vectors, complete = _contracted_amplitudes(H.to_mps(n), tol)
    else:
        vectors, complete = null_amplitudes(H, sites_of(H, n), tol)
    if not complete:
        warnings.warn(
            f"There may be further zero modes: the search could not decide at tol={tol:g}. "
            "Raise or lower tol.",
            ConvergenceWarning,
            stacklevel=2,
        )
    vectors = _localised(vectors)
    return [
        linear_operator(vectors.indices[start:end], vectors.data[start:end])
        for start, end in zip(vectors.indptr[:-1], vectors.indptr[1:], strict=True)
    ]


def null_amplitudes(H: Operator, n: int, tol: float) -> tuple[sp.csc_array, bool]:
    """The modes as columns of 2n amplitudes, and whether they are surely all of them."""
    try:
        matrix = commutator_matrix(H, n)
    except LimitError:
        # Odd terms are the costly ones, and do not matter if the even ones leave no mode.
        strings, values = expand(H, site_of(H))
        even = strings.odd_counts % 2 == 0
        if even.any() and not even.all():
            part = from_strings(strings.take(even), values[even], site_of(H))
            vectors, complete = null_amplitudes(part, n, tol)
            if not vectors.shape[1]:
                return vectors, complete
        raise
    return null_vectors(matrix, tol)


def _contracted_amplitudes(H: OperatorMPS, tol: float) -> tuple[sp.csc_array, bool]:
    """`null_amplitudes` for an MPS."""
    space = Space(len(H.tensors), kind="majorana", weights=[1], parity="odd")
    solution = solve_exact(Problem(space, commute=[H]), count=None, tol=tol)
    modes = [op for op in solution.operators if isinstance(op, Operator)]
    return string_coordinates(modes, basis_of(space).strings, MAJORANA), solution.complete


def _localised(vectors: sp.csc_array) -> sp.csc_array:
    """The same span in eigenvectors of position, from left to right, with positive peaks."""
    if not vectors.shape[1]:
        return vectors
    position = vectors.T @ sp.diags_array(np.arange(1.0, vectors.shape[0] + 1)) @ vectors
    labels = components(position)
    centres, sizes = position.diagonal(), np.bincount(labels)
    lone = np.flatnonzero(sizes[labels] == 1)
    parts, places = [vectors[:, lone]], [centres[lone]]
    for label in np.flatnonzero(sizes > 1):
        group = np.flatnonzero(labels == label)
        values, rotation = np.linalg.eigh(position[group][:, group].toarray())
        block = vectors[:, group].tocsr()
        rows = np.flatnonzero(np.diff(block.indptr))
        rotated = sp.coo_array(block[rows].toarray() @ rotation)
        parts.append(sp.csc_array((rotated.data, (rows[rotated.row], rotated.col)), block.shape))
        places.append(values)
    vectors = sp.hstack(parts, format="csc")[:, np.argsort(np.concatenate(places), kind="stable")]
    highest = np.maximum.reduceat(vectors.data, vectors.indptr[:-1])
    lowest = np.minimum.reduceat(vectors.data, vectors.indptr[:-1])
    vectors.data *= np.repeat(np.where(highest >= -lowest, 1, -1), np.diff(vectors.indptr))
    return vectors
