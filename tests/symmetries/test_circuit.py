"""Circuits that rounding or their size might get refused, against dense matrices."""

from functools import reduce

import numpy as np
import pytest
import site_oracle as oracle
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import unitary_group
from site_models import chains

import mposhc as shc
from mposhc import Circuit, Problem, Space, solve
from mposhc.constraints import Floquet

PAULIS = np.array([oracle.spin(0.5)[name] for name in "XYZ"])
X, Y, Z = PAULIS


def layer(gate, width, span=1):
    return Problem(
        Space.infinite(span), constraints=Floquet(Circuit([(gate, range(width))], cell=1))
    )


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("seed", range(8))
def test_the_copies_of_a_gate_commute_along_any_axis(seed, method):
    rng, width = np.random.default_rng(seed), 2 + (seed % 5 == 0)
    axis, time = rng.normal(size=3), 10 ** rng.uniform(-1, 1)
    tilted = np.tensordot(axis / np.linalg.norm(axis), PAULIS, 1)
    found = solve(layer(expm(-1j * time * reduce(np.kron, [tilted] * width)), width), method=method)
    upright = solve(layer(expm(-1j * time * reduce(np.kron, [Z] * width)), width))
    assert (found.nullity, found.complete) == (1, True)
    assert found.gap == pytest.approx(upright.gap)


def test_the_largest_gates_commute_too():
    result = solve(layer(expm(-0.3j * reduce(np.kron, [Z] * 5)), 5))
    # X anticommutes with five copies, so its overlap with its image is cos(0.6)^5.
    assert result.nullity == 1 and result.gap == pytest.approx(2 - 2 * np.cos(0.6) ** 5)


@pytest.mark.parametrize("width", [2, 5])
def test_copies_that_barely_fail_to_commute_are_refused(width):
    H = reduce(np.kron, [Z] * width) + 1e-10 * np.kron(X, np.eye(2 ** (width - 1)))
    with pytest.raises(shc.InputError, match="its copies"):
        layer(expm(-0.3j * H), width)


@pytest.mark.parametrize(("names", "n"), [(["half"], 6), (["half", "one"], 4)])
def test_a_dense_unitary_of_any_bond(names, n):
    kind, chain = chains(names, n)
    u = unitary_group.rvs(np.prod([oracle.size_of(site) for site in chain]), random_state=0)
    space = Space(n, span=1, kind=kind)
    expected = oracle.energies([oracle.floquet(oracle.basis(chain, span=1), u)])
    for method in "exact", "auto":
        result = solve(Problem(space, constraints=Floquet(u)), method=method, count=3)
        assert_allclose(result.energies, expected[:3])
    with pytest.raises(shc.LimitError, match='method="exact"'):
        solve(Problem(space, constraints=Floquet(u)), method="dmrg")
    u[0] *= 1 + 1e-5
    with pytest.raises(shc.InputError, match="not unitary"):
        Problem(space, constraints=Floquet(u))


def test_a_dense_period_conserves_total_z():
    H = shc.repeated("X0 X1 + Y0 Y1").on_chain(6).to_dense(6)
    kick = shc.repeated("Z0 Z1").on_chain(6).to_dense(6)
    period = Floquet(expm(-0.3j * kick) @ expm(-0.3j * H))
    found = solve(Problem(Space(6, span=1), constraints=period), method="exact").sparse_basis()
    assert found == [shc.repeated("Z0").on_chain(6)]
