"""Models of TeNPy, QuSpin, QuTiP, Cirq and stim, against each library's own matrix or spectrum."""

import numpy as np
import pytest
import site_oracle
from numpy.testing import assert_allclose
from scipy.linalg import expm

import mposhc as shc
from mposhc import Circuit, InputError, Problem, Space, repeated, solve
from mposhc.constraints import Floquet, Lindblad
from mposhc.io import from_cirq, from_quspin, from_qutip, from_tenpy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUIET = {"check_symm": False, "check_herm": False, "check_pcon": False}


def tenpy_model(name, **options):
    module, _, model = name.partition(".")
    return getattr(pytest.importorskip(f"tenpy.models.{module}"), model)(options)


def tenpy_spectrum(model):
    from tenpy.algorithms.exact_diag import ExactDiag

    (exact := ExactDiag(model)).build_full_H_from_mpo()
    return np.linalg.eigvalsh(exact.full_H.to_ndarray())


def spectrum(op, n):
    return np.linalg.eigvalsh(op.to_dense(n))


TENPY = [
    ("spins.SpinModel", {"S": 1, "Jz": 0.6, "D": 0.3, "hz": 0.2}),
    ("spins_nnn.SpinChainNNN2", {"Jzp": 0.4, "hx": 0.3, "conserve": None}),
    ("fermions_spinless.FermionModel", {"V": 0.7, "mu": 0.2, "explicit_plus_hc": True}),
    ("hubbard.FermiHubbardModel", {"U": 3.0, "V": 0.4}),
    ("hubbard.BoseHubbardModel", {"n_max": 2, "U": 1.0}),
    ("tj_model.tJModel", {"J": 1.3}),
]


@pytest.mark.parametrize(("name", "options"), TENPY)
def test_an_infinite_tenpy_model_is_its_ring(name, options):
    n = 5 if "NNN" in name else 4
    h = from_tenpy(tenpy_model(name, L=2, bc_MPS="infinite", **options))
    ring = tenpy_model(name, L=n, bc_MPS="finite", bc_x="periodic", **options)
    assert h.cell == 1
    assert_allclose(spectrum(h.on_ring(n), n), tenpy_spectrum(ring), atol=1e-10)
    assert (from_tenpy(ring) - h.on_ring(n)).norm() < 1e-10


def test_a_tenpy_model_keeps_a_cell_that_it_needs():
    model = tenpy_model("tf_ising.TFIChain", L=4, bc_MPS="infinite", g=np.array([1, 2, 1, 2]))
    assert (from_tenpy(model) - repeated("-X0 X1 - X1 X2 - Z0 - 2 Z1", cell=2)).norm() < 1e-13
    xxz = tenpy_model("xxz_chain.XXZChain", L=2, bc_MPS="infinite", Jz=0.5)
    assert solve(Problem(Space.infinite(4), commute=xxz)).nullity == 4


def test_couplings_that_decay_end_at_rounding():
    model = tenpy_model("tf_ising.TFIChain", L=1, bc_MPS="infinite")
    model.add_exponentially_decaying_coupling(2.0, 0.5, "Sigmaz", "Sigmaz")
    density = from_tenpy(model.calc_H_MPO()).density
    assert [density.coefficient(f"Z0 Z{r}") for r in (1, 30)] == pytest.approx([1, 0.5**29])


def test_tenpys_t_j_ring_has_its_supercharges():
    model = tenpy_model("tj_model.tJModel", L=5, bc_MPS="finite", bc_x="periodic", t=1, J=2)
    h = from_tenpy(model)
    found = shc.ladder_operators(h, Space(5, kind=h.kind, span=1))
    assert h.kind == shc.sites.t_j() and [w for w, _ in found] == pytest.approx([2, 2])


def test_any_other_tenpy_site_becomes_a_custom_one():
    model = tenpy_model("fermions_spinless.FermionModel", L=6, V=0.7, bc_MPS="finite")
    expected = tenpy_spectrum(model)
    model.group_sites(2)
    h = from_tenpy(model)
    assert_allclose(spectrum(h, 3), expected, atol=1e-10)
    assert solve(Problem(Space(3, kind=h.kind, span=1), commute=h)).nullity == 1


HOPS = [[0.7 + 0.2j, 0, 1], [0.4, 1, 2], [0.3j, 2, 0]]
SITES = [[0.3, 0], [-0.8, 2]]
STATIC = [["+-", HOPS], ["zz", HOPS], ["z", SITES], ["-+I", [[0.5, 1, 1, 0]]]]
SPINFUL = [["+-|", HOPS], ["|-+", HOPS], ["n|z", HOPS], ["+|-", HOPS], ["-+|", [[0.5, 1, 1]]]]


@pytest.mark.parametrize(
    ("name", "options", "static", "kind"),
    [
        ("spin_basis_1d", {"S": "1"}, STATIC, "spin(1)"),
        ("spin_basis_general", {"S": "3/2"}, STATIC, "spin(3/2)"),
        ("boson_basis_1d", {"sps": 3}, [*STATIC, ["nn", HOPS]], "boson(2)"),
        ("spinful_fermion_basis_1d", {}, SPINFUL, "electron"),
        ("spinful_fermion_basis_general", {}, SPINFUL, "electron"),
        (
            "spinful_fermion_basis_general",
            {"simple_symm": False},
            [["+-", [*HOPS, [1, 0, 4]]], ["n", SITES]],
            None,
        ),
        (
            "spinful_fermion_basis_1d",
            {"double_occupancy": False, "Nf": [(a, b) for a in range(4) for b in range(4 - a)]},
            SPINFUL,
            "t-J",
        ),
    ],
)
def test_quspins_larger_sites(name, options, static, kind):
    basis = getattr(pytest.importorskip("quspin.basis"), name)(3, **options)
    matrix = pytest.importorskip("quspin.operators").hamiltonian(static, [], basis=basis, **QUIET)
    op, matrix = from_quspin(static, basis), matrix.toarray()
    assert_allclose(
        spectrum(op + op.dagger(), 3), np.linalg.eigvalsh(matrix + matrix.conj().T), atol=1e-10
    )
    assert kind is None or from_quspin(static, kind) == op


def test_qutip():
    qt = pytest.importorskip("qutip")
    h = qt.tensor(qt.destroy(3), qt.sigmap()) + qt.tensor(qt.num(3), qt.sigmay())
    assert_allclose(from_qutip(h).to_dense(2), h.full(), atol=1e-14)
    expected = shc.operator("B0 S+1 + N0 Y1", kind="boson(2), pauli")
    assert (from_qutip(h, kind=expected.kind) - expected).norm() < 1e-14
    hop = qt.tensor(qt.sigmax(), qt.sigmax()) + qt.tensor(qt.sigmay(), qt.sigmay())
    jumps = [qt.expand_operator(qt.sigmaz(), [2, 2], j) for j in range(2)]
    for given in {"constraints": Lindblad(hop, jumps)}, {"commute": [hop, *jumps]}:
        assert solve(Problem(Space(2, span=1), **given)).sparse_basis() == [shc.pauli("Z0 + Z1")]
    assert solve(Problem(Space(2, span=1), constraints=Floquet((-0.3j * hop).expm()))).nullity == 1
    assert solve(Problem(Space(2, span=1), commute=qt.singlet_state())).nullity == 3
    assert_allclose(Circuit([(qt.gates.cnot(), [0, 1])]).gates[0][0], qt.gates.cnot().full())
    with pytest.raises(InputError, match="Liouvillian"):
        Problem(Space(2), commute=qt.liouvillian(hop))
    with pytest.raises(InputError, match="dims"):
        Problem(Space(2), commute=h)


def assert_same_unitary(circuit, expected, atol=1e-12):
    n = len(expected).bit_length() - 1
    found = site_oracle.unitary(circuit.gates, [site_oracle.spin(0.5)] * n)
    assert_allclose(found * np.vdot(found, expected) / len(found), expected, atol=atol)


def test_cirq():
    cirq = pytest.importorskip("cirq")
    q = cirq.LineQubit.range(7)
    circuit = cirq.testing.random_circuit(q, 6, 0.9, random_state=3)
    circuit += [cirq.FSimGate(0.3, 0.2)(q[4], q[1]), cirq.qft(*q), cirq.global_phase_operation(1j)]
    assert_same_unitary(Circuit(circuit), circuit.unitary(q))
    assert_same_unitary(
        Circuit([(cirq.CNOT, [1, 0])]), cirq.Circuit(cirq.CNOT(q[1], q[0])).unitary()
    )
    h = cirq.X(q[0]) * cirq.Y(q[1]) + 0.3 * cirq.Z(q[1]) + 2
    assert_allclose(from_cirq(h).to_dense(), h.matrix())
    assert solve(Problem(Space(1), constraints=Floquet(cirq.Circuit(cirq.T(q[0]))))).nullity == 1
    with pytest.raises(InputError, match="not unitary"):
        Circuit(cirq.Circuit(cirq.measure(q[0])))


def test_stim():
    stim = pytest.importorskip("stim")
    circuit = stim.Circuit("H 0\nTICK\nREPEAT 3 {\nCX 0 2 1 3\nS 2\nC_XYZ 1\n}\nSPP X0*Z1*Y3")
    expected = circuit.to_tableau().to_unitary_matrix(endian="big")
    for given in circuit, circuit.to_tableau(), [(circuit.to_tableau(), range(4))]:
        assert_same_unitary(Circuit(given), expected, atol=1e-6)
    assert (
        solve(Problem(Space(1), constraints=Floquet(stim.Circuit("H 0"))), tol=1e-13).nullity == 1
    )
    with pytest.raises(InputError, match="not a unitary gate"):
        Circuit(stim.Circuit("H 0\nM 0"))


def test_a_unitary_in_single_precision():
    gate = expm(-0.4j * shc.pauli("X0 X1 + Y0 Y1 + 0.5 Z0 Z1").to_dense()).astype(np.complex64)
    with pytest.warns(UserWarning, match="single precision"):
        circuit = Circuit([(gate, [0, 1]), (gate, [1, 2])], cell=2)
    assert solve(Problem(Space.infinite(3, cell=2), constraints=Floquet(circuit))).nullity == 3
    with pytest.raises(InputError, match="not unitary"):
        Circuit([(1.001 * gate, [0, 1])])
