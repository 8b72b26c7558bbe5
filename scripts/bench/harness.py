"""Measurements in fresh processes, and their tables."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent


def environment(threads: int) -> dict[str, str]:
    pools = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    return os.environ | {f"{pool}_NUM_THREADS": str(threads) for pool in pools}


def measure(case: str, thread_count: int = 1, **arguments: Any) -> dict[str, Any]:
    command = [sys.executable, str(HERE / "cases.py"), case, json.dumps(arguments)]
    done = subprocess.run(command, env=environment(thread_count), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{case} {arguments} failed:\n{done.stderr}")
    print(time.strftime("%X"), case, arguments, done.stdout[:70].strip(), file=sys.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def table(*header: str) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
