"""Each way from a job to a spectrum. One that fails gives None. `solver.choice` has their order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import Constraint
from mposhc.constraints.invariant import SymmetryConstraint
from mposhc.dmrg.job import Job
from mposhc.dmrg.search import ritz, synthesis
from mposhc.dmrg.search.pool import Pool
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.stages import (
    NoProof,
    all_stages,
    search_twice,
    stages_of_sweeps,
    stages_without_sweeps,
)
from mposhc.errors import LimitError
from mposhc.exact.under_mpo import all_strings, whole_basis
from mposhc.exact.under_mpo.string_tree import StringTree
from mposhc.exact.under_mpo.terms import Projector, TooWide, gate_by_gate, wide_projector
from mposhc.exact.under_mpo.whole_basis import in_block
from mposhc.mps_problem import thresholds
from mposhc.mps_problem.eigenpair import Eigenpair, Spectrum
from mposhc.mps_problem.labelled import joined
from mposhc.networks import mps
from mposhc.networks.automaton import difference, labels_of, strings_accepted
from mposhc.networks.chains import Chain
from mposhc.one_pass import conserved_strings, kernel_sweep
from mposhc.operators.amplitudes import amplitudes
from mposhc.operators.strings import strings_in_rows
from mposhc.problem.mpo import summands_of
from mposhc.support import limits
from mposhc.support.clock import OutOfTime
from mposhc.support.complement import complement
from mposhc.support.linalg import svd

KERNEL_ROOM = (128, 16)  # with a count, vectors for a start and for each state; then a search wins
FEW_SITES = 6  # on so few, a dense vector can hold an operator
SMALL_SYMMETRY_BOND = 64  # a symmetry's MPO up to this bond is cheaper than such vectors
_STRINGS = "conserved strings"
Strategy = Callable[[Job], Spectrum | None]


def by_group(job: Job) -> Spectrum | None:
    """The null strings, if they are all that was asked, or every constraint is one string."""
    diagonal = conserved_strings.Diagonal.of(job.constraints)
    if diagonal is None and job.count is None:
        return None
    if (strings := job.null_strings).automaton.size < (job.count or 0):
        return None
    found = _strings_found(job)
    if not all(f.settled for f in found):
        return None
    if diagonal is None:
        return Spectrum(found, strategy=_STRINGS)
    gap = None
    if len(found) == strings.automaton.size:
        with suppress(OutOfTime):
            rest = difference(job.space(None), strings.automaton, job.log.check_start)
            if strings.whole and not rest.empty:
                gap = diagonal.lowest_energy(rest, job.log.check_start)
    if not strings.whole:
        job.log.note("The strings of this space were too many to try all. Lower weights or span.")
    return Spectrum(
        found, strings.automaton.size if strings.whole else None, gap, strategy=_STRINGS
    )


def _strings_found(job: Job) -> list[Eigenpair]:
    strings = job.null_strings.automaton
    wanted = min(job.count or strings.size, strings.size)
    limits.DIRECT_NULLITY.check(min(wanted, limits.DIRECT_NULLITY.most + 1))
    found: list[Eigenpair] = []
    with suppress(OutOfTime):
        for state in map(conserved_strings.as_state, strings_accepted(strings, wanted)):
            job.log.check_start()
            exact = Eigenpair(state, 0.0, 0.0, 0.0, null=True, settled=True)
            found.append(exact if job.null_strings_are_exact else job.hamiltonian.measure(state))
    if found or (job.on_qubits and conserved_strings.Diagonal.of(job.constraints)):
        job.log.record("group", 0, [f.energy for f in found[: thresholds.RECORDED_ENERGIES]], 1)
    return found


def by_basis(job: Job) -> Spectrum | None:
    """Rayleigh-Ritz in a space that is given by its operators."""
    spectrum = whole_basis.in_span(job.hamiltonian, job.spanning_states(), job.count)
    return replace(spectrum, strategy="a whole basis as MPS")


def wide_projectors(job: Job, however_narrow: bool = False) -> dict[Constraint, Projector]:
    found = ((c, wide_projector(c, however_narrow)) for c in job.constraints.constraints)
    return {c: projector for c, projector in found if projector} if job.is_plain else {}


def wide_symmetries(job: Job) -> list[SymmetryConstraint]:
    """All of them if one has no small MPO, on a chain that is short enough to do without."""
    short = job.is_plain and job.qubits(job.problem.space.n) <= FEW_SITES
    wide = short and job.ordering.symmetry_bond > SMALL_SYMMETRY_BOND
    return [c for c in job.constraints.constraints if wide and isinstance(c, SymmetryConstraint)]


def by_listing(job: Job, insist: bool = False) -> Spectrum | None:
    """Every string of a narrow space. With `insist`, whatever the blocks and `max_bond` are."""
    name = "listed strings under the MPO"
    if (strings := job.space(None)).empty:
        return Spectrum([], most_null=0, strategy=name)
    projectors, symmetries = wide_projectors(job, insist), wide_symmetries(job)
    if projectors or symmetries:
        others = [c for c in job.constraints.constraints if c not in (*projectors, *symmetries)]
        summands = summands_of(job.problem.space, others, check=job.log.check_start)
    else:
        summands = list(job.hamiltonian.summands)
    tree = StringTree(strings)
    try:
        spectrum = all_strings.among_strings(
            summands,
            list(projectors.values()),
            [gate_by_gate(each, tree, job.problem.space.site) for each in symmetries],
            tree,
            job.count,
            job.tol,
            job.log,
            _isometry(job, tree),
            iterate=insist,
        )
    except TooWide:
        return None
    bond = max((max(map(len, found.state)) for found in spectrum.found), default=0)
    fits = insist or job.needs_a_list or symmetries or bond <= (job.max_bond or bond)
    return replace(spectrum, strategy=name) if fits else None


def _isometry(job: Job, tree: StringTree) -> sp.csr_array | None:
    """The combinations of the strings that the space holds."""
    if not (job.needs_a_list or job.excluded):
        return None
    own = job.isometry(letters := tree.letters())
    if not job.excluded:
        return own
    strings = strings_in_rows(letters)
    columns = np.hstack([amplitudes(state, strings) for state in job.excluded])
    return complement(columns) if own is None else own @ complement(own.T @ columns)


def by_kernel(job: Job) -> Spectrum | None:
    """The kernel sweep's answer, where it applies and gives all that was asked."""
    hamiltonian, count, sites = job.hamiltonian, job.count, job.allowed_sites
    limit = min(job.max_bond or limits.KERNEL_DIMENSION.most, limits.KERNEL_DIMENSION.most)
    try:
        whole = kernel_sweep.kernel(
            hamiltonian,
            job.space(None),
            min(limit, KERNEL_ROOM[0] + KERNEL_ROOM[1] * (count or limit)),
        )
    except OutOfTime:
        return None
    except kernel_sweep.TooLarge as error:
        certain = all(kernel_sweep.is_short(hamiltonian)) and job.problem.space.parity != "odd"
        if count is None and limit < limits.KERNEL_DIMENSION.most:
            hamiltonian.log.warn(
                "kernel",
                f"The whole null space needs a bond of at least {error.dimension}, and a search "
                f"at max_bond={limit} finds only a part. Raise max_bond.",
            )
        elif count is None and certain and sites > thresholds.SHORT_RANGE:
            raise limits.KERNEL_DIMENSION.error(error.dimension, sites=error.sites) from None
        return None
    if sum(f.settled for f in whole.found) >= (count or 0):
        return replace(whole, strategy="the kernel sweep")
    hamiltonian.log.caveats.clear()
    return None


def by_search(job: Job) -> Spectrum:
    """Null strings, then in the rest of the space mode synthesis, guesses and sweeps."""
    strings = _strings_found(job)
    if len(strings) == job.count or job.log.clock.expired:
        return Spectrum(strings, strategy=_STRINGS)
    try:
        job.hamiltonian.mpo  # noqa: B018  (builds it)
    except OutOfTime:
        return Spectrum(strings, strategy=_STRINGS)
    except LimitError as error:
        if not strings or job.count is not None:
            raise
        if job.proof_only:
            raise NoProof(str(error)) from None
        job.log.warn("limit", f"Only single strings were searched. {error}")
        return Spectrum(strings, strategy=_STRINGS)
    options = replace(job.options(strings), may_list=job.may_list)
    rest = search_twice(job, options, partial(all_stages, job))
    most_null = None if rest.most_null is None else rest.most_null + len(strings)
    return replace(
        rest, found=strings + rest.found, most_null=most_null, strategy=rest.strategy or _STRINGS
    )


def by_sweeps_from_short_strings(job: Job) -> Spectrum:
    """Shorter strings and guesses give the starts, and every state that is asked for is swept."""
    if job.space(None).empty:
        return Spectrum([], most_null=0, strategy="an empty space")
    return search_twice(job, job.options(), partial(all_stages, job))


def by_synthesis(job: Job) -> Spectrum:
    """Mode synthesis of every sector, whatever that costs."""
    return search_twice(
        job, job.options(), lambda search, pool: synthesis.synthesise_thoroughly(search, force=True)
    )


def by_sweeps(job: Job) -> Spectrum:
    """Sweeps from the caller's operators and from random starts alone."""

    def stages(search: Search, pool: Pool) -> None:
        for sector in search.sectors:
            sector.reach = None
        search.in_turn(initial=lambda: search.offer(search.options.initial, as_guesses=True))
        pool.work()

    return search_twice(job, job.options(), stages)


def by_rotation(job: Job) -> Spectrum:
    """No search at all: the Ritz vectors among the caller's operators."""
    hamiltonian, labels = job.hamiltonian.with_true_strengths(), labels_of(job.space(None))
    starts = (hamiltonian.without(state, job.excluded, labels) for state in job.starts)
    return Spectrum(
        ritz.among(hamiltonian, list(filter(None, starts)), labels), strategy="the given operators"
    )


def null_space_outside(job: Job, whole: Spectrum) -> Spectrum:
    """The part of a `whole` null space that is not excluded. It has no gap."""
    nulls = [found.state for found in whole.found if found.null]
    limits.SPANNING_OPERATORS.check(len(nulls))
    rest = _lowest_outside(job, nulls, None)
    proved = whole.most_null is not None and len(nulls) >= whole.most_null
    found = [found for found in rest.found if found.null]
    return Spectrum(found, rest.most_null if proved else None, strategy=whole.strategy)


def by_projected_sweeps(job: Job) -> Spectrum:
    """Sweeps minimise P𝓗P, where P removes the excluded operators. Low states of 𝓗 are guesses."""
    assert job.count is not None
    guesses = _lowest_outside(job, _guesses(job), job.count + thresholds.SPARE_STATES).found
    if (
        len(settled := [found for found in guesses if found.settled]) >= job.count
        and not job.sweeps_only
    ):
        return Spectrum(settled, strategy="short strings and guesses")
    options = job.options()
    starts = [*options.initial, *(mps.left_orthogonalise(found.state) for found in guesses)]

    def stages(search: Search, pool: Pool) -> None:
        for sector in search.sectors:
            sector.reach = None  # mode synthesis knows nothing of what is excluded
        search.in_turn(initial=lambda: search.offer(search.options.initial, as_guesses=True))
        stages_of_sweeps(search, pool)

    return search_twice(job, replace(options, initial=starts, excluded=job.excluded), stages)


def _guesses(job: Job) -> list[Chain]:
    """Enough low states of the whole space that `count` combinations are left."""
    wanted = (job.count or 0) + len(job.excluded)
    options = replace(job.options(), count=wanted, target=None, initial=(), on_state=lambda _: None)
    search = Search(job.hamiltonian, options, "whole space")
    with suppress(OutOfTime):
        stages_without_sweeps(job, search)
    pairs: list[tuple[Any, Any]] = [(x, s) for s in search.sectors for x in (*s.found, *s.guesses)]
    lowest = sorted(pairs, key=lambda pair: pair[0].scaled_energy)[
        : wanted + thresholds.SPARE_STATES
    ]
    cut = (
        job.hamiltonian.truncate(
            x.state if getattr(x, "raw", False) else mps.left_orthogonalise(x.state), sector.labels
        )
        for x, sector in lowest
    )
    return [state for state in cut if state]


def _lowest_outside(job: Job, states: Sequence[Chain], count: int | None) -> Spectrum:
    """Rayleigh-Ritz on what is left of some states without the excluded ones."""
    if not states:
        return Spectrum([], most_null=0)
    block = joined([*job.excluded, *states])
    excluded, rest = np.split(block[-1].reshape(-1, block[-1].shape[-1]), [len(job.excluded)], 1)
    directions, sizes, _ = svd(rest - excluded @ (excluded.T @ rest))
    if not (kept := directions[:, sizes > thresholds.LEAST_KEPT_NORM]).size:
        return Spectrum([], most_null=0)
    kept -= excluded @ (excluded.T @ kept)
    return in_block(job.hamiltonian, [*block[:-1], kept.reshape(*block[-1].shape[:2], -1)], count)


BY_NAME: dict[str, Strategy] = {
    "basis": by_basis,
    "group": by_group,
    "listing": partial(by_listing, insist=True),
    "kernel": by_kernel,
    "condense": by_synthesis,
    "sweep": by_sweeps,
    "rotate": by_rotation,
}
