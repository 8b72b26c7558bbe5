"""TeNPy's finite networks, to and from chains of tensors on the sites' letters."""

from __future__ import annotations

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators.matrices import site_matrices
from mposhc.operators.operator import OperatorMPS, site_of
from mposhc.operators.quimb_networks import in_letters
from mposhc.sites.catalogue import PAULI, boson, clock, electron, spin
from mposhc.sites.kinds import repeating
from mposhc.sites.site import Site
from mposhc.support.arrays import Array


def read_mpo(mpo: Any, kind: Site | None) -> OperatorMPS:
    """The operator that runs from IdL on the first bond to IdR on the last."""
    kind, tensors = _kind_of(mpo, kind), []
    for site, order in enumerate(map(_order, mpo.sites)):
        matrices = _array(mpo.get_W(site), ["wL", "p", "p*", "wR"], site)[:, order][:, :, order]
        tensors.append(in_letters(matrices.reshape(len(matrices), len(order) ** 2, -1), kind, site))
    first, last = (
        _end("IdL", mpo.IdL[0], len(tensors[0])),
        _end("IdR", mpo.IdR[-1], tensors[-1].shape[-1]),
    )
    lone = _lone_fermions(mpo, tensors, kind)
    tensors[0] = tensors[0][[first]]
    tensors[-1] = tensors[-1][:, :, [last]]
    if lone:
        tensors = mps.add(tensors, lone)
    if mpo.explicit_plus_hc:  # only half is stored; the conjugate has conjugate coefficients
        tensors = mps.scaled(mps.real_part(tensors), 2)
    return OperatorMPS(tensors, kind=kind)


def write_mpo(op: OperatorMPS) -> Any:
    """On sites that conserve nothing."""
    from tenpy.linalg.np_conserved import Array as Tensor
    from tenpy.networks.mpo import MPO

    kind, n = site_of(op), len(op.tensors)
    cell = [_tenpy_site(member) for member in kind.pattern]
    sites, tensors = [cell[j % len(cell)] for j in range(n)], []
    for site, matrices in zip(sites, site_matrices(op.tensors, kind), strict=True):
        back = np.argsort(_order(site))
        own = matrices[:, back][:, :, back].transpose(0, 3, 1, 2)
        tensors.append(Tensor.from_ndarray_trivial(own, labels=["wL", "wR", "p", "p*"]))
        tensors[-1].legs = [leg.conj() if k % 2 else leg for k, leg in enumerate(tensors[-1].legs)]
    width = {"mps_unit_cell_width": n} if "mps_unit_cell_width" in signature(MPO).parameters else {}
    return MPO(sites, tensors, "finite", [0] + [None] * n, [None] * n + [0], **width)


def _tenpy_site(member: Site) -> Any:
    from tenpy.linalg.charges import LegCharge
    from tenpy.networks import site

    name, *arguments = member.recipe
    if member == PAULI:
        return site.SpinHalfSite(None)
    if name == "electron":
        return site.SpinHalfFermionSite(None, None)
    if name == "custom":
        return site.Site(LegCharge.from_trivial(member.states), **member.operators)
    return getattr(site, f"{name.title()}Site")(*arguments, conserve=None)


def _lone_fermions(mpo: Any, tensors: list[Array], kind: Site) -> list[Array]:
    """Take out the terms of one C or Cd, and return them with their Jordan-Wigner strings.

    TeNPy stores those as on-site terms, behind identities. An MPO that has a string there keeps it.
    """
    letters = np.eye(len(kind))
    lone = [np.zeros((2, len(kind), 2), complex) for _ in tensors]
    bare = True
    for j, (site, tensor, own) in enumerate(zip(mpo.sites, tensors, lone, strict=True)):
        fermionic, member = bool(site.need_JW_string - {"JW"}), kind.at(j)
        identity, odd = letters[0], np.flatnonzero(member.odd)
        parity = letters[3 if member.states == 2 else member.string_letter]
        before, after, waiting = mpo.IdL[j], mpo.IdR[j + 1], mpo.IdL[j + 1]
        own[0, :, 0], own[1, :, 1] = parity if fermionic else identity, identity
        if bare and fermionic and None not in (before, after) and after != waiting:
            own[0, odd, 1], tensor[before, odd, after] = tensor[before, odd, after], 0
        bare &= None not in (before, waiting) and (tensor[before, :, waiting] == identity).all()
    if not any(own[0, :, 1].any() for own in lone):
        return []
    lone[0] = lone[0][:1]
    return [*lone[:-1], lone[-1][:, :, 1:]]


def read_projector(ket: Any, kind: Site | None) -> OperatorMPS:
    """|ket⟩⟨ket| at norm 1, whatever canonical form each site is in."""
    import quimb.tensor as qtn

    kind = _kind_of(ket, kind)
    canonical = all(form is not None for form in ket.form)
    arrays = []
    for site, order in enumerate(map(_order, ket.sites)):
        # Each bond needs its Schmidt values once: make up what the left neighbour lacks.
        form = (1 - ket.form[site - 1][1], None) if canonical and site else None
        arrays.append(_array(ket.get_B(site, form), ["vL", "vR", "p"], site)[:, :, order])
    if len(arrays[0]) != 1 or arrays[-1].shape[1] != 1:
        raise InputError("op has an outer bond larger than 1, so it is not one state. Close it.")
    arrays[-1] = arrays[-1][:, 0]
    arrays[0] = arrays[0][0]
    return OperatorMPS.from_state(qtn.MatrixProductState(arrays, shape="lrp"), kind=kind)


def _kind_of(network: Any, given: Site | None) -> Site:
    if network.bc != "finite":
        raise InputError(
            f"op has bc={network.bc!r}, but only a finite chain is an operator here. Build it with "
            'bc_MPS="finite".'
        )
    members = []
    for index, site in enumerate(network.sites):
        own, wanted = _known(site), given and given.at(index).matrices
        if wanted and wanted.states == site.dim and own in (wanted, None, PAULI):
            own = wanted
        elif wanted or not own:
            remedy = f"which is no {wanted}" if wanted else "so give a kind, from sites.custom"
            raise InputError(
                f"Site {index} of op is a {type(site).__name__} of {site.dim} states, {remedy}."
            )
        members.append(own)
    return given.matrices if given else repeating(members)


def _known(site: Any) -> Site | None:
    classes = {base.__name__ for base in type(site).__mro__}
    makers: dict[str, Callable[[], Site]] = {
        "SpinSite": lambda: spin((site.dim - 1) / 2),
        "BosonSite": lambda: boson(site.dim - 1),
        "ClockSite": lambda: clock(site.dim),
        "SpinHalfFermionSite": electron,
    }
    if site.dim == 2:
        return PAULI
    return next((make() for name, make in makers.items() if name in classes), None)


def _order(site: Any) -> list[int]:
    """TeNPy's index of each state. Charges reorder its basis, and SpinSite starts with "down"."""
    labels, as_defined = site.state_labels, np.argsort(site.perm).tolist()
    if _known(site) == electron():
        return [labels[name] for name in ("empty", "down", "up", "full")]
    return as_defined[::-1] if labels.get("up") == as_defined[-1] and _known(site) else as_defined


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
