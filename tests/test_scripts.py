"""The studies and checks in scripts/, at a tiny size."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cross_validate import verdicts
from lengths import long
from models import heisenberg_problem
from oracle import dense

import mposhc as shc

SCRIPTS = Path(__file__).parent.parent / "scripts"


def run(name, options, folder):
    command = [sys.executable, SCRIPTS / f"{name}.py", *options.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def second_column(name, options, folder):
    done = run(name, f"{options} --plot picture.png", folder)
    assert done.returncode == 0, done.stderr
    assert (folder / "picture.png").read_bytes().startswith(b"\x89PNG")
    return [float(line.split()[1]) for line in done.stdout.splitlines()[1:]]


def test_slowest_operator(tmp_path):
    energies = second_column("slowest_operator", "--sizes 1 2 3", tmp_path)
    assert energies == pytest.approx([2.2510375827, 0.9578759518, 0.4352847101], rel=1e-6)


def test_edge_mode_coupling(tmp_path):
    energies = second_column("edge_mode_coupling", "--size 4 --couplings 0.3", tmp_path)
    assert energies == pytest.approx([0.0267997062], rel=1e-6)


def test_disorder_average(tmp_path):
    options = "--size 1 --disorders 3 --samples 2 --workers 1 --directory kept"
    (mean,) = second_column("disorder_average", options, tmp_path)
    logs = []
    for sample in range(2):
        fields = np.random.default_rng(sample).uniform(-3, 3, 3)
        terms = {f"{p}{j} {p}{j + 1}": 0.25 for j in range(2) for p in "XYZ"}
        H = dense(terms | {f"Z{j}": h / 2 for j, h in enumerate(fields)}, 3)
        images = [(H @ x - x @ H).ravel() for x in (dense({f"{p}1": 1}, 3) for p in "XYZ")]
        logs.append(
            np.log10(np.linalg.eigvalsh((np.conj(images) @ np.transpose(images)).real / 8)[0])
        )
    assert mean == pytest.approx(np.mean(logs), abs=1e-4)
    assert len(list((tmp_path / "kept").glob("*.h5"))) == 2


def test_a_bad_option_gets_a_message(tmp_path):
    done = run("slowest_operator", "--max-bond 0", tmp_path)
    assert done.returncode == 2 and "max_bond must be" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("first", "problems"), [(0, 7), (7, 7), long(14, 3)])
def test_a_slice_of_the_cross_validation(first, problems, tmp_path):
    done = run("cross_validate", f"--first {first} --problems {problems}", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" ok\n") == problems and "0 did not converge" in done.stdout


@pytest.mark.parametrize(
    ("fault", "changes", "verdict"),
    [
        ({"false": 1}, {}, "false null"),
        ({"missed": 1}, {}, "silent miss"),
        ({"missed": 1}, {"converged": False, "complete": False}, "warned miss"),
        ({}, {"energies": [0, 0, 0, 0, 9.0]}, "wrong energy"),
        ({}, {"energies": [0, 0, 0, 0, 9.0], "converged": False}, "warned high energy"),
        ({}, {"energies": [0, 0, 0, 0, 1e-3], "converged": False}, "energy below the true one"),
        ({"ok": False}, {}, "mixed level"),
    ],
)
def test_the_cross_validation_names_each_fault(fault, changes, verdict):
    report = shc.cross_validate(heisenberg_problem(5, 2), count=5)
    assert verdicts(report) == []
    assert verdicts(replace(report, dmrg=replace(report.dmrg, **changes), **fault)) == [verdict]


@pytest.mark.parametrize("symmetry", ["none", "Z2", "U1"])
def test_the_benchmark_measures_a_peer_and_us_with_one_referee(symmetry, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts" / "bench")
    monkeypatch.delitem(sys.modules, "models")  # the benchmark has a module of that name too
    monkeypatch.setattr("logging.disable", lambda level: None)
    import cases
    from models import Model

    model = Model(4, {"X": 1, "Y": 1, "Z": 0.5}, {}, staggered=2.0)
    monkeypatch.setitem(cases.MODELS, "small", model)
    exact = shc.solve(model.problem(), method="exact", count=1).energies[0]
    settings = {"symmetry": symmetry, "sites": 2, "iterations": 40, "growth": 2, "first_steps": 1}
    peer = {
        "peer": "TeNPy",
        "settings": settings,
        "target": 1.0001 * exact,
        "cap": 20,
        "threads": 1,
    }
    for run in cases.ours("small"), cases.refereed_peer("small", **peer):
        assert run["energy"] == pytest.approx(exact, rel=1e-3)  # a peer truncates after its energy
