"""The lowest singular vectors of the sparse matrix L, whose columns are the basis operators.

Symmetries split L into blocks of columns that share no row. Small blocks are stacked and take a
full SVD. A large one goes to `subspace`, or to `substitution` if only exact zeros are wanted.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from mposhc.constraints.sparse_from_strings import Residuals
from mposhc.exact.eigensolver.count_check import none_is_missing, none_is_missing_by_layers
from mposhc.exact.eigensolver.findings import EXACT_TOL, Findings
from mposhc.exact.eigensolver.nullity_estimate import check_estimate, estimated_nullities
from mposhc.exact.eigensolver.subspace import (
    Request,
    Subspace,
    lowest_subspace,
    singular_directions,
)
from mposhc.exact.eigensolver.substitution import null_subspace
from mposhc.support.arrays import Array, Indices, offsets_of, ranges
from mposhc.support.clock import OutOfTime, tick
from mposhc.support.graphs import column_blocks

MAX_BATCHED = 64  # blocks up to this size are stacked and take a full SVD
_BATCH_ENTRIES = 4_000_000
_GAP_ACCURACY, _VECTOR_ACCURACY = 1e-6, 1e-7
_MAX_WIDTH_FOR_GAP = 128
_BY_LAYERS = 50_000  # up to here the full count check takes a second, and sees near zeros too
_COMPILED_ENTRIES = 1e7  # splitting so many takes as long as loading the kernel


class Blocks:
    """The groups of columns that share no row, and the rows of each."""

    def __init__(self, residuals: Residuals) -> None:
        self.matrix = matrix = residuals.matrix
        self.row_scales = residuals.scales[residuals.owners]
        self._labels = labels = _column_blocks(matrix)
        self._nullities: Array | None = None
        row_labels = labels[matrix.indices[matrix.indptr[:-1]]]
        self.widths = np.bincount(labels)
        self.heights = np.bincount(row_labels, minlength=len(self.widths))
        self._columns, self._column_starts = (
            np.argsort(labels, kind="stable"),
            offsets_of(self.widths),
        )
        self._rows, self._row_starts = (
            np.argsort(row_labels, kind="stable"),
            offsets_of(self.heights),
        )
        self._place = np.empty(len(labels), np.int32)  # of each column within its block
        self._place[self._columns] = ranges(np.zeros_like(self.widths), self.widths)
        owners, row_labels = residuals.owners[self._rows], row_labels[self._rows]
        changes = (np.diff(owners, prepend=-1) != 0) | (np.diff(row_labels, prepend=-1) != 0)
        self.constraints = np.bincount(row_labels[changes], minlength=len(self.widths))

    def expected_nullity(self, block: int, findings: Findings) -> int:
        """How many null vectors the search will want from a block, at a guess."""
        if self._nullities is None:
            self._nullities = estimated_nullities(self.matrix, self._labels, findings.tol)
            if findings.count is None:
                check_estimate(self._nullities, self.widths)
        estimate = self._nullities[block]
        return int(min(estimate + 2 * np.sqrt(2 * estimate), findings.enough))

    def columns(self, blocks: Indices) -> Indices:
        """One row of column numbers for each of some blocks of equal width."""
        return self._columns[self._column_starts[blocks, None] + np.arange(self.widths[blocks[0]])]

    def rows(self, blocks: Indices) -> tuple[sp.csr_array, Array]:
        """The rows of blocks of equal width, one block under the other, and their scales."""
        chosen = self._rows[ranges(self._row_starts[blocks], self.heights[blocks])]
        rows = self.matrix[chosen]
        content = (rows.data, self._place[rows.indices], rows.indptr.astype(np.int32))
        shape = (len(chosen), self.widths[blocks[0]])
        return sp.csr_array(content, shape=shape), self.row_scales[chosen]


def _column_blocks(matrix: sp.csr_array) -> Indices:
    if matrix.nnz <= _COMPILED_ENTRIES:
        return column_blocks(matrix)
    from mposhc.kernels.blocks import linked_columns

    return linked_columns(matrix.indices, matrix.indptr, matrix.shape[1])


def search(
    residuals: Residuals,
    count: int | None,
    tol: float,
    layers: Array | None = None,
    on_step: Callable[[str], None] = lambda step: None,
) -> Findings:
    """Go through the blocks until all are done, `count` is exceeded or time has run out.

    If the columns have `layers`, as `count_check` means them, a block may yield nothing but its
    exact null vectors.
    """
    findings, blocks, done = Findings(residuals, count, tol), Blocks(residuals), 0
    try:
        for chosen, height in _smallest_first(blocks):
            on_step(
                f"block {done + 1:,} of {len(blocks.widths):,} with {blocks.widths[chosen[0]]:,} "
                f"strings, {findings.nullity:,} null so far"
            )
            tick()
            if height:
                _search_batch(blocks, chosen, height, findings)
            elif layers is None or not _substitute(blocks, chosen, findings, layers):
                _search_large(blocks, chosen, findings)
            if findings.enough < 0:
                break
            done += len(chosen)
    except OutOfTime:
        findings.out_of_time = True
    return findings


def _smallest_first(blocks: Blocks) -> Iterator[tuple[Indices, int]]:
    """Batches of small blocks with their common height, and each large one with the height 0."""
    # Heights are rounded up to powers of two, so that few shapes of batch remain.
    heights = 1 << np.frexp(np.maximum(blocks.heights, blocks.widths) - 1)[1].astype(np.int64)
    order = np.lexsort((heights, blocks.widths))
    changes = np.flatnonzero(np.diff(blocks.widths[order]) | np.diff(heights[order])) + 1
    for alike in np.split(order, changes):
        width, height = int(blocks.widths[alike[0]]), int(heights[alike[0]])
        batched = width <= MAX_BATCHED and width * height <= _BATCH_ENTRIES
        step = _BATCH_ENTRIES // (width * height) if batched else 1
        for start in range(0, len(alike), step):
            yield alike[start : start + step], height * batched


def _search_batch(blocks: Blocks, chosen: Indices, height: int, findings: Findings) -> None:
    columns = blocks.columns(chosen)
    rows, scales = blocks.rows(chosen)
    filled = np.arange(height) < blocks.heights[chosen, None]
    stack = np.zeros((len(chosen), height, columns.shape[1]))
    stack[filled] = rows.toarray()
    sizes, vectors = _batched_svd(stack)
    null = findings.judge(sizes, blocks.constraints[chosen], vectors, columns)
    findings.add_null(null, vectors, columns)

    # What is left is ordered by energy, in which each constraint has its own scale again.
    unit = scales.max(initial=0.0) or 1.0
    stack[filled] *= scales[:, None] / unit
    left_over = (~null).sum(axis=1)
    for number in np.unique(left_over[left_over > 0]):
        alike = left_over == number
        others = vectors[~null & alike[:, None]].reshape(-1, number, columns.shape[1])
        if scales.min() == unit:
            roots = sizes[~null & alike[:, None]].reshape(-1, number)
        else:
            roots, rotation = _batched_svd(stack[alike] @ others.transpose(0, 2, 1))
            others = rotation @ others
        findings.add_excited(unit * roots, others, columns[alike])


def _batched_svd(stack: Array) -> tuple[Array, Array]:
    """Ascending singular values of tall matrices, and the right vectors as rows."""
    if stack.shape[2] == 1:
        return np.linalg.norm(stack, axis=1), np.ones((len(stack), 1, 1))
    _, sizes, vectors = np.linalg.svd(np.linalg.qr(stack, mode="r"))
    return sizes[:, ::-1], vectors[:, ::-1]


def _substitute(blocks: Blocks, chosen: Indices, findings: Findings, layers: Array) -> bool:
    """False if the block is still to be searched, because substitution is not to be trusted."""
    factor, constraints = blocks.rows(chosen)[0], blocks.constraints[chosen]
    low, tol = null_subspace(factor), min(findings.tol, EXACT_TOL) * float(constraints[0]) ** 0.5
    if low is None:
        return False
    columns, large = blocks.columns(chosen), factor.shape[1] > _BY_LAYERS
    proved = large and none_is_missing_by_layers(factor, low.vectors, layers[columns[0]], tol)
    if not (proved or none_is_missing(factor, low.sizes, low.vectors, tol)):
        return False
    if len(low.sizes):
        vectors = low.vectors.T[None]
        null = findings.judge(low.sizes[None], constraints, vectors, columns)
        findings.add_null(null, vectors, columns)
    return True


def _lowest_in_time(factor: sp.csr_array, request: Request) -> tuple[Subspace, bool]:
    """The lowest directions, or else the best so far, and whether there was time to finish."""
    latest = deque([Subspace(np.zeros(0), np.zeros((factor.shape[1], 0)), False)], maxlen=1)
    try:
        return lowest_subspace(factor, replace(request, on_round=latest.append)), True
    except OutOfTime:
        return latest[0], False


def _search_large(blocks: Blocks, chosen: Indices, findings: Findings) -> None:
    columns, constraints = blocks.columns(chosen), blocks.constraints[chosen]
    factor, scales = blocks.rows(chosen)
    unit = scales.max()
    one_scale = scales.min() >= unit * (1 - 1e-14)
    for_energies = Request(
        count=findings.wanted,
        ceiling=findings.ceiling / unit,
        accuracy=_GAP_ACCURACY if findings.count is None else _VECTOR_ACCURACY,
    )
    tol = findings.tol * float(constraints[0]) ** 0.5  # the size of a null vector is at most this
    for_nullity = replace(
        for_energies if one_scale else Request(count=1, ceiling=np.inf, accuracy=1e-4),
        tol=tol,
        floor=2 * tol,
        zero=min(findings.tol, 1e-13),
        enough=findings.enough,
        expected=partial(blocks.expected_nullity, int(chosen[0]), findings),
    )
    low, in_time = _lowest_in_time(factor, for_nullity)
    null = findings.judge(low.sizes[None], constraints, low.vectors.T[None], columns)[0]
    findings.add_null(null[None], low.vectors.T[None], columns)
    findings.null_converged &= low.converged
    findings.disputed |= low.disputed
    if findings.enough < 0:
        return
    sizes, others = low.sizes[~null], low.vectors[:, ~null]
    if not in_time:
        if one_scale:  # or else the sizes are not those of energies
            findings.add_excited(unit * sizes[None], others.T[None], columns)
        raise OutOfTime
    if not one_scale:
        factor = sp.csr_array(sp.diags_array(scales / unit) @ factor)
        null_vectors, nullity = low.vectors[:, null], int(null.sum())
        count = nullity + findings.wanted
        request = replace(for_energies, count=count, max_width=2 * count + _MAX_WIDTH_FOR_GAP)
        low = lowest_subspace(factor, request)
        others = low.vectors
        if nullity and others.size:
            others = others @ scipy.linalg.qr(others.T @ null_vectors)[0][:, nullity:]
        sizes, others = singular_directions(factor, others)
    findings.excited_converged &= low.converged
    findings.add_excited(unit * sizes[None], others.T[None], columns)
