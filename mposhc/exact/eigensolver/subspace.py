"""The smallest singular directions of one large sparse block A.

Eigenvalues of AᵀA under a floor have lost their digits. So the whole *soft* subspace under the
floor is found, with at least one converged direction above it, and the SVD of A times that
subspace tells its members apart. `count_check` then confirms that none is missing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.exact.eigensolver.count_check import level_to_clear, none_is_missing
from mposhc.exact.eigensolver.filters import Filter
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.child_process import stoppable
from mposhc.support.gram import dense_gram
from mposhc.support.graphs import unruled_columns
from mposhc.support.linalg import svd, triangular_factor

ALWAYS_DENSE = 400
MAX_DENSE = 7000
_DENSE_FLOOR = 1e-4  # of the largest eigenvalue
_ITERATIVE_FLOOR = 1e-9
_TIE = 1 - 1e-10  # symmetries give many blocks the same lowest eigenvalue
_MAX_ROUNDS = 80
_MANY = 32  # soft vectors, past which the block jumps to its expected width
_MAX_PEELS, _MAX_KNOWN = 100, 64  # rounds of ruling columns out, and null vectors found in that way
_MAX_STEPS = 20_000
_DENSE_COST = 5  # flops over the cube of the size, at the speed of a matrix product
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Request:
    """What to find besides the soft subspace and one direction more. Sizes are of |A x|."""

    count: int  # the lowest so many,
    ceiling: float  # unless they lie above this
    accuracy: float  # of the eigenvector equation, relative to the eigenvalue
    tol: float = 0.0  # prove the number of directions up to this, unless it is 0
    floor: float = 0.0  # all under this count as soft
    zero: float = 0.0  # stop early when more than `enough` lie under this
    enough: float = np.inf
    max_width: float = np.inf  # give up rather than iterate on more vectors
    expected: Callable[[], int] = lambda: 0  # the nullity, asked for once it has proved large
    on_round: Callable[[Subspace], None] = lambda best: None  # is given the best so far


@dataclass(frozen=True)
class Subspace:
    """Orthonormal columns by ascending |A x|, and whether they are surely the lowest.

    It is `disputed` if the search converged, and the second argument did not confirm its count.
    """

    sizes: Array
    vectors: Array
    converged: bool
    disputed: bool = False


def lowest_subspace(factor: sp.csr_array, request: Request) -> Subspace:
    """The lowest directions of a block, densely or by filtered subspace iteration."""
    size = factor.shape[1]
    found = None if size <= ALWAYS_DENSE else _iterate(factor, request)
    if found is not None and ((found.converged and not found.disputed) or size > MAX_DENSE):
        return found
    flops = _DENSE_COST * float(size) ** 3
    return stoppable(flops, _dense, factor, request.count, request.floor, request.tol)


def _dense(factor: sp.csr_array, count: int, floor: float, tol: float) -> Subspace:
    """Rounding moves an eigenvalue of AᵀA by a few ε of the largest, far under the floor."""
    values, vectors = scipy.linalg.eigh(dense_gram(factor), driver="evd", overwrite_a=True)
    soft = np.count_nonzero(values <= max(_DENSE_FLOOR * values[-1], floor**2))
    width = max(int(soft) + 1, count)
    sizes, low = singular_directions(factor, vectors[:, :width])
    if tol and width < len(values):
        level = level_to_clear(factor, sizes, low, tol)
        if level**2 >= values[width] / 2:  # too near to tell without the SVD of all of A
            sizes, low = singular_directions(factor, vectors)
    return Subspace(sizes[:width], low[:, :width], True)


def singular_directions(factor: sp.csr_array, vectors: Array) -> tuple[Array, Array]:
    """Rotate orthonormal columns into the singular vectors of `factor` on their span, ascending."""
    width = vectors.shape[1]
    if not width:
        return np.zeros(0), vectors
    vectors = np.ascontiguousarray(vectors)
    triangle = np.zeros((width, width))
    step = max(4 * width, 4_000_000 // width)
    for start in range(0, factor.shape[0], step):
        rows = factor if step >= factor.shape[0] else factor[start : start + step]
        triangle = triangular_factor(np.vstack([rows @ vectors, triangle]))
    _, sizes, rotation = svd(triangle)
    return sizes[::-1], vectors @ rotation[::-1].conj().T


def _ritz_vectors(factor: sp.csr_array, vectors: Array) -> tuple[Array, Array]:
    """`singular_directions` of columns that are not orthonormal yet."""
    size, width = vectors.shape
    flops = (8.0 * size + 20 * width) * width**2
    orthonormal = stoppable(flops, np.linalg.qr, vectors)[0]
    return stoppable(flops, singular_directions, factor, orthonormal)


def _exactly_null(factor: sp.csr_array, rounding: float) -> Array:
    """Null columns that are cheap to find, as they keep to a small part of the block."""
    live = unruled_columns(factor, rounds=_MAX_PEELS)
    if not 0 < np.count_nonzero(live) <= len(live) // 4:
        return np.zeros((len(live), 0))
    part = factor[:, live]
    request = Request(count=1, ceiling=np.inf, accuracy=1e-2, max_width=_MAX_KNOWN)
    low = lowest_subspace(part[np.flatnonzero(np.diff(part.indptr))], request)
    known = np.zeros((len(live), min(int((low.sizes <= rounding).sum()), _MAX_KNOWN)))
    known[live] = low.vectors[:, : known.shape[1]]
    return known


def _iterate(factor: sp.csr_array, request: Request) -> Subspace | None:
    """Subspace iteration, with its count checked. None if dense is cheaper."""
    rng = np.random.default_rng(0)
    spectrum = Filter(factor, rng)
    floor = max(_ITERATIVE_FLOOR * spectrum.top, request.floor**2)
    irrelevant = max(_TIE * request.ceiling**2, floor)
    if request.ceiling < np.inf and spectrum.lies_above(irrelevant):
        return Subspace(np.zeros(0), np.zeros((factor.shape[1], 0)), True)
    low = _filtered(factor, request, spectrum, rng, floor, irrelevant)
    if low is None or not low.converged or not request.tol:
        return low
    if np.count_nonzero(low.sizes <= request.zero) > request.enough:  # no count will be claimed
        return low
    confirmed = none_is_missing(factor, low.sizes, low.vectors, request.tol, spectrum.rough_inverse)
    return replace(low, disputed=not confirmed)


def _filtered(
    factor: sp.csr_array,
    request: Request,
    spectrum: Filter,
    rng: np.random.Generator,
    floor: float,
    irrelevant: float,
) -> Subspace | None:
    """From a random block that grows as needed. `floor` and `irrelevant` are eigenvalues of AᵀA."""
    size, top = factor.shape[1], spectrum.top
    vectors = rng.standard_normal((size, 1))
    if not spectrum.inverts:
        known = _exactly_null(factor, 10 * _EPS * top**0.5)
        lowest = spectrum.head_start(vectors[:, 0], known, request.accuracy, irrelevant)
        if lowest is None:
            return Subspace(*singular_directions(factor, known), True)
        vectors = np.column_stack([known, lowest])
    width, need = vectors.shape[1] + 3, 1
    for _ in range(_MAX_ROUNDS):
        if width > vectors.shape[1]:
            limits.EXACT_ENTRIES.check(
                size * min(width, size),
                what=f"A block of {size} strings with {need} or more low operators",
                way_out="Ask for fewer with count=, or lower span or weights.",
            )
            # From a third of the size on, iterating takes no less memory than the dense matrix.
            if width * (8 if size <= MAX_DENSE else 3) > size:
                return None
            vectors = np.hstack([vectors, rng.standard_normal((size, width - vectors.shape[1]))])
            rounds, log_gain, earlier, earlier_shortfall = 0, 0.0, np.zeros(width), np.inf
        sizes, vectors = _ritz_vectors(factor, vectors)
        if (zeros := np.count_nonzero(sizes <= request.zero)) > request.enough:
            return Subspace(sizes[:zeros], vectors[:, :zeros], True)

        values = sizes**2
        errors = np.linalg.norm(spectrum.apply_gram(vectors) - vectors * values, axis=0)
        shortfalls = errors / (request.accuracy * values + 100 * _EPS * top)
        # A soft vector is clean when a filter that favours zero no longer lowers its residual.
        clean = (sizes <= 10 * _EPS * top**0.5) | ((log_gain > 3) & (sizes > earlier / 2))
        done = (shortfalls <= 1) & (clean | (values > floor))
        soft = int(np.count_nonzero(values <= floor))
        under_ceiling = int(np.count_nonzero(sizes <= request.ceiling))
        need = max(soft + 1, min(request.count, under_ceiling + 1))
        request.on_round(Subspace(sizes[:need], vectors[:, :need].copy(), False))
        if need <= width and done[:need].all():
            return Subspace(sizes[:need], vectors[:, :need], True)

        wanted = need + 3 if need < width else max(2 * width, min(request.count, 8 * width) + 3)
        if soft == width >= _MANY:
            wanted = max(wanted, min(request.expected(), limits.EXACT_ENTRIES.most // size))
        shortfall = shortfalls[:need].max()
        slow = rounds >= 2 and shortfall > earlier_shortfall / 100
        if slow and not spectrum.try_harder(values[0] - 2 * errors[0] - floor):
            wanted = max(wanted, min(2 * width, 2 * need + 32, limits.EXACT_ENTRIES.most // size))
        if wanted > request.max_width or spectrum.steps > _MAX_STEPS:
            break
        locked = int(np.argmin(done[: min(need, width)])) if not done[:need].all() else width
        if locked < width:
            gently = rounds < 2 or locked < soft
            vectors[:, locked:], log_gain = spectrum.run(
                vectors, values, locked, min(need, width), gently=gently
            )
        rounds, earlier, earlier_shortfall = rounds + 1, sizes, shortfall
        width = max(width, wanted)
    sizes, vectors = _ritz_vectors(factor, vectors)
    return Subspace(sizes[:need], vectors[:, :need], False)
