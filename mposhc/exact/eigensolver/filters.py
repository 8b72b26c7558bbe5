"""Filters that amplify the low end of the spectrum of G = AᵀA.

Each amplifies a lower eigenvalue at least as much as a higher one that is wanted, so a null
vector cannot stay hidden while a non-null one converges.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.support.arrays import Array
from mposhc.support.chebyshev import chebyshev_filter
from mposhc.support.child_process import stoppable
from mposhc.support.clock import tick
from mposhc.support.gram import gram, gram_entries

MAX_FACTOR_ENTRIES = 200_000_000
_MAX_GRAM_ENTRIES = 100_000_000
_FLOPS_PER_SPARSE_ENTRY = 50  # dense flops in the time of one entry of A in G @ vector
_USUAL_STEPS = 1500  # products G @ vector that an easy block takes
_SURELY_LOWEST = 1e-5  # a Ritz vector this accurate has less than that along a lower direction
_LEAST_LOG_GAIN = 7.0
_MOST_LOG_GAIN = 20.0  # beyond this, the weaker vectors would drown in rounding


class Band:
    """A symmetric matrix in the order of Cuthill and McKee, which makes its band narrow.

    For a local problem on a chain the width does not grow with the chain.
    """

    def __init__(self, matrix: sp.csr_array) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self._matrix, self.order = matrix, reverse_cuthill_mckee(matrix, symmetric_mode=True)
        position = np.argsort(self.order).astype(matrix.indices.dtype)
        furthest = np.maximum.reduceat(position[matrix.indices], matrix.indptr[:-1])
        self._width = int((furthest - position).max()) + 1
        self.entries = float(self._width) * len(position)
        self.flops = self.entries * self._width

    def factorised(self, shift: float) -> Cholesky | None:
        """The factor of the matrix less `shift`, or None unless all eigenvalues exceed that."""
        lower = sp.tril(self._matrix[self.order][:, self.order], format="coo")
        band = np.zeros((self._width, len(self.order)), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        band[0] -= shift
        factor = stoppable(self.flops, _cholesky, band)
        return None if factor is None else Cholesky(self, shift, factor)


def _cholesky(band: Array) -> Array | None:
    factor, failed = scipy.linalg.lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    return None if failed else factor


class Cholesky(NamedTuple):
    band: Band
    shift: float
    factor: Array

    def solve(self, vectors: Array) -> Array:
        """(matrix - shift)⁻¹ vectors."""
        result, order = np.empty(vectors.shape), self.band.order
        for column, vector in zip(result.T, vectors.T, strict=True):
            tick()
            column[order] = scipy.linalg.lapack.dpbtrs(self.factor, vector[order], lower=True)[0]
        return result


class Filter:
    """Chebyshev polynomials in G, and in its inverse once that is the cheaper way."""

    def __init__(self, factor: sp.csr_array, rng: np.random.Generator) -> None:
        self._transposed = factor.T.tocsr()
        self._factor = self._transposed.T  # the same arrays, whose lines are the longer ones
        self.top = self._upper_bound(rng.standard_normal(factor.shape[1]))
        self.steps = 0
        self._band = Band(gram(factor)) if gram_entries(factor) <= _MAX_GRAM_ENTRIES else None
        if self._band is not None and self._band.entries > MAX_FACTOR_ENTRIES:
            self._band = None
        self._inverse: Cholesky | None = None
        self._degree = 16
        self._products = 0

    def apply_gram(self, vectors: Array) -> Array:
        """G @ vectors, in two steps so that small residuals keep their digits."""
        tick()
        return self._transposed @ (self._factor @ vectors)

    def lies_above(self, bound: float) -> bool:
        """True if one cheap factorisation proves that every eigenvalue exceeds the bound."""
        band = self._band_if_cheaper()
        return band is not None and band.factorised(bound) is not None

    @property
    def inverts(self) -> bool:
        """Whether factorising is cheaper than iterating."""
        self._factorise_if_cheaper()
        return self._inverse is not None

    @property
    def rough_inverse(self) -> Callable[[Array], Array] | None:
        """A positive definite map near the inverse of G, if one has been factorised."""
        inverse = self._inverse
        return None if inverse is None else lambda vector: inverse.solve(vector[:, None])[:, 0]

    def head_start(self, start: Array, known: Array, accuracy: float, above: float) -> Array | None:
        """Push a random vector towards the lowest direction beside some `known` null columns.

        None if that lies `above` a value. Lanczos is several times faster than a block for one
        vector, though blind to degeneracy.
        """
        diagonal, couplings, weights = [], [], np.ones(1)
        for _, entry, coupling in islice(self._lanczos(start, known), _USUAL_STEPS):
            diagonal.append(entry)
            couplings.append(coupling)
            if len(diagonal) % 10 == 0:
                (value,), lowest = scipy.linalg.eigh_tridiagonal(
                    diagonal, couplings[:-1], select="i", select_range=(0, 0)
                )
                weights, error = lowest[:, 0], coupling * abs(lowest[-1, 0])
                if value > above and error <= _SURELY_LOWEST * value:
                    return None
                if error <= accuracy * value / 2 + 1e-14 * self.top:
                    break
        self._products += 2 * len(weights)
        result = np.zeros(len(start))  # a second pass, so that the vectors need not be kept
        for weight, (vector, _, _) in zip(weights, self._lanczos(start, known), strict=False):
            result += weight * vector
        return result

    def run(
        self, vectors: Array, values: Array, locked: int, need: int, *, gently: bool
    ) -> tuple[Array, float]:
        """Filter the Ritz vectors after the first `locked`, for the sake of the first `need`.

        Also returns the logarithm of the gain of a null vector over the last Ritz vector.
        `gently` says that very low directions may still be mixed into the others.
        """
        self._factorise_if_cheaper()
        fixed, active = vectors[:, :locked], np.ascontiguousarray(vectors[:, locked:])
        inverse = self._inverse
        if inverse is None:
            levels = self.top - np.array([0, values[locked], values[need - 1], values[-1]])
            return self._chebyshev(self._reflected, active, fixed, levels)
        levels = 1 / (values[[locked, locked, need - 1, -1]] - inverse.shift)
        if not gently and self._degree > 1:
            levels[0] = np.inf
            active = self._chebyshev(inverse.solve, active, fixed, levels)[0]
        # Inverse iteration, written as a correction so that it mends the solver's own rounding.
        active = active - inverse.solve(self.apply_gram(active) - active * values[locked:])
        return active, np.log1p(values[-1] / abs(inverse.shift))

    def try_harder(self, lower_bound: float) -> bool:
        """Sharpen the filter, given a guess just under the lowest eigenvalue. False if at best."""
        inverse = self._inverse
        if inverse is not None and lower_bound > max(inverse.shift, 0):
            closer = inverse.band.factorised(lower_bound)  # succeeds only if the guess is true
            if closer is not None:
                self._inverse = closer
                return True
        if self._degree >= (1024 if inverse is None else 32):
            return False
        self._degree = max(2 * self._degree, 4)
        return True

    def _band_if_cheaper(self) -> Band | None:
        """Iterate until that has cost as much as factorising would, then factorise."""
        spent = max(self._products, _USUAL_STEPS) * _FLOPS_PER_SPARSE_ENTRY * self._factor.nnz
        return self._band if self._band is not None and self._band.flops <= spent else None

    def _factorise_if_cheaper(self) -> None:
        if self._inverse is None and (band := self._band_if_cheaper()):
            shift = -1e-13 * self.top
            while (inverse := band.factorised(shift)) is None:
                shift *= 10
            self._inverse, self._degree = inverse, 1

    def _reflected(self, vectors: Array) -> Array:
        self._products += vectors.shape[1]
        result = self.apply_gram(vectors)
        return np.subtract(self.top * vectors, result, out=result)

    def _chebyshev(
        self, operator: Callable[[Array], Array], vectors: Array, fixed: Array, levels: Array
    ) -> tuple[Array, float]:
        """Damp the spectrum of a positive operator from 0 up to a cut.

        `levels` are its values at a null vector and at the first, the last needed and the last
        of the vectors. The cut keeps clear of those needed even if one level fills the block.
        """
        cut = min(levels[3], levels[2] / (1 + (_LEAST_LOG_GAIN / 2 / self._degree) ** 2))
        rates = np.arccosh(np.maximum(2 * levels / cut - 1, 1))
        degree = int(np.clip(_MOST_LOG_GAIN / rates[1], 1, self._degree))
        period = max(int(_MOST_LOG_GAIN / rates[0]), 1)

        def twice(block: Array) -> Array:
            image = operator(block)
            image *= 2 / cut
            image -= block
            image *= 2
            return image

        current = chebyshev_filter(twice, vectors, degree, fixed, period)
        self.steps += degree
        return current - fixed @ (fixed.T @ current), degree * (rates[0] - rates[3]) - np.log(2)

    def _upper_bound(self, start: Array) -> float:
        """The largest eigenvalue, from above: 40 Lanczos steps are within a tenth of it."""
        _, diagonal, couplings = zip(
            *islice(self._lanczos(start, np.zeros((len(start), 0))), 40), strict=True
        )
        return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, couplings[:-1])[-1]) / 0.9

    def _lanczos(self, start: Array, known: Array) -> Iterator[tuple[Array, float, float]]:
        """Each Lanczos vector, its diagonal entry and its coupling to the next."""
        rows = np.ascontiguousarray(known.T)
        start = start - (rows @ start) @ rows
        vector, previous, coupling = start / np.linalg.norm(start), 0 * start, 0.0
        while True:
            following = self.apply_gram(vector) - coupling * previous
            diagonal = float(vector @ following)
            following -= diagonal * vector
            following -= (rows @ following) @ rows
            scale, coupling = diagonal + coupling, float(np.linalg.norm(following))
            yield vector, diagonal, coupling
            if coupling <= 1e-12 * scale:
                return
            previous, vector = vector, following / coupling
