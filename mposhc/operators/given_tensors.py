"""The checks and the tidying of tensors that a user gives for an `OperatorMPS`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.dependence import remove_dependence
from mposhc.sites.site import Site
from mposhc.support.arrays import Array, real_if_possible


def checked_copies(tensors: Iterable[ArrayLike], kind: Site) -> list[Array]:
    if hasattr(tensors, "tensor_map") or not isinstance(tensors, Iterable):
        raise InputError(
            f"tensors must be a list of (left, 4, right) arrays, not {type(tensors).__name__}. "
            "Convert with Operator.to_mps, OperatorMPS.from_quimb or OperatorMPS.from_state."
        )
    copies: list[Array] = []
    for site, given in enumerate(tensors):
        try:
            tensor = np.asarray(given)
        except ValueError:
            tensor = np.array(None)
        if tensor.dtype.kind not in "biufc":
            raise InputError(f"tensors[{site}] must be a rectangular array of numbers.")
        left = copies[-1].shape[-1] if copies else 1
        own = kind.letters_at(site)
        if tensor.ndim == 3 and tensor.shape[1] == len(kind) and not tensor[:, own:].any():
            tensor = tensor[:, :own]
        if tensor.ndim != 3 or tensor.shape[:2] != (left, own) or not tensor.size:
            raise InputError(
                f"tensors[{site}] has shape {tensor.shape}, but must be ({left}, {own}, right): "
                "bonds must match, and the outer ones have size 1."
            )
        if not np.isfinite(tensor).all():
            raise InputError(f"tensors[{site}] holds NaN or infinity. All entries must be finite.")
        tensor = np.pad(tensor, ((0, 0), (0, len(kind) - own), (0, 0)))
        copies.append(np.array(real_if_possible(tensor), order="C"))
    if not copies:
        raise InputError("tensors is empty. Give one (left, 4, right) array a site.")
    if copies[-1].shape[-1] != 1:
        raise InputError(
            f"tensors[{len(copies) - 1}] has shape {copies[-1].shape}, but the last bond must "
            "have size 1."
        )
    dtype = complex if any(map(np.iscomplexobj, copies)) else float
    return [tensor.astype(dtype, copy=False) for tensor in copies]


def real_if_hermitian(state: list[Array]) -> list[Array]:
    if not np.iscomplexobj(state[0]):
        return state
    rounding = mps.ROUNDING * np.sqrt(len(state))
    if not mps.agree([tensor.conj() for tensor in state], state, rounding):
        return state
    real, bond = mps.real_part(state), max(map(len, state))
    # Elimination keeps weak terms and zeros, but is accurate only in a well-scaled gauge.
    sparse = remove_dependence(real)
    if max(map(len, sparse)) <= bond and mps.agree(sparse, real, rounding):
        return sparse
    if max(map(len, real)) <= bond:
        return real
    # In a generic complex gauge the real part has twice the bond, and half of it is rounding.
    with np.errstate(over="ignore"):
        representable = 1e-300 < mps.norm(real) < 1e300
    return mps.compress(real, 0.0, bond) if representable else real
