import pickle

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.sites.catalogue import SITES
from mposhc.sites.site import Site

GELL_MANN = [np.eye(3), np.diag([1, -1, 0]) * 1.5**0.5, np.diag([1, 1, -2]) * 0.5**0.5] + [
    1.5**0.5 * (phase * np.outer(a, b) + np.conj(phase) * np.outer(b, a))
    for k, a in enumerate(np.eye(3))
    for b in np.eye(3)[:k]
    for phase in (1, 1j)
]
QUTRIT = Site("qutrit", np.array(GELL_MANN), ())


@pytest.mark.parametrize("name", SITES)
def test_the_letters_are_the_operators_that_they_are_written_as(name):
    site = SITES[name]
    for matrix, symbol in zip(site.basis[1:], site.symbols[1:], strict=False):
        assert_allclose(matrix, oracle.word(symbol % 0, 1))
    assert site.odd.tolist() == [False, True, True, False]
    assert pickle.loads(pickle.dumps(site)) == site


@pytest.mark.parametrize("site", [SITES["pauli"], QUTRIT], ids=str)
def test_products_and_conjugation_follow_from_the_basis(site):
    basis, d = site.basis, site.basis.shape[1]
    products = np.einsum("poq,oij->pqij", site.products, basis)
    assert_allclose(products, basis[:, None] @ basis[None], atol=1e-14)
    rng = np.random.default_rng(0)
    unitary = np.linalg.qr(rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d)))[0]
    images = np.einsum("op,oij->pij", site.conjugation(unitary), basis)
    assert_allclose(images, unitary @ basis @ unitary.conj().T, atol=1e-14)


def test_users_still_see_names():
    assert (shc.Space(2, kind="majorana").kind, shc.fermion("0^").kind) == ("majorana", "fermion")
    assert type(shc.Space(2).kind) is str
