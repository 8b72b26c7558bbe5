"""The commutator or anticommutator with an operator, as real MPOs on the letters of an MPS."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mposhc.constraints.mpo_factors import Summand
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.networks.dependence import remove_dependence
from mposhc.networks.from_strings import mps_from_strings
from mposhc.networks.mpo import LocalMPO
from mposhc.networks.mps import real_components
from mposhc.operators.operator import AnyOperator, Operator, OperatorMPS, expand, site_of
from mposhc.sites.site import Site
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.clock import Check
from mposhc.support.linalg import unit_and_norm

# What orthogonalising leaves in a tensor's entries where exact arithmetic would leave 0.
NETWORK_NOISE = 1e-15
# Up to this bond a sum of strings keeps couplings of any weakness. Past it, those below the
# strongest one's rounding error are dropped: the tail of a Gaussian would fill the memory.
MAX_EXACT_BOND = 8


class Parts(NamedTuple):
    """An operator from site `start` on, as real MPS of its Hermitian components over its norm."""

    start: int
    components: list[Chain]
    norm: float
    noise: float


def bracket_summand(op: AnyOperator, anti: bool, check: Check) -> Summand | None:
    """One factor for each Hermitian part of the operator. None if there is none."""
    split: Callable[..., Parts] = _network_parts if isinstance(op, OperatorMPS) else _string_parts
    start, parts, norm, noise = split(op, not anti, check)
    limits.CONSTRAINT_NORM.check(norm)
    factors = tuple(
        LocalMPO(start, _bracket(part, start, site_of(op).matrices, anti, noise, check))
        for part in parts
    )
    return Summand(factors, norm**2, noise) if factors else None


def _bracket(
    operator: Chain, start: int, kind: Site, anti: bool, noise: float, check: Check
) -> list[Array]:
    """If multiplying by a Hermitian O is A + iB, then -i[O, ·] = 2B and {O, ·} = 2A."""
    multiplication = [
        np.tensordot(t, kind.products_at(j), axes=(1, 0)).transpose(0, 2, 3, 1)
        for j, t in enumerate(operator, start)
    ]
    part = mps.real_part if anti else mps.imaginary_part
    return mps.scaled(remove_dependence(part(multiplication), noise, check), 2.0)


def _string_parts(op: Operator, traceless: bool, check: Check) -> Parts:
    strings, coefficients = expand(op, kind := site_of(op).matrices)
    if traceless:
        coefficients = np.where(strings.weights > 0, coefficients, 0)
    if not coefficients.any():
        return Parts(0, [], 0.0, 0.0)
    largest, norm = np.abs(coefficients).max(), unit_and_norm(coefficients)[1]
    start, last = (strings.sites.min(), strings.sites.max()) if len(strings.sites) else (0, 0)
    words = (strings.offsets, strings.sites - start, strings.letters)

    def components(noise: float) -> list[Chain]:
        return [
            mps_from_strings(*words, part / norm, int(last + 1 - start), len(kind), noise, check)
            for part in (coefficients.real, coefficients.imag)
            if part.any()
        ]

    exact, rounding = components(0.0), np.finfo(float).eps * largest / norm
    if max(len(tensor) for state in exact for tensor in state) <= MAX_EXACT_BOND:
        return Parts(int(start), exact, norm, 0.0)
    return Parts(int(start), components(rounding), norm, rounding * largest / norm)


def _network_parts(op: OperatorMPS, traceless: bool, check: Check) -> Parts:
    """Canonical forms, since the user's gauge could spoil every later step."""
    check()
    whole = op.norm()
    if whole == 0:
        return Parts(0, [], 0.0, 0.0)
    state, fraction = mps.normalised(op.tensors), 1.0
    if traceless:
        fraction = mps.norm(rest := mps.traceless(state))
        if fraction < 10 * mps.ROUNDING:
            return Parts(0, [], 0.0, 0.0)
        # Dropping the trace costs a channel, so it is done only where it would drown the rest.
        state = rest if fraction < 0.5 else state
    cutoff = mps.ROUNDING / fraction
    parts: list[Chain] = [mps.canonical(mps.scaled(state, 1 / fraction), cutoff)]
    if np.iscomplexobj(parts[0][-1]):
        parts = [
            mps.canonical(p, cutoff) for p in real_components(parts[0]) if mps.norm(p) > cutoff
        ]
    return Parts(0, parts, whole * fraction, NETWORK_NOISE)
