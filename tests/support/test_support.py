"""GF(2), graphs, small linear algebra and limits, against brute force."""

import re
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

import mposhc as shc
from mposhc.support import arrays, gf2, graphs, limits, linalg
from mposhc.support.chebyshev import chebyshev_filter


def span(vectors):
    return reduce(lambda known, vector: known | {k ^ vector for k in known}, vectors, {0})


@pytest.mark.parametrize("seed", range(10))
def test_elimination_over_gf2(seed):
    vectors = np.random.default_rng(seed).integers(2**7, size=seed).tolist()
    echelon = gf2.Echelon(vectors)
    assert {v for v in range(2**7) if not echelon.reduced(v)} == span(vectors)
    even = {x for x in range(2**7) if not any((x & v).bit_count() % 2 for v in vectors)}
    assert span(echelon.kernel(7)) == even and 2 ** len(echelon.kernel(7)) == len(even)
    relations = gf2.relations(vectors)
    assert len(relations) == len(vectors) - len(echelon.rows)
    assert not any(reduce(xor, (vectors[k] for k in gf2.bits_of(m))) for m in relations.values())


def test_the_blocks_of_a_shuffled_matrix():
    matrix = np.array([[0, 0, 1, 0], [2, 0, 0, 3], [0, 0, 0, 0], [0, 0, 4, 0], [0, 0, 0, 5]])
    blocks = [(rows.tolist(), cols.tolist()) for rows, cols in graphs.independent_blocks(matrix)]
    assert blocks == [([0, 3], [2]), ([1, 4], [0, 3])]


def test_the_best_vectors_of_several_blocks():
    blocks = [
        (np.array([0, 2]), np.array([1.0, 5.0]), np.eye(2)),
        (np.array([1]), [3.0], np.eye(1)),
    ]
    columns, owners = linalg.best_of_blocks(blocks, 3, most=2)
    assert columns.T.tolist() == [[0, 0, 1], [0, 1, 0]] and owners.tolist() == [0, 1]
    assert linalg.best_of_blocks(blocks, 3, most=2, above=4)[1].tolist() == [0]


@pytest.mark.parametrize("degree", [1, 2, 9])
def test_the_chebyshev_filter_is_the_polynomial(degree):
    x = np.linspace(-1, 1.3, 12)[:, None]
    filtered = chebyshev_filter(lambda block: 2 * x * block, np.ones((12, 1)), degree)
    assert filtered == pytest.approx(chebval(x, [0] * degree + [1]))


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_a_norm_neither_overflows_nor_vanishes(scale):
    unit, norm = linalg.unit_and_norm(scale * np.array([3.0, 4j]))
    assert unit == pytest.approx([0.6, 0.8j]) and norm == pytest.approx(5 * scale, abs=0)


def test_contractions_keep_their_path():
    a, b, c = np.random.default_rng(0).normal(size=(3, 5, 5))
    assert linalg.contract("ij,jk,kl->il", a, b, c) == pytest.approx(a @ b @ c)
    hits = linalg._expression.cache_info().hits
    linalg.contract("ij,jk,kl->il", c, b, a)
    assert linalg._expression.cache_info().hits == hits + 1


def test_a_limit_refuses_only_past_its_size():
    limits.DENSE_SITES.check(13)
    with pytest.raises(shc.LimitError, match=r"n=14 sites .* stops at n=13\. Use to_sparse"):
        limits.DENSE_SITES.check(14)
    assert limits.scientific(3 * 10**400) == "3e400"


def test_every_limit_is_used_and_can_be_worded():
    source = "".join(path.read_text("utf-8") for path in Path(shc.__file__).parent.rglob("*.py"))
    for name, limit in vars(limits).items():
        if isinstance(limit, limits.Limit):
            assert f"limits.{name}" in source
            own = set(re.findall(r"\{(\w+)", limit.refusal)) - {"size", "most", "about", "limit"}
            assert str(limit.error(limit.most + 1, **dict.fromkeys(own, 7))).endswith((".", "7"))


@pytest.mark.parametrize(("width", "scale"), [(1, 1), (4, 100), (4, 40_000), (9, 1)])
def test_distinct_rows_are_numbered_in_the_order_of_their_bytes(width, scale):
    rows = np.maximum(scale * np.random.default_rng(0).integers(-1, 4, (200, width)), -1)
    some, number = arrays.distinct(rows)
    assert (rows[some][number] == rows).all()
    assert [row.tobytes() for row in rows[some]] == sorted({row.tobytes() for row in rows})


@pytest.mark.parametrize("rows", [20 * 1024, 20_001])
def test_a_tall_matrix_has_the_gram_matrix_of_its_triangular_factor(rows):
    rng = np.random.default_rng(0)
    matrix = (rng.normal(size=(rows, 4)) + 1j * rng.normal(size=(rows, 4))) * [1, 1e-4, 1e-9, 0]
    factor = linalg.triangular_factor(matrix)
    assert factor.shape == (4, 4)
    np.testing.assert_allclose(factor.conj().T @ factor, matrix.conj().T @ matrix, rtol=1e-9)
