"""The size and the precision of the MPO."""

import numpy as np
import pytest
from models import bonds, field, slowest_operator_problem

import mposhc as shc
from mposhc.networks import dependence
from mposhc.problem.mpo import hamiltonian_mpo, summands_of


def xyz(n, rng):
    terms = {f"{p}{j} {p}{j + 1}": rng.normal() for j in range(n - 1) for p in "XYZ"}
    return shc.Problem(shc.Space(n), commute=shc.pauli(terms))


def through_the_mpo(problem, op):
    mpo, env = problem.mpo(), np.ones((1, 1, 1))
    mpo.permute_arrays("lrud")
    arrays = [mpo.arrays[0][None], *mpo.arrays[1:-1], mpo.arrays[-1][:, None]]
    for w, x in zip(arrays, op.to_mps(problem.space.n).tensors, strict=True):
        env = np.einsum("awc,asb,wvst,ctd->bvd", env, x, w, x, optimize=True)
    return env.item() / op.norm() ** 2


@pytest.mark.parametrize(
    ("problem", "factor", "square"),
    [(slowest_operator_problem(20), 4, 9), (xyz(20, np.random.default_rng(0)), 8, 27)],
)
def test_bond_dimensions(problem, factor, square):
    (term,) = summands_of(problem.space, problem.constraints)
    assert max(map(len, term.factors[0].tensors)) == factor
    assert problem.mpo().max_bond() <= square


def test_many_short_constraints_do_not_grow_the_bond():
    short, long = (shc.Problem(shc.Space(n), commute=bonds(n)).mpo().max_bond() for n in (8, 200))
    assert short == long


@pytest.mark.parametrize("large", [dependence.LARGE, 50])
def test_long_range_terms_on_a_long_chain(large, monkeypatch):
    monkeypatch.setattr(dependence, "LARGE", large)
    n, rng = 30, np.random.default_rng(1)
    couplings = {f"Z{i} Z{j}": 0.6 ** (j - i) for j in range(n) for i in range(j)}
    odd = shc.majorana({"a3": 1.0, "b20": 2.0})
    problem = shc.Problem(
        shc.Space(n), commute=[shc.pauli(couplings) + field(n, "X")], anticommute=odd
    )
    op = shc.pauli({f"X{j} Y{j + 2}": rng.normal() for j in range(n - 2)})
    assert through_the_mpo(problem, op) == pytest.approx(problem.energy(op), rel=1e-10)


@pytest.mark.parametrize("site", [0, 5, 11])
def test_a_weak_term_survives_beside_strong_ones(site):
    problem = shc.Problem(
        shc.Space(12), commute=sum(bonds(12, "Z")) + shc.pauli({f"X{site}": 1e-7})
    )
    assert through_the_mpo(problem, shc.pauli(f"Z{site}")) == pytest.approx(4e-14, rel=1e-6, abs=0)


def test_the_mpo_of_a_window_is_small_and_right_within_it():
    n, window = 12, range(4, 7)
    h = shc.pauli({f"Z{i} Z{j}": (j - i) ** -1.5 for j in range(n) for i in range(j)})
    h += shc.repeated("0.9 X0").on_chain(n)
    problem = shc.Problem(shc.Space(n, sites=window), commute=h)
    (term,) = summands_of(problem.space, problem.constraints)
    tensors = hamiltonian_mpo([term], [term.strength], n, blank=~np.isin(range(n), window))
    assert max(map(len, tensors)) < 20 < term.bond**2 / 4
    dense = np.ones((1, 1, 1))
    for site, tensor in enumerate(tensors):
        tensor = tensor if site in window else tensor[:, :1, :1]
        dense = np.einsum("abw,wstv->asbtv", dense, tensor)
        dense = dense.reshape(len(dense) * tensor.shape[1], -1, tensor.shape[-1])
    expected = np.append(0, np.linalg.eigvalsh(problem.matrix().toarray()))
    assert np.linalg.eigvalsh(dense[..., 0]) == pytest.approx(expected, abs=1e-11)
