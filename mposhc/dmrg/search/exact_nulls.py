"""Every exactly null operator of the sectors that are too wide for mode synthesis.

Pruning leaves few strings. On those L is a sparse matrix, whose kernel is found by projection.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.brackets import Bracket
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.search.z2_sector import ChargeSector
from mposhc.exact.eigensolver.random_projection import KernelFinder, Undecided
from mposhc.exact.pruning import Terms, pruned
from mposhc.exact.under_mpo.string_tree import StringTree
from mposhc.exact.under_mpo.terms import sparse_summand
from mposhc.mps_problem import costs, thresholds
from mposhc.mps_problem.eigenpair import Eigenpair
from mposhc.networks import mps
from mposhc.operators.operator import Operator, expand
from mposhc.problem.problem import Problem
from mposhc.sites.catalogue import PAULI
from mposhc.support import limits

# Budgets are for a run without a count, and for one with a count.
# Paths followed in all, about 1e7 a second, and those on one bond.
PRUNING_BUDGETS = (2e8, 2e7)
PRUNING_ENTRIES = 1e6
PROJECTION_STEPS = 150  # products a site: the slowest mode that is no charge spreads over the chain
# Entries multiplied for each string and site, if a block has a few null vectors.
WORK_PER_STRING = 2500


def find_exact_nulls(search: Search, problem: Problem | None) -> None:
    """Prune the space if a `problem` gives terms for that, and solve each sector on few strings."""
    if not search.unsolved or search.satisfied:
        return
    hamiltonian, counted = search.hamiltonian, search.count is not None
    brackets, check = (
        list(_terms(problem, hamiltonian.tol)) if problem else [],
        hamiltonian.log.clock.check,
    )
    budget, part = PRUNING_BUDGETS[counted], search.part.within("pruned")
    strings = pruned(search.options.space(None), brackets, budget, check, part, PRUNING_ENTRIES)
    steps = PROJECTION_STEPS * search.window
    finder = KernelFinder(costs.PROJECTION_BUDGETS[counted], steps, search.rng, check)
    per_string, per_site = costs.IMAGE_COSTS
    listing = per_string * strings.size + per_site * hamiltonian.n * len(search.unsolved)
    solving = WORK_PER_STRING * strings.size * search.window
    if len(hamiltonian.summands) * listing + solving > finder.budget:
        return
    with suppress(Undecided):
        for sector in search.each("pruned", search.unsolved):
            if not search.satisfied:
                _solve(search, sector, StringTree(sector.among(strings)), finder)
    search.check_nullity(len(search.found), limits.DIRECT_NULLITY)
    search.publish()


def _terms(problem: Problem, tol: float) -> Iterator[Terms]:
    """Of each Hermitian part of a bracket with a sum. Other constraints rule no string out."""
    for constraint in problem.constraints:
        if isinstance(constraint, Bracket) and isinstance(constraint.operator, Operator):
            strings, values = expand(constraint.operator, PAULI)
            for part in values.real, values.imag:
                present = (part != 0) & (constraint.anti | (strings.weights > 0))
                if present.any():
                    weak = np.abs(part[present]) <= tol * constraint.norm()
                    yield Terms(strings.take(present), weak, constraint.anti)


def _solve(search: Search, sector: ChargeSector, tree: StringTree, finder: KernelFinder) -> None:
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
    energies = [pair.energy for pair in found[: thresholds.RECORDED_ENERGIES]]
    bond = max((max(map(len, pair.state)) for pair in found), default=0)
    hamiltonian.log.record("pruned", sector.charge, energies, bond)
    sector.put_first(found)
    sector.holds_exact_nulls = all_null  # at a tol below rounding, the others may be exact too
    search.respect_max_bond(sector)
