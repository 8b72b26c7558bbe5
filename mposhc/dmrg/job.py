"""A problem as the tensor-network solvers see it. Each part is built when it is first needed.

Problem ─ sector ─ embedding ─ order of the sites ─┬─ `space`, an automaton
                                                   └─ `hamiltonian`, an MPO
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from mposhc.constraints.brackets import Bracket
from mposhc.constraints.constraint import Constraint, FieldType, values_of
from mposhc.dmrg.search.state import SearchOptions, Snapshot
from mposhc.dmrg.search.z2_sector import Reach
from mposhc.errors import InputError, LimitError
from mposhc.mps_problem import thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, accuracy_for
from mposhc.mps_problem.hamiltonian import ScaledHamiltonian
from mposhc.mps_problem.log import Log
from mposhc.mps_problem.site_order import Ordering
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton, difference, labels_of, padded
from mposhc.networks.chains import Chain
from mposhc.one_pass import conserved_strings
from mposhc.operators.conserved_strings import EXACT, drops_no_term
from mposhc.operators.operator import Operator, OperatorMPS, expand, hermitian_kind, sharing
from mposhc.problem.embedding import REAL, ChargedEmbedding, Embedding, RealChargedEmbedding
from mposhc.problem.mpo import embedding_of, is_complex, summands_of
from mposhc.problem.problem import Problem, sector_of, terms_of
from mposhc.spaces.automata import allowed_sites, strings_of
from mposhc.spaces.basis import Basis, operators_of
from mposhc.spaces.sectors.orthogonal import basis_outside, excluded_states
from mposhc.spaces.sectors.sector import Sector
from mposhc.spaces.space import (
    automaton_of,
    sector_basis,
    without_excluded,
)
from mposhc.support import limits
from mposhc.support.arrays import Array
from mposhc.support.complement import NEGLIGIBLE_PART
from mposhc.support.linalg import svd
from mposhc.symmetries.on_networks import merged_steps
from mposhc.symmetries.steps import Permutation


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments of `solve_dmrg`.

    States and automata are those of the `embedding`, with the sites in the order of `ordering`.
    `count` is the number of such states that give the `wanted` operators.
    """

    problem: Problem
    wanted: int | None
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

    @cached_property
    def sector(self) -> Sector:
        return sector_of(self.problem)

    @cached_property
    def embedding(self) -> Embedding:
        space, constraints = self.problem.space, self.problem.constraints
        if space.operators or not self.sector.letters or self.sector.beyond_rules(charged=True):
            return embedding_of(space, constraints)
        letters, n = self.sector.letters, space.n + self._spare_sites
        hermitian = not is_complex(space, constraints)
        if hermitian and all(map(letters.is_real, terms_of(self.problem))):
            return RealChargedEmbedding(letters, n)
        return ChargedEmbedding(letters, n, hermitian)

    @property
    def count(self) -> int | None:
        """Among 2k - 1 real states, k are independent over ℂ."""
        return self.wanted and self.embedding.copies * (self.wanted - 1) + 1

    @cached_property
    def needs_a_list(self) -> bool:
        """Whether no automaton holds the space, which is then known only by listing it."""
        unruled = self.sector.beyond_rules(self.embedding.charged)
        return bool(self.problem.space.operators or unruled)

    @cached_property
    def has_small_basis(self) -> bool:
        """Whether a basis of the space is at hand, and is held as one block of MPS."""
        space = self.problem.space
        if space.operators:
            return True
        if not space.generators or space.charges or space.geometry.per_cell or self.sweeps_only:
            return False
        with suppress(LimitError):
            return without_excluded(space).dimension <= limits.SPANNING_OPERATORS.most
        return False

    @cached_property
    def _spare_sites(self) -> int:
        return self.problem.space.geometry.spare_sites(self.problem.constraints)

    @property
    def is_plain(self) -> bool:
        """Whether a state is a whole Hermitian operator, in the site's own letters."""
        return self.embedding is REAL and not self.problem.space.geometry.per_cell

    @property
    def on_qubits(self) -> bool:
        """Whether, besides, two strings multiply to one."""
        return self.is_plain and not self.problem.space.site.tabled

    @property
    def may_list(self) -> bool:
        """Whether a list of the space can take over from sweeps."""
        return not self.max_bond and self.space(None).size <= 2 * thresholds.LISTED_BLOCK

    def qubits(self, sites: int) -> float:
        """How many qubits have as many strings as so many sites."""
        return sites * math.log2(len(self.problem.space.site)) / 2

    @cached_property
    def ordering(self) -> Ordering:
        space = self.problem.space
        movable = not (space.geometry.per_cell or space.site.in_fermion_form)
        # The rules of a sector are those of the sites in their own order.
        return Ordering(
            self.problem, free=movable and (self.has_small_basis or not self.sector.restrictions)
        )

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
        summands = summands_of(
            space, self._near_constraints(), check=check, embedding=self.embedding
        )
        n = self.embedding.head + space.n + self._spare_sites
        blank = np.zeros(n, bool) if self.has_small_basis else self.space(None).blank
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
            ring, sites = (reach.ring, reach.sites) if reach else (False, None)
            position, check = self.ordering.position, self.log.check_start
            whole = automaton_of(self.problem.space, position, ring, sites, check)
            own = self.sector.among(whole, self.embedding.charged)
            self._spaces[reach] = self.embedding.automaton(padded(own, 0, self._spare_sites))
        return self._spaces[reach]

    def _margins(self) -> tuple[int, int]:
        space = self.problem.space
        places = [self.ordering.position[site] for site in allowed_sites(space)] or [0]
        before = 0 if self.embedding.head else min(places)
        return before, space.n + self._spare_sites - 1 - max(places)

    def _backgrounds(self) -> list[Array]:
        """Before an odd fermion operator, each site has the letter of the Jordan-Wigner string."""
        space, n, head = self.problem.space, self.hamiltonian.n, self.embedding.head
        tail = [space.site.at(j).string_letter for j in range(-head, n - head)]
        may_be_odd = space.site.graded and space.parity != "even" and not space.site.in_fermion_form
        return [np.zeros(n, int), *[np.array(tail)] * may_be_odd]

    def isometry(self, letters: Array) -> scipy.sparse.csr_array | None:
        """The combinations of all its strings, in rows of letters, that the space holds."""
        if not self.needs_a_list:
            return None
        strings, signs = strings_of(self.problem.space, letters[:, self.embedding.head :])
        distinct, places = strings.unique()
        rest = replace(self.sector, restrictions=tuple(self.sector.beyond_rules()))
        isometry = rest.basis(Basis(distinct), closed=False).isometry
        assert isometry is not None
        return self.embedding.isometry(scipy.sparse.diags_array(signs) @ isometry[places], letters)

    @cached_property
    def null_strings(self) -> conserved_strings.NullStrings:
        """Strings that are null to rounding. Other kinds than brackets have no such rule."""
        problem, space = self.constraints, self.space(None)
        brackets = all(isinstance(c, Bracket) for c in problem.constraints)
        if self.sweeps_only or not (self.on_qubits and brackets):
            return conserved_strings.NullStrings(space.emptied(), whole=False)
        return conserved_strings.null_strings(
            problem, space, min(EXACT, self.tol), self.log.check_start
        )

    @cached_property
    def null_strings_are_exact(self) -> bool:
        """Whether their energy is 0, and not just rounding error."""
        problem = self.constraints
        return drops_no_term(problem.commute, problem.anticommute, EXACT)

    def options(self, strings: Sequence[Eigenpair] = ()) -> SearchOptions:
        """A search of the space, without the null `strings` if they are given."""
        rests: dict[Reach | None, Automaton] = {}

        def rest(reach: Reach | None) -> Automaton:
            if reach not in rests:
                null, check = self.null_strings.automaton, self.log.check_start
                rests[reach] = difference(self.space(reach), null, check)
            return rests[reach]

        def publish(snapshot: Snapshot) -> None:
            known = [found.state for found in strings]
            self.on_state(lambda: [self.operator(state) for state in known + snapshot()])

        return SearchOptions(
            space=rest if strings else self.space,
            margins=self._margins(),
            backgrounds=self._backgrounds(),
            head=self.embedding.head,
            ring=_is_ring(self.problem),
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
        space, tensors = self.problem.space, self.embedding.tensors(state)
        return sharing(self.ordering.to_chain_order(mps.cut_to(tensors, space.n)), space.site)

    def real_states(self, tensors: Chain) -> Iterable[Chain]:
        moved = self.ordering.from_chain_order(tensors)
        return self.embedding.states(mps.with_blanks(moved, self._spare_sites))

    def spanning_states(self) -> list[Chain]:
        """An orthonormal basis of the space, listed."""
        space = self.problem.space
        basis = basis_outside(space, sector_basis(space, self.sector), self.embedding is not REAL)
        limits.SPANNING_OPERATORS.check(len(basis))
        columns = basis.in_strings(scipy.sparse.eye_array(len(basis), format="csc"))
        states: list[Chain] = []
        for op in operators_of(basis.strings, columns, space.site):
            self.log.check_start()
            states += self.real_states(op.to_mps(space.n).tensors)
        return states

    @cached_property
    def excluded(self) -> list[Chain]:
        """An orthonormal basis for the parts that the excluded operators have in the space."""
        labels, parts = labels_of(self.space(None)) if self.problem.space.excluded else None, []
        for tensors in excluded_states(self.problem.space):
            for state in map(mps.left_orthogonalise, self.real_states(tensors)):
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
            parts = self.real_states(mps.normalised(op.tensors)) if op.norm() else ()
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
    if problem.space.geometry.per_cell:
        return False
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
