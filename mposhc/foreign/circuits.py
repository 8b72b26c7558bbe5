"""The gates of Qiskit's and quimb's circuits, each a matrix with its sites."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.support import limits
from mposhc.support.arrays import Array

Gates = Iterator[tuple[Array, list[int]]]


def gates_of(circuit: Any) -> Gates | None:
    """None if it is no circuit of those libraries. Qubit j is site j."""
    names = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(circuit).__mro__}
    if ("qiskit", "QuantumCircuit") in names:
        return _from_qiskit(circuit)
    is_quimb = any(package == "quimb" and "Circuit" in name for package, name in names)
    return _from_quimb(circuit) if is_quimb else None


def _from_qiskit(circuit: Any) -> Gates:
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator

    if circuit.parameters:
        raise InputError(f"The circuit has the parameter {circuit.parameters[0]}. Assign it first.")
    for entry in circuit.data:
        name, sites = entry.operation.name, [circuit.find_bit(q).index for q in entry.qubits]
        if name in ("barrier", "delay") or not sites:
            continue
        if len(sites) > 2 and (inner := getattr(entry.operation, "definition", None)):
            yield from ((matrix, [sites[k] for k in own]) for matrix, own in _from_qiskit(inner))
            continue
        limits.GATE_STATES.check(2 ** len(sites), name=f"The gate {name}")
        try:
            matrix = Operator(entry.operation).data
        except QiskitError:
            raise InputError(
                f"The circuit has a {name}, which is not unitary. Remove it."
            ) from None
        yield matrix, sites[::-1]  # its first qubit is the rightmost factor


def _from_quimb(circuit: Any) -> Gates:
    for gate in circuit.gates:
        sites, size = [*(gate.controls or ()), *gate.qubits], 2 ** len(gate.qubits)
        limits.GATE_STATES.check(2 ** len(sites), name=f"The gate {gate.label}")
        matrix = np.eye(2 ** len(sites), dtype=complex)
        matrix[-size:, -size:] = np.reshape(getattr(gate.array, "data", gate.array), (size, size))
        yield matrix, sites
