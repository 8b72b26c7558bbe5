"""Between quimb's networks on qubits and chains of Pauli-basis tensors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.operators.matrices import site_matrices
from mposhc.operators.tabled import CANCELLED
from mposhc.sites.catalogue import spin
from mposhc.sites.kinds import repeating
from mposhc.sites.site import Site, cleaned
from mposhc.support import limits
from mposhc.support.arrays import Array


def write_mpo(state: Chain, kind: Site) -> Any:
    """An open MatrixProductOperator whose upper indices are rows."""
    arrays = [tensor.transpose(0, 3, 1, 2) for tensor in site_matrices(state, kind)]
    if not any(array.imag.any() for array in arrays):
        arrays = [array.real.copy() for array in arrays]
    return open_mpo(arrays)


def open_mpo(tensors: Chain) -> Any:
    """A quimb MPO from (left, right, row, column) tensors."""
    import quimb.tensor as qtn

    arrays = list(tensors)
    if len(arrays) == 1:  # which the constructor of quimb 1.10 refuses
        network = qtn.TensorNetwork([qtn.Tensor(arrays[0][0, 0], ("k0", "b0"), "I0")])
        names = {"site_tag_id": "I{}", "upper_ind_id": "k{}", "lower_ind_id": "b{}"}
        return network.view_as(qtn.MatrixProductOperator, L=1, cyclic=False, **names)
    # quimb takes an outer bond, even of size 1, to mean a ring.
    arrays[-1] = arrays[-1][:, 0]
    arrays[0] = arrays[0][0]
    return qtn.MatrixProductOperator(arrays, shape="lrud")


def read_mpo(mpo: Any, kind: Site | None) -> tuple[list[Array], Site]:
    """The letters of an open or periodic MPO. Sites it skips get the identity."""
    import quimb.tensor as qtn

    if not isinstance(mpo, qtn.MatrixProductOperator):
        raise InputError(
            f"mpo must be a quimb MatrixProductOperator, not {type(mpo).__name__}. "
            "For a MatrixProductState use OperatorMPS.from_state."
        )
    sites = sorted(mpo.gen_sites_present())
    legs = [(mpo.upper_ind(site), mpo.lower_ind(site)) for site in sites]
    present = dict(zip(sites, _open_chain("mpo", mpo, sites, legs), strict=True))
    sizes = {site: mpo.ind_size(pair[0]) for site, pair in zip(sites, legs, strict=True)}
    kind = _fitting("mpo", kind, sizes, mpo.L)
    state: list[Array] = []
    for site in range(mpo.L):
        letters, bond = kind.basis_at(site), state[-1].shape[-1] if state else 1
        given = present.get(site, np.einsum("lr,p->lpr", np.eye(bond), letters[0].ravel()))
        state.append(in_letters(given, kind, site))
    # quimb keeps a factor 10**exponent outside the tensors. A large one is shared out.
    exponent = float(np.real(mpo.exponent))
    sharing = len(state) if abs(exponent) > 100 else 1
    state[:sharing] = [tensor * np.power(10.0, exponent / sharing) for tensor in state[:sharing]]
    return state, kind


def in_letters(matrices: Array, kind: Site, site: int) -> Array:
    """From a tensor (left, row · column, right)."""
    tensor = kind.basis_at(site).reshape(len(kind), -1).conj() / kind.at(site).states @ matrices
    noise = CANCELLED * np.abs(tensor).max(axis=1, keepdims=True)
    return cleaned(tensor, noise) if kind.tabled else tensor


def _fitting(name: str, kind: Site | None, sizes: dict[int, int], n: int) -> Site:
    """Without a kind, each site is the spin that has so many states."""
    if kind is None:
        if min(sizes.values()) < 2:
            raise InputError(f"{name} has physical dimension 1. A site has two states or more.")
        return repeating([spin((sizes.get(j, max(sizes.values())) - 1) / 2) for j in range(n)])
    for site, size in sizes.items():
        if size != kind.at(site).states:
            raise InputError(
                f"Site {site} of {name} has physical dimension {size}, but {kind.at(site)} has "
                f"{kind.at(site).states} states. Give the kind that it was built for."
            )
    return kind


def read_state(ket: Any, kind: Site | None) -> tuple[list[Array], Site]:
    """The left-orthogonal tensors of an open or periodic MPS, at norm 1."""
    import quimb.tensor as qtn

    if not isinstance(ket, qtn.MatrixProductState):
        raise InputError(
            f"mps must be a quimb MatrixProductState, not {type(ket).__name__}. "
            "For a MatrixProductOperator use OperatorMPS.from_quimb."
        )
    sites = sorted(ket.gen_sites_present())
    if len(sites) != ket.L:
        raise InputError(f"mps has tensors on {len(sites)} of its {ket.L} sites. Give it all.")
    chain = _open_chain("mps", ket, sites, [(ket.site_ind(site),) for site in sites])
    if mps.is_zero(chain):
        raise InputError("mps is the zero vector, which has no projector. Pass a non-zero state.")
    kind = _fitting("mps", kind, dict(enumerate(t.shape[1] for t in chain)), len(chain))
    return mps.left_orthogonalise(mps.normalised(chain)), kind


def _open_chain(
    name: str, network: Any, sites: list[int], legs: Sequence[tuple[str, ...]]
) -> list[Array]:
    """(left, fused legs, right) arrays, found by index names. A ring's bond is carried along."""
    groups = [network.select_tensors(network.site_tag(site)) for site in sites]
    if any(len(group) != 1 for group in groups) or network.num_tensors != len(sites):
        raise InputError(f"{name} must have one tensor a site. Contract each site's tensors first.")
    tensors = [group[0] for group in groups]
    bonds = [
        [index for index in first.inds if index in second.inds]
        for first, second in zip(tensors, tensors[1:], strict=False)
    ]
    ring = [index for index in tensors[0].inds if len(tensors) > 2 and index in tensors[-1].inds]
    bonds = [ring, *bonds, ring]
    chain = [
        _arrange(f"Site {site} of {name}", tensors[k], bonds[k], legs[k], bonds[k + 1])
        for k, site in enumerate(sites)
    ]
    size = len(chain[0])
    if size == 1:
        return chain
    limits.MPS_ENTRIES.check(size**2 * sum(tensor.size for tensor in chain[1:-1]), name=name)
    first, last = chain[0].transpose(1, 0, 2), chain[-1].transpose(2, 0, 1)
    middle = [np.kron(np.eye(size)[:, None, :], tensor) for tensor in chain[1:-1]]
    return [first.reshape(1, len(first), -1), *middle, last.reshape(-1, last.shape[-1], 1)]


def _arrange(
    name: str, tensor: Any, left: list[str], legs: tuple[str, ...], right: list[str]
) -> Array:
    data, indices = np.asarray(tensor.data), list(tensor.inds)
    sizes = dict(zip(indices, data.shape, strict=True))
    if len({sizes.get(leg) for leg in legs}) > 1 or legs[0] not in sizes:
        raise InputError(f"{name} lacks a physical index, or has two of different sizes.")
    wanted = [*left, *legs, *right]
    for index in set(indices) - set(wanted):
        if sizes[index] > 1 and indices.count(index) == 1:
            raise InputError(
                f"{name} has an index of size {sizes[index]} that does not lead to a "
                "neighbouring site. Only chains and rings fit."
            )
    if not np.isfinite(data).all():
        raise InputError(f"{name} holds NaN or infinity. All entries must be finite.")
    # This also traces out a one-site ring.
    data = np.einsum(data, [indices.index(i) for i in indices], [indices.index(i) for i in wanted])
    shape = math.prod(sizes[index] for index in left), sizes[legs[0]] ** len(legs), -1
    return data.reshape(shape).astype(complex if np.iscomplexobj(data) else float)
