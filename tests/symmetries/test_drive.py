"""Circuits from the steps of a drive, against dense exponentials."""

from functools import reduce

import numpy as np
import pytest
import site_oracle
from numpy.testing import assert_allclose
from scipy.linalg import expm

import mposhc as shc
from mposhc import Circuit, InputError, LimitError, Problem, Space, repeated
from mposhc.constraints import Floquet

DRIVES = [
    ("pauli", 1, ["Z0 Z1 + 0.3 Z0 Z2 + 0.2 Z0 + 4", "0.6 X0 + 0.45 Y0"]),
    ("pauli", 2, ["S0·S1 + 0.4 Z0", "S1·S2 + 1e-9 X1"]),
    ("fermion", 2, ["(c†0 c1 + h.c.) + n0", "n0 n2 + 0.3 n1"]),
    ("spin(1)", 2, ["(S0·S1)^2", "Sz1^2 Sz2"]),
    ("clock(3)", 1, ["Z†0 Z1 + h.c.", "X0 + h.c."]),
]


@pytest.mark.parametrize(("kind", "cell", "texts"), DRIVES)
def test_a_finite_drive_is_the_product_of_its_exponentials(kind, cell, texts):
    states = len(shc.operator("1.0", kind=kind).to_dense(1))
    n = 8 if states == 2 else 5
    steps = [(repeated(t, kind=kind, cell=cell).on_chain(n), 0.7 - k) for k, t in enumerate(texts)]
    found = site_oracle.unitary(Circuit.from_drive(steps).gates, [{"I": np.eye(states)}] * n)
    expected = reduce(
        lambda u, step: expm(-1j * step[1] * step[0].to_dense(n)) @ u, steps, np.eye(states**n)
    )
    assert_allclose(found * np.vdot(found, expected) / len(found), expected, atol=1e-12)


@pytest.mark.parametrize(("kind", "cell", "texts"), DRIVES)
def test_an_infinite_drive_is_that_of_a_long_chain(kind, cell, texts):
    steps = [(repeated(t, kind=kind, cell=cell), 0.7 - k) for k, t in enumerate(texts)]
    finite = Circuit.from_drive([(h.on_chain(14), t) for h, t in steps])
    name = {"pauli": "Y", "fermion": "n", "spin(1)": "Sx", "clock(3)": "X"}[kind]
    x = shc.operator(f"{name}6 + {name}6†", kind=kind)
    x = x - shc.overlap(x**0, x)
    space = Space.infinite(1, kind=kind, cell=cell)
    per_cell = Problem(space, constraints=Floquet(Circuit.from_drive(steps)))
    total = repeated(x, cell=cell)
    # Per cell, ‖Dx - x‖² = 2 - 2 Σ_j ⟨x_j, D x⟩, and each overlap follows from energies.
    whole = Problem(Space(14, kind=kind, span=1), constraints=Floquet(finite))
    others = total.on_chain(14)
    plus, minus = (whole.energy(others + s * x) * (others + s * x).norm() ** 2 for s in (1, -1))
    assert per_cell.energy(total) == pytest.approx((plus - minus) / 4 / x.norm() ** 2)


def test_the_kicked_ising_chain():
    steps = [(repeated("Z0 Z1"), 0.7), (repeated("X0"), 0.6), (repeated("Z0"), 0.45)]
    problem = Problem(
        Space.infinite(3, momentum=0.3), constraints=Floquet(Circuit.from_drive(steps))
    )
    assert shc.solve(problem, count=1).energies[0] == pytest.approx(0.0801950476)


def test_terms_that_do_not_commute_share_a_gate_on_few_sites():
    h = repeated("Z0 Z1 + X0").on_chain(4)
    ((matrix, sites),) = Circuit.from_drive([(h, 0.3)]).gates
    assert sites == (0, 1, 2, 3)
    assert_allclose(matrix, expm(-0.3j * h.to_dense()), atol=1e-13)
    assert len(Circuit.from_drive([(repeated("Z0 Z1").on_chain(3000), 1)]).gates) == 2999


@pytest.mark.parametrize(
    ("steps", "error", "words"),
    [
        ([(repeated("Z0 Z1 + X0"), 1)], LimitError, "do not commute.*even and the odd"),
        ([(repeated("Z0 Z1 + 1e-9 X0").on_chain(9), 1)], LimitError, "do not commute"),
        ([(repeated("S+0"), 1)], InputError, "not Hermitian"),
        ([(repeated("Z0"), 1), (shc.pauli("X0"), 1)], InputError, "repeated or none"),
        ([(repeated("Z0", momentum=np.pi), 1)], InputError, "momentum 0"),
        ([(shc.pauli("Z0"), 1j)], InputError, "time of steps"),
        ([shc.pauli("Z0")], InputError, "must be a pair"),
    ],
)
def test_bad_drives(steps, error, words):
    with pytest.raises(error, match=words):
        Circuit.from_drive(steps)
