"""The lowest energy above the charges of an infinite chain, against span and momentum."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.plot.axes import axes_or_new
from mposhc.solver.result import Result
from mposhc.support.arguments import choice


def plot_gaps(results: Iterable[Any], *, against: str = "span", ax: Any = None) -> Any:
    """The gap of each result against its "span" or "momentum", with a line for each of the other.

    `results` are those of infinite spaces, or the points of a scan. One with no gap is left out.

    >>> import mposhc as shc
    >>> H = shc.repeated("Z0 Z1 + 0.9 X0 + 0.8 Z0")
    >>> results = [shc.solve(shc.Problem(shc.Space.infinite(s), commute=H)) for s in (2, 3, 4)]
    >>> plot_gaps(results).lines[0].get_ydata().round(2).tolist()[1:]
    [0.78, 0.14]
    """
    other = "span" if choice("against", against, ("span", "momentum")) == "momentum" else "momentum"
    lines: dict[float, list[tuple[float, float]]] = {}
    for item in results:
        if (result := getattr(item, "result", item)) is None:
            continue
        if not isinstance(result, Result) or not (space := result.problem.space).cell:
            raise InputError(f"results must be those of Space.infinite, but holds {item!r:.60}.")
        if result.gap:
            lines.setdefault(getattr(space, other), []).append(
                (getattr(space, against), result.gap)
            )
    ax = axes_or_new(ax)
    for value, points in sorted(lines.items()):
        ax.semilogy(*np.array(sorted(points)).T, ".-", label=f"{other} {value:.3g}")
    ax.set(xlabel=against, ylabel="lowest non-null energy per cell")
    if lines:
        ax.legend(fontsize="small")
    return ax
