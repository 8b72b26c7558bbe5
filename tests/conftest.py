import os
from functools import partial

import pytest
from lengths import LONG_CASES

# Set before NumPy loads: small matrices are faster on one thread, and workers share the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in LONG_CASES:
            item.add_marker(pytest.mark.long)


@pytest.fixture
def force(monkeypatch):
    """`force("sweep")` makes DMRG use that strategy, however small or large the problem is."""
    from mposhc.solver.mps_path import solve as mps_path

    solve = mps_path.solve_dmrg
    return lambda name: monkeypatch.setattr(mps_path, "solve_dmrg", partial(solve, strategy=name))
