"""A picture of a lattice, with loops and the terms of an operator on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.lattices.cluster import Points
from mposhc.lattices.lattice import Lattice, check_lattice
from mposhc.operators.operator import AnyOperator, as_sum, expand, extent, hermitian_kind
from mposhc.plot.axes import axes_or_new
from mposhc.support import limits
from mposhc.support.arguments import as_tuple, checked_sites, flag

_COLOURS = ("tab:red", "tab:green", "tab:blue")
_LOOP_COLOURS = ("tab:orange", "tab:purple", "tab:cyan", "tab:brown")
_OBLIQUE = np.array([[1, 0], [0, 1], [0.42, 0.27]])


def plot_lattice(
    lattice: Lattice,
    *,
    loops: Iterable[Iterable[int] | AnyOperator] = (),
    operator: AnyOperator | None = None,
    numbers: bool = False,
    ax: Any = None,
) -> Any:
    """Draw the sites and bonds, and return the Axes. Bonds that close the torus end in stubs.

    Args:
        lattice: Three dimensions are drawn in oblique projection.
        loops: Closed paths, each a list of sites or a single string, as from `wilson_loops`.
        operator: Each term is a patch with its letters, paler for a smaller coefficient.
        numbers: Whether to write the number of each site.
        ax: The Matplotlib Axes to draw on.

    >>> import mposhc as shc
    >>> torus = shc.lattices.square(4, 4, periodic=True)
    >>> ax = plot_lattice(torus, loops=torus.loops(0)[:1], operator=shc.pauli("X5 X6 X9 X10"))
    >>> [text.get_text() for text in ax.texts]
    ['X', 'X', 'X', 'X']
    """
    check_lattice(lattice)
    paths = [_path(f"loops[{i}]", loop, lattice) for i, loop in enumerate(as_tuple(loops))]
    terms = [] if operator is None else _terms("operator", operator, lattice)
    numbers = flag("numbers", numbers)
    ax, view = axes_or_new(ax), _View(lattice)

    ax.plot(*view.lines(lattice.bonds()).T, color="0.75", linewidth=1, zorder=1)
    for index, (sites, letters) in enumerate(paths):
        colour = _colour(letters) if letters else _LOOP_COLOURS[index % len(_LOOP_COLOURS)]
        # A loop that repeats an earlier one is dashed, so that both show.
        style = ":" if any(sites == other for other, _ in paths[:index]) else "-"
        is_new = letters and all(letters != other for _, other in paths[:index])
        label = f"{letters} loop" if is_new else None
        line = view.lines(pairwise([*sites, sites[0]]))
        ax.plot(*line.T, style, color=colour, linewidth=3.5, zorder=2, label=label)
    patches = defaultdict(list)
    for sites, letters, size in terms:
        patches[tuple(sites)].append((letters, size))
    for support, members in patches.items():
        corners = view.together(list(support))
        words, sizes = zip(*members, strict=True)
        _draw_patch(ax, corners, list(words), max(sizes), view.font)
        # A patch that crosses the edge of a torus has hollow copies of the sites as its corners.
        ax.plot(*corners.T, "o", color="0.5", markerfacecolor="white", markersize=view.font**0.5)
    points = on_the_page(view.positions)
    ax.scatter(*points.T, s=2.2 * view.font, color="0.15", zorder=4)
    for site, point in enumerate(points if numbers else ()):
        shift = {"xytext": (3, -view.font), "textcoords": "offset points"}
        ax.annotate(str(site), point, fontsize=0.8 * view.font, color="0.35", **shift)
    if any(letters for _, letters in paths):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False)
    margin = 0.05 * np.ptp(points, axis=0).max()  # or a chain would have no height to draw in
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="box")
    ax.set_axis_off()
    return ax


def on_the_page(points: Points) -> Points:
    return points @ _OBLIQUE[: points.shape[-1]]


class _View:
    """Where things go on the page."""

    def __init__(self, lattice: Lattice) -> None:
        self.positions = lattice.positions
        self.sides = np.array(lattice.shape)[:, None] * np.array(lattice.vectors)
        self.periodic = np.array(lattice.periodic)
        choices = [(0, -1, 1) if closed else (0,) for closed in lattice.periodic]
        self.images = np.array(list(product(*choices))) @ self.sides
        self.font = float(np.clip(60 / lattice.n_sites**0.5, 4, 11))

    def shortest(self, step: Points) -> Points:
        """The shortest step that ends on the same site of the torus."""
        windings = np.round(step @ np.linalg.inv(self.sides)) * self.periodic
        steps = np.vstack([step, step - windings @ self.sides + self.images])
        return steps[np.linalg.norm(steps, axis=1).round(9).argmin()]

    def lines(self, pairs: Iterable[tuple[int, int]]) -> Points:
        """One line, broken by NaN, with two halves for each pair."""
        pieces = [np.zeros((0, self.positions.shape[1]))]
        for pair in pairs:
            start, end = self.positions[list(pair)]
            half = self.shortest(end - start) / 2
            if np.allclose(start + half, end - half):
                pieces.append(np.array([start, end, np.nan * end]))
            else:
                pieces.append(np.array([start, start + half, np.nan * end]))
                pieces.append(np.array([end - half, end, np.nan * end]))
        return on_the_page(np.concatenate(pieces))

    def together(self, sites: list[int]) -> Points:
        """The images of the sites that lie next to each other."""
        points = [self.positions[sites[0]]]
        for site in sites[1:]:
            centre = np.mean(points, axis=0)
            points.append(centre + self.shortest(self.positions[site] - centre))
        windings = np.floor(np.mean(points, axis=0) @ np.linalg.inv(self.sides) + 1e-9)
        return on_the_page(np.array(points) - windings * self.periodic @ self.sides)


def _draw_patch(ax: Any, points: Points, words: list[str], size: float, font: float) -> None:
    """The terms on one set of sites. Where their letters differ, a site shows them all."""
    offsets = points - points.mean(axis=0)
    shade = {"color": _colour("".join(words)), "alpha": 0.08 + 0.22 * size}
    is_flat = np.linalg.matrix_rank(offsets, 1e-9) < 2
    beside = np.zeros(2)
    if is_flat:
        line = points[np.lexsort(points.round(9).T[::-1])][[0, -1]]
        angle = np.arctan2(*(line[1] - line[0])[::-1])
        beside = 1.2 * font * np.array([-np.sin(angle), np.cos(angle)])
        marker = "o" if len(points) == 1 else ""
        style = {"linewidth": font, "markersize": 1.6 * font, "solid_capstyle": "round"}
        ax.plot(*line.T, marker=marker, zorder=3, **shade, **style)
    else:
        outline = points[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
        ax.fill(*outline.T, linewidth=1, zorder=0, **shade)
    place = {"xytext": beside, "textcoords": "offset points"}
    for index, point in enumerate(points - 0.45 * offsets):
        text = "".join(sorted({word[index] for word in words}))
        ax.annotate(text, point, color=_colour(text), size=font, ha="center", va="center", **place)


def _colour(letters: str) -> str:
    return _COLOURS["XYZabd".index(letters[0]) % 3] if len(set(letters)) == 1 else "0.3"


def _terms(name: str, op: Any, lattice: Lattice) -> list[tuple[list[int], str, float]]:
    """The sites, letters and relative size of each term but the constant."""
    op = as_sum(name, op)
    if extent(op) > lattice.n_sites:
        raise InputError(
            f"{name} acts on site {extent(op) - 1}, but {lattice!r} has {lattice.n_sites} sites."
        )
    kind = hermitian_kind(op)
    strings, values = expand(op, kind)
    limits.PLOTTED_TERMS.check(len(strings), name=name)
    largest = np.abs(values[strings.weights > 0]).max(initial=0)
    letters = "".join(kind.symbols[letter][0] for letter in strings.letters)
    return [
        (strings.sites[start:stop].tolist(), letters[start:stop], abs(value) / largest)
        for (start, stop), value in zip(pairwise(strings.offsets), values, strict=True)
        if stop > start
    ]


def _path(name: str, loop: Any, lattice: Lattice) -> tuple[list[int], str]:
    """The sites of a loop in order, and its letters if it is a string."""
    if not isinstance(loop, AnyOperator):
        sites = list(checked_sites(name, loop, lattice.n_sites))
        if not sites:
            raise InputError(f"{name} is empty. Give its sites, as lattice.loops(0)[0] does.")
        return sites, ""
    terms = _terms(name, loop, lattice)
    if len(terms) != 1:
        raise InputError(f"{name} has {len(terms)} terms, but a loop is one. Pass it as operator.")
    (left, letters, _), view = terms[0], _View(lattice)
    path = [left.pop(0)]
    while left:  # a string has no order, so walk to the nearest site each time
        steps = view.positions[left] - view.positions[path[-1]]
        distances = [round(np.linalg.norm(view.shortest(step)), 9) for step in steps]
        path.append(left.pop(int(np.argmin(distances))))
    return path, "".join(sorted(set(letters)))
