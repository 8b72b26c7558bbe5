"""Several symmetries at once on the infinite chain, against known charges and dense rings."""

from itertools import permutations

import numpy as np
import pytest

from mposhc import InputError, Problem, Space, Symmetry, majorana, pauli, repeated, solve

both_paths = pytest.mark.parametrize("method", ["exact", "dmrg"])

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
FLIP, U1 = Symmetry.onsite(X), Symmetry.onsite(np.diag([1, np.exp(1j)]))
CONJUGATION = Symmetry.onsite(Y) @ Symmetry.time_reversal()
HADAMARD, STAGGERED = Symmetry.onsite((X + Z) / 2**0.5), Symmetry.onsite([np.eye(2), X])
XXZ = repeated("X0 X1 + Y0 Y1 + 0.5 Z0 Z1")


def basis(method, space, **constraints):
    result = solve(Problem(space, **constraints), method=method)
    assert result.complete
    assert [op.norm() for op in result.operators] == pytest.approx([1] * result.nullity)
    return [op.density for op in result.sparse_basis()]


@both_paths
def test_only_the_magnetisation_is_odd_under_the_flip(method):
    sector = {"invariant": U1, "anti_invariant": FLIP}
    assert basis(method, Space.infinite(5), commute=XXZ, **sector) == [pauli("Z0")]


@both_paths
def test_only_the_energy_current_is_odd_under_conjugation(method):
    sector = {"invariant": [FLIP, U1], "anti_invariant": CONJUGATION}
    (current,) = basis(method, Space.infinite(3), commute=XXZ, **sector)
    assert {len(term.split()) for term in current.terms} == {3} and len(current.terms) == 6


def test_the_order_of_the_generators_does_not_matter():
    orders = permutations([FLIP, U1, Symmetry.reflection(1)])
    # XX + YY and ZZ, each at the distances 1 and 2, and (XY - YX) Z with its mirror image.
    assert {Space.infinite(3).symmetrized(order).dimension for order in orders} == {5}
    assert Space.infinite(3).symmetrized([U1, FLIP]).dimension == 7


@both_paths
def test_a_symmetry_adds_nothing_from_outside_the_space(method):
    heisenberg = repeated("X0 X1 + Y0 Y1 + Z0 Z1")
    even = Space.infinite(1, parity="even")
    assert basis(method, even, commute=heisenberg, invariant=HADAMARD) == []
    (found,) = basis(method, Space.infinite(1), commute=heisenberg, invariant=HADAMARD)
    assert found == pauli("X0 + Z0")


@both_paths
def test_a_symmetry_that_repeats_over_more_than_the_cell(method):
    assert basis(method, Space.infinite(2), commute=XXZ, invariant=STAGGERED) == []
    odd = basis(method, Space.infinite(2), anti_invariant=STAGGERED)
    assert {term for op in odd for term in op.terms} == {f"{p}0 {q}1" for p in "YZ" for q in "YZ"}
    turns = Symmetry.onsite([np.diag([1, np.exp(1j)]), np.diag([1, np.exp(-1j)])])
    # Opposite turns on the two sublattices keep S+ S+ on a bond, and not S+ S-.
    kept = basis(method, Space.infinite(2, momentum=0.3), invariant=turns)
    assert len(kept) == 4
    assert Problem(Space.infinite(2), invariant=turns).energy(repeated("X0 X1 - Y0 Y1")) < 1e-28


def test_the_energy_under_a_longer_symmetry_is_that_of_a_ring():
    op = repeated("Z0 + 0.3 X0 Y1 + 0.5 Y0 Z2")
    ring = Problem(Space(8), invariant=STAGGERED).energy(op.on_ring(8))
    assert Problem(Space.infinite(3), invariant=STAGGERED).energy(op) == pytest.approx(ring)


@both_paths
@pytest.mark.parametrize("n", [1, 2, 3, 10])
def test_a_translation_is_one_whatever_its_ring(n, method):
    space = Space.infinite(4, cell=2)
    assert len(basis(method, space, commute=XXZ, invariant=Symmetry.translation(n))) == 4


@both_paths
@pytest.mark.parametrize("momentum", [0.0, 0.7])
def test_a_permutation_of_a_cell_swaps_the_legs_of_a_ladder(momentum, method):
    space, swap = Space.infinite(3, cell=2, momentum=momentum), Symmetry.permutation([1, 0])
    problem = Problem(space, invariant=swap)
    for sign, energy in (1, 0), (-1, 2):
        current = pauli("X0 Y2 - Y0 X2") + sign * pauli("X1 Y3 - Y1 X3")
        op = repeated(current, cell=2, momentum=momentum)
        assert problem.energy(op) == pytest.approx(energy)
        assert solve(problem, method=method).mazur_bound(op) == pytest.approx(4 * (sign > 0))


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="lists the 2 sites of a cell"):
        Space.infinite(2, cell=2).symmetrized(Symmetry.permutation([0, 2, 1]))
    with pytest.raises(InputError, match="even fermion terms into odd ones"):
        Problem(
            Space.infinite(2, kind="majorana"),
            commute=repeated(majorana("d0")),
            invariant=HADAMARD @ Symmetry.translation(2) @ HADAMARD,
        )
