"""Operators as columns of coordinates in a list of strings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.operators.algebras import algebra_of
from mposhc.operators.amplitudes import amplitudes
from mposhc.operators.operator import Operator, OperatorMPS, expand
from mposhc.operators.strings import Strings
from mposhc.sites.site import Site
from mposhc.support.arrays import Array, real_if_possible


def string_coordinates(operators: Sequence[Operator], strings: Strings, kind: Site) -> sp.csc_array:
    """One column an operator. Parts outside the strings are left out."""
    parts = [expand(op, kind) for op in operators]
    distinct, index = Strings.concatenate([strings, *(part[0] for part in parts)]).unique()
    values = np.concatenate([np.zeros(0), *(part[1] for part in parts)])
    values = real_if_possible(values)
    columns = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    matrix = sp.csr_array(
        (values, (index[len(strings) :], columns)), shape=(len(distinct), len(parts))
    )
    return sp.csc_array(matrix[index[: len(strings)]])


def network_coordinates(operators: Sequence[OperatorMPS], strings: Strings, kind: Site) -> Array:
    """The same for states. Those that differ only in their last tensor are contracted as one."""
    strings, signs = algebra_of(kind).matrix_form(strings)
    blocks: dict[tuple[int, ...], list[int]] = {}
    for column, op in enumerate(operators):
        blocks.setdefault(tuple(map(id, op.tensors[:-1])), []).append(column)
    dtype = np.result_type(float, *(op.tensors[0] for op in operators[:1]))
    matrix = np.zeros((len(strings), len(operators)), dtype)
    for columns in blocks.values():
        last = np.concatenate([operators[column].tensors[-1] for column in columns], axis=-1)
        matrix[:, columns] = amplitudes([*operators[columns[0]].tensors[:-1], last], strings)
    return matrix * signs[:, None]
