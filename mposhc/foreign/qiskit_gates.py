"""Qiskit's circuits and gates, with the meaning that its simulator gives them.

The simulator uses a gate's own matrix if it has one, and only otherwise its `definition`. The two
can differ: the definition of an evolution gate is a Trotter step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from qiskit import quantum_info
from qiskit.circuit import Barrier, Delay, Gate, Instruction, Operation, QuantumCircuit, library
from qiskit.exceptions import QiskitError
from scipy.sparse.csgraph import connected_components

from mposhc.errors import InputError
from mposhc.support import limits
from mposhc.support.arrays import Array

Gates = Iterator[tuple[Array, list[int]]]

_MATRICES = quantum_info.Operator, quantum_info.Pauli, quantum_info.SparsePauliOp
_COMPARED_QUBITS = 10  # up to here, a gate's definition can be compared with its matrix
_SAME_STATE = 1e-12
_EXACTLY_DEFINED = ("PauliGate", "PauliProductRotationGate", "QFTGate")
_WAY_OUT = (
    "Pass circuit.decompose() if the gates of its definition are meant. On few qubits, "
    "Floquet(qiskit.quantum_info.Operator(circuit)) takes the whole unitary."
)


def is_circuit(value: Any) -> bool:
    """A gate is a circuit on its own qubits."""
    return isinstance(value, QuantumCircuit | Operation)


def matrix_of(value: Any) -> Array:
    """As Qiskit writes it, with the first qubit as the rightmost Kronecker factor."""
    if not is_circuit(value) and not isinstance(value, _MATRICES):
        raise InputError(f"A Qiskit {type(value).__name__} is no gate. Give a unitary.")
    try:
        return quantum_info.Operator(_checked(value) if is_circuit(value) else value).data
    except QiskitError as error:
        raise InputError(f"Qiskit has no matrix for this gate: {error}") from None
    except TypeError:
        raise InputError("The operator has a parameter. Assign it first.") from None


def gates_on(value: Any, sites: Sequence[int] | None = None) -> Gates:
    """Qubit j goes to `sites[j]`, as in `QuantumCircuit.append`, and by default to site j."""
    if is_circuit(value):
        _check_count(value, value.num_qubits, sites)
        yield from _of_circuit(_checked(value), sites or range(value.num_qubits))
        return
    matrix = matrix_of(value)
    _check_count(value, len(value.input_dims()), sites)
    yield matrix, list(sites or range(value.num_qubits))[::-1]


def _check_count(value: Any, count: int, sites: Sequence[int] | None) -> None:
    if sites is not None and len(sites) != count:
        raise InputError(
            f"The Qiskit {type(value).__name__} acts on {count} subsystems, but has {len(sites)} "
            "sites. Give a site for each, or give its matrix as an array."
        )


def _checked(value: Any) -> QuantumCircuit:
    circuit = value
    if not isinstance(value, QuantumCircuit):
        circuit = QuantumCircuit(value.num_qubits, value.num_clbits)
        circuit.append(value, circuit.qubits, circuit.clbits)
    if circuit.parameters:
        raise InputError(f"The circuit has the parameter {circuit.parameters[0]}. Assign it first.")
    if layout := circuit.layout:
        places = layout.initial_index_layout(), layout.routing_permutation()
        if any(order != sorted(order) for order in places):
            raise InputError(
                "The transpiler has permuted this circuit's qubits, so Qiskit gives it two "
                "meanings: Operator.from_circuit undoes the layout, and Operator does not. Pass "
                "the circuit from before transpiling, or, for the gates on the physical qubits, "
                "QuantumCircuit(circuit.num_qubits).compose(circuit)."
            )
    return circuit


def _of_circuit(circuit: QuantumCircuit, sites: Sequence[int]) -> Gates:
    for entry in circuit.data:
        own = [sites[circuit.find_bit(qubit).index] for qubit in entry.qubits]
        if own and not isinstance(entry.operation, Barrier | Delay):
            yield from _of_operation(entry.operation, own)


def _of_operation(operation: Any, sites: list[int]) -> Gates:
    is_subcircuit = type(operation) in (Gate, Instruction) and len(sites) > 2
    if not is_subcircuit and 2 ** len(sites) <= limits.GATE_STATES.most:
        try:
            yield quantum_info.Operator(operation).data, sites[::-1]
        except QiskitError:
            raise _not_unitary(operation) from None
    elif not _has_matrix(operation):
        if getattr(operation, "definition", None) is None:
            raise _not_unitary(operation)
        yield from _of_circuit(operation.definition, sites)
    elif isinstance(operation, library.PauliEvolutionGate):
        yield from _of_evolution(operation, sites)
    elif _is_its_definition(operation):
        yield from _of_circuit(operation.definition, sites)
    else:
        raise limits.FOREIGN_GATE_QUBITS.error(
            len(sites),
            what=f"The gate {operation.name} has no definition that is known to equal its matrix",
            way_out=_WAY_OUT,
        )


def _not_unitary(operation: Any) -> InputError:
    return InputError(
        f"The circuit has a {operation.name}, which is not unitary, or which Qiskit has no matrix "
        "for. Remove it, or write it out in gates."
    )


def _has_matrix(operation: Any) -> bool:
    """Without building it. `Gate.to_matrix` only calls `__array__`."""
    method = getattr(type(operation), "to_matrix", Gate.to_matrix)
    return hasattr(operation, "__array__") or method is not Gate.to_matrix


def _is_its_definition(operation: Any) -> bool:
    """Whether the two do the same to a random state, up to a phase."""
    if type(operation) in (getattr(library, name, None) for name in _EXACTLY_DEFINED):
        return True
    if operation.num_qubits > _COMPARED_QUBITS or getattr(operation, "definition", None) is None:
        return False
    state = quantum_info.random_statevector(2**operation.num_qubits, seed=0)
    own, defined = (state.evolve(each).data for each in (operation, operation.definition))
    return bool(np.linalg.norm(own - np.vdot(defined, own) * defined) <= _SAME_STATE)


def _of_evolution(gate: Any, sites: list[int]) -> Gates:
    """exp(-itH) is a product over groups of terms, if terms of different groups commute."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    paulis = quantum_info.SparsePauliOp
    H = paulis.sum(
        [
            part if isinstance(part, paulis) else paulis.from_sparse_observable(part)
            for part in parts
        ]
    ).simplify(atol=0, rtol=0)
    x, z = sp.csr_array(H.paulis.x, dtype=int), sp.csr_array(H.paulis.z, dtype=int)
    anticommuting = x @ z.T + z @ x.T
    anticommuting.data %= 2
    anticommuting.eliminate_zeros()
    count, groups = connected_components(anticommuting, directed=False)
    for group in (H[np.flatnonzero(groups == index)] for index in range(count)):
        used = np.flatnonzero((group.paulis.x | group.paulis.z).any(axis=0))
        if not len(used):
            continue
        strings = quantum_info.PauliList.from_symplectic(
            group.paulis.z[:, used], group.paulis.x[:, used]
        )
        terms, own = paulis(strings, group.coeffs), [sites[qubit] for qubit in used]
        if len(terms) == 1 and 2 ** len(own) > limits.GATE_STATES.most:
            # For one term, a Trotter step is exact.
            yield from _of_circuit(library.PauliEvolutionGate(terms, gate.time).definition, own)
            continue
        limits.FOREIGN_GATE_QUBITS.check(
            len(own),
            what=f"The gate {gate.name} is exp(-itH) for terms that do not commute",
            way_out=f"Its definition is a Trotter step. {_WAY_OUT}",
        )
        yield scipy.linalg.expm(-1j * float(gate.time) * terms.to_matrix()), own[::-1]
