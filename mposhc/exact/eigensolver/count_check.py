"""A second argument that a block A has no null vector beyond those found.

Checking the vectors found cannot show that none is missing. So a fresh random vector g, with its
part along them removed, is handed to conjugate gradients on AᵀA - level². Let v be a missing unit
vector, with |A v| ≤ level. As long as every step has positive curvature, the component v·g of the
remainder can only grow. A remainder that falls to 1e-4 therefore leaves a chance of 1e-4 that v
exists. Nothing here divides by an entry of A, or depends on how the vectors were found.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.support.arrays import Array
from mposhc.support.clock import tick
from mposhc.support.graphs import members_of
from mposhc.support.linalg import svd

_CHANCE = 1e-4
LEAST_LEVEL = 1e-7  # of the longest column: its square stands clear of the rounding of AᵀA
_MOST_STEPS = 40_000
_SEED = 271_828  # no search starts from the same vector
_ENTRIES_AT_A_TIME = 4_000_000


def level_to_clear(factor: sp.csr_array, sizes: Array, vectors: Array, tol: float) -> float:
    """If |A x| exceeds this for all unit x outside `vectors`, their `sizes` give the true count.

    The vectors are singular directions of A on their own span. One whose size is just over `tol`
    might fall under it with a little of the outside mixed in. Its error in the eigenvector equation
    of AᵀA bounds that gain, through the Schur complement.
    """
    others, square = np.flatnonzero(sizes > tol), tol**2
    step = max(_ENTRIES_AT_A_TIME // max(factor.shape), 1)
    for start in range(0, len(others), step):
        tick()
        some = others[start : start + step]
        errors = factor.T @ (factor @ vectors[:, some])
        errors -= vectors @ (vectors.T @ errors)
        square += np.sum(errors**2 / ((sizes[some] - tol) * (sizes[some] + tol)))
    return float(np.sqrt(square))


def none_is_missing(
    factor: sp.csr_array,
    sizes: Array,
    vectors: Array,
    tol: float,
    rough_inverse: Callable[[Array], Array] | None = None,
) -> bool:
    """Whether A has no more singular values up to `tol` than there are among `sizes`.

    Args:
        factor: The block A.
        sizes: |A x| for each of the vectors.
        vectors: Orthonormal columns, the singular directions of A on their span.
        tol: The largest size of a null vector.
        rough_inverse: Any positive definite map. One near the inverse of AᵀA saves steps, and a
            wrong one can only lose the proof.
    """
    diagonal = np.bincount(factor.indices, factor.data**2, factor.shape[1])
    level = max(level_to_clear(factor, sizes, vectors, tol), LEAST_LEVEL * diagonal.max() ** 0.5)
    precondition = rough_inverse or (lambda vector: vector / (diagonal + level**2))
    found, transposed = np.ascontiguousarray(vectors.T), factor.T.tocsr()
    matrix = transposed.T  # the same arrays, whose lines are the longer ones

    def outside(vector: Array) -> Array:
        return vector - (found @ vector) @ found

    def gram(vector: Array) -> tuple[float, Array]:
        image = matrix @ vector
        return float(image @ image), transposed @ image

    return lies_above(level, gram, outside, factor.shape[1], precondition)


def none_is_missing_by_layers(
    factor: sp.csr_array, vectors: Array, layers: Array, tol: float
) -> bool:
    """Whether A has no more exactly null vectors than these, by an argument that is far quicker.

    Each column is in a layer, such as the span of its string. Let D keep, of each row, the entries
    in its lowest layer. The highest layer of a null vector is null under D, so A has at most as
    many as D. That bound is tight if every null vector of D is the top of one of A. D has a block
    for each layer.
    """
    lowest = np.minimum.reduceat(layers[factor.indices], factor.indptr[:-1])
    level = max(tol, LEAST_LEVEL * np.abs(factor.data).max())  # D may be all rounding error
    rest = np.eye(vectors.shape[1])
    for columns in members_of(layers)[::-1]:
        directions, sizes, turn = svd(vectors[columns] @ rest)
        new = int(np.count_nonzero(sizes > LEAST_LEVEL))
        block = factor[lowest == layers[columns[0]]][:, columns]
        if not none_is_missing(block, np.zeros(new), directions[:, :new], level):
            return False
        rest = rest @ scipy.linalg.null_space(turn[:new]) if new else rest
    return True


def lies_above(
    level: float,
    gram: Callable[[Array], tuple[float, Array]],
    outside: Callable[[Array], Array],
    size: int,
    precondition: Callable[[Array], Array] = lambda vector: vector,
) -> bool:
    """Whether |A x| > level for all unit x that `outside` keeps. `gram` gives |A x|² and AᵀA x."""
    remainder = outside(np.random.default_rng(_SEED).standard_normal(size))
    direction, earlier = np.zeros(len(remainder)), 1.0
    for _ in range(_MOST_STEPS):
        tick()
        if np.linalg.norm(remainder) <= _CHANCE:
            return True
        descent = precondition(remainder)
        weight = float(remainder @ descent)
        direction, earlier = outside(descent + weight / earlier * direction), weight
        square, image = gram(direction)
        curvature = square - level**2 * (direction @ direction)
        if not (curvature > 0 and weight > 0):
            return False
        change = image - level**2 * direction
        remainder = outside(remainder - weight / curvature * change)
    return False
