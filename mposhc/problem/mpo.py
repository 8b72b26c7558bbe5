"""The superoperator Hamiltonian as one real, compressed MPO."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.constraints.mpo_factors import Summand, residuals
from mposhc.errors import InputError, LimitError
from mposhc.networks import mpo, mps
from mposhc.networks.chains import Chain, without_idle_channels
from mposhc.networks.mpo import LocalMPO
from mposhc.operators.quimb_networks import open_mpo
from mposhc.problem.embedding import COMPLEX, REAL, Embedding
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
    embedding: Embedding = REAL,
) -> list[Summand]:
    """Every term of the energy that some operator could violate."""
    terms = [c for c in constraints if not space.geometry.restricts(c)]
    _check_symmetries(space, terms, symmetry_limit)
    return [embedding.summand(summand, check) for summand in space.geometry.summands(terms, check)]


def is_complex(space: Space, constraints: Sequence[Constraint]) -> bool:
    """Whether the unknown is complex, and counts are over ℂ."""
    return space.geometry.is_complex or any(c.complex_unknown for c in constraints)


def embedding_of(space: Space, constraints: Sequence[Constraint]) -> Embedding:
    return COMPLEX if is_complex(space, constraints) else REAL


def _check_symmetries(
    space: Space, constraints: Sequence[Constraint], symmetry_limit: Limit
) -> None:
    symmetries = values_of(constraints, FieldType.SYMMETRY)
    bonds = [bond for g in symmetries if (bond := symmetry_bond(g, space.site)) > 1]
    symmetry_limit.check(sum(bonds), crossings=max(bonds, default=1).bit_length() // 2)


def hamiltonian_mpo(
    summands: Sequence[Summand],
    strengths: ArrayLike,
    n: int,
    check: Check = unchecked,
    blank: Array | None = None,
    d: int = len(PAULI),
) -> list[Array]:
    """Σ strength LᵀL on `n` sites, checked against the L themselves.

    It is projected on the operators that leave alone the sites marked in `blank`.
    """
    blank = np.zeros(n, bool) if blank is None else blank
    if not summands:
        return mps.scaled(mpo.identity(n, d), 0.0)
    largest = np.asarray(strengths).max() or 1.0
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
    for state in _probes(blank, total[0].shape[1]):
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


def _probes(blank: Array, d: int) -> Iterator[Chain]:
    """Random states of norm 1: a sum of short strings, and one of strings of any length."""
    n, rng = len(blank), np.random.default_rng(0)
    # The channels of the first are "not begun", "under way" and "ended".
    short = rng.normal(size=(n, 3, d, 3)) * np.array([[0, 1, 1], [0, 0.3, 1], [0, 0, 0]])[:, None]
    short[:, 0, 0, 0] = short[:, 2, 0, 2] = 1
    for tensors in list(short), list(rng.normal(size=(n, 2, d, 2))):
        tensors[0] = tensors[0][:1]
        tensors[-1] = tensors[-1][..., -1:]
        if state := mps.normalised_and_log_norm(mpo.reading_blanks(tensors, blank))[0]:
            yield state


def quimb_mpo(space: Space, constraints: Sequence[Constraint]) -> Any:
    """The problem's superoperator, in the paper's units, as a quimb MPO."""
    if space.geometry.per_cell or is_complex(space, constraints):
        raise InputError(
            "problem.mpo() is a real MPO on a finite chain, which an infinite space or a complex "
            "unknown does not have. Use problem.matrix()."
        )
    summands = summands_of(space, constraints, limits.SYMMETRY_BOND_IN_MPO)
    tensors = hamiltonian_mpo(
        summands, [summand.strength for summand in summands], space.n, d=len(space.site)
    )
    sizes = map(space.site.letters_at, range(space.n))
    return open_mpo(
        [t[:, :d, :d].transpose(0, 3, 1, 2).copy() for t, d in zip(tensors, sizes, strict=True)]
    )
