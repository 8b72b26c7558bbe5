import numpy as np
import oracle
import pytest
import scipy.sparse
from models import bonds, field
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.constraints.sparse_from_mps import _in_blocks
from mposhc.exact import solve_exact
from mposhc.support.graphs import column_blocks

PAULIS = np.array(list(oracle.SPIN.values()))


@pytest.fixture(autouse=True)
def never_as_strings(monkeypatch):
    monkeypatch.setattr("mposhc.operators.short_sums.MAX_TERMS", 0)


def solve(space, **constraints):
    return solve_exact(shc.Problem(space, **constraints), count=None, tol=1e-10)


def random_tensors(rng, n, physical, bond, is_complex):
    bonds = [1] + [bond] * (n - 1) + [1]
    shapes = [(bonds[j], physical, bonds[j + 1]) for j in range(n)]
    return [
        (rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0))
        / np.sqrt(physical * bond)
        for shape in shapes
    ]


def projector(state):
    tensors = [np.einsum("aib,cjd,pji->acpbd", t, t.conj(), PAULIS / np.sqrt(2)) for t in state]
    return shc.OperatorMPS([t.reshape(len(t) ** 2, 4, -1) for t in tensors])


def kramers_wannier(n):
    """The bonds carry the spin to the left, and the last spin all the way round."""
    site = np.zeros((2, 2, 2, 2))
    for left, out, spin in np.ndindex(2, 2, 2):
        site[left, out, spin, spin] = (-1) ** (out * (left + spin)) / np.sqrt(8)
    bulk = np.einsum("aoib,pio,cd->acpbd", site, PAULIS, np.eye(2)).reshape(4, 4, 4)
    ends = np.eye(2).reshape(1, 4)
    return shc.OperatorMPS([np.tensordot(ends, bulk, 1), *[bulk] * (n - 2), bulk @ ends.T])


@pytest.mark.parametrize("role", ["commute", "anticommute"])
@pytest.mark.parametrize("kind", ["pauli", "majorana"])
@pytest.mark.parametrize("form", ["real", "complex", "projector", "almost a projector"])
@pytest.mark.parametrize(
    ("n", "options"), [(1, {}), (3, {"identity": True}), (5, {"span": 2, "periodic": True})]
)
def test_contraction_equals_expansion(role, kind, form, n, options):
    rng = np.random.default_rng(n)
    op = shc.OperatorMPS(random_tensors(rng, n, 4, 3, form == "complex"))
    if "projector" in form:
        op = projector(random_tensors(rng, n, 2, 2, True))
    if form == "almost a projector":
        op = (op.to_operator(cutoff=0) + 1e-9 * shc.pauli("X0")).to_mps(n)
    space = shc.Space(n, kind=kind, **options)
    expected = shc.Problem(space, **{role: op.to_operator(cutoff=0)}).matrix().toarray()
    found = shc.Problem(space, **{role: op}).matrix().toarray()
    assert_allclose(found, expected, atol=1e-12 * op.norm() ** 2, rtol=0)


@pytest.mark.parametrize(("n", "span", "nullity"), [(32, 2, 2), (8, 3, 8)])
def test_kramers_wannier(n, span, nullity):
    solution = solve(shc.Space(n, span=span, periodic=True), commute=kramers_wannier(n))
    assert (len(solution.operators), solution.complete) == (nullity, True)


def test_parent_hamiltonians_of_the_cluster_state():
    bulk = np.zeros((2, 2, 2))
    for left, spin in np.ndindex(2, 2):
        bulk[left, spin, spin] = (-1) ** (left * spin) / np.sqrt(2)
    state = projector([bulk[:1], *[bulk] * 98, bulk.sum(axis=2, keepdims=True)])
    solution = solve(shc.Space(100, span=3), commute=state)
    assert (len(solution.operators), solution.complete) == (2096, True)
    assert solution.energies.max() < 1e-24


@pytest.mark.parametrize("bond", [2, 4, 8])
def test_parent_hamiltonians_of_a_random_state(bond):
    state = random_tensors(np.random.default_rng(bond), 8, 2, bond, True)
    vector = oracle.contract(state)
    vector /= np.linalg.norm(vector)
    images = np.array([oracle.word(term, 8) @ vector for term in oracle.space_terms(8, span=2)])
    images -= np.outer(images @ vector.conj(), vector)
    sizes = np.linalg.svd(np.hstack([images.real, images.imag]), compute_uv=False)
    problem = shc.Problem(shc.Space(8, span=2), commute=projector(state))
    solution = solve_exact(problem, count=len(sizes), tol=1e-10)
    expected = 2 * sizes[::-1] ** 2 * problem.commute[0].norm() ** 2
    rounding = (1e-12 * problem.commute[0].norm()) ** 2  # of an energy that is zero
    assert_allclose(solution.energies, expected, rtol=1e-9, atol=rounding)
    assert solution.null.sum() == np.count_nonzero(sizes < 1e-12)


@pytest.mark.parametrize(("weak", "nullity"), [(0, 4), (1e-13, 4), (1e-8, 2)])
def test_residuals_keep_their_digits(weak, nullity):
    hamiltonian = (sum(bonds(12)) + weak * field(12, "Z")).to_mps(12)
    solution = solve(shc.Space(12, span=2), commute=hamiltonian)
    assert (len(solution.operators), solution.complete) == (nullity, True)
    if nullity == 2:
        assert solution.gap == pytest.approx(4 * weak**2, rel=1e-4, abs=0)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_scale_and_offset_do_not_matter(scale, offset):
    hamiltonian = (scale * sum(bonds(6)) + offset).to_mps(6)
    solution = solve(shc.Space(6, span=2), commute=hamiltonian)
    assert len(solution.operators) == 4


def test_multiples_of_the_identity():
    space, one = shc.Space(2), shc.pauli({"": 3}).to_mps(2)
    zero = shc.OperatorMPS([np.zeros((1, 4, 1))] * 2)
    assert len(solve(space, commute=[one, zero], anticommute=zero).operators) == 15
    assert solve(space, anticommute=one).gap == pytest.approx(36)


@pytest.mark.parametrize(("error", "blocks"), [(2e-14, 2), (1e-9, 1)])
def test_orthogonal_groups_are_split_although_their_rounding_errors_add_up(error, blocks):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    group = np.array([np.ones(400), error * (-1.0) ** np.arange(400)])
    matrix = rotation @ np.kron(np.eye(2), group)
    split = _in_blocks(scipy.sparse.csr_array(matrix))
    assert len(set(column_blocks(split))) == blocks
    assert_allclose((split.T @ split).toarray(), matrix.T @ matrix, atol=1e-12)
