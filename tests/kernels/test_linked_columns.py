import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from mposhc.kernels.blocks import linked_columns
from mposhc.support.graphs import column_blocks


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("density", [0, 0.002, 0.004, 0.05])
def test_union_find_gives_the_blocks_of_scipy(density, seed):
    matrix = sp.random_array((300, 400), density=density, format="csr", rng=seed)
    assert_array_equal(linked_columns(matrix.indices, matrix.indptr, 400), column_blocks(matrix))
