"""Other libraries' circuits and gates. No library is imported unless the object is its own."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.foreign.recognition import packages_of
from mposhc.support.arrays import Array

Gates = Iterable[tuple[Array, Sequence[int]]]

# How to get a matrix from the libraries whose gates are not read.
_ADVICE = {
    "pennylane": "gate.matrix(), with the sites gate.wires",
    "quimb": "gate.array or to_dense()",
}


def gates_of(circuit: Any) -> Gates | None:
    """Each gate as a matrix with its sites, where qubit j is site j. None if it is no circuit."""
    if "qiskit" in packages_of(circuit):
        from mposhc.foreign import qiskit_gates

        return qiskit_gates.gates_on(circuit) if qiskit_gates.is_circuit(circuit) else None
    if "quimb" in packages_of(circuit) and hasattr(circuit, "apply_gate"):
        from mposhc.foreign import quimb_gates

        return quimb_gates.gates_in(circuit)
    if (reader := _reader_of(circuit)) and reader.is_circuit(circuit):
        return reader.gates_in(circuit)
    return None


def _reader_of(value: Any) -> Any:
    """For a library whose first qubit is the leftmost Kronecker factor, as here."""
    library = next((name for name in ("cirq", "stim") if name in packages_of(value)), None)
    return library and importlib.import_module(f"mposhc.foreign.{library}_gates")


def gates_at(gate: Any, sites: Sequence[int]) -> Gates:
    """One gate on some sites, as gates whose first site is the leftmost Kronecker factor."""
    if len(sites) < 2 or "qiskit" not in packages_of(gate):
        return [(gate, sites)]
    from mposhc.foreign import qiskit_gates

    return qiskit_gates.gates_on(gate, sites)


def plain_matrix(value: Any) -> Any:
    """Another library's gate as the matrix that it has there. Anything else stays as it is."""
    if "qiskit" in packages_of(value):
        from mposhc.foreign import qiskit_gates

        return qiskit_gates.matrix_of(value)
    if reader := _reader_of(value):
        return reader.matrix_of(value)
    if "qutip" in packages_of(value):
        return value.full()
    refuse_unread(value)
    return value.toarray() if hasattr(value, "toarray") else value


def refuse_unread(value: Any) -> None:
    """Say what to do with a circuit or a gate of a library that is known, but is not read."""
    for library, matrix in _ADVICE.items():
        if library in packages_of(value) and not isinstance(value, np.ndarray):
            raise InputError(
                f"{library}'s {type(value).__name__} is not read as a gate or a circuit. Give "
                f"each gate's matrix as an array, such as {matrix}."
            )
