import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from mposhc.cli import main as commands

ROOT = Path(__file__).parents[2]
EDGE, DISORDER = (ROOT / "examples" / f"{name}.toml" for name in ("edge_mode", "disorder"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words, status=0):
        try:
            returned = commands.main([str(word) for word in words])
        except SystemExit as stop:
            returned = stop.code
        out, err = capsys.readouterr()
        assert returned == status, out + err
        return json.loads(out) if "--json" in words else out + err

    return command


def test_the_demo_can_be_interrupted_and_resumed(run, tmp_path):
    output = tmp_path / "edge.h5"
    words = ["solve", EDGE, "--output", output]
    with subprocess.Popen(
        [sys.executable, "-m", "mposhc", *words],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not output.exists() and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1].decode()
    assert process.returncode == 130 and "goes on from" in said and "Traceback" not in said
    assert "has not ended" in run("show", output, status=3)
    printed = run(*words)
    assert float(re.search(r"\n0 +(\S+) +\w+ +\+0.93\d+ +Z0\n", printed)[1]) <= 1e-10
    assert run("show", output) == printed


def test_check(run, monkeypatch):
    assert "the two paths agree" in run("check", EDGE, "--set", "window=4")
    report = run("check", EDGE, "--set", "window=6", "--json")
    assert report["ok"] and report["dmrg"]["energies"] == pytest.approx([0.0041831984])
    real = commands.cross_validate
    monkeypatch.setattr(
        commands, "cross_validate", lambda *a, **k: replace(real(*a, **k), ok=False)
    )
    assert "disagree" in run("check", EDGE, "--set", "window=2", status=5)


@pytest.mark.parametrize(
    "name, nullity", [("commutant", 5), ("square_lattice", 2), ("disorder", 2)]
)
def test_examples(run, name, nullity):
    printed = run("solve", ROOT / "examples" / f"{name}.toml", "--sparse-basis", "--operators", 1)
    assert re.search(rf"nullity +{nullity} .*\(complete\)", printed) and "sparse basis" in printed


def test_json_and_flags(run):
    flags = ["--method", "exact", "--count", 2, "--terms", 3, "--seed", 2**80]
    document = run("solve", EDGE, "--set", "window=4", *flags, "--json")
    assert document["method"] == "exact" and document["options"]["seed"] == 2**80
    assert document["energies"][0] == pytest.approx(0.0267997062)
    assert [len(op["terms"]) for op in document["operators"]] == [3, 3]
    assert document["operators"][0]["terms"][0]["term"] == "Z0"


@pytest.mark.parametrize(
    "words, status, message",
    [
        (["solve", "absent.toml"], 2, "Cannot read absent.toml"),
        (["solve", EDGE, "--set", "widow=3"], 2, "Did you mean 'window'"),
        (["solve", EDGE, "--set", "Jx=0,3"], 2, "comma is ambiguous"),
        (["solve", EDGE, "--set", "Jx"], 2, "NAME=VALUE"),
        (["solve", EDGE, "--tol", "0,1"], 2, "comma is ambiguous"),
        (["solve", EDGE, "--count", "0"], 2, "count must be"),
        (["solve", EDGE, "-o", "no/r.h5"], 2, "Cannot write"),
        (["show", EDGE], 2, "not an mposhc file"),
        (["scan", EDGE, "-o", "d"], 2, "nothing to scan"),
        (["scan", DISORDER, "-o", "d", "--tol", "2"], 2, "tol must be"),
        (["solve", EDGE, "--set", "window=9", "--max-bond", "2"], 3, "Raise max_bond"),
        (["solve", EDGE, "--method", "exact"], 4, "the exact path stops at"),
    ],
)
def test_exit_statuses(run, words, status, message):
    assert message in run(*words, status=status)
    assert not os.listdir()


def test_an_error_is_json_too(run):
    assert "Cannot read" in run("show", "absent.h5", "--json", status=2)["error"]


def test_a_result_that_cannot_be_saved_is_printed_and_fails(run, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    printed = run("solve", DISORDER, "-o", "r.h5", status=1)
    assert "leading terms" in printed and "The result was not saved" in printed


def test_scan(run):
    words = ["scan", DISORDER, "-o", "d", "--set", "W=2", "--over", "n=0,4", "--workers", 1]
    table = run(*words, status=1)
    assert table.count("FAILED") == table.count("converged") == 3 and "n must be" in table
    last = run(*words, "--json", status=1)["points"][-1]
    alone = run("solve", DISORDER, "--set", "W=2", "--set", "n=4", "--set", "sample=2", "--json")
    assert last["parameters"] == {"sample": 2, "n": 4} and last["gap"] == alone["gap"]
    assert run("show", Path("d", last["file"]), "--json") == alone


def test_the_files_in_the_manual(run):
    page = (ROOT / "docs" / "problem-file.md").read_text(encoding="utf-8")
    nullities = []
    for block in re.findall(r"```toml\n(#.*?)```", page, re.S):
        Path("p.toml").write_text(block, encoding="utf-8")
        nullities.append(run("solve", "p.toml", "--json")["nullity"])
    # H and the total spin. 6 occupations, N², and 2 pairings of the modes at ±ε that have a node
    # on the impurity. The symmetric 3x3 couplings.
    assert nullities == [4, 9, 6]
