"""Values computed independently, by dense and sparse diagonalisation."""

import pytest
from models import SLOWEST, heisenberg_problem, slowest_operator_problem

import mposhc as shc

pytestmark = pytest.mark.parametrize("method", ["exact", "dmrg"])


@pytest.mark.parametrize("window", SLOWEST)
def test_slowest_operator(method, window):
    result = shc.solve(slowest_operator_problem(window), method=method, count=1)
    assert result.energies[0] == pytest.approx(SLOWEST[window], abs=1e-7)
    assert (result.nullity, result.converged) == (0, True)


@pytest.mark.parametrize(("span", "nullity", "gap"), [(2, 4, 1.2179274798), (3, 4, 0.8671499374)])
def test_local_charges_of_the_heisenberg_chain(method, span, nullity, gap):
    result = shc.solve(heisenberg_problem(8, span), method=method, count=nullity + 1)
    assert (result.nullity, result.gap) == (nullity, pytest.approx(gap, abs=1e-7))
