from math import comb

import numpy as np
import oracle
import pytest
import scipy.sparse.linalg

import mposhc as shc
from mposhc import InputError, LimitError, lattices, pauli
from mposhc.physics.spin_liquid import ground_space, plaquette_sum, spectrum


def random_terms(rng, n):
    """Few terms with integer couplings, which gives many symmetries and accidental degeneracies."""
    alphabet = list(rng.choice(["IXYZ", "IIIXYZ", "IZ", "IIXZ", "IZZZZZY"]))
    words = rng.choice(alphabet, (rng.integers(1, 12), n))
    values = rng.choice([-1.0, 1.0, 2.0], len(words)) if rng.random() < 0.7 else rng.normal(size=12)
    spelled = (" ".join(f"{p}{j}" for j, p in enumerate(word) if p != "I") for word in words)
    return dict(zip(spelled, values, strict=False))


def heisenberg(bonds, coupling=1):
    return pauli({f"{p}{i} {p}{j}": coupling for i, j in bonds for p in "XYZ"})


def check_states(ground, H):
    states = np.asarray(ground.states)
    assert np.allclose(states.conj() @ states.T, np.eye(ground.degeneracy))
    assert np.abs(H.to_sparse(ground.n) @ states.T - ground.energy * states.T).max() < 1e-10


@pytest.mark.parametrize("seed", range(100))
def test_against_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 7))
    terms = random_terms(rng, n)
    exact = np.linalg.eigvalsh(oracle.dense(terms, n))
    energies, counts = spectrum(pauli(terms), n)
    assert np.allclose(np.repeat(energies, counts), exact) and (np.diff(energies) > 1e-9).all()
    ground = ground_space(pauli(terms), n)
    assert np.isclose(ground.energy, exact[0]) and ground.degeneracy == counts[0]
    assert ground.gap == (pytest.approx(energies[1] - energies[0]) if len(counts) > 1 else None)
    check_states(ground, pauli(terms))


def test_degeneracies_that_no_pauli_string_explains():
    ferromagnet = heisenberg(lattices.chain(13, periodic=True).bonds(), -1)
    ground = ground_space(ferromagnet, 13)
    assert ground.degeneracy == 14 and np.isclose(ground.gap, 4 * (1 - np.cos(2 * np.pi / 13)))
    check_states(ground, ferromagnet)
    ring = lattices.chain(14, periodic=True)
    dimers = heisenberg(ring.bonds(), 2) + heisenberg(ring.bonds(2))  # Majumdar and Ghosh
    ground = ground_space(dimers, 14)
    assert ground.degeneracy == 2 and np.isclose(ground.energy, -42)
    check_states(ground, dimers)


def test_a_large_degeneracy_inside_one_block():
    n = 11  # a rotated ferromagnet has no conserved magnetisation along Z
    bonds = lattices.chain(n).bonds()
    axes = [[pauli(f"{p}{j}") for p in "XYZ"] for j in range(n)]
    rng = np.random.default_rng(0)
    for j in range(n):
        angle, (x, y, z) = rng.uniform(0.3, 1.2), axes[j]
        axes[j] = [np.cos(angle) * x + np.sin(angle) * z, y, np.cos(angle) * z - np.sin(angle) * x]
    H = -sum(a * b for i, j in bonds for a, b in zip(axes[i], axes[j], strict=True))
    ground = ground_space(H, n)
    assert ground.degeneracy == n + 1 and np.isclose(ground.gap, 4 * (1 - np.cos(np.pi / n)))
    check_states(ground, H)
    singlets = heisenberg(lattices.chain(12).bonds(radius=12))
    assert ground_space(singlets, 12).degeneracy == comb(12, 6) // 7


def test_a_complex_hamiltonian_without_symmetry():
    rng, n = np.random.default_rng(1), 11
    H = pauli({f"{p}{j} {q}{j + 1}": rng.normal() for j in range(n - 1) for p, q in ("XY", "ZZ")})
    H += pauli({f"{p}{j}": rng.normal() for j in range(n) for p in "XYZ"})
    lowest = np.sort(scipy.sparse.linalg.eigsh(H.to_sparse(n), 2, which="SA")[0])
    ground = ground_space(H, n)
    assert np.allclose([ground.energy, ground.energy + ground.gap], lowest, rtol=0, atol=1e-10)
    check_states(ground, H)


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e200])
def test_a_weak_term_splits_the_level_at_any_scale(scale):
    ground = ground_space(scale * pauli("-Z0 Z1 + 1e-9 Z0 + 1e6"), 2)
    assert ground.degeneracy == 1 and ground.gap == pytest.approx(2e-9 * scale, rel=1e-6, abs=0)
    assert ground_space(scale * pauli("-Z0 Z1 + 1e-9 Z0"), 2, tol=1e-6).degeneracy == 2


def test_commuting_terms_on_many_sites():
    lattice = lattices.kagome(6, 6, periodic=True)
    toric = -plaquette_sum(lattice.plaquettes(3), "X") - plaquette_sum(lattice.plaquettes(6), "Z")
    ground = ground_space(toric, 108)
    assert (ground.energy, ground.degeneracy, ground.gap) == (-108, 4, 4)
    with pytest.raises(LimitError, match="2\\^108 amplitudes"):
        _ = ground.states
    frustrated = plaquette_sum(lattices.chain(101, periodic=True).bonds(), "Z")
    assert ground_space(frustrated, 200).degeneracy == 2 * 101 * 2**99
    assert spectrum(frustrated, 101)[1].sum() == 2**101


def test_fermions():
    kitaev = shc.majorana({f"b{j} a{j + 1}": 1j for j in range(7)})
    assert ground_space(kitaev, 8).degeneracy == 2
    hopping = shc.fermion({f"{j}^ {(j + 1) % 8}": -1 for j in range(8)})
    ground = ground_space(hopping + hopping.dagger(), 8)
    assert ground.degeneracy == 4 and np.isclose(ground.energy, -2 - 2 * 2**0.5)


def test_too_many_states_for_one_array_come_one_at_a_time():
    ground = ground_space(pauli({}), 16)
    assert (ground.energy, ground.degeneracy, ground.gap) == (0, 65536, None)
    states = ground.states
    assert len(states) == 65536 and states.shape == (65536, 65536)
    some = np.array([*states[:3], states[40000], states[-1]])
    assert np.allclose(some.conj() @ some.T, np.eye(5))
    with pytest.raises(LimitError, match="one at a time"):
        np.asarray(states)
    with pytest.raises(IndexError):
        states[65536]


def test_bad_input_and_limits():
    for arguments, message in [
        (("Z0", 1), "H must be an Operator or an OperatorMPS, not str"),
        ((pauli("1j Z0"), 1), "H is not Hermitian"),
        ((pauli("Z3"), 2), "n=2 is too small"),
        ((pauli("Z0"), 1.0), "n must be an integer"),
    ]:
        with pytest.raises(InputError, match=message):
            ground_space(*arguments)
    with pytest.raises(InputError, match="tol must be a number of at least 1e-14"):
        ground_space(pauli("Z0"), 1, tol=0)
    with pytest.raises(LimitError, match="exact diagonalisation stops at 2\\^22"):
        ground_space(heisenberg(lattices.chain(40).bonds()), 40)
    with pytest.raises(LimitError, match="whole spectrum"):
        spectrum(heisenberg(lattices.chain(18).bonds()), 18)
    with pytest.raises(LimitError, match="narrower lattice"):
        ground_space(plaquette_sum(lattices.square(30, 30).bonds(), "Z"), 900)
