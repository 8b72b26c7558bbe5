from math import pi

import numpy as np
import pytest
import site_oracle as oracle
from models import bonds, field
from numpy.testing import assert_allclose
from site_models import bonds as pairs
from site_models import hermitian, hubbard

import mposhc as shc
from mposhc import Space, ladder_operators
from mposhc.constraints import Ladder


def check(found, h, n):
    matrices, dense = np.array([op.to_dense(n) for _, op in found]), h.to_dense(n)
    frequencies = np.array([frequency for frequency, _ in found])
    assert_allclose(oracle.ladder(matrices, dense, frequencies[:, None, None]), 0, atol=1e-9)
    assert_allclose(oracle.overlaps(matrices, matrices), np.eye(len(found)), atol=1e-10)
    return frequencies


@pytest.mark.parametrize(
    "h", [sum(bonds(3)) + 0.3 * field(3, "Z"), sum(bonds(3, "Z")) + field(3, "X")]
)
def test_the_whole_space_has_every_difference_of_levels(h):
    levels = np.linalg.eigvalsh(h.to_dense(3))
    gaps = np.sort((levels[:, None] - levels).ravel())
    assert_allclose(check(ladder_operators(h, Space(3)), h, 3), gaps[gaps > 1e-9], atol=1e-12)


def test_free_fermions_have_their_modes():
    h = hermitian(shc.fermion({f"{i}^ {j}": 1 for i, j in pairs(6)}))
    found = ladder_operators(h, Space(6, kind="majorana", weights=[1]))
    assert_allclose(check(found, h, 6), np.sort(np.abs(2 * np.cos(pi * np.arange(1, 7) / 7))))


@pytest.mark.parametrize("span", [1, 3, 4])
def test_each_frequency_has_the_nullity_of_its_ladder(span):
    h, space = sum(bonds(7)) + 0.7 * field(7, "Z"), Space(7, span=span)
    assert_allclose(check(ladder_operators(h, space), h, 7), [1.4])
    assert shc.solve(shc.Problem(space, constraints=Ladder(h, 1.4))).nullity == 1
    raising = field(7, "X") + 1j * field(7, "Y")
    assert ladder_operators(h, space.orthogonal_to(raising)) == []
    assert len(ladder_operators(h, space.orthogonal_to(raising.dagger()))) == 1
    assert len(ladder_operators(h, space.symmetrized(shc.Symmetry.reflection(7)))) == 1
    assert ladder_operators(h + shc.pauli("1e-6 Z0"), space) == []


def test_eta_pairing_on_a_long_and_on_the_infinite_chain():
    kind = shc.sites.electron()
    space = Space(20, kind=kind, span=2, parity="even")
    [(frequency, _)] = ladder_operators(hubbard(pairs(20), range(20), mu=0.5), space)
    h = shc.repeated(hubbard([(0, 1)], [0], mu=0.5))
    [(again, eta)] = ladder_operators(h, Space.infinite(2, kind=kind, momentum=pi))
    assert [frequency, again] == pytest.approx([3, 3]) and list(eta.density.terms) == ["Cdu0 Cdd0"]
    assert ladder_operators(h, Space.infinite(2, kind=kind)) == []


def test_a_hamiltonian_that_is_not_hermitian_is_refused():
    with pytest.raises(shc.InputError, match="Hermitian"):
        ladder_operators(shc.pauli("X0 + 1j Y0"), Space(1))


@pytest.mark.parametrize(("sideways", "tol"), [(0, 1e-10), (0.3, 1e-10), (0.3, 1e-13)])
def test_a_chaotic_chain_has_one_for_each_pair_of_levels(sideways, tol):
    h = sum(bonds(4, "Z")) + 0.905 * field(4, "X") + 0.809 * field(4, "Z")
    h, space = h + sideways * shc.pauli("Y1"), Space(4)
    levels = np.linalg.eigvalsh(h.to_dense(4))
    gaps = np.sort((levels[:, None] - levels).ravel())[-120:]
    assert_allclose(check(ladder_operators(h, space, tol=tol), h, 4), gaps, atol=1e-12)
