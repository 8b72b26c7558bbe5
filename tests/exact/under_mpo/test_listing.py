"""Narrow spaces under constraints whose square has no small MPO."""

import numpy as np
import oracle
import pytest
import quimb.tensor as qtn
from bench.hard_rows import dipolar, haldane_shastry, parent
from random_problems import case, check

import mposhc as shc
from mposhc.exact.under_mpo import terms


def stages(result):
    return {sweep.stage for sweep in result.history}


def test_dipolar_couplings_on_forty_sites():
    result = shc.solve(dipolar(), method="dmrg")
    assert (result.nullity, result.complete, stages(result)) == (1, True, {"listing"})
    assert result.gap == pytest.approx(0.0107445904, rel=1e-8)


def test_the_yangian_of_haldane_and_shastry():
    report = shc.cross_validate(haldane_shastry(12))
    assert report.ok and (report.dmrg.nullity, report.dmrg.complete) == (13, True)


@pytest.mark.parametrize("seed", range(48))
def test_factors_that_are_contracted(seed, force, monkeypatch):
    drawn = case(seed)
    if drawn.symmetries["invariant"] + drawn.symmetries["anti_invariant"] and drawn.n > 3:
        drawn = case(6 * seed + seed % 3)
    force("listing")
    monkeypatch.setattr(terms, "sparse_image", lambda *arguments: None)
    expected = np.linalg.eigvalsh(drawn.matrix)[: 1 + seed % 5]
    check(drawn, shc.solve(drawn.problem, method="dmrg", count=len(expected)), expected)


@pytest.mark.parametrize("role", ["commute", "anticommute"])
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("method", ["dmrg", "exact"])
@pytest.mark.parametrize("from_tensors", [False, True])
def test_a_projector_against_dense_matrices(role, dtype, method, from_tensors):
    n, restrictions = 5, {"span": 2, "identity": role == "anticommute"}
    state = qtn.MPS_rand_state(n, 4, dtype=dtype, seed=3)
    op = shc.OperatorMPS.from_state(state)
    op = shc.OperatorMPS([3j * op.tensors[0], *op.tensors[1:]]) if from_tensors else op
    ket = state.to_dense().ravel()
    p = np.outer(ket, ket.conj()) * 2 ** (n / 2) * (3 if from_tensors else 1) / np.vdot(ket, ket)
    basis = oracle.basis(oracle.space_terms(n, **restrictions), n)
    images = np.array([(x @ p + (role != "commute") * 2 * p @ x - p @ x).ravel() for x in basis])
    expected = np.linalg.eigvalsh((images.conj() @ images.T).real / 2**n)[:6]
    result = shc.solve(
        shc.Problem(shc.Space(n, **restrictions), **{role: op}), method=method, count=6
    )
    assert result.energies == pytest.approx(expected, rel=1e-8, abs=1e-12)


@pytest.mark.long
def test_a_state_of_large_bond_never_becomes_its_projector():
    problem = parent(qtn.MPS_rand_state(16, 200, seed=0), span=1)
    with pytest.raises(shc.LimitError, match="The state's projector needs"):
        problem.commute[0].tensors  # noqa: B018
    exact, dmrg = (shc.solve(problem, method=method, count=2) for method in ("exact", "dmrg"))
    assert dmrg.energies == pytest.approx(exact.energies, rel=1e-9) and dmrg.energies[0] > 0.1


def test_a_projector_beside_other_constraints():
    n = 8
    ground = np.linalg.eigh(shc.repeated("X0 X1 + Y0 Y1 + Z0 Z1").on_chain(n).to_dense(n))[1][:, 0]
    op = shc.OperatorMPS.from_state(qtn.MatrixProductState.from_dense(ground, 2, cutoff=0.0))
    problem = shc.Problem(
        shc.Space(n, span=2),
        commute=[op, 1e-3 * shc.repeated("Z0").on_chain(n)],
        invariant=shc.Symmetry.time_reversal(),
    )
    report = shc.cross_validate(problem, count=4)
    assert report.ok and report.dmrg.nullity >= 1 and stages(report.dmrg) == {"listing"}


def test_too_wide_a_block_is_left_to_the_search(monkeypatch):
    monkeypatch.setattr("mposhc.mps_problem.thresholds.LISTED_BLOCK", 3)
    report = shc.cross_validate(dipolar(8, span=2), count=3)
    assert report.ok and "listing" not in stages(report.dmrg)
