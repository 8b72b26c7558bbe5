"""Another library's circuit or gate means what its own simulator says, or is refused."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn
import site_oracle as oracle
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import unitary_group

import mposhc as shc
from mposhc.constraints import Floquet
from mposhc.io import from_pennylane

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


def unitary(circuit, n):
    return oracle.unitary(shc.Circuit(circuit).gates, [oracle.spin(0.5)] * n)


def assert_parallel(ours, theirs):
    """Equal up to a global phase."""
    overlap = np.vdot(ours, theirs)
    assert_allclose(ours * overlap / abs(overlap), theirs, atol=1e-9)


# Qiskit


@pytest.fixture
def qiskit():
    pytest.importorskip("qiskit.circuit.library")
    return pytest.importorskip("qiskit")


def simulated(qiskit, circuit):
    return qiskit.quantum_info.Operator(circuit).reverse_qargs().data


def evolution(qiskit, n, terms, time=0.2):
    H = qiskit.quantum_info.SparsePauliOp.from_sparse_list(terms, n)
    return qiskit.circuit.library.PauliEvolutionGate(H, time)


def xxz(n):
    couplings = list(zip(["XX", "YY", "ZZ"], [1, 1, 0.5], strict=True))
    return [(pair, [j, j + 1], c) for j in range(n - 1) for pair, c in couplings]


def random_qiskit_gate(qiskit, rng, most, depth=0):
    library, n = qiskit.circuit.library, int(rng.integers(1, min(most, 4) + 1))
    which = rng.integers(5 if depth > 1 else 9)
    if which < 2:
        standard = library.get_standard_gate_name_mapping().values()
        gates = [g for g in standard if isinstance(g, qiskit.circuit.Gate)]
        gates = [g for g in gates if 0 < g.num_qubits <= most]
        gate = gates[rng.integers(len(gates))]
        return gate.base_class(*rng.normal(size=len(gate.params)))
    if which == 2:
        terms = [("".join(rng.choice([*"XYZ"], n)), range(n), rng.normal()) for _ in range(3)]
        return evolution(qiskit, n, terms, rng.normal())
    if which == 3:
        return library.UnitaryGate(unitary_group.rvs(2 ** min(n, 2), random_state=rng))
    if which == 4:
        return library.QFTGate(int(rng.integers(1, most + 1)))
    if which == 5 and most > 1:
        inner = random_qiskit_gate(qiskit, rng, min(most - 1, 2), 2)
        return inner.control(1, ctrl_state=int(rng.integers(2)), annotated=bool(rng.integers(2)))
    if which == 6:
        return random_qiskit_gate(qiskit, rng, most, 2).inverse()
    return random_qiskit_circuit(qiskit, rng, int(rng.integers(1, most + 1)), depth + 1).to_gate()


def random_qiskit_circuit(qiskit, rng, n, depth=0):
    circuit = qiskit.QuantumCircuit(n, global_phase=rng.normal())
    for _ in range(3):
        gate = random_qiskit_gate(qiskit, rng, n, depth)
        circuit.append(gate, rng.permutation(n)[: gate.num_qubits].tolist())
    return circuit


@pytest.mark.parametrize("seed", range(20))
def test_random_qiskit_circuits(qiskit, seed):
    rng, angle = np.random.default_rng(seed), qiskit.circuit.Parameter("angle")
    circuit = qiskit.QuantumCircuit(*(qiskit.QuantumRegister(size) for size in (2, 4)))
    circuit.crx(2 * angle, 4, 1)
    circuit.barrier()
    circuit.delay(5, 0)
    circuit.compose(random_qiskit_circuit(qiskit, rng, 6), inplace=True)
    with pytest.raises(shc.InputError, match="parameter angle"):
        shc.Circuit(circuit)
    circuit = circuit.assign_parameters([rng.normal()])
    assert_parallel(unitary(circuit, 6), simulated(qiskit, circuit))
    pairs = [(e.operation, [circuit.find_bit(q).index for q in e.qubits]) for e in circuit.data]
    assert_parallel(unitary(pairs, 6), simulated(qiskit, circuit))


@pytest.mark.parametrize("seed", range(6))
def test_a_transpiled_circuit_has_one_meaning_or_is_refused(qiskit, seed):
    from qiskit.circuit.random import random_circuit

    line = qiskit.transpiler.CouplingMap.from_line(4)
    options = [{}, {"coupling_map": line}, {"initial_layout": [2, 0, 1, 3]}][seed % 3]
    original = random_circuit(4, 4, max_operands=2, seed=seed)
    if seed == 3:  # the transpiler drops it, and notes that in the layout
        original.swap(0, 3)
    circuit = qiskit.transpile(original, basis_gates=["cx", "u"], seed_transpiler=1, **options)
    physical = qiskit.quantum_info.Operator(circuit)
    if physical.equiv(qiskit.quantum_info.Operator.from_circuit(circuit)):
        assert_parallel(unitary(circuit, 4), simulated(qiskit, circuit))
    else:
        with pytest.raises(shc.InputError, match="two meanings"):
            shc.Circuit(circuit)
    plain = qiskit.QuantumCircuit(circuit.num_qubits).compose(circuit)
    assert_parallel(unitary(plain, 4), simulated(qiskit, circuit))


def test_an_evolution_gate_is_no_trotter_step(qiskit):
    def nullity(step, n):
        return shc.solve(shc.Problem(shc.Space(n, span=2), constraints=Floquet(step))).nullity

    gate = evolution(qiskit, 4, xxz(4))
    assert (nullity(gate, 4), nullity(gate.definition, 4)) == (2, 1)  # H and total Z; total Z
    wide = qiskit.QuantumCircuit(6)
    wide.append(evolution(qiskit, 6, xxz(6)), range(6))
    with pytest.raises(shc.LimitError, match="do not commute.*Trotter"):
        shc.Circuit(wide)
    assert nullity(wide.decompose(), 6) == 1
    assert nullity(qiskit.quantum_info.Operator(wide), 6) == 2


def test_wide_qiskit_gates_are_split_where_that_is_exact(qiskit):
    library = qiskit.circuit.library
    ising = [("ZZ", [j, j + 1], 0.1 * j + 1) for j in range(6)] + [("", [], 2)]
    groups = [*xxz(3), ("XZ", [6, 4], 0.3), ("Z", [6], 1e-9), ("Y", [6], 0.4)]
    for gate in [
        evolution(qiskit, 7, ising),
        evolution(qiskit, 7, groups),
        evolution(qiskit, 7, [("XYZZYX", [6, 0, 1, 3, 4, 2], 0.7)]),
        evolution(qiskit, 6, ising[:5]).control(1),
        library.PauliGate("XYZIXYZ"),
        library.QFTGate(7),
        library.MCXGate(6, ctrl_state=5),
    ]:
        assert_parallel(unitary(gate, 7), simulated(qiskit, gate))
    long = evolution(qiskit, 70, [("ZZ", [j, j + 1], 1) for j in range(69)])
    assert len(shc.Circuit(long).gates) == 69


def test_a_wide_gate_is_its_definition_only_if_its_matrix_agrees(qiskit):
    class Flip(qiskit.circuit.Gate):
        def __init__(self, defined_on):
            super().__init__("delay", 6, [])  # a name decides nothing
            self.definition = qiskit.QuantumCircuit(6)
            self.definition.x(defined_on)

        def __array__(self, dtype=None, copy=None):
            return np.kron(np.eye(32), [[0, 1], [1, 0]]).astype(dtype)

    assert_parallel(unitary(Flip(0), 6), simulated(qiskit, Flip(0)))
    with pytest.raises(shc.LimitError, match="known to equal its matrix"):
        shc.Circuit(Flip(1))


@pytest.mark.parametrize("wrapped", [0, 2, 3, 7])
@pytest.mark.parametrize("name", ["measure", "reset", "initialize"])
def test_what_is_not_unitary_is_refused(qiskit, name, wrapped):
    circuit = qiskit.QuantumCircuit(wrapped or 1, 1)
    getattr(circuit, name)(*{"measure": (0, 0), "reset": (0,), "initialize": ([0, 1], 0)}[name])
    with pytest.raises(shc.InputError, match="not unitary"):
        shc.Circuit(circuit.to_instruction() if wrapped else circuit)


def test_classical_control_is_refused(qiskit):
    circuit = qiskit.QuantumCircuit(1, 1)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    with pytest.raises(shc.InputError, match="if_else"):
        shc.Circuit(circuit)


def test_the_first_site_of_a_qiskit_gate_is_its_qubit_0(qiskit):
    info, cx = qiskit.quantum_info, qiskit.circuit.library.CXGate()
    cnot = shc.Problem(shc.Space(2), constraints=Floquet(shc.Circuit([(cx, [0, 1])])))
    assert cnot.energy(shc.pauli("Z0")) == pytest.approx(0, abs=1e-20)
    for gate in [
        cx,
        info.random_unitary(4, seed=0),
        info.random_clifford(2, seed=0),
        info.Pauli("XZ"),
        info.SparsePauliOp(["XZ", "YI"], [0.6, 0.8]),
    ]:
        theirs = info.Operator(np.eye(8)).compose(info.Operator(gate), qargs=[2, 0])
        assert_parallel(unitary([(gate, [2, 0])], 3), theirs.reverse_qargs().data)
    mixed = info.random_unitary((2, 3), seed=0)
    ours = oracle.unitary(shc.Circuit([(mixed, [0, 1])]).gates, [oracle.spin(0.5), oracle.spin(1)])
    assert_allclose(ours, mixed.reverse_qargs().data, atol=1e-14)


def test_a_qiskit_gate_on_one_site_is_its_matrix(qiskit):
    library, info = qiskit.circuit.library, qiskit.quantum_info
    for gate in library.SXGate(), library.CXGate(), evolution(qiskit, 1, [("Y", [0], 1)]):
        assert_allclose(shc.Symmetry.onsite(gate).steps[0].unitary, gate.to_matrix())
        assert_allclose(shc.Circuit([(gate, [0])]).gates[0][0], gate.to_matrix())
    for gate, sites, words in [
        (library.RXGate(qiskit.circuit.Parameter("t")), [0], "parameter t"),
        (library.CCXGate(), [0, 1], "3 subsystems"),
        (info.Operator(np.eye(9)), [0, 1], "1 subsystems"),
        (info.SuperOp(library.HGate()), [0, 1], "SuperOp is no gate"),
    ]:
        with pytest.raises(shc.InputError, match=words):
            shc.Circuit([(gate, sites)])


# quimb


@pytest.fixture(scope="module")
def from_quimb(tmp_path_factory):
    """From a process without Numba, which would take half a minute to compile quimb's kernels."""
    script = Path(__file__).with_name("quimb_circuits.py")
    output = tmp_path_factory.mktemp("quimb") / "circuits.pickle"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, script, output], env=environment, check=True)
    return pickle.loads(output.read_bytes())


def test_random_circuits_of_each_quimb_class(from_quimb):
    runs, _ = from_quimb
    assert {qtn.Circuit, qtn.CircuitPermMPS} <= {type(circuit) for circuit, _, _ in runs}
    for circuit, before, after in runs:
        assert_parallel(unitary(circuit, 5) @ before, after)


def test_a_permuted_circuit_that_has_lost_track_is_refused(from_quimb):
    swapped, reordered = from_quimb[1], qtn.CircuitPermMPS(4)
    reordered.qubits.reverse()
    for circuit in swapped, reordered:
        with pytest.raises(shc.InputError, match="quimb's Circuit"):
            shc.Circuit(circuit)


# PennyLane


def random_pennylane_operator(qml, rng, wires, depth=0):
    wires = rng.permutation(wires).tolist()
    if depth == 2 or len(wires) < 3:
        angle = rng.normal()
        gates = [qml.RX(angle, wires[0]), qml.S(wires[0]), qml.Y(wires[0]), qml.GlobalPhase(angle)]
        gates += [qml.IsingZZ(angle, wires[:2]), qml.CRY(angle, wires[:2]), qml.QFT(wires[:2])]
        return gates[rng.integers(len(gates))]
    which = rng.integers(4)
    own = wires[1:] if which == 1 else wires
    product = qml.prod(*(random_pennylane_operator(qml, rng, own, depth + 1) for _ in range(3)))
    if which == 1:
        return qml.ctrl(product, wires[0], control_values=[int(rng.integers(2))])
    return [product, None, qml.adjoint(product), qml.pow(product, 2)][which]


def without_products(qml, op):
    """The simulator too may ask a product for its matrix, so it is given the factors."""
    inner = op
    while hasattr(inner, "base"):
        inner = inner.base
    if not isinstance(inner, qml.ops.Prod):
        return [op]
    return [gate for part in op.decomposition() for gate in without_products(qml, part)]


def pennylane_state(qml, op, start):
    gates = [qml.StatePrep(start, range(4)), *without_products(qml, op)]
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device("default.qubit", wires=4))[0]


@pytest.mark.parametrize("seed", range(20))
def test_random_pennylane_operators(seed):
    qml, rng = pytest.importorskip("pennylane"), np.random.default_rng(seed)
    op = random_pennylane_operator(qml, rng, range(4))
    if not seed:
        op = qml.RX(0.2, 0) @ qml.RX(0.2, 1) @ qml.RX(0.2, 2) @ qml.IsingZZ(0.3, [0, 2])
    start = unitary_group.rvs(16, random_state=rng)[0]
    ours = from_pennylane(op).to_dense(4)
    assert_allclose(ours @ start, pennylane_state(qml, op, start), atol=1e-10)


def test_functions_of_a_pennylane_product():
    qml = pytest.importorskip("pennylane")
    factors = [qml.RX(0.2, 0), qml.RY(0.5, 1), qml.RX(0.7, 2), qml.IsingZZ(0.3, [0, 2])]
    u = np.linalg.multi_dot([qml.matrix(factor, wire_order=range(3)) for factor in factors])
    product = qml.prod(*factors)
    for op, expected in [
        (2j * product, 2j * u),
        (qml.exp(product + qml.adjoint(product), 0.3j), expm(0.3j * (u + u.conj().T))),
        (qml.pow(product, -1), u.conj().T),
    ]:
        assert_allclose(from_pennylane(op).to_dense(3), expected, atol=1e-12)
    for op, words in [(qml.RX([0.1, 0.2], 0), "batch"), (qml.BitFlip(0.1, 0), "no matrix")]:
        with pytest.raises(shc.InputError, match=words):
            from_pennylane(op)


def test_what_is_not_read_is_refused_by_name():
    qml = pytest.importorskip("pennylane")
    for call in [
        lambda: shc.Circuit(qml.tape.QuantumScript([qml.X(0)])),
        lambda: shc.Circuit([(qml.CNOT([1, 0]), [0, 1])]),
        lambda: shc.Circuit([(qtn.Gate("CX", [], [1, 0]), [0, 1])]),
        lambda: shc.Symmetry.onsite(qml.X(0)),
    ]:
        with pytest.raises(shc.InputError, match="is not read as a gate.*matrix"):
            call()
