"""Clusters that fail, as processes on the loopback interface that each test starts and stops."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from models import heisenberg_problem

import mposhc as shc
from mposhc.scans import cluster

pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings(r"ignore:\d+ of \d+ points failed")
MISSING = "raise ModuleNotFoundError(\"No module named 'mposhc'\")"


class Processes:
    def __init__(self, folder):
        self.folder, self.all, self.file = folder, [], folder / "scheduler.json"
        # The scheduler never has the package.
        self.scheduler = self.start(
            self.without_package(), "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0"
        )
        while not self.file.exists() or not self.file.read_text().endswith("}"):
            assert self.scheduler.poll() is None
            time.sleep(0.02)
        self.address = json.loads(self.file.read_text())["address"]

    def without_package(self):
        (folder := self.folder / "missing").mkdir(exist_ok=True)
        (folder / "mposhc.py").write_text(MISSING)
        return folder

    def start(self, path, role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--scheduler-file", self.file, *flags]
        environment = os.environ | {"PYTHONPATH": str(path)}
        self.all.append(
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return self.all[-1]

    def worker(self, path=Path(shc.__file__).parents[1]):  # noqa: B008
        flags = ["--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0"]
        return self.start(path, "worker", *flags)


@pytest.fixture
def dask(tmp_path):
    processes = Processes(tmp_path)
    yield processes
    for process in processes.all:
        process.kill()
        process.wait()


def problem(k):
    return heisenberg_problem(3, 1)


@pytest.mark.parametrize(
    ("victim", "message"), [(0, "scheduler at .* was lost"), (1, "All workers")]
)
def test_a_lost_cluster_is_named_and_what_is_done_is_kept(dask, victim, message, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKERS", 2.0)
    monkeypatch.setattr(sys.modules["mposhc.scans.scan"], "DASK_QUEUE", 2)
    folder = dask.folder / "scan"
    dask.worker()

    def build(k):
        if k == 5:
            dask.all[victim].kill()
        return problem(k)

    with pytest.warns(RuntimeWarning, match=f"points failed.*{message}"):
        points = shc.scan(build, {"k": range(800)}, folder, client=dask.address)
    done = [point for point in points if not point.error]
    assert len(points) == 800 and 3 <= len(done) <= 6
    assert all(point.result.nullity == 3 for point in done)
    assert all(point.converged for point in shc.scan(problem, {"k": range(8)}, folder, workers=1))


@pytest.mark.parametrize("message", ["cannot import mposhc", "has another release"])
def test_a_mismatched_worker_is_named(dask, message):
    if "release" in message:
        copy = shutil.copytree(Path(shc.__file__).parent, dask.folder / "other" / "mposhc")
        (copy / "added.py").write_text("ADDED = True")
    dask.worker(dask.folder / "other" if "release" in message else dask.without_package())
    points = shc.scan(problem, {"k": range(3)}, dask.folder / "scan", client=dask.address)
    assert all(f"{message}" in point.error and "tcp://127.0.0.1" in point.error for point in points)


def test_waiting_for_the_first_worker_is_said(dask, monkeypatch):
    monkeypatch.setattr(
        cluster.warnings, "warn", lambda text, *a, **k: "no workers" in str(text) and dask.worker()
    )
    monkeypatch.setattr(cluster, "NO_WORKERS", 1.0)
    (point,) = shc.scan(problem, {"k": [0]}, dask.folder / "scan", client=dask.address)
    assert point.converged and len(dask.all) == 2
