"""Every exactly null operator of the sectors that are too wide for mode synthesis."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Bracket
from mposhc.constraints.pruning import Terms, pruned
from mposhc.dmrg import settings
from mposhc.dmrg.direct.projection import KernelFinder, Undecided
from mposhc.dmrg.direct.word_terms import sparse_summand
from mposhc.dmrg.eigenpair import Eigenpair
from mposhc.dmrg.search.sector import ChargeSector
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.word_tree import WordTree
from mposhc.networks import mps
from mposhc.operators.operator import Operator, expand
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import PAULI
from mposhc.support import limits


def find_exact_nulls(search: Search, problem: Problem | None) -> None:
    """Prune the space if a `problem` gives terms for that, and solve each sector on few words."""
    if not search.unsolved or search.satisfied:
        return
    hamiltonian, counted = search.hamiltonian, search.count is not None
    brackets, check = (
        list(_terms(problem, hamiltonian.tol)) if problem else [],
        hamiltonian.log.clock.check,
    )
    budget, part = settings.PRUNING_BUDGETS[counted], search.part.within("pruned")
    words = pruned(
        search.options.space(None), brackets, budget, check, part, settings.PRUNING_ENTRIES
    )
    steps = settings.PROJECTION_STEPS * search.window
    finder = KernelFinder(settings.PROJECTION_BUDGETS[counted], steps, search.rng, check)
    per_word, per_site = settings.IMAGE_COSTS
    listing = per_word * words.size + per_site * hamiltonian.n * len(search.unsolved)
    solving = settings.WORK_PER_WORD * words.size * search.window
    if len(hamiltonian.summands) * listing + solving > finder.budget:
        return
    with suppress(Undecided):
        for sector in search.each("pruned", search.unsolved):
            if not search.satisfied:
                _solve(search, sector, WordTree(sector.among(words)), finder)
    search.check_nullity(len(search.found), limits.DIRECT_NULLITY)
    search.publish()


def _terms(problem: Problem, tol: float) -> Iterator[Terms]:
    """Of each Hermitian part of a bracket with a sum. Other constraints rule no word out."""
    for constraint in problem.constraints:
        if isinstance(constraint, Bracket) and isinstance(constraint.operator, Operator):
            strings, values = expand(constraint.operator, PAULI)
            for part in values.real, values.imag:
                present = (part != 0) & (constraint.anti | (strings.weights > 0))
                if present.any():
                    weak = np.abs(part[present]) <= tol * constraint.norm()
                    yield Terms(strings.take(present), weak, constraint.anti)


def _solve(search: Search, sector: ChargeSector, tree: WordTree, finder: KernelFinder) -> None:
    hamiltonian, check = search.hamiltonian, search.hamiltonian.log.clock.check
    found: list[Eigenpair] = []
    origin = object()  # they are orthonormal already
    if tree.size:
        images = [sparse_summand(s, tree, check) for s in hamiltonian.summands]
        if any(image is None for image in images):
            raise Undecided
        enough = search.count or limits.LOCKED_STATES.most + 1
        vectors = finder.kernel(
            sp.csr_array(sp.vstack(images)),
            enough,
            hamiltonian.accuracy,
            search.scratch.within(sector.charge),
        )
        search.check_nullity(len(vectors), limits.LOCKED_STATES)
        for vector in vectors:
            hamiltonian.log.check_end()
            state = mps.left_orthogonalise(tree.to_mps(vector, hamiltonian.cutoff**0.5))
            if inside := hamiltonian.truncate(state, sector.labels):
                found.append(replace(hamiltonian.measure(inside), origin=origin))
    all_null, found = all(pair.null for pair in found), [pair for pair in found if pair.null]
    energies = [pair.energy for pair in found[: settings.RECORDED_ENERGIES]]
    bond = max((max(map(len, pair.state)) for pair in found), default=0)
    hamiltonian.log.record("pruned", sector.charge, energies, bond)
    sector.put_first(found)
    sector.holds_exact_nulls = all_null  # at a tol below rounding, the others may be exact too
    search.respect_max_bond(sector)
