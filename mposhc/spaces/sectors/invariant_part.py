"""The combinations of a basis that some linear maps leave unchanged. No group is ever listed.

A map that permutes the basis up to signs is met by sums over its orbits. Any other adds the rows
g - 1 to a matrix, whose kernel among those sums is found block by block.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from mposhc.errors import InputError
from mposhc.geometry.interface import Action
from mposhc.operators.operator import from_strings
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array, Indices
from mposhc.support.graphs import column_blocks, components

UNCHANGED = 1e-11  # of |x - g(x)| for an x of norm 1
_WAY_OUT = "Lower span or weights, or give Problem a generator as invariant, a charge as commute."


def invariant_part(actions: Iterable[Action], size: int) -> sp.csr_array:
    """Orthonormal columns for the x that no action changes, whatever their order.

    Actions that only permute the basis give orbit sums, and the others a kernel among those.
    """
    permuting, mixing = [], []
    for action in actions:
        if (matrix := _signed_permutation(action)) is not None:
            # An element whose image is outside must vanish, as if it went to its own negative.
            images, flips, stays = np.arange(size), np.ones(size, bool), np.diff(matrix.indptr) > 0
            images[stays], flips[stays] = matrix.indices, matrix.data < 0
            permuting.append((images, flips))
        else:
            mixing.append(action)
    isometry = _orbit_sums(permuting, size)
    if mixing and isometry.shape[1]:
        changes = [inside @ isometry - isometry for inside, _ in mixing if inside is not None]
        changes += [outside @ isometry for _, outside in mixing if outside is not None]
        isometry = isometry @ _kernel(sp.csr_array(sp.vstack(changes, format="csr")))
    return sp.csr_array(isometry)


def _signed_permutation(action: Action) -> sp.csc_array | None:
    """Its matrix, if each image is either one element with a sign, or all outside.

    A turn by a tiny angle has entries within rounding of 1, and shows only in the others.
    """
    if action.inside is None or np.iscomplexobj(action.inside):
        return None
    matrix = _without_noise(action.inside)
    whole = (np.diff(matrix.indptr) + leaking(action) == 1).all()
    return matrix if whole and np.allclose(abs(matrix.data), 1, 0, UNCHANGED) else None


def leaking(action: Action) -> Array:
    """For each element, whether its image has a part outside."""
    if action.outside is None:
        return np.zeros(1, bool)
    return abs(action.outside).power(2).sum(axis=0) > UNCHANGED**2


def leaves_the_space(index: int, source: str, target: str) -> InputError:
    """The error for a generator under which the space is not closed."""
    return InputError(
        f"generators[{index}] leads out of the space: it maps {source} to {target}, which is not "
        "in the space. Widen the space (a translation needs periodic=True), or give the generator "
        "to Problem as invariant."
    )


def spelled(strings: Strings, vector: sp.csc_array, kind: Site) -> str:
    """One column of coefficients as short text."""
    text = str(from_strings(strings.take(vector.indices[:9]), vector.data[:9].round(6), kind))
    return text if len(text) <= 70 and vector.nnz <= 9 else f"{text[:70]} ..."


def _orbit_sums(maps: Sequence[tuple[Indices, NDArray[np.bool_]]], size: int) -> sp.csr_array:
    """One normalised column for each orbit of signed permutations that does not cancel."""
    if not maps:
        return sp.csr_array(sp.eye_array(size))
    # With signs, node i stands for +x_i and node size + i for -x_i.
    signed = any(flips.any() for _, flips in maps)
    nodes = size * (1 + signed)
    targets = np.empty((nodes, len(maps)), np.int32)
    for column, (images, flips) in enumerate(maps):
        targets[:size, column] = images + size * flips
    if signed:
        targets[size:] = (targets[:size] + size) % nodes
    starts = np.arange(nodes + 1, dtype=np.int32) * len(maps)
    graph = sp.csr_array((np.ones(targets.size), targets.ravel(), starts), shape=(nodes, nodes))
    labels = components(graph)
    first = np.full(labels.max(initial=-1) + 1, nodes)
    np.minimum.at(first, labels, np.arange(nodes))
    plus = first[labels[:size]]
    minus = first[labels[size:]] if signed else np.full(size, nodes)
    alive = plus != minus
    leaders = np.minimum(plus, minus)[alive]
    lengths = np.bincount(leaders, minlength=size)
    values = np.where(plus < minus, 1.0, -1.0)[alive] / np.sqrt(lengths[leaders])
    columns = (np.cumsum(lengths > 0) - 1)[leaders]
    shape = (size, np.count_nonzero(lengths))
    return sp.csr_array((values, columns, np.append(0, np.cumsum(alive))), shape=shape)


def _kernel(matrix: sp.csr_array) -> sp.csr_array:
    """Orthonormal columns that span the kernel, block by block."""
    matrix = _without_noise(matrix)
    labels = column_blocks(matrix)
    widths = np.bincount(labels)
    limits.MIXED_BY_GENERATORS.check(int(widths.max()), way_out=_WAY_OUT)
    order = np.argsort(labels, kind="stable")
    columns = sp.csc_array(matrix)[:, order]
    known: dict[tuple[int, bytes], NDArray[np.float64]] = {}  # many supports give the same block
    kernels, start, entries = [], 0, 0
    for width in widths.tolist():
        pointers = columns.indptr[start : start + width + 1]
        own = slice(pointers[0], pointers[-1])
        used, rows = np.unique(columns.indices[own], return_inverse=True)
        limits.EXACT_ENTRIES.check(len(used) * width, what="Symmetrizing", way_out=_WAY_OUT)
        block = np.zeros((max(len(used), width), width), matrix.dtype)
        block[rows, np.repeat(np.arange(width), np.diff(pointers))] = columns.data[own]
        key = (width, block.tobytes())
        kernel = known.get(key)
        if kernel is None:
            _, sizes, vectors = np.linalg.svd(np.linalg.qr(block, mode="r"))
            kernel = vectors[sizes <= UNCHANGED].conj().T
            if len(known) < 64:
                known[key] = kernel
        kernels.append(kernel)
        start, entries = start + width, entries + kernel.size
        limits.EXACT_ENTRIES.check(entries, what="Symmetrizing", way_out=_WAY_OUT)
    whole = sp.block_diag([sp.coo_array((0, 0)), *kernels], format="csr")  # so it is an array
    return _without_noise(whole[np.argsort(order)])


def _without_noise(matrix: sp.csr_array | sp.csc_array) -> sp.csr_array | sp.csc_array:
    matrix.data[np.abs(matrix.data) < 2e-15] = 0
    matrix.eliminate_zeros()
    return matrix
