"""Networks acting on full state vectors, one a column. Only for chains of a few sites."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from mposhc.networks.chains import Chain
from mposhc.networks.gates import Gate
from mposhc.networks.mps import ROUNDING
from mposhc.support.arrays import Array
from mposhc.support.linalg import svd

_COLUMNS_AT_ONCE = 128


def apply_gates(gates: Iterable[Gate], vectors: Array, d: int) -> Array:
    """The vectors after a circuit."""
    result = vectors
    for site, gate in gates:
        result = gate @ result.reshape(d**site, len(gate), -1)
    return result.reshape(vectors.shape)


def apply_mpo(mpo: Chain, vectors: Array) -> Array:
    """An MPO times the vectors."""
    result = np.empty_like(vectors)
    for first in range(0, vectors.shape[1], _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        part, done = vectors[:, columns], 1
        for tensor in mpo:
            w, d, _, _ = tensor.shape
            part = tensor.transpose(1, 3, 0, 2).reshape(-1, w * d) @ part.reshape(done, w * d, -1)
            done *= d
        result[:, columns] = part.reshape(done, -1)
    return result


def to_mps(vector: Array, n: int, d: int | Sequence[int]) -> list[Array]:
    """One vector as an MPS, exact to rounding. `d` is the size of every site, or of each."""
    tensors, rest, sizes = [], vector.reshape(1, -1), np.broadcast_to(d, n).tolist()
    for size in sizes[:-1]:
        u, s, vt = svd(rest.reshape(len(rest) * size, -1))
        rank = max(1, int(np.count_nonzero(s > ROUNDING * s[0])))
        tensors.append(u[:, :rank].reshape(-1, size, rank))
        rest = s[:rank, None] * vt[:rank]
    return [*tensors, rest.reshape(-1, sizes[-1], 1)]
