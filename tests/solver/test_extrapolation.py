"""The energy at an unlimited bond, against the exact path's on whole windows."""

from dataclasses import replace

import hard_inputs as hard
import numpy as np
import pytest
from lengths import long
from models import SLOWEST, heisenberg_problem, slowest_operator_problem

import mposhc as shc

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.ConvergenceWarning")
# Couplings, fields, sites in the window, and the exact path's energy.
WINDOWS = [
    ({"Z": 1}, {"X": 0.905, "Z": 0.809}, 8, SLOWEST[8]),
    ({"Z": 1}, {"X": 1.4, "Z": 0.9}, 9, 0.05883),
    ({"X": 1, "Y": 0.7, "Z": 0.4}, {"X": 0.6, "Z": 0.8}, 9, 0.19754),
    ({"X": 1, "Y": 1, "Z": 0.5}, {"Z": 0.6 * (-1) ** np.arange(11)}, 9, 0.27771),
]


@pytest.mark.parametrize("bond", [12, long(24)])
@pytest.mark.parametrize(("couplings", "fields", "m", "exact"), WINDOWS)
def test_the_error_bar_covers_the_exact_energy(couplings, fields, m, exact, bond):
    h = hard.chain(m + 2, couplings, fields)
    problem = shc.Problem(shc.Space(m + 2, sites=range(1, m + 1)), commute=h)
    result = shc.solve(problem, method="dmrg", count=1, max_bond=bond)
    (energy, error), excess = result.extrapolated, result.energies[0] - exact
    assert abs(energy - exact) < min(error, excess) and error < 6 * excess


def test_it_is_shown_and_stored(tmp_path):
    result = shc.solve(slowest_operator_problem(8), method="dmrg", count=1, max_bond=12)
    result.save(tmp_path / "result.h5")
    assert shc.load(tmp_path / "result.h5").extrapolated == result.extrapolated
    assert "±" in repr(result) and "±" in result._repr_html_()


@pytest.mark.parametrize("method", ["exact", "dmrg"])
def test_an_energy_that_no_bond_limits_has_no_error(method):
    result = shc.solve(heisenberg_problem(8, 3), method=method, count=5)
    assert result.extrapolated == (pytest.approx(0.86715, rel=1e-5), 0.0)


@pytest.mark.parametrize("options", [{"target": 0.05}, {"max_seconds": 1e-3}])
def test_a_run_that_was_stopped_has_none(options):
    result = shc.solve(slowest_operator_problem(10), method="dmrg", count=1, **options)
    assert result.extrapolated is None


def test_a_full_bond_without_smaller_ones_is_not_called_exact():
    result = shc.solve(slowest_operator_problem(7), method="dmrg", count=1, max_bond=32)
    history = tuple(sweep for sweep in result.history if sweep.stage != "smaller bonds")
    assert result.converged and replace(result, history=history).extrapolated is None
