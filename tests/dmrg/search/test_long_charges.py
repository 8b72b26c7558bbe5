"""Exact null operators beyond mode synthesis: on pruned words, and as products of others."""

import hard_inputs as hard
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from bench.hard_rows import HEISENBERG, charges, l_bits
from validation_problems import long_spans

import mposhc as shc
from mposhc.dmrg import stages
from mposhc.dmrg.search import synthesis
from mposhc.exact.eigensolver import random_projection
from mposhc.exact.eigensolver.random_projection import KernelFinder, Undecided
from mposhc.support.clock import unchecked

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")


@pytest.fixture
def pruning_alone(monkeypatch):
    monkeypatch.setattr(synthesis, "_price", lambda *arguments: np.inf)
    monkeypatch.setattr(stages, "offer_guesses", lambda *arguments: None)
    monkeypatch.setattr(stages.Pool, "work", lambda pool, waiting=0.0: None)


@pytest.mark.parametrize(
    ("problem", "nullity"),
    [
        (charges(14, 7, {"Z": 1}, {"X": 0.7}), 6),
        (charges(12, 6, {"X": 1, "Y": 0.7, "Z": 0.4}, {}, ring=True), 5),
        (charges(16, 6, HEISENBERG, {}), 6),
        (charges(20, 8, {"Z": 1}, {"X": 0.905, "Z": 0.809}), 1),
    ],
)
def test_charges_of_long_span(problem, nullity, pruning_alone):
    result = shc.solve(problem, method="dmrg")
    assert result.nullity == nullity and not result.complete and result.converged
    assert "no further operator is exactly null" in result.advice
    assert problem.energy(result.operators[-1].to_operator(cutoff=1e-12)) < 1e-18


@pytest.mark.parametrize("seed", range(16))
def test_pruning_finds_what_the_exact_path_does(seed, pruning_alone):
    rng, n = np.random.default_rng(seed), 9
    couplings = {p: rng.choice([1.0, rng.uniform(0.3, 1.2)]) for p in ("XYZ", "XY")[seed % 2]}
    h = hard.chain(n, couplings, {"Z": rng.choice([0, 0.6])}, ring=seed % 4 > 1)
    kind, parity = [("pauli", None), ("majorana", "even"), ("majorana", None)][seed % 3]
    problem = shc.Problem(
        shc.Space(n, kind=kind, parity=parity, span=4, periodic=seed % 4 > 1),
        commute=h,
        invariant=[shc.Symmetry.time_reversal()] * (seed > 11),
    )
    report = shc.cross_validate(problem)
    assert report.ok and report.dmrg.nullity == report.exact.nullity


def test_a_spent_budget_proves_nothing(pruning_alone, monkeypatch):
    monkeypatch.setattr("mposhc.dmrg.search.exact_nulls.PROJECTION_STEPS", 1)
    result = shc.solve(charges(16, 6, HEISENBERG, {}), method="dmrg")
    assert result.nullity < 6 and "exactly null" not in result.advice


@pytest.mark.long
def test_a_nearly_null_mode_is_still_found_after_pruning():
    """The edge mode ends after ten sites, which leaves it a residual of about 1e-7."""
    problem = charges(14, 10, {"Z": 1}, {"X": 0.2})
    result = shc.solve(problem, method="dmrg")
    assert result.nullity >= 9 + 2 and "pruned" in {sweep.stage for sweep in result.history}


@pytest.mark.parametrize("nullity", [0, 1, 7])
def test_projections_give_the_whole_kernel(nullity):
    rng, size = np.random.default_rng(nullity), 2 * random_projection.DENSE_STRINGS
    matrix = sp.random_array((3 * size, size), density=0.01, rng=rng).toarray()
    matrix[:, :nullity] = matrix[:, nullity:] @ rng.normal(size=(size - nullity, nullity)) / 30
    found = KernelFinder(1e10, 10**4, rng, unchecked).kernel(sp.csr_array(matrix), 100)
    assert len(found) == nullity
    if nullity:
        angles = scipy.linalg.subspace_angles(np.array(found).T, scipy.linalg.null_space(matrix))
        assert angles.max() < 1e-11
    with pytest.raises(Undecided):
        KernelFinder(1e5, 10**4, rng, unchecked).kernel(sp.csr_array(matrix), 100)


def test_powers_of_the_magnetisation_lie_below_all_l_bits():
    problem = l_bits(20)
    result = shc.solve(problem, method="dmrg", count=10)
    assert result.nullity == 10 and max(map(problem.energy, result.operators)) < 1e-18
    assert not {"sweep", "guard", "probe"} & {sweep.stage for sweep in result.history}
    overlaps = [[shc.overlap(a, b) for a in result.operators] for b in result.operators]
    assert np.allclose(overlaps, np.eye(10), atol=1e-9)


@pytest.mark.parametrize(("field", "complete"), [(0.0, False), (1e-8, True)])
def test_a_dear_proof_is_made_only_where_operators_are_nearly_null(field, complete, monkeypatch):
    monkeypatch.setattr("mposhc.mps_problem.costs.PROOF_BUDGET", 0)
    monkeypatch.setattr("mposhc.mps_problem.costs.GUESS_BUDGET", 1e7)
    monkeypatch.setattr("mposhc.mps_problem.costs.FIRST_BUDGET", 1e7)
    result = shc.solve(charges(10, 4, HEISENBERG, {"X": field}), method="dmrg")
    assert (result.nullity, result.complete) == (5, complete)


@pytest.mark.parametrize(("seed", "nullity"), [(11022, 4), (11152, 8)])
@pytest.mark.long
def test_a_long_charge_that_a_tiny_field_spoils_is_still_null(seed, nullity):
    rng = np.random.default_rng(seed)
    problem = long_spans(rng, int(rng.integers(8, 25)))[0]
    assert shc.solve(problem, method="exact", tol=1e-6).nullity == nullity
    assert shc.solve(problem, method="dmrg", seed=seed).nullity == nullity
