"""Discrete symmetries and tensor-network constraints on long chains, against the exact path."""

import numpy as np
import pytest
import quimb.tensor as qtn
from models import bonds, field

import mposhc as shc
from mposhc import Symmetry
from mposhc.mps_problem.site_order import Ordering

N = 10
SYMMETRIES = {
    "translation": Symmetry.translation(N),
    "reflection": Symmetry.reflection(N),
    "glide": Symmetry.time_reversal() @ Symmetry.translation(N),
    "site reflection": Symmetry.translation(N) @ Symmetry.reflection(N),
    "CP": Symmetry.charge_conjugation() @ Symmetry.reflection(N),
    "flip and reflect": Symmetry.onsite([[0, 1j], [1, 0]]) @ Symmetry.reflection(N),
    "rotation": Symmetry.onsite(np.diag([1, 1j])),
    "staggering": Symmetry.modes(np.diag((-1.0) ** np.arange(N))),
}


@pytest.mark.parametrize("name", SYMMETRIES)
@pytest.mark.parametrize("kind", ["pauli", "majorana"])
@pytest.mark.parametrize(("role", "count"), [("invariant", None), ("anti_invariant", 3)])
@pytest.mark.long
def test_symmetries_on_a_ring(name, kind, role, count):
    uneven = shc.pauli({f"Z{j}": 1 + (count is not None) * j / 7 for j in range(N)})
    space = shc.Space(N, kind=kind, span=2, periodic=True)
    problem = shc.Problem(space, commute=uneven, **{role: SYMMETRIES[name]})
    report = shc.cross_validate(problem, count=count)
    assert report.ok and report.dmrg.converged, report
    energies = [problem.energy(op) for op in report.dmrg.operators[-2:]]
    assert energies == pytest.approx(report.dmrg.energies[-2:], abs=1e-10)


def test_the_energy_current_is_odd_under_reflection():
    n = 16
    ring = sum(bonds(n)) + shc.pauli({f"{p}0 {p}{n - 1}": 1 for p in "XYZ"})
    space = shc.Space(n, span=3, periodic=True)
    result = shc.solve(
        shc.Problem(space, commute=ring, anti_invariant=Symmetry.reflection(n)), method="dmrg"
    )
    (current,) = result.sparse_basis()
    assert len(current.terms) == 6 * n
    assert current.coefficient("X0 Y1 Z2") == -current.coefficient("Z0 Y1 X2") != 0


def test_a_symmetry_with_no_small_mpo_is_refused():
    scramble = Symmetry.modes(np.linalg.qr(np.random.default_rng(0).normal(size=(N, N)))[0])
    with pytest.raises(shc.LimitError, match='carry up to 10 sites.*method="exact"'):
        shc.solve(shc.Problem(shc.Space(N, span=1), invariant=scramble), method="dmrg")


@pytest.mark.parametrize(("span", "nullity"), [(2, 2), (3, 8)])
def test_kramers_wannier_duality(span, nullity):
    tensor = np.zeros((2, 2, 2, 2))
    for previous, out, spin in np.ndindex(2, 2, 2):
        tensor[previous, spin, out, spin] = (-1) ** (out * (previous + spin))
    duality = shc.OperatorMPS.from_quimb(qtn.MatrixProductOperator([tensor] * 8, shape="lrud"))
    report = shc.cross_validate(
        shc.Problem(shc.Space(8, span=span, periodic=True), commute=duality)
    )
    assert report.ok and report.dmrg.nullity == nullity


def test_parents_of_the_cluster_state():
    n, tensor = 9, np.zeros((2, 2, 2))
    for previous, spin in np.ndindex(2, 2):
        tensor[previous, spin, spin] = (-1) ** (previous * spin)
    state = qtn.MatrixProductState([tensor[0], *[tensor] * (n - 2), tensor.sum(axis=1)])
    problem = shc.Problem(shc.Space(n, span=3), commute=shc.OperatorMPS.from_state(state))
    assert shc.solve(problem, method="dmrg").nullity == 21 * n - 4


def test_a_projector_on_a_long_chain_keeps_its_exponentially_small_parts():
    n = 120
    projector = shc.OperatorMPS.from_state(qtn.MPS_computational_state("0" * n))
    result = shc.solve(shc.Problem(shc.Space(n, span=1), commute=projector), method="dmrg")
    assert result.nullity == n and result.gap == pytest.approx(2)


def test_long_range_couplings():
    n = 9
    couplings = {f"Z{i} Z{j}": (j - i) ** -1.5 for j in range(n) for i in range(j)}
    problem = shc.Problem(shc.Space(n, span=3), commute=shc.pauli(couplings) + field(n, "X"))
    assert shc.cross_validate(problem, count=3).ok


def test_a_spanned_space():
    operators = [*bonds(N), bonds(N)[0] + bonds(N)[3], field(N, "Z"), shc.pauli("X0 X5")]
    problem = shc.Problem(shc.Space.spanned_by(operators, N), commute=sum(bonds(N)))
    report = shc.cross_validate(problem, count=4)
    assert report.ok and report.dmrg.nullity == 2 and report.dmrg.complete


@pytest.mark.long
def test_a_shift_by_two_keeps_the_chain_in_order():
    n = 10
    space, ising = shc.Space(n, span=2, weights=[2]), sum(bonds(n, "Z"))
    problem = shc.Problem(space, commute=ising, invariant=Symmetry.translation(n, 2))
    assert Ordering(problem).position == tuple(range(n))
    assert shc.cross_validate(problem, count=2).ok
