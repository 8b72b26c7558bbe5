import numpy as np
import pytest
from numpy.testing import assert_allclose

from mposhc.kernels import block_layouts
from mposhc.kernels.local_step import combine, mix
from mposhc.networks.contractions import Sparse


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("filling", [0, 0.2, 1])
def test_the_sparse_product_is_the_dense_one(dtype, filling):
    rng = np.random.default_rng(0)
    dense = (rng.normal(size=(14, 15)) * (rng.random((14, 15)) < filling)).astype(dtype)
    source, out = rng.normal(size=(4, 15, 9)).astype(dtype), np.full((4, 14, 9), np.nan, dtype)
    mix(*Sparse.of(dense), source.ravel(), out.ravel(), 4, 9)
    assert_allclose(out, dense @ source, atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("filling", [0, 0.2, 1])
def test_blocks_are_combined_as_dense_matrices_are(dtype, filling):
    """From a dense array to stacked blocks, and from those to another dense array."""
    rng = np.random.default_rng(0)
    rows, columns = np.repeat([2, 3, 0], [3, 1, 5]), np.repeat([0, 1, 2, 3], [9, 2, 1, 4])
    changes = [rng.integers(4, size=size) for size in (15, 14, 7)]
    first, second = (
        (rng.normal(size=same.shape) * same * (rng.random(same.shape) < filling)).astype(dtype)
        for same in (changes[1][:, None] == changes[0], changes[2][:, None] == changes[1])
    )
    inside = rows[:, None, None] ^ changes[0][:, None] == columns
    source = (rng.normal(size=inside.shape) * inside).astype(dtype)
    bonds = block_layouts.runs(rows, 4), block_layouts.runs(columns, 4)
    given, wanted = (block_layouts.in_dense(changes[k], *bonds) for k in (0, 2))
    layout = block_layouts.stacked(changes[1], np.array([0, 5, 5, 14]), bonds[0][0], bonds[1][0])
    packed, out = np.full(layout.size, np.nan, dtype), np.zeros((9, 7, 16), dtype)
    combine(Sparse.of(first), source.ravel(), given, packed, layout.blocks)
    combine(Sparse.of(second), packed, layout.blocks, out.ravel(), wanted)
    assert_allclose(out, second @ first @ source, atol=100 * np.finfo(dtype).eps)
    assert sorted(block_layouts.places(given, inside.sum())) == list(np.flatnonzero(inside))
