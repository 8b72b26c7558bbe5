"""U x U† for listed strings, one layer of gates at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.operators.actions import Images
from mposhc.operators.fermion_form import in_matrix_form
from mposhc.operators.strings import Strings
from mposhc.operators.sums import jordan_wigner
from mposhc.sites.site import Site
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.layers import Layer
from mposhc.symmetries.stages import Gate, light_cone, stages


def conjugated(circuit: Circuit, strings: Strings, kind: Site) -> Images:
    """The images of distinct strings. Gates act on the Jordan-Wigner form of fermions."""
    if kind.in_fermion_form:
        return in_matrix_form(lambda own: conjugated(circuit, own, kind.matrices), strings, kind)
    if kind.fermionic:
        spins, before = jordan_wigner(strings, kind)
        table, matrix = conjugated(circuit, spins, kind.matrices)
        table, after = jordan_wigner(table, kind.matrices)
        return table, sp.csr_array(
            sp.diags_array(1.0 * after) @ matrix @ sp.diags_array(1.0 * before)
        )
    cone = light_cone(stages(circuit.gates, kind), np.unique(strings.sites).tolist())
    images = strings, sp.csr_array(sp.eye_array(len(strings)))
    rules: dict[Any, sp.csr_array] = {}
    for stage in stages(cone, kind):
        for gates in _side_by_side(stage):
            images = Layer(gates, kind, rules).applied(images)
    return images


def _side_by_side(gates: Sequence[Gate]) -> Iterator[list[Gate]]:
    while gates:
        used: set[int] = set()
        layer, later = [], []
        for gate in gates:
            if used.isdisjoint(gate[1]):
                layer.append(gate)
                used.update(gate[1])
            else:
                later.append(gate)
        yield layer
        gates = later
