import pickle

import numpy as np
import oracle
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose
from random_problems import KINDS, random_terms

import mposhc as shc
from mposhc import OperatorMPS
from mposhc.operators import amplitudes
from mposhc.support import limits


def random_tensors(rng, n, bond=3):
    bonds = [1, *[bond] * (n - 1), 1]
    return [rng.normal(size=(bonds[j], 4, bonds[j + 1])) for j in range(n)]


def ising(n):
    return shc.pauli(
        {f"Z{j} Z{j + 1}": -1 for j in range(n - 1)} | {f"X{j}": 0.7 for j in range(n)}
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", range(1, 6))
def test_conversions_against_dense(kind, n):
    terms = random_terms(np.random.default_rng(n), n, kind, count=8)
    op, matrix = getattr(shc, kind)(terms), oracle.dense(terms, n)
    state = op.to_mps(n)
    assert_allclose(oracle.dense_mps(state.tensors), matrix, atol=1e-12)
    assert_allclose(state.to_dense(n + 1), np.kron(matrix, np.eye(2)), atol=1e-12)
    assert_allclose(state.to_quimb().to_dense(), matrix, atol=1e-12)
    assert not state.to_quimb().cyclic
    assert_allclose(OperatorMPS.from_quimb(state.to_quimb()).to_dense(), matrix, atol=1e-12)
    assert_allclose(oracle.dense(state.to_operator().terms, n), matrix, atol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(state)).to_dense(), matrix, atol=1e-12)
    for term, value in (op.to_pauli().terms | op.to_majorana().terms).items():
        assert state.coefficient(term) == pytest.approx(value)
    assert state.coefficient(f"X{n}") == 0
    hermitian = (op + op.dagger()).to_mps(n)
    for form in hermitian, OperatorMPS.from_quimb(hermitian.to_quimb()):
        assert all(np.isrealobj(tensor) for tensor in form.tensors)


def test_input_is_copied_and_output_is_read_only():
    tensors = random_tensors(np.random.default_rng(0), 3)
    state, expected = OperatorMPS(tensors), oracle.dense_mps(tensors)
    tensors[0][:] = 0
    assert_allclose(state.to_dense(), expected, atol=1e-12)
    with pytest.raises(ValueError, match="read-only"):
        state.tensors[0][:] = 0


def test_a_complex_gauge_of_a_hermitian_operator_becomes_real():
    rng = np.random.default_rng(0)
    real = random_tensors(rng, 6)
    tensors = list(real)
    for j in range(5):
        gauge = np.linalg.qr(rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))[0]
        tensors[j] = tensors[j] @ gauge
        tensors[j + 1] = np.tensordot(gauge.conj().T, tensors[j + 1], 1)
    state = OperatorMPS(tensors)
    assert all(np.isrealobj(tensor) and len(tensor) <= 3 for tensor in state.tensors)
    assert_allclose(oracle.contract(state.tensors), oracle.contract(real), atol=1e-10)
    weak = OperatorMPS.from_quimb(shc.pauli("X0 X1 + 1e-11j Z1").to_mps().to_quimb())
    assert weak.coefficient("Z1") == pytest.approx(1e-11j, abs=1e-16)


@pytest.mark.parametrize(
    ("tensors", "message"),
    [
        ([], "empty"),
        (3, "not int"),
        ([np.ones((1, 3, 1))], r"tensors\[0\] has shape \(1, 3, 1\)"),
        ([np.ones((1, 4, 2)), np.ones((3, 4, 1))], r"tensors\[1\].*must be \(2, 4, right\)"),
        ([np.ones((1, 4, 2))], "last bond"),
        ([np.full((1, 4, 1), np.nan)], "NaN"),
        (["X0"], "array of numbers"),
    ],
)
def test_bad_tensors(tensors, message):
    with pytest.raises(shc.InputError, match=message):
        OperatorMPS(tensors)


@pytest.mark.parametrize("seed", range(4))
def test_largest_terms_against_all_coefficients(seed):
    tensors = random_tensors(np.random.default_rng(seed), 8, bond=5)
    sizes = np.sort(np.abs(oracle.contract(tensors)))[::-1]
    state, cutoff = OperatorMPS(tensors), (sizes[29] + sizes[30]) / 2
    for options, count in [
        ({"max_terms": 7}, 7),
        ({"cutoff": cutoff}, 30),
        ({"cutoff": cutoff, "max_terms": 50}, 30),
    ]:
        terms = state.to_operator(**options).terms
        assert_allclose(sorted(map(abs, terms.values()), reverse=True), sizes[:count])
        assert_allclose([state.coefficient(term) for term in terms], list(terms.values()))


def test_long_chains():
    op = ising(1100) + shc.pauli("1e-30 Y3 Y900")
    state = OperatorMPS.from_quimb(op.to_mps().to_quimb())
    assert state.norm() == pytest.approx(op.norm())
    assert shc.overlap(op, state) == pytest.approx(op.norm() ** 2)
    assert state.to_operator().terms == pytest.approx(dict(op.terms), rel=1e-10, abs=0)
    assert list(state.to_operator(max_terms=10).terms.values()) == pytest.approx([-1] * 10)


def test_a_flat_spread_of_terms():
    state = OperatorMPS.from_state(qtn.MPS_computational_state("0" * 1100))
    assert state.norm() == pytest.approx(1)
    values = list(state.to_operator(max_terms=10).terms.values())
    assert values == pytest.approx([2.0**-550] * 10, rel=1e-10, abs=0)


def test_too_many_terms(monkeypatch):
    monkeypatch.setattr(limits.LISTED_TERMS, "most", 1000)
    monkeypatch.setattr(amplitudes, "_BEAM_WORK", 10**5)
    state = OperatorMPS(random_tensors(np.random.default_rng(0), 60, bond=8))
    with pytest.raises(shc.LimitError, match="Raise cutoff"):
        state.to_operator()
    with pytest.warns(shc.ConvergenceWarning, match="may be missing"):
        assert len(state.to_operator(max_terms=3).terms) == 3


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_any_quimb_network(n, cyclic):
    rng = np.random.default_rng(n)

    def arrays(*physical):
        shapes = [[3] * (2 if cyclic else (j > 0) + (j < n - 1)) + [*physical] for j in range(n)]
        return [rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes]

    mpo = qtn.MatrixProductOperator(arrays(2, 2), upper_ind_id="out{}", site_tag_id="S{}")
    expected = np.asarray(mpo.to_dense()) * 10**1.5
    mpo.exponent = 1.5
    if n > 1:
        for tensor in mpo:
            tensor.transpose_(*rng.permutation(tensor.inds))
    assert_allclose(OperatorMPS.from_quimb(mpo).to_dense(), expected, atol=1e-9)

    ket = qtn.MatrixProductState(arrays(2))
    vector = np.asarray(ket.to_dense()).ravel()
    projector = np.outer(vector, vector.conj()) / np.vdot(vector, vector) * 2 ** (n / 2)
    state = OperatorMPS.from_state(ket)
    assert_allclose(state.to_dense(), projector, atol=1e-12)
    assert all(np.isrealobj(tensor) for tensor in state.tensors)


def test_an_mpo_on_some_of_the_sites():
    x, y = oracle.SPIN["X"], oracle.SPIN["Y"]
    mpo = qtn.MatrixProductOperator([np.array([x, y]), np.array([y, x])], sites=[1, 3], L=5)
    assert OperatorMPS.from_quimb(mpo).to_operator() == shc.pauli("X1 Y3 + Y1 X3")


def test_scales_past_the_range_of_floats():
    ket = qtn.MPS_computational_state("01" * 200)
    for tensor in ket:
        tensor.modify(data=tensor.data * 1e10)
    assert OperatorMPS.from_state(ket).norm() == pytest.approx(1)
    mpo = ising(400).to_mps().to_quimb()
    for tensor in mpo:
        tensor.modify(data=tensor.data / 10)
    mpo.exponent = 400.0
    assert OperatorMPS.from_quimb(mpo).coefficient("X7") == pytest.approx(0.7)


def test_bad_arguments():
    state, ket = ising(3).to_mps(), qtn.MPS_computational_state("00")
    for action, message in [
        (lambda: OperatorMPS.from_quimb(ket), "use OperatorMPS.from_state"),
        (lambda: OperatorMPS.from_state(state.to_quimb()), "use OperatorMPS.from_quimb"),
        (
            lambda: OperatorMPS.from_quimb(qtn.MPO_identity(3, phys_dim=3), kind="pauli"),
            "dimension 3",
        ),
        (lambda: OperatorMPS.from_state(qtn.MatrixProductState([np.zeros((1, 2))] * 2)), "zero"),
        (lambda: state.to_mps(2), "n=2 is too small"),
        (lambda: state.to_dense(3.0), "n=3.0"),
        (lambda: state.to_operator(cutoff=-1), "cutoff.*-1"),
        (lambda: state.to_operator(max_terms=0), "max_terms.*0"),
        (lambda: shc.overlap(state, "X0"), "b must be.*not str"),
        (lambda: shc.commutator("X0", state), "a must be.*not str"),
    ]:
        with pytest.raises(shc.InputError, match=message):
            action()
