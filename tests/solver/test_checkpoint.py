import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from models import SLOWEST, bonds, heisenberg_problem, slowest_operator_problem

import mposhc as shc
from mposhc import exact
from mposhc.solver import checkpoint
from mposhc.solver.mps_path import solve as mps_path
from mposhc.solver.storage.reading import load

DMRG = {"method": "dmrg", "count": 1}


def must_not_run(*args, **kwargs):
    raise AssertionError("the solver ran")


def after_sweep(monkeypatch, number, action):
    """Make something happen in the middle of a run."""
    on_sweep, seen = checkpoint.Checkpoint.on_sweep, []

    def counting(self, sweep):
        on_sweep(self, sweep)
        seen.append(sweep)
        if len(seen) == number:
            action()

    monkeypatch.setattr(checkpoint.Checkpoint, "on_sweep", counting)


def interrupted(path, monkeypatch, sweeps):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_sweep(patch, sweeps, lambda: signal.raise_signal(signal.SIGINT))
        shc.solve(slowest_operator_problem(7), checkpoint=path, **DMRG)
    return load(path)


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A shell starts its background jobs with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_leaves_a_state_that_later_stops_never_lose(tmp_path, monkeypatch):
    path, terminate = tmp_path / "c.h5", signal.getsignal(signal.SIGTERM)
    first = interrupted(path, monkeypatch, 5)
    assert not (first.finished or first.converged or first.complete) and "go on" in repr(first)
    assert first.energies[0] == pytest.approx(first.problem.energy(first.operators[0]))
    assert SLOWEST[7] < first.energies[0] < 1.5 * SLOWEST[7]
    for sweeps in 1, 2, 3:
        assert interrupted(path, monkeypatch, sweeps).energies[0] <= 1.001 * first.energies[0]
    result = shc.solve(slowest_operator_problem(7), checkpoint=path, **DMRG)
    assert result.converged and result.energies[0] == pytest.approx(SLOWEST[7], rel=1e-6)
    assert result.history[: len(first.history)] == first.history and len(result.history) > 5
    seconds = [sweep.seconds for sweep in result.history]
    assert seconds == sorted(seconds)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert signal.getsignal(signal.SIGTERM) is terminate


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_killed_process_resumes(tmp_path, number):
    path = tmp_path / "c.h5"
    code = (
        "import sys, models, mposhc; problem = models.slowest_operator_problem(7)\n"
        "mposhc.solve(problem, method='dmrg', count=1, checkpoint=sys.argv[1])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, path], cwd=Path(__file__).parents[1], stderr=subprocess.DEVNULL
    ) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(number)
    assert process.returncode == -number
    assert not load(path).finished and load(path).operators
    result = shc.solve(slowest_operator_problem(7), checkpoint=path, **DMRG)
    assert result.energies[0] == pytest.approx(SLOWEST[7], rel=1e-6)
    assert os.listdir(tmp_path) == ["c.h5"]


def test_a_signal_waits_for_a_write_and_reaches_the_callers_handler(tmp_path, monkeypatch):
    path, fsync, seen = tmp_path / "c.h5", os.fsync, []

    def written():
        return [name for name in os.listdir(tmp_path) if not name.endswith(".claim")]

    def signalled(descriptor):
        monkeypatch.setattr(os, "fsync", fsync)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "fsync", signalled)
    previous = signal.signal(signal.SIGTERM, lambda *_: seen.append(written()))
    try:
        assert shc.solve(slowest_operator_problem(4), checkpoint=path, **DMRG).converged
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert seen == [["c.h5"]]


def test_the_exact_path_starts_again_after_ctrl_c(tmp_path, monkeypatch):
    problem, path = heisenberg_problem(4, 2), tmp_path / "c.h5"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(exact, "solve_exact", lambda *a, **k: signal.raise_signal(signal.SIGINT))
        shc.solve(problem, checkpoint=path)
    assert not load(path).finished and not load(path).operators
    assert shc.solve(problem, checkpoint=path).nullity == 4


def test_a_finished_run_is_an_answer_or_a_start(tmp_path, monkeypatch):
    problem, path = slowest_operator_problem(7), tmp_path / "c.h5"
    with pytest.warns(shc.ConvergenceWarning):
        rough = shc.solve(problem, checkpoint=path, max_bond=4, **DMRG)
    with monkeypatch.context() as patch, pytest.warns(shc.ConvergenceWarning):
        patch.setattr(mps_path, "solve_dmrg", must_not_run)
        again = shc.solve(problem, checkpoint=path, max_bond=4, progress=False, **DMRG)
    assert again.energies[0] == rough.energies[0] and again.problem is problem
    solve_dmrg, starts = mps_path.solve_dmrg, []
    monkeypatch.setattr(
        mps_path, "solve_dmrg", lambda p, **k: starts.extend(k["initial"]) or solve_dmrg(p, **k)
    )
    assert shc.solve(problem, checkpoint=path, **DMRG).energies[0] == pytest.approx(SLOWEST[7])
    assert shc.overlap(*starts, *rough.operators) == pytest.approx(1)


def test_a_run_that_met_max_seconds_goes_on(tmp_path):
    problem, path = slowest_operator_problem(7), tmp_path / "c.h5"
    with pytest.warns(shc.ConvergenceWarning, match="max_seconds"):
        runs = [shc.solve(problem, checkpoint=path, max_seconds=1e-9, **DMRG) for _ in range(2)]
    assert not runs[0].finished and len(runs[1].history) > len(runs[0].history)


def test_the_order_of_terms_does_not_matter(tmp_path, monkeypatch):
    parts = [c * shc.pauli("Z0") for c in (0.1, 0.2, 0.3)] + bonds(3)
    constraints = [[sum(parts), *bonds(3)], [*bonds(3)[::-1], sum(parts[::-1])]]
    assert constraints[0][0] != constraints[1][-1]
    first, second = (shc.Problem(shc.Space(3), commute=c) for c in constraints)
    result = shc.solve(first, checkpoint=tmp_path / "c.h5")
    monkeypatch.setattr(exact, "solve_exact", must_not_run)
    assert shc.solve(second, checkpoint=tmp_path / "c.h5").gap == result.gap


H = shc.pauli("Z0 Z1 + 1e-20 X0")
FLIP = shc.Symmetry.onsite([[0, 1], [1, 0]])
BASE = {"space": shc.Space(2), "commute": [H], "anticommute": [H.to_mps()], "invariant": [FLIP]}


@pytest.mark.parametrize(
    "change, part",
    [
        ({"space": shc.Space(2, span=1)}, "the space's span"),
        ({"space": shc.Space(2).symmetrized(FLIP)}, "the space's generators"),
        ({"commute": [shc.pauli("Z0 Z1 + 2e-20 X0")]}, "commute"),
        ({"commute": [H, H]}, "commute"),
        ({"commute": []}, "commute"),
        ({"anticommute": [(H + shc.pauli("1e-9 Y1")).to_mps()]}, "anticommute"),
        ({"invariant": [shc.Symmetry.onsite([[1, 0], [0, -1]])]}, "invariant"),
    ],
)
def test_another_problem_is_refused(tmp_path, change, part):
    path = tmp_path / "c.h5"
    shc.solve(shc.Problem(**BASE), checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(shc.InputError, match=f"another problem: the two differ in {part}\\."):
        shc.solve(shc.Problem(**BASE | change), checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "name, message", [("no/c.h5", "no folder"), (".", "not a regular file"), ("c" * 300, "long")]
)
def test_an_unwritable_path_fails_before_the_run(tmp_path, monkeypatch, name, message):
    monkeypatch.setattr(exact, "solve_exact", must_not_run)
    with pytest.raises(shc.InputError, match=f"Cannot write.*{message}"):
        shc.solve(heisenberg_problem(3, 1), checkpoint=tmp_path / name)


def test_a_disk_that_fills_up_does_not_lose_the_result(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="not saved.*No space"):
        assert shc.solve(heisenberg_problem(3, 1), checkpoint=tmp_path / "c.h5").nullity == 3


def test_a_checkpoint_outside_the_main_thread(tmp_path):
    options = {"checkpoint": tmp_path / "c.h5", "method": "dmrg"}
    thread = threading.Thread(target=shc.solve, args=[heisenberg_problem(4, 2)], kwargs=options)
    thread.start()
    thread.join()
    assert load(tmp_path / "c.h5").nullity == 4
