"""The hot contractions, each a few matrix products with no transposed copy.

An environment is indexed (bra, channel, ket) on both sides of the chain. An MPO tensor enters as
its matrix, indexed (out, right channel) by (left channel, in).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from mposhc.support.arrays import Array, offsets_of

# A sparse product pays if under one entry in so many is filled: compiled, and by SciPy.
_SPARSE, _SPARSE_IN_SCIPY = 6, 20
_LARGE_MATRIX = 20_000  # entries, from which SciPy's sparse product pays
_LARGE_PRODUCT = 2e5  # dense multiplications, from which the compiled one does


class Sparse(NamedTuple):
    """The arrays of a CSR matrix, as a kernel takes them."""

    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Array) -> Sparse:
        rows, columns = np.nonzero(matrix)
        starts = offsets_of(np.bincount(rows, minlength=len(matrix)))
        return cls(starts, np.ascontiguousarray(columns), matrix[rows, columns])

    def astype(self, dtype: np.dtype) -> Sparse:
        return Sparse(self.starts, self.columns, self.values.astype(dtype, copy=False))


class MPOMatrix:
    """An MPO tensor as a matrix. With `compiled`, its large products may load a kernel."""

    def __init__(self, tensor: Array, compiled: bool = False) -> None:
        w, d, _, v = tensor.shape
        self._tensor, self.shape, self._compiled = tensor, (d * v, w * d), compiled
        self._emptiness = tensor.size / max(int(np.count_nonzero(tensor)), 1)
        self._dense: dict[np.dtype, Array] = {}

    def _in(self, dtype: np.dtype) -> Array:
        if dtype not in self._dense:
            turned = self._tensor.transpose(1, 3, 0, 2)
            self._dense[dtype] = np.ascontiguousarray(turned, dtype).reshape(self.shape)
        return self._dense[dtype]

    @cached_property
    def _sparse(self) -> Sparse:
        return Sparse.of(self._tensor.transpose(1, 3, 0, 2).reshape(self.shape))

    def suits_kernel(self, vectors: int) -> bool:
        """Whether it is sparse enough, and its product with so many vectors large enough."""
        large = self._tensor.size * vectors > _LARGE_PRODUCT
        return self._compiled and self._emptiness > _SPARSE and large

    def times(self, batch: Array) -> Array:
        """Times each matrix of a contiguous batch, in the precision of that."""
        size, (count, ins, kets) = self._tensor.size, batch.shape
        if self.suits_kernel(count * kets):
            from mposhc.kernels.local_step import mix

            out = np.empty((count, self.shape[0], kets), batch.dtype)
            mix(*self._sparse.astype(batch.dtype), batch.ravel(), out.ravel(), count, kets)
            return out
        if size <= _LARGE_MATRIX or self._emptiness <= _SPARSE_IN_SCIPY:
            return self._in(batch.dtype) @ batch
        sparse = scipy.sparse.csr_array(self._sparse.astype(batch.dtype)[::-1], self.shape)
        product = sparse @ batch.swapaxes(0, 1).reshape(ins, -1)
        return np.ascontiguousarray(product.reshape(-1, count, kets).swapaxes(0, 1))


def half_apply(env: Array, mpo: MPOMatrix, site: Array, *further: tuple[Array, Array]) -> Array:
    """The left environment and the MPO on a site tensor: (bra·out, channel·ket).

    ╭─     │
    env ─ mpo ──
    ╰──── site ─

    The `further` pairs of an environment and a site tensor are added, for one product with the MPO.
    """
    a, d, b = site.shape
    first = env.reshape(-1, a) @ site.reshape(a, d * b)
    for other_env, other in further:
        first += other_env.reshape(-1, len(other)) @ other.reshape(len(other), d * b)
    return mpo.times(first.reshape(len(env), -1, b)).reshape(len(env) * d, -1)


def apply(left: Array, mpo: MPOMatrix, right: Array, site: Array) -> Array:
    """The effective Hamiltonian of one site on its tensor.

    ╭─      │     ─╮
    left ─ mpo ── right
    ╰───── site ───╯
    """
    return (half_apply(left, mpo, site) @ right.reshape(len(right), -1).T).reshape(site.shape)


def extend(env: Array, mpo: MPOMatrix, site: Array, bra: Array | None = None) -> Array:
    """Absorb one site into an environment. By default the bra is the same tensor.

    ╭─ bra ──
    env ─ mpo ──
    ╰─ site ─
    """
    bra = site if bra is None else bra
    product = bra.reshape(-1, bra.shape[-1]).T @ half_apply(env, mpo, site)
    return product.reshape(bra.shape[-1], -1, site.shape[-1])


def half_diagonal(env: Array, tensor: Array) -> Array:
    """The diagonal of the environment with one more site: (bond·letter, channel)."""
    letters = np.einsum("wssv->wsv", tensor).reshape(len(tensor), -1)
    return (np.einsum("awa->aw", env) @ letters).reshape(-1, tensor.shape[-1])
