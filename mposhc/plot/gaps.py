"""The lowest energy above the charges of an infinite chain, against span and momentum."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.repeated import angle_text
from mposhc.plot.axes import axes_or_new
from mposhc.solver.result import Result
from mposhc.support.arguments import as_tuple, choice
from mposhc.support.arrays import Array


def plot_gaps(results: Iterable[Any], *, against: str = "span", ax: Any = None) -> Any:
    """The gap of each result against its "span" or "momentum", with a line for each of the other.

    `results` are those of infinite spaces, or the points of a scan. One with no gap is left out.
    On a lattice a span counts its cells, and a momentum is the length of the path up to it.

    >>> import mposhc as shc
    >>> H = shc.repeated("Z0 Z1 + 0.9 X0 + 0.8 Z0")
    >>> results = [shc.solve(shc.Problem(shc.Space.infinite(s), commute=H)) for s in (2, 3, 4)]
    >>> plot_gaps(results).lines[0].get_ydata().round(2).tolist()[1:]
    [0.78, 0.14]
    """
    other = "span" if choice("against", against, ("span", "momentum")) == "momentum" else "momentum"
    lines: dict[Any, list[tuple[Any, float]]] = {}
    for item in results:
        if (result := getattr(item, "result", item)) is None:
            continue
        if not isinstance(result, Result) or not (space := result.problem.space).cell:
            raise InputError(f"results must be those of Space.infinite, but holds {item!r:.60}.")
        if result.gap:
            own = {"span": space.box or space.span, "momentum": space.momentum}
            lines.setdefault(own[other], []).append((own[against], result.gap))
    ax = axes_or_new(ax)
    for value, points in sorted(lines.items(), key=lambda line: as_tuple(line[0])):
        places, gaps = zip(*points, strict=True)
        label = angle_text(value) if np.ndim(value) else f"{value:.3g}"
        line = sorted(zip(_along_the_axis(np.array(places), against), gaps, strict=True))
        ax.semilogy(*np.array(line).T, ".-", label=f"{other} {label}")
    ax.set(xlabel=against, ylabel="lowest non-null energy per cell")
    if lines:
        ax.legend(fontsize="small")
    return ax


def _along_the_axis(places: Array, against: str) -> Array:
    if places.ndim == 1:
        return places
    if against == "span":
        return places.prod(axis=1)
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
