"""The way out of a refusal, where that is not the other path."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from mposhc import exact
from mposhc.constraints.constraint import Constraint
from mposhc.errors import InputError, LimitError
from mposhc.exact.size_estimates import looks_larger
from mposhc.problem.problem import Problem
from mposhc.solver.choice import circuit_entries
from mposhc.solver.mps_path import solve as mps_path
from mposhc.spaces.space import Space
from mposhc.support import limits

_SPANS = (6, 5, 4, 3, 2, 1)
_SURELY_LISTED = 500_000


def admits(problem: Problem, method: str) -> bool:
    """Whether a path would begin on a problem."""
    try:
        if method == "exact":
            exact.check_size(problem, however_small=True)
        else:
            mps_path.check_size(problem)
            limits.CIRCUIT_ENTRIES.check(circuit_entries(problem))
    except LimitError:
        return False
    return True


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
