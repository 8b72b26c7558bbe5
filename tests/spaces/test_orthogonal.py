"""`orthogonal_to`, against the projected dense matrix."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import site_oracle as oracle
from models import bonds, field, heisenberg_problem, slowest_operator_problem
from numpy.testing import assert_allclose
from wider_problems import beside_others

import mposhc as shc
from mposhc import Problem, Space, Symmetry, overlap, pauli, solve
from mposhc.io import read_problem
from mposhc.solver.checkpoint import Checkpoint
from mposhc.support.complement import complement

both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])
pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")


@pytest.mark.parametrize("seed", range(12))
def test_the_complement_is_an_orthonormal_basis(seed):
    rng, size, k = np.random.default_rng(seed), 3 + 9 * seed, 1 + seed % 3
    columns = (
        rng.normal(size=(size, k))
        * (rng.random((size, k)) < 0.7)
        * (1j ** rng.integers(2, size=(size, k)) if seed % 2 else 1)
    )
    columns = np.hstack([columns, columns[:, :1]])
    rest, expected = complement(columns).toarray(), scipy.linalg.null_space(columns.conj().T)
    assert rest.shape == expected.shape
    assert_allclose(rest @ rest.conj().T, expected @ expected.conj().T, atol=1e-13)


@pytest.mark.parametrize("method", ["exact", "dmrg", "sweeps"])
@pytest.mark.parametrize("others", [[], ["Z2 + Y3", "X1 Z2"], ["X2 + 1j Z3 Z4"]])
def test_the_slowest_operator_beside_those_that_are_not_conserved(others, method, monkeypatch):
    if method == "sweeps":
        monkeypatch.setattr("mposhc.mps_problem.thresholds.LISTED_STRINGS", 0)
    window = slowest_operator_problem(4)
    excluded = [*window.commute, *map(pauli, others)]
    basis = oracle.basis([oracle.spin(0.5)] * 6, sites=range(1, 5))
    basis = oracle.orthogonal_part(basis, [op.to_dense(6) for op in excluded])
    expected = oracle.energies([oracle.ladder(basis, window.commute[0].to_dense(6))])[:3]
    space = window.space.orthogonal_to([excluded[0].to_mps(6), *excluded[1:]])
    result = solve(
        Problem(space, commute=window.commute), method=method.replace("sweeps", "dmrg"), count=3
    )
    assert space.dimension == len(basis) and result.converged
    assert_allclose(result.energies, expected, rtol=1e-7)
    assert max(abs(overlap(a, b)) for a in excluded for b in result.operators) < 1e-9


@pytest.mark.long
def test_sweeps_in_a_wide_window_agree_with_the_exact_path():
    window = slowest_operator_problem(7)
    problem = Problem(window.space.orthogonal_to(window.commute), commute=window.commute)
    report = shc.cross_validate(problem, count=1)
    assert report.ok and abs(overlap(window.commute[0], report.dmrg.operators[0])) < 1e-9, report


@both_paths
@pytest.mark.parametrize(("others", "nullity"), [(["Z"], 3), (["X", "Y", "Z"], 1), ([], 4)])
def test_known_charges_leave_the_null_space(others, nullity, method, monkeypatch):
    monkeypatch.setattr("mposhc.mps_problem.thresholds.LISTED_STRINGS", 0)
    whole, excluded = heisenberg_problem(10, 3), [field(10, p) + pauli("Z0 X1") for p in others]
    problem = Problem(whole.space.orthogonal_to(excluded), commute=whole.commute)
    result = solve(problem, method=method)
    assert (result.nullity, result.complete) == (nullity, True)
    assert all(abs(overlap(a, b)) < 1e-9 for a in excluded for b in result.operators)
    assert shc.cross_validate(problem, count=nullity + 1).ok


@both_paths
def test_a_computed_charge_and_the_true_one_count_once(method):
    whole = heisenberg_problem(6, 2)
    space = whole.space.orthogonal_to([*solve(whole, method="dmrg").operators, *whole.commute])
    assert space.dimension == whole.space.dimension - 4
    result = solve(Problem(space, commute=whole.commute), method=method, count=1)
    assert result.gap == pytest.approx(solve(whole).gap)


@both_paths
@pytest.mark.parametrize("few", [0, 2500])
def test_the_infinite_chain_beside_its_hamiltonian(few, method, monkeypatch):
    monkeypatch.setattr("mposhc.mps_problem.thresholds.LISTED_STRINGS", few)
    h = shc.repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0")
    space = Space.infinite(4).orthogonal_to(
        [h, shc.repeated("X0 Z9"), shc.repeated("Z0", momentum=1)]
    )
    result = solve(Problem(space, commute=h), method=method, count=1)
    assert space.dimension == 191 and result.energies[0] == pytest.approx(0.144339343)


@both_paths
def test_symmetrized_and_spanned_spaces(method):
    h, mirror = sum(bonds(5)), Symmetry.reflection(5)
    space = Space(5, span=2).orthogonal_to(h).symmetrized(mirror)
    assert space == Space(5, span=2).symmetrized(mirror).orthogonal_to(h)
    assert solve(Problem(space, commute=h), method=method).nullity == 3
    spanned = Space.spanned_by([*bonds(5), field(5, "Z")], 5).orthogonal_to(h)
    assert solve(Problem(spanned, commute=h), method=method).nullity == 1


def test_the_dimension_of_a_space_that_cannot_be_listed():
    space = Space(30, sites=range(20)).orthogonal_to([field(30, "Z"), field(20, "Z"), pauli("X25")])
    assert space.dimension == 4**20 - 2 and pickle.loads(pickle.dumps(space)) == space


def test_files(tmp_path):
    (tmp_path / "p.toml").write_text(
        'space = { n = 2, orthogonal_to = ["Z0 + Z1"] }\ncommute = ["Z0"]'
    )
    problem = read_problem(tmp_path / "p.toml")
    assert problem.space == Space(2).orthogonal_to(pauli("Z0 + Z1"))
    assert solve(problem, checkpoint=tmp_path / "r.h5").nullity == 6
    assert shc.load(tmp_path / "r.h5").problem.space == problem.space
    with pytest.raises(shc.InputError, match="differ in the space's excluded"):
        solve(Problem(Space(2), commute=pauli("Z0")), checkpoint=tmp_path / "r.h5")
    with pytest.raises(shc.InputError, match=r"operators\[0\] acts on site 2"):
        Space(2).orthogonal_to(pauli("Z2"))


@pytest.mark.filterwarnings("ignore::mposhc.ConvergenceWarning")
def test_an_interrupted_run_is_orthogonal_too(tmp_path, monkeypatch):
    window, on_sweep = slowest_operator_problem(8), Checkpoint.on_sweep
    problem = Problem(window.space.orthogonal_to(window.commute), commute=window.commute)

    def stopping(self, sweep):
        on_sweep(self, sweep)
        if sweep.stage == "sweep" and sweep.bond > 8:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "on_sweep", stopping)
    with pytest.raises(KeyboardInterrupt):
        solve(problem, method="dmrg", count=1, checkpoint=tmp_path / "r.h5")
    (op,) = shc.load(tmp_path / "r.h5").operators
    assert abs(overlap(window.commute[0], op)) < 1e-9


@pytest.mark.long
def test_a_low_sector_without_a_guess_is_searched_for_its_second_level():
    """The two lowest levels share a sector. The energies are the exact path's."""
    rng = np.random.default_rng(60223)
    problem, _ = beside_others(rng, int(rng.integers(8, 25)))
    result = solve(problem, method="dmrg", count=2, seed=60223)
    assert result.energies == pytest.approx([1.77051208, 1.99522008])


@pytest.mark.parametrize("count", [2, 3, 4])
def test_what_is_excluded_from_one_charge_sector_does_not_fill_another(count):
    space = shc.Space(2, span=1).orthogonal_to([shc.pauli("Z0"), shc.pauli("Z1")])
    problem = shc.Problem(space, commute=[shc.pauli("Z0 + 2 Z1"), shc.pauli("0.1 X0 X1")])
    expected = shc.solve(problem, method="exact", count=count).energies
    assert shc.solve(problem, method="sweeps", count=count).energies == pytest.approx(expected)
