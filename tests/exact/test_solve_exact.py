from math import comb

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from models import bonds, field, heisenberg_problem, slowest_operator_problem
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.exact import solve_exact
from mposhc.exact.eigensolver import blocks, filters, subspace
from mposhc.spaces.basis import Basis
from mposhc.spaces.space import basis_of
from mposhc.support import limits


def solve(problem, count=None, tol=1e-10):
    return solve_exact(problem, count=count, tol=tol)


@pytest.fixture(params=["batched", "dense", "factorised", "iterated"])
def route(request, monkeypatch):
    """Send small blocks down each of the routes that larger ones take."""
    monkeypatch.setattr(blocks, "MAX_BATCHED", 1000 if request.param == "batched" else 12)
    if request.param in ("factorised", "iterated"):
        monkeypatch.setattr(subspace, "ALWAYS_DENSE", 0)
        monkeypatch.setattr(subspace, "MAX_DENSE", 0)
    if request.param == "iterated":
        monkeypatch.setattr(filters, "MAX_FACTOR_ENTRIES", 0)


def ring(n, letters="XYZ"):
    return shc.pauli({f"{p}{j} {p}{(j + 1) % n}": 1.0 for j in range(n) for p in letters})


PROBLEMS = {
    "charges": lambda: heisenberg_problem(8, 3),
    "degenerate": lambda: shc.Problem(shc.Space(4), commute=ring(4)),
    "free": lambda: shc.Problem(shc.Space(7, span=3, periodic=True), commute=ring(7, "XY")),
    "chaotic": lambda: slowest_operator_problem(4),
    "unequal": lambda: shc.Problem(
        shc.Space(7, span=3),
        commute=[30 * sum(bonds(7)), 0.1 * field(7, "Z")],
        invariant=shc.Symmetry.reflection(7),
    ),
}


@pytest.mark.parametrize("count", [None, 1, 4, 9, 70])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_route_finds_the_lowest_levels(route, name, count):
    problem = PROBLEMS[name]()
    expected = np.linalg.eigvalsh(problem.matrix().toarray())
    nullity = np.count_nonzero(expected < 1e-9)
    solution = solve(problem, count)
    assert solution.converged
    assert_allclose(solution.energies, expected[: count or nullity], rtol=1e-9, atol=1e-9)
    assert solution.null.sum() == min(nullity, count or nullity)
    assert solution.complete == (nullity <= (count or nullity))
    assert solution.gap == (pytest.approx(expected[nullity]) if solution.complete else None)
    terms = sorted({term for op in solution.operators for term in op.terms})
    vectors = np.array([[op.terms.get(term, 0) for term in terms] for op in solution.operators])
    if len(vectors):
        assert_allclose(vectors @ vectors.T, np.eye(len(vectors)), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_rescaling_one_input_keeps_the_nullity(route, scale):
    commute = [scale * sum(bonds(8)), field(8, "Z")]
    solution = solve(shc.Problem(shc.Space(8, span=3), commute=commute))
    assert (len(solution.operators), solution.complete, solution.converged) == (2, True, True)


@pytest.mark.parametrize(("weak", "nullity"), [(1e-5, 2), (1e-8, 2), (1e-12, 4)])
def test_a_weak_term_is_not_a_zero(route, weak, nullity):
    hamiltonian = sum(bonds(10)) + weak * field(10, "Z")
    solution = solve(shc.Problem(shc.Space(10, span=3), commute=hamiltonian))
    assert (len(solution.operators), solution.complete) == (nullity, True)
    if nullity == 2:
        assert solution.gap == pytest.approx(4 * weak**2, rel=1e-6, abs=0)


@pytest.mark.parametrize(("n", "nullity"), [(20, 0), (60, 2)])
def test_edge_modes_become_null_on_a_long_chain(route, n, nullity):
    hamiltonian = sum(bonds(n, "X")) + 0.5 * field(n, "Z")
    solution = solve(shc.Problem(shc.Space(n, kind="majorana", weights=[1]), commute=hamiltonian))
    assert (len(solution.operators), solution.complete) == (nullity, True)
    if not nullity:
        assert solution.gap == pytest.approx(4 * 0.5 ** (2 * n) * 0.75**2, rel=1e-6, abs=0)


def test_each_constraint_is_judged_alone():
    tilted = [shc.pauli({"Z0": 1, "X0": 0.4e-6 * sign}) for sign in (1, -1, 0) * 30]
    solution = solve(shc.Problem(shc.Space(1), commute=tilted), tol=1e-6)
    assert (len(solution.operators), solution.complete) == (1, True)
    solution = solve(shc.Problem(shc.Space(1), commute=tilted), tol=0.7e-6)
    assert (len(solution.operators), solution.complete) == (0, False)
    assert "misses tol=7e-07 so narrowly" in solution.advice


def test_a_tolerance_below_rounding_proves_nothing():
    solution = solve(heisenberg_problem(8, 3), tol=1e-20)
    assert not solution.complete
    assert "below the rounding error" in solution.advice


def test_running_out_of_steps_is_reported(monkeypatch):
    monkeypatch.setattr(subspace, "_MAX_ROUNDS", 1)
    monkeypatch.setattr(subspace, "MAX_DENSE", 0)
    solution = solve(slowest_operator_problem(5), count=2)
    assert not solution.converged
    assert not solution.complete
    assert "ran out of steps" in solution.advice


@pytest.mark.parametrize(
    ("n", "span", "nullity", "gap"),
    [(8, 2, 4, 1.2179274798), (8, 4, 5, 0.6613804286), (1000, 3, 4, None), (100, 4, 5, None)],
)
def test_heisenberg_charges(n, span, nullity, gap):
    solution = solve(heisenberg_problem(n, span))
    assert (len(solution.operators), solution.complete) == (nullity, True)
    assert gap is None or solution.gap == pytest.approx(gap, abs=1e-9)


def test_slowest_operator_by_iteration():
    solution = solve(slowest_operator_problem(7), count=1)
    assert solution.energies == pytest.approx([0.0427156153], abs=1e-9)


def test_xyz_edge_mode():
    hamiltonian = 0.3 * sum(bonds(7, "X")) + 0.2 * sum(bonds(7, "Y")) + sum(bonds(7, "Z"))
    problem = shc.Problem(
        shc.Space(7, sites=range(6), parity="even"),
        commute=hamiltonian,
        anti_invariant=shc.Symmetry.onsite(oracle.SPIN["X"]),
    )
    assert solve(problem, count=1).energies == pytest.approx([0.0041831984], abs=1e-9)


def test_commutants():
    n = 7
    space, fields = shc.Space(n, identity=True), [shc.pauli(f"Z{j}") for j in range(n)]
    families = {2: bonds(n, "X") + fields, n + 1: bonds(n, "XY") + fields, comb(n + 3, 3): bonds(n)}
    for nullity, generators in families.items():
        solution = solve(shc.Problem(space, commute=generators))
        assert (len(solution.operators), solution.complete) == (nullity, True)


def test_thousands_of_constraints_and_one_by_one_blocks():
    n = 3000
    fields = [shc.pauli({f"Z{j}": 1 + j}) for j in range(n)]
    solution = solve(shc.Problem(shc.Space(n, span=2), commute=fields))
    assert (len(solution.operators), solution.gap) == (2 * n - 1, 4)


def test_constraints_that_say_nothing():
    idle = [0 * shc.pauli("X0"), shc.pauli({"": 2})]
    for commute in ([], idle):
        solution = solve(shc.Problem(shc.Space(2), commute=commute))
        assert (len(solution.operators), solution.complete, solution.gap) == (15, True, None)
    assert len(solve(shc.Problem(shc.Space(1), anticommute=idle), count=9).operators) == 3


def test_a_basis_with_an_isometry(monkeypatch):
    strings = basis_of(shc.Space(2, weights=[1])).strings
    uniform = sp.csr_array(np.vstack([np.eye(3), np.eye(3)]) / np.sqrt(2))
    monkeypatch.setattr("mposhc.exact.solve.sector_basis", lambda *_: Basis(strings, uniform))
    (op,) = solve(shc.Problem(shc.Space(2), commute=shc.pauli("Z0 Z1"))).operators
    assert dict(op.terms) == pytest.approx({"Z0": 0.5**0.5, "Z1": 0.5**0.5})


def test_an_answer_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(limits.EXACT_OPERATORS, "most", 100)
    problem = shc.Problem(shc.Space(5), commute=shc.pauli("Z0"))
    with pytest.raises(shc.LimitError, match="stops at 1e2. Ask for fewer with count="):
        solve(problem)
    assert solve(problem, count=3).null.all()
