import numpy as np
import pytest
from models import bonds, field, heisenberg_problem

import mposhc as shc
from mposhc.exact import solve_exact, sparse_basis
from mposhc.sites.catalogue import MAJORANA, PAULI


def mixed(operators, noise, seed=0):
    rng = np.random.default_rng(seed)
    terms = sorted({term for op in operators for term in op.terms} | {"Y0 X1", "X0 Z3"})
    rows = np.array([[op.terms.get(term, 0) for term in terms] for op in operators])
    rows = np.linalg.qr(rows.T @ rng.normal(size=(len(rows), len(rows))))[0].T
    rows += noise * rng.normal(size=rows.shape) / np.sqrt(len(terms))
    return [shc.pauli(dict(zip(terms, row, strict=True))) for row in rows]


@pytest.mark.parametrize("noise", [1e-14, 1e-7, 1e-4])
def test_charges_come_out_separately_and_round(noise):
    charges = [field(30, p) for p in "XYZ"] + [sum(bonds(30, "XY")) + 0.7 * sum(bonds(30, "Z"))]
    assert sparse_basis(mixed(charges, noise), PAULI, 3 * noise) == charges


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_bond_operators_are_separated(seed):
    rng = np.random.default_rng(seed)
    operators = [
        shc.pauli({f"Z{j}": 1, f"Z{j + 1}": a, f"X{j} X{j + 1}": b, f"Y{j} Y{j + 1}": c})
        for j, (a, b, c) in enumerate(rng.uniform(0.1, 1, size=(60, 3)))
    ]
    found = sparse_basis(mixed(operators, 0), PAULI, 1e-12)
    assert len(found) == len(operators)
    for op, expected in zip(found, operators, strict=True):
        assert dict(op.terms) == pytest.approx(dict(expected.terms))


def test_the_result_is_still_the_null_space():
    problem = heisenberg_problem(12, 4)
    found = sparse_basis(solve_exact(problem, count=None, tol=1e-10).operators, PAULI, 1e-12)
    assert [len(op.terms) for op in found[:4]] == [12, 12, 12, 33]
    assert len(found) == 5
    assert max(problem.energy(op) for op in found) < 1e-20


def test_dependent_zero_and_missing_inputs():
    hop = shc.majorana({"a0 b1": 2j, "d0": -1})
    assert sparse_basis([hop, 0 * hop, -3 * hop], MAJORANA, 1e-12) == [hop / 2]
    assert sparse_basis([], PAULI, 1e-12) == []


def test_generic_local_operators_stay_local():
    words = [p + site for p in "XYZ" for site in ("{0}", "{1}", "{0} X{1}", "{0} Y{1}", "{0} Z{1}")]
    rng = np.random.default_rng(0)
    operators = [
        shc.pauli({word.format(j, j + 1): rng.normal() for word in words})
        for j in range(12)
        for _ in range(7)
    ]
    found = sparse_basis(mixed(operators, 0), PAULI, 1e-12)
    assert len(found) == len(operators)
    assert max(len(op.terms) for op in found) <= 15 - 6
