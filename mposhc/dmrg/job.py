"""One call of the tensor-network path: the problem as its strategies see it, built on demand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse

from mposhc.constraints.brackets import Bracket
from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.dmrg import settings
from mposhc.dmrg.direct import group
from mposhc.dmrg.eigenpair import Eigenpair, accuracy_for
from mposhc.dmrg.hamiltonian import ScaledHamiltonian
from mposhc.dmrg.log import Log
from mposhc.dmrg.search.sector import Reach
from mposhc.dmrg.search.state import SearchOptions, Snapshot
from mposhc.dmrg.sectors.ordering import Ordering
from mposhc.dmrg.sectors.word_tree import WordTree
from mposhc.errors import InputError
from mposhc.networks import mps, pairs
from mposhc.networks.automaton import Automaton, difference, labels_of
from mposhc.networks.chains import Chain
from mposhc.networks.mps import real_components
from mposhc.operators.conserved_strings import EXACT, drops_no_term
from mposhc.operators.operator import Operator, OperatorMPS, expand, hermitian_kind, sharing
from mposhc.problem.mpo import is_complex, summands_of
from mposhc.problem.problem import Problem
from mposhc.spaces.basis import operators_of
from mposhc.spaces.orthogonal import excluded_states
from mposhc.spaces.space import ListedSpace, Space, basis_of
from mposhc.spaces.words import allowed_sites, space_automaton
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.complement import NEGLIGIBLE_PART
from mposhc.support.linalg import svd
from mposhc.symmetries.on_networks import merged_steps
from mposhc.symmetries.steps import Permutation


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments of `solve_dmrg`. States and automata are in the order of `ordering`.

    The space that was `asked` for is the problem's, less what is excluded by `orthogonal_to`.
    """

    problem: Problem
    asked: Space
    count: int | None
    tol: float
    target: float | None
    max_bond: int | None
    seed: int
    initial: Sequence[OperatorMPS]
    proof_only: bool
    sweeps_only: bool
    log: Log
    on_state: Callable[[Callable[[], list[OperatorMPS]]], None]
    _spaces: dict[Reach | None, Automaton] = field(default_factory=dict)

    needs_a_list = False

    @cached_property
    def paired(self) -> bool:
        """Whether the unknown is complex, and states are as in `networks.pairs`."""
        return is_complex(self.problem.space, self.problem.constraints)

    @property
    def is_plain(self) -> bool:
        """Whether a state is a Hermitian operator on a finite chain."""
        return not (self.paired or self.problem.space.cell)

    @property
    def on_qubits(self) -> bool:
        """Whether, besides, two strings multiply to one."""
        return self.is_plain and not self.problem.space.site.tabled

    @property
    def may_list(self) -> bool:
        """Whether a list of the space can take over from sweeps."""
        return not self.max_bond and self.space(None).size <= 2 * settings.LISTED_BLOCK

    def qubits(self, sites: int) -> float:
        """How many qubits have as many strings as so many sites."""
        return sites * math.log2(len(self.problem.space.site)) / 2

    @cached_property
    def ordering(self) -> Ordering:
        return Ordering(self.problem)

    @cached_property
    def constraints(self) -> Problem:
        return self.ordering.constraints()

    @property
    def allowed_sites(self) -> int:
        """On how many sites a string may act."""
        return len(allowed_sites(self.problem.space))

    @cached_property
    def hamiltonian(self) -> ScaledHamiltonian:
        space, check = self.problem.space, self.log.check_start
        summands = summands_of(space, self._near_constraints(), check=check, paired=self.paired)
        listed = isinstance(space, ListedSpace)
        blank = np.zeros(space.n + self.paired, bool) if listed else self.space(None).blank
        accuracy = accuracy_for(self.tol, self.count)
        return ScaledHamiltonian(
            summands, blank, self.tol, accuracy, self.log, letters=len(space.site)
        )

    def _near_constraints(self) -> Sequence[Constraint]:
        space, constraints = self.problem.space, self.constraints.constraints
        if space.sites is None or (space.site.graded and space.parity != "even"):
            return constraints
        places = [self.ordering.position[site] for site in space.sites]
        sites = range(min(places), max(places) + 1) if space.site.graded else places
        return [constraint.near(sites, space.site) for constraint in constraints]

    def space(self, reach: Reach | None) -> Automaton:
        """The space's strings, or those within a reach."""
        if reach not in self._spaces:
            words = self._words(reach)
            self._spaces[reach] = pairs.paired_words(words) if self.paired else words
        return self._spaces[reach]

    def _words(self, reach: Reach | None) -> Automaton:
        ring, sites = (reach.ring, reach.sites) if reach else (False, None)
        position, check = self.ordering.position, self.log.check_start
        return space_automaton(self.problem.space, position, ring, sites, check)

    def _margins(self) -> tuple[int, int]:
        places = [self.ordering.position[site] for site in allowed_sites(self.problem.space)] or [0]
        return min(places), self.problem.space.n - 1 - max(places)

    def _backgrounds(self) -> list[Array]:
        """Before an odd fermion operator, each site has the letter of the Jordan-Wigner string."""
        space, n = self.problem.space, self.hamiltonian.n
        tail = [space.site.at(j).string_letter for j in range(-self.paired, n - self.paired)]
        may_be_odd = space.site.graded and space.parity != "even"
        return [np.zeros(n, int), *[np.array(tail)] * may_be_odd]

    def _is_ring(self) -> bool:
        return _is_ring(self.problem)

    def _to_chain(self, state: Chain) -> Chain:
        return self.ordering.to_chain_order(state)

    def _from_chain(self, state: Chain) -> Chain:
        return self.ordering.from_chain_order(state)

    def isometry(self, tree: WordTree) -> scipy.sparse.csr_array | None:
        """The combinations of the words that the space holds, if it `needs_a_list`."""
        return None

    @cached_property
    def null_strings(self) -> group.NullStrings:
        """Strings that are null to rounding. Other kinds than brackets have no such rule."""
        problem, space = self.constraints, self.space(None)
        brackets = all(isinstance(c, Bracket) for c in problem.constraints)
        if self.sweeps_only or not (self.on_qubits and brackets):
            return group.NullStrings(space.emptied(), whole=False)
        return group.null_strings(problem, space, min(EXACT, self.tol), self.log.check_start)

    @cached_property
    def null_strings_are_exact(self) -> bool:
        """Whether their energy is 0, and not just rounding error."""
        problem = self.constraints
        return drops_no_term(problem.commute, problem.anticommute, EXACT)

    def options(self, strings: Sequence[Eigenpair] = ()) -> SearchOptions:
        """A search of the space, without the null `strings` if they are given."""
        before, after = self._margins()
        rests: dict[Reach | None, Automaton] = {}

        def rest(reach: Reach | None) -> Automaton:
            if reach not in rests:
                words, check = self.null_strings.words, self.log.check_start
                rests[reach] = difference(self.space(reach), words, check)
            return rests[reach]

        def publish(snapshot: Snapshot) -> None:
            known = [found.state for found in strings]
            self.on_state(lambda: [self.operator(state) for state in known + snapshot()])

        return SearchOptions(
            space=rest if strings else self.space,
            margins=(0 if self.paired else before, after),
            backgrounds=self._backgrounds(),
            head=int(self.paired),
            ring=self._is_ring(),
            known=len(strings),
            count=self.count and self.count - len(strings),
            target=self.target,
            max_bond=self.max_bond,
            seed=self.seed,
            initial=self.starts,
            on_state=publish,
            sweeps_only=self.sweeps_only,
            site=self.problem.space.site if self.is_plain else None,
        )

    def operator(self, state: Chain) -> OperatorMPS:
        own = pairs.as_complex(state) if self.paired else state
        return sharing(self._to_chain(own), self.problem.space.site)

    def _real_states(self, tensors: Chain) -> Iterable[Chain]:
        """An operator's Hermitian parts, or itself and i times itself."""
        if not self.paired:
            return map(self._from_chain, real_components(tensors))
        pair = pairs.as_pair(self._from_chain(tensors))
        return pair, pairs.times(1j, pair)

    def spanning_states(self) -> list[Chain]:
        """An orthonormal basis of the space, listed."""
        space = self.problem.space
        limits.SPANNING_OPERATORS.check(space.dimension)
        basis = basis_of(self.asked, self.paired)
        columns = basis.in_strings(scipy.sparse.eye_array(len(basis), format="csc"))
        states: list[Chain] = []
        for op in operators_of(basis.strings, columns, space.site):
            self.log.check_start()
            states += self._real_states(op.to_mps(space.n).tensors)
        return states

    @cached_property
    def excluded(self) -> list[Chain]:
        """An orthonormal basis for the parts that the excluded operators have in the space."""
        labels, parts = labels_of(self.space(None)) if self.asked.excluded else None, []
        for tensors in excluded_states(self.asked):
            for state in map(mps.left_orthogonalise, self._real_states(tensors)):
                if labels and (inside := self.hamiltonian.truncate(state, labels)):
                    parts.append(mps.scaled(inside, mps.inner(inside, state)))
        if not parts or not labels:
            return []
        block = mps.left_orthogonalise(mps.stack(parts))
        directions, sizes, _ = svd(block[-1].reshape(-1, len(parts)))
        lasts = directions.T[sizes > NEGLIGIBLE_PART].reshape(-1, *block[-1].shape[:2], 1)
        return [
            s for last in lasts if (s := self.hamiltonian.truncate([*block[:-1], last], labels))
        ]

    @cached_property
    def starts(self) -> list[Chain]:
        """The Hermitian parts of the initial operators, projected on the space."""
        labels = labels_of(self.space(None)) if self.initial else None
        starts: list[Chain] = []
        for index, op in enumerate(self.initial):
            parts = self._real_states(mps.normalised(op.tensors)) if op.norm() else ()
            states = map(mps.left_orthogonalise, parts)
            inside = [
                state for s in states if labels and (state := self.hamiltonian.truncate(s, labels))
            ]
            if not inside:
                raise InputError(
                    f"initial[{index}] has no part inside the space. Pass an operator of the space."
                )
            starts += [mps.left_orthogonalise(state) for state in inside]
        return starts


def _is_ring(problem: Problem) -> bool:
    """Whether a constraint joins the ends of the chain, so that short strings should too."""
    last, symmetries = problem.space.n - 1, values_of(problem.constraints, FieldType.SYMMETRY)
    for op in values_of(problem.constraints, FieldType.OPERATOR):
        if isinstance(op, Operator):
            strings, _ = expand(op, hermitian_kind(op))
            filled = strings.weights > 0
            ends = strings.sites[[strings.offsets[:-1][filled], strings.offsets[1:][filled] - 1]]
            if ((ends[0] == 0) & (ends[1] == last) & (strings.weights[filled] <= last)).any():
                return True
    gates = (
        g
        for u in values_of(problem.constraints, FieldType.UNITARY)
        for g in getattr(u, "gates", ())
    )
    if any({0, last} <= set(sites) and len(sites) <= last for _, sites in gates):
        return True
    steps = (step for symmetry in symmetries for step in merged_steps(symmetry))
    moves = (step.images for step in steps if isinstance(step, Permutation))
    return any(abs(images[0] - images[-1]) == 1 for images in moves)
