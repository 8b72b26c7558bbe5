"""Variational sweeps on chains that are too long for the dense oracle."""

import threading

import pytest
import threadpoolctl
from models import SLOWEST, bonds, field, heisenberg_problem, slowest_operator_problem

import mposhc as shc
from mposhc.dmrg.search import synthesis

pytestmark = pytest.mark.filterwarnings("error::mposhc.ConvergenceWarning")


@pytest.mark.long
def test_probes_alone_find_the_heisenberg_charges(force):
    force("sweep")
    report = shc.cross_validate(heisenberg_problem(10, 3))
    assert report.ok and report.dmrg.nullity == 4


@pytest.mark.long
def test_several_states_match_the_exact_path():
    report = shc.cross_validate(slowest_operator_problem(6), count=3)
    assert report.ok and report.max_energy_error < 1e-8
    assert report.dmrg.strategy == "sweeps"


@pytest.mark.parametrize(("window", "bound"), [(12, 0.0117), (20, 0.0037)])
def test_the_slowest_operator_reaches_its_target(window, bound):
    problem = slowest_operator_problem(window)
    result = shc.solve(problem, method="dmrg", count=1, target=bound)
    assert result.energies[0] <= bound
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


def test_an_earlier_result_is_a_head_start():
    problem = slowest_operator_problem(12)
    first = shc.solve(problem, method="dmrg", count=1, target=0.0117)
    second = shc.solve(problem, method="dmrg", count=1, target=0.0117, initial=first)
    sweeps = [sweep.energies[0] for sweep in second.history if sweep.stage == "sweep"]
    assert len(sweeps) <= 1 and second.energies[0] <= first.energies[0] * (1 + 1e-9)


def test_an_initial_operator_outside_the_space_is_refused():
    with pytest.raises(shc.InputError, match=r"initial\[0\] has no part inside"):
        shc.solve(slowest_operator_problem(3), method="dmrg", count=1, initial=shc.pauli("Z0"))


def test_a_binding_bond_is_reported_even_when_sweeps_converge():
    result = shc.solve(slowest_operator_problem(7), method="dmrg", count=1, max_bond=32)
    assert max(map(len, result.operators[0].tensors)) <= 32
    assert result.energies[0] > SLOWEST[7] - 1e-9
    assert result.energies[0] < SLOWEST[7] + 1e-8 or "upper bounds at max_bond=32" in result.advice


def test_blas_threads_are_as_before_afterwards():
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threadpoolctl.threadpool_info()
        shc.solve(slowest_operator_problem(7), method="dmrg", count=1, target=0.05)
        assert threadpoolctl.threadpool_info() == before


@pytest.mark.long
def test_a_product_of_the_two_edges_is_not_missed():
    problem = shc.Problem(shc.Space(14, weights=[3]), commute=[sum(bonds(14, "Z")), field(14, "X")])
    report = shc.cross_validate(problem, count=5)
    assert report.ok


def test_a_resumed_descent_towards_zero_keeps_its_small_bond():
    n = 25
    hamiltonian = 0.3 * sum(bonds(n, "X")) + 0.2 * sum(bonds(n, "Y")) + sum(bonds(n, "Z"))
    space = shc.Space(n, sites=range(n - 1), parity="even")
    flip = shc.Symmetry.onsite([[0, 1], [1, 0]])
    problem = shc.Problem(space, commute=hamiltonian, anti_invariant=flip)
    first = shc.solve(problem, method="dmrg", count=1, target=1e-4)
    second = shc.solve(problem, method="dmrg", count=1, target=1e-8, initial=first)
    sweeps = [sweep for sweep in second.history if sweep.stage == "sweep"]
    assert all(sweep.bond <= 32 and sweep.energies[0] <= 1e-4 for sweep in sweeps)


def swept_xxz(monkeypatch, count, threads=1, blocked=True):
    """XXZ has four blocks, and the odd sector makes the two ends see different charges."""
    h = sum(bonds(9, "XY")) + 0.5 * sum(bonds(9, "Z"))
    problem = shc.Problem(shc.Space(9, sites=range(1, 8), parity="odd"), commute=h)
    monkeypatch.setattr("mposhc.mps_problem.thresholds.HALVED_BOND", 4)
    monkeypatch.setattr("mposhc.dmrg.sweeps.sides.SMALLEST_BLOCK", 1 if blocked else 100)
    for least in "LARGE_PRODUCT", "ALWAYS_COMPILED":
        monkeypatch.setattr(f"mposhc.dmrg.sweeps.sides.{least}", 0 if blocked else 1e99)
    monkeypatch.setattr(synthesis, "fits_whole", lambda search, sector: False)
    monkeypatch.setattr(synthesis, "next_pass", lambda *_: None)
    with threadpoolctl.threadpool_limits(threads), pytest.warns(shc.ConvergenceWarning):
        result = shc.solve(problem, method="dmrg", count=count, max_bond=10)
    return result, [sweep.energies[0] for sweep in result.history if sweep.stage == "sweep"]


@pytest.mark.long
def test_blocks_change_nothing_but_the_time(monkeypatch):
    blocked, dense = (swept_xxz(monkeypatch, 2, blocked=b)[1] for b in (True, False))
    assert dense[:3] == pytest.approx(blocked[:3], rel=1e-4)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.long
def test_two_threads_sweep_a_half_each_to_the_same_energies(count, monkeypatch):
    before, (alone, serial) = threading.active_count(), swept_xxz(monkeypatch, count)
    result, halved = swept_xxz(monkeypatch, count, threads=2)
    assert halved != serial and halved == swept_xxz(monkeypatch, count, threads=2)[1]
    assert result.energies == pytest.approx(alone.energies, rel=0.02)
    measured = [result.problem.energy(op.to_operator()) for op in result.operators]
    assert measured == pytest.approx(result.energies, rel=1e-8)
    assert threading.active_count() == before


@pytest.mark.long
def test_a_run_that_creeps_within_its_bond_reaches_an_exact_zero():
    """Sweeps alone lower the second energy by a tenth each, until rounding hides it."""
    h = sum(bonds(11)) + 0.8418075371461271 * field(11, "X") + 0.549707108736216 * field(11, "Z")
    problem = shc.Problem(shc.Space(11, weights=[3]), commute=h)
    result = shc.solve(problem, method="dmrg", count=2, seed=50252)
    assert result.nullity == 2 and result.energies.max() < 1e-20
