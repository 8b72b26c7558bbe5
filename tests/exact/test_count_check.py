from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from models import heisenberg_problem
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from scipy.stats import ortho_group

import mposhc as shc
from mposhc.exact import pruned_densities, solve_exact
from mposhc.exact.eigensolver import blocks, filters, subspace, substitution
from mposhc.exact.eigensolver.count_check import none_is_missing, none_is_missing_by_layers

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
XXZ = "X0 X1 + Y0 Y1 + 0.5 Z0 Z1"
TURN = shc.Symmetry.onsite(np.diag([1, np.exp(1j)]))


def count(problem, tol=1e-10):
    solution = solve_exact(problem, count=None, tol=tol)
    return solution.null.sum(), solution.complete


def chain(density, span, momentum=0.0, **symmetries):
    space = shc.Space.infinite(span, momentum=momentum)
    return shc.Problem(space, commute=[shc.repeated(shc.pauli(density))], **symmetries)


def with_singular_values(lowest, seed):
    sizes, right = np.append(lowest, np.linspace(0.1, 2, 40)), 40 + len(lowest)
    left, right = ortho_group.rvs(right, size=2, random_state=seed)
    return sp.csr_array(left * sizes @ right.T), sizes, right


def losing_one(search):
    def faulty(*arguments):
        low = search(*arguments)
        lost = int(low is not None and len(low.sizes) and low.sizes[0] < 1e-11)
        return low and replace(low, sizes=low.sizes[lost:], vectors=low.vectors[:, lost:])

    return faulty


@pytest.fixture
def pruned(monkeypatch):
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    monkeypatch.setattr(blocks, "MAX_BATCHED", 4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("lowest", [[0], [0, 0, 0], [9e-11, 0], [0, 1e-9, 1e-6]])
def test_a_count_is_confirmed_only_if_no_vector_is_lost(lowest, seed):
    matrix, sizes, right = with_singular_values(lowest, seed)
    k, weights = len(lowest), np.random.default_rng(seed).uniform(0.1, 10, len(sizes))
    for rough_inverse in None, lambda vector: weights * vector:
        assert none_is_missing(matrix, sizes[:k], right[:, :k], 1e-10, rough_inverse)
        assert not none_is_missing(matrix, sizes[1:k], right[:, 1:k], 1e-10, rough_inverse)


def test_a_rough_null_vector_does_not_pass_for_a_non_null_one():
    matrix, _, right = with_singular_values([0], 0)
    rough = right[:, :1] + 1e-8 * right[:, -1:]
    assert not none_is_missing(matrix, np.linalg.norm(matrix @ rough, axis=0), rough, 1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_layers_confirm_only_the_whole_count(seed):
    rng, layers = np.random.default_rng(seed), np.repeat([1, 2, 3], 6)
    of_rows = np.repeat([1, 2, 3], rng.integers(3, 7, size=3))
    matrix = rng.normal(size=(len(of_rows), len(layers))) * (layers >= of_rows[:, None])
    null = scipy.linalg.null_space(matrix)
    assert none_is_missing_by_layers(sp.csr_array(matrix), null, layers, 1e-10)
    assert not none_is_missing_by_layers(sp.csr_array(matrix), null[:, 1:], layers, 1e-10)
    assert not none_is_missing_by_layers(sp.csr_array(1e-16 * matrix), null, layers, 1e-10)


@pytest.mark.parametrize(("h", "nullity"), [(XXZ, 7), ("Z0 Z1 + 0.905 X0 + 0.809 Z0", 1)])
def test_a_count_by_layers_is_the_same(h, nullity, pruned, monkeypatch):
    monkeypatch.setattr(blocks, "_BY_LAYERS", 0)
    assert count(chain(h, 7)) == (nullity, True)


def test_substitution_does_not_pivot_on_what_has_cancelled():
    rows = [[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 6e-17, 0], [0, 0, 0, 1e-17]]
    assert len(substitution.null_subspace(sp.csr_array(rows)).sizes) == 2


def test_an_error_on_a_few_rows_is_polished_away_on_their_columns_alone():
    size = 2000
    differences = sp.csr_array(sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1))
    rough = np.ones(size)
    rough[700:703] += [3e-9, -1e-9, 2e-9]
    polished = substitution._polished(differences, rough, 1e-12)
    assert np.linalg.norm(differences @ polished) <= 1e-12
    assert np.count_nonzero(polished != rough) <= 5


def test_all_nine_charges_of_xxz_conserve_total_z():
    assert count(chain(XXZ, 9, invariant=[TURN])) == (9, True)


def test_a_vector_that_substitution_loses_is_found_by_iteration(pruned, monkeypatch):
    monkeypatch.setattr(blocks, "null_subspace", losing_one(substitution.null_subspace))
    assert count(chain(XXZ, 5)) == (5, True)
    monkeypatch.setattr(blocks, "none_is_missing", lambda *arguments: True)
    assert count(chain(XXZ, 5))[0] < 5


@pytest.mark.parametrize("factorised", [True, False])
@pytest.mark.parametrize("fault", ["loses a vector", "skips the block"])
def test_a_fault_in_iteration_never_gives_a_proof(fault, factorised, monkeypatch):
    def nothing(factor, *_):
        return subspace.Subspace(np.zeros(0), np.zeros((factor.shape[1], 0)), True)

    faulty = losing_one(subspace._filtered) if fault == "loses a vector" else nothing
    monkeypatch.setattr(subspace, "_filtered", faulty)
    monkeypatch.setattr(subspace, "ALWAYS_DENSE", 0)
    monkeypatch.setattr(filters, "MAX_FACTOR_ENTRIES", 1e8 * factorised)
    assert count(heisenberg_problem(12, 3)) == (4, True)  # by dense algebra, in the end
    monkeypatch.setattr(subspace, "MAX_DENSE", 0)
    solution = solve_exact(heisenberg_problem(12, 3), count=None, tol=1e-10)
    assert solution.null.sum() < 4 and not solution.complete
    assert "did not confirm the count" in solution.advice


def test_a_complex_operator_must_be_found_with_its_multiple_by_i(monkeypatch):
    problem = shc.Problem(shc.Space(1), constraints=shc.constraints.Ladder(shc.pauli("Z0"), 2))
    assert count(problem) == (1, True)

    def first_only(*arguments):
        findings = blocks.search(*arguments)
        findings.null, findings.nullity = [sp.hstack(findings.null, format="csc")[:, :1]], 1
        return findings

    monkeypatch.setattr("mposhc.exact.solve.search", first_only)
    assert count(problem) == (1, False)


@pytest.mark.parametrize("seed", range(4))
def test_tilting_the_axis_changes_no_count(pruned, seed):
    axis = Rotation.from_euler("x", [np.pi / 2, np.pi / 4, 1e-7, 1][seed]).apply([0, 0, 1])
    couplings = np.eye(3) - 0.5 * np.outer(axis, axis)
    density = {f"{'XYZ'[a]}0 {'XYZ'[b]}1": c for (a, b), c in np.ndenumerate(couplings)}
    turn = shc.Symmetry.onsite(expm(0.5j * np.tensordot(axis, PAULIS, 1)))
    assert count(chain(density, 4, invariant=[turn])) == (4, True)


@pytest.mark.parametrize("field", [1e-12, 1e-8, 1e-3, 1e4])
def test_a_field_of_any_size_keeps_the_charges_of_xxz(pruned, field):
    assert count(chain(f"{XXZ} + {field} Z0", 5))[0] == 5


def test_a_small_tolerance_gives_no_false_proof(pruned):
    for tol in 1e-20, 1e-15, 2e-14, 1e-13:
        found, complete = count(chain(f"{XXZ} + 1e-17 X0", 6), tol)
        assert found == 6 or not complete
    assert complete


def test_pruning_proves_nothing_where_a_strong_field_nearly_conserves_a_sum(monkeypatch):
    problem = chain("Z0 Z1 + 0.905 X0 + 1000 Z0", 5)
    listed, complete = count(problem)
    assert listed > 1 and complete
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    solution = solve_exact(problem, count=None, tol=1e-10)
    assert not solution.complete and "so unequal" in solution.advice
    assert count(chain("X0 X1 + Y0 Y1 + 0.001 Z0 Z1", 5)) == (5, True)
