from functools import reduce
from operator import matmul

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

from mposhc import InputError, LimitError, Problem, Space, Symmetry
from mposhc.operators.operator import from_strings
from mposhc.sites.catalogue import SITES
from mposhc.spaces.space import basis_of
from mposhc.symmetries.on_strings import act

N = 4
STEPS = [
    ("permutation", [2, 0, 3, 1]),
    ("onsite", unitary_group.rvs(2, random_state=0)),
    ("onsite", np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)),
    ("onsite", np.diag([1, np.exp(0.3j)])),
    ("modes", unitary_group.rvs(N, random_state=1)),
    ("modes", np.eye(N)[[1, 3, 0, 2]] * [1, 1j, -1, np.exp(1j)]),
    ("time_reversal", None),
    ("charge_conjugation", None),
]


def matrices(strings, kind):
    operators = [from_strings(strings.take([i]), [1], SITES[kind]) for i in range(len(strings))]
    return np.array([oracle.dense(op.terms, N) for op in operators])


@pytest.mark.parametrize("kind", ["pauli", "majorana"])
@pytest.mark.parametrize("steps", [[step] for step in STEPS] + [STEPS[::2], STEPS[1::2]])
def test_images_match_dense_conjugation(kind, steps):
    parts = [getattr(Symmetry, name)(*([] if x is None else [x])) for name, x in steps]
    strings = basis_of(Space(N, kind=kind, weights=[1, 2, 4], identity=True)).strings
    images, matrix = act(reduce(matmul, parts), strings, SITES[kind])
    found = np.tensordot(matrix.toarray().T, matrices(images, kind), 1)
    assert_allclose(found, oracle.transform(steps, matrices(strings, kind), N, kind), atol=1e-12)


def test_a_symmetry_is_a_value_that_keeps_its_own_copy():
    flip = np.array([[0, 1], [1, 0]], complex)
    symmetry = Symmetry.onsite(flip)
    flip[0, 0] = 5
    assert {symmetry, Symmetry.onsite([[0, 1], [1, 0]])} == {symmetry}
    assert symmetry != Symmetry.modes([[0, 1], [1, 0]])
    assert Symmetry.permutation({0: 1, 1: 0}) == Symmetry.reflection(2)


def test_a_unitary_given_to_nine_digits_is_made_exact():
    (step,) = Symmetry.onsite(0.707106781 * np.array([[1, 1], [1, -1]])).steps
    assert_allclose(step.unitary @ step.unitary, np.eye(2), atol=1e-15)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Symmetry.permutation([0, 0, 2]), "not a permutation: no site goes to 1"),
        (lambda: Symmetry.permutation([]), "not a permutation"),
        (lambda: Symmetry.permutation([0.0, 1.0]), "Each entry of images must be an integer"),
        (lambda: Symmetry.translation(4, 0.5), "shift must be an integer, not 0.5"),
        (lambda: Symmetry.reflection(0), "n must be an integer of at least 1"),
        (lambda: Symmetry.onsite([[1, 1], [0, 1]]), "not unitary: U†U differs from 1 by 1"),
        (lambda: Symmetry.onsite(np.eye(3, 2)), r"square matrix, not of shape \(3, 2\)"),
        (lambda: Symmetry.onsite("X"), "square matrix of numbers, not 'X'"),
        (lambda: Symmetry.modes([[np.nan]]), "NaN or an infinity"),
        (lambda: Symmetry.modes(np.ones((2, 3))), "square matrix"),
        (lambda: Symmetry.reflection(3) @ Symmetry.translation(4), "of 3 and 4 sites"),
        (lambda: Symmetry([1, 0]), "Use a constructor"),
    ],
)
def test_bad_arguments(action, message):
    with pytest.raises(InputError, match=message):
        action()


def test_images_that_are_too_many_are_refused():
    mixing = Symmetry.modes(unitary_group.rvs(200, random_state=0))
    with pytest.raises(LimitError, match="images of the strings under a symmetry"):
        Problem(Space(200, kind="majorana", span=2), invariant=mixing).matrix()
