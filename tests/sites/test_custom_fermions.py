"""Custom sites with parities, on the t-J model, whose parity is no letter."""

import numpy as np
import pytest
import site_oracle
from numpy.testing import assert_allclose
from site_models import random_terms

import mposhc as shc
from mposhc import InputError, LimitError, Problem, Space, operator, repeated, solve
from mposhc.io import read_problem

T_J = "-(Cdu0 Cu1 + Cdd0 Cd1 + h.c.) + 2 (S0·S1 - 1/4 Ntot0 Ntot1)"
KINDS = {"t-J": site_oracle.holes(), "electron": site_oracle.electron()}
KINDS["spin(1/2)"] = site_oracle.spin(0.5)


@pytest.mark.parametrize("kind", [["t-J"], ["t-J", "spin(1/2)"], ["electron", "t-J"]])
def test_arithmetic_is_that_of_the_matrices(kind):
    rng, chain = np.random.default_rng(0), [KINDS[kind[j % len(kind)]] for j in range(4)]
    terms = [random_terms(rng, chain, 6, even=False) for _ in range(2)]
    (a, b), (x, y) = (
        (operator(t, kind=kind) for t in terms),
        (site_oracle.dense(t, chain) for t in terms),
    )
    pairs = [(a, x), (a * b, x @ y), (a.commutator(b), x @ y - y @ x), (a.dagger(), x.conj().T)]
    pairs += [(shc.anticommutator(a, b), x @ y + y @ x), (a.to_mps(4) * b, x @ y)]
    pairs += [(a.to_mps(4).to_operator(1e-13), x), (operator(str(a), kind=kind), x)]
    for op, matrix in pairs:
        assert_allclose(op.to_dense(4), matrix, atol=1e-11)
    assert shc.overlap(a, b.to_mps(4)) == pytest.approx(np.vdot(x, y) / len(x))
    assert all(a.coefficient(term) == pytest.approx(value) for term, value in a.terms.items())


@pytest.mark.parametrize("n", [5, 50])
def test_the_supercharges_of_the_t_j_ring(n):
    h = repeated(T_J, kind="t-J").on_ring(n)
    found = shc.ladder_operators(h, Space(n, kind="t-J", span=1))
    assert [frequency for frequency, _ in found] == pytest.approx([2, 2])
    for spin in "ud":
        charge = operator({f"C{spin}{j}": 1 for j in range(n)}, kind="t-J")
        inside = sum(abs(shc.overlap(x, charge)) ** 2 for _, x in found)
        assert inside == pytest.approx(charge.norm() ** 2)


@pytest.mark.parametrize("parity", ["even", "odd", None])
def test_dimensions(parity):
    chain = [site_oracle.holes()] * 3
    assert Space(3, kind="t-J", span=2, parity=parity).dimension == len(
        site_oracle.basis(chain, parity, span=2)
    )


def test_dmrg_takes_even_strings_and_refuses_odd_ones():
    h = repeated(T_J, kind="t-J").on_chain(5)
    assert shc.cross_validate(Problem(Space(5, kind="t-J", span=2, parity="even"), commute=h)).ok
    with pytest.raises(LimitError, match="custom site of fermions"):
        solve(Problem(Space(5, kind="t-J", span=2), commute=h), method="dmrg")


@pytest.mark.parametrize(
    ("parities", "words"),
    [([1, -1], "each of the 3"), ([1, 0, 1], "1 or -1"), ([1, 1, -1], "partly")],
)
def test_bad_parities(parities, words):
    with pytest.raises(InputError, match=words):
        shc.sites.custom({"T": np.eye(3, k=1)}, parities)


def test_parities_in_a_problem_file(tmp_path):
    (path := tmp_path / "p.toml").write_text(
        "space = { n = 3, weights = [1], kind = { F = [[0, 1], [0, 0]], parities = [1, -1] } }\n"
        'commute = ["F0† F2 + h.c."]\n'
    )
    assert_allclose(read_problem(path).commute[0].to_dense(), shc.fermion("0^ 2 + h.c.").to_dense())
