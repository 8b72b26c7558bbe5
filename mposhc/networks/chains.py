"""Chains of tensors, and the moves on their bonds that MPS and MPO routines share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.support.arrays import Array

Chain = Sequence[Array]  # one tensor a site; the first and last axes are the bonds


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
