"""The part of a space that is orthogonal to some operators."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mposhc.networks import mps
from mposhc.networks.automaton import DEAD, Automaton
from mposhc.networks.chains import Chain
from mposhc.operators.operator import AnyOperator, Operator, length_of
from mposhc.spaces.basis import Basis, network_coordinates, string_coordinates
from mposhc.spaces.description import Description
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.complement import NEGLIGIBLE_PART, complement


def _excluded(space: Description) -> list[AnyOperator]:
    unknowns = map(space.geometry.unknown, space.excluded)
    return [op for op in unknowns if op is not None and op.norm()]


def basis_outside(space: Description, basis: Basis, over_c: bool) -> Basis:
    """The combinations of a basis that are orthogonal to the space's `excluded` operators."""
    operators, strings = _excluded(space), basis.strings
    if not operators or not len(basis):
        return basis
    limits.EXACT_ENTRIES.check(
        len(strings) * len(operators),
        what="Listing the operators of orthogonal_to",
        way_out='Give fewer of them, or use method="dmrg".',
    )
    columns = np.hstack(
        [
            string_coordinates([op], strings, space.site).toarray() / op.norm()
            if isinstance(op, Operator)
            else network_coordinates(
                [op.to_mps(max(space.n, len(op.tensors)))], strings, space.site
            )
            / op.norm()
            for op in operators
        ]
    )
    columns = columns if basis.isometry is None else basis.isometry.conj().T @ columns
    rest = complement(columns if over_c else np.hstack([columns.real, columns.imag]))
    return basis.combined(rest)


def excluded_states(space: Description) -> list[Chain]:
    """Each as an MPS on the space's sites, of norm 1 before any further sites are cut off."""
    states: list[Chain] = []
    for op in _excluded(space):
        states.append(
            mps.cut_to(mps.normalised(op.to_mps(max(space.n, length_of(op))).tensors), space.n)
        )
    return states


def rank_within(strings: Automaton, states: Sequence[Chain]) -> int:
    """How many independent parts some states have in the span of some strings."""
    if not states or strings.empty:
        return 0
    envs: dict[int, Array] = {0: np.ones((1, 1))}
    for tensor, step in zip(mps.compress(mps.stack(states)), strings.transitions, strict=True):
        envs, before = {}, envs
        for state, letter in np.argwhere(step != DEAD).tolist():
            part = tensor[:, letter].conj().T @ before[state] @ tensor[:, letter]
            envs[step[state, letter]] = envs.get(step[state, letter], 0) + part
    return int(np.count_nonzero(np.linalg.eigvalsh(envs[0]) > NEGLIGIBLE_PART**2))
