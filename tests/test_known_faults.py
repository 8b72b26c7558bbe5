"""Kinds of fault that users of other libraries have met, each on both paths."""

import numpy as np
import oracle
import pytest
from models import bonds, field
from numpy.testing import assert_allclose

import mposhc as shc

both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])


@both_paths
def test_zero_energy_states_are_orthonormal(method):
    result = shc.solve(shc.Problem(shc.Space(4, identity=True), commute=bonds(4)), method=method)
    matrices = np.array([op.to_dense(4) for op in result.operators])
    assert result.nullity == 35
    assert_allclose(oracle.coordinates(matrices, matrices), np.eye(35), atol=1e-10)


def test_no_penalty_shows_in_the_energy(force):
    """Sweeps keep each state away from the earlier ones by a penalty."""
    force("sweep")
    problem = shc.Problem(shc.Space(1, identity=True), commute=[shc.pauli("100 Z0")])
    result = shc.solve(problem, method="dmrg", count=4)
    assert sum(sweep.stage in ("probe", "sweep") for sweep in result.history) >= 4
    assert_allclose(result.energies, [0, 0, 4e4, 4e4], atol=1e-9)
    assert (result.nullity, result.gap) == (2, pytest.approx(4e4))


def test_a_start_that_is_an_eigenstate_is_left_behind(force):
    force("sweep")
    problem = shc.Problem(shc.Space(6, weights=[1]), commute=[field(6, "Z")])
    result = shc.solve(problem, method="dmrg", count=1, initial=shc.pauli("X0"))
    assert result.history[0].stage == "sweep" and result.history[0].energies == pytest.approx([4])
    assert result.nullity == 1 and result.energies[0] < 1e-11


@both_paths
def test_compression_keeps_a_weak_term(method):
    z = shc.pauli("Z0")
    space = shc.Space(2, sites=[0])
    problem = shc.Problem(space, commute=[shc.pauli("Z0 Z1 + 1e-7 X0")])
    expected = pytest.approx(4e-14, rel=1e-6, abs=0)
    assert problem.energy(z) == expected
    assert problem.energy(z.to_mps(2)) == expected
    assert problem.mpo().to_dense()[12, 12] == expected
    assert shc.solve(problem, method=method, count=1).energies[0] == expected


@both_paths
def test_small_numbers_survive(method):
    small = sum(bonds(5)) * 1e-9
    assert shc.pauli(str(small)) == small
    problem = shc.Problem(shc.Space(5, span=2), commute=[shc.pauli(str(small))])
    assert shc.solve(problem, method=method).nullity == 4


@both_paths
def test_norms_do_not_overflow(method):
    n = 1100
    hamiltonian = -sum(bonds(n, "Z")) - 0.5 * field(n, "X")
    problem = shc.Problem(shc.Space(n, sites=[550]), commute=[hamiltonian])
    assert problem.energy(shc.pauli("Z3").to_mps(n)) == pytest.approx(1)
    assert problem.energy(hamiltonian.to_mps(n)) < 1e-18
    assert_allclose(shc.solve(problem, method=method, count=3).energies, [1, 8, 9])


@both_paths
def test_a_rings_closing_bond_keeps_its_string(method):
    closing = shc.fermion({"2^ 0": 1, "0^ 2": 1})
    assert closing.to_pauli().terms == {"X0 Z1 X2": 0.5, "Y0 Z1 Y2": 0.5}
    space = shc.Space(3, sites=[1], parity="odd")
    assert shc.solve(shc.Problem(space, commute=[closing]), method=method).nullity == 0
    space = shc.Space(3, kind="majorana", sites=[1], parity="odd")
    assert shc.solve(shc.Problem(space, commute=[closing]), method=method).nullity == 2


@both_paths
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("n", "nullity"), [(1, 1), (2, 3)])
def test_tiny_chains_solve(method, periodic, n, nullity):
    problem = shc.Problem(
        shc.Space(n, span=2, periodic=periodic),
        commute=[field(n, "Z")],
        invariant=[shc.Symmetry.translation(n)],
    )
    # On two sites: Z0 + Z1, Z0 Z1 and X0 X1 + Y0 Y1. The swap forbids Z0 - Z1 and the current.
    assert shc.solve(problem, method=method).nullity == nullity


@both_paths
def test_a_repeated_site_is_multiplied(method):
    assert shc.pauli("X0 X0").terms == {"": 1}
    assert shc.pauli("X0 Y0").terms == {"Z0": 1j}
    result = shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("X0 Y0")]), method=method)
    assert [list(op.terms) for op in result.sparse_basis()] == [["Z0"]]


@both_paths
def test_an_export_is_not_transposed(method):
    terms = {"X0 Y1": 1.0, "Z0": 0.5}
    mpo = shc.pauli(terms).to_mps(2).to_quimb()
    assert_allclose(mpo.to_dense(), oracle.dense(terms, 2))
    back = shc.OperatorMPS.from_quimb(mpo)
    assert_allclose(back.to_dense(), oracle.dense(terms, 2))
    result = shc.solve(shc.Problem(shc.Space(2), commute=[back]), method=method)
    assert result.nullity == 7
    for op in result.operators:
        matrix = op.to_mps(2).to_quimb().to_dense()
        assert_allclose(matrix @ back.to_dense(), back.to_dense() @ matrix, atol=1e-6)


@both_paths
def test_no_solution(method):
    problem = shc.Problem(shc.Space(1), commute=[shc.pauli("X0"), shc.pauli("Z0")])
    result = shc.solve(problem, method=method)
    assert (result.operators, result.nullity, result.gap) == ([], 0, pytest.approx(4))
    assert result.sparse_basis() == []
