"""What the pictures of a result draw."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mposhc as shc
from mposhc.plot.result import (
    plot_convergence,
    plot_energies,
    plot_length_weights,
    plot_result,
    plot_site_weights,
)

pytestmark = pytest.mark.filterwarnings("error")


def lines(ax):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in ax.lines}


def test_energies_and_the_threshold():
    result = shc.solve(shc.Problem(shc.Space(1), commute=[shc.pauli("3 Z0 + 7")]), count=3)
    drawn = lines(plot_energies(result))
    assert drawn["null threshold"][0] == pytest.approx(9e-20, rel=1e-9, abs=0)
    assert 0 < drawn["null"][0] < 9e-20
    assert np.allclose(drawn["not null"], [36, 36]) and np.allclose(drawn["gap 36"], 36)


def test_convergence_shows_every_recorded_energy():
    H = shc.pauli(
        {f"Z{j} Z{j + 1}": 1 for j in range(5)} | {f"{p}{j}": 0.8 for j in range(6) for p in "XZ"}
    )
    result = shc.solve(
        shc.Problem(shc.Space(6, sites=range(1, 5)), commute=[H]), method="dmrg", count=1
    )
    dots = [
        y
        for line in plot_convergence(result).lines
        if line.get_marker() == "o"
        for y in line.get_ydata()
    ]
    assert dots and sorted(dots) == sorted(e for sweep in result.history for e in sweep.energies)


@pytest.mark.parametrize("method", ["exact", "dmrg"])
def test_a_majorana_mode_shows_without_its_string(method):
    space = shc.Space(3, kind="majorana", weights=[1], parity="odd")
    result = shc.solve(shc.Problem(space, commute=[shc.majorana("3 a0 + 4 a2")]), method=method)
    weights = plot_site_weights(result).lines[0].get_ydata()
    assert np.allclose(np.nan_to_num(weights), [0.36, 0, 0.64], 0, 1e-6)
    assert np.allclose(plot_length_weights(result).lines[0].get_ydata(), [0, 1])


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("constraints, panels", [(["X0", "Z0"], 2), (["Z0"], 6), ([], 6)])
def test_the_overview_of_tiny_results(method, constraints, panels):
    problem = shc.Problem(
        shc.Space(1, identity=not constraints), commute=map(shc.pauli, constraints)
    )
    figure = plot_result(shc.solve(problem, method=method))
    figure.canvas.draw()
    assert len(figure.axes) == panels


def test_given_axes_bad_input_and_no_matplotlib(monkeypatch):
    ax, op = plt.subplots()[1], shc.pauli("X0")
    assert plot_site_weights(op, ax=ax) is ax and len(plt.get_fignums()) == 1
    for call, message in [
        (lambda: plot_energies(op), "what solve returns, not Operator"),
        (lambda: plot_site_weights("X0"), "source must be a Result"),
        (lambda: plot_site_weights(op, 1), "index=1 is out of range"),
        (lambda: plot_site_weights(op, ax=[ax]), "ax must be"),
    ]:
        with pytest.raises(shc.InputError, match=message):
            call()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"mposhc\[plot\]"):
        plot_site_weights(op)
