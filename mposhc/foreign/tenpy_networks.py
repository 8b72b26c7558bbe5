"""TeNPy's networks, to and from chains of tensors on the sites' letters."""

from __future__ import annotations

import re
from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.operators.constructors import repeated
from mposhc.operators.matrices import site_matrices
from mposhc.operators.operator import OperatorMPS, site_of
from mposhc.operators.quimb_networks import in_letters
from mposhc.operators.repeated import Repeated, in_smallest_cell, listed
from mposhc.sites.catalogue import PAULI, boson, clock, custom, electron, spin, t_j
from mposhc.sites.kinds import repeating
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array

_DECAYED = 1e-15  # of the largest entry: a coupling of infinite range is cut off there


def read_mpo(mpo: Any, kind: Site | None) -> OperatorMPS:
    """The operator that runs from IdL on the first bond to IdR on the last."""
    tensors = _tensors(mpo, kind := _kind_of(mpo, kind))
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


def read_density(mpo: Any, kind: Site | None) -> Repeated:
    """The terms that leave IdL within one unit cell, each followed until it reaches IdR."""
    cell = _tensors(mpo, kind := _kind_of(mpo, kind, "infinite"))
    size, tensors = len(cell), list[Array]()
    if None in (*mpo.IdL, *mpo.IdR) or size % kind.period:
        raise InputError(
            "op must be a sum of terms, with IdL and IdR, that repeats with its sites."
        )
    if _lone_fermions(mpo, [tensor.copy() for tensor in cell], kind):
        raise InputError("op has terms of one fermion, which are not local on an infinite chain.")
    under_way, largest = np.eye(len(cell[0]))[mpo.IdL[0]], max(np.abs(t).max() for t in cell)
    while len(tensors) < size or under_way.max() > _DECAYED * largest:
        limits.DENSITY_SITES.check(len(tensors) + 1)
        place = len(tensors) % size
        tensors.append(cell[place].copy())
        if len(tensors) == size:  # no further term begins
            tensors[-1][:, :, mpo.IdL[place + 1]] = 0
        under_way = under_way @ np.abs(tensors[-1]).max(axis=1)
        under_way[mpo.IdR[place + 1]] = 0
    tensors[0] = tensors[0][[mpo.IdL[0]]]
    tensors[-1] = tensors[-1][:, :, [mpo.IdR[place + 1]]]
    density = listed(OperatorMPS(tensors, kind=kind))
    if kind == PAULI and all(site.need_JW_string - {"JW"} for site in mpo.sites):
        density = density.to_majorana()  # so that a ring is one of fermions
    whole = repeated(density + density.dagger() if mpo.explicit_plus_hc else density, cell=size)
    return in_smallest_cell(whole)


def _tensors(mpo: Any, kind: Site) -> list[Array]:
    tensors = []
    for site, order in enumerate(map(_order, mpo.sites)):
        matrices = _array(mpo.get_W(site), ["wL", "p", "p*", "wR"], site)[:, order][:, :, order]
        tensors.append(in_letters(matrices.reshape(len(matrices), len(order) ** 2, -1), kind, site))
    return tensors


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
        tail = letters[3] if member.states == 2 else member.times_parity[0]
        parity = np.pad(tail, (0, len(kind) - len(tail)))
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


def _kind_of(network: Any, given: Site | None, bc: str = "finite") -> Site:
    if network.bc != bc:
        raise InputError(
            f"op has bc={network.bc!r}, and is no operator here. Pass a finite or an infinite "
            'model, or a state with bc_MPS="finite".'
        )
    members = []
    for index, site in enumerate(network.sites):
        own, wanted = _known(site), given and given.at(index)
        alike = (None, PAULI, wanted and wanted.matrices, wanted, t_j())
        if wanted and (wanted.states != site.dim or own not in alike):
            raise InputError(
                f"Site {index} of op is a {type(site).__name__} of {site.dim} states, which is no "
                f"{wanted}."
            )
        members.append(wanted or own or _as_custom(site))
    if given:
        return given if given.tabled else given.matrices
    return repeating(members)


def _as_custom(site: Any) -> Site:
    """With the names that text can tell apart, and the parities of its Jordan-Wigner string."""
    order = np.ix_(*[_order(site)] * 2)
    matrices = {name: site.get_op(name).to_ndarray()[order] for name in sorted(site.opnames)}
    signs = matrices["JW"].diagonal().real.round()
    names = [
        n for n in matrices if re.fullmatch("[A-Za-z][A-Za-z0-9]*", n) and n not in ("I", "JW")
    ]
    names = [n for n in names if n == (stem := n.rstrip("0123456789")) or stem not in names]
    return custom({name: matrices[name] for name in names}, signs)


def _known(site: Any) -> Site | None:
    classes = {base.__name__ for base in type(site).__mro__}
    makers: dict[str, Callable[[], Site]] = {
        "SpinSite": lambda: spin((site.dim - 1) / 2),
        "BosonSite": lambda: boson(site.dim - 1),
        "ClockSite": lambda: clock(site.dim),
        "SpinHalfFermionSite": electron,
        "SpinHalfHoleSite": t_j,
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
