"""Operators and problems on mixed sites, against the oracle's own matrices."""

import pickle

import numpy as np
import pytest
import scipy.stats
import site_oracle as oracle
from lengths import seeds
from numpy.testing import assert_allclose
from site_models import ONE, SITES, chains, exchange, hermitian, random_terms

import mposhc as shc
from mposhc import Problem, Space, Symmetry, operator, solve
from mposhc.io import from_matrix, read_problem, to_qiskit
from mposhc.physics.profiles import length_weights, site_weights
from mposhc.sites import boson, clock, custom, electron, spin

PATTERNS = [[name] for name in SITES] + [
    ["half", "one"],
    ["boson", "half", "clock"],
    ["electron", "half"],
    ["custom", "electron"],
    ["one", "three halves"],
]


@pytest.mark.parametrize("names", PATTERNS, ids="+".join)
def test_the_algebra(names):
    (kind, chain), rng = chains(names, 3), np.random.default_rng(len("".join(names)))
    terms = [random_terms(rng, chain, 6, even=False) for _ in "ab"]
    (a, b), (x, y) = (
        (operator(t, kind=kind) for t in terms),
        (oracle.dense(t, chain) for t in terms),
    )
    for op, matrix in [
        (a * b + 2, x @ y + 2 * np.eye(len(x))),
        (a.dagger(), x.conj().T),
        (shc.commutator(a, b), x @ y - y @ x),
        (shc.anticommutator(a, b), x @ y + y @ x),
        (a.to_mps(3), x),
        (a.to_mps(3).to_operator(), x),
        (operator(str(a), kind=kind), x),
        (operator(dict(a.terms), kind=kind), x),
        (from_matrix(x, kind=kind), x),
        (shc.OperatorMPS.from_quimb(a.to_mps(3).to_quimb(), kind=kind), x),
        (pickle.loads(pickle.dumps(a)), x),
    ]:
        assert_allclose(op.to_dense(3), matrix, atol=1e-10)
    assert shc.overlap(a, b.to_mps(3)) == pytest.approx(np.vdot(x, y) / len(x))
    assert a.norm() == pytest.approx(np.linalg.norm(x) / len(x) ** 0.5)
    by_length = [
        sum(abs(np.vdot(m, x)) ** 2 for m in oracle.basis(chain, weights=[k])) for k in (1, 2)
    ]
    assert_allclose(length_weights(a, 3)[1:3], by_length / (len(x) * np.vdot(x, x).real), atol=1e-9)
    assert_allclose(site_weights(a.to_mps(3)), site_weights(a, 3), atol=1e-9)


@pytest.mark.parametrize("seed", seeds(24, 48))
def test_both_paths_and_the_oracle_agree(seed):
    rng, names = np.random.default_rng(seed), PATTERNS[seed % len(PATTERNS)]
    n = 3 if any(SITES[name][0].states > 3 for name in names) else 4
    kind, chain = chains(names, n)
    restrictions = [
        {"span": 2, "identity": True},
        {"span": 2, "periodic": True},
        {"sites": [0, 2]},
        {"weights": [1]},
    ][seed // len(PATTERNS)]
    if "electron" in names and (parity := [None, "even", "odd"][rng.integers(3)]):
        restrictions["parity"] = parity
    terms, basis = random_terms(rng, chain, 3 * n), oracle.basis(chain, **restrictions)
    h, dense = hermitian(operator(terms, kind=kind)), hermitian(oracle.dense(terms, chain))
    constraints = {"commute": h.to_mps(n) if rng.random() < 0.3 else h}
    residuals = [oracle.ladder(basis, dense)]
    if rng.random() < 0.3:
        terms = random_terms(rng, chain, 2, even=False)
        constraints["anticommute"], other = operator(terms, kind=kind), oracle.dense(terms, chain)
        residuals.append(basis @ other + other @ basis)
    if rng.random() < 0.4:
        turns = [scipy.stats.unitary_group.rvs(site.states, random_state=rng) for site in kind]
        u = oracle.unitary([(turns[j % len(kind)], [j]) for j in range(n)], chain)
        constraints["invariant"] = Symmetry.onsite(turns)
        residuals.append(oracle.floquet(basis, u) / 2**0.5)
    problem = Problem(Space(n, kind=kind, **restrictions), **constraints)
    assert problem.space.dimension == len(basis)
    expected = oracle.energies(residuals)[:4]
    for method in "exact", "dmrg":
        result = solve(problem, method=method, count=4)
        assert_allclose(result.energies, expected, rtol=1e-6, atol=1e-8)
        inside = oracle.overlaps(basis, [op.to_dense(n) for op in result.operators])
        assert_allclose(inside.conj().T @ inside, np.eye(4), atol=1e-8)


@pytest.mark.parametrize("name", ["one", "clock", "electron"])
def test_symmetries_are_called_on_operators(name):
    (kind, chain), rng = chains([name], 3), np.random.default_rng(0)
    terms = random_terms(rng, chain, 6, even=False)
    op = operator(terms, kind=kind)
    for given in op, op.to_mps(3):
        moved = Symmetry.translation(3)(given).to_dense(3)
        assert_allclose(moved, oracle.dense(terms, chain, shift=1), atol=1e-10)


def test_time_reversal_flips_spins_and_spin_half_is_pauli():
    op = operator("Sx0 + 2 Sy0 Sz1 + 3 Sz2", kind=ONE)
    assert (Symmetry.time_reversal()(op) + op - operator("4 Sy0 Sz1", kind=ONE)).norm() < 1e-12
    assert operator("Sx0 Sz1", kind=spin(0.5)) + shc.pauli("Y0") == shc.pauli("0.25 X0 Z1 + Y0")


def test_a_lattice_of_spins_one():
    lattice = shc.lattices.square(3, 3, periodic=True)
    space = Space.on(lattice, weights=[1, 2], radius=1, kind=ONE).symmetrized(lattice.space_group())
    spins = [operator({f"S{p}{j}": 1 for j in range(9)}, kind=ONE) for p in "xz"]
    assert solve(Problem(space, commute=spins)).nullity == 2  # S·S and its square


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("names", PATTERNS[1:], ids="+".join)
def test_results_are_stored_and_drawn(names, method, tmp_path):
    kind, chain = chains(names, 3)
    h = hermitian(operator(random_terms(np.random.default_rng(0), chain, 6), kind=kind))
    problem = Problem(Space(3, kind=kind, span=1), commute=h)
    result = solve(problem, method=method, count=2, checkpoint=tmp_path / "r.h5")
    back = shc.load(tmp_path / "r.h5")
    assert back.problem.space == problem.space and back.problem.commute == (h,)
    assert_allclose(back.operators[1].to_dense(3), result.operators[1].to_dense(3))
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib.pyplot import close

    from mposhc.plot import plot_result

    close(figure := plot_result(back))
    assert len(figure.axes) >= 4


def test_a_problem_file(tmp_path):
    (tmp_path / "p.toml").write_text(
        """
        parameters = { S = 1 }
        space = { n = 4, span = 2, kind = ["spin(0.5)", "spin(S)"] }
        [[commute]]
        terms = { "Sz0 Sz1" = 1, "Sz1 Sz2" = 2 }
        repeat = "chain"
        """
    )
    kind, problem = [spin(0.5), ONE], read_problem(tmp_path / "p.toml")
    assert problem.space == Space(4, span=2, kind=kind)
    assert problem.commute == (operator("Sz0 Sz1 + 2 Sz1 Sz2 + Sz2 Sz3", kind=kind),)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: exchange(0, 1) + shc.pauli("Z0"), "cannot be combined"),
        (lambda: exchange(0, 1) * operator("N0", kind=boson(2)), "cannot be combined"),
        (lambda: Problem(Space(2), commute=exchange(0, 1)), "cannot be combined"),
        (lambda: operator("Q0", kind=ONE), "Sx, Sy, Sz"),
        (lambda: exchange(0, 1).to_majorana(), "spin\\(1\\)"),
        (lambda: to_qiskit(exchange(0, 1)), "spin\\(1\\)"),
        (lambda: shc.zero_modes(exchange(0, 1)), "spin\\(1\\)"),
        (lambda: shc.ground_space(exchange(0, 1), 2), "spin\\(1\\)"),
        (lambda: Problem(Space(2, kind=ONE)).conserved_strings(), "only for spins 1/2"),
        (lambda: Space(2, kind=ONE, parity="even"), "fermions and two-state"),
        (lambda: Space(2, kind=[ONE, clock(3)]).symmetrized(Symmetry.reflection(2)), "their like"),
        (lambda: Problem(Space(2, kind=electron()), invariant=Symmetry.onsite(np.eye(2))), "4x4"),
        (lambda: Space.infinite(2, kind=[ONE, clock(3)]), "multiple of the 2 sites"),
        (lambda: Space(2, kind="spin"), "Did you mean"),
        (lambda: spin(0.7), "0.5, 1, 1.5"),
        (lambda: custom({"A": np.eye(2), "B": np.eye(3)}), "2 and of 3 states"),
    ],
)
def test_clear_errors(call, words):
    with pytest.raises(shc.InputError, match=words):
        call()
