"""Array types and the factorisations that the network routines share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[Any]
Chain = Sequence[Array]  # one tensor a site; the first and last axes are the bonds


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Thin SVD that survives the rare failures of LAPACK's fast driver."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def triangular_factor(matrix: Array) -> Array:
    """A matrix R, no taller than it is wide, with ‖R x‖ = ‖matrix x‖ for every x."""
    if matrix.shape[0] <= matrix.shape[1]:
        return matrix
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def independent_blocks(matrix: Array) -> list[tuple[Array, Array]]:
    """The rows and columns of each diagonal block, in whatever order they stand. None is zero."""
    from scipy.sparse.csgraph import connected_components

    height, size = len(matrix), sum(matrix.shape)
    rows, columns = np.nonzero(matrix)
    links = scipy.sparse.coo_array(
        (np.ones(len(rows), bool), (rows, height + columns)), (size,) * 2
    )
    labels = connected_components(links, directed=False)[1]
    return [
        (np.flatnonzero(labels[:height] == label), np.flatnonzero(labels[height:] == label))
        for label in np.flatnonzero(np.bincount(labels) > 1)
    ]


def split_exponent(array: Array) -> tuple[Array, int]:
    """Write the array as mantissa * 2**exponent, exactly, with the largest entry near 1."""
    exponent = max(int(np.frexp(np.abs(array).max(initial=0.0))[1]), -1000)
    return array * 2.0**-exponent, exponent


def absorb_left(matrix: Array, tensor: Array) -> Array:
    """Multiply a matrix into a tensor's left bond."""
    product = matrix @ tensor.reshape(len(tensor), -1)
    return product.reshape(matrix.shape[0], *tensor.shape[1:])


def absorb_right(tensor: Array, matrix: Array) -> Array:
    """Multiply a matrix into a tensor's right bond."""
    if not isinstance(tensor, np.ndarray):  # a tensor in some compact form
        return tensor @ matrix
    product = tensor.reshape(-1, tensor.shape[-1]) @ matrix
    return product.reshape(*tensor.shape[:-1], matrix.shape[1])


def mirrored(chain: Chain) -> list[Array]:
    """The same network read from right to left."""
    return [np.ascontiguousarray(tensor.swapaxes(0, -1)) for tensor in reversed(chain)]


def without_idle_channels(chain: Chain) -> list[Array]:
    """Drop the channels that lead to only one end of the chain. A zero network keeps one."""
    tensors = list(chain)
    for _ in range(2):
        for site in range(len(tensors) - 1):
            used = np.asarray(tensors[site].reshape(-1, tensors[site].shape[-1]).any(axis=0))
            used[0] |= not used.any()
            tensors[site], tensors[site + 1] = tensors[site][..., used], tensors[site + 1][used]
        tensors = mirrored(tensors)
    return tensors
