import numpy as np
import pytest

import mposhc as shc
from mposhc import lattices
from mposhc.io.problem_file import ProblemFile, read_problem
from mposhc.support import limits

S = shc.Symmetry
CLEAN = """# Ising chain, café
[parameters]
n = 4
h = -0.5

[space]
n = "n"
span = 2

[[commute]]
terms = { "Z0 Z1" = "-1", "X0" = "h" }
repeat = "chain"

[[commute]]
file = "more.txt"
"""
MORE = "# café\n0.25 X0 Y1\n\n-2 Z3\n"


@pytest.fixture
def read(tmp_path):
    def reader(text, **parameters):
        (tmp_path / "p.toml").write_text(text, encoding="utf-8")
        return read_problem(tmp_path / "p.toml", **parameters)

    return reader


@pytest.mark.parametrize(
    "save",
    [
        *(
            lambda text, encoding=encoding: text.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        lambda text: text.replace("\n", "\r\n").encode("utf-16-le"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.lower().encode(),
        lambda text: text.replace("-", "\u2212").encode(),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: text.replace('"n"', "\u201cn\u201d").encode(),
        lambda text: text.replace("0 Z1", "0*Z1").replace("5 X0 Y1", "5 * X0 * Y1").encode(),
        lambda text: text.replace("span", "Span").replace("chain", "CHAIN").encode(),
        lambda text: text.replace("\n", "  # note\n\n").encode() + b"\x1a",
    ],
)
def test_files_as_people_save_them(tmp_path, save):
    (tmp_path / "p.toml").write_bytes(save(CLEAN))
    (tmp_path / "more.txt").write_bytes(save(MORE))
    problem = read_problem(tmp_path / "p.toml")
    assert problem.space == shc.Space(4, span=2)
    assert problem.commute == (
        shc.pauli("-Z0 Z1 - Z1 Z2 - Z2 Z3 - 0.5 X0 - 0.5 X1 - 0.5 X2 - 0.5 X3"),
        shc.pauli("0.25 X0 Y1 - 2 Z3"),
    )


@pytest.mark.parametrize(
    "table, expected",
    [
        ('text = "X0 Y1"\nrepeat = "ring"', ["X0 Y1 + X1 Y2 + X2 Y0"]),
        ('text = "X0 X1 + Z0"\nrepeat = "chain"\nseparate = true', ["X0 X1 + Z0", "X1 X2 + Z1"]),
        ('terms = { Z0 = "J[j % 2]" }\nrepeat = "chain"', ["2 Z0 + 3 Z1 + 2 Z2"]),
        ('terms = { "Z0 Z1" = "J[j]", X0 = 0 }\nrepeat = "chain"', ["2 Z0 Z1 + 3 Z1 Z2"]),
        ('terms = { Z0 = "j" }\nrepeat = "chain"\nat = "n - 1"', ["2 Z2"]),
        ('terms = { "X0 Y1" = "site[0]" }\nrepeat = [[2, 0], [1, "n - 1"]]', ["2 X2 Y0 + X1 Y2"]),
        ('text = "Y1"\n[[commute.plus]]\ntext = "Z0"\nrepeat = "ring"', ["Y1 + Z0 + Z1 + Z2"]),
        ('terms = { "X0 Y0" = "1j * J[0]", "" = 1 }', ["1 - 2 Z0"]),
    ],
)
def test_patterns(read, table, expected):
    problem = read(f'[parameters]\nJ = [2, "n"]\nn = 3\n[space]\nn = "n"\n[[commute]]\n{table}')
    assert problem.commute == tuple(map(shc.pauli, expected))


@pytest.mark.parametrize("n", [4, 5])
@pytest.mark.parametrize(
    "kind, word",
    [
        ("pauli", "Y{1} X{0} Z{2}"),
        ("majorana", "b{1} a{0}"),
        ("majorana", "a{0} d{1} b{2} a{3}"),
        ("fermion", "{1}^ {0}"),
        ("fermion", "{2}^ {0}^ {1} {0}"),
    ],
)
def test_a_ring_is_the_sum_of_the_literal_products(read, n, kind, word):
    table = f'kind = "{kind}", repeat = "ring", terms = {{ "{word.format(*range(4))}" = "j + 1" }}'
    problem = read(f"anticommute = [{{ {table} }}]\nspace.n = {n}")
    copies = [{word.format(*((j + k) % n for k in range(4))): j + 1} for j in range(n)]
    assert problem.anticommute == (sum(map(getattr(shc, kind), copies)),)


def test_a_ring_shorter_than_its_pattern(read):
    text = 'space.n = 1\ncommute = [{ text = "Z0 Z1 + X0", repeat = "ring" }]'
    assert read(text).commute == (shc.pauli("1 + X0"),)
    with pytest.raises(shc.InputError, match="land on site 0.*ambiguous"):
        read(text.replace("Z1", "Y1"))


def test_disorder_depends_on_the_name_the_seed_and_the_index_alone(read):
    text = """
        [parameters]
        n = 4000
        s = 1
        u = { uniform = [1, 3], seed = "s" }
        g = { normal = [-1, 2], seed = "s" }
        c = { choice = [1, -1], seed = "s" }
        [space]
        n = "n"
        span = 1
        [[commute]]
        terms = { X0 = "u[j]", Y0 = "g[j]", Z0 = "c[j, 1]" }
        repeat = "chain"
    """
    terms = read(text).commute[0].terms
    u, g, c = (np.array([terms[f"{p}{j}"] for j in range(4000)]) for p in "XYZ")
    assert 1 < u.min() < 1.01 and 2.99 < u.max() < 3 and set(c) == {1, -1}
    assert [u.mean(), g.mean(), g.std(), c.mean()] == pytest.approx([2, -1, 2, 0], abs=0.1)
    assert abs(np.corrcoef(u, g)[0, 1]) < 0.05
    assert read(text, n=np.int64(2)).commute[0].terms.items() <= terms.items()
    assert read(text, n=1, s=2).commute[0].terms["X0"] != u[0]
    # Stored scans rely on these draws: `printf 'u 1 0' | sha256sum` starts with these digits.
    assert u[0] == 1 + 2 * (0x88EF26A791629 + 0.5) / 2**52


def test_every_symmetry(read):
    problem = read("""
        space.n = 2
        anti_invariant = [{ symmetry = "onsite", unitary = "y" }]
        invariant = [
            "reflection", "time_reversal", "charge-conjugation", "translation",
            { symmetry = "translation", shift = 2 },
            { symmetry = "permutation", images = [1, 0] },
            { symmetry = "modes", unitary = [[0, "1j"], [1, 0]] },
            { symmetry = "product", factors = ["time_reversal", "reflection"] },
        ]
    """)
    assert problem.anti_invariant == (S.onsite([[0, -1j], [1j, 0]]),)
    assert problem.invariant == (
        *(S.reflection(2), S.time_reversal(), S.charge_conjugation(), S.translation(2)),
        *(S.translation(2, 2), S.permutation([1, 0]), S.modes([[0, 1j], [1, 0]])),
        S.time_reversal() @ S.reflection(2),
    )


def test_lattices_and_every_kind_of_space(read):
    problem = read("""
        lattice = { name = "square", size = [3, 2], periodic = [true, false] }
        space = { weights = 2, radius = 1, parity = "even", symmetrized = "space_group" }
        commute = [
            { text = "Z0 Z1", repeat = "bonds" },
            { text = "X0 X1 X2 X3", repeat = "plaquettes", separate = true },
        ]
    """)
    lattice = lattices.square(3, 2, periodic=(True, False))
    space = shc.Space.on(lattice, weights=[2], radius=1, parity="even")
    assert problem.space == space.symmetrized(lattice.space_group())
    assert problem.commute[0] == shc.pauli({f"Z{i} Z{j}": 1 for i, j in lattice.bonds()})
    assert [len(op.terms) for op in problem.commute[1:]] == [1, 1, 1]
    spanned = read('space = { n = 2, spanned_by = ["X0", { text = "Z0", repeat = "ring" }] }')
    assert spanned.space.operators == (shc.pauli("X0"), shc.pauli("Z0 + Z1"))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("span", "spam", r"line 8 \(space.spam\): Unknown key 'spam'. Did you mean 'span'\?"),
        ("[[commute]]\nf", "[[comute]]\nf", "line 14.*Did you mean 'commute'"),
        ("file =", "flie =", r"line 15 \(commute\[1\].flie\).*Did you mean 'file'"),
        ("-0.5", "-0,5", "line 4: 'h = -0,5'.*comma is ambiguous"),
        ("-0.5", '"-0,5"', r"line 4 \(parameters.h\).*comma is ambiguous"),
        ("-0.5", "-.5", "line 4.*digit on both sides"),
        ("-0.5", "nan", "line 11.*must be a finite number"),
        ("-0.5", '"h"', "circle: h -> h"),
        ("-0.5", "[1, 2]", "line 11.*Give it an index"),
        ("-0.5", "{ uniform = [1], seed = 0 }", r"line 4.*\[low, high\]"),
        ("-0.5", "{ uniform = [0, 1] }", "line 4.*'seed' is missing"),
        ("h =", "j =", "line 4.*cannot name a parameter"),
        ('"n"', "n + 1", "line 7.*between quotes"),
        ('"n"', '"N"', "line 7.*Unknown parameter 'N'. Did you mean 'n'"),
        ('"n"', '"n / 2"', "line 6.*n must be an integer"),
        ("span = 2", "identity = True", "line 8.*lower case"),
        ("span = 2", "span = 2\nSpan = 3", "line 9.*given twice"),
        ("span = 2", "radius = 2", r"needs a \[lattice\]"),
        ('"chain"', '"rign"', "line 12.*Did you mean 'ring'"),
        ('"chain"', '"chain"\nat = [4]', "line 13.*j runs from 0 to 3"),
        ('"chain"', "[[0, 4]]", r"line 12.*cannot go on the sites \[0, 4\]"),
        ('repeat = "chain"', "separate = true", "line 10.*separate needs repeat"),
        ('"X0"', '"Q0"', "line 11.*Cannot read term 2, 'Q0'"),
        ('file = "more.txt"', 'text = """\nX0\n1,5 Z1"""', "at line 17.*comma is ambiguous"),
        ('file = "more.txt"', 'text = "g X0"', "line 15.*Unknown parameter 'g'"),
        ('file = "more.txt"', 'text = "X4"', "line 14.*Sites count from 0"),
        ('file = "more.txt"', "", "one of text, file and terms"),
        ("more.txt", "comma.txt", "comma.txt.*at line 2.*comma is ambiguous"),
        ("more.txt", "legacy.txt", "legacy.txt, line 2.*Save the file as UTF-8"),
        ("more.txt", "absent.txt", "line 15.*Cannot read.*absent.txt"),
        (CLEAN, "", r"no \[space\]"),
    ],
    ids=lambda text: text[:16],
)
def test_errors_name_the_place_and_the_way_out(read, tmp_path, old, new, message):
    (tmp_path / "more.txt").write_text(MORE, encoding="utf-8")
    (tmp_path / "comma.txt").write_text("X0\n0,5 Z1")
    (tmp_path / "legacy.txt").write_bytes("X0\n\u20132 Z1".encode("cp1252"))
    with pytest.raises(shc.InputError, match=f"p.toml.*{message}"):
        read(CLEAN.replace(old, new))


def test_limits(read, monkeypatch):
    with pytest.raises(shc.LimitError, match="limit of 1,000,000"):
        read(CLEAN, n=10**12)
    with pytest.raises(shc.LimitError, match=r"the limit is 1e\+07"):
        read('space = {n = 100000, span = 1}\ncommute = [{ text = "X0 X999", repeat = "ring" }]')
    with pytest.raises(shc.LimitError, match="line 1: a key has more than 100 parts"):
        read("a." * 10**5 + "a = 1")
    monkeypatch.setattr(limits.FILE_BYTES, "most", 100)
    with pytest.raises(shc.LimitError, match="larger than the limit"):
        read(CLEAN)


def test_options_and_the_grid(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(CLEAN + '[solve]\nmethod = "DMRG"\nmax-bond = "2 * n"\n[scan]\nh = [1, 2]')
    file = ProblemFile(path)
    assert file.options({"n": "5"}) == {"method": "dmrg", "max_bond": 10}
    assert file.grid({}, {"n": "range(2, 4)"}) == {"h": [1, 2], "n": [2, 3]}
    assert file.grid({"h": "1"}, {"n": "4, 6"}) == {"n": [4, 6]}
    with pytest.raises(shc.InputError, match="no parameter 'H' to set. Did you mean 'h'"):
        file.problem({"H": 1})
