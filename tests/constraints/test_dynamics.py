"""Ladder, Floquet and Lindblad: reference values, and random ones against the dense oracle."""

from math import comb, pi, tan

import numpy as np
import pytest
import site_oracle as oracle
from lengths import seeds
from numpy.testing import assert_allclose
from oracle import space_terms
from scipy.linalg import expm
from scipy.stats import unitary_group
from site_models import ONE, SITES, bonds, chains, hermitian, hubbard, random_terms

import mposhc as shc
from mposhc import Circuit, Problem, Space, pauli, repeated, solve
from mposhc.constraints import Floquet, Ladder, Lindblad
from mposhc.io import from_matrix, read_problem
from mposhc.support import limits

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")
both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])
X, Z = oracle.spin(0.5)["X"], oracle.spin(0.5)["Z"]
ELECTRON = shc.sites.electron()


def xxz(n, delta, field=0.0):
    couplings = {
        f"{p}{i} {p}{j}": c for i, j in bonds(n) for p, c in zip("XYZ", (1, 1, delta), strict=True)
    }
    return pauli(couplings | {f"Z{j}": field for j in range(n)})


def kicked(n, coupling, kick, field, **cell):
    gates = [(expm(-1j * coupling * np.kron(Z, Z)), pair) for pair in bonds(n + bool(cell))]
    gates += [(expm(-1j * kick * X) @ expm(-1j * field * Z), [j]) for j in range(n)]
    return Circuit(gates, **cell)


def test_a_brickwork_circuit_is_solved_in_one_pass_although_its_factor_is_wide():
    """The Trotterised Heisenberg chain is integrable: it has a charge beside the three spins."""
    gate = expm(-0.3j * xxz(2, 1).to_dense())
    circuit = Circuit([(gate, pair) for pair in bonds(10)[::2] + bonds(10)[1::2]])
    report = shc.cross_validate(Problem(Space(10, span=3), constraints=[Floquet(circuit)]))
    assert report.ok and (report.dmrg.nullity, report.dmrg.complete) == (4, True)
    assert {sweep.stage for sweep in report.dmrg.history} == {"condense"}


@both_paths
def test_ladder_operators_are_found_once(method):
    result = solve(
        Problem(Space(6, span=3), constraints=Ladder(xxz(6, 1, 0.7), 1.4)), method=method
    )
    assert (result.nullity, result.complete) == (1, True)
    assert result.gap == pytest.approx(0.328714803)
    assert result.sparse_basis() == [
        pauli({f"{p}{j}": c for j in range(6) for p, c in [("X", 1), ("Y", 1j)]})
    ]


@both_paths
@pytest.mark.parametrize(
    ("n", "ring", "nullity", "gap"), [(6, False, 1, 0.319985408), (5, True, 0, 0.470859132)]
)
def test_eta_pairing(n, ring, nullity, gap, method):
    space = Space(n, kind=ELECTRON, span=2, periodic=ring, parity="even")
    ladder = Ladder(hubbard(bonds(n, ring), range(n), mu=0.5), 3)
    result = solve(Problem(space, constraints=ladder), method=method)
    assert (result.nullity, result.complete) == (nullity, True) and result.gap == pytest.approx(gap)
    eta = shc.operator({f"Cdu{j} Cdd{j}": (-1) ** j for j in range(n)}, kind=ELECTRON)
    assert result.mazur_bound(eta) == pytest.approx(nullity * eta.norm() ** 2)


KICKED = [
    (0, 0, (0.6, 0.2, 0), [8.07671913e-3, 6.0582378e-5, 4.6676017e-7]),
    (0, pi, (0.6, pi / 2 - 0.2, 0.1), [7.97497791e-3, 5.8810938e-5, 4.5011032e-7]),
    (1, 0, (0.8, 0.724, 0.6472), [0.876278630, 0.336212749, 0.177045008]),
]


@pytest.mark.parametrize(
    ("m", "method"), [(2, "exact"), (4, "exact"), (2, "dmrg"), (4, "dmrg"), (6, "dmrg")]
)
@pytest.mark.parametrize(("first", "phase", "angles", "energies"), KICKED)
def test_the_kicked_ising_chain(first, phase, angles, energies, m, method):
    n = first + m + 1
    problem = Problem(
        Space(n, sites=range(first, first + m)), constraints=Floquet(kicked(n, *angles), phase)
    )
    assert solve(problem, method=method, count=1).gap == pytest.approx(
        energies[m // 2 - 1], rel=1e-6
    )


@both_paths
def test_only_the_light_cone_matters(method):
    def energy(n, m):
        problem = Problem(Space(n, sites=range(m)), constraints=Floquet(kicked(n, 0.6, 0.2, 0)))
        return solve(problem, method=method, count=1).gap

    assert energy(300, 4) == pytest.approx(6.0582378e-5)
    assert energy(6, 5) / energy(5, 4) == pytest.approx((tan(0.2) / tan(0.6)) ** 2, rel=1e-3)


def lowering(sites):
    return pauli({f"{p}{j}": c * 0.5**1.5 for j in sites for p, c in [("X", 1), ("Y", -1j)]})


OPEN = {
    "dephasing": (
        0.5,
        lambda n: [pauli({f"Z{j}": 0.5**0.5}) for j in range(n)],
        lambda n: n + 1,
        1,
    ),
    "decay": (0.5, lambda n: [lowering([j]) for j in range(n)], lambda n: 1, 0.22345904),
    "collective": (1, lambda n: lowering(range(n)), lambda n: comb(n, n // 2), 0.34237082),
}


@both_paths
@pytest.mark.parametrize("n", [3, 4, 5])
@pytest.mark.parametrize("name", OPEN)
def test_lindbladians(name, n, method):
    delta, jumps, nullity, root = OPEN[name]
    problem = Problem(Space(n, identity=True), constraints=Lindblad(xxz(n, delta), jumps(n)))
    result = solve(problem, method=method)
    assert (result.nullity, result.complete) == (nullity(n), True)
    assert n != 4 or result.gap**0.5 == pytest.approx(root)


@both_paths
@pytest.mark.parametrize("space", [Space(1, kind=ONE), Space.infinite(1, kind=ONE)])
def test_pure_dephasing_has_the_fourth_powers_of_the_differences(space, method):
    problem = Problem(space, constraints=Lindblad(None, [shc.operator("Sz0", kind=ONE)]))
    energies = solve(problem, method=method, count=8).energies
    assert_allclose(energies, np.array([0, 0, 1, 1, 1, 1, 2, 2]) ** 4 / 4, atol=1e-12)


def random_gates(rng, chain, count):
    places = [rng.permutation(len(chain))[: rng.integers(1, 3)].tolist() for _ in range(count)]
    sizes = [np.prod([oracle.size_of(chain[j]) for j in sites]) for sites in places]
    return [(unitary_group.rvs(d, random_state=rng), p) for d, p in zip(sizes, places, strict=True)]


def random_constraint(rng, which, kind, chain):
    """A constraint, and its action on dense matrices."""
    terms, angle = random_terms(rng, chain, 5), rng.choice([0, pi, rng.normal()])
    h, dense = hermitian(shc.operator(terms, kind=kind)), hermitian(oracle.dense(terms, chain))
    h = h.to_mps(len(chain)) if rng.random() < 0.3 else h
    if which == 0:
        return Ladder(h, angle), lambda x: oracle.ladder(x, dense, angle)
    if which == 1:
        jumps = [random_terms(rng, chain, rng.integers(1, 4), even=False) for _ in "ab"]
        ours = [shc.operator(jump, kind=kind) for jump in jumps]
        return Lindblad(h, ours), lambda x: oracle.lindblad(
            x, dense, [oracle.dense(j, chain) for j in jumps]
        )
    gates = random_gates(rng, chain, 3 if len(chain) > 3 else 2 if len(chain) > 2 else 4)
    u = oracle.unitary(gates, chain)
    given = Circuit(gates) if which == 2 else from_matrix(u, kind=kind).to_mps(len(chain))
    return Floquet(given, angle), lambda x: oracle.floquet(x, u, angle)


CHAINS = [
    (["half"], 4),
    (["half"], 3),
    (["one"], 2),
    (["half", "boson"], 3),
    (["electron"], 2),
    (["clock"], 3),
    (["half"], 4),
]


@pytest.mark.parametrize("seed", [*seeds(28, 49), *range(49, 56)])
def test_random_dynamics_agree_with_the_oracle(seed):
    rng, (names, n) = np.random.default_rng(seed), CHAINS[seed % 7]
    kind, chain = chains(names, n)
    restrictions = [{"span": 2}, {"sites": range(1, n)}, {"span": 1, "identity": True}][
        rng.integers(3)
    ]
    basis, space = oracle.basis(chain, **restrictions), Space(n, kind=kind, **restrictions)
    drawn = [
        random_constraint(rng, k, kind, chain)
        for k in [seed % 4, *rng.integers(3, size=seed // 42)]
    ]
    over_c, commute = any(c.complex_unknown for c, _ in drawn), []
    if rng.random() < 0.3:
        terms = random_terms(rng, chain, 2)
        commute.append(hermitian(shc.operator(terms, kind=kind)))
        drawn.append((None, lambda x: oracle.ladder(x, hermitian(oracle.dense(terms, chain)))))
    if rng.random() < 0.3:
        excluded = random_terms(rng, chain, 12)
        space = space.orthogonal_to(shc.operator(excluded, kind=kind))
        basis = oracle.orthogonal_part(basis, [oracle.dense(excluded, chain)], over_c)
    problem = Problem(space, commute=commute, constraints=[c for c, _ in drawn if c])
    expected = oracle.energies([action(basis) for _, action in drawn], over_c)[:4]
    for method in "exact", "dmrg":
        result = solve(problem, method=method, count=4)
        assert_allclose(result.energies, expected, rtol=1e-6, atol=1e-8)
        found = np.array([op.to_dense(n) for op in result.operators])
        inside = oracle.overlaps(basis, found)
        assert_allclose(inside.conj().T @ inside, np.eye(4), atol=1e-8)
        gram = sum(oracle.overlaps(action(found), action(found)) for _, action in drawn)
        assert_allclose(gram if over_c else gram.real, np.diag(expected), atol=1e-6)


@pytest.mark.parametrize("m", [0, 1, 3])
@pytest.mark.parametrize("name", ["ladder", "kicked", "brickwork", "dephasing", "decay"])
@pytest.mark.long
def test_infinite_chains_agree_with_a_dense_ring(name, m):
    rng, (cell, span, n) = np.random.default_rng(m), (2, 1, 8) if name == "brickwork" else (1, 2, 7)
    chain, momentum = [oracle.spin(0.5)] * n, 2 * pi * m * cell / n
    terms = random_terms(rng, chain[:2], 5)
    h, dense = hermitian(repeated(shc.operator(terms))), hermitian(oracle.on_ring(terms, chain))
    sums = oracle.ring_basis(chain, span, cell, momentum)
    if name == "ladder":
        constraint, images = Ladder(h, 0.8), oracle.ladder(sums, dense, 0.8)
    elif name in ("dephasing", "decay"):
        jump = {"Z0": 0.5, "X0 Y1": 0.3} if name == "dephasing" else {"Sm0": 0.7, "Sm1": 0.2j}
        constraint = Lindblad(h, [shc.operator(jump, kind=SITES["half"][0])])
        images = oracle.lindblad(sums, dense, [oracle.dense(jump, chain, j) for j in range(n)])
        images -= np.trace(images, axis1=1, axis2=2)[:, None, None] * np.eye(2**n) / 2**n
    else:
        circuit = kicked(1, 0.8, 0.7, 0.6, cell=1)
        if name == "brickwork":
            swap_like = expm(-0.4j * np.kron(X, Z))
            circuit = Circuit(
                [(unitary_group.rvs(4, random_state=rng), (0, 1)), (swap_like, (1, 2))], cell=2
            )
        gates = [
            (u, [(s + j) % n for s in sites])
            for u, sites in circuit.gates
            for j in range(0, n, cell)
        ]
        constraint, images = (
            Floquet(circuit, m),
            oracle.floquet(sums, oracle.unitary(gates, chain), m),
        )
    problem = Problem(Space.infinite(span, cell=cell, momentum=momentum), constraints=constraint)
    expected = oracle.energies([images], over_c=bool(m) or name == "ladder")[:3]
    for method in "exact", "dmrg":
        assert_allclose(solve(problem, method=method, count=3).energies, expected, atol=1e-9)


@both_paths
def test_fermions_that_are_lost_or_driven(method):
    h = hermitian(shc.fermion("0^ 1 + 1^ 2"))
    space = Space(3, kind="majorana", weights=[1, 2])
    basis = np.array([shc.majorana(t).to_dense(3) for t in space_terms(3, "majorana", [1, 2])])
    basis = np.array([m if np.allclose(m, m.conj().T) else 1j * m for m in basis])
    loss, u = shc.fermion("0.5 1 + 0.2j 2"), expm(-0.7j * h.to_dense(3))
    for constraint, images in [
        (Lindblad(h, [loss]), oracle.lindblad(basis, h.to_dense(3), [loss.to_dense(3)])),
        (Floquet(Circuit([(u, range(3))])), oracle.floquet(basis, u)),
        (Floquet(u), oracle.floquet(basis, u)),
    ]:
        result = solve(Problem(space, constraints=constraint), method=method, count=20)
        assert_allclose(result.energies, oracle.energies([images])[:20], atol=1e-9)


def test_circuits_of_qiskit_and_quimb():
    import quimb.tensor as qtn

    qiskit = pytest.importorskip("qiskit")
    first, second = qiskit.QuantumCircuit(3), qtn.Circuit(3)
    for circuit in first, second:
        circuit.h(0)
        circuit.cx(0, 2)
        circuit.rzz(0.3, 2, 1)
        circuit.ry(0.7, 1)
        circuit.ccx(1, 2, 0)
    first.barrier()
    u = qiskit.quantum_info.Operator(first).reverse_qargs().data
    expected = oracle.energies([oracle.floquet(oracle.basis([oracle.spin(0.5)] * 3, span=2), u)])
    for given in first, second, Circuit(first), Circuit(second):
        matrix = Problem(Space(3, span=2), constraints=Floquet(given)).matrix().toarray()
        assert_allclose(np.linalg.eigvalsh(matrix), expected, atol=1e-12)
    first.measure_all()
    with pytest.raises(shc.InputError, match="measure, which is not unitary"):
        Circuit(first)


@pytest.mark.parametrize(("space", "n"), [("n = 5, span = 2", 5), ("infinite = true, span = 2", 1)])
def test_gates_in_a_problem_file(space, n, tmp_path):
    (tmp_path / "p.toml").write_text(
        f"""
        space = {{ {space} }}
        [[floquet]]
        circuit = [
            {{ terms = {{ "Z0 Z1" = 0.6 }}, repeat = "chain" }},
            {{ text = "0.2 X0", repeat = "chain" }},
        ]
        """
    )
    problem = read_problem(tmp_path / "p.toml")
    circuit = kicked(n, 0.6, 0.2, 0, **({"cell": 1} if n == 1 else {}))
    expected = Problem(problem.space, constraints=Floquet(circuit)).matrix()
    assert_allclose(problem.matrix().toarray(), expected.toarray(), atol=1e-13)
    solve(problem, count=1).save(tmp_path / "r.h5")
    assert solve(problem, count=1, checkpoint=tmp_path / "r.h5").problem.space == problem.space


def brickwork(n, depth):
    rng = np.random.default_rng(0)
    places = [(j, j + 1) for layer in range(depth) for j in range(layer % 2, n - 1, 2)]
    return Circuit([(unitary_group.rvs(4, random_state=rng), sites) for sites in places])


@both_paths
def test_a_circuit_that_is_too_deep_is_refused(method, monkeypatch):
    monkeypatch.setattr(limits.EXACT_ENTRIES, "most", 10**6)  # which takes less time to reach
    with pytest.raises(shc.LimitError, match="too deep"):
        solve(
            Problem(Space(30, span=3), constraints=Floquet(brickwork(30, 12))),
            method=method,
            count=1,
        )


def test_a_decay_on_a_long_density_is_left_to_the_exact_path():
    decay = Lindblad(repeated(xxz(2, 0.5)), [lowering([0])])
    with pytest.raises(shc.LimitError, match='erases factors.*method="exact"'):
        solve(Problem(Space.infinite(8), constraints=decay), method="dmrg", count=1)


def floquet_in(space, circuit):
    return Problem(space, constraints=Floquet(circuit))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Circuit([(X, [0]), (X + Z, [1])]), r"gates\[1\].*not unitary"),
        (lambda: Circuit([(np.eye(4), [1, 1])]), "each site once"),
        (lambda: Circuit([X]), "sites"),
        (lambda: Circuit(3), "list of"),
        (lambda: floquet_in(Space(3), Circuit([(np.eye(4), [0])])), "4 rows, but its sites"),
        (lambda: floquet_in(Space(3), Circuit([(X, [3])])), "acts on site 3"),
        (lambda: floquet_in(Space(3), pauli("X0 + Z0")), "not unitary"),
        (lambda: floquet_in(Space(3), Circuit([(X, [0])], cell=1)), "finite space"),
        (lambda: floquet_in(Space.infinite(2), Circuit([(X, [0])])), "cell="),
        (lambda: floquet_in(Space.infinite(2), pauli("X0")), "cell="),
        (lambda: floquet_in(Space.infinite(2), Circuit([(X, [0])], cell=2)), "cell=2"),
        (
            lambda: floquet_in(Space.infinite(2), Circuit(brickwork(2, 1).gates, cell=1)),
            "its copies",
        ),
        (
            lambda: floquet_in(Space.infinite(2, kind="majorana"), Circuit([(X, [0])], cell=1)),
            "parity",
        ),
        (lambda: Problem(Space(2), constraints=Ladder(pauli("Z0"), 1j)), "frequency must be"),
        (
            lambda: Problem(Space(2), constraints=Lindblad(pauli("Z0"), [pauli("X2")])),
            r"jumps\[0\]",
        ),
        (
            lambda: Problem(Space.infinite(2), constraints=Lindblad(*[repeated("Z0")] * 2)),
            "one cell",
        ),
        (
            lambda: Problem(Space.infinite(2), constraints=Ladder(repeated("Z0", momentum=pi), 1)),
            "momentum 0",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(shc.InputError, match=words):
        call()
