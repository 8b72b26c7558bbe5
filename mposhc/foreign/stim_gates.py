"""stim's circuits and tableaux."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import stim

from mposhc.errors import InputError
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.linalg import nearest_unitary

_ANNOTATIONS = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")


def is_circuit(value: Any) -> bool:
    return isinstance(value, stim.Circuit | stim.Tableau)


def gates_in(value: Any) -> Iterator[tuple[Array, list[int]]]:
    for step in value.to_circuit() if isinstance(value, stim.Tableau) else value:
        if isinstance(step, stim.CircuitRepeatBlock):
            body = list(gates_in(step.body_copy()))
            limits.PATTERN_TERMS.check(len(body) * step.repeat_count)
            yield from body * step.repeat_count
        elif step.name not in _ANNOTATIONS:
            yield from _of_instruction(step)


def _of_instruction(step: Any) -> Iterator[tuple[Array, list[int]]]:
    gate = stim.gate_data(step.name)
    if gate.is_unitary and gate.takes_pauli_targets:
        yield from gates_in(stim.Circuit(str(step)).decomposed())
    elif gate.is_unitary and all(target.is_qubit_target for target in step.targets_copy()):
        matrix = matrix_of(gate.tableau)
        yield from ((matrix, [t.value for t in group]) for group in step.target_groups())
    else:
        raise InputError(f"The circuit has {step!s:.40}, which is not a unitary gate. Remove it.")


def matrix_of(value: Any) -> Array:
    """stim computes it in single precision. All entries have one size, so nothing is lost."""
    tableau = value if isinstance(value, stim.Tableau) else value.to_tableau()
    limits.GATE_STATES.check(2 ** len(tableau), name="The tableau")
    return nearest_unitary(tableau.to_unitary_matrix(endian="big"))
