from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mposhc.dmrg.sweeps import davidson, lanczos


def improve(matrix, inverse, vector, iterations):
    def apply(x):
        return matrix.astype(x.dtype) @ x

    return lanczos.improve(apply, partial(lanczos.recurrence, apply), inverse, vector, iterations)


def spectrum(rng, values):
    generator = rng.normal(size=(len(values),) * 2) * 0.02
    rotation = np.linalg.qr(np.eye(len(values)) + generator)[0]
    return rotation * values @ rotation.T


def test_davidson_finds_every_copy_of_a_degenerate_level():
    rng = np.random.default_rng(0)
    matrix = spectrum(rng, np.r_[0, 0, 0, 0.01, np.linspace(0.5, 9, 96)])
    inverse = davidson.inverse_diagonal(matrix.diagonal())
    start = np.linalg.qr(rng.normal(size=(100, 4)))[0].T
    values, vectors = davidson.lowest(
        lambda x: x @ matrix, lambda r: r * inverse, start, 200, 1e-22
    )
    assert_allclose(values, [0, 0, 0, 0.01], atol=1e-12)
    assert_allclose(vectors @ vectors.T, np.eye(4), atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 5, 80])
@pytest.mark.parametrize("lowest", [0.0, 1e-4, 0.3])
def test_krylov_steps_never_rise_and_reach_the_lowest_state(size, lowest):
    rng = np.random.default_rng(size)
    matrix = spectrum(rng, lowest + np.r_[0, np.geomspace(0.01, 5, size - 1)])
    inverse, vector = davidson.inverse_diagonal(matrix.diagonal()), rng.normal(size=size)
    energies = [vector @ matrix @ vector / (vector @ vector)]
    for _ in range(25):
        _, vector = improve(matrix, inverse, vector, 20)
        energies.append(vector @ matrix @ vector)
    assert np.diff(energies).max() < 1e-13
    assert energies[-1] == pytest.approx(lowest, abs=1e-11)


def test_a_krylov_step_survives_a_spoilt_projection(monkeypatch):
    rng = np.random.default_rng(0)
    matrix = spectrum(rng, np.geomspace(1e-3, 5, 60))
    monkeypatch.setattr(lanczos, "dsygv", lambda a, b, uplo: (None, rng.normal(size=a.shape), 0))
    start = np.linalg.eigh(matrix)[1][:, 0] + 1e-3 * rng.normal(size=60)
    energy, vector = improve(matrix, np.ones(60), start, 10)
    assert energy == pytest.approx(vector @ matrix @ vector)
    assert energy <= start @ matrix @ start / (start @ start)
