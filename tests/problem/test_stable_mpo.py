"""The MPO of inputs that are hard on its compression, against dense matrices."""

import hard_inputs as hard
import numpy as np
import oracle
import pytest
import quimb.tensor as qtn
from models import bonds
from numpy.testing import assert_allclose

import mposhc as shc
from mposhc.networks import dependence, mpo
from mposhc.operators import short_sums

KINDS = {
    "many scales": hard.many_scales,
    "long range": hard.long_range,
    "gauge": lambda rng, n: hard.regauged(rng, hard.many_scales(rng, n).to_mps(n)),
    "noise": lambda rng, n: hard.noisy(rng, hard.long_range(rng, n).to_mps(n)),
    "large trace": lambda rng, n: hard.regauged(rng, (1e3 + hard.long_range(rng, n)).to_mps(n)),
    "complex": lambda rng, n: hard.regauged(rng, hard.random_tensors(rng, n)),
    "circuit": hard.circuit,
    "projector": lambda rng, n: hard.regauged(rng, hard.projector(rng, n)),
}


@pytest.fixture(params=["as given", "never as strings"])
def either_reading(request, monkeypatch):
    if request.param == "never as strings":
        monkeypatch.setattr(short_sums, "MAX_TERMS", 0)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_the_mpo_is_the_dense_superoperator(kind, seed, either_reading):
    n, rng = 3 + seed % 2, np.random.default_rng(seed)
    op, (role, sign) = KINDS[kind](rng, n), [("commute", -1), ("anticommute", 1)][seed > 3]
    is_sum = isinstance(op, shc.Operator)
    matrix = oracle.dense(op.terms, n) if is_sum else oracle.dense_mps(op.tensors)
    paulis = oracle.basis(oracle.space_terms(n, identity=True), n)
    images = paulis @ matrix + sign * matrix @ paulis
    expected = oracle.coordinates(images, images).real
    found = np.asarray(shc.Problem(shc.Space(n), **{role: op}).mpo().to_dense())
    assert_allclose(found, expected, rtol=0, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long
def test_the_mpo_of_a_longer_chain_gives_the_energies_of_strings(kind, seed, either_reading):
    n, rng = 9, np.random.default_rng(seed)
    op = KINDS[kind](rng, n)
    x = shc.pauli({f"{rng.choice(list('XYZ'))}{j} Y{j + 1}": rng.normal() for j in range(n - 1)})
    a, b = op.to_dense(n), x.to_dense(n)
    expected = np.linalg.norm(a @ b - b @ a) ** 2 / 2**n
    network = shc.Problem(shc.Space(n), commute=op).mpo()
    network.permute_arrays("ludr")
    tensors = [network.arrays[0][None], *network.arrays[1:-1], network.arrays[-1][..., None]]
    assert mpo.PreparedMPO(tensors).expectation(x.to_mps(n).tensors) == pytest.approx(
        expected, rel=1e-10
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("large", [dependence.LARGE, 0])
def test_rows_of_any_size_are_bounded_combinations_of_those_kept(seed, large, monkeypatch):
    monkeypatch.setattr(dependence, "LARGE", large)
    rng = np.random.default_rng(seed)
    strong = rng.normal(size=(12, 4)) @ rng.normal(size=(4, 30))
    weak = rng.normal(size=(3, 30)) * np.array([[1e-10], [1e-20], [1e-30]])
    matrix = rng.permutation(np.vstack([strong, weak]))
    kept, transfer = dependence.independent_rows(matrix)
    errors = np.linalg.norm(transfer @ matrix[kept] - matrix, axis=1)
    assert abs(transfer).max() <= 16 and (errors < 1e-13 * np.linalg.norm(matrix, axis=1)).all()
    assert len(kept) <= 9


@pytest.mark.parametrize("weak", [1e-7, 1e-15, 1e-30])
@pytest.mark.parametrize("as_network", [False, True])
def test_a_coupling_of_any_weakness_survives(weak, as_network):
    h = sum(bonds(4, "Z")) + shc.pauli({"X1": weak, "Z0 Z3": 1e-3})
    problem = shc.Problem(shc.Space(4), commute=h.to_mps(4) if as_network else h)
    z1 = 3 * 4**2
    assert problem.mpo().to_dense()[z1, z1] == pytest.approx(4 * weak**2, rel=1e-9, abs=0)


def test_the_tail_of_a_gaussian_does_not_fill_the_bond():
    def bond(n):
        couplings = {f"Z{i} Z{j}": np.exp(-((j - i) ** 2) / 2) for j in range(n) for i in range(j)}
        h = shc.pauli(couplings) + shc.repeated("0.5 X0").on_chain(n)
        return shc.Problem(shc.Space(n), commute=h).mpo().max_bond()

    assert bond(48) < 1.2 * bond(24)


@pytest.mark.long
def test_a_compressed_mpo_is_read_as_its_strings():
    network = qtn.MPO_ham_heis(20)
    network.compress(cutoff=1e-12)
    strings = short_sums.short_sum(shc.OperatorMPS.from_quimb(network))
    assert strings.terms == pytest.approx((0.25 * sum(bonds(20))).terms, abs=1e-14)


def test_a_projector_is_no_short_sum():
    op = hard.projector(np.random.default_rng(0), 30)
    assert short_sums.short_sum(op) is op


def test_a_spoilt_mpo_is_an_error_and_auto_takes_the_exact_path(monkeypatch):
    monkeypatch.setattr(dependence, "CANCELLATION", 1e-3)
    h = shc.repeated("X0 X1 + 1.0001 Y0 Y1 + 0.9999 Z0 Z1 + 0.0001 Z0 + 0.5 X0").on_chain(7)
    problem = shc.Problem(shc.Space(7, span=2), commute=h)
    for call in problem.mpo, lambda: shc.solve(problem, method="dmrg"):
        with pytest.raises(shc.LimitError, match="spoilt the superoperator's MPO"):
            call()
    monkeypatch.setattr("mposhc.solver.choice.AUTO_EXACT_DIMENSION", 0)
    wide = shc.Problem(shc.Space(7, span=5, weights=[1, 2]), commute=h)
    assert shc.solve(wide, count=1).method == "exact"
