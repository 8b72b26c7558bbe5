"""The gates of quimb's circuits, with the meaning that its simulators give them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from quimb.tensor import CircuitPermMPS

from mposhc.errors import InputError
from mposhc.support import limits
from mposhc.support.arrays import Array


def gates_in(circuit: Any) -> Iterator[tuple[Array, list[int]]]:
    """A gate's controls are its leftmost Kronecker factors. The initial state plays no part."""
    permuted = isinstance(circuit, CircuitPermMPS)
    qubits = _qubits_before_permuting(circuit) if permuted else [g.qubits for g in circuit.gates]
    for gate, targets in zip(circuit.gates, qubits, strict=True):
        controls, given = gate.controls or (), gate.array
        entries = np.asarray(given.data if gate.parametrize else given)
        size = math.isqrt(entries.size)
        limits.GATE_STATES.check(size << len(controls), name=f"The gate {gate.label}")
        matrix = np.eye(size << len(controls), dtype=complex)
        matrix[-size:, -size:] = entries.reshape(size, size)
        yield matrix, [*controls, *targets]


def _qubits_before_permuting(circuit: Any) -> list[list[int]]:
    """A CircuitPermMPS records the places in its MPS at which a gate's qubits then stood.

    Each gate on two qubits leaves the right one beside the left, so those moves are replayed.
    """
    order, qubits = list(range(circuit.N)), []
    for gate in circuit.gates:
        is_far_swap = gate.label == "SWAP" and np.ptp(gate.qubits) > 1
        if is_far_swap or (gate.controls and order != sorted(order)):
            raise InputError(
                "A CircuitPermMPS loses track of its qubits at a SWAP and at a gate with controls, "
                f"so its {gate.label} is not the gate that was written. Use quimb's Circuit."
            )
        qubits.append([order[place] for place in gate.qubits])
        if len(gate.qubits) == 2:
            left, right = sorted(gate.qubits)
            order.insert(left + 1, order.pop(right))
    if order != list(circuit.qubits):
        raise InputError(
            "The order of this CircuitPermMPS's qubits does not follow from its gates. Apply "
            "the same gates to quimb's Circuit."
        )
    return qubits
