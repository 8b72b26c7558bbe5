"""Whole null spaces on long chains."""

import math

import numpy as np
import pytest
from models import bonds, field, heisenberg_problem

import mposhc as shc
from mposhc.support import limits

pytestmark = pytest.mark.filterwarnings("error::mposhc.ConvergenceWarning")


def dmrg(problem, **options):
    return shc.solve(problem, method="dmrg", **options)


def each_site(n, letter):
    return [shc.pauli(f"{letter}{j}") for j in range(n)]


@pytest.mark.parametrize(("n", "span", "nullity"), [(100, 3, 4), (16, 4, 5)])
def test_heisenberg_charges(n, span, nullity):
    report = shc.cross_validate(heisenberg_problem(n, span))
    assert report.ok and report.dmrg.nullity == nullity and report.max_angle < 1e-8
    assert report.dmrg.gap == pytest.approx(report.exact.gap, rel=1e-7)
    assert report.dmrg.complete


def test_the_bond_operators_of_two_modes():
    n, rng = 24, np.random.default_rng(0)
    modes = [shc.majorana({f"{p}{j}": rng.normal() for j in range(n) for p in "ab"}) for _ in "12"]
    space = shc.Space(n, kind="majorana", span=2, parity="even")
    report = shc.cross_validate(shc.Problem(space, commute=modes))
    assert report.ok and report.dmrg.nullity == n - 1


def test_the_modes_at_both_ends():
    n = 200
    hamiltonian = -sum(bonds(n, "X")) - 0.5 * field(n, "Z")
    result = dmrg(shc.Problem(shc.Space(n, kind="majorana", weights=[1]), commute=hamiltonian))
    assert result.nullity == 2
    for terms in (
        {f"a{j}": 0.5**j for j in range(40)},
        {f"b{n - 1 - j}": 0.5**j for j in range(40)},
    ):
        mode = shc.majorana(terms) * 0.75**0.5
        assert sum(shc.overlap(mode, op) ** 2 for op in result.operators) == pytest.approx(1)


@pytest.mark.parametrize(
    ("n", "restrictions", "count"),
    [(40, {"span": 12, "weights": [1, 2]}, 4), (24, {"span": 16}, 1), (14, {"span": 10}, 5)],
)
def test_null_operators_among_long_strings(n, restrictions, count):
    problem = shc.Problem(shc.Space(n, **restrictions), commute=sum(bonds(n)))
    result = dmrg(problem, count=count)
    assert result.nullity == count and not result.complete
    assert problem.energy(result.operators[-1].to_operator(cutoff=1e-10)) < 1e-15


def test_a_ring_is_recognised_in_an_unrestricted_span():
    n = 10
    ring = sum(bonds(n)) + shc.pauli({f"{p}0 {p}{n - 1}": 1 for p in "XYZ"})
    result = dmrg(shc.Problem(shc.Space(n), commute=ring), count=5)
    assert result.nullity == 5
    assert not {"sweep", "guard", "probe"} & {sweep.stage for sweep in result.history}


@pytest.mark.parametrize(
    ("n", "letters", "fields", "nullity"),
    [(60, "X", "Z", 2), (30, "XY", "Z", 31), (8, "XYZ", "", math.comb(11, 3))],
)
@pytest.mark.parametrize("identity", [True, False])
def test_commutants(n, letters, fields, nullity, identity):
    generators = bonds(n, letters) + [op for p in fields for op in each_site(n, p)]
    problem = shc.Problem(shc.Space(n, identity=identity), commute=generators)
    result = dmrg(problem)
    assert (result.nullity, result.complete) == (nullity - (not identity), True)
    first, last = result.operators[0], result.operators[-1]
    if {sweep.stage for sweep in result.history} != {"group"}:
        assert first.tensors[n // 2] is last.tensors[n // 2]
    assert shc.overlap(first, last) == pytest.approx(float(first is last), abs=1e-10)
    assert problem.energy(last) < 1e-18
    assert identity or abs(last.coefficient("")) < 1e-12


@pytest.mark.parametrize("mirror", [False, True])
def test_the_kernel_sweep_keeps_a_mode_with_an_exponential_tail(mirror):
    n = 30
    site = (lambda j: n - 1 - j) if mirror else (lambda j: j)
    terms = [shc.pauli({f"Z{site(j)} Z{site(j + 1)}": 1, f"X{site(j)}": 0.3}) for j in range(n - 1)]
    problem = shc.Problem(shc.Space(n), commute=[*terms, shc.pauli(f"X{site(n - 1)}")])
    mode = shc.pauli(
        {" ".join([f"X{site(i)}" for i in range(j)] + [f"Z{site(j)}"]): 0.3**j for j in range(n)}
    )
    assert problem.energy(mode) < 1e-25
    weight = sum(shc.overlap(mode, op) ** 2 for op in dmrg(problem).operators)
    assert weight == pytest.approx(mode.norm() ** 2)


@pytest.mark.parametrize(
    "constraints",
    [[], each_site(40, "Z"), [sum(bonds(40))], [field(40, "Z"), shc.pauli({"Z0 Z39": 1})]],
)
def test_a_huge_null_space_is_refused_with_advice(constraints, monkeypatch):
    monkeypatch.setattr(limits.KERNEL_DIMENSION, "most", 300)  # only to get there sooner
    with pytest.raises(shc.LimitError, match="Restrict the space with span, weights or sites"):
        dmrg(shc.Problem(shc.Space(40), commute=constraints))


@pytest.mark.parametrize(("option", "value"), [("max_bond", 4), ("max_seconds", 1e-6)])
def test_a_search_that_is_cut_short_keeps_what_it_found(option, value):
    problem = heisenberg_problem(20, 3)
    with pytest.warns(shc.IncompleteWarning), pytest.warns(shc.ConvergenceWarning, match=option):
        result = dmrg(problem, **{option: value})
    assert 0 < result.nullity < 4 and not result.converged and not result.complete
    assert max(map(problem.energy, result.operators)) < 1e-18


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("count", [None, 3])
def test_the_scale_of_one_constraint_does_not_change_the_nullity(scale, count):
    problem = shc.Problem(shc.Space(12, span=3), commute=[sum(bonds(12)), scale * field(12, "Z")])
    assert dmrg(problem, count=count).nullity == 2


@pytest.mark.parametrize("count", [None, 1])
def test_no_null_operator_of_the_wrong_parity_is_counted(count):
    generators = bonds(10, "XY") + each_site(10, "Z")
    result = dmrg(shc.Problem(shc.Space(10, parity="odd"), commute=generators), count=count)
    assert result.nullity == 0 and len(result.operators) == (count or 0)


def test_many_null_operators_outside_the_space_are_no_reason_to_refuse():
    result = dmrg(shc.Problem(shc.Space(14, parity="odd"), commute=each_site(14, "Z")))
    assert result.nullity == 0 and result.gap == pytest.approx(4)
