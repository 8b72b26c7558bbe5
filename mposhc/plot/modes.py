"""Pictures of zero modes and of the couplings that hold them, in one and two dimensions.

`positions` is a lattice or an array of coordinates. Without it the sites form a chain.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.operator import Operator
from mposhc.physics.zero_mode.arguments import coordinates
from mposhc.physics.zero_mode.mode import Mode, as_mode, table_of
from mposhc.physics.zero_mode.quadratic import Couplings, couplings
from mposhc.plot.axes import axes_or_new
from mposhc.support.arguments import choice
from mposhc.support.arrays import Array

_MAX_ARROWS = 1000
_LEGEND_ENTRIES = 8


def plot_modes(
    modes: Iterable[Mode | Operator] | Mode | Operator, positions: Any = None, *, ax: Any = None
) -> Any:
    """The size √(α² + β²) of each mode on each site. In two dimensions each has its own colour.

    >>> len(plot_modes([Mode.gaussian(50, 0, 5), Mode.gaussian(50, 49, 5, on="b")]).lines)
    2
    """
    given = list(modes) if isinstance(modes, Iterable) else [modes]
    if not given:
        raise InputError("modes is empty, so there is nothing to draw. Pass at least one mode.")
    checked = [as_mode(f"modes[{k}]", mode) for k, mode in enumerate(given)]
    n = max(map(len, checked))
    points = _points(n if positions is None else positions)
    if len(points) < n:
        raise InputError(f"positions has {len(points)} sites, but the modes have {n}. Give all.")
    sizes = [np.hypot(*table_of(mode, len(points)).floats().T) for mode in checked]
    ax = axes_or_new(ax)
    if points.shape[1] == 1:
        for k, size in enumerate(sizes):
            _line(ax, points[:, 0], size, "amplitude", label=f"$\\gamma_{{{k + 1}}}$")
    else:
        from matplotlib.colors import to_rgb

        blend = np.ones((len(points), 3))
        for k, size in enumerate(sizes):  # like inks, which darken where they overlap
            blend *= 1 - np.outer(size / size.max(), 1 - np.array(to_rgb(f"C{k}")))
            ax.plot([], [], "s", color=f"C{k}", label=f"$\\gamma_{{{k + 1}}}$")
        _map(ax, points, blend)
    if len(sizes) <= _LEGEND_ENTRIES:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return ax


def plot_chemical_potential(H: Operator, positions: Any = None, *, ax: Any = None) -> Any:
    """μ on each site of a quadratic H, in units of the hopping if that is real and uniform.

    >>> import mposhc as shc
    >>> plot_chemical_potential(shc.fermion("0^ 1 + 1^ 0 + 0.5 1^ 1")).lines[0].get_ydata()
    array([0. , 0.5])
    """
    points, table = _table(H, positions)
    unit, suffix = _unit(table)
    ax = axes_or_new(ax)
    if points.shape[1] == 1:
        _line(ax, points[:, 0], table.mu / unit, f"$\\mu{suffix}$")
    else:
        ax.figure.colorbar(_map(ax, points, table.mu / unit), ax=ax, label=f"$\\mu{suffix}$")
    return ax


def plot_pairing(
    H: Operator, positions: Any = None, *, component: str | None = None, ax: Any = None
) -> Any:
    """The real part of the pairing Δ, in units of the hopping if that is real and uniform.

    In two dimensions, each site gets the vector whose projections best fit the Δ of its bonds.
    It is drawn as an arrow coloured by its angle, or as a map of its `component` "x" or "y".

    >>> import mposhc as shc
    >>> plot_pairing(shc.majorana("1j b0 a1")).lines[0].get_xydata().tolist()
    [[0.5, 1.0]]
    """
    choice("component", component, ("x", "y", None))
    points, table = _table(H, positions)
    unit, suffix = _unit(table)
    name = ("\\mathrm{Re}\\," if np.iscomplexobj(table.delta) else "") + "\\Delta"
    delta, steps = table.delta.real / unit, _steps(points, table.bonds, positions)
    ax = axes_or_new(ax)
    if points.shape[1] == 1:
        middles = points[table.bonds[:, 0], 0] + steps[:, 0] / 2
        _pairing_lines(ax, middles, steps[:, 0], delta, f"${name}{suffix}$")
        return ax
    field = _field(len(points), table.bonds, steps, delta)
    if component is None:
        _arrows(ax, points, field, f"${name}{suffix}$")
    else:
        values = field[:, "xy".index(component)]
        limit = np.abs(values).max() or 1.0
        image = _map(ax, points, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        ax.figure.colorbar(image, ax=ax, label=f"${name}_{component}{suffix}$")
    return ax


def _points(positions: Any) -> Array:
    points = coordinates(positions)
    if points.shape[1] > 2:
        raise InputError(
            f"positions has {points.shape[1]} dimensions, but pictures have one or two. "
            "Pass a projection, such as lattice.positions[:, :2]."
        )
    return points


def _table(H: Operator, positions: Any) -> tuple[Array, Couplings]:
    table = couplings(H)
    points = _points(len(table.mu) if positions is None else positions)
    if len(points) < len(table.mu):
        raise InputError(f"positions has {len(points)} sites, but H has {len(table.mu)}. Give all.")
    return points, table if len(points) == len(table.mu) else couplings(H, len(points))


def _unit(table: Couplings) -> tuple[float, str]:
    t = table.t
    uniform = len(t) and np.isrealobj(t) and t[0] and np.allclose(t, t[0], rtol=1e-9, atol=0)
    return (float(t[0]), "/t") if uniform else (1.0, "")


def _steps(points: Array, bonds: Array, lattice: Any) -> Array:
    """From the first to the second site of each bond, the short way round a torus."""
    steps = points[bonds[:, 1]] - points[bonds[:, 0]]
    if any(getattr(lattice, "periodic", ())):
        periods = np.array(lattice.vectors) * np.array(lattice.shape)[:, None]
        steps -= (np.round(steps @ np.linalg.inv(periods)) * lattice.periodic) @ periods
    return steps


def _field(n: int, bonds: Array, steps: Array, delta: Array) -> Array:
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    directions = steps / np.where(lengths > 0, lengths, 1)
    normal, target = np.zeros((n, 2, 2)), np.zeros((n, 2))
    for ends in bonds.T:
        np.add.at(normal, ends, directions[:, :, None] * directions[:, None])
        np.add.at(target, ends, directions * delta[:, None])
    return np.einsum("nij,nj->ni", np.linalg.pinv(normal, 1e-10), target)


def _line(ax: Any, x: Array, y: Array, ylabel: str, **style: Any) -> None:
    order = np.argsort(x, kind="stable")
    ax.plot(x[order], y[order], ".-", markersize=4, **style)
    ax.set(xlabel="$x$", ylabel=ylabel)


def _pairing_lines(ax: Any, middles: Array, steps: Array, delta: Array, label: str) -> None:
    """One line for each length of bond, all read from left to right, since Δ_ij = -Δ_ji."""
    lengths, delta = np.abs(steps).round(9), np.where(steps < 0, -delta, delta)
    distinct = np.unique(lengths)
    if 0 < len(distinct) <= _LEGEND_ENTRIES:
        for length in distinct:
            same = lengths == length
            _line(ax, middles[same], delta[same], label, label=f"range {length:g}")
        if len(distinct) > 1:
            ax.legend(fontsize="small")
    else:
        _line(ax, middles, delta, label, linewidth=0)
    ax.update_datalim([(middles[0] if len(middles) else 0, 0)])  # a constant Δ then looks constant


def _map(ax: Any, points: Array, values: Array, **style: Any) -> Any:
    """Numbers or colours as pixels on a full rectangular grid, and as dots on anything else."""
    (xs, column), (ys, row) = (np.unique(axis.round(9), return_inverse=True) for axis in points.T)
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    filled = len(xs) * len(ys) == len(points) == len(np.unique(row * len(xs) + column))
    if filled and min(len(xs), len(ys)) > 1:
        grid = np.zeros((len(ys), len(xs), *values.shape[1:]))
        grid[row, column] = values
        return ax.pcolormesh(xs, ys, grid, shading="nearest", rasterized=True, **style)
    size = min(150, 20_000 / len(points))
    return ax.scatter(*points.T, size, values, edgecolors="0.7", linewidths=size**0.5 / 25, **style)


def _arrows(ax: Any, points: Array, field: Array, name: str) -> None:
    extent = np.ptp(points, axis=0).max() or 1.0
    spacing = extent / min(len(points), _MAX_ARROWS) ** 0.5
    if len(points) > _MAX_ARROWS:  # keep one site in each cell of a coarser grid
        nearest = np.linalg.norm(points - points[0], axis=1)
        step = nearest[nearest > 0].min(initial=spacing)
        spacing = step * np.ceil(spacing / step)  # a whole number of sites, or stripes appear
        cells = np.floor((points - points.min(axis=0)) / spacing + 1e-9)
        kept = np.unique(cells, axis=0, return_index=True)[1]
        points, field = points[kept], field[kept]
    longest = np.linalg.norm(field, axis=1).max()
    arrows = ax.quiver(
        *points.T,
        *field.T,
        np.degrees(np.arctan2(field[:, 1], field[:, 0])),
        cmap="hsv",
        clim=(-180, 180),
        pivot="middle",
        angles="xy",
        scale_units="xy",
        scale=(longest or 1.0) / (1.1 * spacing),
        width=0.006,
    )
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal", title=f"{name}, up to {longest:.3g}")
    ax.figure.colorbar(arrows, ax=ax, label="angle (degrees)", ticks=range(-180, 181, 90))
