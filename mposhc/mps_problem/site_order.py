"""The order in which sweeps visit the sites.

A reflection links the two ends, so it has no small MPO in chain order; on the folded chain it only
swaps neighbours. In general, a permutation is cheap when its cycles are laid out one by one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from mposhc.constraints.constraint import FieldType, values_of
from mposhc.networks.chains import Chain
from mposhc.operators.operator import Operator, OperatorMPS, expand, from_strings
from mposhc.problem.problem import Problem
from mposhc.sites.site import Site
from mposhc.spaces.space import Space
from mposhc.support.arrays import Array
from mposhc.support.graphs import most_across_a_cut
from mposhc.symmetries.circuit import Circuit, with_gates
from mposhc.symmetries.on_networks import merged_steps, permuted, symmetry_bond
from mposhc.symmetries.on_strings import act
from mposhc.symmetries.steps import ChargeConjugation, Modes, Onsite, OnsiteCell, Permutation, Step
from mposhc.symmetries.symmetry import Symmetry

TRANSLATION_BOND = 16  # up to here a symmetry is cheap as it is, and is not rewritten to be moved
LOCAL_BOND = 30  # the bond of 𝓗 for a typical nearest-neighbour constraint


class Ordering:
    """Site i of the problem stands at `position[i]`. Fermions keep their signs on the way."""

    def __init__(self, problem: Problem, free: bool = True) -> None:
        self._problem, self._kind = problem, problem.space.site
        n, chain = problem.space.n, tuple(range(problem.space.n))
        self._constraints = problem.constraints
        self.position, self.symmetry_bond, self._moved = chain, 1, False
        if not free:
            return
        if max(map(symmetry_bond, self._symmetries()), default=1) > TRANSLATION_BOND:
            movable = partial(_movable, kind=self._kind, n=n)
            self._constraints = tuple(
                c.mapped(FieldType.SYMMETRY, movable) for c in self._constraints
            )
        symmetries = self._symmetries()
        steps = [step for symmetry in symmetries for step in merged_steps(symmetry)]

        def bond(position: Sequence[int]) -> int:
            return max(
                (symmetry_bond(_relabelled(g, position), self._kind) for g in symmetries), default=1
            )

        def cost(position: Sequence[int]) -> int:
            """About the Hamiltonian's bond: parting neighbours makes local terms long."""
            return bond(position) + LOCAL_BOND * _parted_neighbours(position) ** 2

        orders = [chain]
        # Sites move only along their like, and gates know nothing of fermion signs.
        if (
            not (self._kind.graded and values_of(self._constraints, FieldType.UNITARY))
            and not self._kind.members
            and all(_follows_sites(step, self._kind) for step in steps)
        ):
            orders += [_by_cycles(step.images) for step in steps if isinstance(step, Permutation)]
        self.position = min(orders, key=cost)
        self.symmetry_bond = bond(self.position)
        self._moved = self.position != chain

    def constraints(self) -> Problem:
        """The problem's constraints in this order, on the unrestricted space."""
        problem = self._problem
        if not self._moved:
            return problem
        relabelled = partial(_relabelled, position=self.position)
        moved = (
            c.mapped(FieldType.OPERATOR, self._operator)
            .mapped(FieldType.OPERATORS, lambda operators: tuple(map(self._operator, operators)))
            .mapped(FieldType.UNITARY, self._unitary)
            for c in self._constraints
        )
        return Problem(
            Space(problem.space.n, kind=self._kind),
            constraints=[c.mapped(FieldType.SYMMETRY, relabelled) for c in moved],
        )

    def _symmetries(self) -> list[Symmetry]:
        return values_of(self._constraints, FieldType.SYMMETRY)

    def from_chain_order(self, state: Chain) -> list[Array]:
        return permuted(state, self.position, self._kind) if self._moved else list(state)

    def to_chain_order(self, state: Chain) -> list[Array]:
        back = np.argsort(self.position).tolist()
        return permuted(state, back, self._kind) if self._moved else list(state)

    def _unitary(self, unitary: Circuit | OperatorMPS) -> Circuit | Operator | OperatorMPS:
        if not isinstance(unitary, Circuit):
            return self._operator(unitary)
        return with_gates((u, tuple(self.position[j] for j in sites)) for u, sites in unitary.gates)

    def _operator(self, op: Operator | OperatorMPS) -> Operator | OperatorMPS:
        if isinstance(op, OperatorMPS):
            return OperatorMPS(self.from_chain_order(op.tensors), kind=self._kind)
        strings, coefficients = expand(op, self._kind)
        images, matrix = act(Symmetry.permutation(self.position), strings, self._kind)
        return from_strings(images, matrix @ coefficients, self._kind)


def _parted_neighbours(position: Sequence[int]) -> int:
    """The most pairs of chain neighbours that lie on opposite sides of one bond."""
    places = np.asarray(position)
    return most_across_a_cut(places[:-1], places[1:], len(places))


def _movable(symmetry: Symmetry, kind: Site, n: int) -> Symmetry:
    """The symmetry with each spin flip of a fermion chain written as c_j -> (-1)^j c_j†."""
    steps: list[Step] = []
    for step in symmetry.steps:
        if kind.fermionic and isinstance(step, Onsite) and not step.unitary.diagonal().any():
            staggering = Modes(np.diag(1 - 2 * (np.arange(n) % 2)).astype(np.complex128))
            steps += [Onsite(step.unitary[::-1]), ChargeConjugation(), staggering]
        else:
            steps.append(step)
    return Symmetry(tuple(steps))


def _follows_sites(step: Step, kind: Site) -> bool:
    """False for steps that are defined through the Jordan-Wigner order of the other kind."""
    if isinstance(step, OnsiteCell):
        return False
    if isinstance(step, Modes if not kind.graded else Onsite):
        return not np.any(step.unitary - np.diag(step.unitary.diagonal()))
    return True


def _by_cycles(images: Sequence[int]) -> tuple[int, ...]:
    position: dict[int, int] = {}
    for site in range(len(images)):
        while site not in position:
            position[site] = len(position)
            site = images[site]
    return tuple(position[site] for site in range(len(images)))


def _relabelled(symmetry: Symmetry, position: Sequence[int]) -> Symmetry:
    sites = np.argsort(position)
    steps: list[Step] = []
    for step in symmetry.steps:
        if isinstance(step, Permutation):
            step = Permutation(tuple(position[step.images[site]] for site in sites))
        elif isinstance(step, Modes):
            step = Modes(step.unitary[np.ix_(sites, sites)])
        steps.append(step)
    return Symmetry(tuple(steps))
