import subprocess
import sys

import numba

from mposhc.kernels import compiler

SMALL_PROBLEMS = """
import sys
import mposhc as shc

H = shc.repeated("Z0 Z1 + 0.9 X0 + 0.4 Z0")
for method in "exact", "sweeps":
    shc.solve(shc.Problem(shc.Space(6), commute=[H.on_chain(6)]), method=method)
shc.solve(shc.Problem(shc.Space.infinite(5), commute=[H]))
print(*sorted(name for name in sys.modules if name.startswith(("numba", "mposhc.kernels."))))
"""


def test_small_problems_never_load_the_compiler():
    run = subprocess.run(
        [sys.executable, "-c", SMALL_PROBLEMS], capture_output=True, text=True, check=True
    )
    assert not run.stdout.strip()


def test_a_kernel_runs_where_nothing_can_be_cached(monkeypatch):
    def doubled(x):
        return 2 * x

    # With no place to write, Numba finds no locator for its cache.
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert compiler.kernel(doubled)(21) == 42
