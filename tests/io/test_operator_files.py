"""One operator in every spelling, as a spec and as a file that a problem file names."""

import numpy as np
import pytest

import mposhc as shc
from mposhc.io import read_problem

H = shc.pauli("0.5 X0 X1 + 0.5 Y0 Y1 - 0.25 Z2 + 2")
TEXTS = [
    "0.5 * (X(0) @ X(1)) + 0.5 * (Y(0) @ Y(1)) + -0.25 * Z(2) + 2 * I(0)",
    "(\n    0.5 * (X(0) @ X(1) + Y(0) @ Y(1))\n  + -0.25 * PauliZ(wires=[2])\n  + 2 * I()\n)",
    "QubitOperator:\n2.0 [] +\n(0.5+0j) [X0 X1] +\n0.5 [Y0 Y1] +\n-0.25 [Z2]",
    "0.5 X 0 X 1 + 0.5 Y 0 Y 1\n-0.25 Z_2\n2",
    "S+0 S-1 + Sm0 Sp1 - 0.5 Sz2 + 2",
]
LABELLED = [
    "0.5 XXI + 0.5 YYI - 0.25 IIZ + 2 III",
    "XXI\n(0.5+0j)\nYYI\n0.5\n\nIIZ # a field\n-0.25\nIII\n2\n",
    "0.5\nXXI\n0.5\nYYI\n-0.25\nIIZ\n2\nIII",
    "XXI 0.5\nYYI\t0.5\nIIZ, -0.25\nIII: 2",
    '"XXI","0.5",\n,,\n"YYI","0.5",\n"IIZ","-0.25",\n"III","2",',
    "0.5*xx_\n0.5*yy_\n-0.25*__z\n2*___",
]
PAIRS = [("XXI", 0.5), ("YYI", 0.25), ("YYI", 0.25), ("IIZ", -0.25), ("III", 2)]
MIRRORED = shc.pauli("0.5 X2 X1 + 0.5 Y2 Y1 - 0.25 Z0 + 2")


@pytest.fixture
def read(tmp_path):
    def operator(content, keys="", name="h.txt"):
        if isinstance(content, str):
            (tmp_path / name).write_text(content)
        else:
            np.save(tmp_path / (name := "h.npy"), content)
        (tmp_path / "p.toml").write_text(f'[space]\nn = 3\n[[commute]]\nfile = "{name}"\n{keys}')
        return read_problem(tmp_path / "p.toml").commute[0]

    return operator


@pytest.mark.parametrize("text", TEXTS)
def test_spellings_with_sites(text, read):
    assert shc.pauli(text) == H == read(text)


@pytest.mark.parametrize("spec", [*LABELLED, PAIRS, dict(PAIRS) | {"YYI": 0.5}])
def test_labels_need_their_order(spec, read):
    for order, expected in ("left-to-right", H), ("right-to-left", MIRRORED):
        assert shc.pauli(spec, order=order) == expected == read(str(spec), f'order = "{order}"')
    for reader in shc.pauli, lambda spec: read(str(spec)):
        with pytest.raises(shc.InputError, match="left-to-right.*right-to-left"):
            reader(spec)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XXI + 0.5 ZZ", "differ in length"),
        ("XX\n0.5\nZZ\n0.3\nYY", "do not alternate"),
        ("XX\n0.5\nZZ\n0,3", "alternate|comma"),
        ("XX,0.5\nZZ,1.25-", "comma"),
        ("XX,0.5\nZZ,(1.25)", "comma"),
        ("0.5 XQ", "term 1"),
    ],
)
def test_labels_that_read_two_ways_are_refused(text, message):
    with pytest.raises(shc.InputError, match=message):
        shc.pauli(text, order="left-to-right")


def test_arrays_lists_and_saved_fermions(read):
    assert read(H.to_dense()) == H and read(H.to_dense(), 'order = "right-to-left"') == MIRRORED
    assert read(np.eye(8)[1]).coefficient("Z2") == pytest.approx(-(8**-0.5))
    assert read("FermionOperator:\n0.5 [0^ 1] +\n-1.0 [2]") == shc.fermion({"0^ 1": 0.5, "2": -1})
    static = '[["+-", [[1, 0, 1], [1, 1, 0]]], ["z", [[-0.5, 2]]], ["I", [[2, 0]]]]'
    assert read(static, 'quspin = "spin"') == H
    for content, message in [
        (static, "QuSpin list"),
        ('{"X0": print(1)}', "only quoted text"),
        ('{"X0": 1, "X0": 2}', "twice"),
        (np.array([None]), "not one array of numbers"),
    ]:
        with pytest.raises(shc.InputError, match=message):
            read(content)


def test_a_fault_in_a_formula_is_placed():
    with pytest.raises(shc.InputError, match="line 3"):
        shc.pauli("0.5 * X(0)\n+ 0.5 * X(1)\n+ 0.5 * Q(2)")


def test_keys_and_numbers():
    sympy = pytest.importorskip("sympy")
    spec = {"S+0 S-1": sympy.sqrt(4) / 2, "Sm0 Sp1": sympy.Float(1), "Z 2": -sympy.Rational(1, 4)}
    assert shc.pauli(spec) + 2 * sympy.cos(0) == H
    assert sympy.sqrt(2) * sympy.I * H == H * (1j * 2**0.5)
    with pytest.raises(shc.InputError, match="finite number"):
        shc.pauli({"X0": sympy.Symbol("J")})


@pytest.mark.parametrize("op", [H, H.to_majorana(), shc.fermion({"": 2, "3 2 1": 1, "0^": 1})])
def test_each_term_reads_back_alone(op):
    make = getattr(shc, op.kind)
    assert sum(value * make(term) for term, value in op.terms.items()) == op
