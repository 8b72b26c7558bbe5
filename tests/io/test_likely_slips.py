"""Files that could be read without complaint as another problem than was meant."""

import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import mposhc as shc
from mposhc.cli.main import main
from mposhc.io import read_problem

pytestmark = pytest.mark.filterwarnings("error")
CNOT = np.eye(4)[[0, 1, 3, 2]]


@pytest.fixture
def read(tmp_path):
    def reader(text, space="n = 4, span = 1"):
        (tmp_path / "p.toml").write_text(f"space = {{ {space} }}\n{text}")
        return read_problem(tmp_path / "p.toml")

    return reader


@pytest.mark.parametrize(
    "keys", ["", 'quspin = "pauli"', 'order = "left-to-right"', 'kind = "fermion"', "spin 1"]
)
@pytest.mark.parametrize("blank", ["", " \n\n", "# H\n", "[]", "# H\n[[]]\n", "{}", "()", '"",,\n'])
def test_an_operator_with_no_terms_is_refused(blank, keys, read, tmp_path):
    space, keys = ('n = 2, kind = "spin(1)"', "") if keys == "spin 1" else ("n = 2", keys)
    (tmp_path / "h.txt").write_text(blank, "utf-8-sig")
    with pytest.raises(shc.InputError, match="h.txt: The operator has no terms"):
        read(f'[[commute]]\nfile = "h.txt"\n{keys}', space)
    if "quspin" not in keys:
        with pytest.raises(shc.InputError, match="line 3.*no terms"):
            read(f"[[commute]]\ntext = '''{blank}'''\n{keys}", space)


def test_lists_and_arrays_with_no_terms_are_refused_and_zero_is_not(read, tmp_path):
    quspin = '[[commute]]\nfile = "h.txt"\nquspin = "pauli"'
    (tmp_path / "h.txt").write_text('[["zz", []], ["x", []]]')
    with pytest.raises(shc.InputError, match="no terms"):
        read(quspin)
    (tmp_path / "h.txt").write_text("0.5 Z0")
    with pytest.raises(shc.InputError, match="must be one list"):
        read(quspin)
    np.save(tmp_path / "h.npy", np.zeros((0, 0)))
    with pytest.raises(shc.InputError, match="no terms"):
        read('[[commute]]\nfile = "h.npy"')
    (tmp_path / "h.txt").write_text('[["zz", []], ["x", [[0.0, 1]]]]')
    assert read(quspin).commute[0] == 0 == read('commute = ["0.0"]').commute[0]


def test_a_pattern_that_counts_from_one(read):
    table = '[[commute]]\ntext = "X1 X2 + Y1 Y2"\nrepeat = "chain"\n'
    with pytest.warns(UserWarning, match=r'line 4.*no copy acts on site 0.*at = "range\(n\)"'):
        (H,) = read(table).commute
    assert shc.pauli("X1 X2 + Y1 Y2 + X2 X3 + Y2 Y3") == H
    assert read(table + 'at = "range(4)"').commute == (H,)
    assert len(read(table.replace("chain", "ring")).commute[0].terms) == 8
    assert read(table, "infinite = true, span = 1").commute[0].norm() == pytest.approx(2**0.5)


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ('commute = [{ terms = { Z2 = "j" }, repeat = "Chain" }]', "the sites 0 to 1"),
        ('commute = [{ text = "X0", plus = { text = "Z1", repeat = "chain" } }]', "site 0"),
        ('floquet = [{ circuit = [{ text = "0.3 Z1 Z2", repeat = "chain" }] }]', "site 0"),
        ('commute = [{ text = "X0 X4", repeat = "chain" }]', "No copy"),
        ('commute = [{ text = "X0 X4", repeat = "chain", separate = true }]', "No copy"),
        ('commute = [{ text = "X0 X1", repeat = "chain", at = 3 }]', "No copy"),
    ],
)
def test_other_patterns_that_leave_sites_out(table, note, read):
    with pytest.warns(UserWarning, match=note):
        read(table)


def test_unlike_sites_count_in_whole_cells(read):
    space = 'n = 4, span = 1, kind = ["spin(1)", "boson(1)"]'
    assert len(read('commute = [{ text = "N1", repeat = "chain" }]', space).commute) == 1
    with pytest.warns(UserWarning, match="the sites 0 to 1.*by 2"):
        read('commute = [{ text = "N3", repeat = "chain" }]', space)


@pytest.fixture
def gate(read, tmp_path):
    def reader(keys, matrix=CNOT):
        np.save(tmp_path / "u.npy", matrix)
        (floquet,) = read(f"floquet = [{{ circuit = [{{ {keys} }}] }}]").constraints
        return floquet.circuit.gates[0]

    return reader


def test_a_saved_gate_is_itself_if_it_has_sites(gate):
    for keys, sites in ("", (3, 1)), (', order = "right-to-left"', (1, 3)):
        matrix, found = gate('file = "u.npy", sites = [3, 1]' + keys)
        assert np.allclose(matrix, CNOT) and found == sites
    for keys, matrix, message in [
        ('file = "u.npy"', np.diag([1, 1j]), "the gate itself.*sites = "),
        ('file = "u.npy", sites = [0]', np.diag([1, 2]), "not unitary"),
        ('file = "u.txt", sites = [0]', CNOT, "must be a .npy file"),
        ('text = "X0", sites = [0]', CNOT, "name their own"),
        ('file = "u.npy", generator = false', CNOT, "For a gate itself"),
    ]:
        with pytest.raises(shc.InputError, match=message):
            gate(keys, matrix)


def test_a_unitary_that_is_exponentiated(gate):
    for keys, generator in ('file = "u.npy"', CNOT), ('text = "X0"', np.eye(2)[::-1]):
        with pytest.warns(UserWarning, match=r"exp\(-iO\) and not O"):
            assert np.allclose(gate(keys)[0], expm(-1j * generator))
        assert np.allclose(gate(keys + ", generator = true")[0], expm(-1j * generator))
    assert np.allclose(gate('file = "u.npy"', 0.3 * CNOT)[0], expm(-0.3j * CNOT))
    assert np.allclose(gate("terms = { Z0 = 1 }")[0], np.diag(np.exp([-1j, 1j])))


def test_a_scan_prints_a_note_once(tmp_path, capsys):
    (path := tmp_path / "p.toml").write_text(
        "parameters = { h = 1 }\nscan = { h = [1, 2, 3] }\nspace = { n = 3, span = 1 }\n"
        'commute = [{ terms = { "Z1 Z2" = "h" }, repeat = "chain" }]'
    )
    with warnings.catch_warnings(action="always"):
        assert main(["scan", str(path), "--output", str(tmp_path / "out"), "--workers", "1"]) == 0
    assert capsys.readouterr().err.count("no copy acts on site 0") == 1
