"""What the pictures of zero modes draw."""

import numpy as np
import pytest

import mposhc as shc
from mposhc import lattices
from mposhc.physics.zero_mode import Mode, zero_mode_hamiltonian
from mposhc.plot.modes import plot_chemical_potential, plot_modes, plot_pairing

pytestmark = pytest.mark.filterwarnings("error")


def test_a_chain():
    modes = Mode.exponential(6, 0, 2), Mode.exponential(6, 5, 2, on="b")
    H = zero_mode_hamiltonian(*modes, lattices.chain(6), uniform_hopping=True)
    drawn = plot_modes([modes[0], modes[1].to_operator()]).lines[1].get_ydata()
    assert np.allclose(drawn, modes[1].amplitudes[:, 1])
    assert np.allclose(plot_pairing(H).lines[0].get_ydata(), np.tanh(0.5))
    mu = plot_chemical_potential(H).lines[0].get_ydata()
    assert np.allclose(mu * np.cosh(0.5), [-1, -2, -2, -2, -2, -1])


def test_a_rectangle_keeps_x_and_y_apart():
    square = lattices.square(5, 3)
    modes = Mode.gaussian(square, (0, 2), 2), Mode.gaussian(square, (4, 1), 2, on="b")
    H = zero_mode_hamiltonian(*modes, square, uniform_hopping=True)
    colours = plot_modes(modes[0], square).collections[0].get_array()
    assert np.unravel_index(colours.sum(axis=2).argmin(), (3, 5)) == (2, 0)
    arrows = plot_pairing(H, square).collections[0]
    assert np.allclose(arrows.U, np.tanh(4 / 8)) and np.allclose(arrows.V, np.tanh(-1 / 8))
    assert np.allclose(
        plot_pairing(H, square, component="y").collections[0].get_array(), np.tanh(-1 / 8)
    )


def test_the_closing_bond_of_a_ring_points_the_short_way():
    half = shc.fermion({f"{j}^ {(j + 1) % 5}^": 0.5 for j in range(5)})
    (line,) = plot_pairing(half + half.dagger(), lattices.chain(5, periodic=True)).lines
    assert np.allclose(line.get_ydata(), [0.5] * 5)


def test_other_lattices_are_drawn_as_dots():
    kagome = lattices.kagome(3, 3)
    H = shc.fermion({f"{j}^ {j}": j for j in range(20)})
    ax = plot_chemical_potential(H, kagome)
    ax.figure.canvas.draw()
    assert np.allclose(ax.collections[0].get_offsets(), kagome.positions)
    assert ax.collections[0].get_array().tolist() == [*range(20), *[0] * 7]
    assert not plot_pairing(H, kagome).collections[0].U.any()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: plot_modes([]), "modes is empty"),
        (lambda: plot_modes(Mode(a=[1, 2, 3]), 2), "positions has 2 sites, but the modes have 3"),
        (lambda: plot_modes(Mode(a=[1]), np.zeros((1, 3))), "3 dimensions"),
        (lambda: plot_pairing(shc.majorana("d5"), 2), "but H has 6"),
        (lambda: plot_pairing(shc.majorana("d0"), component="z"), "component must be"),
        (lambda: plot_chemical_potential(shc.majorana("d0 d1")), "not quadratic"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(shc.InputError, match=message):
        call()
