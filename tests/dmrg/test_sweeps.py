"""Variational sweeps, with condensation cut down so that they must do the work."""

import numpy as np
import pytest
import threadpoolctl
from models import bonds, field, heisenberg_problem, slowest_operator_problem
from random_problems import case

import mposhc as shc
from mposhc.dmrg import seeding

pytestmark = pytest.mark.filterwarnings("error::mposhc.ConvergenceWarning")


@pytest.fixture
def unseeded(monkeypatch):
    for budget in "SEED_BUDGET", "COUNT_BUDGET", "NULL_SPACE_BUDGET":
        monkeypatch.setattr(seeding, budget, 0.0)


@pytest.mark.parametrize("seed", [seed for seed in range(60) if 0 < seed % 6 < 4])
def test_random_starts_reach_the_lowest_states(seed, unseeded):
    drawn = case(seed)
    expected = np.linalg.eigvalsh(drawn.matrix)[:3]
    result = shc.solve(drawn.problem, method="dmrg", count=len(expected))
    assert result.energies == pytest.approx(expected, rel=1e-7, abs=1e-9)
    overlaps = [[shc.overlap(x, y) for x in result.operators] for y in result.operators]
    assert np.allclose(overlaps, np.eye(len(expected)), atol=1e-9)


def test_probes_alone_find_the_heisenberg_charges(unseeded):
    report = shc.cross_validate(heisenberg_problem(10, 3))
    assert report.ok and report.dmrg.nullity == 4 and not report.dmrg.complete
    assert {sweep.stage for sweep in report.dmrg.history} == {"probe"}


def test_a_block_of_states_matches_the_exact_path():
    report = shc.cross_validate(slowest_operator_problem(6), count=3)
    assert report.ok and report.max_energy_error < 1e-8
    assert any(len(sweep.energies) > 1 for sweep in report.dmrg.history if sweep.stage == "sweep")


@pytest.mark.parametrize(("window", "bound"), [(12, 0.0117), (20, 0.0037)])
def test_the_slowest_operator_reaches_its_target(window, bound):
    problem = slowest_operator_problem(window)
    result = shc.solve(problem, method="dmrg", count=1, target=bound)
    assert 0.9 * bound < result.energies[0] <= bound
    assert problem.energy(result.operators[0]) == pytest.approx(result.energies[0], rel=1e-9)
    assert result.operators[0].coefficient("") == 0


def test_the_ising_edge_mode_is_as_low_as_its_closed_form():
    n, f = 24, 0.5
    hamiltonian = -sum(bonds(n, "Z")) - f * field(n, "X")
    flip = shc.Symmetry.onsite([[0, 1], [1, 0]])
    problem = shc.Problem(shc.Space(n, sites=range(12)), commute=hamiltonian, anti_invariant=flip)
    closed_form = 4 * f**24 * (1 - f**2) / (1 - f**24)
    result = shc.solve(problem, method="dmrg", count=1, target=closed_form)
    assert result.energies[0] <= closed_form
    assert abs(result.operators[0].coefficient("Z0")) > 0.5


def test_the_same_seed_gives_the_same_tensors(unseeded):
    problem = slowest_operator_problem(4)
    first, again, other = (shc.solve(problem, method="dmrg", count=1, seed=s) for s in (5, 5, 6))
    assert all(map(np.array_equal, first.operators[0].tensors, again.operators[0].tensors))
    assert first.history[0].energies != other.history[0].energies


def test_an_earlier_result_is_a_head_start():
    problem = slowest_operator_problem(12)
    first = shc.solve(problem, method="dmrg", count=1, target=0.0117)
    second = shc.solve(problem, method="dmrg", count=1, target=0.0117, initial=first)
    assert sum(sweep.stage == "sweep" for sweep in second.history) == 1


def test_an_initial_operator_outside_the_space_is_refused():
    with pytest.raises(shc.InputError, match=r"initial\[0\] has no part inside"):
        shc.solve(slowest_operator_problem(3), method="dmrg", count=1, initial=shc.pauli("Z0"))


def test_a_binding_bond_is_reported_even_when_sweeps_converge():
    result = shc.solve(slowest_operator_problem(7), method="dmrg", count=1, max_bond=32)
    assert max(map(len, result.operators[0].tensors)) <= 32
    assert result.energies[0] > 0.0427156153 + 1e-6
    assert "upper bounds at max_bond=32" in result.advice


def test_blas_threads_are_as_before_afterwards():
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threadpoolctl.threadpool_info()
        shc.solve(slowest_operator_problem(7), method="dmrg", count=1, target=0.05)
        assert threadpoolctl.threadpool_info() == before


def test_a_product_of_the_two_edges_is_not_missed():
    problem = shc.Problem(shc.Space(14, weights=[3]), commute=[sum(bonds(14, "Z")), field(14, "X")])
    report = shc.cross_validate(problem, count=5)
    assert report.ok and "variationally" in report.dmrg.advice


def test_a_resumed_descent_towards_zero_keeps_its_small_bond():
    n = 25
    hamiltonian = 0.3 * sum(bonds(n, "X")) + 0.2 * sum(bonds(n, "Y")) + sum(bonds(n, "Z"))
    space = shc.Space(n, sites=range(n - 1), parity="even")
    flip = shc.Symmetry.onsite([[0, 1], [1, 0]])
    problem = shc.Problem(space, commute=hamiltonian, anti_invariant=flip)
    first = shc.solve(problem, method="dmrg", count=1, target=1e-4)
    second = shc.solve(problem, method="dmrg", count=1, target=1e-8, initial=first)
    assert max(sweep.bond for sweep in second.history if sweep.stage == "sweep") <= 32
