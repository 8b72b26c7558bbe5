"""Other libraries' objects and plain arrays, straight into a Problem."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from models import bonds, field

import mposhc as shc
from mposhc import io

H = sum(bonds(4)) + shc.pauli("0.3 Z0 + 0.2 X1 Y2")
SPACE = shc.Space(4, span=2)


def same(a, b):
    return np.allclose(a.to_dense(4), b.to_dense(4), atol=1e-13)


def pennylane_of(op):
    qml = pytest.importorskip("pennylane")
    words = [[getattr(qml, f[0])(int(f[1:])) for f in term.split()] for term in op.terms]
    return qml.Hamiltonian(list(op.terms.values()), [qml.prod(*word) for word in words])


@pytest.mark.parametrize(
    "convert",
    [
        io.to_openfermion,
        io.to_qiskit,
        pennylane_of,
        lambda op: op.to_mps().to_quimb(),
        lambda op: op.to_dense(),
        lambda op: op.to_dense().tolist(),
        lambda op: op.to_sparse(),
        lambda op: pytest.importorskip("qiskit").quantum_info.Operator(io.to_qiskit(op)),
    ],
)
def test_one_operator_is_one_constraint(convert):
    foreign = convert(H)
    problems = [
        shc.Problem(SPACE, commute=foreign),
        shc.Problem(SPACE, commute=[foreign]),
        shc.Problem(SPACE, constraints=[shc.constraints.Commute(foreign)]),
    ]
    for problem in problems:
        assert len(problem.commute) == 1 and same(problem.commute[0], H)
    assert problems[0].energy(foreign) < 1e-20
    assert shc.solve(problems[0], initial=foreign).nullity == 1


def test_lists_of_strings():
    info, stim = pytest.importorskip("qiskit.quantum_info"), pytest.importorskip("stim")
    given = [info.PauliList(["IIXX", "-ZIII"]), stim.PauliString("_Y")]
    expected = tuple(map(shc.pauli, ["X0 X1", "-Z3", "Y1"]))
    assert shc.Problem(SPACE, commute=given).commute == expected
    assert shc.Problem(SPACE, anticommute=given[0]).anticommute == expected[:2]


def test_states_stand_for_their_projectors():
    import quimb.tensor as qtn

    info = pytest.importorskip("qiskit.quantum_info")
    vector = [1, 1j] @ np.random.default_rng(0).normal(size=(2, 16))
    expected = 4 * np.outer(vector, vector.conj()) / np.vdot(vector, vector)
    network = qtn.MatrixProductState.from_dense(vector)
    for state in vector, vector[:, None], network, info.Statevector(vector).reverse_qargs():
        assert np.allclose(shc.Problem(SPACE, commute=state).commute[0].to_dense(), expected)


def test_a_tenpy_model():
    model = pytest.importorskip("tenpy.models.tf_ising").TFIChain({"L": 4, "bc_MPS": "finite"})
    assert same(shc.Problem(SPACE, commute=model).commute[0], -sum(bonds(4, "X")) - field(4, "Z"))


@pytest.mark.parametrize("terms", [{"2": 1}, {"0^": 2, "3": 0.5, "1^ 2": 1, "2^ 2": 3}])
def test_a_lone_tenpy_fermion_has_its_string(terms):
    networks = pytest.importorskip("tenpy").networks
    sites = [networks.site.FermionSite(conserve=None)] * 4
    words = [[("Cd" if "^" in f else "C", int(f[0])) for f in term.split()] for term in terms]
    listed = networks.terms.TermList(words, list(terms.values()))
    mpo = networks.mpo.MPOGraph.from_term_list(
        listed, sites, "finite", unit_cell_width=4
    ).build_MPO()
    assert same(io.from_tenpy(mpo), shc.fermion(terms))
    packet = networks.mpo.MPO.from_wavepacket(sites, [4, 1, 2, 3], "C", unit_cell_width=4)
    assert same(io.from_tenpy(packet), shc.fermion({"0": 4, "1": 1, "2": 2, "3": 3}))


@pytest.mark.parametrize("seed", range(4))
def test_matrices_in_both_orders(seed):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(3, 2, 2)) + 1j * rng.normal(size=(3, 2, 2))
    matrix = reduce(np.kron, factors)
    assert np.allclose(io.from_matrix(matrix).to_dense(), matrix)
    mirrored = io.from_matrix(sp.csr_array(matrix), order="right-to-left")
    assert np.allclose(mirrored.to_dense(), reduce(np.kron, factors[::-1]))
    assert io.from_matrix((H / 3).to_dense()).terms.keys() == H.terms.keys()


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.eye(4), "does not fit 4 sites"),
        (np.zeros(16), "non-zero"),
        (np.full((16, 16), np.nan), "NaN"),
        (np.ones((16, 2)), "square"),
    ],
)
def test_bad_arrays(value, message):
    with pytest.raises(shc.InputError, match=rf"commute\[0\].*{message}"):
        shc.Problem(SPACE, commute=value)


def test_pennylane_against_its_own_matrices():
    qml = pytest.importorskip("pennylane")
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    for op in [
        0.5 * (qml.X(0) + qml.Z(1)) @ qml.Y(2) + 1e-3j * qml.I(3),
        qml.Hermitian(matrix + matrix.T, wires=[3, 1]) + 2 * qml.Hadamard(0),
        qml.CNOT([2, 0]),
    ]:
        expected = qml.matrix(op, wire_order=range(4))
        assert np.allclose(io.from_pennylane(op).to_dense(4), expected)
    hop = 0.5 * qml.FermiC(0) * qml.FermiA(2) + qml.FermiA(1) * qml.FermiC(1)
    assert same(io.from_pennylane(hop), io.from_pennylane(qml.jordan_wigner(hop)))
    assert shc.pauli(repr(op := pennylane_of(H))) == H == io.from_pennylane(op.pauli_rep)
    with pytest.raises(shc.InputError, match="wire 'a'"):
        io.from_pennylane(qml.X("a"))


@pytest.mark.parametrize("pauli", [1, 0, -1, None])
def test_quspin_against_its_own_matrices(pauli):
    bases, operators = (pytest.importorskip(f"quspin.{name}") for name in ("basis", "operators"))
    rng = np.random.default_rng(0)
    basis = bases.spin_basis_1d(4, pauli=pauli or 0)
    basis = bases.spinless_fermion_basis_general(4) if pauli is None else basis
    words = ["+-", "-+", "zz", "xy", "I", "z+-z"] + ["n", "nn"] * (pauli is None)
    static = [[w, [[rng.normal(), *rng.permutation(4)[: len(w)].tolist()]] * 2] for w in words]
    checks = dict.fromkeys(["check_herm", "check_symm", "check_pcon"], False)
    theirs = operators.hamiltonian(static, [], basis=basis, **checks)
    ours = io.from_quspin(static, basis).to_dense(4)
    if pauli is None:  # QuSpin lists the filled states first, and fills them in the other order
        signs = (-1.0) ** (np.bitwise_count(np.arange(16)) // 2)
        ours = (ours * np.outer(signs, signs))[::-1, ::-1]
    assert np.allclose(ours, theirs.toarray())
    with pytest.raises(shc.InputError, match="from_quspin"):
        shc.Problem(SPACE, commute=theirs)


@pytest.mark.parametrize(
    ("static", "basis", "message"),
    [
        ([["n", [[1, 0]]]], "spin", "letter 'n'"),
        ([["zz", [[1, 0]]]], "spin", "one a letter"),
        ([["z", [[1, 0]], np.sin, ()]], "spin", "dynamic"),
        ([], None, "basis must be"),
    ],
)
def test_bad_quspin_lists(static, basis, message):
    with pytest.raises(shc.InputError, match=message):
        io.from_quspin(static, basis)
