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


@pytest.mark.long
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


def test_a_parameter_that_another_uses_can_be_scanned(run):
    words = ["--over", "W=1,2*4", "--set", "sample=1", "--set", "n=4"]
    points = run("scan", DISORDER, "-o", "d", *words, "--workers", 1, "--json")["points"]
    alone = run("solve", DISORDER, "--set", "W=8", *words[2:], "--json")
    assert [p["parameters"] for p in points] == [{"W": 1}, {"W": 8}]
    assert points[1]["gap"] == alone["gap"]


@pytest.mark.parametrize(
    "words, message",
    [
        (["solve", "p.toml", "-o", "./p.toml"], "is the problem file"),
        (["solve", "p.toml", "-o", "new/"], "names a folder"),
        (["solve", "p.toml", "-o", EDGE], "not an mposhc file"),
        (["solve", "p.toml", "--set", "n=max(h)"], "h is a random field"),
        (["solve", "p.toml", "--set", "n=min([h])"], "must be"),
        (["scan", "p.toml", "-o", "d", "--set", "W=5", "--over", "W=1,2"], "both --set and --over"),
        (["scan", "p.toml", "-o", "d", "--over", "w=1,2"], "Did you mean 'W'"),
    ],
)
def test_slips_lose_nothing(run, words, message):
    Path("p.toml").write_bytes(DISORDER.read_bytes())
    said = run(*words, status=2)
    assert message in said and "delete" not in said
    assert os.listdir() == ["p.toml"] and Path("p.toml").read_bytes() == DISORDER.read_bytes()


def test_a_typo_is_met_a_few_times_and_told_once(run, monkeypatch):
    Path("p.toml").write_text(DISORDER.read_text().replace("h[j]", "hh[j]"))
    build, calls = commands._build, []
    monkeypatch.setattr(commands, "_build", lambda *a: calls.append(a) or build(*a))
    said = run("scan", "p.toml", "-o", "d", "--over", "sample=range(50000)", status=2)
    assert said.count("'hh'") == 1 and len(calls) < 20


@pytest.mark.parametrize("redirection", [">&-", "> /dev/full"])
def test_an_output_that_cannot_be_written(redirection, tmp_path):
    command = f'"$0" -m mposhc solve "$1" -o r.h5 {redirection}'
    done = subprocess.run(
        ["sh", "-c", command, sys.executable, DISORDER],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and (tmp_path / "r.h5").exists()
    assert re.fullmatch(r"mposhc: Cannot write to standard output.*r\.h5\.\n", done.stderr)


def test_no_promise_to_resume_after_a_failed_save(run, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("mposhc.dmrg.search.pool.Pool.work", interrupted)
    said = run("solve", EDGE, "--set", "window=8", "-o", "r.h5", status=130)
    assert "Nothing was saved" in said and "goes on" not in said


def test_no_promise_to_resume_the_exact_path(run, monkeypatch):
    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)

    words = ["solve", EDGE, "--set", "window=4", "-o", "r.h5"]
    monkeypatch.setattr("mposhc.exact.solve.search", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        said = run(*words, "--method", "exact", status=130)
        assert "starts afresh" in said and "goes on" not in said
        assert "exact path starts afresh" in run("show", "r.h5", status=3)
        run(*words, "--method", "dmrg")  # whose result is of no use to the exact path
        assert "starts afresh" in run(*words, "--method", "exact", status=130)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_sweeps_can_be_asked_for_and_the_strategy_is_printed(run):
    small = [EDGE, "--set", "window=3", "--method", "sweeps"]
    assert re.search(r"strategy +sweeps", run("solve", *small))
    report = run("check", *small, "--json")
    assert [report[path]["strategy"] for path in ("exact", "dmrg")] == ["listed strings", "sweeps"]
