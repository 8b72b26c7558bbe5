"""Cirq's circuits and gates, with the meaning that its simulator gives them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cirq

from mposhc.errors import InputError
from mposhc.support import limits
from mposhc.support.arrays import Array


def is_circuit(value: Any) -> bool:
    return isinstance(value, cirq.AbstractCircuit | cirq.Moment | cirq.Operation)


def gates_in(value: Any) -> Iterator[tuple[Array, list[int]]]:
    circuit = cirq.Circuit(value)
    sites = site_numbers(circuit.all_qubits())

    def is_small(operation: Any) -> bool:
        return cirq.num_qubits(operation) < limits.GATE_STATES.most.bit_length()

    for operation in cirq.decompose(circuit, keep=is_small, on_stuck_raise=None):
        if operation.qubits:
            limits.GATE_STATES.check(2 ** len(operation.qubits), name=f"{operation!s:.40}")
            yield matrix_of(operation), [sites[qubit] for qubit in operation.qubits]


def site_numbers(qubits: Any) -> dict[Any, int]:
    """LineQubit(j) is site j. Any other qubits are numbered in Cirq's own order."""
    on_a_line = all(isinstance(q, cirq.LineQubit | cirq.LineQid) and q.x >= 0 for q in qubits)
    return {qubit: qubit.x if on_a_line else j for j, qubit in enumerate(sorted(qubits))}


def matrix_of(gate: Any) -> Array:
    """Its first qubit is the leftmost Kronecker factor."""
    if cirq.is_parameterized(gate):
        raise InputError(f"{gate!s:.40} has a parameter. Use cirq.resolve_parameters first.")
    if (matrix := cirq.unitary(gate, None)) is None:
        raise InputError(f"The circuit has {gate!s:.40}, which is not unitary. Remove it.")
    return matrix
