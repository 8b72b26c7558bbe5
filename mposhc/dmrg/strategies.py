"""The ways to solve a problem, in the order in which they are tried. The last always applies."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial, wraps

import numpy as np
import scipy.sparse as sp

from mposhc.constraints.constraint import FieldType, values_of
from mposhc.constraints.invariant import SymmetrySummand
from mposhc.dmrg import settings
from mposhc.dmrg.direct import group, kernel, listing, whole_basis
from mposhc.dmrg.direct.word_terms import TooWide, wide_projector
from mposhc.dmrg.eigenpair import Eigenpair, Spectrum
from mposhc.dmrg.job import Job
from mposhc.dmrg.search import ritz, synthesis
from mposhc.dmrg.search.pool import Pool
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.word_tree import WordTree
from mposhc.dmrg.stages import NoProof, all_stages, search_twice
from mposhc.errors import LimitError
from mposhc.networks.automaton import difference, labels_of, words_of
from mposhc.networks.mps import real_components
from mposhc.operators.amplitudes import amplitudes
from mposhc.operators.operator import ket_of
from mposhc.operators.strings import strings_in_rows
from mposhc.problem.mpo import summands_of
from mposhc.problem.problem import Problem
from mposhc.spaces.space import Space
from mposhc.support import limits
from mposhc.support.clock import OutOfTime
from mposhc.support.complement import complement

Strategy = Callable[[Job, bool], Spectrum | None]


def named(words: str) -> Callable[[Strategy], Strategy]:
    """Say what `result.strategy` calls a strategy, unless its spectrum has closer words."""

    def decorate(strategy: Strategy) -> Strategy:
        @wraps(strategy)
        def with_name(job: Job, forced: bool) -> Spectrum | None:
            spectrum = strategy(job, forced)
            return spectrum and replace(spectrum, strategy=spectrum.strategy or words)

        return with_name

    return decorate


@named("conserved strings")
def by_group(job: Job, forced: bool = False) -> Spectrum | None:
    """The null strings, if they are all that was asked, or every constraint is one string."""
    if not job.on_qubits:
        return None
    diagonal = group.Diagonal.of(job.constraints)
    projectors = map(ket_of, values_of(job.constraints.constraints, FieldType.OPERATOR))
    if diagonal is None and (job.count is None or any(projectors)):  # whose tensors are dear
        return None
    if (strings := job.null_strings).words.size < (job.count or 0):
        return None
    found = _strings_found(job)
    if not all(f.settled for f in found):
        return None
    if diagonal is None:
        return Spectrum(found)
    gap = None
    if len(found) == strings.words.size:
        with suppress(OutOfTime):
            rest = difference(job.space(None), strings.words, job.log.check_start)
            if strings.whole and not rest.empty:
                gap = diagonal.lowest_energy(rest, job.log.check_start)
    if not strings.whole:
        job.log.note("The strings of this space were too many to try all. Lower weights or span.")
    return Spectrum(found, strings.words.size if strings.whole else None, gap)


def _strings_found(job: Job) -> list[Eigenpair]:
    words = job.null_strings.words
    wanted = min(job.count or words.size, words.size)
    limits.DIRECT_NULLITY.check(min(wanted, limits.DIRECT_NULLITY.most + 1))
    found: list[Eigenpair] = []
    with suppress(OutOfTime):
        for state in map(group.as_state, words_of(words, wanted)):
            job.log.check_start()
            exact = Eigenpair(state, 0.0, 0.0, 0.0, null=True, settled=True)
            found.append(exact if job.null_strings_are_exact else job.hamiltonian.measure(state))
    if found or (job.on_qubits and group.Diagonal.of(job.constraints)):
        job.log.record("group", 0, [f.energy for f in found[: settings.RECORDED_ENERGIES]], 1)
    return found


@named("a whole basis as MPS")
def by_basis(job: Job, forced: bool = False) -> Spectrum | None:
    """Rayleigh-Ritz in a space that is given by its operators."""
    if not (forced or job.has_small_basis):
        return None
    return whole_basis.in_span(job.hamiltonian, job.spanning_states(), job.count)


@named("one dense tensor")
def by_one_tensor(job: Job, forced: bool = False) -> Spectrum | None:
    """Dense algebra on a very short chain, for symmetries that have no small MPO."""
    needed = forced or job.ordering.symmetry_bond > settings.SMALL_SYMMETRY_BOND
    if job.qubits(job.problem.space.n) > settings.FEW_SITES or not (needed and job.is_plain):
        return None
    return whole_basis.on_one_tensor(job.constraints, job.space(None), job.count, job.tol, job.log)


@named("listed strings under the MPO")
def by_listing(job: Job, forced: bool = False) -> Spectrum | None:
    """Every word of a narrow space, if the square of some factor is too wide for an MPO."""
    words, constraints = job.space(None), job.constraints.constraints
    if words.empty and job.sector.restrictions:
        return Spectrum([], most_null=0)
    if words.empty or words.size > settings.LISTED_WORDS:
        return _unlisted(job)
    projectors = {c: p for c in constraints if job.is_plain and (p := wide_projector(c, forced))}
    if projectors:
        others = [c for c in constraints if c not in projectors]
        summands = summands_of(job.problem.space, others, check=job.log.check_start)
    else:
        summands = list(job.hamiltonian.summands)
        squares = [s.squared_bond for s in summands if not isinstance(s, SymmetrySummand)]
        # A density has no finished strings to thin out, so no pass is quicker than a list.
        # Beside excluded operators, only a list gives the exact energies.
        small = job.count is not None or words.size <= settings.LISTED_BLOCK
        quickest = (
            job.problem.space.geometry.per_cell or job.needs_a_list or (job.excluded and small)
        )
        if max(squares, default=0) <= settings.WIDE_FACTOR**2 and not (forced or quickest):
            return None
    try:
        spectrum = listing.among_words(
            summands,
            list(projectors.values()),
            tree := WordTree(words),
            job.count,
            job.tol,
            job.log,
            _isometry(job, tree),
            iterate=forced,
        )
    except TooWide:
        return _unlisted(job)
    bond = max((max(map(len, found.state)) for found in spectrum.found), default=0)
    return spectrum if forced or job.needs_a_list or bond <= (job.max_bond or bond) else None


def _isometry(job: Job, tree: WordTree) -> sp.csr_array | None:
    """The combinations of the words that the space holds."""
    if not (job.needs_a_list or job.excluded):
        return None
    own = job.isometry(letters := tree.letters())
    if not job.excluded:
        return own
    words = strings_in_rows(letters)
    columns = np.hstack([amplitudes(state, words) for state in job.excluded])
    return complement(columns) if own is None else own @ complement(own.T @ columns)


def _unlisted(job: Job) -> Spectrum | None:
    if job.needs_a_list:
        raise LimitError(
            "DMRG keeps to a symmetry that moves sites or mixes letters, or to charges that do not "
            'commute, only where it can list the space. Use method="exact", lower span, or leave '
            "it out. As a constraint it binds the null operators, on a chain of any length."
        )
    return None


@named("the kernel sweep")
def by_kernel(job: Job, forced: bool = False) -> Spectrum | None:
    """The kernel sweep's answer, where it applies and gives all that was asked."""
    hamiltonian, count, sites = job.hamiltonian, job.count, job.allowed_sites
    if not forced and not _suits_kernel(job):
        return None
    limit = min(job.max_bond or limits.KERNEL_DIMENSION.most, limits.KERNEL_DIMENSION.most)
    try:
        whole = kernel.kernel(
            hamiltonian,
            job.space(None),
            min(limit, settings.KERNEL_ROOM[0] + settings.KERNEL_ROOM[1] * (count or limit)),
        )
    except OutOfTime:
        return None
    except kernel.TooLarge as error:
        certain = all(kernel.is_short(hamiltonian)) and job.problem.space.parity != "odd"
        if count is None and limit < limits.KERNEL_DIMENSION.most:
            hamiltonian.log.warn(
                "kernel",
                f"The whole null space needs a bond of at least {error.dimension}, and a search "
                f"at max_bond={limit} finds only a part. Raise max_bond.",
            )
        elif count is None and certain and sites > settings.SHORT_RANGE:
            raise limits.KERNEL_DIMENSION.error(error.dimension, sites=error.sites) from None
        return None
    if sum(f.settled for f in whole.found) >= (count or 0):
        return whole
    hamiltonian.log.caveats.clear()
    return None


def _suits_kernel(job: Job) -> bool:
    space, sites, short = (
        job.problem.space,
        job.qubits(job.allowed_sites),
        kernel.is_short(job.hamiltonian),
    )
    few_wanted = job.count is not None and job.count <= settings.EXTRA_STATES
    if (
        space.geometry.per_cell
        or _is_restricted(space)
        or (few_wanted and (sites <= settings.SHORT_RANGE or not all(short)))
    ):
        return False
    # Beside its allowed sites, an odd fermion string has I or Z, and the sweep would try both.
    if (
        space.site.graded
        and space.parity != "even"
        and job.qubits(space.n) > max(sites, settings.FEW_SITES)
    ):
        return False
    if sites > settings.FEW_SITES and job.count is None:
        _refuse_commutant_of_one(job.problem, job.allowed_sites)
    return not short or any(short)


def _is_restricted(space: Space) -> bool:
    return space.weights is not None or (space.span or space.n) < space.n or bool(space.supports)


def _refuse_commutant_of_one(problem: Problem, sites: int) -> None:
    space = problem.space
    only_one = len(problem.commute) == len(problem.constraints) == 1
    if only_one and sites == space.n and not (space.parity or space.sector.restrictions):
        (op,) = problem.commute
        if len(list(real_components(op.to_mps(space.n).tensors))) == 1:
            raise LimitError(
                f"On {space.n} sites, {space.site.states}**{space.n} operators commute with any "
                "Hamiltonian: the projectors on its eigenstates. Restrict the space with span, "
                "weights or sites, or ask for a count."
            )


@named("conserved strings")
def by_search(job: Job, forced: bool = False) -> Spectrum:
    """Null strings, then in the rest of the space mode synthesis, guesses and sweeps."""
    strings = _strings_found(job)
    if len(strings) == job.count or job.log.clock.expired:
        return Spectrum(strings)
    try:
        job.hamiltonian.mpo  # noqa: B018  (builds it)
    except OutOfTime:
        return Spectrum(strings)
    except LimitError as error:
        if not strings or job.count is not None:
            raise
        if job.proof_only:
            raise NoProof(str(error)) from None
        job.log.warn("limit", f"Only single strings were searched. {error}")
        return Spectrum(strings)
    options = replace(job.options(strings), may_list=job.may_list)
    rest = search_twice(job, options, partial(all_stages, job))
    most_null = None if rest.most_null is None else rest.most_null + len(strings)
    return replace(rest, found=strings + rest.found, most_null=most_null)


def by_sweeps_from_short_strings(job: Job, forced: bool = False) -> Spectrum:
    """Shorter strings and guesses give the starts, and every state that is asked for is swept."""
    check_sweepable(job)
    if job.space(None).empty:
        return Spectrum([], most_null=0, strategy="an empty space")
    return search_twice(job, job.options(), partial(all_stages, job))


def check_sweepable(job: Job) -> None:
    if job.needs_a_list:
        raise LimitError(
            "Sweeps keep to a space by rules on its strings, and this one is known only as a list "
            'of operators. Use method="exact" or method="dmrg".'
        )


def by_synthesis(job: Job, forced: bool = False) -> Spectrum:
    """Mode synthesis of every sector, whatever that costs."""
    return search_twice(
        job, job.options(), lambda search, pool: synthesis.synthesise_thoroughly(search, force=True)
    )


def by_sweeps(job: Job, forced: bool = False) -> Spectrum:
    """Sweeps from the caller's operators and from random starts alone."""

    def stages(search: Search, pool: Pool) -> None:
        for sector in search.sectors:
            sector.reach = None
        search.in_turn(initial=lambda: search.offer(search.options.initial, as_guesses=True))
        pool.work()

    return search_twice(job, job.options(), stages)


@named("the given operators")
def by_rotation(job: Job, forced: bool = False) -> Spectrum:
    """No search at all: the Ritz vectors among the caller's operators."""
    hamiltonian, labels = job.hamiltonian.with_true_strengths(), labels_of(job.space(None))
    starts = (hamiltonian.without(state, job.excluded, labels) for state in job.starts)
    return Spectrum(ritz.among(hamiltonian, list(filter(None, starts)), labels))


AUTOMATIC = (by_basis, by_one_tensor, by_group, by_listing, by_kernel, by_search)
SWEEPS = (by_sweeps_from_short_strings,)
BY_NAME: dict[str, Strategy] = {
    "basis": by_basis,
    "one tensor": by_one_tensor,
    "group": by_group,
    "listing": by_listing,
    "kernel": by_kernel,
    "condense": by_synthesis,
    "sweep": by_sweeps,
    "rotate": by_rotation,
}
