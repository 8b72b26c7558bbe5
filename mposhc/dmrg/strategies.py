"""The ways to solve a problem, in the order in which they are tried. The last always applies."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mposhc.dmrg.direct import group, kernel, whole_basis
from mposhc.dmrg.hamiltonian import Findings, Found, Task
from mposhc.dmrg.job import Run
from mposhc.dmrg.search import synthesis
from mposhc.dmrg.search.guesses import offer_guesses
from mposhc.dmrg.search.restarts import challenge, descend_from_seeds
from mposhc.dmrg.search.ritz import ritz_vectors
from mposhc.dmrg.search.state import Request, Search
from mposhc.dmrg.sectors.automaton import difference, labels_of, words_of
from mposhc.errors import LimitError
from mposhc.networks import mps
from mposhc.networks.mps import real_components
from mposhc.problem.problem import Problem
from mposhc.spaces.space import ListedSpace, Space
from mposhc.support import limits
from mposhc.support.clock import OutOfTime

# On so few sites, one tensor can hold the whole space.
FEW_SITES = 6
SMALL_SYMMETRY_BOND = 64

Stages = Callable[[Search], None]


def by_group(run: Run, forced: bool = False) -> Findings | None:
    """The null strings, if they are all that was asked, or every constraint is one string."""
    diagonal, strings = group.Diagonal.of(run.constraints), run.null_strings
    if strings.words.size < (run.count or 0) or (diagonal is None and run.count is None):
        return None
    found = _strings_found(run)
    if not all(f.settled for f in found):
        return None
    if diagonal is None:
        return Findings(found)
    gap = None
    if len(found) == strings.words.size:
        with suppress(OutOfTime):
            rest = difference(run.space(None), strings.words, run.log.check_start)
            if strings.whole and not rest.empty:
                gap = diagonal.lowest_energy(rest, run.log.check_start)
    if not strings.whole:
        run.log.note("The strings of this space were too many to try all. Lower weights or span.")
    return Findings(found, strings.words.size if strings.whole else None, gap)


def _strings_found(run: Run) -> list[Found]:
    words = run.null_strings.words
    wanted = min(run.count or words.size, words.size)
    limits.DIRECT_NULLITY.check(min(wanted, limits.DIRECT_NULLITY.most + 1))
    found: list[Found] = []
    with suppress(OutOfTime):
        for state in map(group.as_state, words_of(words, wanted)):
            run.log.check_start()
            exact = Found(state, 0.0, 0.0, 0.0, null=True, settled=True)
            found.append(exact if run.null_strings_are_exact else run.task.measure(state))
    if found or group.Diagonal.of(run.constraints):
        run.log.record("group", 0, [f.energy for f in found[:16]], 1)
    return found


def by_basis(run: Run, forced: bool = False) -> Findings | None:
    """Rayleigh-Ritz in a space that is given by its operators."""
    space = run.problem.space
    if not (forced or isinstance(space, ListedSpace)):
        return None
    return whole_basis.in_span(run.task, run.spanning_states(), run.count)


def by_one_tensor(run: Run, forced: bool = False) -> Findings | None:
    """Dense algebra on a very short chain, for symmetries that have no small MPO."""
    needed = forced or run.ordering.symmetry_bond > SMALL_SYMMETRY_BOND
    if run.problem.space.n > FEW_SITES or not needed:
        return None
    return whole_basis.on_one_tensor(run.constraints, run.space(None), run.count, run.tol, run.log)


def by_kernel(run: Run, forced: bool = False) -> Findings | None:
    """The kernel sweep's answer, where it applies and gives all that was asked."""
    task, count, sites = run.task, run.count, run.allowed_sites
    if not forced and not _suits_kernel(run):
        return None
    limit = min(run.max_bond or limits.KERNEL_DIMENSION.most, limits.KERNEL_DIMENSION.most)
    try:
        whole = kernel.kernel(task, run.space(None), min(limit, 128 + 16 * (count or limit)))
    except OutOfTime:
        return None
    except kernel.TooLarge as error:
        certain = all(kernel.is_short(task)) and run.problem.space.parity != "odd"
        if count is None and limit < limits.KERNEL_DIMENSION.most:
            task.log.warn(
                "kernel",
                f"The whole null space needs a bond of at least {error.dimension}, and a search "
                f"at max_bond={limit} finds only a part. Raise max_bond.",
            )
        elif count is None and certain and sites > kernel.SHORT_RANGE:
            raise limits.KERNEL_DIMENSION.error(error.dimension, sites=error.sites) from None
        return None
    if sum(f.settled for f in whole.found) >= (count or 0):
        return whole
    task.log.caveats.clear()
    return None


def _suits_kernel(run: Run) -> bool:
    space, sites, short = run.problem.space, run.allowed_sites, kernel.is_short(run.task)
    few_wanted = run.count is not None and run.count <= kernel.RIDERS
    if _is_restricted(space) or (few_wanted and (sites <= kernel.SHORT_RANGE or not all(short))):
        return False
    # Beside its allowed sites, an odd fermion string has I or Z, and the sweep would try both.
    if space.site.fermionic and space.parity != "even" and space.n > max(sites, FEW_SITES):
        return False
    if sites > FEW_SITES and run.count is None:
        _refuse_commutant_of_one(run.problem, sites)
    return not short or any(short)


def _is_restricted(space: Space) -> bool:
    return space.weights is not None or (space.span or space.n) < space.n or bool(space.supports)


def _refuse_commutant_of_one(problem: Problem, sites: int) -> None:
    space = problem.space
    only_one = len(problem.commute) == len(problem.constraints) == 1
    if only_one and sites == space.n and space.parity is None:
        (op,) = problem.commute
        if len(list(real_components(op.to_mps(space.n).tensors))) == 1:
            raise LimitError(
                f"On {space.n} sites, 2**{space.n} operators commute with any Hamiltonian: the "
                "projectors on its eigenstates. Restrict the space with span, weights or sites, "
                "or ask for a count."
            )


class NoProof(LimitError):
    """The count would rest on a variational search, and the caller wants to try otherwise first."""


def by_search(run: Run, forced: bool = False) -> Findings:
    """Null strings, then in the rest of the space condensation, guesses and sweeps."""
    strings = _strings_found(run)
    if len(strings) == run.count or run.log.clock.expired:
        return Findings(strings)
    try:
        run.task.mpo  # noqa: B018  (builds it)
    except OutOfTime:
        return Findings(strings)
    except LimitError as error:
        if not strings or run.count is not None:
            raise
        if run.proof_only:
            raise NoProof(str(error)) from None
        run.log.warn("limit", f"Only single strings were searched. {error}")
        return Findings(strings)
    rest = _search_twice(run, run.request(strings), partial(_all_stages, run))
    most_null = None if rest.most_null is None else rest.most_null + len(strings)
    return Findings(strings + rest.found, most_null)


def by_condensation(run: Run, forced: bool = False) -> Findings:
    """Condensation of every sector, whatever that costs."""
    return _search_twice(run, run.request(), partial(synthesis.condense_thoroughly, force=True))


def by_sweeps(run: Run, forced: bool = False) -> Findings:
    """Sweeps from the caller's operators and from random starts alone."""

    def stages(search: Search) -> None:
        search.offer(search.request.initial, as_seeds=True)
        descend_from_seeds(search)
        challenge(search)

    return _search_twice(run, run.request(), stages)


def by_rotation(run: Run, forced: bool = False) -> Findings:
    """No search at all: the Ritz vectors among the caller's operators."""
    task, labels = run.task.with_true_weights(), labels_of(run.space(None))
    found = [task.measure(state) for state in run.starts]
    return Findings(ritz_vectors(task, found, labels, max(max(map(len, s)) for s in run.starts)))


def _all_stages(run: Run, search: Search) -> None:
    """What is cheap comes first, so that a `target` or a time limit can end the run early."""
    if run.proof_only and not all(synthesis.fits_whole(search, s) for s in search.sectors):
        raise NoProof("The space is too wide for one pass.")
    with suppress(OutOfTime):
        synthesis.condense_cheaply(search)
    search.offer(search.request.initial, as_seeds=True)
    if not all(synthesis.fits_whole(search, sector) for sector in search.unsolved):
        offer_guesses(search, run.constraints, run.space(None), run.null_strings.words)
    synthesis.condense_thoroughly(search)
    descend_from_seeds(search)
    if search.count is not None:
        synthesis.seed_challengers(search)
    challenge(search)


def _search_twice(run: Run, request: Request, stages: Stages) -> Findings:
    """Null states are right whatever the weights are. Those above them need the true ones."""
    task, count = run.task, request.count
    first = _search(task, request, stages)
    settled = [f for f in first.found if f.settled]
    if count is None or not task.reweighted or len(settled) >= count:
        return first
    again = replace(request, initial=[mps.left_orthogonalise(f.state) for f in first.found])
    second = _search(task.with_true_weights(), again, stages, settled)
    return Findings(second.found or settled, first.most_null)


def _search(
    task: Task, request: Request, stages: Stages, settled: list[Found] | None = None
) -> Findings:
    try:
        search = Search(task, request)
    except OutOfTime:
        return Findings([])
    with suppress(OutOfTime):
        stages(search)
    # Seeds fill up the count when time has run out, and give the gap of a null space.
    if request.count is None or task.log.clock.expired:
        with suppress(OutOfTime):
            search.adopt_seeds(search.sectors)
    if settled:
        search.put_first(settled)
    if request.count is not None and not (task.reweighted and settled is None):
        search.make_ritz_vectors()
    return Findings(search.found, search.most_null)


AUTOMATIC = (by_basis, by_one_tensor, by_group, by_kernel, by_search)
BY_NAME: dict[str, Callable[[Run, bool], Findings | None]] = {
    "basis": by_basis,
    "one tensor": by_one_tensor,
    "group": by_group,
    "kernel": by_kernel,
    "condense": by_condensation,
    "sweep": by_sweeps,
    "rotate": by_rotation,
}
