"""Bad input gets an InputError that names the cause."""

import pytest

import mposhc as shc

PROBLEM = shc.Problem(shc.Space(2), commute=[shc.pauli("Z0 Z1")])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: shc.pauli("X0 + Q1"), "term 2, 'Q1', at line 1, position 6"),
        (lambda: shc.pauli({"X0": float("nan")}), "'X0', is nan"),
        (lambda: shc.Problem(shc.Space(2), commute=[shc.pauli("X5")]), "site 5, outside"),
        (lambda: shc.Space(3, weights=[3], span=2), "empty"),
        (lambda: shc.Symmetry.onsite([[1, 1], [0, 1]]), "unitary"),
        (lambda: shc.Lattice([[10**400]], 2), "vectors must be rows of 1 finite"),
        (lambda: shc.solve(shc.Space(2)), "problem must be a Problem, not Space"),
        (lambda: shc.solve(PROBLEM, method="fast"), "method must be .*'fast'"),
        (lambda: shc.cross_validate(PROBLEM, count=16), "count=16"),
    ],
)
def test_the_cause_is_named(action, message):
    with pytest.raises(shc.InputError, match=message) as caught:
        action()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("method", ["auto", "exact", "dmrg"])
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("count", 0, "at least 1, not 0"),
        ("count", 1.5, "not 1.5"),
        ("count", True, "not True"),
        ("count", 16, "dimension of Space.2., which is 15"),
        ("tol", 0, "between 0 and 1"),
        ("tol", float("nan"), "not nan"),
        ("tol", "1e-6", "not '1e-6'"),
        pytest.param("tol", 10**400, "between 0 and 1", id="tol-past-a-float"),
        ("target", -1.0, "not -1.0"),
        ("max_bond", 0, "not 0"),
        ("max_seconds", -2, "not -2"),
        ("seed", -1, "not -1"),
        ("progress", "yes", "True or False"),
        ("initial", "X0", "not str"),
        ("initial", shc.pauli("X2"), "site 2, outside"),
        ("initial", [shc.pauli("X0"), shc.pauli({})], r"\[1\] is the zero operator"),
    ],
)
def test_impossible_options(method, name, value, message):
    with pytest.raises(shc.InputError, match=f"^{name}.*{message}"):
        shc.solve(PROBLEM, method=method, **{name: value})
