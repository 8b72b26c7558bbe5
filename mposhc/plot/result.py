"""Pictures of a result and of its operators."""

from __future__ import annotations

from typing import Any

import numpy as np

from mposhc.errors import InputError
from mposhc.operators.operator import Operator, OperatorMPS
from mposhc.operators.repeated import density_of
from mposhc.physics import profiles
from mposhc.plot.axes import axes_or_new, pyplot
from mposhc.problem.problem import null_threshold
from mposhc.problem.solution import SMALLER_BONDS
from mposhc.solver import summary
from mposhc.solver.result import Result
from mposhc.support.arguments import integer
from mposhc.support.arrays import Array

Source = Result | Operator | OperatorMPS

_DEPTH = 1e-4  # how far under the null threshold the energy axis goes
_LEAST_WEIGHT = 1e-26  # smaller weights are rounding
_LEAST_CONTRACTED_WEIGHT = 1e-15  # the same, where squares are summed by contraction
_LEGEND_SECTORS = 6


def plot_result(result: Result, index: int = 0) -> Any:
    """A Figure with the energies, the convergence and the profiles of operator `index`.

    >>> import mposhc as shc
    >>> result = shc.solve(shc.Problem(shc.Space(2), commute=[shc.pauli("X0 X1 + Z0")]))
    >>> len(plot_result(result).axes)
    6
    """
    if _checked(result).operators:
        _operator(result, index)
    figure = pyplot().figure(figsize=(12, 6.5), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    plot_energies(result, ax=top[0])
    plot_convergence(result, ax=top[1])
    if result.operators:
        plot_entanglement(result, index, ax=top[2])
        plot_site_weights(result, index, ax=bottom[0])
        plot_length_weights(result, index, ax=bottom[1])
        plot_length_weights(result, index, by="span", ax=bottom[2])
    else:
        for ax in top[2], *bottom:
            ax.remove()
    title = f"{result.problem.space!r}, {result.method}"
    figure.suptitle(title + f", operator {index}" * bool(result.operators))
    return figure


def plot_energies(result: Result, *, ax: Any = None) -> Any:
    """The energies, the gap, and the highest energy that a null operator can have.

    >>> import mposhc as shc
    >>> plot_energies(shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("Z0")]))).get_title()
    'nullity 1 (complete)'
    """
    _checked(result)
    ax = axes_or_new(ax)
    floor = _energy_axis(ax, result, result.energies)
    indices = np.arange(len(result.energies))
    for chosen, label, colour in (result.null, "null", "C0"), (~result.null, "not null", "C1"):
        if chosen.any():
            _dots(ax, indices[chosen], result.energies[chosen], floor, color=colour, label=label)
    if result.gap:
        ax.axhline(result.gap, color="C1", linestyle=":", label=f"gap {result.gap:.3g}")
    title = f"nullity {summary.nullity(result)}"
    title += ", NOT CONVERGED" * (not result.converged)
    ax.set(xlabel="operator", title=title, xlim=(-0.5, max(len(indices), 1) - 0.5))
    _whole_ticks(ax)
    _legend(ax)
    return ax


def plot_convergence(result: Result, *, ax: Any = None) -> Any:
    """The energies after each DMRG sweep. A line follows the lowest of each symmetry sector.

    >>> import mposhc as shc
    >>> problem = shc.Problem(shc.Space(4, span=2), commute=[shc.pauli("X0 X1 + Z1 + Y2 Y3")])
    >>> plot_convergence(shc.solve(problem, method="dmrg", count=1)).get_xlabel()
    'sweep'
    """
    numbered = enumerate(_checked(result).history, 1)
    sweeps = [
        (k, sweep) for k, sweep in numbered if sweep.energies and sweep.stage != SMALLER_BONDS
    ]
    ax = axes_or_new(ax)
    ax.set_xlabel("sweep")
    if not sweeps:
        ax.set(xticks=[], yticks=[])
        ax.text(0.5, 0.5, "solved without sweeps", ha="center", transform=ax.transAxes)
        return ax
    floor = _energy_axis(ax, result, np.concatenate([sweep.energies for _, sweep in sweeps]))
    sectors = sorted({sweep.sector for _, sweep in sweeps})
    for number, sector in enumerate(sectors):
        own = {k: sweep.energies for k, sweep in sweeps if sweep.sector == sector}
        colour, lowest = f"C{number % 10}", np.maximum([min(e) for e in own.values()], floor)
        label = f"sector {sector}" if 1 < len(sectors) <= _LEGEND_SECTORS else None
        ax.plot(list(own), lowest, color=colour, label=label)
        steps = np.repeat(list(own), [len(e) for e in own.values()])
        _dots(ax, steps, np.concatenate(list(own.values())), floor, color=colour, markersize=3)
    ax.set_title(f"largest bond {max(sweep.bond for sweep in result.history)}")
    _whole_ticks(ax)
    _legend(ax)
    return ax


def plot_site_weights(source: Source, index: int = 0, *, ax: Any = None) -> Any:
    """The weight on each site of an operator, or of operator `index` of a result.

    >>> import mposhc as shc
    >>> plot_site_weights(shc.pauli("Z0 + 0.1 X0 Z1")).get_xlabel()
    'site'
    """
    op, n, kind = _operator(source, index)
    return _profile(ax, profiles.site_weights(op, n, kind=kind), "site", "weight on the site")


def plot_length_weights(
    source: Source, index: int = 0, *, by: str = "factors", ax: Any = None
) -> Any:
    """The weight of the strings of each number of "factors", or of each "span".

    >>> import mposhc as shc
    >>> plot_length_weights(shc.pauli("Z0 + 0.1 X0 Z3"), by="span").get_xlabel()
    'span of the string'
    """
    op, n, kind = _operator(source, index)
    weights = profiles.length_weights(op, n, by=by, kind=kind)
    if isinstance(op, OperatorMPS):
        weights[weights < _LEAST_CONTRACTED_WEIGHT] = 0
    last = np.flatnonzero(weights > _LEAST_WEIGHT)[-1]
    return _profile(ax, weights[: last + 1], f"{by} of the string", "weight")


def plot_entanglement(source: Source, index: int = 0, *, ax: Any = None) -> Any:
    """The operator entanglement entropy across each cut, drawn between the two sites.

    >>> import mposhc as shc
    >>> plot_entanglement(shc.pauli("X0 X1 + Z0 Z1")).lines[0].get_xydata().round(3).tolist()
    [[0.5, 0.693]]
    """
    op, n, _ = _operator(source, index)
    entropies = profiles.entanglement(op, n)
    ax = axes_or_new(ax)
    ax.plot(np.arange(len(entropies)) + 0.5, entropies, ".-")
    ax.set(xlabel="position of the cut", ylabel="operator entanglement (nats)")
    ax.update_datalim([(0, 0), (len(entropies), 1e-6)])  # so that rounding is not magnified
    _whole_ticks(ax)
    return ax


def _checked(result: Any) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"result must be what solve returns, not {type(result).__name__}.")
    return result


def _operator(source: Any, index: int) -> tuple[Operator | OperatorMPS, int | None, Any]:
    """The operator, and the number of sites and the kind of strings if a result gives them."""
    if not isinstance(source, Source):
        raise InputError(
            f"source must be a Result, an Operator or an OperatorMPS, not {type(source).__name__}."
        )
    count = len(source.operators) if isinstance(source, Result) else 1
    if not -count <= integer("index", index) < count:
        raise InputError(
            f"index={index} is out of range: the number of operators is {count}. "
            "Lower index, or solve with a larger count."
        )
    if isinstance(source, Result):
        return (
            density_of(source.operators[index]),
            source.problem.space.n,
            source.problem.space.kind,
        )
    return source, None, None


def _energy_axis(ax: Any, result: Result, energies: Array) -> float:
    """Draw the null threshold on a logarithmic axis, and return the lowest energy to show."""
    threshold = null_threshold(result.problem, result.tol)
    ax.set(yscale="log", ylabel="energy")
    if not 0 < threshold < np.inf:
        return float(energies[energies > 0].min(initial=1.0)) * _DEPTH
    ax.axhline(threshold, color="0.4", linestyle="--", label="null threshold")
    return threshold * _DEPTH


def _dots(
    ax: Any, x: Array, y: Array, floor: float, label: str | None = None, **style: Any
) -> None:
    """Circles, and triangles at the floor for the values that lie under it."""
    for chosen, marker in (y > floor, "o"), (y <= floor, "v"):
        if chosen.any():
            ax.plot(x[chosen], np.maximum(y[chosen], floor), marker, label=label, **style)
            label = None


def _profile(ax: Any, weights: Array, xlabel: str, ylabel: str) -> Any:
    ax = axes_or_new(ax)
    shown = weights[weights > _LEAST_WEIGHT]
    if len(shown) and shown.min() < 1e-2 * shown.max():
        ax.semilogy(np.where(weights > _LEAST_WEIGHT, weights, np.nan), ".-")
        ax.set_xlim(-0.5, len(weights) - 0.5)
    else:
        ax.plot(weights, ".-")
        ax.update_datalim([(0, 0)])
    ax.set(xlabel=xlabel, ylabel=ylabel)
    _whole_ticks(ax)
    return ax


def _whole_ticks(ax: Any) -> None:
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _legend(ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
