import numpy as np
import pytest

import mposhc as shc

GOLDEN = np.arange(1, 10) ** 2 * (5**0.5 - 1) / 2 % 1
SQUARE = shc.repeated("S(0,0)·S(1,0) + S(0,0)·S(0,1)").on_lattice(shc.lattices.square(3, 3))
SQUARE += shc.pauli({f"Z{j}": 20 * (h - 0.5) for j, h in enumerate(GOLDEN)})
TILTED = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0")


def by_diagonalisation(H, op, rate, n):
    energies, states = np.linalg.eigh(H.to_dense(n))
    weights = np.abs(states.conj().T @ op.to_dense(n) @ states) ** 2
    return (
        np.sum(weights / (1 + (np.subtract.outer(energies, energies) / rate) ** 2)) / weights.sum()
    )


@pytest.mark.parametrize(
    ("rate", "exact", "width"), [(1, 0.805510186, 0.01), (0.1, 0.697711007, 0.15)]
)
def test_a_disordered_square(rate, exact, width):
    assert by_diagonalisation(SQUARE, shc.pauli("Z4"), rate, 9) == pytest.approx(exact, abs=1e-8)
    lower, upper = shc.memory(SQUARE, shc.pauli("Z4"), rate, max_strings=2000)
    assert lower < exact < upper < lower + width


@pytest.mark.parametrize(
    ("options", "width"),
    [
        ({}, 1e-6),
        ({"max_strings": 1}, 1),
        ({"max_seconds": 1e-9}, 1),
        ({"space": shc.Space(5, identity=True)}, 1e-9),
        ({"space": shc.Space(5, identity=True), "method": "sweeps", "max_bond": 40}, 1e-8),
        ({"space": shc.Space(5), "method": "sweeps", "max_bond": 3}, 1),
        ({"space": shc.Space(5, span=2)}, 0.9),
        ({"space": shc.Space(5, sites=[4])}, 1),
    ],
)
def test_the_bounds_hold_however_they_were_found(options, width):
    H, op = TILTED.on_chain(5), shc.pauli("3 Z1 + X0 X2 + 0.5")
    lower, upper = shc.memory(H, op, 0.7, **options)
    assert lower - 1e-12 <= by_diagonalisation(H, op, 0.7, 5) <= upper + 1e-12
    assert upper - lower <= width


def test_free_fermions_on_a_long_chain():
    """The end of a hopping chain has the memory μ (√(μ² + 4) - μ) / 2."""
    H, end = shc.repeated("c†0 c1 + h.c.", kind="fermion").on_chain(40), shc.majorana("a0")
    for options in {}, {"space": shc.Space(40, kind="majorana"), "max_bond": 8, "method": "sweeps"}:
        assert shc.memory(H, end, 1.0, **options) == pytest.approx([(5**0.5 - 1) / 2] * 2, abs=1e-6)


def test_a_charge_is_never_forgotten():
    assert shc.memory(TILTED, TILTED, 0.1, space=shc.Space.infinite(2)) == pytest.approx((1, 1))
    assert shc.memory(shc.pauli("Z0 Z1"), shc.pauli("Z0"), 0.1) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("H", "op", "rate", "options", "words"),
    [
        (SQUARE, shc.pauli("Z4"), 0, {}, "mazur_bound"),
        (SQUARE, shc.pauli("0.0"), 1, {}, "zero operator"),
        (SQUARE, shc.pauli("S+4"), 1, {}, "Hermitian"),
        (SQUARE, shc.pauli("Z4"), 1, {"method": "sweeps"}, "need a space"),
        (TILTED, TILTED, 1, {}, "on_chain"),
    ],
)
def test_refusals(H, op, rate, options, words):
    with pytest.raises(shc.InputError, match=words):
        shc.memory(H, op, rate, **options)
