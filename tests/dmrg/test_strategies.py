"""Each strategy of DMRG, forced on the oracle's cases."""

import numpy as np
import oracle
import pytest
from lengths import seeds
from models import SLOWEST, slowest_operator_problem
from random_problems import ZERO, Case, case, check

import mposhc as shc

STAGES = {
    "basis": {"basis"},
    "listing": {"listing"},
    "kernel": {"kernel"},
    "condense": {"condense"},
    "sweep": {"sweep", "guard", "probe"},
    "group": {"group"},
}
SEEDS = seeds(12, 72)

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")


def solved_by(strategy, force, drawn, count=None):
    """Only a list can take a symmetry that has no small MPO; the others must refuse it."""
    force(strategy)
    try:
        result = shc.solve(drawn.problem, method="dmrg", count=count)
    except shc.LimitError as error:
        assert strategy != "listing" and "The symmetries carry" in str(error)
        pytest.skip("a symmetry has no small MPO")
    assert result.history and {sweep.stage for sweep in result.history} <= STAGES[strategy]
    return result


@pytest.mark.parametrize("strategy", ["basis", "listing", "condense", "sweep"])
@pytest.mark.parametrize("seed", SEEDS)
def test_lowest_operators(seed, strategy, force):
    drawn = case(seed)
    expected = np.linalg.eigvalsh(drawn.matrix)[: 1 + seed % 5]
    check(drawn, solved_by(strategy, force, drawn, len(expected)), expected)


@pytest.mark.parametrize("strategy", ["basis", "listing", "kernel", "condense", "sweep"])
@pytest.mark.parametrize("seed", SEEDS)
def test_whole_null_space(seed, strategy, force):
    drawn = case(seed)
    if strategy == "kernel" and drawn.n == 6:
        pytest.skip("the kernel sweep restricts the space last, and 4**6 is past its limit")
    energies = np.linalg.eigvalsh(drawn.matrix)
    result = solved_by(strategy, force, drawn)
    check(drawn, result, energies[energies < ZERO])
    assert result.complete == (strategy != "sweep" or result.nullity == len(energies))
    assert result.gap is None or result.gap > energies[result.nullity] * (1 - 1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_group_of_single_strings(seed, force):
    whole, rng = case(seed), np.random.default_rng(seed)
    letters = oracle.LETTERS[kind := ("pauli", "majorana")[seed % 2]]
    operators = {"commute": [], "anticommute": []}
    for role in rng.choice(list(operators), rng.integers(1, 5), p=[0.8, 0.2]):
        word = " ".join(
            f"{letters[k]}{j}" for j, k in enumerate(rng.integers(4, size=whole.n)) if k
        )
        operators[role].append((kind, {word: rng.normal()}, rng.random() < 0.3))
    drawn = Case(whole.n, whole.restrictions, operators, {})
    energies = np.linalg.eigvalsh(drawn.matrix)
    result = solved_by("group", force, drawn)
    check(drawn, result, energies[energies < ZERO])
    assert result.complete
    assert result.gap == pytest.approx(next(iter(energies[energies >= ZERO]), None))


def test_a_strategy_that_cannot_answer_says_so(force):
    force("group")
    with pytest.raises(shc.LimitError, match="'group' cannot solve"):
        shc.solve(shc.Problem(shc.Space(2), commute=shc.pauli("X0 + Z0 Z1")), method="dmrg")


def test_a_small_space_in_which_sweeps_stall_is_listed(monkeypatch):
    monkeypatch.setattr("mposhc.dmrg.settings.MAX_SWEEPS", 1)
    monkeypatch.setattr("mposhc.mps_problem.costs.COUNT_BUDGET", 1e7)
    monkeypatch.setattr("mposhc.mps_problem.costs.GUESS_BUDGET", 1e7)
    monkeypatch.setattr("mposhc.dmrg.search.synthesis.next_pass", lambda *_: None)
    result = shc.solve(slowest_operator_problem(5), method="dmrg", count=1)
    assert {"sweep", "listing"} <= {sweep.stage for sweep in result.history} and result.converged
    assert result.energies[0] == pytest.approx(SLOWEST[5])
