"""Finding zero modes, couplings and single-particle energies, against dense matrices."""

import itertools

import numpy as np
import pytest
from oracle import dense

import mposhc as shc
from mposhc import lattices
from mposhc.physics.zero_mode import (
    Mode,
    bdg_spectrum,
    bond_operator,
    bond_products,
    couplings,
    zero_mode_hamiltonian,
    zero_modes,
)

pytestmark = pytest.mark.filterwarnings("error")


def random_modes(n, rng):
    return [Mode(a=rng.normal(size=n), b=rng.normal(size=n)) for _ in range(2)]


def assert_spanned(found, modes, tol=1e-9):
    overlaps = [[shc.overlap(x, y) for y in found] for x in found]
    assert np.allclose(overlaps, np.eye(len(found)), 0, 1e-12)
    for gamma in (mode.to_operator() for mode in modes):
        assert (gamma - sum(shc.overlap(x, gamma) * x for x in found)).norm() < tol * gamma.norm()


def test_any_operator_against_dense_matrices():
    rng = np.random.default_rng(0)
    singles = [dense({f"{p}{j}": 1}, 4) for j in range(4) for p in "ab"]
    counts = set()
    for trial in range(120):
        words = [
            " ".join(f"{rng.choice(list('abd'))}{j}" for j in rng.permutation(4)[: rng.integers(4)])
            for _ in range(rng.integers(1, 4))
        ]
        H = shc.majorana({word: rng.choice([1, -2, 1j, 1 + 1j]) for word in words})
        if trial % 2:  # a rotation mixes the terms, so that their signs matter
            rotor = shc.majorana({"": 0.8, "a0 b2": 0.6}) * shc.majorana({"": 0.6, "b0 a3": 0.8})
            H = rotor * H * rotor.dagger()
            H = shc.majorana({term: x for term, x in H.terms.items() if abs(x) > 1e-12})
        matrix = H.to_dense(4)
        images = np.array([(matrix @ s - s @ matrix).ravel() for s in singles])
        count = 8 - np.linalg.matrix_rank(np.hstack([images.real, images.imag]), 1e-9)
        found = zero_modes(H.to_pauli() if trial % 3 else H, 4)
        assert len(found) == count, H
        assert all(shc.commutator(H, gamma).norm() < 1e-12 for gamma in found)
        counts.add(count)
    assert len(counts) > 5


@pytest.mark.parametrize("scale", [1e-290, 1e-9, 1, 1e290])
@pytest.mark.parametrize("convert", ["to_pauli", "to_majorana", "to_fermion"])
def test_kinds_scales_and_rounding_noise(scale, convert):
    modes = random_modes(5, np.random.default_rng(2))
    h = [bond_operator(*modes, j, j + 1) for j in range(4)]
    H = sum(h) + 0.3 * (h[0] * h[1] * h[2] + h[2] * h[1] * h[0]) + 1j * (h[2] * h[3] - h[3] * h[2])
    found = zero_modes(getattr(scale * H, convert)(), 5)
    assert len(found) == 2
    assert_spanned(found, modes)


def test_the_modes_of_an_mps_are_localised_too():
    left, right = shc.majorana("3 a0 + 2 a1 + a2"), shc.majorana("a0 + b0 + 2 b1 + 3 b2")
    H = zero_mode_hamiltonian(left, right, [(0, 1), (1, 2)])
    for found, expected in zip(zero_modes(H.to_mps(4)), zero_modes(H, 4), strict=True):
        assert (found - expected).norm() < 1e-10
    assert zero_modes(shc.pauli("Z0 + Z1").to_mps()) == []


def test_an_undecided_search_of_an_mps_warns():
    modes = shc.majorana("3 a0 + 2 a1 + a2 + 0.7 b1"), shc.majorana("a0 + b0 + 2 b1 + 3 b2")
    H = zero_mode_hamiltonian(*modes, [(0, 1), (1, 2)]).to_mps()
    with pytest.warns(shc.ConvergenceWarning, match="further zero modes"):
        zero_modes(H, tol=1e-18)


def test_an_mps_a_constant_and_idle_sites():
    H = shc.pauli("X0 X1 + X1 X2")
    assert len(zero_modes(H.to_mps())) == len(zero_modes(H + 1e30)) == 2
    assert len(zero_modes(H, 5)) == len(zero_modes(H.to_mps(), 5)) == 6
    assert len(zero_modes(0 * H, 2)) == 4
    assert zero_modes(shc.pauli("Z0 + 1e-30 Z1")) == []


def test_a_large_spin_model_with_odd_terms():
    terms = {f"Z{i} Z{j}": 1 for i, j in lattices.square(100, 100).bonds()}
    assert zero_modes(shc.pauli(terms | {f"X{j}": 1 for j in range(10_000)})) == []


def test_couplings_that_span_many_orders():
    square = lattices.square(30, 30)
    modes = Mode.gaussian(square, (12, 12), 3), Mode.gaussian(square, (16, 16), 3, on="b")
    found = zero_modes(zero_mode_hamiltonian(*modes, square), 900)
    assert len(found) == 2
    assert_spanned(found, modes)


@pytest.mark.parametrize("graph", ["tree", "star", "chain", "interacting"])
def test_large_graphs(graph):
    rng, n = np.random.default_rng(0), 600
    modes = Mode(a=rng.uniform(1, 2, n)), Mode(b=rng.uniform(1, 2, n))
    parent = {"tree": rng.integers, "star": lambda j: 0}.get(graph, lambda j: j - 1)
    H = zero_mode_hamiltonian(*modes, [(parent(j), j) for j in range(1, n)])
    if graph == "interacting":
        H += bond_products(*modes, {((j, j + 1), (j + 1, j + 2)): 0.1 for j in range(n - 2)})
    found = zero_modes(H, n)
    assert len(found) == 2
    assert_spanned(found, modes)


@pytest.mark.parametrize("side", [30, 60])
def test_a_metal_has_a_whole_fermi_surface_of_modes(side):
    bonds = lattices.square(side, side).bonds()
    H = shc.fermion({f"{i}^ {j}": 1 for bond in bonds for i, j in itertools.permutations(bond)})
    assert len(zero_modes(H, side**2)) == 2 * side


@pytest.mark.parametrize("real", [True, False])
def test_couplings_and_spectrum_of_a_random_quadratic_hamiltonian(real):
    rng, n = np.random.default_rng(3), 4
    bonds = list(itertools.combinations(range(n), 2))
    t, delta = rng.normal(size=(2, 6)) + (0 if real else 1j * rng.normal(size=(2, 6)))
    mu = rng.normal(size=n)
    terms = {f"{i}^ {j}": x for (i, j), x in zip(bonds, t, strict=True)}
    terms |= {f"{i}^ {j}^": x for (i, j), x in zip(bonds, delta, strict=True)}
    half = shc.fermion(terms | {f"{j}^ {j}": mu[j] / 2 for j in range(n)} | {"": 0.35})
    H = half + half.dagger()
    table = couplings(H.to_pauli(), n)
    assert table.bonds.tolist() == [list(bond) for bond in bonds]
    assert np.allclose([table.t, table.delta], [t, delta]) and np.isrealobj(table.t) == real
    assert np.allclose(table.mu, mu) and table.constant == pytest.approx(0.7)
    levels = np.linalg.eigvalsh(dense(H.terms, n))
    filled = np.array(list(itertools.product([0, 1], repeat=n))) @ bdg_spectrum(H, n)
    assert np.allclose(np.sort(filled), levels - levels[0])


@pytest.mark.parametrize("phase", [1, np.exp(0.3j)])
def test_the_lowest_energies_of_a_long_ring(phase):
    n = 500
    half = shc.fermion({f"{j}^ {(j + 1) % n}": phase for j in range(n)})
    expected = np.sort(abs(2 * np.cos(2 * np.pi * np.arange(n) / n + np.angle(phase))))
    assert np.allclose(bdg_spectrum(half + half.dagger(), count=7), expected[:7], 0, 1e-9)


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: zero_modes("d0", 1), shc.InputError, "H must be an Operator.*not str"),
        (lambda: zero_modes(shc.pauli("Z3"), 2), shc.InputError, "n=2 is too small"),
        (lambda: zero_modes(shc.pauli("Z0"), tol=0), shc.InputError, "tol must be"),
        (lambda: zero_modes(shc.pauli("X0 + X1 + X2"), 10**7), shc.LimitError, "fermion parity"),
        (lambda: couplings(shc.majorana("d0 d1")), shc.InputError, "not quadratic.*d0 d1"),
        (lambda: bdg_spectrum(shc.fermion("0^ 1")), shc.InputError, "not Hermitian"),
        (lambda: bdg_spectrum(shc.pauli("Z0"), count=2), shc.InputError, "count=2 is more"),
        (lambda: bdg_spectrum(shc.pauli("Z0"), 10**5), shc.LimitError, "count=10"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
