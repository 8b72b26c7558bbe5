import numpy as np
import oracle
import pytest
from models import bonds, field
from numpy.testing import assert_allclose
from random_problems import case

import mposhc as shc
from mposhc import InputError, LimitError, Problem, Space, Symmetry
from mposhc.operators.algebras import by_bits
from mposhc.operators.operator import from_strings
from mposhc.spaces.space import basis_of


@pytest.mark.parametrize("seed", range(100, 148))
def test_the_matrix_equals_the_dense_one(seed, monkeypatch):
    monkeypatch.setattr(by_bits, "_CHUNK", 100)
    drawn = case(seed)
    space = drawn.problem.space
    strings = basis_of(space).strings
    operators = [from_strings(strings.take([i]), [1], space.site) for i in range(len(strings))]
    expected = drawn.superoperator(np.array([oracle.dense(op.terms, space.n) for op in operators]))
    assert_allclose(drawn.problem.matrix().toarray(), expected, atol=1e-11)


def test_energy_of_a_non_hermitian_operator_outside_the_space():
    problem = Problem(Space(3, weights=[1]), commute=shc.pauli("Z0 + 2 Z1"))
    assert problem.energy(shc.pauli({"X0 Z2": 3, "X1 Z2": 4j})) == pytest.approx(292 / 25)
    assert problem.energy(shc.pauli({"X0": 1e-200})) == pytest.approx(4)


def test_a_weak_term_keeps_its_energy():
    problem = Problem(Space(2), commute=shc.pauli("Z0 Z1 + 1e-7 X0"))
    assert problem.energy(shc.pauli("Z0")) == pytest.approx(4e-14, rel=1e-12, abs=0)


def test_lone_constraints_and_generators_are_accepted():
    problem = Problem(
        Space(3),
        commute=iter(bonds(3)),
        anticommute=field(3, "X"),
        invariant=Symmetry.reflection(3),
    )
    assert problem.commute == tuple(bonds(3))
    assert (len(problem.anticommute), len(problem.invariant), problem.anti_invariant) == (1, 1, ())
    assert repr(problem) == (
        "Problem(Space(3), commute=<2 operators>, anticommute=<1 operator>, invariant=<1 symmetry>)"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"commute": [shc.pauli("X0"), shc.pauli("X3")]}, r"commute\[1\] acts on site 3, outside"),
        ({"commute": "X0"}, r"commute\[0\] must be an Operator or an OperatorMPS, not str"),
        ({"commute": [Symmetry.reflection(3)]}, "Symmetries go in invariant"),
        ({"anticommute": shc.pauli("X0").to_mps(2)}, "OperatorMPS on 2 sites, but the space has 3"),
        ({"invariant": [shc.pauli("X0")]}, "Operators go in commute"),
        ({"anti_invariant": Symmetry.modes(np.eye(4))}, "acts on 4 sites, but the space has 3"),
    ],
)
def test_bad_constraints(options, message):
    with pytest.raises(InputError, match=message):
        Problem(Space(3), **options)


def test_bad_space_and_bad_operator():
    with pytest.raises(InputError, match="space must be a Space"):
        Problem(3)
    with pytest.raises(InputError, match="op is the zero operator"):
        Problem(Space(1)).energy(0 * shc.pauli("X0"))
    with pytest.raises(InputError, match="op acts on site 1"):
        Problem(Space(1)).energy(shc.pauli("X1"))


def test_a_matrix_that_is_too_large_is_refused():
    problem = Problem(Space(2000, span=3), anticommute=sum(bonds(2000)))
    with pytest.raises(LimitError, match="The matrix of the constraints needs about"):
        problem.matrix()
