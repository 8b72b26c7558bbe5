import json

import pytest

import mposhc as shc
from mposhc.cli.main import main
from mposhc.io import read_problem
from mposhc.plot import plot_gaps

XXZ = "X0 X1 + Y0 Y1 + 0.5 Z0 Z1"
FILE = """
parameters = { k = 0.0, M = 3 }
space = { infinite = true, span = "M", momentum = "k" }
commute = [{ terms = { "Z0 Z1" = 1, "X0" = 0.905, "Z0" = 0.809 } }]
scan = { k = [0.0, 0.1], M = [3, 4] }
"""


def test_the_table_the_charges_and_what_they_show(capsys):
    assert main(["charges", XXZ, "--span", "6"]) == 0
    printed = capsys.readouterr().out
    assert ["6", "6", "0.0949176"] in [line.split() for line in printed.splitlines()]
    assert "X0 X1" in printed and "PXP" in printed


@pytest.mark.parametrize(
    ("words", "counts"),
    [
        (["X0 X1 + Y0 Y1", "--momentum", "pi"], [0, 2, 4]),
        (["0^ 1 + 1^ 0", "--kind", "fermion"], [1, 3, 5]),
        (["Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1", "--kind", "spin(1)"], [3, 4, 4]),
        (["X0 X1 + Y0 Y1 + Z0 Z1 + 2 X1 X2 + 2 Y1 Y2 + 2 Z1 Z2", "--cell", "2"], [3, 4, 4]),
    ],
)
def test_momenta_cells_and_kinds(words, counts, capsys):
    assert main(["charges", *words, "--span", "3", "--json"]) == 0
    assert [row["nullity"] for row in json.loads(capsys.readouterr().out)["spans"]] == counts


@pytest.mark.parametrize("words", [["Q0"], [XXZ, "--momentum", "k"], [XXZ, "--kind", "spin"]])
def test_bad_input(words, capsys):
    assert main(["charges", *words]) == 2 and "Traceback" not in capsys.readouterr().err


def test_a_file_is_solved_scanned_over_momentum_and_drawn(tmp_path, capsys):
    pytest.importorskip("matplotlib").use("Agg")
    (path := tmp_path / "p.toml").write_text(FILE)
    assert read_problem(path, k=0.1).space == shc.Space.infinite(3, momentum=0.1)
    assert main(["solve", str(path), "--sparse-basis"]) == main(["check", str(path)]) == 0
    assert main(["scan", str(path), "-o", str(tmp_path / "scan"), "--workers", "1"]) == 0
    results = [shc.load(file) for file in (tmp_path / "scan").glob("*.h5")]
    short, long = plot_gaps(results, against="momentum").lines
    assert short.get_ydata() == pytest.approx([0.782137970, 2.73238991e-3])
    assert long.get_ydata() == pytest.approx([0.144339343, 2.04741273e-3])


@pytest.mark.parametrize("flags", [[], ["--json"], ["--terms", "0", "--operators", "1"]])
def test_each_span_is_printed_as_it_ends_and_survives_ctrl_c(flags, capsys, monkeypatch):
    so_far = []

    def solve(problem, **options):
        if problem.space.span == 3:
            so_far.extend(capsys.readouterr())
            raise KeyboardInterrupt
        return shc.solve(problem, **options)

    monkeypatch.setattr("mposhc.cli.charges.solve", solve)
    assert main(["charges", XXZ, *flags]) == 130
    out, err = capsys.readouterr()
    assert "Stopped before span 3. Interrupted." in err
    if "--json" in flags:
        assert "span 2: charges 2" in so_far[1] and not so_far[0]
        assert [row["nullity"] for row in json.loads(out)["spans"]] == [1, 2]
    else:
        assert [line.split()[:2] for line in so_far[0].splitlines()[1:]] == [["1"] * 2, ["2"] * 2]
        assert "density" in out


def test_charges_in_a_sector_and_among_given_densities(capsys):
    def counts(*flags):
        assert main(["charges", "X0 X1 + Y0 Y1 + Z0 Z1", "--json", *flags]) == 0
        return [(s["span"], s["nullity"]) for s in json.loads(capsys.readouterr().out)["spans"]]

    assert counts("--span", "3", "--conserving", "Z0") == [(1, 1), (2, 2), (3, 3)]
    assert counts("--span", "2", "--conserving", "Z0", "--conserving", "X0") == [(1, 0), (2, 1)]
    given = ["--spanned-by", "X0", "--spanned-by", "Z0", "--spanned-by", "Z0 Z7"]
    assert counts(*given) == [(1, 2), (8, 2)]
    assert counts(*given, "--conserving", "Z0", "--span", "3") == [(1, 1)]
