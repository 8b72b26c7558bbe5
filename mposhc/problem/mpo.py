"""The superoperator Hamiltonian as one real, compressed MPO."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.mpo_factors import Summand, residuals
from mposhc.errors import LimitError
from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain, without_idle_channels
from mposhc.networks.mpo import LocalMPO
from mposhc.operators.quimb_networks import open_mpo
from mposhc.sites.catalogue import PAULI
from mposhc.spaces.space import Space
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check, unchecked
from mposhc.support.limits import Limit
from mposhc.symmetries.on_networks import symmetry_bond

# The relative error of an energy from the MPO that rounding along the chain cannot explain.
MISMATCH = 1e-10


def summands_of(
    space: Space,
    constraints: Sequence[Constraint],
    symmetry_limit: Limit = limits.SYMMETRY_BOND_IN_DMRG,
    check: Check = unchecked,
) -> list[Summand]:
    """Every constraint that some operator could violate."""
    symmetries = values_of(constraints, FieldType.SYMMETRY)
    bonds = [bond for g in symmetries if (bond := symmetry_bond(g)) > 1]
    symmetry_limit.check(sum(bonds), crossings=max(bonds, default=1).bit_length() // 2)
    return [summand for c in constraints if (summand := c.summand(space.n, space.site, check))]


def hamiltonian_mpo(
    summands: Sequence[Summand],
    strengths: ArrayLike,
    n: int,
    check: Check = unchecked,
    blank: Array | None = None,
) -> list[Array]:
    """Σ strength LᵀL on `n` sites, checked against the L themselves.

    It is projected on the operators that leave alone the sites marked in `blank`.
    """
    blank = np.zeros(n, bool) if blank is None else blank
    if not summands:
        return mps.scaled(mpo.identity(n, len(PAULI)), 0.0)
    largest = np.max(strengths) or 1.0
    relative = np.divide(strengths, largest)  # compression needs partial products of order 1
    squares = [
        LocalMPO(square.start, mps.scaled(square.tensors, strength))
        for square, strength in zip(
            (summand.square(blank, check) for summand in summands), relative, strict=True
        )
    ]
    total = mpo.local_sum(squares, check).padded(n)
    total = mpo.reading_blanks(
        mpo.transposed(mpo.reading_blanks(mpo.transposed(total), blank)), blank
    )
    total = without_idle_channels(total) if blank.any() else total
    prepared = mpo.PreparedMPO(total)
    for state in _probes(blank):
        check()
        expected = residuals(state, summands) ** 2 @ relative
        require_match(prepared.expectation(state), expected, MISMATCH * (expected + 1 / n))
    return mps.scaled(total, largest)


def require_match(from_mpo: float, from_factors: float, allowed: float) -> None:
    """Refuse an MPO whose energy for some state is not that state's Σ‖L x‖²."""
    if not abs(from_mpo - from_factors) <= allowed:
        raise LimitError(
            f"Rounding has spoilt the superoperator's MPO: it gives {from_mpo:.12g} for a state "
            f'whose scaled energy is {from_factors:.12g}. Use method="exact", or give the '
            "constraints as sums of strings."
        )


def _probes(blank: Array) -> Iterator[Chain]:
    """Random states of norm 1: a sum of short strings, and one of strings of any length."""
    n, rng = len(blank), np.random.default_rng(0)
    # The channels of the first are "not begun", "under way" and "ended".
    short = (
        rng.normal(size=(n, 3, len(PAULI), 3))
        * np.array([[0, 1, 1], [0, 0.3, 1], [0, 0, 0]])[:, None]
    )
    short[:, 0, 0, 0] = short[:, 2, 0, 2] = 1
    for tensors in list(short), list(rng.normal(size=(n, 2, len(PAULI), 2))):
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1][..., -1:]
        if state := mps.normalised_and_log_norm(mpo.reading_blanks(tensors, blank))[0]:
            yield state


def quimb_mpo(space: Space, constraints: Sequence[Constraint]) -> Any:
    """The problem's superoperator, in the paper's units, as a quimb MPO."""
    summands = summands_of(space, constraints, limits.SYMMETRY_BOND_IN_MPO)
    tensors = hamiltonian_mpo(summands, [summand.strength for summand in summands], space.n)
    return open_mpo([tensor.transpose(0, 3, 1, 2).copy() for tensor in tensors])
