"""Projectors |ψ⟩⟨ψ| on an MPS. Their bond is the square of ψ's, so ψ is used where it can be."""

from __future__ import annotations

import math

import numpy as np

from mposhc.networks import mps
from mposhc.networks.chains import Chain, absorb_left
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.linalg import contract, triangular_factor

_ZERO = 1e-13  # a residual or an overlap that contraction cannot tell from zero


def projector_tensors(ket: Chain, kind: Site) -> list[Array]:
    """Real tensors of |ket⟩⟨ket| at norm 1, for a left-orthogonal ket of norm 1.

    ─ ket ──
       σ
    ─ ket* ─
    """
    if sum(tensor.size**2 for tensor in ket) > limits.MPS_ENTRIES.most:
        ket = mps.truncate_leftwards(ket, mps.ROUNDING)
    limits.MPS_ENTRIES.check(sum(tensor.size**2 for tensor in ket), name="The state's projector")
    state = []
    for site, tensor in enumerate(ket):
        both = contract("asb,pts,ctd->acpbd", tensor, _unit_letters(kind, site), tensor.conj())
        # Each bond carries a Hermitian matrix, which is held as its real plus imaginary part.
        real = both.real + both.imag.swapaxes(0, 1)
        state.append(real.reshape(len(tensor) ** 2, len(kind), -1))
    return state


def _unit_letters(kind: Site, site: int) -> Array:
    return kind.basis_at(site) / np.sqrt(kind.at(site).states)


def traceless_share(ket: Chain) -> float:
    """The part of a projector's squared norm that is not its trace."""
    return 1 - math.exp(-sum(math.log(tensor.shape[1]) for tensor in ket))


def compressed_and_log_norm(tensors: Chain) -> tuple[list[Array], float]:
    """A compressed, right-orthogonal MPS of norm 1, and the logarithm of the norm it had."""
    state, log_norm = mps.normalised_and_log_norm(tensors)
    return mps.compress(state, mps.ROUNDING / 10) if state else [], log_norm


def pure_state(operator: Chain, kind: Site) -> list[Array] | None:
    """The state ψ if the operator is a multiple of |ψ⟩⟨ψ|: its bond is the root of the bond."""
    letters = [_unit_letters(kind, site) for site in range(len(operator))]
    matrices = [np.einsum("apb,pij->aijb", *pair) for pair in zip(operator, letters, strict=True)]
    # Every column of such a matrix is ψ. Pick a large one, a site at a time.
    column, left = [], np.ones((1, 1))
    for matrix in matrices:
        options = [
            absorb_left(left, matrix[:, :, j]).reshape(-1, matrix.shape[-1])
            for j in range(matrix.shape[2])
        ]
        sizes = [np.linalg.norm(option) for option in options]
        j = int(np.argmax(sizes))
        left = triangular_factor(options[j]) / sizes[j]
        column.append(matrix[:, :, j] / sizes[j])
    state = compressed_and_log_norm(mps.compress(column, _ZERO))[0]
    if max(map(len, state)) ** 2 > 4 * max(map(len, operator)):
        return None
    pairs = [
        contract("aib,cjd,pji->acpbd", t, t.conj(), own)
        for t, own in zip(state, letters, strict=True)
    ]
    projector = [pair.reshape(len(pair) ** 2, len(kind), -1) for pair in pairs]
    overlap = mps.inner(projector, operator)
    if abs(overlap) < 0.5:
        return None
    error = mps.norm(mps.add(operator, mps.scaled(projector, -overlap)))
    return state if error <= _ZERO * len(state) ** 0.5 else None
