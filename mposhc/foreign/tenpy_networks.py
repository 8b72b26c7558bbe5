"""TeNPy's finite networks on two-state sites, as chains of Pauli-basis tensors."""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators.operator import OperatorMPS
from mposhc.sites.catalogue import PAULI
from mposhc.support.arrays import Array


def read_mpo(mpo: Any) -> OperatorMPS:
    """The operator that runs from IdL on the first bond to IdR on the last."""
    tensors = []
    for site, order in enumerate(_basis_orders(mpo)):
        matrices = _array(mpo.get_W(site), ["wL", "p", "p*", "wR"], site)[:, order][:, :, order]
        tensors.append(np.einsum("ludr,pdu->lpr", matrices, PAULI.basis / 2))
    first, last = (
        _end("IdL", mpo.IdL[0], len(tensors[0])),
        _end("IdR", mpo.IdR[-1], tensors[-1].shape[-1]),
    )
    lone = _lone_fermions(mpo, tensors)
    tensors[0] = tensors[0][[first]]
    tensors[-1] = tensors[-1][:, :, [last]]
    if lone:
        tensors = mps.add(tensors, lone)
    if mpo.explicit_plus_hc:  # only half is stored; the conjugate has conjugate coefficients
        tensors = mps.scaled(mps.real_part(tensors), 2)
    return OperatorMPS(tensors)


def _lone_fermions(mpo: Any, tensors: list[Array]) -> list[Array]:
    """Take out the terms of one C or Cd, and return them with their Jordan-Wigner strings.

    TeNPy stores those as on-site terms, behind identities. An MPO that has a string there keeps it.
    """
    identity, parity, odd = np.eye(4)[0], np.eye(4)[3], PAULI.odd
    lone = [np.zeros((2, 4, 2), complex) for _ in tensors]
    bare = True
    for j, (site, tensor, own) in enumerate(zip(mpo.sites, tensors, lone, strict=True)):
        fermionic = bool(site.need_JW_string - {"JW"})
        before, after, waiting = mpo.IdL[j], mpo.IdR[j + 1], mpo.IdL[j + 1]
        own[0, :, 0], own[1, :, 1] = parity if fermionic else identity, identity
        if bare and fermionic and None not in (before, after) and after != waiting:
            own[0, odd, 1], tensor[before, odd, after] = tensor[before, odd, after], 0
        bare &= None not in (before, waiting) and (tensor[before, :, waiting] == identity).all()
    if not any(own[0, :, 1].any() for own in lone):
        return []
    lone[0] = lone[0][:1]
    return [*lone[:-1], lone[-1][:, :, 1:]]


def read_projector(ket: Any) -> OperatorMPS:
    """|ket⟩⟨ket| at norm 1, whatever canonical form each site is in."""
    import quimb.tensor as qtn

    orders = _basis_orders(ket)
    canonical = all(form is not None for form in ket.form)
    arrays = []
    for site, order in enumerate(orders):
        # Each bond needs its Schmidt values once: make up what the left neighbour lacks.
        form = (1 - ket.form[site - 1][1], None) if canonical and site else None
        arrays.append(_array(ket.get_B(site, form), ["vL", "vR", "p"], site)[:, :, order])
    if len(arrays[0]) != 1 or arrays[-1].shape[1] != 1:
        raise InputError("op has an outer bond larger than 1, so it is not one state. Close it.")
    arrays[-1] = arrays[-1][:, 0]
    arrays[0] = arrays[0][0]
    return OperatorMPS.from_state(qtn.MatrixProductState(arrays, shape="lrp"))


def _basis_orders(network: Any) -> list[list[int]]:
    """For each site, TeNPy's indices of the states with Z = +1 and Z = -1."""
    if network.bc != "finite":
        raise InputError(
            f"op has bc={network.bc!r}, but only a finite chain is an operator here. Build it with "
            'bc_MPS="finite".'
        )
    orders = []
    for index, site in enumerate(network.sites):
        if site.dim != 2:
            raise InputError(
                f"Site {index} of op has {site.dim} states, but only two-state sites fit. Use "
                "spin-1/2 or spinless fermion sites, not grouped."
            )
        # Charges reorder the basis, and SpinSite starts with "down" even without them.
        first = int(site.state_labels.get("up", np.argmin(site.perm)))
        orders.append([first, 1 - first])
    return orders


def _array(tensor: Any, legs: list[str], site: int) -> Array:
    labels = tensor.get_leg_labels()
    if set(labels) != set(legs):
        raise InputError(
            f"Site {site} of op has the legs {labels}, not {legs}. Pass an MPO or a pure state."
        )
    array = tensor.to_ndarray().transpose([labels.index(leg) for leg in legs])
    if not np.isfinite(array).all():
        raise InputError(f"Site {site} of op holds NaN or infinity. All entries must be finite.")
    return array


def _end(name: str, index: int | None, size: int) -> int:
    if index is None and size > 1:
        raise InputError(
            f"op has no {name} on its outer bond of size {size}, so it is not one operator. "
            f"Pass {name} when building the MPO."
        )
    return index or 0
