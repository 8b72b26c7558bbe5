"""The job of an infinite space. The state is one density, with room after it for L to lead to."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mposhc.dmrg.job import Job
from mposhc.dmrg.search.sector import Reach
from mposhc.dmrg.sectors.word_tree import WordTree
from mposhc.networks import mps
from mposhc.networks.automaton import Automaton, padded
from mposhc.networks.chains import Chain, absorb_right
from mposhc.problem import infinite
from mposhc.spaces.infinite import Restriction, basis_on, strings_of, words


class InfiniteJob(Job):
    @cached_property
    def _restrictions(self) -> list[Restriction]:
        return infinite.restrictions_of(self.problem.space, self.problem.constraints)

    @cached_property
    def _spare_sites(self) -> int:
        space = self.problem.space
        return infinite.chain_length(space, self.problem.constraints, space.n) - space.n

    @cached_property
    def needs_a_list(self) -> bool:  # type: ignore[override]
        """A reflection turns each string about its own centre, which no small MPO does."""
        return bool(words(self.problem.space, self._restrictions)[1])

    def _words(self, reach: Reach | None) -> Automaton:
        own = words(self.problem.space, self._restrictions, reach.sites if reach else None)[0]
        return padded(own, 0, self._spare_sites)

    def _margins(self) -> tuple[int, int]:
        return 0, self._spare_sites

    def _is_ring(self) -> bool:
        return False

    def _to_chain(self, state: Chain) -> Chain:
        kept, rest = list(state[: self.problem.space.n]), np.ones((1, 1))
        for tensor in state[: self.problem.space.n - 1 : -1]:
            rest = tensor[:, 0] @ rest
        return [*kept[:-1], absorb_right(kept[-1], rest)]

    def _from_chain(self, state: Chain) -> Chain:
        return mps.with_blanks(state, self._spare_sites)

    def isometry(self, tree: WordTree) -> sp.csr_array | None:
        if not self.needs_a_list:
            return None
        space, letters = self.problem.space, tree.letters()
        basis = basis_on(space, *words(space, self._restrictions))
        strings, signs = strings_of(space, letters[:, int(self.paired) :])
        assert basis.isometry is not None
        rows = sp.diags_array(signs) @ basis.isometry[basis.strings.find(strings)]
        if not self.paired:
            return sp.csr_array(rows)
        parts = [sp.diags_array(1.0 * (letters[:, 0] == part)) @ rows for part in (0, 1)]
        return sp.csr_array(sp.hstack(parts))
