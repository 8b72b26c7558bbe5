"""Splitting into blocks: connected components, and the members of each."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from mposhc.support.arrays import Array, Indices


def components(links: sp.sparray) -> Array:
    """For each node, the number of its component. A link counts in both directions."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(links, directed=False)[1]


def column_blocks(matrix: sp.csr_array) -> Indices:
    """Number the groups of columns that are linked by shared rows."""
    lengths = np.diff(matrix.indptr)
    firsts = np.repeat(matrix.indices[matrix.indptr[:-1][lengths > 0]], lengths[lengths > 0])
    size = matrix.shape[1]
    links = sp.csr_array((np.ones(len(firsts), bool), (firsts, matrix.indices)), (size, size))
    return components(links).astype(np.int64)


def members_of(labels: Array) -> list[Indices]:
    """For each label that occurs, in ascending order, the indices that bear it."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    edges = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(order)]
    return [order[start:stop] for start, stop in pairwise(edges) if start < stop]


def alone_and_grouped(labels: Array) -> tuple[Indices, list[Indices]]:
    """The indices that share their label with no other, and `members_of` the other labels."""
    shared = np.bincount(labels)[labels] > 1
    alone, others = np.flatnonzero(~shared), np.flatnonzero(shared)
    return alone, [others[members] for members in members_of(labels[others])]


def independent_blocks(matrix: Array) -> list[tuple[Indices, Indices]]:
    """The rows and columns of each diagonal block, in whatever order they stand. None is zero."""
    height, size = len(matrix), sum(matrix.shape)
    rows, columns = np.nonzero(matrix)
    links = sp.coo_array((np.ones(len(rows), bool), (rows, height + columns)), (size, size))
    groups = alone_and_grouped(components(links))[1]
    return [(group[group < height], group[group >= height] - height) for group in groups]


def most_across_a_cut(first: Array, second: Array, n: int) -> int:
    """The most pairs (first[i], second[i]) of `n` places on a line that one cut separates."""
    opened = np.bincount(np.minimum(first, second), minlength=n)
    closed = np.bincount(np.maximum(first, second), minlength=n)
    return int(np.cumsum(opened - closed).max())


def unruled_columns(matrix: sp.csr_array, weak: float = 0.0, rounds: int = 1000) -> Array:
    """Which columns a null vector can hold. The one entry of a row rules its column out, unless it
    is `weak`, and that leaves other rows with one entry."""
    sizes = np.where(np.abs(matrix.data) > weak, 1.0, 2.0)
    pattern = sp.csr_array((sizes, matrix.indices, matrix.indptr), matrix.shape)
    live = np.ones(matrix.shape[1], bool)
    for _ in range(rounds):
        lone = live & (pattern.T @ (pattern @ live == 1) > 0)
        if not lone.any():
            break
        live &= ~lone
    return live
