import numpy as np
import pytest
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.constraints import Floquet, Lindblad
from mposhc.physics import decay

KICKS = [("Z0 Z1", 0.7), ("Z0", 0.45), ("X0", 0.6)]
KICKED = Floquet(shc.Circuit.from_drive((shc.repeated(h), time) for h, time in KICKS), 0.4)
DEPHASING = Lindblad(shc.repeated("X0 X1 + Y0 Y1"), [shc.pauli("Z0")])


def on_the_chain(constraint, span, momentum):
    return shc.Problem(shc.Space.infinite(span, momentum=momentum), constraints=constraint)


@pytest.mark.parametrize(
    ("span", "momentum", "modulus"),
    [
        (3, 0, 0.92303909),
        (5, 0, 0.94750798),
        (3, 0.3, 0.88133954),
        (5, 0.3, 0.87371892),
        (8, 0, 0.95020139),
    ],
)
def test_the_kicked_chain(span, momentum, modulus):
    modes = shc.decay_modes(on_the_chain(KICKED, span, momentum))
    assert abs(modes.values[0]) == pytest.approx(modulus, abs=1e-8)
    assert modes.leaks[0] == pytest.approx((1 - modulus**2) ** 0.5, abs=1e-7)
    assert modes.operators[0].norm() == pytest.approx(1)


@pytest.mark.parametrize(
    ("span", "value", "leak"),
    [
        (2, -0.187437221, 0.129),
        (3, -0.182725270, 0.0198),
        (4, -0.182835018, 0.00302),
        (5, -0.182832451, 0.00046),
    ],
)
def test_diffusion_under_dephasing(span, value, leak):
    modes = shc.decay_modes(
        on_the_chain(DEPHASING, span, 0.3), start=shc.repeated("Z0", momentum=0.3)
    )
    assert modes.values[0] == pytest.approx(value, abs=1e-9)
    assert modes.leaks[0] == pytest.approx(leak, rel=0.01)


def test_a_mode_from_the_edge_of_the_space_is_warned_of():
    with pytest.warns(shc.ConvergenceWarning, match="edge of the space"):
        modes = shc.decay_modes(on_the_chain(DEPHASING, 3, 0.3))
    assert modes.leaks[0] > 1


@pytest.mark.parametrize("dense", [1100, 10])
def test_a_chain_driven_at_its_ends(dense, monkeypatch):
    monkeypatch.setattr(decay, "_DENSE", dense)
    H = shc.repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1").on_chain(4)
    driven = Lindblad(H, [shc.pauli("S+0"), shc.pauli("S-3")])
    modes = shc.decay_modes(shc.Problem(shc.Space(4, identity=True), constraints=driven), 4)
    pair = -0.37287518 + np.array([1j, -1j]) * 6.56700198
    assert_allclose(modes.values, [0, -0.29995408, *pair], atol=1e-8)
    for value, x in zip(modes.values, modes.operators, strict=True):
        jumps = (
            j.dagger() * x * j - shc.anticommutator(j.dagger() * j, x) / 2 for j in driven.jumps
        )
        assert (1j * H.commutator(x) + sum(jumps) - value * x).norm() < 1e-7


def test_a_start_hides_the_modes_of_other_sectors(monkeypatch):
    """A reflection is no block of the matrix, so Arnoldi meets those modes through rounding."""
    problem, odd = on_the_chain(KICKED, 4, 0), shc.repeated("X0 Y1 - Y0 X1")
    sector = shc.Problem(
        problem.space, constraints=KICKED, anti_invariant=shc.Symmetry.reflection(2)
    )
    expected = shc.decay_modes(sector, 2).values
    assert abs(expected[0]) < abs(shc.decay_modes(problem).values[0]) - 0.01
    for dense in 1100, 10:
        monkeypatch.setattr(decay, "_DENSE", dense)
        assert_allclose(shc.decay_modes(problem, 2, start=odd).values, expected, atol=1e-7)


def test_a_degenerate_level_comes_out_whole():
    bonds = (
        shc.repeated(f"X{j} X{j + 1} + Y{j} Y{j + 1} + 0.6 Z{j} Z{j + 1}", cell=2) for j in (0, 1)
    )
    drive = Floquet(shc.Circuit.from_drive((bond, 0.4) for bond in bonds))
    modes = shc.decay_modes(shc.Problem(shc.Space.infinite(5, cell=2), constraints=drive), 6)
    assert_allclose(modes.values[:5], 1, atol=1e-9)
    assert abs(modes.values[5]) < 0.99


def test_refusals():
    with pytest.raises(shc.InputError, match="only constraint"):
        shc.decay_modes(shc.Problem(shc.Space(1), commute=shc.pauli("Z0")))
    with pytest.raises(shc.InputError, match="gates"):
        shc.decay_modes(shc.Problem(shc.Space(1), constraints=Floquet(shc.pauli("X0"))))
    with pytest.raises(shc.InputError, match="no part"):
        shc.decay_modes(on_the_chain(DEPHASING, 2, 0.3), start=shc.repeated("Z0"))
