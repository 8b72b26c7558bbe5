import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from models import SLOWEST, bonds, slowest_operator_problem

import mposhc as shc
from mposhc.scans import workers
from mposhc.scans.points import file_name
from mposhc.scans.scan import scan
from mposhc.solver.checkpoint import store
from mposhc.solver.storage.reading import load

GRID = {"W": [0.5, 2], "sample": range(2)}
DMRG = {"method": "dmrg", "count": 1}


def disordered(W, sample):
    fields = np.random.default_rng(sample).uniform(-W, W, 4)
    hamiltonian = sum(bonds(4)) + shc.pauli({f"Z{j}": h for j, h in enumerate(fields)})
    return shc.Problem(shc.Space(4, span=2), commute=[hamiltonian])


def once_there_is(path, action):
    """Act from another thread, as soon as a run has written its first checkpoint."""

    def watch():
        deadline = time.monotonic() + 100
        while not path.exists() and time.monotonic() < deadline:
            time.sleep(0.002)
        action()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    return thread


@pytest.fixture
def started(monkeypatch):
    """The worker processes of this test's scans."""
    processes, popen = [], subprocess.Popen

    def recording(*args, **kwargs):
        processes.append(popen(*args, **kwargs))
        return processes[-1]

    # Only for the workers: importing h5py can start a process too.
    own = SimpleNamespace(**vars(workers.subprocess) | {"Popen": recording})
    monkeypatch.setattr(workers, "subprocess", own)
    return processes


@pytest.mark.long
def test_results_do_not_depend_on_the_workers(tmp_path, started):
    options = {"method": "dmrg", "count": 3}
    one, two = (scan(disordered, GRID, tmp_path / str(k), workers=k, **options) for k in (1, 2))
    assert [tuple(p.parameters.values()) for p in one] == [(0.5, 0), (0.5, 1), (2, 0), (2, 1)]
    for a, b in zip(one, two, strict=True):
        assert a.converged and a.result.energies.tolist() == b.result.energies.tolist()
        exact = shc.solve(disordered(**a.parameters), count=3)
        assert a.result.energies == pytest.approx(exact.energies)
    assert len(started) == 3 and all(process.poll() is not None for process in started)


def test_failures_stay_alone_and_a_rerun_skips_what_is_done(tmp_path, started):
    def build(W, sample):
        if W == 2 and sample == 0:
            return 1 / 0
        if W == 2:  # refused only by the worker
            return shc.Problem(shc.Space(40)), {"method": "exact"}
        return disordered(W, sample)

    with pytest.warns(RuntimeWarning, match="2 of 4 points failed"):
        points = scan(build, GRID, tmp_path, workers=1)
    assert points[2].error.startswith("ZeroDivisionError") and points[2].result is None
    assert "the exact path stops at" in points[3].error
    done = {point.path: point.path.stat().st_ino for point in points[:2]}
    assert all(point.converged for point in scan(disordered, GRID, tmp_path, workers=1))
    assert done == {path: path.stat().st_ino for path in done}
    assert scan(disordered, [{"sample": np.int64(1), "W": 2.0}], tmp_path)[0].result.nullity == 2
    with pytest.warns(RuntimeWarning, match="another problem"):
        scan(lambda W, sample: disordered(2 * W, sample), GRID, tmp_path)
    assert len(started) == 2


@pytest.mark.filterwarnings("ignore:1 of 2 points failed")
@pytest.mark.parametrize("attempts", [1, 2])
def test_a_local_worker_dies(tmp_path, monkeypatch, started, attempts):
    monkeypatch.setattr(workers, "ATTEMPTS", attempts)
    killer = once_there_is(tmp_path / "window=7.h5", lambda: started[0].kill())
    hit, other = scan(slowest_operator_problem, {"window": [7, 2]}, tmp_path, workers=1, **DMRG)
    killer.join()
    assert len(started) == 2 and other.result.energies[0] == pytest.approx(SLOWEST[2])
    if attempts == 1:
        assert "died" in hit.error and "signal 9" in hit.error
    else:
        assert hit.result.energies[0] == pytest.approx(SLOWEST[7])


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_workers_end_with_the_scan_and_leave_checkpoints(tmp_path, number):
    code = (
        "import signal, sys, models; from mposhc.scans.scan import scan\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "points = {'window': [30, 31]}\n"
        "scan(models.slowest_operator_problem, points, sys.argv[1], workers=1, count=1)"
    )
    command, path = [sys.executable, "-c", code, tmp_path], tmp_path / "window=30.h5"
    with subprocess.Popen(command, cwd=Path(__file__).parents[1], stderr=subprocess.PIPE) as parent:
        once_there_is(path, lambda: parent.send_signal(number)).join()
        parent.communicate(timeout=60)  # the worker holds the pipe open for as long as it lives
    assert parent.returncode == -number
    assert os.listdir(tmp_path) == [path.name] and not load(path).finished


@pytest.mark.long
def test_a_dask_worker_dies(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **loopback,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        (pid,) = client.run(os.getpid).values()
        worker = psutil.Process(pid)
        assert worker.ppid() == os.getpid()
        killer = once_there_is(tmp_path / "window=7.h5", worker.kill)
        points = scan(slowest_operator_problem, {"window": [7, 2]}, tmp_path, client=client, **DMRG)
        killer.join()
        assert pid not in client.run(os.getpid).values()
        address = cluster.scheduler_address
        points += scan(slowest_operator_problem, [{"window": 3}], tmp_path, client=address, **DMRG)
    energies = {p.parameters["window"]: p.result.energies[0] for p in points}
    assert energies == pytest.approx({window: SLOWEST[window] for window in (2, 3, 7)})


def test_each_point_has_its_own_plain_file_name():
    values = [1, -1, 1.5, 1e-9, 0.1 + 0.2, 0.3, "1", "a/b", "a_b", "A_b", "../x", None, [1, 2], 1j]
    names = [file_name({"x": value}) for value in [*values, "y" * 500, "y" * 501]]
    assert len({name.lower() for name in names}) == len(names)
    assert all("/" not in name and len(name) < 200 for name in names)
    assert file_name({"sample": np.int64(3), "W": np.float64(0.5)}) == "W=0.5,sample=3.h5"


@pytest.mark.parametrize(
    "change, error, message",
    [
        ({"build": 3}, shc.InputError, "build must be a function"),
        ({"points": [1, 2]}, shc.InputError, "points must be a grid"),
        ({"points": {"W": []}}, shc.InputError, "points is empty"),
        ({"points": {"W": [object()]}}, shc.InputError, "W in points must be a number"),
        ({"points": dict.fromkeys("abc", range(999))}, shc.LimitError, "1,000,000 points"),
        ({"workers": 0}, shc.InputError, "workers must be an integer of at least 1"),
        ({"workers": 1, "client": 1}, shc.InputError, "cannot go with client"),
        ({"client": 1}, shc.InputError, "client must be a Dask Client"),
        ({"cuont": 1}, shc.InputError, "no option 'cuont'.*count"),
        ({"directory": Path(__file__) / "x"}, shc.InputError, "Cannot make the directory"),
    ],
)
def test_bad_input(tmp_path, change, error, message):
    with pytest.raises(error, match=message):
        scan(**{"build": disordered, "points": GRID, "directory": tmp_path / "d"} | change)
    assert not os.listdir(tmp_path)


def test_a_count_that_is_not_proved_warns(tmp_path):
    def build(weak):
        h = shc.pauli({"X0 X1": 1, "Y0 Y1": 1, "Z0 Z1": 1, "Z0": weak})
        return shc.Problem(shc.Space(3, span=1), commute=h)

    with pytest.warns(shc.IncompleteWarning, match="At 1 of 2 points.*1e-08"):
        shc.scan(build, {"weak": [1e-8, 1.0]}, tmp_path, workers=1, method="dmrg", tol=1e-10)


def test_a_second_scan_may_have_only_other_points(tmp_path):
    seen = []

    def build(W, sample):
        with pytest.raises(shc.InputError, match="in use by another run"):
            scan(disordered, GRID, tmp_path / "d", workers=1)
        seen.extend(scan(disordered, {"W": 9, "sample": 0}, tmp_path / "d", workers=1))
        return disordered(W, sample)

    seen += scan(build, {"W": 2, "sample": 0}, tmp_path / "d", workers=1)
    assert [point.converged for point in seen] == [True, True] and os.listdir(tmp_path) == ["d"]


def test_a_result_from_afar_never_replaces_another_problem(tmp_path):
    shc.solve(disordered(1, 0)).save(tmp_path / "point.h5")
    with pytest.raises(shc.InputError, match="another problem"):
        store(tmp_path / "point.h5", shc.solve(disordered(2, 0)))
