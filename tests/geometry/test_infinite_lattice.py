import json

import numpy as np
import pytest

import mposhc as shc
from mposhc.cli.main import main
from mposhc.constraints import Floquet, Lindblad
from mposhc.exact import pruned_boxes
from mposhc.io import read_problem

BONDS = "{0}(0,0) {0}(1,0) + {0}(0,0) {0}(0,1)"
HEISENBERG = shc.repeated("σ(0,0)·σ(1,0) + σ(0,0)·σ(0,1)")
XX, YY, ZZ = (shc.repeated(BONDS.format(letter)) for letter in "XYZ")
ISING = ZZ + shc.repeated("X(0,0)")
COMPASS = shc.repeated("X(0,0) X(1,0) + Z(0,0) Z(0,1)")
KITAEV = shc.repeated("X(0,0;0) X(0,0;1) + Y(1,0;0) Y(0,0;1) + Z(0,1;0) Z(0,0;1)")
CUBIC = shc.repeated("Z(0,0,0) (Z(1,0,0) + Z(0,1,0) + Z(0,0,1)) + X(0,0,0)")
HOPPING = "c†(0,0) c(1,0) + 0.6 c†(0,0) c(0,1) + h.c."


def charges(H, box, **options):
    return shc.solve(shc.Problem(shc.Space.infinite(box, cell=H.cell, **options), commute=H))


@pytest.mark.parametrize(("box", "size"), [((2, 2), 228), ((3, 3), 254_208), ((2, 2, 2), 64_812)])
def test_dimensions(box, size):
    assert shc.Space.infinite(box).dimension == size


@pytest.mark.parametrize(
    ("H", "momentum", "nullity", "gap"),
    [
        (HEISENBERG, 0, 4, 26.49407612),
        (HEISENBERG, (np.pi / 3, 0), 0, 5.64832423),
        (ISING, 0, 1, 1.72766811),
        (COMPASS, 0, 1, 5.0228228),
        (XX + YY - ZZ, (np.pi, np.pi), 2, 26.49407612),
        (ZZ, 0, 12, 6.11145618),
    ],
)
def test_the_smallest_box(H, momentum, nullity, gap):
    result = charges(H, (2, 2), momentum=momentum)
    assert (result.nullity, result.complete) == (nullity, True)
    assert result.gap == pytest.approx(gap, abs=1e-7)


@pytest.mark.parametrize(
    ("H", "box", "options", "nullity"),
    [
        (HEISENBERG, (3, 3), {}, 4),
        (COMPASS, (4, 3), {}, 1),
        (XX + YY - ZZ, (3, 3), {"momentum": (np.pi, np.pi)}, 2),
        (KITAEV, (2, 2), {}, 2),
        (KITAEV, (3, 3), {"weights": range(1, 5)}, 2),
        (CUBIC, (2, 2, 2), {}, 1),
        # One for each of the 13 hoppings within the box, and a current beside all but the density.
        (shc.repeated(HOPPING, kind="fermion"), (3, 3), {"kind": "majorana"}, 25),
    ],
)
def test_pruned_charges_commute_on_a_torus(H, box, options, nullity):
    result = charges(H, box, **options)
    assert (result.nullity, result.complete, result.strategy) == (nullity, True, "pruned strings")
    torus = shc.Lattice(
        np.eye(len(box)), [4] * len(box), orbitals=np.zeros((H.cell, len(box))), periodic=True
    )
    for charge in result.sparse_basis():
        assert H.on_lattice(torus).commutator(charge.on_lattice(torus)).norm() < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_pruning_loses_no_charge(seed, monkeypatch):
    """Models of few terms, which have many charges, at momenta where phases cancel."""
    rng = np.random.default_rng(seed)
    kind, letters = [("pauli", "XYZ"), ("majorana", "ab")][seed % 2]
    places = ["(0,0)", "(1,0)", "(0,1)", "(1,1)", "(2,0)"]
    words = (
        " ".join(rng.choice([*letters]) + p for p in rng.choice(places, 2, False)) for _ in range(2)
    )
    H = shc.repeated(dict.fromkeys(words, 1j if seed % 2 else 1), kind=kind)
    options = {
        "kind": kind,
        "momentum": tuple(rng.choice([0, np.pi, np.pi / 2], 2)),
        "weights": [1, 2, 3],
    }
    listed = charges(H, (3, 2), **options)
    monkeypatch.setattr(pruned_boxes, "LISTED_WHOLE", 0)
    pruned = charges(H, (3, 2), **options)
    assert pruned.strategy == "pruned strings" != listed.strategy
    assert pruned.nullity == listed.nullity


def test_pruned_sectors():
    space = shc.Space.infinite((3, 3)).conserving(shc.repeated("Z(0,0)"))
    assert shc.solve(shc.Problem(space, commute=HEISENBERG)).nullity == 2
    odd = shc.Problem(space, commute=HEISENBERG, anti_invariant=shc.Symmetry.time_reversal())
    assert shc.solve(odd).sparse_basis() == [shc.repeated("Z(0,0)")]
    assert shc.solve(shc.Problem(space.orthogonal_to(HEISENBERG), commute=HEISENBERG)).nullity == 1


def test_the_inverse_question_and_given_densities():
    spins = [shc.repeated(f"{letter}(0,0)") for letter in "XZ"]
    found = shc.solve(shc.Problem(shc.Space.infinite((2, 2), weights=[1, 2]), commute=spins))
    assert found.nullity == 4  # S·S along both axes and both diagonals
    given = shc.solve(shc.Problem(shc.Space.spanned_by([XX, YY, ZZ, *spins]), commute=HEISENBERG))
    assert given.nullity == 3


def test_a_mazur_bound_and_ladder_operators():
    assert charges(ISING, (2, 2)).mazur_bound(shc.repeated("X(0,0)")) == pytest.approx(1 / 3)
    H = HEISENBERG + shc.repeated("0.3 Z(0,0)")
    ((frequency, raising),) = shc.ladder_operators(H, shc.Space.infinite((2, 2)))
    assert frequency == pytest.approx(0.6)
    assert (H.commutator(raising) - frequency * raising).norm() < 1e-12


def test_open_edges_keep_whole_terms():
    H = shc.repeated("n(0,0) n(-1,0) + 2 n(0,0) n(0,1)", kind="fermion")
    expected = shc.operator("n0 n1 + n2 n3 + 2 n0 n2 + 2 n1 n3", kind="fermion")
    assert (H.on_lattice(shc.lattices.square(2, 2)) - expected).norm() < 1e-14
    wave = shc.repeated("Z(1,0)", momentum=(0.3, 0)).on_lattice(shc.lattices.square(2, 1))
    assert (wave - shc.pauli({"Z0": np.exp(-0.3j), "Z1": 1})).norm() < 1e-14


def test_repr_reads_back():
    for op in KITAEV, shc.repeated("Sz(0,0) Sx(0,1)", kind="spin(1)", momentum=(0.5, 0)):
        assert (eval(repr(op), vars(shc) | vars(shc.sites)) - op).norm() < 1e-14


def test_a_stored_result_opens_whole(tmp_path):
    space = shc.Space.infinite((2, 2), cell=2, momentum=(0.3, 0), weights=[1, 2])
    problem = shc.Problem(space.conserving(shc.repeated("Z(0,0;1)")), commute=KITAEV)
    result = shc.solve(problem, count=2, checkpoint=tmp_path / "run.h5")
    again = shc.solve(problem, count=2, checkpoint=tmp_path / "run.h5")
    assert again.operators == result.operators and repr(again.problem) == repr(problem)


def test_a_problem_file(tmp_path):
    (path := tmp_path / "compass.toml").write_text("""
parameters = { J = 2.0, k = 0.0 }
space = { infinite = true, span = [2, 2], momentum = ["k", 0], weights = [1, 2] }
commute = [{ text = "X(0,0) X(1,0) + J Z(0,0) Z(0,1)" }, { terms = { "Y(0,0)" = "J" } }]
""")
    problem = read_problem(path, J=1.0, k=0.5)
    assert problem.commute == (COMPASS, shc.repeated("Y(0,0)"))
    assert problem.space == shc.Space.infinite((2, 2), momentum=(0.5, 0), weights=[1, 2])


def test_the_command(capsys):
    assert not main(["charges", "X(0,0) X(1,0) + Z(0,0) Z(0,1)", "--span", "3x3", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert [(row["span"], row["nullity"]) for row in printed["spans"]] == [
        ("1x1", 0),
        ("2x2", 1),
        ("3x3", 1),
    ]
    assert [t["term"] for t in printed["charges"][0]["terms"]] == ["X(0,0) X(1,0)", "Z(0,0) Z(0,1)"]


BOX, CHAIN = shc.Space.infinite((2, 2)), shc.repeated("Z0 Z1")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: shc.solve(shc.Problem(BOX, commute=ZZ), method="dmrg"), "no MPO"),
        (lambda: shc.solve(shc.Problem(BOX, commute=ZZ), method="sweeps"), "no MPO"),
        (lambda: shc.Problem(BOX, commute=CHAIN), "in coordinates"),
        (lambda: shc.Problem(BOX, commute=CUBIC), "2 dimensions"),
        (lambda: shc.Problem(BOX, commute=KITAEV), "cell=2"),
        (lambda: shc.Problem(BOX, commute=shc.repeated(HOPPING, kind="fermion")), "one kind"),
        (lambda: shc.Problem(BOX, anticommute=ZZ), "per cell"),
        (lambda: shc.Problem(shc.Space.infinite(2), commute=ZZ), "needs a chain"),
        (lambda: shc.Problem(shc.Space(4), commute=ZZ), "on_lattice"),
        (lambda: shc.Problem(BOX, constraints=Lindblad(ZZ, [shc.pauli("Z0 Z1")])), "one cell"),
        (
            lambda: shc.Problem(BOX, constraints=Floquet(shc.Circuit.from_drive([(CHAIN, 1)]))),
            "one axis",
        ),
        (lambda: shc.Circuit.from_drive([(ZZ, 1)]), "needs a chain"),
        (lambda: BOX.symmetrized(shc.Symmetry.reflection(2)), "point group"),
        (lambda: shc.Space.infinite((1, 1)).conserving(ZZ), "one-site"),
        (lambda: shc.Space.infinite((2, 2), momentum=0.3), "2 numbers"),
        (lambda: shc.Space.infinite((2, 2, 2, 2)), "three numbers"),
        (lambda: shc.Space.infinite((99, 99)), "smaller"),
        (lambda: shc.Space.infinite(3, weights=2), "needs a box"),
        (lambda: shc.repeated("Z(0,0) Z1"), "every factor"),
        (lambda: shc.repeated("Z(0,0) Z(0,0,1)"), "as many"),
        (lambda: shc.repeated("Z(0,0;2)", cell=2), "orbital 2"),
        (lambda: shc.repeated("a(0,0)", kind="majorana"), "odd number"),
        (lambda: shc.repeated("Z0", momentum=(1, 0)), "in coordinates"),
        (lambda: shc.pauli("Z(0,0)"), "repeated"),
        (lambda: ZZ + CHAIN, "in coordinates"),
        (lambda: CHAIN + ZZ, "needs a chain"),
        (lambda: ZZ.on_chain(4), "on_lattice"),
        (lambda: ZZ.on_lattice(shc.lattices.honeycomb(2, 2)), "2 sites in a cell"),
        (lambda: ZZ.on_lattice(shc.lattices.square(1, 3, periodic=True)), "too small"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((shc.InputError, shc.LimitError), match=words):
        call()
