"""Operators as columns of coordinates in a listed space, and the angles between their spans."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from mposhc.operators.amplitudes import amplitudes
from mposhc.operators.operator import Operator, OperatorMPS, expand
from mposhc.operators.strings import Strings
from mposhc.operators.sums import jordan_wigner
from mposhc.sites.site import Site
from mposhc.support.arrays import Array

_NORM_ROUNDING = 1e-10


def string_coordinates(operators: Sequence[Operator], strings: Strings, kind: Site) -> sp.csc_array:
    """One column an operator. Parts outside the strings are left out."""
    parts = [expand(op, kind) for op in operators]
    distinct, index = Strings.concatenate([strings, *(part[0] for part in parts)]).unique()
    values = np.concatenate([np.zeros(0), *(part[1] for part in parts)])
    values = values if values.imag.any() else values.real
    columns = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    matrix = sp.csr_array(
        (values, (index[len(strings) :], columns)), shape=(len(distinct), len(parts))
    )
    return sp.csc_array(matrix[index[: len(strings)]])


def network_coordinates(operators: Sequence[OperatorMPS], strings: Strings, kind: Site) -> Array:
    """The same for states. Those that differ only in their last tensor are contracted as one."""
    signs: Array = np.ones(len(strings))
    if kind.fermionic:
        strings, signs = jordan_wigner(strings, kind)
    blocks: dict[tuple[int, ...], list[int]] = {}
    for column, op in enumerate(operators):
        blocks.setdefault(tuple(map(id, op.tensors[:-1])), []).append(column)
    dtype = np.result_type(float, *(op.tensors[0] for op in operators[:1]))
    matrix = np.zeros((len(strings), len(operators)), dtype)
    for columns in blocks.values():
        last = np.concatenate([operators[column].tensors[-1] for column in columns], axis=-1)
        matrix[:, columns] = amplitudes([*operators[columns[0]].tensors[:-1], last], strings)
    return matrix * signs[:, None]


def largest_angle(reference: sp.csc_array, vectors: Array) -> float:
    """The largest angle between a combination of the vectors and the span of the reference.

    It comes from the sine, since a cosine cannot tell angles below 1e-8 from zero. Both sets of
    columns should be orthonormal: weight that is missing from them counts as an angle too.
    """
    if not vectors.shape[1]:
        return 0.0
    outside = vectors - reference @ (reference.conj().T @ vectors)
    sine_squared = np.linalg.eigvalsh(outside.conj().T @ outside)[-1]
    errors = (
        vectors.conj().T @ vectors - np.eye(vectors.shape[1]),
        (reference.conj().T @ reference - sp.eye_array(reference.shape[1])).data,
    )
    defect = max(np.abs(error).max(initial=0.0) for error in errors)
    if defect > _NORM_ROUNDING:
        sine_squared = max(sine_squared, defect)
    return math.asin(math.sqrt(np.clip(sine_squared, 0, 1)))


def shared_dimension(reference: sp.csc_array, vectors: Array) -> int:
    """The number of directions in which two orthonormal sets nearly coincide."""
    cosines = np.linalg.svd(reference.conj().T @ vectors, compute_uv=False)
    return int(np.count_nonzero(cosines > 0.99))
