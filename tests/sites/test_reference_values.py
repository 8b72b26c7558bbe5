"""Models on larger sites, whose values were computed independently or have a formula."""

import re
from math import comb

import numpy as np
import pytest
from lengths import long
from site_models import ONE, bonds, exchange, hermitian, hubbard

import mposhc as shc
from mposhc import Problem, Space, Symmetry, operator, solve
from mposhc.sites import boson, clock, electron, spin

pytestmark = pytest.mark.filterwarnings("ignore::mposhc.IncompleteWarning")
both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])

# For each biquadratic coupling: spans 2 and 3 on 6 sites, span 3 on a ring, and infinite counts.
BILINEAR_BIQUADRATIC = {
    0: ([(4, 0.316357053), (4, 0.246154225), (4, 0.691426139)], [3, 4, 4, 4]),
    1 / 3: ([(4, 0.190711403), (4, 0.169654219), (4, 0.540528745)], [3, 4, 4, 4]),
    -1: ([(4, 1.07989831), (4, 0.709296115), (5, 2.12432557)], [3, 4, 5, 6]),
    1: ([(9, 0.535898385), (9, 0.364474679), (10, 0.596875763)], [8, 9, 10, 11]),
}


def check(problem, method, nullity, gap):
    result = solve(problem, method=method)
    assert result.nullity == nullity
    if result.complete or method == "exact":
        assert result.complete and result.gap == pytest.approx(gap, rel=1e-7)
    else:
        assert result.gap > gap * (1 - 1e-7)


@pytest.mark.parametrize("coupling", BILINEAR_BIQUADRATIC)
def test_spin_one_chains(coupling):
    def h(pairs):
        return sum(exchange(*pair) + coupling * exchange(*pair) ** 2 for pair in pairs)

    finite, infinite = BILINEAR_BIQUADRATIC[coupling]
    for (span, ring), expected in zip([(2, False), (3, False), (3, True)], finite, strict=True):
        problem = Problem(Space(6, kind=ONE, span=span, periodic=ring), commute=h(bonds(6, ring)))
        for method in ["exact", "dmrg"][: 1 + (span == 2 or (coupling == 0 and not ring))]:
            check(problem, method, *expected)
    repeated = shc.repeated(h([(0, 1)]))
    spaces = (Space.infinite(span, kind=ONE) for span in (1, 2, 3, 4))
    assert [solve(Problem(space, commute=repeated)).nullity for space in spaces] == infinite


def t_jz(n):
    hops = ("|0><1|{0} |1><0|{1} + |2><1|{0} |1><2|{1}".format(*pair) for pair in bonds(n))
    diagonal = [f"Sz{i} Sz{j}" for i, j in bonds(n)] + [f"Sz{j}" for j in range(n)]
    return [hermitian(operator(t, kind=ONE)) for t in (*hops, *diagonal)]


def dipole(n):
    terms = [f"Sm{j} Sp{j + 1} Sp{j + 1} Sm{j + 2}" for j in range(n - 2)]
    return [hermitian(operator(t, kind=ONE)) for t in terms + [f"Sz{j}" for j in range(n)]]


COMMUTANTS = {
    "t-Jz": (t_jz, [7, 15, 31, 63]),
    "dipole": (dipole, [9, 23, 57, 139]),
    "biquadratic": (lambda n: [exchange(*b) ** 2 - 1 for b in bonds(n)], [65, 450]),
    "exchange": (
        lambda n: [exchange(*b) for b in bonds(n)],
        [comb(2 * n + 3, 3) for n in (2, 3, 4)],
    ),
}


@both_paths
@pytest.mark.parametrize("name", COMMUTANTS)
def test_commutants(name, method):
    generators, counts = COMMUTANTS[name]
    for n, count in enumerate(counts, 2):
        result = solve(
            Problem(Space(n, kind=ONE, identity=True), commute=generators(n)), method=method
        )
        assert (result.nullity, result.complete) == (count, True)


@pytest.mark.long
def test_a_commutant_of_thousands_is_found_and_a_larger_one_is_refused_with_its_size():
    def problem(n):
        return Problem(Space(n, kind=ONE, identity=True), commute=COMMUTANTS["biquadratic"][0](n))

    found = solve(problem(4), method="exact")
    assert (found.nullity, found.complete) == (3090, True)
    with pytest.raises(shc.LimitError, match="count=") as refusal:
        solve(problem(5))
    numbers = re.search(r"has (\d+) ± (\d+)", str(refusal.value).replace(",", "")).groups()
    estimate, margin = map(int, numbers)
    assert abs(estimate - 21186) <= margin < 1000


@pytest.mark.parametrize(("n", "method"), [(5, "exact"), (8, "exact"), (6, "dmrg")])
def test_parents_of_the_aklt_state(n, method):
    import quimb.tensor as qtn

    tensor = np.array([[[0, 2**0.5], [0, 0]], [[-1, 0], [0, 1]], [[0, 0], [-(2**0.5), 0]]])
    state, space = (
        qtn.MatrixProductState([tensor] * n, shape="plr"),
        Space(n, kind=ONE, span=2, periodic=True),
    )
    assert solve(Problem(space, commute=state), method=method).nullity == 25 * n + 8
    invariant = Problem(space.symmetrized(Symmetry.translation(n)), commute=state)
    assert solve(invariant, method="exact").nullity == 33


@both_paths
def test_bosons_and_alternating_spins(method):
    hops = operator({f"Bd{i} B{j}": -1 for i, j in bonds(6)}, kind=boson(2))
    h = hermitian(hops) + operator({f"Bd{j} Bd{j} B{j} B{j}": 1 for j in range(6)}, kind=boson(2))
    check(Problem(Space(6, kind=boson(2), span=2), commute=h), method, 2, 0.570278757)
    kind = [spin(0.5), ONE]
    h = sum(exchange(*pair, kind) for pair in bonds(6))
    check(Problem(Space(6, kind=kind, span=3), commute=h), method, 4, 0.132922724)


@pytest.mark.parametrize(
    ("span", "method", "nullity", "gap"),
    [
        (1, "exact", 6, 2),
        (1, "dmrg", 6, 2),
        (2, "exact", 7, 1),
        (2, "dmrg", 7, 1),
        (3, "exact", 8, 0.131171997),
    ],
)
def test_the_hubbard_ring(span, method, nullity, gap):
    space = Space(6, kind=electron(), span=span, periodic=True, parity="even")
    check(Problem(space, commute=hubbard(bonds(6, True), range(6))), method, nullity, gap)


def chiral_clocks(m):
    """The model is Fendley's, arXiv:1209.0472."""
    couplings = {f"Zhc{j} Z{j + 1}": -np.exp(-1j * np.pi / 6) for j in range(m)}
    h = hermitian(operator(couplings | {f"X{j}": -0.2 for j in range(m + 1)}, kind=clock(3)))
    return Problem(Space(m + 1, kind=clock(3), sites=range(m)), commute=h)


@both_paths
@pytest.mark.parametrize(
    ("m", "energy"),
    [(1, 0.235106114), (2, 7.44777711e-3), (3, 2.98431952e-4), long(4, 1.2638678e-5)],
)
def test_the_edge_mode_of_the_chiral_clock_chain(m, energy, method):
    result = solve(chiral_clocks(m), method=method, count=2)
    assert result.energies == pytest.approx([energy] * 2, rel=1e-6)


@pytest.mark.long
def test_the_edge_mode_on_five_sites():
    result = solve(chiral_clocks(5), method="dmrg", count=1, target=5.672e-7)
    assert 5.671066e-7 <= result.energies[0] <= 5.672e-7


def test_a_charged_edge_mode_is_not_hidden_by_a_neutral_bulk_mode():
    result = solve(chiral_clocks(10), method="dmrg", count=1, max_bond=16, target=1e-6)
    assert result.energies[0] <= 1e-6


@both_paths
def test_results_are_spelled_in_the_sites_names(method):
    h = sum(exchange(*pair) for pair in bonds(5))
    basis = solve(Problem(Space(5, kind=ONE, span=2), commute=h), method=method).sparse_basis()
    totals = [" + ".join(f"S{p}{j}" for j in range(5)) for p in "xyz"]
    assert sorted(map(str, basis)) == sorted([*totals, str(h)])
