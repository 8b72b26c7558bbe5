"""The circuit of a problem file: gates as matrices, or as exponentials of operators."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg

from mposhc.errors import InputError
from mposhc.io.operator_files import holds_array, read_array
from mposhc.io.patterns import Sites, read_order, read_pieces
from mposhc.io.tables import Table
from mposhc.operators.dense_labels import ORDERS
from mposhc.operators.operator import Operator, expand, site_of
from mposhc.operators.sums import is_hermitian
from mposhc.support.arguments import flag
from mposhc.support.arrays import Array
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.drive import on_sites
from mposhc.symmetries.stages import Gate

_UNITARY = 1e-6  # so that a gate saved in single precision is still seen as one
_AS_GATE = "give it as a matrix or a .npy file, with its sites, such as sites = [0, 1]"


def read_circuit(parent: Table, key: str, sites: Sites) -> list[Circuit]:
    """A matrix with its sites is a gate, and each copy O of a pattern is the gate exp(-iO)."""
    gates: list[Gate] = []
    for table in parent.tables(key, "text"):
        with table.about():
            given = {"matrix", "sites"} & set(map(str.lower, table.entries))
            gates += _given_gate(table) if given else _exponentials(table, sites)
    return [Circuit(gates, cell=sites.cell)] if key in parent else []


def _given_gate(table: Table) -> tuple[Gate, ...]:
    if "matrix" in map(str.lower, table.entries):
        table = table.with_keys("matrix", "sites")
        return Circuit([(table.value("matrix"), table.value("sites"))]).gates
    if "file" not in map(str.lower, table.entries):
        raise InputError("sites goes with a gate's matrix or file. Text and terms name their own.")
    table = table.with_keys("file", "sites", "order")
    if not holds_array(path := table.named_file()):
        raise InputError("With sites, file must be a .npy file of the gate's matrix.")
    sites = table.value("sites")
    if read_order(table) == ORDERS[1] and isinstance(sites, list):
        sites = sites[::-1]
    return Circuit([(read_array(path), sites)]).gates


def _exponentials(table: Table, sites: Sites) -> list[Gate]:
    keys = {key.lower(): key for key in table.entries}
    stated = "generator" in keys
    if stated and not flag("generator", table.value(keys["generator"])):
        raise InputError(f"An operator here is always a generator. For a gate itself, {_AS_GATE}.")
    entries = {key: value for key, value in table.entries.items() if key.lower() != "generator"}
    table = replace(table, entries={"separate": True} | entries if "repeat" in keys else entries)
    generators = [*filter(None, map(_generator, read_pieces(table, sites)))]
    # The coefficients in terms are plainly angles, but "X0" or a saved CNOT looks like a gate.
    if not stated and "terms" not in keys and any(_is_unitary(o) for o, _ in generators):
        table.note(
            "This operator O is unitary, but the gate is exp(-iO) and not O. For O itself, "
            f"{_AS_GATE}. To keep exp(-iO), add generator = true."
        )
    return [(scipy.linalg.expm(-1j * matrix), support) for matrix, support in generators]


def _is_unitary(matrix: Array) -> bool:
    return np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), rtol=0, atol=_UNITARY)


def _generator(op: Operator) -> tuple[Array, tuple[int, ...]] | None:
    """A Hermitian operator as a matrix on the sites that it uses. None for a constant."""
    if not isinstance(op, Operator):
        raise InputError("A state is no gate. Give terms, text or a matrix.")
    strings, values = expand(op, kind := site_of(op).matrices)
    if not is_hermitian(values):
        raise InputError(
            "A gate exp(-iO) needs a Hermitian O. Add the conjugate terms; or if this is the gate "
            f"itself, {_AS_GATE}."
        )
    support = np.unique(strings.sites).tolist()
    return (
        (on_sites("the circuit", strings, values, support, kind), tuple(support))
        if support
        else None
    )
