"""Runs as a batch queue treats them: twice at once, and in slices."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from bench.hard_rows import HEISENBERG, charges
from lengths import long
from models import heisenberg_problem, slowest_operator_problem

import mposhc as shc
from mposhc.solver.storage.claims import Claim
from mposhc.solver.storage.reading import read_record
from mposhc.support import progress
from mposhc.support.clock import Clock, OutOfTime

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORMAT_2 = Path(__file__).parent / "format_2"
WEAK = shc.Problem(
    shc.Space(8, sites=range(1, 7)),
    commute=[slowest_operator_problem(6).commute[0], 1e-3 * shc.pauli("Z3")],
)
WINDOW = slowest_operator_problem(7)
BESIDE = shc.Problem(WINDOW.space.orthogonal_to(WINDOW.commute), commute=WINDOW.commute)
RUNS = {
    "sweeps": (slowest_operator_problem(8), {"count": 1, "max_bond": 24}),
    "several states": (slowest_operator_problem(7), {"count": 3, "max_bond": 16}),
    "one pass": (heisenberg_problem(24, 3), {}),
    "refined passes": (heisenberg_problem(12, 3), {"count": 6}),
    "pruning": (charges(12, 6, HEISENBERG, {}), {}),
    "beside H": (BESIDE, {"count": 1, "max_bond": 16}),
    "two searches": (WEAK, {"count": 1, "max_bond": 12}),
}


@pytest.mark.parametrize("stop", [long(KeyboardInterrupt), OutOfTime])
@pytest.mark.parametrize("name", RUNS)
def test_slices_of_a_quarter_end_within_eight(name, stop, tmp_path, monkeypatch):
    """Time is counted in the checks of the clock, of which each step makes some."""
    (problem, options), ticks, limit = RUNS[name], [0], [np.inf]
    monkeypatch.setattr("mposhc.mps_problem.costs.LEAST_RESTART_WORK", 2e9)

    def check(clock, flops=0.0, grace=0.0):
        ticks[0] += not grace
        if ticks[0] > limit[0] and not grace:
            clock.expired = True
            raise stop

    monkeypatch.setattr(Clock, "check", check)
    whole = shc.solve(problem, method="dmrg", **options)
    limit[0], path, slices = ticks[0] / 4, tmp_path / "run.h5", 0
    while slices < 8 and not (slices and read_record(path).result and shc.load(path).finished):
        ticks[0], slices = 0, slices + 1
        try:
            shc.solve(problem, method="dmrg", checkpoint=path, max_seconds=1e6, **options)
        except KeyboardInterrupt:
            assert path.exists()
    result = shc.load(path)
    version = h5py.File(path).attrs["format_version"]
    assert slices > 2 and result.finished and version == (3 if problem.space.excluded else 1)
    assert (result.nullity, result.complete) == (whole.nullity, whole.complete)
    assert result.converged == whole.converged
    assert result.energies == pytest.approx(whole.energies, rel=0.01, abs=1e-15)


@pytest.mark.long
def test_the_shortest_slices_still_get_on(tmp_path):
    options = {"method": "dmrg", "max_seconds": 1e-9, "checkpoint": tmp_path / "run.h5"}
    runs = (shc.solve(heisenberg_problem(4, 2), **options) for _ in range(100))
    assert next(run for run in runs if run.finished).nullity == 4


@pytest.mark.parametrize("layout", [progress.LAYOUT, progress.LAYOUT + 1])
def test_a_stored_checkpoint_of_format_2_goes_on(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "LAYOUT", layout)
    (path := tmp_path / "run.h5").write_bytes((FORMAT_2 / "checkpoint.h5").read_bytes())
    before = shc.load(path)
    assert (
        not before.finished and h5py.File(FORMAT_2 / "checkpoint.h5").attrs["format_version"] == 2
    )
    result = shc.solve(before.problem, method="dmrg", count=1, max_bond=8, checkpoint=path)
    assert result.finished and result.energies[0] <= before.energies[0] * 1.001
    assert result.history[: len(before.history)] == before.history


def test_an_output_belongs_to_one_run_until_that_is_killed(tmp_path):
    path, problem = tmp_path / "run.h5", heisenberg_problem(3, 1)
    code = (
        "import sys, mposhc as shc\n"
        "shc.exact.solve_exact = lambda *a, **k: (print(flush=True), sys.stdin.read())\n"
        "shc.solve(shc.Problem(shc.Space(1)), checkpoint=sys.argv[1])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as first:
        assert first.stdout.readline()
        for second in (
            lambda: shc.solve(problem, checkpoint=path),
            lambda: shc.solve(problem).save(path),
        ):
            with pytest.raises(shc.InputError, match="in use by another run"):
                second()
        first.kill()
    assert shc.solve(problem, checkpoint=path).nullity == 3 and os.listdir(tmp_path) == ["run.h5"]


def test_a_file_system_without_locks_does_not_stop_a_run(tmp_path, monkeypatch):
    def unsupported(*arguments):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    with Claim(tmp_path / "run.h5"):
        assert shc.solve(heisenberg_problem(3, 1), checkpoint=tmp_path / "run.h5").nullity == 3
    assert os.listdir(tmp_path) == ["run.h5"]


def test_notes_outlive_a_run_with_other_options(tmp_path):
    path, problem = tmp_path / "run.h5", heisenberg_problem(4, 2)
    path.touch()
    shc.solve(problem, checkpoint=path)
    with h5py.File(path, "r+") as file:
        file.attrs["why"], file["energies"].attrs["unit"] = "figure 2", np.bytes_("J²".encode())
        file["notes/fit"], file["terms/mine"], file["link"] = [1.5], "text", h5py.SoftLink("/null")
    assert len(shc.solve(problem, method="dmrg", count=5, checkpoint=path).energies) == 5
    with h5py.File(path) as file:
        assert file.attrs["why"] == "figure 2" and file["energies"].attrs["unit"].decode() == "J²"
        assert file["notes/fit"][0] == 1.5 and file["terms/mine"][()] == b"text"
        assert len(file["link"]) == 5
