"""Whatever a user passes as an operator. No library is imported unless the object is its own."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.errors import InputError
from mposhc.foreign import libraries
from mposhc.foreign.arrays import from_matrix, from_vector
from mposhc.operators.operator import OperatorMPS
from mposhc.sites.catalogue import PAULI
from mposhc.sites.site import Site
from mposhc.support.arguments import as_tuple


def _from_quimb(network: Any, kind: Site | None) -> OperatorMPS:
    is_state = hasattr(network, "site_ind_id")
    return (OperatorMPS.from_state if is_state else OperatorMPS.from_quimb)(network, kind=kind)


def _from_quspin(op: Any) -> Any:
    raise InputError(
        "A QuSpin operator is only a matrix in one symmetry sector. Pass "
        "mposhc.io.from_quspin(static, basis), with the list that it was made from."
    )


_READERS: dict[str, Any] = {
    "cirq": libraries.from_cirq,
    "openfermion": libraries.from_openfermion,
    "pennylane": libraries.from_pennylane,
    "qiskit": libraries.from_qiskit,
    "quimb": _from_quimb,
    "quspin": _from_quspin,
    "qutip": libraries.from_qutip,
    "stim": libraries.from_stim,
    "tenpy": libraries.from_tenpy,
}


def operators_in(name: str, value: Any, n: int, kind: Site | None) -> tuple[Any, ...]:
    """One operator or several, for `n` sites. What is not recognised stays as it is."""
    lone = _is_array(value) or _library_of(value)
    found: list[Any] = []
    for index, item in enumerate((value,) if lone else as_tuple(value)):
        converted = recognised(f"{name}[{index}]", item, n, kind)
        found += converted if _library_of(item) and isinstance(converted, list) else [converted]
    return tuple(found)


def recognised(name: str, value: Any, n: int, kind: Site | None) -> Any:
    """An Operator or an OperatorMPS if `value` stands for one. A state stands for its projector."""
    try:
        if _is_array(value):
            return _from_array(value, n, kind or PAULI)
        if (library := _library_of(value)) == "quimb":
            return _from_quimb(value, kind)
        if library in ("tenpy", "qutip"):
            return _READERS[library](value, kind=kind)
        return _READERS[library](value) if library else value
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None


def packages_of(value: Any) -> list[str]:
    """Those that define its class and the bases of that. Some Qiskit gates name no module."""
    return [(kind.__module__ or "").partition(".")[0] for kind in type(value).__mro__]


def _library_of(value: Any) -> str | None:
    return next((package for package in packages_of(value) if package in _READERS), None)


def _is_array(value: Any) -> bool:
    """A list of lists could also be several vectors, so only NumPy's own rows are one matrix."""
    if isinstance(value, np.ndarray):
        return value.ndim in (1, 2) and value.dtype.kind in "biufc" and value.size > 0
    if isinstance(value, list) and value and isinstance(value[0], list) and value[0]:
        return isinstance(value[0][0], numbers.Number)
    return sp.issparse(value)


def _from_array(array: Any, n: int, kind: Site) -> Any:
    shape = array.shape if hasattr(array, "shape") else (len(array), len(array[0]))
    if n > 62 or max(shape) != kind.states_on(n):
        raise InputError(
            f"an array of shape {shape} does not fit {n} sites of {kind}. A matrix "
            "on the first few sites becomes an operator by mposhc.io.from_matrix."
        )
    if len(shape) == 2 and min(shape) > 1:
        return from_matrix(array, kind=kind)
    return from_vector(array.toarray() if sp.issparse(array) else array, kind=kind)
