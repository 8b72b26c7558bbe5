"""Models as on paper, against dense matrices."""

from functools import reduce

import numpy as np
import pytest
import site_oracle
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc import InputError, LimitError, operator, repeated
from mposhc.cli.main import main
from mposhc.io import read_problem

SAME = [
    ("pauli", "S+0 S-1 + h.c.", "0.5 X0 X1 + 0.5 Y0 Y1"),
    ("pauli", "1j S+0 S-1 - H.c.", "0.5j X0 X1 + 0.5j Y0 Y1"),
    ("pauli", "Z0 - 2 (σ⁺₀ σ⁻₁ + hc)", "Z0 - X0 X1 - Y0 Y1"),
    ("pauli", "1/2 Z0 Z1 + X0/4 + ½ Y0 + Y1 * 3", "0.5 Z0 Z1 + 0.25 X0 + 0.5 Y0 + 3 Y1"),
    ("pauli", "(X0 X1 + Y0 Y1)/sqrt(4) + √9 Z0 + 10^-1 Z1", "0.5 X0 X1 + 0.5 Y0 Y1 + 3 Z0 + .1 Z1"),
    ("pauli", "exp(i pi/2) X0 + 2i Y0 + e^(2π i) Z0", "1j X0 + 2j Y0 + Z0"),
    ("pauli", "4 S0·S1 + σ1.σ2", "X0 X1 + Y0 Y1 + Z0 Z1 + X1 X2 + Y1 Y2 + Z1 Z2"),
    ("pauli", "σ0·(σ1×σ2)", "X0Y1Z2 + Y0Z1X2 + Z0X1Y2 - X0Z1Y2 - Y0X1Z2 - Z0Y1X2"),
    ("pauli", "SX0 + sx1 + S^z_2 + S_3^y + X_{10}", "0.5 X0 + 0.5 X1 + 0.5 Z2 + 0.5 Y3 + X10"),
    ("pauli", "(1 - Z0)/2 X1 |1><1|2", "0.25 X1 - 0.25 Z0 X1 - 0.25 X1 Z2 + 0.25 Z0 X1 Z2"),
    ("pauli", "sum(\n 0.5 S+(1,) S-(2,)\n (0.0 + 2.0im) Sz(1,)\n)", "0.5 Sp1 Sm2 + 1j Z1"),
    ("pauli", b"X0 + 1/2 Z0", "X0 + 0.5 Z0"),
    ("pauli", {np.bytes_("X0"): 1, "S+0 + h.c.": 2}, "3 X0"),
    ("spin(1)", "Sz0^2 + Sx0² + Sy0**2", "2"),
    ("spin-1", "S+0 S-1 + h.c.", "2 Sx0 Sx1 + 2 Sy0 Sy1"),
    ("S=3/2", "(Sz0 + Sz1)^2", "Sz0 Sz0 + 2 Sz0 Sz1 + Sz1 Sz1"),
    ("boson(2)", "b†0 b1 + h.c. + 1/2 n0 (n0 - 1)", "Bd0 B1 + Bd1 B0 + 0.5 Bd0 Bd0 B0 B0"),
    ("clock(3)", "Z0† Z1 + Xdag0 + h.c.", "Zhc0 Z1 + Z0 Zhc1 + X0 + Xhc0"),
    ("electron", "Ntot0 + NuNd0 + 2 Sz1", "Nu0 + Nd0 + Nu0 Nd0 + Nu1 - Nd1"),
    ("electron", "1j Cdagup0 Cdn2 + h.c.", "1j Cdu0 Cd2 - 1j Cdd2 Cu0"),
    ("majorana", "1/2 ((1 + 2j) a0 b1 + h.c.)", "2j a0 b1"),
    ("fermion", "2 (0^ 1 + h.c.) + 1/2 2^ 2", "2.0 0^ 1 + 2.0 1^ 0 + 0.5 2^ 2"),
    ("fermion", "c†0 c1 + 1j c0 c1 + h.c. + 2 n0", "0^ 1 + 1^ 0 + 1j 0 1 - 1j 1^ 0^ + 2.0 0^ 0"),
]


@pytest.mark.parametrize(("kind", "short", "plain"), SAME)
def test_short_spellings(kind, short, plain):
    assert (operator(short, kind=kind) - operator(plain, kind=kind)).norm() < 1e-14


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("pauli", "Z0 + S+0 S-1 + h.c.", "ambiguous after a Hermitian term.*brackets"),
        ("pauli", "S+0 + h.c. + S+1 + h.c.", "ambiguous after another h.c."),
        ("pauli", "h.c.", "there are none"),
        ("pauli", "S+0 + 2 h.c.", "no coefficient"),
        ("pauli", "J*X0 X1", "'J' has no value.*put a number"),
        ("pauli", "XX + YY", "Number the sites, as in 'X0 X1 . Y0 Y1'.$"),
        ("pauli", "Sx Sx", "needs the number of its site"),
        ("pauli", "X0/Z1", "Only a number can divide"),
        ("pauli", "X0/0", "not a finite"),
        ("pauli", "10^-400 X0", "not a finite"),
        ("pauli", "1/2π X0", "how far the divisor goes"),
        ("pauli", "X0^-1", "integer from 0"),
        ("pauli", "exp(X0)", "A number is needed"),
        ("pauli", "1 000 X0", "needs a"),
        ("pauli", "S0 + S1", "is a vector"),
        ("pauli", "(" * 60 + "X0" + ")" * 60, "nested"),
        ("pauli", "2^" * 2000 + "2", "nested"),
        ("pauli", "__import__('os')", "has no value"),
        ("pauli", b"\xff", "not UTF-8"),
        ("fermion", "2 0^ 1 + h.c.", "site or a coefficient"),
        ("fermion", "(1 - 0^ 0)^2", "site or a coefficient"),
        ("spin(1)", "Q0", "names of spin.1. are Sx"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_the_cause(kind, text, words):
    with pytest.raises(InputError, match=words):
        operator(text, kind=kind)


@pytest.mark.parametrize(
    "text", ["((X0 + Y1 + Z2)^64)^64", " + ".join(["(X0 + Y1 + Z2)^10"] * 50), "(X0 + Z1)" * 99]
)
def test_a_short_text_cannot_fill_the_memory(text):
    with pytest.raises(LimitError):
        shc.pauli(text)


def random_formula(rng, chain, depth):
    """Its text, and its matrix by the oracle."""
    form = rng.integers(7) if depth else 0
    if not form:
        site = rng.integers(len(chain))
        name = rng.choice(list(chain[site]))
        odd = name in site_oracle.ODD
        return f"{name}{site}", site_oracle.placed(chain[site][name] + 0j, site, chain, odd)
    (a, x), (b, y) = (random_formula(rng, chain, depth - 1) for _ in range(2))
    k, z = int(rng.integers(2, 4)), complex(*rng.normal(size=2))
    return [
        (f"{a} - ({b})", x - y),
        (f"({a}) ({b})", x @ y),
        (f"1/{k} ({a})", x / k),
        (f"({a})^2", x @ x),
        (f"({a})†*exp(i/{k})", x.conj().T * np.exp(1j / k)),
        (f"({z} ({a}) + h.c.)", z * x + (z * x).conj().T),
    ][form - 1]


@pytest.mark.parametrize(
    ("kind", "named"),
    [
        ("spin-1/2", site_oracle.spin(0.5)),
        ("spin(1)", site_oracle.spin(1)),
        ("electron", site_oracle.electron()),
        ("clock(3)", site_oracle.clock(3)),
    ],
)
def test_random_formulas_are_their_matrices(kind, named):
    rng = np.random.default_rng(1)
    for _ in range(60):
        text, matrix = random_formula(rng, [named] * 2, 3)
        assert_allclose(operator(text, kind=kind).to_dense(2), matrix, atol=1e-11, err_msg=text)


@pytest.mark.parametrize("kind", ["pauli", "fermion", "spin(1)", "electron"])
def test_any_text_is_read_or_refused(kind):
    pieces = [
        *"()()[]{}+-*/^†·×² \n.,_ij½√π",
        "h.c.",
        "0",
        "1",
        "2.5",
        "1e308",
        "sqrt",
        "exp(",
        "S0",
    ]
    pieces += ["X0", "Sz1", "S+0", "c†0", "0^", "Cu1", "S", "J", "sum(", "**", "I"]
    rng, read = np.random.default_rng(2), 0
    for _ in range(2500):
        text = "".join(rng.choice(pieces, rng.integers(1, 7)))
        try:
            op = operator(text, kind=kind)
        except InputError, LimitError:
            continue
        read += 1
        assert np.isfinite(list(op.terms.values())).all(), text
    assert read > 50


@pytest.mark.parametrize(
    ("kind", "bond", "field"),
    [
        ("spin(1)", "S+{0} S-{1} + h.c. + 1/3 (Sz{0} Sz{1})^2", "0.3 Sz{0}^2"),
        ("electron", "-(Cdu{0} Cu{1} + h.c.) + Ntot{0} Ntot{1}", "NuNd{0}"),
        ("pauli", "(1 - Z{0})/2 (1 - Z{1})/2", "0.7 X{0}"),
        ("fermion", "(c†{0} c{1} + h.c.) + (n{0} - 1/2) n{1}", "0.2 n{0}"),
    ],
)
def test_an_open_chain_keeps_whole_terms(kind, bond, field, tmp_path):
    n = 4
    terms = [bond.format(j, j + 1) for j in range(n - 1)] + [field.format(j) for j in range(n)]
    expected = sum(operator(term, kind=kind) for term in terms)
    whole = repeated(f"-(-({bond.format(3, 4)}) - {field.format(7)})", kind=kind)
    parts = 2 * repeated(bond.format(0, 1), kind=kind) + repeated(
        {f"({field.format(0)})": 2}, kind=kind
    )
    (path := tmp_path / "model.toml").write_text(
        f'space = {{ n = {n}, kind = "{kind}", span = 1 }}\nparameters = {{ J = 1 }}\n'
        f'[[commute]]\ntext = "J ({bond.format(0, 1)}) + {field.format(0)}"\n'
        f'repeat = "chain"\nkind = "{kind}"\n',
        encoding="utf-8",
    )
    for found in whole.on_chain(n), (parts / 2).dagger().on_chain(n), *read_problem(path).commute:
        assert (found - expected).norm() < 1e-13


def test_an_open_chain_with_a_cell_and_a_momentum():
    dimers = repeated("X0 X1 + 0.5 X1 X2 + Z3", cell=2, momentum=np.pi)
    assert dimers.on_chain(5) == shc.pauli("X0 X1 - X2 X3 + 0.5 X1 X2 - 0.5 X3 X4 - Z1 + Z3")
    assert repeated(shc.pauli("Z4 Z5 + X2")).on_chain(2) == shc.pauli("Z0 Z1 + X0 + X1")
    assert len(repeated("S0·S1", kind="spin(1)").on_chain(4000).terms) == 3 * 3999
    with pytest.raises(InputError, match="No term fits"):
        repeated("X0 X5").on_chain(4)


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("spin-1/2", [2]),
        ("Spin(3/2)", [4]),
        (b"boson(2)", [3]),
        ("clock 4", [4]),
        ("electron()", [4]),
        ("spin(1/2), spin(1)", [2, 3]),
        (["electron", "pauli"], [4, 2]),
        ("fermion", [2]),
    ],
)
def test_kinds_by_name(text, states):
    expected = reduce(np.multiply, np.square(states * 2)[:2]) - 1
    assert shc.Space(2, kind=text).dimension == expected


def test_the_command_line_reads_the_same(capsys):
    assert main(["charges", "S0·S1", "--kind", "spin-1/2", "--span", "3"]) == 0
    assert "3     5 " in capsys.readouterr().out
    assert main(["charges", "S+0 S-1 + h.c.", "--momentum", "π", "--span", "1"]) == 0
    assert "1     0 " in capsys.readouterr().out
    assert main(["charges", "XX + YY", "--momentum", "2π/3"]) == 2
    assert "X0 X1" in (message := capsys.readouterr().err) and "order" not in message


@pytest.mark.parametrize("space", ["n = 2, span = 1", "infinite = true, span = 1"])
def test_jumps_need_no_hamiltonian(space, tmp_path):
    (path := tmp_path / "jumps.toml").write_text(
        f'space = {{ {space} }}\n[[lindblad]]\njumps = [{{ text = "Z0", repeat = "chain", '
        "separate = true }]\n"
    )
    assert shc.solve(read_problem(path)).nullity == (2 if "n = 2" in space else 1)
