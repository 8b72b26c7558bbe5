"""Every result is checked. Faults are planted between each path and the check."""

import ast
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import mposhc as shc
from mposhc import Problem, Space, Symmetry, exact, pauli, repeated
from mposhc.networks.expectations import Expectations
from mposhc.networks.mpo import LocalMPO
from mposhc.operators.strings import strings_in_rows
from mposhc.solver.check import of_sums
from mposhc.solver.mps_path import solve as mps_path

X = np.array([[0, 1], [1, 0]])
PATHS = {"exact": (exact, "solve_exact"), "dmrg": (mps_path, "solve_dmrg")}
both_paths = pytest.mark.parametrize("method", PATHS)
H = pauli({f"{p}{j} {p}{j + 1}": 1 + 0.5 * (p == "Z") for j in range(5) for p in "XYZ"})
CHAIN = Problem(Space(6, span=2), commute=H)


def plant(monkeypatch, method, fault):
    module, name = PATHS[method]
    solve = getattr(module, name)

    def faulty(*arguments, **options):
        solution = solve(*arguments, **options)
        return replace(solution, **fault(solution))

    monkeypatch.setattr(module, name, faulty)


def with_last(solution, op):
    return {"operators": [*solution.operators[:-1], op]}


FAULTS = {
    "norm": (lambda s: with_last(s, s.operators[-1] * 1.001), "orthonormal|normalised"),
    "zero": (lambda s: with_last(s, s.operators[-1] * 0), "orthonormal|normalised"),
    "repeat": (lambda s: with_last(s, s.operators[0]), "orthonormal|overlap"),
    "energy": (lambda s: {"energies": s.energies * [1, 1, 0.9999]}, "has the energy"),
    "false zero": (lambda s: {"energies": s.energies * 0}, "has the energy"),
    "false null": (lambda s: {"null": np.ones(3, bool)}, "is called null"),
    "order": (lambda s: {"energies": s.energies[::-1]}, "not ascending"),
    "nan": (lambda s: {"energies": s.energies * np.nan}, "not ascending"),
}


@both_paths
@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_result_is_withheld(name, method, monkeypatch):
    fault, message = FAULTS[name]
    plant(monkeypatch, method, fault)
    with pytest.raises(shc.LimitError, match=f"failed its check.*({message})"):
        shc.solve(CHAIN, method=method, count=3)


def test_auto_then_takes_the_other_path(monkeypatch):
    plant(monkeypatch, "exact", FAULTS["false zero"][0])
    result = shc.solve(CHAIN, count=3)
    assert result.method == "dmrg" and result.nullity == 2 and result.gap > 0.1


def test_one_wrong_operator_among_many_sums_is_seen(monkeypatch):
    for index in range(0, 127, 9):
        with monkeypatch.context() as patch:

            def fault(solution, index=index):
                operators = list(solution.operators)
                operators[index] = pauli("X0")
                return {"operators": operators}

            plant(patch, "exact", fault)
            with pytest.raises(shc.LimitError, match="failed its check"):
                shc.solve(Problem(Space(4), commute=pauli("Z0")), method="exact")


TURN = Symmetry.onsite(np.diag([1, np.exp(1j)]))
STAGGERED = Symmetry.onsite([np.eye(2), X])
LATTICE = shc.lattices.square(3, 2, periodic=False)
# A space, an operator inside it, one outside, and what that breaks.
OUTSIDE = [
    (Space(4, span=2), "Z0", "X0 X2", "span"),
    (Space(5, span=2, periodic=True), "Z0 Z4", "X0 X3", "span"),
    (Space(4, weights=[1, 3]), "Z0", "X0 X2", "weights"),
    (Space(4, sites=[0, 2]), "Z0", "X1", "sites"),
    (Space(4, parity="even"), "Z0", "X1", "parity"),
    (Space(4, kind="majorana", span=1), "Z0 X1", "X1", "span"),
    (Space(2), "Z0", "1", "identity"),
    (Space.on(LATTICE, weights=[1, 2], radius=1), "Z0", "X0 X5", "radius"),
    (Space.spanned_by([pauli("Z0 + X1"), pauli("Z0 + Y1")], 2), "X1 - Y1", "Z0", "span of"),
    (Space(3).symmetrized(Symmetry.reflection(3)), "Z1", "Z0", "symmetry"),
    (Space(3).orthogonal_to(pauli("X0 + X1")), "Z1", "X0", "excluded"),
    (Space.infinite(2), "Z0", "X1", "cell"),
    (Space.infinite(2).symmetrized(TURN), "Z0", "X0 X1", "symmetry"),
    (Space.infinite(2).symmetrized(STAGGERED), "X0", "Z0", "symmetry"),
    (Space.infinite(2).symmetrized(Symmetry.reflection(1)), "X0", "X0 Y1", "symmetry"),
    (Space.infinite(1, cell=2).symmetrized(Symmetry.translation(2)), "X0 + X1", "Z0", "symmetry"),
]


@both_paths
@pytest.mark.parametrize(("space", "inside", "outside", "rule"), OUTSIDE)
def test_a_small_part_outside_the_space_is_seen(space, inside, outside, rule, method, monkeypatch):
    def solve_as(text):
        op = pauli(text) / pauli(text).norm()
        with monkeypatch.context() as patch:
            operators = [op if method == "exact" else op.to_mps(space.n)]
            plant(patch, method, lambda solution: {"operators": operators})
            return shc.solve(Problem(space), method=method, count=1)

    assert solve_as(inside).nullity == 1
    with pytest.raises(shc.LimitError, match=f"failed its check.*{rule}"):
        solve_as(f"{inside} + 1e-3 {outside}".removesuffix(" 1"))


@both_paths
def test_the_tail_of_an_electron_is_no_part_of_its_weight(method, monkeypatch):
    electron = shc.sites.electron()
    problem = Problem(Space(3, kind=electron, weights=[1], parity="odd"))
    assert shc.solve(problem, method=method).nullity == 24
    op = shc.operator("Nu1 Cu2 + Nu1 Cdu2", kind=electron)
    operators = [op / op.norm() if method == "exact" else (op / op.norm()).to_mps(3)]
    plant(monkeypatch, method, lambda solution: {"operators": operators})
    with pytest.raises(shc.LimitError, match="failed its check.*weights"):
        shc.solve(problem, method=method, count=1)


@both_paths
def test_the_energy_of_a_density_is_checked(method, monkeypatch):
    h = repeated("Z0 Z1 + 0.9 X0 + 0.8 Z0")
    plant(monkeypatch, method, lambda solution: {"energies": solution.energies * 0.9999})
    with pytest.raises(shc.LimitError, match="has the energy"):
        shc.solve(Problem(Space.infinite(3, momentum=0.5), commute=h), method=method, count=1)


@pytest.mark.parametrize("n", [5, 6])
def test_a_sum_is_contracted_by_halves_as_it_is_in_full(n):
    rng = np.random.default_rng(n)
    bonds = [1, *rng.integers(2, 5, n - 1), 1]
    state = [rng.normal(size=(a, 4, b, 2)) @ [1, 1j] for a, b in pairwise(bonds)]
    dense = reduce(lambda left, right: np.tensordot(left, right, 1), state).reshape([4] * n)
    rows, coefficients = rng.integers(4, size=(300, n)), rng.normal(size=300)
    rows[:, 5:], rows[0] = 0, 0
    halves = of_sums._Halves(strings_in_rows(rows), coefficients)
    assert halves.contracted_with(state) == pytest.approx(coefficients @ dense[tuple(rows.T)])


def test_one_wrong_coefficient_in_a_long_charge_is_seen(monkeypatch):
    def fault(solution):
        last = solution.operators[-1]
        return with_last(solution, last + 1e-5 * pauli("X0 Z4 Z9"))

    monkeypatch.setattr("mposhc.solver.check.of_sums._MANY_STRINGS", 500)
    problem = Problem(Space.infinite(10), commute=repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1"))
    assert shc.solve(problem).nullity == 10
    plant(monkeypatch, "exact", fault)
    with pytest.raises(shc.LimitError, match="mixture of the null operators is not null"):
        shc.solve(problem, method="exact")


@both_paths
@pytest.mark.parametrize(
    ("error", "message"), [(MemoryError, "memory ran out"), (np.linalg.LinAlgError, "Rounding")]
)
def test_no_raw_error_leaves_solve(error, message, method, monkeypatch):
    def fail(solution):
        raise error

    plant(monkeypatch, method, fail)
    with pytest.raises(shc.LimitError, match=message):
        shc.solve(CHAIN, method=method)
    assert shc.solve(CHAIN).nullity == 2


def test_the_check_imports_nothing_that_builds_a_basis():
    builders = {"listing", "orbits", "words", "spans", "orthogonal", "rings", "infinite"}
    for file in Path(shc.__file__).parent.glob("solver/check/*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                _, layer, name, *_ = [*node.module.split("."), "", ""]
                assert (
                    layer not in ("exact", "one_pass", "dmrg", "mps_problem")
                    and name != "automaton"
                )
                assert layer != "spaces" or name not in builders
                assert not {"basis_of", "transformed_sums"} & {each.name for each in node.names}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cost", [np.inf, -np.inf], ids=["in two layers", "compressed"])
def test_expectations_agree_with_dense_vectors(seed, cost, monkeypatch):
    monkeypatch.setattr("mposhc.networks.expectations._SITE_COST", cost)
    rng = np.random.default_rng(seed)

    def network(bonds, *letters):
        shapes = [(a, *letters, b) for a, b in zip(bonds, bonds[1:], strict=False)]
        return [rng.normal(size=s) + 1j * (seed % 2) * rng.normal(size=s) for s in shapes]

    state, tensors = network([1, 2, 4, 3, 1], 3), network([1, 5, 1], 3, 3)
    vector = np.einsum("iaj,jbk,kcl,ldm->abcd", *state)
    image = np.einsum("ibxj,jcyk,axyd->abcd", *tensors, vector)
    expectations, operator = Expectations(state), LocalMPO(1, tensors)
    assert expectations.norm == pytest.approx(np.linalg.norm(vector))
    assert expectations.of(operator) == pytest.approx(np.vdot(vector, image))
    assert expectations.squared_image(operator) == pytest.approx(np.vdot(image, image).real)
