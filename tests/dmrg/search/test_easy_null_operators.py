"""Null operators of bond 1, and the constraints themselves, in spaces too wide for one pass."""

from functools import reduce
from operator import mul

import hard_inputs as hard
import numpy as np
import oracle
import pytest
from models import bonds, field

import mposhc as shc
from mposhc.dmrg import stages
from mposhc.dmrg.search import synthesis
from mposhc.mps_problem import costs
from mposhc.one_pass import conserved_strings

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")


@pytest.fixture
def guesses_alone(monkeypatch):
    """No condensation and no sweep, so that whatever is found was found as an easy operator."""
    for budget in "FIRST_BUDGET", "NULL_SPACE_BUDGET":
        monkeypatch.setattr(costs, budget, 0.0)
    monkeypatch.setattr(synthesis, "_price", lambda *arguments: np.inf)
    monkeypatch.setattr(stages.Pool, "work", lambda pool, waiting=0.0: None)
    monkeypatch.setattr(stages, "find_exact_nulls", lambda search, problem: None)


def dmrg(problem, **options):
    return shc.solve(problem, method="dmrg", **options)


def weight_inside(op, result):
    return sum(abs(shc.overlap(op, found)) ** 2 for found in result.operators) / op.norm() ** 2


@pytest.mark.parametrize("as_network", [False, True])
def test_the_shortest_loops_of_the_toric_code(as_network):
    h = -sum(hard.toric_code(3, 3))
    h = hard.regauged(np.random.default_rng(1), h.to_mps(18)) if as_network else h
    result = dmrg(shc.Problem(shc.Space(18, weights=[1, 2, 3]), commute=h), count=12)
    assert result.nullity == 12 and [sweep.stage for sweep in result.history] == ["group"]
    assert {len(next(iter(op.terms)).split()) for op in result.sparse_basis()} == {3}


@pytest.mark.parametrize(("size", "weight"), [(4, 4), (5, 3)])
def test_stabilisers_one_by_one_give_a_proved_count(size, weight):
    space = shc.Space(2 * size**2, weights=range(1, weight + 1))
    result = dmrg(shc.Problem(space, commute=hard.toric_code(size, size)))
    # Straight loops of both types in both directions, and the stars and faces.
    assert result.nullity == (4 * size + 2 * size**2 if weight == size else 0)
    assert result.complete and result.gap == pytest.approx(8)


def test_the_plaquettes_of_the_honeycomb_model(guesses_alone):
    problem = shc.Problem(
        shc.Space(12, weights=[6]), commute=hard.honeycomb(np.random.default_rng(0), 3, 4)
    )
    assert dmrg(problem).nullity == 28


@pytest.mark.long
def test_auto_proves_a_count_that_sweeps_could_only_bound(monkeypatch):
    monkeypatch.setattr("mposhc.solver.choice.AUTO_EXACT_DIMENSION", 100)
    monkeypatch.setattr("mposhc.mps_problem.costs.NULL_SPACE_BUDGET", 0.0)
    problem = shc.Problem(
        shc.Space(8, weights=[4]), commute=hard.honeycomb(np.random.default_rng(0), 2, 4)
    )
    result = shc.solve(problem)
    assert result.method == "exact" and result.complete
    assert shc.solve(problem, max_seconds=60).method == "dmrg"


def test_the_three_parities_of_the_xyz_chain():
    h = shc.repeated("X0 X1 + 0.7 Y0 Y1 + 0.4 Z0 Z1").on_chain(10)
    result = dmrg(shc.Problem(shc.Space(10, weights=[10]), commute=h), count=3, max_bond=16)
    parities = {" ".join(f"{p}{j}" for j in range(10)) for p in "XYZ"}
    assert {term for op in result.sparse_basis() for term in op.terms} == parities


@pytest.mark.parametrize("seed", range(6))
def test_the_same_parities_in_a_random_frame_on_each_site(seed, guesses_alone):
    n, rng = 8 + 4 * seed, np.random.default_rng(seed)
    h = hard.chain(n, dict(zip("XYZ", rng.uniform(0.3, 1.2, 3), strict=True)), {})
    problem = shc.Problem(shc.Space(n, weights=[n]), commute=hard.rotated(rng, h, n))
    result = dmrg(problem, seed=seed)
    assert result.nullity == 3 and max(map(problem.energy, result.operators)) < 1e-12


def test_a_continuous_family_of_products(guesses_alone):
    n = 7
    result = dmrg(
        shc.Problem(
            shc.Space(n, weights=[n]), commute=shc.repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1").on_chain(n)
        )
    )
    turned = reduce(mul, (shc.pauli({f"X{j}": 0.6, f"Y{j}": 0.8}) for j in range(n)))
    assert result.nullity == n + 2 and weight_inside(turned, result) == pytest.approx(1)


def test_a_long_hamiltonian_commutes_with_itself(guesses_alone):
    n, rng = 12, np.random.default_rng(0)
    h = 1e4 + field(n, "X") + shc.pauli({f"Z{j} Y{(j + 5) % n}": rng.normal() for j in range(3)})
    result = dmrg(shc.Problem(shc.Space(n, weights=[1, 2]), commute=h + sum(bonds(n, "Z"))))
    assert weight_inside(h - 1e4 + sum(bonds(n, "Z")), result) == pytest.approx(1)


def test_strings_that_only_a_weak_term_breaks(guesses_alone):
    h = sum(hard.toric_code(2, 2)) + 1e-9 * field(8, "Y")
    problem = shc.Problem(shc.Space(8, weights=[2]), commute=h)
    assert dmrg(problem).nullity == shc.solve(problem, method="exact", tol=1e-6).nullity == 8


def test_sums_of_strings_that_a_symmetry_relates(guesses_alone):
    n = 10
    space, shift = shc.Space(n, weights=[2]), shc.Symmetry.translation(n)
    result = dmrg(
        shc.Problem(space, commute=[shc.pauli(f"Z{j}") for j in range(n)], invariant=shift)
    )
    assert result.nullity == n // 2


@pytest.mark.parametrize("seed", range(8))
def test_generators_give_every_conserved_string_in_any_gauge(seed):
    n, rng = 4, np.random.default_rng(seed)
    op = [hard.circuit, hard.projector, lambda *a: sum(hard.random_code(*a)).to_mps(n)][seed % 3](
        rng, n
    )
    matrix = op.to_dense(n)
    words = oracle.space_terms(n, identity=True)
    conserved = {
        w for w in words if np.allclose(oracle.word(w, n) @ matrix, matrix @ oracle.word(w, n))
    }
    generators = shc.Problem(shc.Space(n), commute=hard.regauged(rng, op)).conserved_strings()
    group = [shc.pauli("I")]
    for generator in generators:
        group += [generator * member for member in group]
    assert sorted(term for member in group for term in member.terms) == sorted(conserved)


@pytest.mark.long
def test_the_parities_of_a_long_circuit():
    n = 40
    circuit = hard.circuit(np.random.default_rng(0), n)
    problem = shc.Problem(shc.Space(n), commute=circuit)
    generators = problem.conserved_strings()
    assert generators and max(map(problem.energy, generators)) < 1e-24


@pytest.mark.long
def test_a_group_too_large_to_list_still_has_generators():
    checks = hard.toric_code(6, 6)
    problem = shc.Problem(shc.Space(72), commute=checks)
    with pytest.raises(shc.LimitError, match=r"conserved_strings\(\) gives generators"):
        shc.solve(problem)
    generators = problem.conserved_strings()
    assert len(generators) == 70 + 4
    assert not any(shc.commutator(g, check) for g in generators for check in checks)
    assert shc.solve(problem, count=50).nullity == 50


def test_many_long_strings_with_a_hidden_symmetry():
    """As in a molecule: terms that fill the space of those which commute with three parities."""
    n, rng = 16, np.random.default_rng(0)
    hidden = rng.integers(2, size=(3, n))
    letters = rng.integers(4, size=(3000, n))
    letters = letters[~(np.isin(letters, (1, 2)) @ hidden.T % 2).any(axis=1)]
    words = (" ".join(f"{'IXYZ'[k]}{j}" for j, k in enumerate(row) if k) for row in letters)
    result = shc.solve(shc.Problem(shc.Space(n), commute=[shc.pauli(word) for word in words]))
    assert (result.nullity, result.complete, len(result.history)) == (7, True, 1)
    for row in hidden:
        parity = shc.pauli(" ".join(f"Z{j}" for j in np.flatnonzero(row)))
        assert weight_inside(parity, result) == pytest.approx(1)


def test_a_trellis_that_was_cut_proves_nothing(monkeypatch):
    passing = conserved_strings.passing_words
    monkeypatch.setattr("mposhc.one_pass.conserved_strings.TRELLIS_STATES", 0)
    monkeypatch.setattr(
        "mposhc.one_pass.conserved_strings.passing_words", lambda s, c, _, k: passing(s, c, 3, k)
    )
    problem = shc.Problem(shc.Space(18, weights=[3]), commute=hard.toric_code(3, 3))
    with pytest.warns(shc.IncompleteWarning, match="too many to try all"):
        result = dmrg(problem)
    assert result.nullity < 12 and not result.complete
