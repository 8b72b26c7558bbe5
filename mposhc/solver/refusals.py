"""The way out of a refusal, where that is not the other path."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from mposhc import dmrg, exact
from mposhc.constraints.constraint import Constraint
from mposhc.constraints.floquet import Conjugation, Floquet
from mposhc.errors import InputError, LimitError
from mposhc.exact.foresight import looks_larger
from mposhc.problem.problem import Problem
from mposhc.spaces.space import Space, whole_of
from mposhc.support import limits
from mposhc.support.clock import unchecked
from mposhc.symmetries.circuit_on_networks import sandwich_entries

_SPANS = (6, 5, 4, 3, 2, 1)
_SURELY_LISTED = 500_000


def admits(problem: Problem, method: str) -> bool:
    """Whether a path would begin on a problem."""
    try:
        if method == "exact":
            exact.check_size(problem, however_small=True)
        else:
            dmrg.check_size(problem)
            limits.CIRCUIT_ENTRIES.check(circuit_entries(problem))
    except LimitError:
        return False
    return True


def circuit_entries(problem: Problem) -> float:
    """Of the largest MPO that DMRG needs for a drive of a finite chain. Infinite past its bond."""
    space = whole_of(problem.space)
    if space.geometry.per_cell:
        return 0
    drives = [c for c in problem.constraints if isinstance(c, Floquet)]
    if space.sites is not None:
        drives = [drive.near(space.sites, space.site) for drive in drives]
    try:
        chains = [Conjugation(d.circuit).tensors(space.n, space.site, unchecked) for d in drives]
    except LimitError:
        return math.inf
    return max(map(sandwich_entries, chains), default=0)


def without_other_path(
    space: Space, refusals: dict[str, str], constraints: Sequence[Constraint] = ()
) -> LimitError:
    """The refusals, less their advice to take a path that refuses too.

    A smaller space is named if the matrix of the `constraints` in it looks small enough.
    """
    lines = [
        f"{method}: "
        + " ".join(s for s in re.split(r"(?<=\.) (?=[A-Z])", text) if "method=" not in s)
        for method, text in refusals.items()
    ]
    return LimitError(
        "\n".join(["Both paths are past a limit.", *lines, _smaller(space, constraints)])
    )


def _smaller(space: Space, constraints: Sequence[Constraint]) -> str:
    advice = "Use fewer sites, or restrict the space with span, weights or sites"
    if type(space) is Space and space.n <= _SURELY_LISTED:
        for span in (span for span in _SPANS if span < (space.span or space.n)):
            with suppress(InputError, LimitError):
                short = Space(
                    space.n,
                    kind=space.site,
                    span=span,
                    periodic=space.periodic,
                    sites=space.sites,
                    parity=space.parity,
                )
                if short.dimension <= _SURELY_LISTED and not looks_larger(
                    Problem(short, constraints=constraints), limits.EXACT_ENTRIES.most / 2
                ):
                    return f"{advice}: the exact path lists {short!r}."
    return advice + "."
