"""Counts that are right by the rules and still mislead: the advice names the cause and a remedy."""

import re

import hard_inputs as hard
import numpy as np
import pytest
import quimb.tensor as qtn
from models import bonds, field, heisenberg_problem

import mposhc as shc

both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])


def kitaev(n, phase):
    terms = {f"d{j}": -0.25 for j in range(n)} | {f"a{j} b{j + 1}": phase for j in range(n - 1)}
    return shc.Problem(shc.Space(n, kind="majorana", weights=[1]), commute=shc.majorana(terms))


def rounded_fermions():
    """A free chain in a rotated basis, whose conserved quantities the rounding breaks slightly."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    hopping = (rotation * [1.0, 1.0, -0.7] @ rotation.T).round(7)
    h = shc.fermion({f"{i}^ {j}": hopping[min(i, j), max(i, j)] for i, j in np.ndindex(3, 3)})
    return shc.Problem(shc.Space(3, kind="majorana", weights=[1, 2], parity="even"), commute=h)


def single_precision_mpo():
    mpo = qtn.MPO_ham_heis(8).astype("float32")
    mpo.compress(cutoff=1e-12)
    return shc.Problem(shc.Space(8, span=2), commute=shc.OperatorMPS.from_quimb(mpo))


def named_tolerances(advice, verb):
    sentence = re.search(rf"{verb} at tol=.*?\d\. ", advice).group()
    return [float(number) for number in re.findall(r"tol=([\d.]+e-\d+|0\.\d+)", sentence)]


@pytest.mark.parametrize("build", [lambda: kitaev(12, 1j), rounded_fermions, single_precision_mpo])
def test_nearly_null_operators_and_the_tol_that_admits_them(build):
    problem = build()
    result, meant = shc.solve(problem), shc.solve(problem, tol=1e-5).nullity
    assert result.nullity < meant
    assert all(word in result.advice for word in ("Rounded", "single-precision", "edge mode"))
    tolerances = named_tolerances(result.advice, "rises")
    assert shc.solve(problem, tol=0.8 * tolerances[0]).nullity == result.nullity
    assert shc.solve(problem, tol=tolerances[0]).nullity > result.nullity
    assert shc.solve(problem, tol=tolerances[-1]).nullity == meant


@both_paths
def test_operators_that_are_null_only_to_within_tol(method):
    fields = np.random.default_rng(0).uniform(-1000, 1000, 101) / 2
    h = hard.chain(101, dict.fromkeys("XYZ", 0.25), {"Z": fields})
    problem = shc.Problem(shc.Space(101, sites=range(47, 52)), commute=h)
    result = shc.solve(problem, method=method, count=3, tol=1e-6)
    assert result.energies == pytest.approx([9.094e-10, 2.083e-7, 2.093e-7], rel=1e-3)
    assert result.nullity == 3 and "relative to a constraint's whole norm" in result.advice
    first, last = named_tolerances(result.advice, "falls?")
    counts = [shc.solve(problem, count=3, tol=tol).nullity for tol in (1.2 * first, first, last)]
    assert counts[0] == 3 > counts[1] and counts[2] == 0


@both_paths
def test_a_fermion_model_in_a_space_of_pauli_strings(method):
    half = shc.fermion({f"{j}^ {(j + 1) % 8}": -1 for j in range(8)})
    half += shc.fermion({f"{j}^ {j} {(j + 1) % 8}^ {(j + 1) % 8}": 0.4 for j in range(8)})
    results = [
        shc.solve(
            shc.Problem(
                shc.Space(8, span=3, periodic=True, kind=kind), commute=half + half.dagger()
            ),
            method=method,
        )
        for kind in ("pauli", "majorana")
    ]
    assert [result.nullity for result in results] == [1, 3]
    assert "Jordan-Wigner" in results[0].advice and 'kind="majorana"' in results[0].advice
    assert not results[1].advice


@both_paths
def test_a_hamiltonian_that_is_not_hermitian(method):
    result = shc.solve(kitaev(24, 1), method=method)
    assert result.nullity == 0 and re.search(r"commute\[0\] is not Hermitian.*1j", result.advice)
    assert "Hermitian" not in shc.solve(kitaev(24, 1j), method=method).advice


@both_paths
def test_a_symmetry_binds_only_null_operators(method):
    n, shift = 8, shc.Symmetry.translation(8)
    h, space = (
        shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0").on_ring(n),
        shc.Space(n, span=2, periodic=True),
    )
    problem = shc.Problem(space, commute=h, invariant=shift)
    assert "space.symmetrized" in shc.solve(problem, method=method, count=3).advice
    assert not shc.solve(problem, method=method, count=1).advice
    symmetrized = shc.Problem(space.symmetrized(shift), commute=h, invariant=shift)
    assert not shc.solve(symmetrized, method=method, count=3).advice


@both_paths
@pytest.mark.parametrize(
    "problem",
    [
        heisenberg_problem(30, 3),
        shc.Problem(shc.Space(6, span=2), commute=[(1 + 1j) * sum(bonds(6)) + 2j, field(6, "Z")]),
        shc.Problem(shc.Space(4, span=2, parity="even"), commute=shc.fermion("0^ 1 + 1^ 0")),
    ],
)
def test_a_clear_count_gets_no_advice(problem, method):
    assert shc.solve(problem, method=method).advice == ""
