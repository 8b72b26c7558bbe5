"""One string to an orbit, against the same spaces listed in full."""

import hard_inputs as hard
import numpy as np
import pytest

import mposhc as shc
from mposhc.spaces import space as spaces

T = shc.Symmetry.translation
FURTHER = [
    lambda n: [],
    lambda n: [shc.Symmetry.reflection(n)],
    lambda n: [shc.Symmetry.time_reversal(), shc.Symmetry.onsite(np.diag([1, np.exp(0.7j)]))],
]


def drawn(seed):
    rng = np.random.default_rng(seed)
    n, cell = [(6, 1), (6, 2), (9, 3), (32, 1), (40, 1), (38, 2), (4, 1), (36, 3)][seed % 8]
    couplings = {p: np.tile(rng.normal(size=cell), n // cell) for p in "XYZ"[: 1 + seed % 3]}
    h = hard.chain(n, couplings, {"Z": rng.normal()}, ring=True)
    h += shc.pauli({f"X{j} Y{(j + 2) % n}": 0.3j * (seed % 2) for j in range(n)})
    restrictions = [{}, {"parity": "even", "identity": True}, {"weights": [1, 2]}][seed // 8]
    generators = [T(n, cell), *FURTHER[seed % 3](n)]
    space = shc.Space(n, span=3 + (n < 7), periodic=True, **restrictions)
    return shc.Problem(space.symmetrized(generators), commute=[h, shc.repeated("2 Z0").on_chain(n)])


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.long
def test_the_same_operators_as_from_all_strings(seed, monkeypatch):
    monkeypatch.setattr(spaces, "LISTED_ORBITS", np.inf)
    listed = drawn(seed)
    expected = shc.solve(listed, method="exact", count=listed.space.dimension)
    monkeypatch.setattr(spaces, "LISTED_ORBITS", 0)
    monkeypatch.setattr(spaces.RestrictedSpace, "_listed", None)
    problem = drawn(seed)
    assert problem.space.dimension == listed.space.dimension
    result = shc.solve(problem, method="exact", count=problem.space.dimension)
    assert result.energies == pytest.approx(expected.energies, abs=1e-9)
    for op, energy in list(zip(result.operators, result.energies, strict=True))[::7]:
        assert problem.energy(op) == pytest.approx(energy, abs=1e-9)
        inside = sum(abs(shc.overlap(op, other)) ** 2 for other in expected.operators)
        assert op.norm() == pytest.approx(1) and inside == pytest.approx(1)


def test_a_constraint_that_is_not_invariant_takes_all_strings(monkeypatch):
    monkeypatch.setattr(spaces, "LISTED_ORBITS", 0)
    space = shc.Space(8, span=3, periodic=True).symmetrized(T(8))
    result = shc.solve(
        shc.Problem(space, commute=shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(8))
    )
    assert result.nullity == 3 and result.complete


@pytest.mark.parametrize(("n", "span"), [(16, 8), (1000, 6)])
def test_the_heisenberg_ring_has_a_charge_of_every_span(n, span):
    space = shc.Space(n, span=span, periodic=True).symmetrized(T(n))
    h = shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_ring(n)
    result = shc.solve(shc.Problem(space, commute=h))
    assert space.dimension == 3 * 4 ** (span - 1)
    assert (result.nullity, result.complete, result.method) == (span + 2, True, "exact")
