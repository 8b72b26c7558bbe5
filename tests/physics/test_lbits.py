import numpy as np
import pytest
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.operators.operator import expand, from_strings
from mposhc.physics import binarity
from mposhc.spaces.space import basis_of


def disordered(lattice, strength, zz=1.0):
    fields = strength * ((np.arange(1, lattice.n_sites + 1) ** 2 * (5**0.5 - 1) / 2) % 1 - 0.5)
    bonds = {
        f"{a}{i} {a}{j}": (zz if a == "Z" else 1) / 4 for i, j in lattice.bonds() for a in "XYZ"
    }
    return shc.pauli(bonds | {f"Z{j}": h for j, h in enumerate(fields)})


def test_free_fermions_have_an_exact_one():
    found = shc.lbit(disordered(shc.lattices.chain(12), 6, zz=0), shc.pauli("Z6"))
    assert found.energy + found.binarity_error < 1e-20
    assert found.overlap == pytest.approx(0.68566232, abs=1e-8)


def test_the_edge_mode_on_ten_strings():
    H = shc.repeated("Z0 Z1 + 0.5 X0").on_chain(40)
    found = shc.lbit(H, shc.pauli("Z0"), max_strings=10, binarity=0)
    assert found.energy == pytest.approx(2.14579688e-6, rel=1e-8)
    assert found.centre == 0
    assert found.localisation_length() == pytest.approx(1 / np.log(4), rel=0.05)


HOPPING = "(c†0 c1 + h.c.) + 2 n0 n1"
CASES = {
    "spins": (disordered(shc.lattices.square(3, 2), 8), shc.pauli("Z4"), 1.0),
    "fermions": (
        shc.repeated(HOPPING, kind="fermion").on_chain(6) + shc.majorana("3 d2 - d3"),
        shc.majorana("a2"),
        0.5,
    ),
    "spin 1": (
        shc.repeated("S0·S1", kind="spin(1)").on_chain(3) + shc.operator("4 Sz1", kind="spin(1)"),
        shc.operator("Sz1", kind="spin(1)"),
        0.0,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_its_numbers_are_those_of_dense_matrices(name):
    H, seed, weight = CASES[name]
    found = shc.lbit(H, seed, max_strings=60, binarity=weight)
    n = 3 if name == "spin 1" else 6
    h, o, s = (op.to_dense(n) for op in (H, found.operator, seed / seed.norm()))
    squares = [np.vdot(m, m).real / len(m) for m in (o, h @ o - o @ h, o @ o - np.eye(len(o)))]
    assert_allclose(squares, [1, found.energy, found.binarity_error], atol=1e-12)
    assert found.overlap == pytest.approx(np.vdot(s, o).real / len(o))
    assert abs(o.trace()) < 1e-12 and np.allclose(o, o.conj().T)
    assert found.weights_by_distance().sum() == pytest.approx(1)
    values = [step.energy + (weight and weight * step.binarity_error) for step in found.history]
    assert values == sorted(values, reverse=True) and values[-1] < values[0] / 2


@pytest.mark.parametrize("kind", ["pauli", "majorana"])
@pytest.mark.parametrize("compiled", [False, True])
def test_the_square_and_its_gradient(kind, compiled, monkeypatch):
    monkeypatch.setattr(binarity, "_COMPILED_FROM", 0 if compiled else np.inf)
    space = shc.Space(4, kind=kind, span=2)
    strings, g = basis_of(space).strings, np.random.default_rng(0).normal(size=space.dimension)
    op, square = from_strings(strings, g, space.site), binarity.Binarity(strings, space.site)
    excess = op * op - g @ g
    assert (from_strings(*square.largest_terms(g, 10**6), space.site) - excess).norm() < 1e-12
    table, values = expand(2 * shc.anticommutator(op, excess), space.site)
    assert_allclose(square(g)[1], values[table.find(strings)].real, atol=1e-10)


def test_a_square_lattice_passes_the_published_code():
    found = shc.lbit(disordered(shc.lattices.square(11, 11), 20), shc.pauli("Z60"), max_strings=300)
    assert found.energy + found.binarity_error < 0.2019 and found.overlap > 0.5


def test_a_run_that_is_cut_short_has_a_result():
    with pytest.warns(shc.ConvergenceWarning, match="max_seconds"):
        found = shc.lbit(*CASES["spins"][:2], max_seconds=1e-9)
    assert not found.finished and found.overlap == 1


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((shc.repeated("Z0 Z1"), shc.pauli("Z0")), {}, "on_lattice"),
        ((shc.pauli("1j X0 + Z0"), shc.pauli("Z0")), {}, "Hermitian"),
        ((shc.pauli("X0"), shc.pauli("2.0")), {}, "0 strings"),
        (CASES["spin 1"][:2], {}, "binarity=0"),
        (CASES["spins"][:2], {"binarity": -1}, "binarity"),
        (CASES["spins"][:2], {"max_strings": 10**5}, "square of"),
    ],
)
def test_refusals(arguments, options, words):
    with pytest.raises((shc.InputError, shc.LimitError), match=words):
        shc.lbit(*arguments, **options)
