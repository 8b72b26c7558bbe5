"""The two ways through a space of strings: the kernel sweep where it applies, else a search."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mposhc.dmrg import kernel
from mposhc.dmrg.restrictions import allowed_sites
from mposhc.dmrg.search import Request, Search
from mposhc.dmrg.seeding import condense_sectors
from mposhc.dmrg.task import WEAKEST, Findings, Found, OutOfTime, Task
from mposhc.dmrg.variational import sweep_sectors
from mposhc.errors import LimitError
from mposhc.networks import mps
from mposhc.problem.factors import real_components
from mposhc.problem.problem import Problem
from mposhc.problem.space import Space

# On so few sites, one tensor can hold the whole space.
FEW_SITES = 6


def by_search(task: Task, request: Request) -> Findings:
    """Condensation and sweeps, which prove no count."""
    found = _search(task, request)
    nulls = [f for f in found if f.null]
    if request.count is not None and task.reweighted and len(nulls) < request.count:
        # The null states are right whatever the weights. Those above them need the true ones.
        again = replace(request, initial=[mps.left_orthogonalise(f.state) for f in found])
        found = _search(task.with_weakest(WEAKEST), again, nulls)
    return Findings(found, None, proven=False)


def _search(task: Task, request: Request, nulls: Sequence[Found] = ()) -> list[Found]:
    search = Search(task, request)
    with suppress(OutOfTime):
        condense_sectors(search)
        sweep_sectors(search)
    # Seeds fill up the count when time has run out, and give the gap of a null space.
    if request.count is None or "max_seconds" in task.log.advice:
        search.adopt_seeds(search.sectors)
    if nulls:
        search.put_first(nulls)
    return search.found


def by_kernel(problem: Problem, task: Task, request: Request) -> Findings | None:
    """The kernel sweep's answer, where it applies and gives all that was asked."""
    space, count, short = problem.space, request.count, kernel.is_short(task)
    sites = len(allowed_sites(space))
    few_wanted = count is not None and count <= kernel.RIDERS
    if _is_restricted(space) or (few_wanted and (sites <= kernel.SHORT_RANGE or not all(short))):
        return None
    # Beside its allowed sites, an odd fermion string has I or Z, and the sweep would try both.
    if space.kind == "majorana" and space.parity != "even" and space.n > max(sites, FEW_SITES):
        return None
    if sites > FEW_SITES and count is None:
        _refuse_commutant_of_one(problem)
    if sites > FEW_SITES and short and not any(short):
        return None
    limit = min(request.max_bond or kernel.MAX_DIMENSION, kernel.MAX_DIMENSION)
    try:
        whole = kernel.kernel(task, request.space(None), min(limit, 128 + 16 * (count or limit)))
    except OutOfTime:
        return None
    except kernel.TooLarge as error:
        if count is None and limit < kernel.MAX_DIMENSION:
            task.log.warn(
                "kernel",
                f"The whole null space needs a bond of at least {error.dimension}, and a search "
                f"at max_bond={limit} finds only a part. Raise max_bond.",
            )
        elif count is None and all(short) and sites > kernel.SHORT_RANGE and space.parity != "odd":
            raise LimitError(
                f"The null space looks too large: {error.dimension} operators meet all constraints "
                f"on the first {error.sites} sites. DMRG holds {kernel.MAX_DIMENSION}, or fewer on "
                "a very long chain. Restrict the space with span, weights or sites, or ask for a "
                "count."
            ) from None
        return None
    if sum(f.null for f in whole.found) >= (count or 0):
        return whole
    task.log.caveats.clear()
    return None


def _is_restricted(space: Space) -> bool:
    return space.weights is not None or (space.span or space.n) < space.n or bool(space.supports)


def _refuse_commutant_of_one(problem: Problem) -> None:
    space = problem.space
    others = problem.anticommute + problem.invariant + problem.anti_invariant
    everything = len(allowed_sites(space)) == space.n and space.parity is None
    if len(problem.commute) == 1 and not others and everything:
        (op,) = problem.commute
        if len(list(real_components(op.to_mps(space.n).tensors))) == 1:
            raise LimitError(
                f"On {space.n} sites, 2**{space.n} operators commute with any Hamiltonian: the "
                "projectors on its eigenstates. Restrict the space with span, weights or sites, "
                "or ask for a count."
            )
