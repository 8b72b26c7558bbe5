"""Circuits of few-site gates, on a finite chain or repeated along the infinite one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.foreign.circuits import gates_at, gates_of, refuse_unread
from mposhc.foreign.recognition import recognised
from mposhc.operators.interface import check_either
from mposhc.operators.operator import site_of
from mposhc.operators.repeated import (
    Repeated,
    density_of,
    in_cell,
    listed,
    listed_density,
    same_angle,
)
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arguments import as_tuple, checked_sites, finite, integer
from mposhc.support.arrays import Array
from mposhc.symmetries.drive import exponential
from mposhc.symmetries.stages import GATE_ROUNDING, Gate, light_cone, sizes_of, stages
from mposhc.symmetries.steps import checked_unitary


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Circuit:
    """One period of a driven system, for `constraints.Floquet`.

    Args:
        gates: Pairs of a unitary matrix and its sites, of which the first acts first. A gate's
            first site is its leftmost Kronecker factor, and that of a Qiskit gate is its qubit 0.
            Or a circuit of Qiskit, quimb, Cirq or stim.
        cell: For an infinite chain. Each gate then stands for a layer of its copies, which are so
            many sites apart and must commute.

    >>> Circuit([(np.diag([1, 1, 1, -1]), (0, 1)), ([[0, 1], [1, 0]], [1])])
    Circuit(<2 gates>)
    """

    gates: tuple[Gate, ...]
    cell: int | None

    def __init__(self, gates: Iterable[Any], *, cell: int | None = None) -> None:
        refuse_unread(given := gates_of(gates) or gates)
        if not isinstance(given, Iterable) or isinstance(given, str):
            raise InputError(f"gates must be a list of (matrix, sites), not {gates!r:.60}.")
        self.__dict__.update(
            gates=tuple(g for k, gate in enumerate(given) for g in _checked(f"gates[{k}]", gate)),
            cell=None if cell is None else integer("cell", cell, minimum=1),
        )

    @classmethod
    def from_drive(cls, steps: Iterable[tuple[Any, float]]) -> Circuit:
        """exp(-i t₂ H₂) exp(-i t₁ H₁), exactly, from the steps [(H₁, t₁), (H₂, t₂)].

        Terms of a step that commute become gates of their own, and the others one gate on few
        sites. Repeated operators give a circuit of the infinite chain.

        >>> from mposhc import repeated
        >>> Circuit.from_drive([(repeated("Z0 Z1"), 0.7), (repeated("0.6 X0 + 0.4 Z0"), 1.0)])
        Circuit(<2 gates>, cell=1)
        """
        pairs = [_checked_step(f"steps[{k}]", step) for k, step in enumerate(as_tuple(steps))]
        cells = [op.cell for op, _ in pairs if isinstance(op, Repeated)]
        if not pairs or 0 < len(cells) < len(pairs):
            raise InputError(
                "steps must list pairs (H, t), in which every H is repeated or none is. Use "
                "on_chain(n) for a finite circuit."
            )
        cell, gates = math.lcm(*cells) if cells else None, []
        for index, (op, time) in enumerate(pairs):
            own = listed_density(in_cell(op, cell)) if cell else listed(op)
            site_of(density_of(pairs[0][0])).check_same(f"steps[{index}]", site_of(own))
            gates += exponential(f"steps[{index}]", own, time, cell)
        return cls(gates, cell=cell)

    def __repr__(self) -> str:
        cell = f", cell={self.cell}" * bool(self.cell)
        return f"Circuit(<{len(self.gates)} gate{'s' * (len(self.gates) != 1)}>{cell})"


def _checked_step(name: str, step: Any) -> tuple[Any, float]:
    if not isinstance(step, tuple | list) or len(step) != 2:
        raise InputError(f"{name} must be a pair (H, t), not {step!r:.60}.")
    op = recognised(name, step[0], 0, None)
    if not isinstance(op, Repeated):
        check_either(f"The H of {name}", op)
    elif not same_angle(op.momentum, 0):
        raise InputError(f"The H of {name} needs the momentum 0. Write it with a larger cell.")
    return op, finite(f"The time of {name}", step[1])


def _checked(name: str, gate: Any) -> list[Gate]:
    """Another library's gate may come to several."""
    if not isinstance(gate, tuple | list) or len(gate) != 2:
        raise InputError(f"{name} must be a pair (matrix, sites), not {gate!r:.60}.")
    given, sites = gate
    gates = []
    try:
        sites = checked_sites("sites", sites if isinstance(sites, Iterable) else [sites])
        for matrix, own in gates_at(given, sites):
            if isinstance(shape := getattr(matrix, "shape", None), tuple):  # before it is copied
                limits.GATE_STATES.check(max(shape, default=0), name=name)
            gates.append((checked_unitary(matrix), tuple(own)))
            limits.GATE_STATES.check(len(gates[-1][0]), name=name)
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None
    if not sites:
        raise InputError(f"{name} has no sites. Leave it out.")
    return gates


def with_gates(gates: Iterable[Gate], cell: int | None = None) -> Circuit:
    """Of gates that are checked already."""
    circuit = object.__new__(Circuit)
    circuit.__dict__.update(gates=tuple(gates), cell=cell)
    return circuit


def inverse_of(gates: Sequence[Gate]) -> list[Gate]:
    return [(matrix.conj().T, sites) for matrix, sites in reversed(gates)]


def check_circuit(name: str, circuit: Circuit, n: int | None, kind: Site) -> None:
    """Refuse a circuit that does not fit `n` sites. None is the infinite chain."""
    if (n is None) != bool(circuit.cell):
        advice = (
            "List all its gates, with no cell" if n else "Give one cell, as Circuit(gates, cell=)"
        )
        raise InputError(
            f"{name} does not fit the {'finite' if n else 'infinite'} space. {advice}."
        )
    if circuit.cell and circuit.cell % kind.period:
        raise InputError(f"The cell of {name} must be a multiple of {kind.period}, for its sites.")
    for index, (matrix, sites) in enumerate(circuit.gates):
        gate = f"Gate {index} of {name}"
        if n and max(sites) >= n:
            raise InputError(f"{gate} acts on site {max(sites)}, outside the sites 0 to {n - 1}.")
        if len(matrix) != (states := math.prod(sizes_of(sites, kind))):
            raise InputError(
                f"{gate} has {len(matrix)} rows, but its sites {sites} of {kind} have {states} "
                "states. Give it as many sites as it has Kronecker factors."
            )
        if circuit.cell:
            _check_layer(gate, (matrix, sites), circuit.cell, kind)


def _check_layer(name: str, gate: Gate, cell: int, kind: Site) -> None:
    matrix, sites = gate
    if len(stages(_copies(gate, cell, 2 * max(sites) + cell + 1), kind)) > 1:
        raise InputError(f"{name} does not commute with its copies. Use a larger cell.")
    if kind.graded:
        signs = reduce(np.kron, (_parities(kind.at(site)) for site in sites))
        if np.abs(matrix[signs[:, None] != signs]).max(initial=0) > GATE_ROUNDING:
            raise InputError(f"{name} changes the parity of the fermions, and so is not local.")
        if max(sites) - min(sites) >= len(sites):
            raise InputError(f"{name} skips sites of fermions. Give it those too.")


def _parities(member: Site) -> Array:
    if member.fermion_parity is not None:
        return member.fermion_parity
    return np.array([1, -1]) if member.fermionic else np.ones(member.states)


def _copies(gate: Gate, cell: int, n: int) -> list[Gate]:
    matrix, sites = gate
    shifts = range(-(min(sites) // cell) * cell, n - max(sites), cell)
    return [(matrix, tuple(site + shift for site in sites)) for shift in shifts]


def written_out(circuit: Circuit, n: int) -> Circuit:
    """The gates of a repeated circuit that lie on the first n sites."""
    return with_gates(c for gate in circuit.gates for c in _copies(gate, circuit.cell or 1, n))


def reach_of(circuit: Circuit, kind: Site) -> int:
    """How far a repeated circuit, or its inverse, spreads an operator to either side."""
    cell, most = circuit.cell or 1, sum(max(sites) - min(sites) for _, sites in circuit.gates)
    gates, reach = written_out(circuit, 2 * most + cell).gates, 0
    for ordered in stages(gates, kind), stages(gates[::-1], kind):
        for centre in range(most, most + cell):
            cone = light_cone(ordered, [centre])
            reach = max([reach, *(abs(site - centre) for _, sites in cone for site in sites)])
    return reach
