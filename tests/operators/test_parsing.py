import pytest

import mposhc as shc


@pytest.mark.parametrize(
    "text",
    [
        "0.5 X0 X1 - Z2",
        ".5X0X1-1.Z2",
        "5e-1 x0 x1 \u2212 z2",
        "+ 0.5 * X0 * X1 + -1*Z2",
        "\ufeff# a comment\r\n\r\n0.5\tX0\u00a0X1  # and another\r\n-Z2\r\n",
        "-Z2\n0.5 X0 X1",
        "0.5 X0 *\n X1 -\n Z2",
        "0.5 [X0 X1] +\n(-1+0j) [Z2] +\n0 []",
        "0.5 X1 I7 X0 + 1j X2 Y2 + I - 1",
    ],
)
def test_text_as_people_type_it(text):
    assert shc.pauli(text).terms == {"X0 X1": 0.5, "Z2": -1}


def test_fermion_text():
    assert shc.fermion("1^ 0 + 0^ 1").terms == {"1^ 0": 1, "0^ 1": 1}
    assert shc.fermion("2.0 0^ 1 - 1e-9 3 + 2 [4^] + 0.5").terms == {
        "0^ 1": 2,
        "3": -1e-9,
        "4^": 2,
        "": 0.5,
    }
    assert shc.fermion("12") == shc.fermion({"12": 1})
    assert shc.fermion("1 0^").terms == {"0^ 1": -1}
    assert shc.fermion("1^ 1^") == 0


@pytest.mark.parametrize(
    ("make", "spec", "message"),
    [
        (shc.pauli, "X0 + 2 Q1 - Z2", "term 2, '2 Q1', at line 1, position 6"),
        (shc.pauli, "X0\n\n0,5 Z1", "line 3.*comma"),
        (shc.pauli, "X0 +", "term 2"),
        (shc.pauli, "2 *", "term 1"),
        (shc.pauli, "X", "term 1, 'X'"),
        (shc.pauli, "X-1", "term 1"),
        (shc.pauli, "X0.5", "term 1"),
        (shc.pauli, "X0 2", "needs a .* before it"),
        (shc.pauli, "1 000 X0", "term 1"),
        (shc.pauli, "1.2.3 X0", "term 1"),
        (shc.pauli, "2 (X0 + X1", "term 1"),
        (shc.pauli, "X\u0663", "term 1"),
        (shc.pauli, "a0", "X, Y or Z"),
        (shc.pauli, "nan X0", "NaN"),
        (shc.pauli, "1e999 X0", "finite"),
        (shc.pauli, "1e-999 X0", "Rescale"),
        (shc.pauli, " # nothing", "no terms"),
        (shc.pauli, ["X0"], "not list"),
        (shc.pauli, {"X0": 1, "X1 W2": 1}, "term 2, 'X1 W2', at position 4"),
        (shc.pauli, {"2 X0": 1}, "without a coefficient"),
        (shc.pauli, {0: 1}, "term 1, 0"),
        (shc.pauli, {"X0": "1"}, "'X0', is '1'"),
        (shc.pauli, {"X0": None}, "is None"),
        (shc.pauli, {"X0": 10**400}, "finite"),
        (shc.majorana, "1.0d0 a0 b1", "term 1"),
        (shc.fermion, "2 0^ 1", "Ambiguous.*decimal point"),
        (shc.fermion, "2*0^", "Ambiguous"),
        (shc.fermion, "0^^", "term 1"),
    ],
)
def test_bad_specs_are_named(make, spec, message):
    with pytest.raises(shc.InputError, match=message):
        make(spec)


@pytest.mark.parametrize("site", ["1000000001", "9" * 5000], ids=["just past", "far past"])
def test_site_limit(site):
    assert shc.pauli("X1000000000").terms == {"X1000000000": 1}
    with pytest.raises(shc.LimitError, match="term 2.*1,000,000,000"):
        shc.pauli(f"X0 + X{site}")


@pytest.mark.parametrize("value", [0, 1, -1, 1e-9, -5e-324, 1e22, 0.1 + 0.2, -1j, -1e-30 + 2j])
@pytest.mark.parametrize(
    ("make", "term"), [(shc.pauli, "Y3"), (shc.majorana, "d1"), (shc.fermion, "3 2 1")]
)
def test_printing_parses_back(make, term, value):
    for op in make({term: value}), make({"": value}), make({"": 1, term: value}):
        assert make(str(op)).terms == op.terms


def test_repr_is_short():
    assert repr(shc.pauli("Z2 - 0.5 X0")) == "pauli('-0.5 X0 + Z2')"
    text = repr(shc.pauli({f"Z{j}": j for j in range(1, 1001)}))
    assert text.startswith("<pauli Operator of 1000 terms: 1000.0 Z1000 + ") and len(text) < 400
