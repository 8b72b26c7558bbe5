"""Both paths against the dense oracle, on 1 to 6 sites."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from random_problems import KINDS, ROLES, SYMMETRIES, ZERO, case, check, columns, random_terms

import mposhc as shc

SEEDS = range(72)


def test_the_seeds_cover_every_feature():
    seen = set()
    for drawn in map(case, SEEDS):
        space = drawn.restrictions["kind"]
        seen |= {(space, feature) for feature in (drawn.n, *drawn.restrictions)}
        for role, entries in drawn.operators.items():
            seen |= {(space, x) for kind, _, as_mps in entries for x in (role, kind, str(as_mps))}
        for role, entries in drawn.symmetries.items():
            seen |= {(space, x) for steps in entries for name, _ in steps for x in (role, name)}
    restrictions = ("weights", "span", "periodic", "sites", "parity", "identity")
    features = (*range(1, 7), *KINDS, *ROLES, *SYMMETRIES, *restrictions, "True", "False")
    assert not {(space, feature) for space in KINDS[:2] for feature in features} - seen


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("seed", SEEDS)
def test_lowest_operators(seed, method):
    drawn = case(seed)
    expected = np.linalg.eigvalsh(drawn.matrix)[: 1 + seed % 5]
    check(drawn, shc.solve(drawn.problem, method=method, count=len(expected)), expected)


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("seed", SEEDS)
def test_whole_null_space(seed, method):
    drawn = case(seed)
    energies = np.linalg.eigvalsh(drawn.matrix)
    result = shc.solve(drawn.problem, method=method)
    check(drawn, result, energies[energies < ZERO])
    assert result.complete
    if method == "exact":
        above = energies[energies >= ZERO]
        assert result.gap == (pytest.approx(above[0], rel=1e-7) if len(above) else None)
    sparse = columns(drawn, [op / op.norm() for op in result.sparse_basis()])
    assert sparse.shape[1] == result.nullity
    if result.nullity:
        assert np.linalg.matrix_rank(sparse, tol=1e-6) == result.nullity
        assert_allclose(drawn.matrix @ sparse, 0, atol=1e-8 if method == "exact" else 1e-2)


@pytest.mark.parametrize("seed", SEEDS)
def test_matrix(seed):
    drawn = case(seed)
    words = [term.split() for term in oracle.space_terms(drawn.n, **drawn.restrictions)]
    keys = [(len(word), [factor[::-1] for factor in word]) for word in words]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    assert drawn.problem.space.dimension == len(order)
    assert_allclose(drawn.problem.matrix().toarray(), drawn.matrix[order][:, order], atol=1e-10)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 6 < 4 or seed in (4, 10)])
def test_mpo_is_the_dense_superoperator(seed):
    drawn = case(seed)
    paulis = oracle.basis(oracle.space_terms(drawn.n, identity=True), drawn.n)
    matrix = np.asarray(drawn.problem.mpo().to_dense())
    assert np.isrealobj(matrix)
    assert_allclose(matrix, drawn.superoperator(paulis), atol=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_energy_of_any_hermitian_operator(seed):
    drawn = case(seed)
    terms = random_terms(np.random.default_rng(seed), drawn.n, "pauli", count=6) | {"X0": 1.0}
    op, matrix = shc.pauli(terms), oracle.dense(terms, drawn.n)
    op, matrix = op + op.dagger(), matrix + matrix.conj().T
    expected = drawn.superoperator(matrix[None]).item() * len(matrix) / np.vdot(matrix, matrix).real
    assert drawn.problem.energy(op) == pytest.approx(expected, abs=1e-10)
    assert drawn.problem.energy(op.to_mps(drawn.n)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", SEEDS[::5])
def test_cross_validation_agrees(seed):
    problem = case(seed).problem
    report = shc.cross_validate(problem, count=min(3, problem.space.dimension), seed=seed)
    assert report.ok, report
