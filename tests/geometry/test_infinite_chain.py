"""Infinite chains, against reference values and dense rings."""

from math import pi

import numpy as np
import pytest
import site_oracle as oracle
from numpy.testing import assert_allclose
from site_models import chains, hermitian, hubbard, random_terms

import mposhc as shc
from mposhc import Problem, Space, Symmetry, commutator, overlap, pauli, repeated, solve
from mposhc.io import from_matrix
from mposhc.operators.repeated import span_of

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")
both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])

XXZ = repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1")
TILTED = repeated("Z0 Z1 + 0.905 X0 + 0.809 Z0")
PXP = repeated((1 - pauli("Z0")) * pauli("X1") * (1 - pauli("Z2")) / 4)
SPANS = np.arange(1, 8)
# H, its charges at k = 0 and at π for each span, and its gap at span 6.
CHARGES = {
    "XXZ": (XXZ, SPANS, 0 * SPANS, 0.0949176215),
    "Heisenberg": (repeated("X0 X1 + Y0 Y1 + Z0 Z1"), SPANS + 2, 0 * SPANS, 0.62130012),
    "Ising": (repeated("Z0 Z1 + 0.905 X0"), 2 * SPANS - 2, 0 * SPANS, 0.0590787653),
    "XX": (repeated("X0 X1 + Y0 Y1"), 2 * SPANS - 1, 2 * SPANS - 2, 0.141608136),
    "tilted": (TILTED, SPANS > 1, 0 * SPANS, 0.0308849433),
    "PXP": (PXP, [0, 1, 3, 4, 8, 24, 62], [0, 1, 2, 3, 7, 23, 61], 0.0138529584),
}


def charges(h, span, method="exact", count=None, **space):
    return solve(Problem(Space.infinite(span, **space), commute=h), method=method, count=count)


@pytest.mark.parametrize(("method", "longest"), [("exact", 7), ("dmrg", 6)])
@pytest.mark.parametrize("name", CHARGES)
def test_counts_and_gaps(name, method, longest):
    h, at_zero, at_pi, gap = CHARGES[name]
    for momentum, counts in (pi, at_pi), (0.0, at_zero):
        spans = range(1, longest + 1 - (method == "dmrg" and momentum > 0))
        results = [charges(h, span, method, momentum=momentum) for span in spans]
        assert [r.nullity for r in results] == list(counts[: len(spans)])
        assert all(r.complete for r in results)
    assert results[5].gap == pytest.approx(gap, rel=1e-7)


@both_paths
@pytest.mark.parametrize(
    ("momentum", "span", "energy"),
    [
        *[(0, 3, 0.782137970), (0, 4, 0.144339343), (0.1, 3, 2.73238991e-3)],
        *[(0.1, 4, 2.04741273e-3), (0.1, 6, 1.47049467e-3)],
    ],
)
def test_the_slowest_density_of_the_tilted_ising_chain(momentum, span, energy, method):
    result = charges(TILTED, span, method, 1 + (not momentum), momentum=momentum)
    assert result.energies[-1] == pytest.approx(energy, rel=1e-6)
    assert result.problem.energy(result.operators[-1]) == pytest.approx(energy, rel=1e-6)


@pytest.mark.long
def test_sweeps_reach_a_span_that_is_not_listed():
    assert charges(TILTED, 8, count=2).energies[1] == pytest.approx(0.012964320, rel=1e-7)
    result = solve(Problem(Space.infinite(12), commute=TILTED), count=2, target=5.71e-3)
    assert result.method == "dmrg" and result.nullity == 1 and 5e-3 < result.gap <= 5.71e-3


@pytest.mark.parametrize(("name", "count"), [("XXZ", 10), ("tilted", 1), ("Ising", 18)])
def test_pruning_proves_a_count_past_any_list(name, count):
    result = charges(CHARGES[name][0], 10)
    assert (result.nullity, result.complete, result.gap) == (count, True, None)
    assert "nearly conserved is not counted" in result.advice


@pytest.mark.parametrize("seed", range(24))
def test_pruning_loses_no_charge(seed, monkeypatch):
    rng, cell = np.random.default_rng(seed), 1 + seed % 2
    words = [
        " ".join(f"{p}{j + rng.integers(cell) + 2 * j * (cell - 1)}" for j, p in enumerate(word))
        for word in rng.choice(["X", "Z", "XX", "YY", "ZZ", "XZX", "XY"], 3)
    ]
    h = repeated(pauli(dict(zip(words, rng.choice([1, -1, 0.7], 3), strict=True))), cell=cell)
    space = {"cell": cell, "momentum": [0, pi, pi / 2][seed % 3]}
    listed = charges(h, 4, **space)
    monkeypatch.setattr("mposhc.exact.pruned_densities.LISTED_WHOLE", 0)
    assert charges(h, 4, **space).nullity == listed.nullity


RINGS = [
    *[(["half"], 1, 2, 2, 6, m) for m in range(6)],
    *[(["half"], 1, 3, 2, 7, m) for m in range(7)],
    *[(["half"], 1, 2, 3, 7, m) for m in (0, 2)],
    *[(["half"], 2, 2, 2, 8, m) for m in range(4)],
    *[(["one"], 1, 2, 2, 5, m) for m in (0, 1)],
    *[(["electron"], 1, 1, 2, 4, m) for m in range(3)],
    *[(["half", "boson"], 2, 1, 2, 6, m) for m in (0, 1)],
]


@pytest.mark.parametrize(("names", "cell", "span", "reach", "n", "m"), RINGS)
@pytest.mark.long
def test_random_densities_agree_with_a_dense_ring(names, cell, span, reach, n, m):
    (kind, chain), momentum = chains(names, n), 2 * pi * m * cell / n
    terms = random_terms(np.random.default_rng([n, m]), chain[: reach + cell - 1], 7, reach)
    h = hermitian(repeated(shc.operator(terms, kind=kind), cell=cell))
    dense = hermitian(oracle.on_ring(terms, chain, cell))
    assert_allclose(h.on_ring(n).to_dense(n), dense, atol=1e-12)
    sums = oracle.ring_basis(chain, span, cell, momentum)
    expected = oracle.energies([oracle.ladder(sums, dense)], over_c=True)[:5]
    for method in "exact", "dmrg":
        result = charges(h, span, method, len(expected), cell=cell, momentum=momentum, kind=kind)
        assert_allclose(result.energies, expected, rtol=1e-7, atol=1e-9)
        found = np.array([op.on_ring(n).to_dense(n) for op in result.operators])
        assert_allclose(oracle.overlaps(found, found) * cell / n, np.eye(len(found)), atol=1e-8)
        images = oracle.ladder(found, dense)
        assert_allclose(oracle.overlaps(images, images) * cell / n, np.diag(expected), atol=1e-6)


@both_paths
def test_charges_come_short_and_in_order_and_commute_on_a_ring(method):
    basis = charges(XXZ, 5, method).sparse_basis()
    assert [span_of(op) for op in basis] == [1, 2, 3, 4, 5]
    assert basis[0].density == pauli("Z0") and basis[1].density == XXZ.density
    assert max(commutator(op.on_ring(11), XXZ.on_ring(11)).norm() for op in basis) < 1e-7


@both_paths
def test_mazur_bounds(method):
    result = charges(XXZ, 4, method)
    current = 1j * commutator(XXZ.density, pauli("X1 X2 + Y1 Y2 + 0.5 Z1 Z2"))
    densities = pauli("2 X0 Y1 - 2 Y0 X1"), pauli("Z0 Z1"), current
    bounds = [result.mazur_bound(repeated(density)) for density in densities]
    assert bounds == pytest.approx([0, 2 / 15, 12], abs=1e-8)
    assert result.mazur_bound(repeated("Z0", momentum=pi)) == 0


@both_paths
def test_the_mazur_bound_of_a_finite_chain_is_the_time_average(method):
    h, op = pauli("Z0 Z1 + Z1 Z2 + 0.9 X0 + 0.6 X1 + 0.4 X2 + 0.3 Z0"), pauli("Z0 + 2 X1 X2")
    vectors = np.linalg.eigh(h.to_dense(3))[1]
    average = np.mean(np.abs(np.diag(vectors.conj().T @ op.to_dense(3) @ vectors)) ** 2)
    result = solve(Problem(Space(3), commute=h), method=method)
    assert result.mazur_bound(op) == pytest.approx(average)


def test_the_hubbard_chain_has_its_charges_and_eta_pairing():
    h, kind = repeated(hubbard([(0, 1)], [0])), shc.sites.electron()
    # Spin and number; H; then one more for each span.
    assert [charges(h, span, kind=kind).nullity for span in (1, 2, 3, 4)] == [4, 5, 6, 7]
    eta = repeated(shc.operator("Cdu0 Cdd0", kind=kind), momentum=pi)
    for method in "exact", "dmrg":
        result = charges(h, 2, method, kind=kind, momentum=pi)
        assert result.nullity == 2 and result.mazur_bound(eta) == pytest.approx(eta.norm() ** 2)


@both_paths
def test_free_fermions_conserve_every_hop(method):
    h = repeated(shc.fermion("0^ 1 + 1^ 0"))
    result = charges(h, 4, method, kind="majorana")
    hop = repeated(shc.fermion("0^ 3"))
    assert result.nullity == 7 and result.mazur_bound(hop) == pytest.approx(hop.norm() ** 2)


@both_paths
def test_the_inverse_question(method):
    spins = [repeated(f"{p}0") for p in "XYZ"]
    space = Space.infinite(2)
    (found,) = solve(Problem(space, commute=spins), method=method).sparse_basis()
    assert found.density == pauli("X0 X1 + Y0 Y1 + Z0 Z1")


@both_paths
@pytest.mark.parametrize(
    "symmetry",
    [Symmetry.time_reversal(), Symmetry.reflection(1), Symmetry.onsite(np.diag([1, 1j]))],
)
def test_symmetries_restrict_the_space_exactly(symmetry, method):
    n, chain = 7, [oracle.spin(0.5)] * 7
    on_ring = Symmetry.reflection(n) if symmetry == Symmetry.reflection(1) else symmetry
    space, dense = Space.infinite(3), TILTED.on_ring(n).to_dense(n)
    sums = oracle.ring_basis(chain, 3)
    images = np.array([on_ring(from_matrix(matrix)).to_dense(n) for matrix in sums])
    for sign, problem in [
        (1, Problem(space.symmetrized(symmetry), commute=TILTED)),
        (1, Problem(space, commute=TILTED, invariant=symmetry)),
        (-1, Problem(space, commute=TILTED, anti_invariant=symmetry)),
    ]:
        levels, mixes = np.linalg.eigh(oracle.overlaps(*[images - sign * sums] * 2).real)
        kept = np.tensordot(mixes[:, levels < 1e-9].T, sums, 1)
        expected = oracle.energies([oracle.ladder(kept, dense)])[:4]
        assert_allclose(solve(problem, method=method, count=4).energies, expected, atol=1e-8)


@pytest.mark.parametrize("momenta", [(0, 0), (1, 2), (3, 3), (1, 5)])
def test_the_algebra_is_that_of_a_ring(momenta):
    chain, rng = [oracle.spin(0.5)] * 6, np.random.default_rng(momenta)
    terms, angles = [random_terms(rng, chain[:3], 5, 2) for _ in "ab"], pi / 3 * np.array(momenta)
    a, b = (repeated(shc.operator(t), momentum=k) for t, k in zip(terms, angles, strict=True))
    x, y = (oracle.on_ring(t, chain, 1, k) for t, k in zip(terms, angles, strict=True))
    bracket = commutator(a, b).on_ring(6).to_dense(6)
    assert_allclose(bracket, x @ y - y @ x, atol=1e-11)
    assert_allclose((2j * a - a).dagger().on_ring(6).to_dense(6), (2j * x - x).conj().T, atol=1e-12)
    expected = np.vdot(x, y) / 64 - np.trace(x).conj() * np.trace(y) / 64**2
    assert overlap(a, b) == pytest.approx(expected / 6, abs=1e-12)


def test_both_paths_are_compared_and_results_are_stored(tmp_path):
    space = Space.infinite(3, cell=2, momentum=0.4).symmetrized(Symmetry.charge_conjugation())
    problem = Problem(space, commute=XXZ)
    report = shc.cross_validate(problem, count=3)
    assert report.ok, report
    for result in report.exact, report.dmrg:
        result.save(tmp_path / "r.h5")
        back = shc.load(tmp_path / "r.h5")
        assert back.problem.space == space and back.operators[0].momentum == 0.4
        assert overlap(back.operators[2], result.operators[2]) == pytest.approx(1)
    other = Problem(Space.infinite(3, cell=2, momentum=0.5), commute=XXZ)
    with pytest.raises(shc.InputError, match="another problem"):
        solve(other, count=3, checkpoint=tmp_path / "r.h5")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Problem(Space.infinite(2), anticommute=XXZ), "far apart add up"),
        (lambda: Problem(Space.infinite(2), commute=pauli("Z0")), r"Pass repeated\(density\)"),
        (lambda: Problem(Space(4), commute=XXZ), "on_ring"),
        (lambda: Problem(Space.infinite(2), commute=repeated("Z0", cell=2)), "cell=2"),
        (lambda: Problem(Space.infinite(2), commute=XXZ).mpo(), "finite chain"),
        (lambda: Space.infinite(2).symmetrized(Symmetry.permutation([0, 2, 1, 3])), "finite chain"),
        (lambda: Space.infinite(2, momentum=1).symmetrized(Symmetry.reflection(1)), "0 and π"),
        (lambda: Space.infinite(2, kind="majorana", parity="odd"), "far apart"),
        (lambda: Space.infinite(0), "span"),
        (lambda: repeated(shc.majorana("a0")), "odd number of fermions"),
        (lambda: repeated(3), "density must be"),
        (lambda: repeated("Z0", momentum=np.nan), "momentum"),
        (lambda: repeated("Z0", momentum=1).on_ring(4), "has the momenta"),
        (lambda: XXZ.on_ring(1), "at least the span"),
        (lambda: XXZ + repeated("Z0", momentum=1), "momenta"),
        (lambda: shc.anticommutator(XXZ, XXZ), "no anticommutator"),
        (lambda: overlap(XXZ, pauli("Z0")), "the other is not"),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(shc.InputError, match=words):
        call()


@pytest.mark.parametrize("momentum", [0.0, np.pi, np.pi / 3])
def test_a_density_in_ladder_operators_has_the_norm_of_its_ring(momentum):
    op = shc.repeated("n0 n1 + 0.3 n0 c†1 c2", kind="fermion", momentum=momentum)
    ring = op.on_ring(6).to_majorana()
    assert op.norm() ** 2 == pytest.approx((ring - ring.coefficient("")).norm() ** 2 / 6)


@pytest.mark.parametrize(("kind", "text"), [("boson(2)", "N0 + B0 Bd1"), ("electron", "Nu0 Nd1")])
def test_a_density_has_one_norm_in_both_forms_where_names_have_traces(kind, text):
    listed = shc.repeated(text, kind=kind, momentum=2.0)
    network = shc.repeated(listed.density.to_mps(), momentum=2.0)
    assert network.norm() == pytest.approx(listed.norm())
    assert shc.overlap(network, network) == pytest.approx(listed.norm() ** 2)
