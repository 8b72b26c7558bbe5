"""The bond operator and the paper's models, against printed formulas and dense matrices."""

import numpy as np
import pytest
from oracle import dense

import mposhc as shc
from mposhc import lattices
from mposhc.physics.zero_mode import (
    Mode,
    ZeroModeWarning,
    bond_operator,
    bond_products,
    couplings,
    s_wave_chain,
    zero_mode_hamiltonian,
    zero_modes,
)

pytestmark = pytest.mark.filterwarnings("error")
SEVEN = [
    shc.majorana(s) for s in ("d0", "d1", "1j a0 a1", "1j a0 b1", "1j b0 a1", "1j b0 b1", "d0 d1")
]


def linear(table):
    return shc.majorana(
        {f"{p}{j}": x for j, row in enumerate(table) for p, x in zip("ab", row, strict=True)}
    )


def chain(n, d=1):
    return [(j, j + d) for j in range(n - d)]


def gram(basis, op):
    images = [shc.commutator(x, op) for x in basis]
    return np.array([[shc.overlap(x, y) for y in images] for x in images]).real


def assert_commutes(H, *modes):
    for mode in modes:
        gamma = mode.to_operator() if isinstance(mode, Mode) else mode
        assert shc.commutator(H, gamma).norm() <= 1e-12 * gamma.norm()


def printed_bond(u, v, i, j):
    (ai, bi), (aj, bj), (Ai, Bi), (Aj, Bj) = u[i], u[j], v[i], v[j]
    t = -ai * Bj + bi * Aj - aj * Bi + bj * Ai + 1j * (-ai * Aj - bi * Bj + aj * Ai + bj * Bi)
    delta = -ai * Bj - bi * Aj + aj * Bi + bj * Ai + 1j * (ai * Aj - bi * Bj - aj * Ai + bj * Bi)
    half = {f"{i}^ {j}": t, f"{i}^ {j}^": delta}
    half |= {f"{i}^ {i}": aj * Bj - bj * Aj, f"{j}^ {j}": ai * Bi - bi * Ai}
    matrix = dense(half, len(u))
    return matrix + matrix.conj().T


@pytest.mark.parametrize("seed", range(4))
def test_the_printed_formula_on_a_graph(seed):
    rng = np.random.default_rng(seed)
    u, v = rng.normal(size=(2, 4, 2))
    bonds = {pair: rng.normal() for pair in [(0, 1), (1, 0), (3, 1), (2, 0), (2, 3)]}
    H = zero_mode_hamiltonian(linear(u).to_pauli(), linear(v).to_fermion(), bonds)
    expected = sum(J * printed_bond(u, v, *pair) for pair, J in bonds.items())
    assert np.abs(H.to_dense(4) - expected).max() < 1e-13
    assert_commutes(H, linear(u), linear(v))


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_path_finds_the_bond_operator_and_its_gap(seed):
    u, v = np.random.default_rng(seed).normal(size=(2, 2, 2))
    space = shc.Space(2, kind="majorana", parity="even")
    (found,) = shc.solve(
        shc.Problem(space, commute=[linear(u), linear(v)]), method="exact"
    ).operators
    h = bond_operator(linear(u), linear(v), 0, 1)
    h = h - h.coefficient("")
    assert min((h / h.norm() - sign * found).norm() for sign in (1, -1)) < 1e-12

    gap = np.sum(u * u) * np.sum(v * v) - np.sum(u * v) ** 2
    singles = [shc.majorana(name) for name in ("a0", "b0", "a1", "b1")]
    assert np.allclose(np.linalg.eigvalsh(gram(singles, h)), [0, 0, 4 * gap, 4 * gap], 0, 1e-12)
    assert np.linalg.eigvalsh(h.to_dense(2))[-1] == pytest.approx(gap**0.5)


@pytest.mark.parametrize("seed", range(4))
def test_the_commutant_matrix_of_one_mode(seed):
    (a, b), (A, B) = u = np.random.default_rng(seed).normal(size=(2, 2))
    upper = 4 * np.array(
        [
            [a * a + b * b, 0, -A * b, -b * B, a * A, a * B, 0],
            [0, A * A + B * B, a * B, -a * A, b * B, -A * b, 0],
            [0, 0, a * a + A * A, A * B, a * b, 0, 0],
            [0, 0, 0, a * a + B * B, 0, a * b, 0],
            [0, 0, 0, 0, A * A + b * b, A * B, 0],
            [0, 0, 0, 0, 0, b * b + B * B, 0],
            [0, 0, 0, 0, 0, 0, np.sum(u * u)],
        ]
    )
    assert np.abs(np.triu(gram(SEVEN, linear(u))) - upper).max() < 1e-13
    problem = shc.Problem(shc.Space(2, kind="majorana", parity="even"), commute=[linear(u)])
    matrix = problem.matrix().toarray()
    assert np.abs(np.triu(matrix) - upper).max() < 1e-13


@pytest.mark.parametrize("d", [1, 2, 3])
def test_exponential_modes(d):
    n, xi = 7, 1.7
    modes = Mode.exponential(n, 0, xi), Mode.exponential(n, n - 1, xi, on="b")
    H = zero_mode_hamiltonian(
        *modes, dict.fromkeys(chain(n, d), 1.3), uniform_hopping=True, check=False
    )
    table = couplings(H, n)
    neighbours = np.array([(j >= d) + (j < n - d) for j in range(n)])
    assert np.allclose(table.t, -1.3, 1e-14, 0)
    assert np.allclose(table.delta / table.t, np.tanh(d / xi), 1e-13, 0)
    assert np.allclose(table.mu / -1.3, -neighbours / np.cosh(d / xi), 1e-13, 0)
    assert_commutes(H, *modes)
    assert len(zero_modes(H, n)) == 2 * d


def test_gaussians_on_a_chain():
    modes = Mode.gaussian(100, 0, 10), Mode.gaussian(lattices.chain(100), 99, 10, on="b")
    H = zero_mode_hamiltonian(*modes, chain(100), uniform_hopping=True)
    table = couplings(H)
    assert np.allclose(table.delta / table.t, 0.458175844698613, 0, 1e-13)
    expected = [-1.4509031623, -1.9810064948, -1.7688788249, -1.7688788249, -1.4509031623]
    assert np.allclose(-table.mu[[0, 1, 49, 50, 99]], expected, 0, 1e-10)
    assert_commutes(H, *modes)


def test_gaussians_on_a_square():
    square = lattices.square(100, 100)
    modes = Mode.gaussian(square, (25, 25), 10), Mode.gaussian(square, (75, 75), 10, on="b")
    H = zero_mode_hamiltonian(*modes, square, uniform_hopping=True)
    table = couplings(H)
    assert np.allclose(table.delta / table.t, 0.24491866240370913, 0, 1e-13)
    expected = [
        -3.1810692326,
        -3.9800499168,
        -3.8588320405,
        -3.9800499168,
        -3.1494170649,
        -3.1652431487,
    ]
    assert np.allclose(-table.mu[[0, 2525, 5050, 7575, 9999, 9900]], expected, 0, 1e-10)
    assert_commutes(H, *modes)
    for found, mode in zip(zero_modes(H, 10_000), modes, strict=True):
        assert (found - mode.to_operator()).norm() < 1e-8


def test_uniform_hopping_where_the_amplitudes_underflow():
    n, sigma, x1, x2 = 2000, 10.0, 900, 1000
    modes = Mode.gaussian(n, x1, sigma), Mode.gaussian(n, x2, sigma, on="b")
    assert not modes[0].amplitudes[:400].any()
    table = couplings(zero_mode_hamiltonian(*modes, chain(n), uniform_hopping=True))
    x, mu = np.arange(n - 1), np.zeros(n)
    mu[:-1] += np.exp(-(2 * (x - x1) + 1) / (2 * sigma**2))
    mu[1:] += np.exp((2 * (x - x2) + 1) / (2 * sigma**2))
    assert np.allclose(table.mu, 2 * mu / (1 + np.exp(-(x2 - x1) / sigma**2)), 1e-11, 0)
    assert np.allclose(table.delta / table.t, np.tanh((x2 - x1) / (2 * sigma**2)), 1e-11, 0)
    with pytest.raises(shc.InputError, match="no hopping.*Mode.gaussian"):
        zero_mode_hamiltonian(
            *(m.to_operator() for m in modes), chain(n), uniform_hopping=True, n=n
        )
    with pytest.warns(ZeroModeWarning, match="underflow. Use uniform_hopping"):
        zero_mode_hamiltonian(*modes, chain(n))


def test_uniform_hopping_of_tiny_general_modes():
    u, v = np.random.default_rng(0).normal(size=(2, 5, 2))
    H = zero_mode_hamiltonian(
        linear(1e-250 * u), linear(1e-250 * v), chain(5), uniform_hopping=True
    )
    assert np.allclose(abs(couplings(H).t), 1) and (couplings(H).t.real < 0).all()
    assert_commutes(H, linear(u), linear(v))


def test_split_ring_and_image_profiles():
    square = lattices.square(9, 7)
    x, y = np.arange(9), np.arange(7)[:, None]
    pairs = [
        (Mode.ring(square, (4, 3), 2, 1.5), np.exp(-((np.hypot(x - 4, y - 3) - 2) ** 2) / 4.5)),
        (
            Mode.split(square, [(1, 2), (7, 5)], 2),
            np.exp(-((x - 1) ** 2 + (y - 2) ** 2) / 8) + np.exp(-((x - 7) ** 2 + (y - 5) ** 2) / 8),
        ),
    ]
    for mode, image in pairs:
        assert np.allclose(mode.amplitudes, Mode(a=image / np.linalg.norm(image)).amplitudes)
    modes = pairs[0][0], Mode(b=pairs[1][1])
    assert_commutes(zero_mode_hamiltonian(*modes, square, uniform_hopping=True), *modes)


@pytest.mark.parametrize("interaction, energy", [(0, -0.9313455088), (0.4, -0.8324646182)])
def test_the_s_wave_chain(interaction, energy):
    H = s_wave_chain(4, 0.6, t=1.3, delta_s=0.7, interaction=interaction)
    assert np.linalg.eigvalsh(H.to_dense(8))[0] == pytest.approx(energy, abs=1e-10)
    xi = -1 / np.log(0.6)
    modes = (
        Mode.exponential(4, 0, xi).with_spin("up"),
        Mode.exponential(4, 3, xi, on="b").with_spin("down"),
    )
    assert_commutes(H, *modes)
    for found, mode in zip(zero_modes(H, 8), modes, strict=True):
        assert (found - mode.to_operator()).norm() < 1e-12
    assert len(zero_modes(s_wave_chain(4, 0.6, t=1.3, delta_s=0), 8)) == 4


def test_dmrg_finds_the_modes_of_an_interacting_design():
    n = 12
    modes = Mode.gaussian(n, 2, 3), Mode.gaussian(n, 9, 3, on="b")
    H = zero_mode_hamiltonian(*modes, chain(n), uniform_hopping=True)
    products = dict.fromkeys(zip(chain(n), chain(n)[1:], strict=False), 0.15)
    H += bond_products(*modes, products, uniform_hopping=True)
    space = shc.Space(n, kind="majorana", weights=[1, 3], parity="odd")
    result = shc.solve(shc.Problem(space, commute=[H]), method="dmrg", count=2)
    assert result.nullity == 2
    for mode in modes:
        weight = sum(shc.overlap(mode.to_operator(), op) ** 2 for op in result.operators)
        assert weight == pytest.approx(1, abs=1e-8)


def test_products_of_bonds():
    u, v = np.random.default_rng(1).normal(size=(2, 4, 2))
    products = {((0, 1), (1, 2)): 0.3 + 0.2j, ((0, 1), (2, 3)): -1, ((3, 0), (1, 2), (0, 2)): 0.5j}
    V = bond_products(linear(u), linear(v), products)
    half = sum(
        c * np.linalg.multi_dot([printed_bond(u, v, *bond) for bond in bonds])
        for bonds, c in products.items()
    )
    assert np.abs(V.to_dense(4) - half - half.conj().T).max() < 1e-12
    assert len(zero_modes(V, 4)) == 2


@pytest.mark.parametrize(
    "beta, bonds, cause",
    [
        ([1, 1, 1], {(0, 1): 1, (1, 2): 1, (0, 2): -0.5}, r"bonds \(0, 2\) have the opposite sign"),
        ([1, 0, 1], {(0, 1): 1, (1, 2): 1}, r"sites 1, so the bonds \(0, 1\), \(1, 2\)"),
        ([1, 2, 3], {(0, 1): 1, (1, 2): 0}, r"2 components have the sites \{0, 1\}, \{2\}"),
    ],
)
def test_four_modes(beta, bonds, cause):
    with pytest.warns(ZeroModeWarning, match=f"has 4 zero modes.*{cause}"):
        H = zero_mode_hamiltonian(Mode(a=[1, 1, 1]), Mode(b=beta), bonds)
    assert len(zero_modes(H, 3)) == 4


def test_a_bond_where_the_modes_are_proportional():
    modes = Mode(a=[0.1, 0.7, 1], b=[0.3, 0, 0]), Mode(a=[0.3, 2.1, 0], b=[0.9, 0, 1])
    with pytest.warns(ZeroModeWarning, match=r"bonds \(0, 1\) is zero"):
        zero_mode_hamiltonian(*modes, chain(3))


def test_the_warning_counts_as_dense_matrices_do():
    rng = np.random.default_rng(0)
    singles = [dense({f"{p}{j}": 1}, 4) for j in range(4) for p in "ab"]
    seen = set()
    for _ in range(150):
        u, v = rng.integers(-1, 2, size=(2, 4, 2))
        if np.linalg.matrix_rank([u.ravel(), v.ravel()]) < 2:
            continue
        bonds = {(i, j): rng.integers(-1, 2) for i in range(4) for j in range(i)}
        matrix = sum(J * printed_bond(u, v, *pair) for pair, J in bonds.items())
        count = 8 - np.linalg.matrix_rank([(matrix @ s - s @ matrix).ravel() for s in singles])
        seen.add(count)
        if count == 2:
            zero_mode_hamiltonian(linear(u), linear(v), bonds, n=4)
        else:
            with pytest.warns(ZeroModeWarning, match=rf"has {count} zero modes, not 2\. \w"):
                zero_mode_hamiltonian(linear(u), linear(v), bonds, n=4)
    assert seen >= {2, 4, 6}


A, B = shc.majorana("a0 + 2 a1"), shc.majorana("b0 + b1")


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: zero_mode_hamiltonian(A + shc.majorana("d0"), B, []), "gamma1 is not linear.*d0"),
        (lambda: zero_mode_hamiltonian(A, B + 1, []), "gamma2 is not linear"),
        (lambda: zero_mode_hamiltonian(A, shc.pauli("X1"), []), "gamma2 is not linear"),
        (lambda: zero_mode_hamiltonian(shc.fermion("0^"), B, []), "not Hermitian"),
        (lambda: zero_mode_hamiltonian(A, -0.3 * A, []), "not independent"),
        (lambda: zero_mode_hamiltonian(A, 0 * A, []), "gamma2 is zero"),
        (lambda: zero_mode_hamiltonian([1, 2], B, []), "an Operator or a Mode, not list"),
        (lambda: zero_mode_hamiltonian(A, B, {(0, 2): 1}), "site 2 is missing"),
        (lambda: zero_mode_hamiltonian(A, B, {(-1, 0): 1}), "site -1 is missing"),
        (lambda: zero_mode_hamiltonian(A, B, {(0, 10**30): 1}), "is missing"),
        (lambda: zero_mode_hamiltonian(A, B, {(1, 1): 1}), "joins site 1 to itself"),
        (lambda: zero_mode_hamiltonian(A, B, {(0, 0.5): 1}), "pair of integer sites"),
        (lambda: zero_mode_hamiltonian(A, B, (0, 1)), "pair of integer sites"),
        (lambda: zero_mode_hamiltonian(A, B, None), "bonds must map pairs"),
        (lambda: zero_mode_hamiltonian(A, B, {(0, 1): np.nan}), r"bond \(0, 1\) must be finite"),
        (lambda: zero_mode_hamiltonian(A, B, {(0, 1): 1j}), r"bond \(0, 1\) must be real"),
        (lambda: zero_mode_hamiltonian(A, B, {(0, 1): "1"}), r"bond \(0, 1\) must be real"),
        (lambda: zero_mode_hamiltonian(1e200 * A, 1e200 * B, [(0, 1)]), "overflow"),
        (lambda: zero_mode_hamiltonian(Mode(a=[1]), Mode(b=[1, 2]), []), "same positions"),
        (lambda: bond_products(A, B, {(0, 1): 1}), "pair of integer sites"),
        (lambda: bond_products(A, B, {((0, 1),): np.inf}), "finite number"),
        (lambda: Mode(a=[1, np.inf]), "a must be finite"),
        (lambda: Mode(a=[1], b=[1, 2]), "one shape"),
        (lambda: Mode.gaussian(5, 0, 0), "sigma must be one positive number"),
        (lambda: Mode.gaussian(5, 0, 1e-200), "Widen it"),
        (lambda: Mode.gaussian(lattices.square(2, 2), 0, 1), "must have 2 coordinates"),
        (lambda: s_wave_chain(4, 0), "r must be one positive number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(shc.InputError, match=message):
        call()


def test_limits():
    with pytest.raises(shc.LimitError, match="sites are past the limit"):
        zero_mode_hamiltonian(A, shc.majorana("b999999999"), [])
    with pytest.raises(shc.LimitError, match="products of 30 bonds"):
        bond_products(A, B, {((0, 1),) * 30: 1})
