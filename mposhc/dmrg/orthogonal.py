"""The strategies for a space from which some operators are excluded.

Its null operators are among those of the whole space. Above zero, the lowest states of the whole
space are only guesses, and sweeps minimise P𝓗P, where P projects the excluded operators out.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mposhc.dmrg import settings, strategies
from mposhc.dmrg.direct import mode_synthesis
from mposhc.dmrg.direct.whole_basis import in_block
from mposhc.dmrg.eigenpair import Spectrum
from mposhc.dmrg.job import Job
from mposhc.dmrg.search.pool import Pool
from mposhc.dmrg.search.state import Search
from mposhc.dmrg.sectors.labelled import joined
from mposhc.dmrg.stages import search_twice, stages_of_sweeps, stages_without_sweeps
from mposhc.networks import mps
from mposhc.networks.chains import Chain
from mposhc.problem.problem import Problem
from mposhc.spaces.space import whole_of, without_excluded
from mposhc.support import limits
from mposhc.support.clock import OutOfTime
from mposhc.support.linalg import svd


def by_whole_null_space(job: Job, forced: bool = False) -> Spectrum | None:
    """It gives no gap: the one of the whole space is not this one's."""
    if job.count is not None:
        return None
    wider = replace(job.problem, space=without_excluded(job.problem.space))
    whole = replace(job, problem=wider, on_state=lambda snapshot: None)
    spectrum = next(filter(None, (strategy(whole, False) for strategy in strategies_for(whole))))
    nulls = [found.state for found in spectrum.found if found.null]
    limits.SPANNING_OPERATORS.check(len(nulls))
    rest = _lowest_outside(job, nulls, None)
    proved = spectrum.most_null is not None and len(nulls) >= spectrum.most_null
    found = [found for found in rest.found if found.null]
    return Spectrum(found, rest.most_null if proved else None, strategy=spectrum.strategy)


def by_projected_sweeps(job: Job, forced: bool = False) -> Spectrum:
    assert job.count is not None
    strategies.check_sweepable(job)
    guesses = _lowest_outside(job, _guesses(job), job.count + settings.SPARE_STATES).found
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
    lowest = sorted(pairs, key=lambda pair: pair[0].scaled_energy)[: wanted + settings.SPARE_STATES]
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
    if not (kept := directions[:, sizes > settings.LEAST_KEPT_NORM]).size:
        return Spectrum([], most_null=0)
    kept -= excluded @ (excluded.T @ kept)
    return in_block(job.hamiltonian, [*block[:-1], kept.reshape(*block[-1].shape[:2], -1)], count)


def strategies_for(job: Job) -> Sequence[strategies.Strategy]:
    """In the order in which they are tried."""
    lists = strategies.by_basis, strategies.by_listing
    if job.problem.space.excluded:
        return (*(() if job.sweeps_only else lists), by_whole_null_space, by_projected_sweeps)
    return (
        strategies.SWEEPS
        if job.sweeps_only
        else lists
        if job.needs_a_list
        else strategies.AUTOMATIC
    )


def with_restrictions_as_terms(job: Job) -> Job | None:
    """For a null space whose sector is too large to list, or to cover in one pass."""
    space, n = job.problem.space, job.problem.space.n
    terms = [restriction.constraint() for restriction in space.sector.restrictions]
    if job.wanted or job.has_small_basis or all(map(space.geometry.restricts, terms)):
        return None
    if job.needs_a_list:
        within_reach = not job.sweeps_only and job.space(None).size <= settings.LISTED_WORDS
    elif job.embedding.charged and not job.sweeps_only:
        work = mode_synthesis.cost(job.hamiltonian.mpo, job.space(None), settings.SYNTHESIS_ENTRIES)
        within_reach = work <= n * settings.PROOF_BUDGET
    else:
        within_reach = True
    if within_reach:
        return None
    whole = whole_of(space).orthogonal_to(space.excluded)
    return replace(
        job, problem=Problem(whole, constraints=[*job.problem.constraints, *terms]), _spaces={}
    )
