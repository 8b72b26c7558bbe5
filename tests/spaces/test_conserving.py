"""Spaces that conserve charges, and those that densities span."""

import itertools

import hard_inputs as hard
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc import Problem, Space, Symmetry, pauli, repeated, solve
from mposhc.io.problem_file import read_problem

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")

Z = repeated("Z0")
SPINS = [repeated(f"{letter}0") for letter in "XYZ"]
XXZ = repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1")
FLIP, CONJUGATION = Symmetry.onsite([[0, 1], [1, 0]]), Symmetry.onsite([[0, 1], [-1, 0]])
CONJUGATION = CONJUGATION @ Symmetry.time_reversal()


def total(letter, n):
    return pauli({f"{letter}{j}": 1 for j in range(n)})


@pytest.mark.parametrize("method", ["exact", "dmrg"])
def test_the_sector_of_the_julia_tools(method):
    space = Space.infinite(3).conserving(Z).symmetrized(FLIP)
    assert space.dimension == 7
    result = solve(
        Problem(space, commute=XXZ / 4, anti_invariant=CONJUGATION), method=method, count=3
    )
    assert result.energies == pytest.approx([0, 3 / 8, 4], abs=1e-12)


@pytest.mark.parametrize("span", [1, 2, 5, 7, 10])
def test_xxz_has_a_charge_of_every_span(span):
    result = solve(Problem(Space.infinite(span).conserving(Z), commute=XXZ))
    assert (result.nullity, result.complete) == (span, True)


@pytest.mark.parametrize("method", ["exact", "dmrg"])
def test_the_magnetisation_is_its_one_odd_charge(method):
    problem = Problem(Space.infinite(5).conserving(Z), commute=XXZ, anti_invariant=FLIP)
    result = solve(problem, method=method)
    assert (result.nullity, result.complete) == (1, True)
    assert result.gap == pytest.approx(0.206091, abs=1e-6)


def test_dimensions_are_those_of_the_commutants():
    """Central binomial coefficients for U(1), and Catalan numbers for SU(2)."""
    assert Space(6, identity=True).conserving(total("Z", 6)).dimension == 924
    assert Space(6, identity=True).conserving([total(p, 6) for p in "XYZ"]).dimension == 132
    assert Space(5, identity=True).conserving(total("X", 5) + 1j * total("Y", 5)).dimension == 42
    large = Space(30, identity=True).conserving(total("X", 30))
    assert large.dimension == 118264581564861424
    assert large.orthogonal_to([total("X", 30), total("Z", 30)]).dimension == large.dimension - 1


def test_restrictions_are_the_same_in_any_order():
    steps = [
        lambda space: space.conserving(Z),
        lambda space: space.symmetrized(FLIP),
        lambda space: space.symmetrized(Symmetry.reflection(1)),
        lambda space: space.orthogonal_to(XXZ),
    ]
    spectra = []
    for order in itertools.permutations(steps):
        space = Space.infinite(4)
        for step in order:
            space = step(space)
        spectra.append(np.linalg.eigvalsh(Problem(space, commute=XXZ).matrix().toarray()))
    assert_allclose(spectra, [spectra[0]] * len(spectra), atol=1e-10)
    assert np.count_nonzero(spectra[0] < 1e-10) == 1


@pytest.mark.parametrize("method", ["exact", "dmrg", "sweeps"])
@pytest.mark.parametrize("kind", ["pauli", "majorana"])
def test_a_hamiltonian_need_not_conserve_the_charge(kind, method):
    n, rng = 5, np.random.default_rng(1)
    h = hard.chain(n, {p: rng.normal(size=n - 1) for p in "XYZ"}, {"Z": rng.normal(size=n)})
    whole, charge = Space(n, kind=kind, span=3), total("Z", n)
    values, vectors = np.linalg.eigh(Problem(whole, commute=charge).matrix().toarray())
    sector = vectors[:, values < 1e-10]
    expected = np.linalg.eigvalsh(sector.T @ Problem(whole, commute=h).matrix() @ sector)
    result = solve(Problem(whole.conserving(charge), commute=h), method=method, count=3)
    assert_allclose(result.energies, expected[:3], rtol=1e-6)
    for op in result.operators:
        assert op.commutator(charge).norm() < 1e-12 and (op - op.dagger()).norm() < 1e-12


def test_sweeps_hold_the_charge_exactly_at_a_small_bond():
    n = 12
    h = hard.chain(n, {"X": 1, "Y": 1, "Z": 0.5}, {"Z": 0.6 * (-1) ** np.arange(n)})
    space = Space(n, sites=range(1, n - 1))
    with pytest.warns(shc.ConvergenceWarning):
        result = solve(Problem(space.conserving(total("Z", n)), commute=h), count=1, max_bond=12)
    assert result.strategy == "sweeps"
    assert result.operators[0].commutator(total("Z", n)).norm() < 1e-12
    assert (
        result.energies[0]
        < solve(Problem(Space(n, sites=space.sites, span=3), commute=h), count=1).energies[0]
    )


@pytest.mark.parametrize(
    ("letters", "span", "nullity"), [("Z", 3, 2), ("XYZ", 3, 1), ("XYZ", 5, 2)]
)
def test_dmrg_counts_on_a_long_chain(letters, span, nullity):
    n = 24
    space = Space(n, span=span).conserving([total(letter, n) for letter in letters])
    result = solve(
        Problem(space, commute=shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(n)), method="dmrg"
    )
    assert result.nullity == nullity


def test_a_sign_symmetry_is_a_rule_for_sweeps_on_a_finite_chain():
    h = shc.repeated("Z0 Z1 + 0.3 Y0 Y1 + 0.9 X0").on_chain(7)
    problem = Problem(Space(7, sites=range(1, 6)).symmetrized(FLIP), commute=h)
    assert shc.cross_validate(problem, method="sweeps", count=2)


@pytest.mark.parametrize("method", ["exact", "dmrg"])
@pytest.mark.parametrize("momentum", [0, np.pi, 0.7])
def test_densities_that_span_a_whole_space_give_its_energies(momentum, method):
    rng = np.random.default_rng(0)
    strings = [f"{a}0 {b}" for a in "XYZ" for b in ("", "X1", "Y1", "Z1")]
    given = [pauli(dict(zip(strings, rng.normal(size=12), strict=True))) for _ in range(13)]
    moved = pauli("X3 Y4")
    spanned = Space.spanned_by(repeated(op, momentum=momentum) for op in [moved, *given])
    assert spanned.dimension == 12
    for restrict in (lambda s: s, lambda s: s.conserving(Z), lambda s: s.symmetrized(FLIP)):
        spaces = restrict(spanned), restrict(Space.infinite(2, momentum=momentum))
        found, expected = (solve(Problem(s, commute=XXZ), method=method, count=3) for s in spaces)
        assert_allclose(found.energies, expected.energies, atol=1e-10)


def test_a_few_densities_hold_the_energy_current():
    terms = ["X0 Z1 Y2 - Y0 Z1 X2", "Z0 X1 Y2 - Z0 Y1 X2", "X0 Y1 Z2 - Y0 X1 Z2", "X0 X5"]
    result = solve(Problem(Space.spanned_by([repeated(pauli(t)) for t in terms]), commute=XXZ))
    assert (result.nullity, result.complete) == (1, True)
    assert XXZ.commutator(result.operators[0]).norm() < 1e-12


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Space(3).conserving(pauli("Z0 Z1")), "sum of one-site terms.*Z0 Z1.*commute"),
        (lambda: Space(3, kind="majorana").conserving(shc.majorana("a0")), "even in fermions"),
        (lambda: Space(3).conserving(pauli("Z3")), "outside the space"),
        (lambda: Space(3).conserving(FLIP), "must be an Operator"),
        (lambda: Space.infinite(3).conserving(pauli("Z0")), "Pass repeated"),
        (
            lambda: Space.infinite(3).conserving(repeated("Z0", momentum=np.pi)),
            "larger cell",
        ),
        (lambda: Space.spanned_by([pauli("Z0")]), "n must give"),
        (lambda: Space.spanned_by([Z], 3), "Leave out n"),
        (lambda: Space.spanned_by([Z, repeated("X0", momentum=1)]), "one momentum"),
        (lambda: Space.spanned_by([1j * Z]), "not Hermitian"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(shc.InputError, match=words):
        build()


def test_both_are_stored(tmp_path):
    for space in Space.infinite(3).conserving(SPINS), Space.spanned_by([Z, XXZ]).conserving(Z):
        result = solve(
            Problem(space, commute=XXZ), checkpoint=(path := tmp_path / f"{space.span}.h5")
        )
        assert shc.load(path).problem.space == space
        assert shc.load(path).nullity == result.nullity
        with pytest.raises(shc.InputError, match="charges"):
            solve(Problem(space.conserving(SPINS[0]), commute=XXZ), checkpoint=path)


def test_both_are_read_from_a_problem_file(tmp_path):
    (path := tmp_path / "sector.toml").write_text(
        'commute = ["X0 X1 + Y0 Y1 + 0.5 Z0 Z1"]\n[space]\ninfinite = true\n'
        'spanned_by = ["Z0", "X0", "X0 X1 + Y0 Y1", "Z0 Z1"]\nconserving = ["Z0"]\n'
    )
    problem = read_problem(path)
    assert (problem.space.dimension, solve(problem).nullity) == (3, 2)
    path.write_text('[space]\nn = 4\nconserving = [{ terms = { Z0 = 1 }, repeat = "chain" }]\n')
    assert read_problem(path).space.dimension == 69


def test_time_may_run_out_while_the_route_is_chosen(monkeypatch):
    monkeypatch.setattr("mposhc.support.clock.Clock.seconds", 1e3)
    problem = Problem(Space.infinite(4).conserving(Z), commute=XXZ)
    with pytest.warns(shc.ConvergenceWarning, match="max_seconds"):
        assert not solve(problem, method="dmrg", max_seconds=1).finished


@pytest.mark.parametrize("twist", [0, 0.4])
@pytest.mark.parametrize("method", ["dmrg", "sweeps"])
def test_real_and_complex_hamiltonians_give_the_same_kind_of_result(twist, method):
    """Without the twist, H is real in σ⁺ and σ⁻, and so is the MPS."""
    h = hard.chain(6, {"X": 1, "Y": 1, "Z": 0.4}, {"Z": np.linspace(-1, 0.7, 6) ** 3})
    h += twist * pauli("X1 Y2 - Y1 X2 + X1 Y3 - Y1 X3")
    problem = Problem(Space(6, sites=range(1, 5)).conserving(total("Z", 6)), commute=h)
    found = solve(problem, method=method, count=4)
    assert_allclose(found.energies, solve(problem, method="exact", count=4).energies, rtol=1e-6)
    assert_allclose([problem.energy(op) for op in found.operators], found.energies, rtol=1e-6)
    assert all((op - op.dagger()).norm() < 1e-9 for op in found.operators)
