"""Densities as machine words, and their pruning, against the strings of the site's own letters."""

from math import pi

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.exact import pruned_densities, word_basis
from mposhc.operators.monomials import monomials_of
from mposhc.problem.matrix import residuals_in
from mposhc.sites import clock, electron, spin
from mposhc.spaces.automata import listed_strings
from mposhc.spaces.basis import Basis
from mposhc.spaces.space import automaton_of

POTTS = "-(Z†0 Z1 + X0 + h.c.)"
HUBBARD = "-(Cdu0 Cu1 + Cdd0 Cd1 + h.c.) + 1.7 Nu0 Nd0"


def densities(text, kind, span, cell=1, momentum=0.0, of_h=0.0):
    h = shc.repeated(shc.operator(text, kind=kind), cell=cell, momentum=of_h)
    return shc.Problem(shc.Space.infinite(span, cell=cell, momentum=momentum, kind=kind), commute=h)


@pytest.mark.parametrize("site", [clock(3), clock(4), spin(1), electron()], ids=str)
def test_monomials_multiply_as_their_matrices_do(site):
    table = monomials_of(site)
    matrices = site.basis if table.letters is None else np.tensordot(table.letters, site.basis, 1)
    products = matrices[:, None] @ matrices
    assert_allclose(products, table.phases[..., None, None] * matrices[table.times], atol=1e-12)
    exchanges = np.exp(2j * pi * table.turns / table.order)[..., None, None]
    assert_allclose(products, exchanges * products.swapaxes(0, 1), atol=1e-12)
    assert_allclose(matrices[table.adjoints], matrices.conj().swapaxes(1, 2), atol=1e-12)


@pytest.mark.parametrize(("cell", "momentum", "of_h"), [(1, 0, 0), (1, 0.4, 0), (2, pi, 0.7)])
@pytest.mark.parametrize(
    ("text", "kind", "span"),
    [
        ("X0 Y1 + 0.3 Z0 + 0.2j Y0 Z2", "pauli", 3),
        ("1j a0 b1 + 0.4 d0 d1 + 0.3j b0 a2", "majorana", 3),
        ("(0.6 + 0.3j) Z†0 Z1 + X0 + 0.4 X0 Z1", clock(3), 2),
        (POTTS, clock(4), 2),
        (HUBBARD, electron(), 2),
    ],
)
@pytest.mark.parametrize("compiled", [False, True])
def test_words_give_the_same_energies(
    text, kind, span, cell, momentum, of_h, compiled, monkeypatch
):
    monkeypatch.setattr(word_basis, "_COMPILED_IMAGES", -1 if compiled else np.inf)
    monkeypatch.setattr(word_basis, "_CHUNK", 50)
    problem = densities(text, kind, span, cell, momentum, of_h)
    space = problem.space
    words = word_basis.in_words(space.geometry, listed_strings(space, automaton_of(space)))
    assert len(words) == space.dimension and words.sparser.takes(problem.constraints[0])
    factors = (
        residuals_in(space.geometry, problem.constraints, basis).in_energy_units()
        for basis in (words, Basis(words.strings, words.isometry))
    )
    assert_allclose(*((factor.conj().T @ factor).toarray() for factor in factors), atol=1e-11)


@pytest.mark.parametrize(
    ("text", "kind", "momentum", "nullity"),
    [
        (POTTS, clock(3), 0, 4),
        ("-(Z†0 Z1 + 0.7 X0 + h.c.)", clock(3), 0, 1),
        ("Z†0 Z1 + h.c.", clock(3), 0.3, 36),
        (HUBBARD, electron(), 0, 6),
        (HUBBARD, electron(), pi, 0),
        (HUBBARD + " - 0.85 (Nu0 + Nd0)", electron(), pi, 2),
    ],
)
def test_pruning_loses_no_charge_of_larger_sites(text, kind, momentum, nullity, monkeypatch):
    problem = densities(text, kind, 3, momentum=momentum)
    assert shc.solve(problem).nullity == nullity
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    result = shc.solve(problem)
    assert (result.nullity, result.complete, result.strategy) == (nullity, True, "pruned strings")


@pytest.mark.parametrize("symmetry", ["reflection", "conjugation", "rotation"])
def test_pruned_sectors_of_weyl_letters(symmetry, monkeypatch):
    problem = densities(POTTS, clock(3), 3)
    symmetry = {
        "reflection": shc.Symmetry.reflection(1),
        "conjugation": shc.Symmetry.charge_conjugation(),
        "rotation": shc.Symmetry.onsite(np.roll(np.eye(3), 1, axis=0)),
    }[symmetry]
    problem = shc.Problem(problem.space, commute=problem.commute, invariant=[symmetry])
    listed = shc.solve(problem)
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    pruned = shc.solve(problem)
    assert listed.strategy != pruned.strategy and 0 < listed.nullity == pruned.nullity


def test_an_h_of_many_weyl_terms_is_listed_and_keeps_its_gap(monkeypatch):
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    result = shc.solve(densities("S0·S1", spin(1), 2))
    assert result.nullity == 4 and result.gap


def test_pruned_charges_come_as_short_as_they_can(monkeypatch):
    monkeypatch.setattr(pruned_densities, "LISTED_WHOLE", 0)
    result = shc.solve(densities("X0 X1 + Y0 Y1 + 0.5 Z0 Z1", "pauli", 8))
    sizes = sorted(len(op.density.terms) for op in result.operators)
    assert result.nullity == 8 and 5 * sizes[3] < sizes[-1]
