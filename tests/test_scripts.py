"""The studies and checks in scripts/, at a tiny size."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracle import dense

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


@pytest.mark.parametrize("first", [0, 8, 16])
def test_a_slice_of_the_cross_validation(first, tmp_path):
    done = run("cross_validate", f"--first {first} --problems {6 if first else 8}", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert " 0 missed, 0 false; 0 disagree, 0 unconverged" in done.stdout


def test_the_benchmark_measures_a_peer_and_us_with_one_referee(tmp_path):
    settings = {"sites": 2, "iterations": 40, "bonds": [16]}
    peer = {"name": "TeNPy", "settings": settings, "target": 0.19, "cap": 60, "threads": 1}
    for case, arguments in ("ours", {}), ("peer", peer):
        text = json.dumps(arguments | {"m": 4, "fields": [0.905, 0.809]}, separators=(",", ":"))
        done = run("bench/cases", f"{case} {text}", tmp_path)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)["energy"] == pytest.approx(0.1899662892, rel=2e-4)
