import math
import subprocess
import time

import numpy as np
import pytest
from models import heisenberg_problem, slowest_operator_problem
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.exact import answer, pruned_densities, solve_exact
from mposhc.exact.eigensolver import blocks, subspace
from mposhc.support import child_process
from mposhc.support.clock import Clock, OutOfTime, tick, watched

XXZ = shc.repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1")


class CountingClock(Clock):
    """Each look at it takes one second."""

    looks = 0

    @property
    def seconds(self):
        self.looks += 1
        return self.looks


@pytest.mark.parametrize(
    ("problem", "count"),
    [
        (heisenberg_problem(8, 3), None),
        (slowest_operator_problem(4), 2),
        (shc.Problem(shc.Space.infinite(3), commute=[XXZ]), 4),
        (shc.Problem(shc.Space.infinite(3, momentum=0.3), commute=[XXZ]), 2),
    ],
)
def test_wherever_time_runs_out_the_result_is_sound(problem, count, monkeypatch):
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    monkeypatch.setattr(blocks, "MAX_BATCHED", 30)
    monkeypatch.setattr(subspace, "ALWAYS_DENSE", 0)
    whole = solve_exact(problem, count=count, tol=1e-10, clock=(clock := CountingClock(None)))
    kept = 0
    for limit in np.linspace(0.5, clock.looks - 10, 7):
        monkeypatch.setattr("mposhc.solver.solve.Clock", lambda _, n=limit: CountingClock(n))
        monkeypatch.setattr("mposhc.exact.monitor._GRACE", 5)
        with pytest.warns(Warning, match="max_seconds ran out on the exact path"):
            result = shc.solve(problem, method="exact", count=count, max_seconds=limit)
        assert not (result.finished or result.converged or result.complete or result.gap)
        assert (result.energies >= whole.energies[: len(result.energies)] - 1e-9).all()
        assert_allclose([problem.energy(op) for op in result.operators], result.energies, atol=1e-9)
        kept += len(result.operators)
    assert kept


def test_a_long_answer_is_cut_short(monkeypatch):
    monkeypatch.setattr(answer, "_BATCH", 10_000)
    clock, problem = Clock(1e9), shc.Problem(shc.Space(3), commute=shc.pauli("Z0"))

    def on_step(step):
        clock.reserved = math.inf if step.startswith("writing") else 0

    solution = solve_exact(problem, count=None, tol=1e-10, clock=clock, on_step=on_step)
    assert 0 < len(solution.operators) == solution.null.sum() < 31
    assert solution.out_of_time and not solution.complete


def test_the_default_method_obeys_the_limit_and_a_checkpoint_does_not_keep_it(tmp_path):
    problem, path = heisenberg_problem(8, 3), tmp_path / "run.h5"
    with pytest.warns(Warning, match="cannot go on from where it stopped"):
        result = shc.solve(problem, max_seconds=1e-9, checkpoint=path)
    assert (result.method, result.finished) == ("exact", False)
    assert shc.solve(problem, checkpoint=path).nullity == 4
    tick()  # no clock is left behind


def test_progress_names_each_step(capsys):
    steps = []
    solve_exact(heisenberg_problem(8, 3), count=None, tol=1e-10, on_step=steps.append)
    firsts = list(dict.fromkeys(step.split()[0] for step in steps))
    assert firsts == ["listing", "applying", "block", "writing"]
    shc.solve(heisenberg_problem(4, 2), progress=True)
    assert "Exact" in capsys.readouterr().err


def test_a_long_call_is_made_in_a_child_that_ends_with_the_run(monkeypatch):
    children, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        children.append(start(*arguments, **options))
        return children[-1]

    def stop():
        if children:
            raise OutOfTime

    monkeypatch.setattr(subprocess, "Popen", recorded)
    with watched(stop), pytest.raises(OutOfTime):
        child_process.stoppable(math.inf, time.sleep, 1000)
    assert children[0].returncode is not None
    values, _ = child_process.stoppable(math.inf, np.linalg.eigh, np.diag([2.0, 1.0]))
    assert list(values) == [1, 2] and len(children) == 2


def test_a_child_that_cannot_start_loses_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    assert child_process.stoppable(math.inf, math.sqrt, 4) == 2
