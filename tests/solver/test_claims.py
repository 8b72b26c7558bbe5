"""An output stays with its run where locks fail, and can be written where there are none."""

import errno
import fcntl
import itertools
import os
import sys

import pytest

import mposhc as shc
from mposhc.cli.main import main
from mposhc.solver.storage.claims import Claim, claimed_names

PROBLEM = shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")])


def fail_locks(patch, calls):
    """Those calls of flock fail whose numbers are in `calls`."""
    numbers, real = itertools.count(), fcntl.flock

    def flock(*arguments):
        if next(numbers) in calls:
            raise OSError(errno.ENOLCK, "No locks available")
        real(*arguments)

    patch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("calls", [[0], [1], range(1, 10**6), range(10**6), "no fcntl"])
def test_a_failing_lock_leaves_a_live_claim_alone(calls, tmp_path, monkeypatch):
    path = tmp_path / "run.h5"
    with Claim(path):
        before = os.listdir(tmp_path)
        with monkeypatch.context() as patch:
            if calls == "no fcntl":
                patch.setitem(sys.modules, "fcntl", None)
            else:
                fail_locks(patch, calls)
            message = "is in use" if len(calls) == 1 else r"may be in use.*delete .*\.claim"
            with pytest.raises(shc.InputError, match=message), Claim(path, patience=0):
                pass
        assert os.listdir(tmp_path) == before and not Claim(path).acquire()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("call", range(2))
def test_a_passing_failure_still_gives_a_claim(call, tmp_path, monkeypatch):
    fail_locks(monkeypatch, [call])
    with Claim(tmp_path / "run.h5"):
        assert not Claim(tmp_path / "run.h5").acquire()


def test_a_failing_lock_does_not_take_a_live_scan_for_a_dead_one(tmp_path, monkeypatch):
    folder = tmp_path / "scan"
    with claimed_names(folder, ["a.h5"]):
        fail_locks(monkeypatch, range(10**6))
        with claimed_names(folder, ["b.h5"]):
            pass
        with pytest.raises(shc.InputError, match="in use"), claimed_names(folder, ["a.h5"]):
            pass
    assert not os.listdir(tmp_path)


def test_outputs_checkpoints_and_scans_without_fcntl(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text('space = { n = 1 }\ncommute = ["Z0"]')
    assert main(["solve", "p.toml", "--output", "a.h5"]) == 0
    shc.solve(PROBLEM, checkpoint="b.h5").save("c.h5")
    (point,) = shc.scan(lambda h: PROBLEM, {"h": [1]}, "scan", workers=1)
    assert [shc.load(path).nullity for path in ("a.h5", "b.h5", "c.h5", point.path)] == [1] * 4
    assert sorted(os.listdir()) == ["a.h5", "b.h5", "c.h5", "p.toml", "scan"]
