"""What a DMRG result claims: proved counts, bounds on energies, and limits that hold."""

import itertools
import warnings

import hard_inputs as hard
import numpy as np
import pytest
from lengths import seeds
from models import bonds, field, heisenberg_problem, slowest_operator_problem

import mposhc as shc
from mposhc.dmrg.search.answer import Answer
from mposhc.dmrg.sweeps import stop_rules
from mposhc.mps_problem import hamiltonian
from mposhc.networks import mps
from mposhc.one_pass import mode_synthesis
from mposhc.solver import unfinished
from mposhc.solver.option_checks import checked_options
from mposhc.spaces.automata import space_automaton
from mposhc.support import clock

quietly = pytest.mark.filterwarnings("ignore::mposhc.ConvergenceWarning")


def dmrg(problem, **options):
    return shc.solve(problem, method="dmrg", **options)


def random_field(n, width, seed=0):
    fields = np.random.default_rng(seed).uniform(-width, width, n) / 2
    return hard.chain(n, dict.fromkeys("XYZ", 0.25), {"Z": fields})


def assert_bounds(result, true):
    """Orthonormal operators whose own energies bound the true ones, one by one."""
    operators, problem = result.operators, result.problem
    overlaps = [[shc.overlap(x, y) for x in operators] for y in operators]
    assert np.allclose(overlaps, np.eye(len(operators)), rtol=0, atol=1e-8)
    assert [*map(problem.energy, operators)] == pytest.approx(result.energies, rel=1e-8, abs=1e-13)
    assert np.all(result.energies >= true[: len(operators)] * (1 - 1e-9) - 1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_one_pass_bounds_every_eigenvalue_from_both_sides(seed):
    n, rng = 9, np.random.default_rng(seed)
    h = random_field(n, 3.0 ** (seed % 4), seed) + rng.choice([0, 0.3]) * field(n, "X")
    problem = shc.Problem(shc.Space(n, span=2 + seed % 2), commute=h)
    network = problem.mpo()
    network.permute_arrays("ludr")
    tensors = [network.arrays[0][None], *network.arrays[1:-1], network.arrays[-1][..., None]]
    options = {"excited": 3, "zero": 1e-12, "shifts": (), "enough": 1000, "check": lambda _: None}
    found = mode_synthesis.synthesise(tensors, space_automaton(problem.space, range(n)), **options)
    true = np.linalg.eigvalsh(problem.matrix().toarray())
    ritz, wanted = np.sort(found.spectrum), true[: len(found.spectrum)]
    assert found.softness > 0 and len(ritz) < len(true)
    assert np.all(ritz > wanted - 1e-11) and np.all(
        ritz / (1 + ritz * found.softness) < wanted + 1e-11
    )
    for energy in np.geomspace(1e-11, 0.9 / found.softness, 20):
        assert found.most_below(energy) >= np.count_nonzero(true <= energy)


@pytest.mark.parametrize("seed", [0, 8])
def test_null_operators_are_not_mixed_with_those_just_above_the_tolerance(seed):
    """In so strong a field, rounding in LᵀL is a thousandth of the distance between them."""
    problem = shc.Problem(shc.Space(12, span=3), commute=random_field(12, 1500, seed))
    report = shc.cross_validate(problem)
    assert report.ok and report.dmrg.nullity > 12 and report.max_angle < 1e-6


def test_a_count_too_near_the_tolerance_is_not_proved():
    h = sum(bonds(8)) + shc.pauli({"Z3": 1e-8})
    problem = shc.Problem(shc.Space(8, span=2), commute=h)
    with pytest.warns(shc.IncompleteWarning, match="too near tol=1e-10"):
        result = dmrg(problem, tol=1e-10)
    assert (result.nullity, result.complete) == (2, False)


def test_a_count_from_sweeps_prints_as_a_bound_and_warns(force):
    force("sweep")
    with pytest.warns(shc.IncompleteWarning, match="at least 4.*variationally") as caught:
        result = dmrg(heisenberg_problem(5, 2))
    assert caught[0].filename == __file__ and result.converged
    assert "nullity at least 4 " in repr(result) and "at least 4" in result._repr_html_()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dmrg(heisenberg_problem(5, 2), count=4)


@pytest.mark.parametrize("strategy", ["condense", "sweep", "basis"])
@pytest.mark.parametrize("shift", [-1e-6, 1e-6])
def test_a_wrong_mpo_is_never_a_result(strategy, shift, force, monkeypatch):
    """Too low an MPO has negative levels, and too high a one disagrees with the residuals."""
    build = hamiltonian.hamiltonian_mpo

    def shifted(terms, weights, n, *_):
        return mps.add(
            build(terms, weights, n), mps.scaled([np.eye(4)[None, ..., None]] * n, shift)
        )

    force(strategy)
    monkeypatch.setattr(hamiltonian, "hamiltonian_mpo", shifted)
    with pytest.raises(shc.LimitError, match="spoilt the superoperator's MPO"):
        dmrg(heisenberg_problem(4, 2), count=5)


@quietly
def test_eight_bounds_at_bond_one():
    problem = shc.Problem(shc.Space(2, weights=[2]), commute=shc.pauli("Z0 + Z1"))
    result = dmrg(problem, count=8, max_bond=1)
    assert len(result.energies) == 8
    assert_bounds(result, np.array([0, 0, 0, 4, 4, 4, 4, 16]))


@quietly
@pytest.mark.parametrize("seed", seeds(4, 16))
def test_energies_are_bounds_at_any_bond(seed, force):
    n, rng = 3 + seed % 2, np.random.default_rng(seed)
    couplings = {p: rng.normal(size=n - 1) for p in "XYZ"[seed % 3 :]}
    problem = shc.Problem(shc.Space(n), commute=hard.chain(n, couplings, {"X": rng.normal(size=n)}))
    if seed % 4 > 1:
        force("sweep")
    result = dmrg(problem, count=2**n + 4, max_bond=int(rng.integers(1, 5)))
    assert_bounds(result, np.linalg.eigvalsh(problem.matrix().toarray()))


@quietly
@pytest.mark.parametrize("ticks", [3, 30, 60, 100, 150, 200, 250])
def test_energies_are_bounds_wherever_time_runs_out(ticks, monkeypatch):
    """The clock stands still, and jumps to the limit after so many looks at it."""
    looks = itertools.count()
    monkeypatch.setattr(clock.Clock, "seconds", property(lambda _: 101.0 * (next(looks) > ticks)))
    monkeypatch.setattr("mposhc.mps_problem.costs.FIRST_BUDGET", 1e5)
    monkeypatch.setattr("mposhc.mps_problem.costs.GUESS_BUDGET", 1e6)
    monkeypatch.setattr("mposhc.mps_problem.costs.COUNT_BUDGET", 1e5)
    problem = slowest_operator_problem(4)
    result = dmrg(problem, count=6, max_seconds=100)
    assert not result.finished and len(result.energies) == 6
    assert_bounds(result, np.linalg.eigvalsh(problem.matrix().toarray()))


@quietly
def test_a_huge_count_still_gives_operators_when_its_pass_does_not_fit(monkeypatch):
    """The clock passes the limit as soon as a basis for hundreds of states is built."""
    late, project = [], mode_synthesis._projected

    def watched(under_way, mixed, finished, view):
        late.extend([True] * (len(finished) > 200))
        return project(under_way, mixed, finished, view)

    monkeypatch.setattr(mode_synthesis, "_projected", watched)
    monkeypatch.setattr(clock.Clock, "seconds", property(lambda _: 101.0 * bool(late)))
    h = sum(bonds(16, "Z")) + 0.905 * field(16, "X") + 0.809 * field(16, "Z")
    result = dmrg(shc.Problem(shc.Space(16, span=8), commute=h), count=1000, max_seconds=100)
    assert not result.finished and result.nullity == 1 and len(result.operators) > 40


@quietly
def test_a_first_answer_holds_the_lowest_states_that_are_ready_in_time(monkeypatch):
    """Once the search is over, each look at the clock takes a second."""
    h = sum(bonds(10, "Z")) + 0.905 * field(10, "X") + 0.809 * field(10, "Z")
    problem, looks = shc.Problem(shc.Space(10, span=8), commute=h), []

    def stop(*_):
        looks.append(0)
        raise clock.OutOfTime

    def seconds(_):
        looks.extend(looks[:1])
        return 100.0 + len(looks) if looks else 0.0

    monkeypatch.setattr("mposhc.dmrg.stages.stages_of_sweeps", stop)
    monkeypatch.setattr("mposhc.dmrg.search.synthesis.fits_whole", lambda *_: False)
    monkeypatch.setattr("mposhc.mps_problem.costs.LEAST_ANSWER_WORK", 0)
    monkeypatch.setattr(clock.Clock, "seconds", property(seconds))
    results = []
    for limit in 96, 103, 1000:
        looks.clear()
        results.append(dmrg(problem, count=8, max_seconds=limit))
    few, more, whole = (result.energies for result in results)
    assert 1 <= len(few) < len(more) < len(whole) == 8 and not results[1].finished
    assert_bounds(results[1], whole)


@quietly
def test_a_state_that_is_found_after_the_last_answer_is_returned_once(monkeypatch):
    update = Answer.update

    def update_once(answer, members):
        if not len(answer.energies):
            update(answer, members)
            search, (charge, lowest) = answer._search, members[0]
            search.sector(charge).add(search.hamiltonian.measure(lowest.state))
        raise clock.OutOfTime

    monkeypatch.setattr(Answer, "update", update_once)
    problem = shc.Problem(shc.Space(7, sites=range(1, 5)), commute=random_field(7, 4))
    result = shc.solve(problem, method="sweeps", count=3)
    assert len(result.operators) == 3
    assert_bounds(result, shc.solve(problem, method="exact", count=3).energies)


@quietly
def test_a_pass_is_not_asked_for_more_states_than_there_is_time_to_unpack(monkeypatch, force):
    force("condense")
    h = sum(bonds(6, "Z")) + 0.905 * field(6, "X") + 0.809 * field(6, "Z")
    problem = shc.Problem(shc.Space(6, span=4), commute=h)
    monkeypatch.setattr("mposhc.dmrg.search.synthesis.FIRST_STATES", 2)
    monkeypatch.setattr("mposhc.mps_problem.costs.UNPACKING_COST", 1e12)
    monkeypatch.setattr("mposhc.dmrg.stages.stages_of_sweeps", lambda *_: None)
    result = dmrg(problem, count=200, max_seconds=2000)
    assert 6 <= len(result.operators) < 40 and not result.converged


@pytest.mark.parametrize("count", [None, 3, 200])
def test_no_stage_runs_on_when_all_time_is_gone(count, monkeypatch):
    monkeypatch.setattr(clock.Clock, "seconds", 1e3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = dmrg(
            shc.Problem(shc.Space(30, span=12), commute=random_field(30, 8)),
            count=count,
            max_seconds=1,
        )
    assert not result.history and not result.operators and "max_seconds=1" in str(caught[0].message)


def test_a_step_that_would_overrun_is_not_begun():
    timer = clock.Clock(1000)
    timer.check(flops=10 * clock.FLOPS_PER_SECOND)
    timer.reserved = 995 * clock.FLOPS_PER_SECOND
    with pytest.raises(clock.OutOfTime):
        timer.check(flops=10 * clock.FLOPS_PER_SECOND)
    assert timer.expired


@quietly
def test_max_bond_keeps_a_pass_from_growing(monkeypatch):
    monkeypatch.setattr("mposhc.dmrg.search.synthesis.LEAST_ENTRIES", 1e4)
    problem = heisenberg_problem(8, 4)
    free, held = (dmrg(problem, count=6, max_bond=bond) for bond in (None, 4))
    assert max(s.bond for s in held.history) < 32 < max(s.bond for s in free.history)


@pytest.mark.parametrize(
    ("problem", "count"), [(slowest_operator_problem(7), 1), (heisenberg_problem(9, 4), 7)]
)
@quietly
def test_a_target_only_stops_a_run(problem, count):
    def trace(result):
        return [(sweep.stage, sweep.sector, sweep.bond, sweep.energies) for sweep in result.history]

    whole = dmrg(problem, count=count, max_bond=24)
    assert trace(dmrg(problem, count=count, max_bond=24, target=0.0)) == trace(whole)
    stopped = trace(dmrg(problem, count=count, max_bond=24, target=1.05 * whole.energies[-1]))
    assert len(stopped) < len(whole.history) and stopped[:-1] == trace(whole)[: len(stopped) - 1]


@pytest.mark.long
def test_a_null_energy_is_minimised_too():
    problem = shc.Problem(shc.Space(101, sites=range(46, 55)), commute=random_field(101, 120))
    result = dmrg(problem, count=1)
    assert result.converged and problem.energy(result.operators[0]) < 1e-11


@pytest.mark.parametrize("strategy", ["condense", "basis"])
def test_energies_below_the_rounding_of_the_mpo_are_told_apart(strategy, force):
    problem = shc.Problem(shc.Space(21, sites=range(8, 11)), commute=random_field(21, 3e3))
    force(strategy)
    exact = shc.solve(problem, method="exact", count=3)
    assert exact.energies[0] < 1e-13 * problem.commute[0].norm() ** 2
    assert dmrg(problem, count=3).energies == pytest.approx(exact.energies, rel=1e-5, abs=0)


def test_the_energies_of_an_interrupted_run_are_bounds_too():
    problem = shc.Problem(shc.Space(2, weights=[2]), commute=shc.pauli("Z0 + Z1"))
    states = [shc.pauli("X0 X1"), shc.pauli("Y0 Y1")]  # at 8 each, in a plane that has 0 and 16
    result = unfinished.measured(problem, checked_options(problem, count=2), states, ())
    assert result.energies == pytest.approx([0, 16]) and result.nullity == 1


def test_sweeps_among_many_nearly_null_operators_do_not_claim_convergence(force, monkeypatch):
    force("sweep")
    monkeypatch.setattr(stop_rules, "cannot_beat", lambda history, *bar: len(history.sweeps) > 1)
    problem = shc.Problem(shc.Space(7, sites=[2, 3, 4]), commute=random_field(7, 1000))
    with pytest.warns(shc.ConvergenceWarning, match="Many operators are nearly null"):
        result = dmrg(problem, count=1, tol=1e-9)
    assert result.nullity == 0


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")
def test_the_state_that_gives_the_gap_is_swept_until_it_levels_off():
    """The slowest operator of the transverse Ising chain is quadratic in its free fermions."""
    n, span = 14, 7
    h = shc.repeated("Z0 Z1 + 0.7 X0").on_chain(n)
    quadratic = [f"X{j}" for j in range(n)] + [
        " ".join([f"{a}{i}", *(f"X{k}" for k in range(i + 1, j)), f"{b}{j}"])
        for i, j in itertools.combinations(range(n), 2)
        for a, b in itertools.product("YZ", repeat=2)
        if j - i < span
    ]
    bar = shc.solve(
        shc.Problem(shc.Space.spanned_by([*map(shc.pauli, quadratic)], n=n), commute=h)
    ).gap
    assert dmrg(shc.Problem(shc.Space(n, span=span), commute=h)).gap <= 1.02 * bar
