"""The matrix of a PennyLane operator, built from those of its elementary factors.

PennyLane's own matrix of a product can have its wires in the wrong order (in 0.45, when the groups
of factors that overlap are interleaved), and so can that of anything which holds a product.
"""

from __future__ import annotations

import operator
from functools import reduce
from typing import Any

import pennylane as qml
import scipy.sparse as sp

from mposhc.errors import InputError


def matrix_of(op: Any) -> sp.csr_matrix:
    """On `op.wires`, of which the first is the leftmost Kronecker factor."""
    if op.batch_size is not None:
        raise InputError("op has a batch of parameters. Give it one value of each.")
    with qml.QueuingManager.stop_recording():
        if isinstance(op, qml.ops.Sum):
            return reduce(operator.add, (_on(term, op.wires) for term in op.operands))
        if isinstance(op, qml.ops.Prod) or not (op.has_matrix or op.has_sparse_matrix):
            return _product(op)
        if _holds_composite(op):
            return _of_function(op)
        return sp.csr_matrix(op.sparse_matrix() if op.has_sparse_matrix else op.matrix())


def _on(op: Any, wires: Any) -> sp.csr_matrix:
    matrix = matrix_of(op)
    if not op.wires:  # a global phase
        return matrix[0, 0] * sp.identity(2 ** len(wires), format="csr")
    return sp.csr_matrix(qml.math.expand_matrix(matrix, op.wires, wire_order=wires))


def _product(op: Any) -> sp.csr_matrix:
    """Of a product, or of a template that is only a list of gates."""
    if not op.has_decomposition:
        raise InputError(f"op holds a {op.name}, which has no matrix. Leave it out.")
    matrix = sp.identity(2 ** len(op.wires), format="csr")
    for factor in op.decomposition():
        if not op.wires.contains_wires(factor.wires):
            raise InputError(f"op holds a {op.name} that uses work wires. Give its gates instead.")
        matrix = _on(factor, op.wires) @ matrix
    return matrix


def _holds_composite(op: Any) -> bool:
    inner = op.base if isinstance(op, qml.ops.SymbolicOp) else None
    return isinstance(inner, qml.ops.CompositeOp) or (inner is not None and _holds_composite(inner))


def _of_function(op: Any) -> sp.csr_matrix:
    """A multiple, adjoint, power, exponential or controlled form: PennyLane's, of our matrix."""
    base = qml.QubitUnitary(matrix_of(op.base).toarray(), op.base.wires)
    if isinstance(op, qml.ops.Controlled):
        return sp.csr_matrix(qml.ops.Controlled(base, op.control_wires, op.control_values).matrix())
    if isinstance(op, qml.ops.Exp):
        return sp.csr_matrix(qml.ops.Exp(base, complex(op.coeff)).matrix())
    if isinstance(op, qml.ops.Pow):
        return sp.csr_matrix(qml.ops.Pow(base, op.z).matrix())
    if isinstance(op, qml.ops.Adjoint):
        return sp.csr_matrix(base.matrix().conj().T)
    if isinstance(op, qml.ops.SProd):
        return sp.csr_matrix(complex(op.scalar) * base.matrix())
    raise InputError(f"op holds a {type(op).__name__}, which is not read. Give its matrix.")
