import numpy as np
import pytest

import mposhc as shc


def points(H, V, space):
    found = shc.special_points(H, V, space)
    assert all(result.complete for _, result in found)
    return [g for g, _ in found], [result.nullity for _, result in found]


def test_the_bilinear_biquadratic_chain():
    H, V = (shc.repeated(text, kind="spin(1)") for text in ("S0·S1", "(S0·S1)^2"))
    couplings, counts = points(H, V, shc.Space.infinite(3, kind="spin(1)"))
    assert couplings == pytest.approx([-1, 1, np.inf]) and counts == [5, 10, 5]


def test_the_ladder():
    H, V = (shc.repeated(text, cell=2) for text in ("σ0·σ2 + σ1·σ3", "(σ0·σ2) (σ1·σ3)"))
    couplings, counts = points(H, V, shc.Space.infinite(6, cell=2))
    assert (
        dict(zip(np.round(couplings, 9), counts, strict=True)).items()
        >= {-1: 8, 0: 10, 1: 17}.items()
    )


def test_exact_zero_modes_of_a_short_chain():
    H, V = shc.repeated("0.8 X0 X1 + 0.2 Y0 Y1").on_chain(6), shc.repeated("Z0").on_chain(6)
    couplings, counts = points(H, V, shc.Space(6, kind="majorana", weights=1, parity="odd"))
    assert couplings == pytest.approx(0.8 * np.cos(np.pi * np.arange(6, 0, -1) / 7), abs=1e-11)
    assert counts == [2] * 6


def test_a_lattice_at_a_momentum():
    """The XY model turns into Heisenberg's at 1, and on two sublattices at -1."""
    H, V = (
        shc.repeated(" + ".join(f"{a}(0,0) ({a}(1,0) + {a}(0,1))" for a in own))
        for own in ("XY", "Z")
    )
    assert points(H, V, shc.Space.infinite((1, 1), momentum=(np.pi, np.pi)))[0] == pytest.approx(
        [-1, np.inf]
    )


def test_a_spiral_at_a_complex_momentum():
    H, V = shc.repeated("σ0·σ1"), shc.repeated("X0 Y1 - Y0 X1")
    H = H + shc.repeated({"Z0 Z1": 1 / np.cos(0.5) - 1})
    couplings, counts = points(H, V, shc.Space.infinite(2, momentum=0.5))
    assert couplings == pytest.approx([-np.tan(0.5), np.tan(0.5)]) and counts == [1, 1]


@pytest.mark.parametrize(("V", "expected"), [("Z0", [-0.809, np.inf]), ("X0", [-0.905, np.inf])])
def test_a_classical_point_is_one_point(V, expected):
    H = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0")
    assert points(H, shc.repeated(V), shc.Space.infinite(4))[0] == pytest.approx(
        expected, abs=1e-11
    )


def test_a_family_of_multiples_and_refusals():
    H, space = shc.pauli("Z0 + X0"), shc.Space(1)
    assert points(H, 2 * H, space) == ([pytest.approx(-0.5)], [3])
    with pytest.raises(shc.InputError, match="V must be Hermitian"):
        shc.special_points(H, 1j * H, space)
    with pytest.raises(shc.InputError, match="more than a constant"):
        shc.special_points(H, shc.pauli("2.0"), space)
