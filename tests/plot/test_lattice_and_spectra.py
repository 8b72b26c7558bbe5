import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from mposhc import InputError, lattices, pauli
from mposhc.physics.spin_liquid import wilson_loops
from mposhc.plot.lattice import plot_lattice
from mposhc.plot.spectra import plot_level_ratios, plot_spectra


@pytest.fixture
def ax():
    return Figure().subplots()


def length(line):
    return np.nansum(np.linalg.norm(np.diff(line.get_xydata(), axis=0), axis=1))


def test_nothing_is_drawn_the_long_way_round_the_torus(ax):
    lattice, settings = lattices.kagome(3, 3, periodic=True), dict(matplotlib.rcParams)
    corner = pauli("X0 X7 X20")
    assert plot_lattice(lattice, loops=wilson_loops(lattice), operator=corner, ax=ax) is ax
    assert [length(line) for line in ax.lines[:5]] == pytest.approx([54 * 0.5, 3, 3, 3, 3])
    assert np.linalg.norm(np.diff(ax.patches[0].get_xy(), axis=0), axis=1) == pytest.approx(0.5)
    assert [text.get_text() for text in ax.get_legend().texts] == ["X loop", "Z loop"]
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("lattice", [lattices.chain(2), lattices.cubic(2, 2, 2)], ids=repr)
def test_terms_on_the_same_sites_share_a_patch(lattice, ax):
    plot_lattice(lattice, operator=pauli("X0 Z1 + Y0 Z1 + 4"), numbers=True, ax=ax)
    expected = ["XY", "Z", *map(str, range(lattice.n_sites))]
    assert [text.get_text() for text in ax.texts] == expected


def test_widths_follow_the_logarithm_of_the_degeneracy(ax):
    plot_spectra(([2, 0, 1], [2**9, 1, 8]), ax=ax)
    segments = np.array(ax.collections[0].get_segments())
    widths = np.ptp(segments[:, :, 0], axis=1)
    assert segments[:, 0, 1].tolist() == [0, 1, 2] and np.allclose(widths / widths[0], [1, 4, 10])


def test_ratios_have_standard_errors_and_one_pair_of_guides(ax):
    for label in "ab":
        plot_level_ratios([2, 1], [[0.5, 0.54], 0.4], label=label, ax=ax)
    line, _, (bars,) = ax.containers[0]
    assert np.allclose(line.get_xydata(), [[1, 0.4], [2, 0.52]])
    assert np.allclose(bars.get_segments()[1][:, 1], [0.5, 0.54])
    assert [text.get_text() for text in ax.texts] == ["GOE", "Poisson"]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: plot_lattice(4), "lattice must be a Lattice"),
        (lambda: plot_lattice(lattices.chain(2), operator=pauli("X2")), "acts on site 2"),
        (lambda: plot_lattice(lattices.chain(2), loops=[[0, 2]]), r"loops\[0\] holds 2"),
        (lambda: plot_lattice(lattices.chain(2), loops=[pauli("X0 + X1")]), "a loop is one"),
        (lambda: plot_spectra({}), "spectra is empty"),
        (lambda: plot_spectra(([0, 1], [1])), "one degeneracy of at least 1 for each energy"),
        (lambda: plot_level_ratios([1, 2], [[0.5]]), "ratios has 1 entries and disorder has 2"),
        (lambda: plot_level_ratios([1], [[np.nan]]), r"ratios\[0\] must hold"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
