"""The circuit of a problem file: gates as matrices, or as exponentials of operators."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np
import scipy.linalg

from mposhc.errors import InputError
from mposhc.io.patterns import Sites, read_pieces
from mposhc.io.tables import Table
from mposhc.operators.operator import Operator, expand, site_of
from mposhc.operators.sums import is_hermitian
from mposhc.support import limits
from mposhc.symmetries.circuit import Circuit
from mposhc.symmetries.stages import Gate, sizes_of


def read_circuit(parent: Table, key: str, sites: Sites) -> list[Circuit]:
    """Each copy O of a pattern is the gate exp(-iO)."""
    gates: list[Gate] = []
    for table in parent.tables(key, "text"):
        if "matrix" in map(str.lower, table.entries):
            table = table.with_keys("matrix", "sites")
            with table.about():
                gates += Circuit([(table.value("matrix"), table.value("sites"))]).gates
            continue
        if "repeat" in map(str.lower, table.entries):
            table = replace(table, entries={"separate": True} | table.entries)
        with table.about():
            gates += filter(None, map(_exponential, read_pieces(table, sites)))
    return [Circuit(gates, cell=sites.cell)] if key in parent else []


def _exponential(op: Operator) -> Gate | None:
    if not isinstance(op, Operator):
        raise InputError("A state is no gate. Give terms, text or a matrix.")
    strings, values = expand(op, kind := site_of(op).matrices)
    if not is_hermitian(values):
        raise InputError("A gate exp(-iO) needs a Hermitian O. Add the conjugate terms.")
    support, places = np.unique(strings.sites, return_inverse=True)
    limits.GATE_STATES.check(
        np.prod(sizes_of(support.tolist(), kind), dtype=float), name="The gate"
    )
    if not len(support):
        return None
    letters = np.zeros((len(strings), len(support)), int)
    letters[strings.rows, places] = strings.letters
    words = (
        reduce(np.kron, (kind.at(j).basis[p] for j, p in zip(support, row, strict=True)))
        for row in letters
    )
    generator = np.tensordot(values, np.array([*words]), 1)
    return scipy.linalg.expm(-1j * generator), tuple(support.tolist())
