"""Gates on sums of strings, however the work is split, against dense matrices."""

import numpy as np
import pytest
import scipy.sparse as sp
import site_oracle as oracle
from numpy.testing import assert_allclose
from scipy.stats import unitary_group
from site_models import chains

import mposhc as shc
from mposhc.spaces.basis import operators_of
from mposhc.spaces.space import basis_of
from mposhc.symmetries import layers
from mposhc.symmetries.circuit_on_strings import conjugated


@pytest.mark.parametrize(("chunk", "few"), [(2_000_000, 10**9), (300, 0), (3000, 10**9)])
@pytest.mark.parametrize(("names", "n"), [(["half"], 5), (["half", "one"], 3)])
def test_images_are_those_of_the_dense_unitary(names, n, chunk, few, monkeypatch):
    monkeypatch.setattr(layers, "_CHUNK", chunk)
    monkeypatch.setattr(layers, "_FEW_BRANCHES", few)
    rng, (kind, chain) = np.random.default_rng(chunk), chains(names, n)
    places = [
        part.tolist() for cuts in ([2], [1, 2]) for part in np.split(rng.permutation(n), cuts)
    ]
    sizes = [np.prod([oracle.size_of(chain[j]) for j in sites]) for sites in places]
    gates = [
        (unitary_group.rvs(d, random_state=rng), p) for d, p in zip(sizes, places, strict=True)
    ]
    space = shc.Space(n, kind=kind, span=2, identity=True)
    strings, u = basis_of(space).strings, oracle.unitary(gates, chain)
    table, matrix = conjugated(shc.Circuit(gates), strings, space.site)
    assert len(table.unique()[0]) == len(table)
    x = sp.csc_array(rng.normal(size=(len(strings), 1)))
    (before,), (after,) = (
        operators_of(own, sp.csc_array(y), space.site)
        for own, y in [(strings, x), (table, matrix @ x)]
    )
    assert_allclose(after.to_dense(n), u @ before.to_dense(n) @ u.conj().T, atol=1e-11)


def test_strings_that_meet_more_gates_than_a_key_has_digits():
    n, hadamard = 100, np.array([[1, 1], [1, -1]]) / 2**0.5
    drive = shc.constraints.Floquet(shc.Circuit([(hadamard, [j]) for j in range(n)]))
    problem = shc.Problem(shc.Space(n), constraints=drive)
    xs, zs = (shc.pauli(" ".join(f"{p}{j}" for j in range(n))) for p in "XZ")
    odd = shc.pauli("Z0 " + " ".join(f"X{j}" for j in range(1, n)))
    assert problem.energy(xs + zs) == pytest.approx(0, abs=1e-20)
    assert problem.energy(xs + odd) == pytest.approx(2)
