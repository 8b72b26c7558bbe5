"""The way out of a refusal, where that is not the other path."""

from __future__ import annotations

import re
from contextlib import suppress

from mposhc import dmrg, exact
from mposhc.errors import InputError, LimitError
from mposhc.problem.problem import Problem
from mposhc.spaces.space import Space

_SPANS = (6, 5, 4, 3, 2, 1)
_SURELY_LISTED = 500_000


def admits(problem: Problem, method: str) -> bool:
    """Whether a path would begin on a problem."""
    try:
        (exact if method == "exact" else dmrg).check_size(problem)
    except LimitError:
        return False
    return True


def without_other_path(space: Space, refusals: dict[str, str]) -> LimitError:
    """The refusals, less their advice to take a path that refuses too."""
    lines = [
        f"{method}: "
        + " ".join(s for s in re.split(r"(?<=\.) (?=[A-Z])", text) if "method=" not in s)
        for method, text in refusals.items()
    ]
    return LimitError("\n".join(["Both paths are past a limit.", *lines, _smaller(space)]))


def _smaller(space: Space) -> str:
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
                if short.dimension <= _SURELY_LISTED:
                    return f"{advice}: the exact path lists {short!r}."
    return advice + "."
