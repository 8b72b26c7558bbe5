import numpy as np
import pytest

from mposhc.networks import mps
from mposhc.networks.dependence import independent_rows, remove_dependence
from mposhc.networks.from_strings import mps_from_strings


def dense(chain):
    result = np.ones((1, 1))
    for tensor in chain:
        result = (result @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[-1])
    return result.squeeze(axis=1) if result.shape[1] == 1 else result


def random_state(rng, bonds, d=3, imaginary=1j):
    shapes = [(left, d, right) for left, right in zip(bonds, bonds[1:], strict=False)]
    return [rng.normal(size=shape) + imaginary * rng.normal(size=shape) for shape in shapes]


def from_letters(words, coefficients, d):
    words = np.asarray(words)
    rows, sites = np.nonzero(words)
    offsets = np.searchsorted(rows, np.arange(len(words) + 1))
    return mps_from_strings(
        offsets, sites, words[rows, sites], np.asarray(coefficients), words.shape[1], d
    )


@pytest.mark.parametrize("bonds", [(1, 1), (1, 2, 1), (1, 2, 5, 3, 1)])
def test_algebra_matches_dense_vectors(bonds):
    rng = np.random.default_rng(1)
    a, b = random_state(rng, bonds), random_state(rng, bonds)
    assert mps.norm(a) == pytest.approx(np.linalg.norm(dense(a)))
    assert mps.inner(a, b) == pytest.approx(np.vdot(dense(a), dense(b)))
    assert np.allclose(dense(mps.add(a, b)), dense(a) + dense(b))
    assert np.allclose(dense(mps.compress(mps.add(a, a))), 2 * dense(a))
    assert np.allclose(dense(mps.real_part(a)), dense(a).real)
    assert np.allclose(dense(mps.imaginary_part(a)), dense(a).imag)


def test_norm_survives_huge_intermediate_products():
    state = [np.full((1, 1, 1), 1e10)] * 100 + [np.full((1, 1, 1), 1e-10)] * 100
    assert mps.norm(state) == pytest.approx(1)
    assert mps.inner(state, state) == pytest.approx(1)


def test_norm_of_a_near_cancellation_keeps_its_digits():
    a = random_state(np.random.default_rng(2), (1, 3, 3, 1), imaginary=0)
    assert mps.norm(mps.add(a, mps.scaled(a, -1 + 1e-11))) == pytest.approx(
        1e-11 * mps.norm(a), rel=1e-3, abs=0
    )


@pytest.mark.parametrize("seed", range(20))
def test_words_give_their_dense_sum_at_every_scale(seed):
    rng = np.random.default_rng(seed)
    n, d, count = rng.integers(1, 6), rng.integers(2, 5), rng.integers(0, 25)
    words = np.unique(rng.integers(0, d, (count, n)) * (rng.random((count, n)) < 0.6), axis=0)
    coefficients = rng.normal(size=len(words)) * 10.0 ** rng.integers(-3, 1, len(words))
    expected = np.zeros((d,) * n)
    expected[tuple(words.T)] = coefficients
    state = from_letters(words, coefficients, d)
    assert np.allclose(dense(state), expected.ravel(), rtol=1e-10, atol=1e-15)
    assert np.allclose(dense(remove_dependence(state)), expected.ravel(), rtol=1e-10, atol=1e-15)


def test_exponential_couplings_need_one_open_channel():
    pairs = [(i, j) for j in range(30) for i in range(j)]
    words = np.zeros((len(pairs), 30), dtype=int)
    for row, pair in enumerate(pairs):
        words[row, pair] = 1
    state = from_letters(words, [0.7 ** (j - i) for i, j in pairs], 2)
    assert max(len(tensor) for tensor in state) == 3


def test_a_weak_entry_is_not_mistaken_for_dependence():
    matrix = np.array([[1.0, 0, 2], [1, 1e-30, 2], [3, 0, 6], [0, 0, 0]])
    kept, transfer = independent_rows(matrix)
    assert len(kept) == 2
    assert np.allclose(transfer @ matrix[kept], matrix, rtol=1e-14, atol=0)
